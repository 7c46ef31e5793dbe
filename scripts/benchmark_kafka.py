#!/usr/bin/env python3
"""Measures throughput, latency and restores through Kafka, exactly once, a day ahead.

It starts Apache Kafka on loopback unless --brokers names a broker, and makes topics of its own.
Any other flag goes to `driftcast run`. It needs Linux, and a quiet machine.
"""

import argparse
import os
import re
import signal
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from confluent_kafka import Consumer, Message, Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic

from benchmark_fleet import Fleet
from broker import VERSION, Cluster

DEFAULT_BINARY = Path(__file__).resolve().parents[1] / "target/release/driftcast"
PARTITIONS = 4
# After these hours the weekly lags are in use.
HISTORY = 192
PATIENCE_SECONDS = 600

Process = subprocess.Popen[bytes]


@contextmanager
def process(command: Sequence[str], log: int | None = None) -> Iterator[Process]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log) as child:
        try:
            yield child
        finally:
            child.kill()


@contextmanager
def local_broker() -> Iterator[str]:
    # With Java's usual compiler and collector, as a broker in service has.
    with tempfile.TemporaryDirectory() as data, Cluster(Path(data), options=["-Xmx1g"]) as cluster:
        yield cluster.address


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class Topics:
    """An input and an output topic, a fleet that feeds one, and a reader of the other."""

    def __init__(self, brokers: str, streams: int) -> None:
        self.name, self.fleet = f"benchmark-{uuid.uuid4().hex[:8]}", Fleet(streams)
        self.input, self.output = f"{self.name}-in", f"{self.name}-out"
        server = {"bootstrap.servers": brokers}
        self.admin = AdminClient(dict(server))
        topics = [NewTopic(topic, PARTITIONS) for topic in (self.input, self.output)]
        for created in self.admin.create_topics(topics).values():
            created.result()
        self.producer = Producer(server | {"linger.ms": 1, "enable.idempotence": True})
        quick = {"fetch.wait.max.ms": 10, "fetch.queue.backoff.ms": 10}
        self.consumer = Consumer(server | quick | {"group.id": self.output})
        self.observer = Consumer(server | {"group.id": self.name})
        self.flags = [f"--brokers={brokers}", f"--group={self.name}", f"--input-topic={self.input}"]

    def close(self) -> None:
        self.consumer.close()
        self.observer.close()

    def members(self) -> int:
        """Those of the group that have partitions."""
        group = self.admin.describe_consumer_groups([self.name])[self.name].result()
        return sum(bool(member.assignment.topic_partitions) for member in group.members)

    def is_answered(self) -> bool:
        """Whether all input is committed, which it is together with its predictions."""
        partitions = [TopicPartition(self.input, at) for at in range(PARTITIONS)]
        done = sum(max(each.offset, 0) for each in self.observer.committed(partitions))
        return done == self.fleet.hour * self.fleet.streams

    def skip_predictions(self) -> None:
        def end(at: int) -> TopicPartition:
            _, high = self.consumer.get_watermark_offsets(TopicPartition(self.output, at))
            return TopicPartition(self.output, at, high)

        self.consumer.assign([end(at) for at in range(PARTITIONS)])
        self.consumer.poll(1)

    def send(self, hours: int, rate: float = 0) -> dict[bytes, list[float]]:
        """The times at which each stream's readings were sent."""
        sent: dict[bytes, list[float]] = {name.encode(): [] for name in self.fleet.names}
        due = time.perf_counter()
        for lines in self.fleet.hours(hours):
            for (stream, times), line in zip(sent.items(), lines.splitlines(), strict=True):
                if rate and (early := (due := due + 1 / rate) - time.perf_counter()) > 0:
                    time.sleep(early)
                times.append(time.perf_counter())
                self.producer.produce(self.input, line, stream)
            if len(self.producer) > 50_000:
                self.producer.flush()
            self.producer.poll(0)
        self.producer.flush()
        return sent

    def receive(self, daemon: Process, last_stamp: str) -> dict[bytes, list[float]]:
        """The times at which predictions came, until each stream's for that hour."""
        came: dict[bytes, list[float]] = {name.encode(): [] for name in self.fleet.names}
        last, waiting = f'"issued":"{last_stamp}"'.encode(), self.fleet.streams
        while waiting:
            message = self.next_message(daemon)
            if not message.error():
                came[message.key() or b""].append(time.perf_counter())
                waiting -= last in (message.value() or b"")
        return came

    def next_message(self, daemon: Process) -> Message:
        for _ in range(PATIENCE_SECONDS):
            if (message := self.consumer.poll(1)) is not None:
                return message
            if daemon.poll() is not None:
                raise SystemExit(f"driftcast exited with status {daemon.returncode}")
        raise TimeoutError("no predictions come")


