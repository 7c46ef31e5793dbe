"""confluent-kafka's serializers on both sides of the daemon, with a stand-in for the registry."""

import json
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from types import ModuleType
from typing import Any

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer, ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from common import PATIENCE_SECONDS
from registry import LOGIN, Registry, running_registry
from rig import CHEAP, QUICK, Load, Rig, unbroken

Serializer = Callable[[Any, SerializationContext], Any]


def record(name: str, **fields: object) -> dict[str, Any]:
    described = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": described}


MILLIS = {"type": "long", "logicalType": "timestamp-millis"}
READING = record("Reading", stream="string", time=MILLIS, value=["null", "double"])


@pytest.fixture
def registry(monkeypatch: pytest.MonkeyPatch) -> Iterator[Registry]:
    with running_registry() as registry:
        monkeypatch.setenv("DRIFTCAST_KAFKA__SCHEMA_REGISTRY", registry.url)
        monkeypatch.setenv("DRIFTCAST_KAFKA__SCHEMA_REGISTRY_LOGIN", LOGIN)
        yield registry


@pytest.fixture
def client(registry: Registry) -> SchemaRegistryClient:
    return SchemaRegistryClient({"url": registry.url, "basic.auth.user.info": LOGIN})


def readings(lines: list[str]) -> list[dict[str, Any]]:
    return [it | {"time": datetime.fromisoformat(it["time"])} for it in map(json.loads, lines)]


def send(
    rig: Rig, write: Serializer, values: list[Any], key: bytes = b"", partition: int = 0
) -> None:
    context = SerializationContext(rig.topic("in"), MessageField.VALUE)
    for value in values:
        rig.producer.produce(rig.topic("in"), write(value, context), key, partition)
    assert rig.producer.flush(PATIENCE_SECONDS) == 0


def receive(rig: Rig, read: Serializer, role: str, count: int) -> list[Any]:
    context = SerializationContext(rig.topic(role), MessageField.VALUE)
    return [read(payload, context) for payload in rig.payloads(role, count)]


