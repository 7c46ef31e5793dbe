"""Other people's clients, and the examples."""

import json
import os
import subprocess
import sys
from types import ModuleType

from broker import java
from common import BINARY, PATIENCE_SECONDS, ROOT, free_port
from rig import CHEAP, QUICK, Load, Rig, unbroken


def test_kcat_produces_and_python_decodes_protobuf(rig: Rig, messages: ModuleType) -> None:
    rig.create("in", 2)
    lines = Load(1).more(100)
    # The stream is named by the key alone.
    readings = [json.loads(line) for line in lines]
    keyed = "".join(f"{each.pop('stream')}|{json.dumps(each)}\n" for each in readings)
    kcat = ["kcat", "-P", "-b", rig.brokers, "-t", rig.topic("in"), "-K|"]
    subprocess.run(kcat, input=keyed.encode(), check=True, timeout=PATIENCE_SECONDS)
    rig.start(*QUICK, "--output-format=protobuf")

    expected = [json.loads(line) for line in unbroken(lines)]
    for payload, wanted in zip(rig.payloads("out", len(expected)), expected, strict=True):
        found = messages.Prediction.FromString(payload)
        assert (found.stream, found.model) == (wanted["stream"], wanted["model"])
        assert found.issued.ToJsonString() == wanted["issued"]
        for point, its in zip(found.points, wanted["points"], strict=True):
            assert (point.time.ToJsonString(), point.value) == (its["time"], its["value"])
            assert {str(each.level): each.value for each in point.quantiles} == its["quantiles"]
    events = [messages.Event.FromString(payload) for payload in rig.payloads("events", 1)]
    assert any(event.event == "trained" and event.details["method"] for event in events)

    subscriber = [sys.executable, str(ROOT / "examples/subscribe.py"), "--count=1"]
    subscriber += [f"--brokers={rig.brokers}", f"--topic={rig.topic('out')}"]
    shown = subprocess.check_output(subscriber, text=True, timeout=PATIENCE_SECONDS).split()
    first = expected[0]["points"][0]
    assert shown[:4] == ["meter-0", first["time"], f"{first['value']:.1f}", "q0.05"]


def test_protobuf_input_may_have_the_schema_registry_framing(
    rig: Rig, messages: ModuleType
) -> None:
    rig.create("in", 1)
    lines = Load(1).more(30)
    for number, reading in enumerate(map(json.loads, lines)):
        observation = messages.Observation(stream=reading["stream"], value=reading["value"])
        observation.time.FromJsonString(reading["time"])
        framing = b"\0\0\0\0\x07\0" if number % 2 else b""
        rig.producer.produce(rig.topic("in"), framing + observation.SerializeToString())
    rig.producer.flush(PATIENCE_SECONDS)
    rig.start(*QUICK)
    rig.assert_exactly_once(lines)


def test_the_console_tools_of_kafka_work_both_ways(rig: Rig) -> None:
    def tool(name: str, *flags: str, text: str = "") -> list[str]:
        command = java(
            f"org.apache.kafka.tools.{name}", f"--bootstrap-server={rig.brokers}", *flags
        )
        said = subprocess.check_output(command, input=text, text=True, timeout=PATIENCE_SECONDS)
        return said.splitlines()

    rig.create("in", 3)
    lines = Load(5).more(30)
    keyed = "".join(
        f"{each.pop('stream')}\t{json.dumps(each)}\n" for each in map(json.loads, lines)
    )
    flags = ["--reader-property=parse.key=true", "--compression-codec=zstd"]
    tool("ConsoleProducer", f"--topic={rig.topic('in')}", *flags, text=keyed)
    daemon = rig.start(*CHEAP)
    daemon.wait_for_work()

    expected = unbroken(lines, CHEAP)
    flags = ["--from-beginning", "--isolation-level=read_committed"]
    flags += [f"--topic={rig.topic('out')}", f"--max-messages={len(expected)}"]
    shown = tool("consumer.ConsoleConsumer", *flags)
    assert sorted(shown) == sorted(line.decode() for line in expected)
    rows = tool("consumer.group.ConsumerGroupCommand", "--describe", f"--group={rig.group}")
    assert [row.split()[5] for row in rows if rig.topic("in") in row] == ["0"] * 3
    # Predictions have the partition that Java gave their readings.
    partitions = [
        {(each.key(), each.partition()) for each in rig.records(role)} for role in ("in", "out")
    ]
    assert partitions[0] == partitions[1]


def test_a_dead_letter_keeps_its_headers(rig: Rig) -> None:
    rig.create("in", 1)
    own: list[tuple[str, str | bytes | None]] = [
        ("trace", b"\0\xff"),
        ("trace", b"2"),
        ("flag", None),
    ]
    rig.producer.produce(rig.topic("in"), "{", headers=[*own, ("driftcast.cause", "old")])
    rig.producer.produce(rig.topic("in"), "{", headers=[("large", b"x" * 30_000), *own])
    rig.producer.flush(PATIENCE_SECONDS)
    odd: list[str | bytes] = [
        "kcat",
        "-P",
        "-b",
        rig.brokers,
        "-t",
        rig.topic("in"),
        "-H",
        b"\xff=1",
    ]
    subprocess.run(odd, input=b"{", check=True, timeout=PATIENCE_SECONDS)
    lines = Load(1).more(20)
    rig.send(lines)
    rig.start(*CHEAP, "-Xmessage.max.bytes=20000")
    rig.assert_exactly_once(lines, CHEAP)

    whole, cut, _ = (list(letter.headers() or []) for letter in rig.records("dead-letters"))
    assert whole[:4] == cut[:4] == [*own, ("driftcast.cause", b"syntax")]
    assert cut[-1] == ("driftcast.truncated", b"true") != whole[-1]


def test_the_example_script_shows_predictions_of_the_sample() -> None:
    variables = {"DRIFTCAST": str(BINARY), "PORT": str(free_port()), "DRIFTCAST_LISTEN": "off"}
    command = [str(ROOT / "examples/kafka.sh"), "--count=100"]
    shown = subprocess.check_output(
        command, env=os.environ | variables, text=True, timeout=PATIENCE_SECONDS
    )
    assert [line.split()[1][:7] for line in shown.splitlines()] == ["2014-01"] * 100