def wait_for(condition: Callable[[], bool], daemons: Sequence[Process]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if any(daemon.poll() is not None for daemon in daemons) or time.monotonic() > deadline:
            raise SystemExit("driftcast has exited, or makes no progress")
        time.sleep(0.05)


def measure(args: argparse.Namespace, brokers: str, flags: Sequence[str], instances: int) -> None:
    with closing(Topics(brokers, args.streams)) as topics, ExitStack() as stack:
        command = [str(args.binary), "run", *topics.flags, f"--output-topic={topics.output}"]
        command += ["--listen=off", "--log-level=error", *flags]
        daemons = [stack.enter_context(process(command)) for _ in range(instances)]
        wait_for(lambda: topics.members() == instances, daemons)
        topics.send(HISTORY)
        wait_for(topics.is_answered, daemons)

        # The daemons are paused while a backlog builds up, so that the sender is not measured.
        for daemon in daemons:
            daemon.send_signal(signal.SIGSTOP)
        topics.send(args.hours)
        cpu, began = sum(cpu_seconds(daemon.pid) for daemon in daemons), time.perf_counter()
        for daemon in daemons:
            daemon.send_signal(signal.SIGCONT)
        wait_for(topics.is_answered, daemons)
        wall = time.perf_counter() - began
        if not (cpu := sum(cpu_seconds(daemon.pid) for daemon in daemons) - cpu):
            raise SystemExit("the backlog took under a clock tick: raise --hours or --streams")

        topics.skip_predictions()
        hours = max(args.rate * args.seconds // args.streams, 1)
        last = datetime.fromisoformat(topics.fleet.latest_stamp) + timedelta(hours=hours)
        with ThreadPoolExecutor(1) as sender:
            sending = sender.submit(topics.send, hours, args.rate)
            came = topics.receive(daemons[0], f"{last:%Y-%m-%dT%H:%M:%SZ}")
    delays = np.array(list(came.values())) - np.array(list(sending.result().values()))
    count = args.hours * args.streams
    rates = f"{count / wall:>11,.0f}{count / cpu:>11,.0f}"
    latency = "".join(f"{each:>11.1f}" for each in np.percentile(1000 * delays, [50, 99]))
    print(f"{f'{instances} x ' + ' '.join(flags):<66}{rates}{latency}", flush=True)


def restore(args: argparse.Namespace, brokers: str, flags: Sequence[str]) -> None:
    """From the start of one instance until it has every stream of an imported fleet."""
    with closing(Topics(brokers, args.restored)) as topics, tempfile.TemporaryDirectory() as folder:
        history, state, quiet = Path(folder, "history"), Path(folder, "state"), "--log-level=error"
        history.write_bytes(b"".join(topics.fleet.hours(HISTORY)))
        learn = [args.binary, "run", history, "--state-dir", state, quiet, *flags]
        subprocess.check_call(learn, stdout=subprocess.DEVNULL)
        subprocess.check_call([args.binary, "import-state", state, *topics.flags, quiet])
        command = [str(args.binary), "run", *topics.flags, f"--output-topic={topics.output}"]
        began, restored = time.perf_counter(), 0
        with process([*command, "--listen=off", *flags], subprocess.PIPE) as daemon:
            assert daemon.stderr
            while restored < args.restored:
                if not (line := daemon.stderr.readline()):
                    raise SystemExit("driftcast exited before it had restored")
                restored += sum(
                    map(int, re.findall(rb"restored a partition.* streams=(\d+)", line))
                )
            wall, cpu = time.perf_counter() - began, cpu_seconds(daemon.pid)
    print(
        f"{args.restored:,} streams, {' '.join(flags)}: restored in {wall:.1f} s, {cpu:.1f} CPU s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--binary", type=Path, default=DEFAULT_BINARY, help="default: %(default)s")
    parser.add_argument("--brokers")
    parser.add_argument("--streams", type=int, default=1000)
    parser.add_argument("--hours", type=int, default=200, help="of backlog, for throughput")
    parser.add_argument("--rate", type=int, default=2000, help="a second, for latency")
    parser.add_argument("--seconds", type=int, default=10, help="at that rate")
    parser.add_argument("--restored", type=int, default=10_000, help="streams, for the restore")
    args, extra = parser.parse_known_args()

    heads = "per second", "per CPU s", "median ms", "99% ms"
    title = args.brokers or f"Apache Kafka {VERSION}"
    print(f"{title:<66}", *(f"{head:>11}" for head in heads), sep="")
    with nullcontext(args.brokers) if args.brokers else local_broker() as brokers:
        profiles = [["--horizon=24", f"--profile={name}", *extra] for name in ("light", "full")]
        for flags in profiles:
            for instances in (1, 2):
                measure(args, brokers, flags, instances)
        for flags in profiles:
            restore(args, brokers, flags)


if __name__ == "__main__":
    main()