def as_json(value: Any) -> Any:  # noqa: ANN401
    """An Avro prediction as JSON has it: with no defaults, and with a step in its time's place."""
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%dT%H:%M:%SZ}"
    if isinstance(value, list):
        return [as_json(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        "time" if name == "step" else name.removesuffix("_step"): as_json(field)
        for name, field in value.items()
        if field is not None and (field or name not in ("revision", "weather_missing"))
    }


def test_avro_goes_in_and_comes_out(rig: Rig, client: SchemaRegistryClient) -> None:
    rig.create("in", 1)
    lines = Load(1).more(100)
    send(rig, AvroSerializer(client, json.dumps(READING)), readings(lines))
    # A later version of the schema, and a stream that is counted in steps.
    steps = [{"stream": "counted", "time": step, "value": step % 7} for step in range(1, 20)]
    counted = record("Reading", stream="string", time="int", value="int")
    send(rig, AvroSerializer(client, json.dumps(counted)), steps)
    flags = [*QUICK, "--limit=80", "--lower-limit=1"]
    daemon = rig.start(*flags, "--output-format=avro")

    expected = [json.loads(line) for line in unbroken([*lines, *map(json.dumps, steps)], flags)]
    assert as_json(receive(rig, AvroDeserializer(client), "out", len(expected))) == expected
    assert any("first" in it["limit"] for it in expected)
    events = receive(rig, AvroDeserializer(client), "events", 1)
    assert any(it["event"] == "trained" and it["details"]["method"] and it["time"] for it in events)
    assert "hunter2" not in daemon.log.read_text()


def test_protobuf_goes_in_and_comes_out(
    rig: Rig, client: SchemaRegistryClient, messages: ModuleType
) -> None:
    rig.create("in", 1)
    lines = Load(1).more(100)
    observations = [messages.Observation(**reading) for reading in readings(lines)]
    send(rig, ProtobufSerializer(messages.Observation, client), observations)
    rig.start(*QUICK, "--output-format=protobuf")

    expected = [json.loads(line) for line in unbroken(lines)]
    found = receive(rig, ProtobufDeserializer(messages.Prediction), "out", len(expected))
    assert [it.points[2].value for it in found] == [it["points"][2]["value"] for it in expected]
    assert "trained" in [
        it.event for it in receive(rig, ProtobufDeserializer(messages.Event), "events", 1)
    ]
    # A reader that has no classes goes by the id, and by the message's index in that file.
    for role, name in (("out", "Prediction"), ("events", "Event")):
        payload = rig.payloads(role, 1)[0]
        schema = client.get_schema(int.from_bytes(payload[1:5]))
        assert (schema.schema_type, payload[5]) == ("PROTOBUF", 2)
        assert list(messages.DESCRIPTOR.message_types_by_name)[payload[6] // 2] == name
        assert f"message {name} " in (schema.schema_str or "")


def test_debezium_in_avro_is_read_with_its_keys_references_and_deletes(
    rig: Rig, client: SchemaRegistryClient
) -> None:
    rig.create("in", 1)
    row = record(
        "Value",
        day={"type": "int", "connect.name": "io.debezium.time.Date"},
        kwh={"type": "bytes", "logicalType": "decimal", "precision": 10, "scale": 2},
        phase={"type": "enum", "name": "Phase", "symbols": ["ONE", "THREE"]},
    ) | {"namespace": "db.readings"}
    client.register_schema("db/row", Schema(json.dumps(row), "AVRO"))
    either = ["null", "db.readings.Value"]
    envelope = json.dumps(record("Envelope", before=either, after=either, op="string"))
    write = AvroSerializer(
        client, Schema(envelope, "AVRO", [SchemaReference("db.readings.Value", "db/row", 1)])
    )
    write_key = AvroSerializer(client, json.dumps(record("Key", site="string", meter="int")))
    key = write_key(
        {"site": "north", "meter": 7}, SerializationContext(rig.topic("in"), MessageField.KEY)
    )

    rows = [
        {"day": 19723 + day, "kwh": Decimal(day % 7 * 333 - 500) / 100, "phase": "ONE"}
        for day in range(30)
    ]
    changes = [{"before": None, "after": row, "op": "c"} for row in rows]
    send(rig, write, [{"before": rows[0], "after": None, "op": "d"}, None, *changes], key or b"")
    daemon = rig.start(*CHEAP, "--set=input.json.time=day", "--set=input.json.values=kwh")
    daemon.wait_for("kafka_deletions_total", 2)
    lines = [
        json.dumps(
            {
                "stream": "north/7",
                "time": f"2024-01-{day + 1:02}",
                "value": (day % 7 * 333 - 500) / 100,
            }
        )
        for day in range(30)
    ]
    rig.assert_exactly_once(lines, CHEAP)
    assert not rig.records("dead-letters")


@pytest.mark.parametrize("status", [503, 404, 401])
def test_a_registry_that_is_down_pauses_the_partition_and_makes_no_dead_letters(
    rig: Rig, registry: Registry, client: SchemaRegistryClient, status: int
) -> None:
    rig.create("in", 2)
    lines = Load(2).more(30)
    send(rig, AvroSerializer(client, json.dumps(READING)), readings(lines[0::2]))
    rig.send(lines[1::2])
    registry.failure = status, "a proxy's page"
    daemon = rig.start(*CHEAP)
    daemon.wait_for_log(f"cannot fetch the schema 1 .*{status}")
    assert set(rig.payloads("out", 21)) == set(unbroken(lines[1::2], CHEAP))
    daemon.wait_for("ready", 0)

    registry.failure = None
    daemon.wait_for("ready", 1)
    rig.assert_exactly_once(lines, CHEAP)
    assert not rig.records("dead-letters")


def test_an_unknown_schema_or_a_broken_message_is_a_dead_letter(
    rig: Rig, client: SchemaRegistryClient
) -> None:
    rig.create("in", 1)
    lines, write = Load(1).more(20), AvroSerializer(client, json.dumps(READING))
    send(rig, lambda payload, _: payload, [b"\0\0\0\0\x63 no such schema"])
    send(rig, lambda value, context: (write(value, context) or b"")[:-3], readings(lines[:1]))
    # A number in eight bytes only looks framed.
    send(rig, write, readings(lines), key=(1 << 40).to_bytes(8))
    rig.start(*CHEAP)
    rig.assert_exactly_once(lines, CHEAP)
    errors = [
        str(dict(it.headers() or [])["driftcast.error"]) for it in rig.records("dead-letters")
    ]
    assert len(errors) == 2
    assert "no schema 99" in errors[0]
    assert "cut short" in errors[1]


def test_output_waits_for_the_registry_and_a_refusal_is_final(rig: Rig, registry: Registry) -> None:
    rig.create("in", 1)
    registry.failure = 500, {}
    daemon = rig.start("--output-format=avro")
    daemon.wait_for_log("cannot register a schema")
    registry.failure = 409, {"error_code": 409, "message": "incompatible with an earlier schema"}
    status, log = daemon.wait_for_exit()
    assert status == 1
    assert f"{rig.topic('out')}-value" in log
    assert "incompatible" in log
