"""Ways in which a restore could come back with the wrong state, or the wrong place in the input."""

import json
import os
import signal
import socket
import struct
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from broker import Cluster
from common import PATIENCE_SECONDS, eventually
from rig import CHEAP, IMPATIENT, Load, Rig, unbroken


def run_through(rig: Rig, load: Load, hours: int) -> None:
    rig.send(load.more(hours))
    rig.start(*CHEAP)
    rig.assert_exactly_once(load.lines, CHEAP)


def remove_member(rig: Rig, instance: str) -> None:
    """LeaveGroup, as Java's admin client sends it to remove a static member. Python's has none."""

    def text(value: str) -> bytes:
        return struct.pack(">h", len(value)) + value.encode()

    request = struct.pack(">hhi", 13, 3, 0) + text("test") + text(rig.group)
    request += struct.pack(">i", 1) + text("") + text(instance)
    group = rig.admin.describe_consumer_groups([rig.group])[rig.group].result()
    with socket.create_connection((group.coordinator.host, group.coordinator.port)) as broker:
        broker.sendall(struct.pack(">i", len(request)) + request)
        assert broker.recv(1024).endswith(text(instance) + b"\0\0")


def test_a_member_that_was_dropped_unawares_does_not_go_on_from_stale_models(rig: Rig) -> None:
    rig.create("in", 1)
    load = Load(2)
    run_through(rig, load, 20)
    flags = [*CHEAP, "-Xpartition.assignment.strategy=cooperative-sticky"]
    flags += ["-Xsession.timeout.ms=170000"]
    # It commits only when it stops, by when it is a member again.
    slow = ["--set=kafka.commit_interval=1h", "--log-level=debug", "-Xdebug=cgrp"]
    dropped = rig.start(*flags, *slow, "--instance-id=a")
    dropped.wait_for("ready", 1)
    second = rig.start(*flags)
    second.wait_for("ready", 1)

    # It is dropped while it waits in a rebalance, which a frozen member keeps open.
    def count(state: str) -> int:
        return dropped.log.read_text().count(f"-> {state} ")

    joins = count("wait-join")
    second.process.send_signal(signal.SIGSTOP)
    third = rig.start(*flags)
    eventually("its request to join", lambda: count("wait-join") > joins)
    time.sleep(1)
    dropped.process.send_signal(signal.SIGSTOP)
    remove_member(rig, "a")
    second.process.send_signal(signal.SIGCONT)
    rig.send(load.more(20))
    rig.payloads("out", len(unbroken(load.lines, CHEAP)))
    assert second.stop() == third.stop() == 0

    rounds = count("steady")
    dropped.process.send_signal(signal.SIGCONT)
    eventually("its return", lambda: count("steady") > rounds)
    dropped.wait_for("predictions_total", 40)
    assert dropped.stop() == 0
    run_through(rig, load, 20)


def test_a_static_member_outlives_a_coordinator_that_is_away_for_longer_than_its_session(
    tmp_path: Path,
) -> None:
    """It is busy meanwhile, here with an event for a full pipe, and cannot give up its share."""
    os.mkfifo(events := tmp_path / "events")
    pipe = os.open(events, os.O_RDWR | os.O_NONBLOCK)
    os.write(pipe, bytes(1 << 20))
    (tmp_path / "kafka").mkdir()
    with (
        Cluster(tmp_path / "kafka", settings=IMPATIENT) as cluster,
        closing(Rig(cluster.address, tmp_path)) as rig,
    ):
        rig.create("in", 1)
        load, flags = Load(1), [*CHEAP, "--instance-id=a", f"--events={events}"]
        flags += ["-Xsession.timeout.ms=12000", "-Xheartbeat.interval.ms=100"]
        rig.start(*flags, "-Xreconnect.backoff.max.ms=200")
        with_a_gap = load.more(30)
        del with_a_gap[20], load.lines[20]
        rig.send(with_a_gap)
        rig.payloads("events", 1)

        cluster.kill(0)
        time.sleep(10)
        cluster.start(0)
        rig.committed()
        time.sleep(3)
        os.read(pipe, 1 << 20)
        rig.send(load.more(10))
        rig.assert_exactly_once(load.lines, CHEAP)


