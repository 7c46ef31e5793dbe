"""What Kafka Connect's own JsonConverter writes."""

import json
import subprocess
from pathlib import Path

import pytest

from broker import java
from common import PATIENCE_SECONDS, ROOT
from rig import CHEAP, Rig


@pytest.fixture(scope="module")
def records() -> list[list[str]]:
    command = java(str(Path(__file__).with_name("Records.java")))
    return [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]


@pytest.mark.parametrize("flags", [[], [f"--config={ROOT / 'config/kafka-connect.toml'}"]])
def test_keys_logical_types_and_change_events_are_read(
    rig: Rig, records: list[list[str]], flags: list[str]
) -> None:
    rig.create("in", 1)
    # A tombstone follows each of Debezium's deletes.
    rig.producer.produce(rig.topic("in"), None, records[0][0])
    for key, value in records:
        rig.producer.produce(rig.topic("in"), value, key)
    rig.producer.flush(PATIENCE_SECONDS)
    rig.start(*CHEAP, *flags).wait_for("kafka_deletions_total", 3)

    lines = [
        json.dumps(
            {"stream": name, "time": f"2024-01-{day + 1:02}", "value": (day % 7 * 333 - 500) / 100}
        )
        for name in ("timestamp", "bare", "date", "change/1", "change/2")
        for day in range(20)
    ]
    rig.assert_exactly_once(lines, CHEAP)
    assert not rig.records("dead-letters")
