"""The broker that most tests share: Apache Kafka on loopback, unless TEST_KAFKA_BROKERS is set."""

import importlib
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from types import ModuleType

import pytest

from broker import Cluster
from common import ROOT
from rig import IMPATIENT, Rig


@pytest.fixture(scope="session")
def brokers(tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    if given := os.environ.get("TEST_KAFKA_BROKERS"):
        yield given
        return
    with Cluster(tmp_path_factory.mktemp("kafka"), settings=IMPATIENT) as cluster:
        yield cluster.address


@pytest.fixture
def rig(brokers: str, tmp_path: Path) -> Iterator[Rig]:
    with closing(Rig(brokers, tmp_path)) as rig:
        yield rig


@pytest.fixture
def messages(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> ModuleType:
    """The classes that protoc makes of proto/."""
    flags = [f"-I{ROOT / 'proto'}", f"--python_out={tmp_path}", "driftcast.proto"]
    subprocess.check_call([sys.executable, "-m", "grpc_tools.protoc", *flags])
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return importlib.import_module("driftcast_pb2")