DYING_MEMBER = """
import json, os, sys
from confluent_kafka import Consumer
member = Consumer(json.loads(sys.argv[1]))
member.subscribe([sys.argv[2]], lambda *_: print(flush=True), lambda *_: os._exit(0))
while True:
    member.poll(1)
"""


def test_a_death_between_the_rounds_of_a_rebalance_leaves_no_partition_unowned(rig: Rig) -> None:
    rig.create("in", 4)
    shared = {"partition.assignment.strategy": "cooperative-sticky", "session.timeout.ms": 170_000}
    own = {"bootstrap.servers": rig.brokers, "group.id": rig.group, "group.instance.id": "b"}
    flags = [*CHEAP, *(f"-X{name}={value}" for name, value in shared.items())]
    # It has all four, and dies when it is told to give two up.
    command = [sys.executable, "-c", DYING_MEMBER, json.dumps(shared | own), rig.topic("in")]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as dying:
        try:
            assert dying.stdout is not None
            assert dying.stdout.readline()
            rig.start(*flags, "--instance-id=a").wait_for("ready", 1)
            assert dying.wait(PATIENCE_SECONDS) == 0
        finally:
            dying.kill()
    rig.start(*flags, "--instance-id=b")
    load = Load(4)
    rig.send(load.more(20))
    rig.assert_exactly_once(load.lines, CHEAP)


def test_a_restore_reads_what_was_committed_behind_a_transaction_that_opened_meanwhile(
    rig: Rig,
) -> None:
    rig.create("in", 1)
    load = Load(2)
    run_through(rig, load, 20)
    early = rig.records("state")
    run_through(rig, load, 20)
    late = rig.records("state")[len(early) :]

    # Another state topic has the early records. With one record a fetch, it is slow to read.
    rig.create("slow", 1, {"cleanup.policy": "compact"})
    for record in early:
        rig.producer.produce(
            rig.topic("slow"), record.value(), record.key(), headers=record.headers()
        )
    for _ in range(10):
        rig.producer.produce(rig.topic("slow"), "", "filler")
        rig.producer.flush(PATIENCE_SECONDS)
    zombie, owner = rig.transactional("zombie"), rig.transactional("owner")
    slow = ["-Xmax.partition.fetch.bytes=1", "-Xfetch.min.bytes=100000", "-Xfetch.wait.max.ms=300"]
    state = f"--set=kafka.state_topic={rig.topic('slow')}"
    daemon = rig.start(*CHEAP, state, *slow, "-Xdebug=fetch", "--log-level=debug")
    daemon.wait_for_log(rf"Fetch topic {rig.topic('slow')} \[0\] at offset [1-9]")
    daemon.process.send_signal(signal.SIGSTOP)
    assert "restored a partition" not in daemon.log.read_text()

    zombie.produce(rig.topic("slow"), "never committed", "progress")
    zombie.flush(PATIENCE_SECONDS)
    for record in late:
        owner.produce(rig.topic("slow"), record.value(), record.key(), headers=record.headers())
    owner.commit_transaction(PATIENCE_SECONDS)
    daemon.process.send_signal(signal.SIGCONT)
    daemon.wait_for_log("restored a partition|waiting for its last owner's transaction")
    zombie.abort_transaction(PATIENCE_SECONDS)
    rig.send(load.more(5))
    rig.assert_exactly_once(load.lines, CHEAP)


