"""What the Python suites share: the binary, loopback, and patience."""

import os
import socket
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("TEST_BINARY", ROOT / "target/debug/driftcast"))
PATIENCE_SECONDS = int(os.environ.get("TEST_PATIENCE", 180))
LOCAL = urllib.request.build_opener(urllib.request.ProxyHandler({}))

Found = TypeVar("Found")


def eventually(what: str, probe: Callable[[], Found | None]) -> Found:
    """Polls until the probe gives something true. A server that is not up yet counts as false."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        try:
            if found := probe():
                return found
        except OSError:
            pass
        time.sleep(0.05)
    raise TimeoutError(f"gave up waiting for {what}")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])