@pytest.mark.parametrize(
    ("daemon_is", "hours"), [("stopped", 10), ("stopped", 50), ("running", 10), ("frozen", 50)]
)
def test_an_input_topic_that_was_made_anew_is_read_from_its_start(
    rig: Rig, daemon_is: str, hours: int
) -> None:
    rig.create("in", 1)
    load = Load(2)
    rig.send(load.more(30))
    daemon = rig.start(*CHEAP)
    rig.payloads("out", len(unbroken(load.lines, CHEAP)))
    if daemon_is == "stopped":
        assert daemon.stop() == 0
    elif daemon_is == "frozen":
        daemon.process.send_signal(signal.SIGSTOP)

    rig.delete("in")
    rig.create("in", 1)
    rig.send(load.more(hours))
    if daemon_is == "stopped":
        daemon = rig.start(*CHEAP)
    daemon.process.send_signal(signal.SIGCONT)
    rig.payloads("out", len(unbroken(load.lines, CHEAP)))
    assert daemon.metric("kafka_input_resets_total") == 1
    assert daemon.stop() == 0
    # The snapshots' offsets in the old topic must not hide the new one's messages.
    run_through(rig, load, 5)
    resets = [
        it for it in map(json.loads, rig.payloads("events", 1)) if it["event"] == "input_reset"
    ]
    assert [(it["partition"], it["from"], it["to"]) for it in resets] == [(0, 60, 0)]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_start_at_the_end_is_remembered_without_any_traffic(
    rig: Rig, how: signal.Signals
) -> None:
    rig.create("in", 2)
    load = Load(2)
    rig.send(load.more(15))
    flags = [*CHEAP, "-Xauto.offset.reset=latest", "--instance-id=a"]
    daemon = rig.start(*flags)
    daemon.wait_for("ready", 1)
    daemon.stop(how)
    rig.send(later := load.more(20))
    rig.start(*flags)
    rig.assert_exactly_once(later, CHEAP)


@pytest.mark.parametrize("policy", ["delete", "compact,delete"])
def test_a_state_topic_that_deletes_by_age_is_refused(rig: Rig, policy: str) -> None:
    rig.create("in", 1)
    rig.create("state", 1, {"cleanup.policy": policy})
    status, log = rig.start().wait_for_exit()
    assert status == 2
    assert "cleanup.policy" in log


def test_restarts_more_frequent_than_checkpoints_do_not_put_snapshots_off(rig: Rig) -> None:
    rig.create("in", 1)
    load, began = Load(1), time.monotonic()
    # No instance works for as long as the interval, but together they do.
    while not any(record.key() == b"stream/meter-0" for record in rig.records("state")):
        assert time.monotonic() - began < PATIENCE_SECONDS
        rig.send(load.more(12))
        daemon = rig.start(*CHEAP, "--checkpoint-interval=20s", "--instance-id=a")
        rig.payloads("out", len(unbroken(load.lines, CHEAP)))
        time.sleep(1)
        daemon.stop(signal.SIGKILL)
    rig.send(load.more(1))
    rig.start(*CHEAP, "--instance-id=a")
    rig.assert_exactly_once(load.lines, CHEAP)


def test_a_named_instance_comes_back_from_a_crash_under_the_newer_group_protocol(rig: Rig) -> None:
    rig.create("in", 2)
    load = Load(2)
    flags = [*CHEAP, "-Xgroup.protocol=consumer", "--instance-id=a"]
    rig.send(load.more(20))
    daemon = rig.start(*flags)
    daemon.wait_for_work()
    daemon.stop(signal.SIGKILL)
    rig.send(load.more(20))
    rig.start(*flags)
    rig.assert_exactly_once(load.lines, CHEAP)


def test_a_state_topic_that_is_deleted_comes_back_compacted(rig: Rig) -> None:
    rig.create("in", 1)
    load = Load(1)
    rig.send(load.more(20))
    # The broker makes any topic that a producer asks for, with its own settings.
    quick = ["-Xtransaction.timeout.ms=4000", "-Xtopic.metadata.refresh.interval.ms=1000"]
    rig.start(*CHEAP, *quick)
    rig.payloads("out", len(unbroken(load.lines, CHEAP)))
    rig.delete("state")
    time.sleep(2)
    rig.send(load.more(20))
    rig.assert_exactly_once(load.lines, CHEAP)
    assert rig.setting("state", "cleanup.policy") == "compact"
