#!/usr/bin/env python3
"""Measures driftcast end to end, JSON in and out, on interleaved hourly streams, beside River.

`speed` and `temperature` time whole runs on streams cut from --load. The other parts make their
load up, and give streams their history before anything is timed. Any other flag goes to
`driftcast run`. It needs Linux, and a quiet machine for latency and for the figures by the second.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmark_daemon import LISTEN, BenchmarkError, Daemon, running
from benchmark_fleet import Fleet
from benchmark_table import CASES, RealFleet, measure
from load_folder import read_rows

ROOT = Path(__file__).resolve().parents[1]
DEFAULT_BINARY = ROOT / "target/release/driftcast"
# Hours that fill each profile's window.
HISTORY = {"full": 2200, "light": 280}
# Hours after which the weekly lags are in use, for parts that could not afford full windows.
SHORT_HISTORY = 192
TIMED_HOURS = 360
# After these, a stream has all the history that it keeps for training.
LONG_HISTORY = 760 * 24
YEAR = 8766
# Observations a second, for latency, by horizon.
RATES = {1: 10_000, 24: 2_000}
OFF, BACKGROUND, WAIT = "--training=off", "--training=background", "--training=wait"
KIB, MIB = 1 << 10, 1 << 20


@dataclass(frozen=True)
class Setup:
    binary: Path
    flags: Sequence[str]
    streams: int
    paced_hours: int
    load: Path
    runs: int

    def share(self, divisor: int) -> int:
        """Fewer streams, for what takes long."""
        return max(self.streams // divisor, 2)

    @contextmanager
    def warm(
        self, profile: str, streams: int, *flags: str, hours: int = 0
    ) -> Iterator[tuple[Daemon, Fleet, int]]:
        """A daemon after `hours`, or with full windows, and the memory that it had before."""
        with running(self.binary, f"--profile={profile}", *flags, *self.flags) as daemon:
            if OFF in flags:
                # This brings the buffers that all streams share to their size.
                daemon.feed(Fleet(1, "first"), 5000)
            empty, fleet = daemon.memory(), Fleet(streams)
            daemon.feed(fleet, hours or HISTORY[profile])
            yield daemon, fleet, empty


def show(name: str, *figures: str) -> None:
    print(f"  {name:<46}", *(f"{figure:>13}" for figure in figures), flush=True)


def speed(setup: Setup) -> None:
    """Whole runs on real load: the median of the runs, and River at the same horizon."""
    show_table(setup, RealFleet(setup.load, with_temperature=False))


def temperature(setup: Setup) -> None:
    """The same with the file's temperature as a forecast, which River is not given."""
    if "temperature" in next(read_rows(setup.load), {}):
        show_table(setup, RealFleet(setup.load, with_temperature=True))
    else:
        show(f"{setup.load.name} has no temperature")


def show_table(setup: Setup, fleet: RealFleet) -> None:
    show("", "per CPU s", "/ River", "/ its model", "KiB a stream")
    for case in CASES:
        sized = replace(case, streams=max(case.streams * setup.streams // 1000, 2))
        runs = measure([str(setup.binary), "run", *setup.flags], fleet, sized, setup.runs)
        ours, *ratios, size = np.median(runs, axis=0)
        name = f"horizon {case.horizon}, {case.profile}, {case.training}"
        figures = f"{ours:,.0f}", *(f"{ratio:.1f}" for ratio in ratios), f"{size:,.0f}"
        show(f"{name}, {sized.streams:,} x {case.hours:,}", *figures)


def age(setup: Setup) -> None:
    """Observations per CPU second at one step, once streams have all 400 days to compare with."""
    with setup.warm("full", setup.streams, OFF, hours=400 * 24) as (daemon, fleet, _):
        show("full", f"{daemon.time(fleet, TIMED_HOURS).per_cpu_second:,.0f}")


def training(setup: Setup) -> None:
    """The same a day ahead, with the jobs that there is time for in the background."""
    for profile in HISTORY:
        with setup.warm(profile, setup.share(2), BACKGROUND, "--horizon=24") as (daemon, fleet, _):
            show(profile, f"{daemon.time(fleet, TIMED_HOURS).per_cpu_second:,.0f}")


def memory(setup: Setup) -> None:
    """Resident memory a day ahead, training on: a few streams as they age, and each further one."""
    show("", "2 years, MiB", "10 years", "peak", "KiB a stream")
    for profile, few, many in (("full", 125, 10), ("light", 60, 4)):
        flags, sizes = (WAIT, "--horizon=24"), (setup.share(few), setup.share(many) + 1)
        with setup.warm(profile, sizes[0], *flags, hours=LONG_HISTORY) as (daemon, fleet, _):
            early = daemon.memory()
            daemon.feed(fleet, 10 * YEAR - fleet.hour)
            figures = [
                f"{size / MIB:.1f}" for size in (early, daemon.memory(), daemon.memory("VmHWM"))
            ]
        with setup.warm(profile, sizes[1], *flags, hours=LONG_HISTORY) as (daemon, _, _):
            each = (daemon.memory() - early) / (sizes[1] - sizes[0]) / KIB
        show(f"{profile}, {sizes[0]} streams, and up to {sizes[1]}", *figures, f"{each:,.0f}")


def scale(setup: Setup) -> None:
    """A hundred times as many `light` streams, with training off."""
    show("", "per CPU s", "cost ratio", "KiB a stream")
    rates = []
    for streams, hours in ((setup.streams, TIMED_HOURS), (100 * setup.streams, 24)):
        with setup.warm("light", streams, OFF, hours=SHORT_HISTORY) as (daemon, fleet, empty):
            rates.append(daemon.time(fleet, hours).per_cpu_second)
            each = (daemon.memory() - empty) / streams / KIB
        ratio = rates[0] / rates[-1]
        show(f"{streams:,} streams", f"{rates[-1]:,.0f}", f"{ratio:.2f}", f"{each:.1f}")


def workers(setup: Setup) -> None:
    """Two worker threads against one, with training off. This script shares their cores."""
    show("", "per second", "/ one worker", "per CPU s")
    for profile in HISTORY:
        costs = []
        for count in (1, 2):
            flags = OFF, f"--workers={count}"
            with setup.warm(profile, setup.streams, *flags, hours=SHORT_HISTORY) as (
                daemon,
                fleet,
                _,
            ):
                costs.append(cost := daemon.time(fleet, TIMED_HOURS))
            gain = f"{cost.per_second / costs[0].per_second:.2f}"
            rates = f"{cost.per_second:,.0f}", gain, f"{cost.per_cpu_second:,.0f}"
            show(f"{profile}, --workers {count}", *rates)


def listen(setup: Setup) -> None:
    """What --listen adds to `light` streams that all have series of their own."""
    show("", "CPU ns each", "KiB a stream")
    for name, flag in (("without", "--listen=off"), ("with", LISTEN)):
        with setup.warm("light", setup.streams, OFF, flag) as (daemon, fleet, empty):
            each = (daemon.memory() - empty) / setup.streams / KIB
            best = max(daemon.time(fleet, TIMED_HOURS // 4).per_cpu_second for _ in range(8))
        show(f"{name}, best of 8", f"{1e9 / best:,.0f}", f"{each:.2f}")


def latency(setup: Setup) -> None:
    """Milliseconds from writing a line to reading its prediction, with the trainers busy."""
    for horizon, rate in RATES.items():
        # Refits are always due, or the trainers would soon have nothing to do.
        flags = BACKGROUND, LISTEN, f"--horizon={horizon}", "--set=retraining.max_age=1"
        with setup.warm("full", setup.streams, *flags) as (daemon, fleet, _):
            hours = max(setup.paced_hours * rate // RATES[1], 1)
            show_latency(f"full, horizon {horizon}", daemon, fleet, hours, rate)


def show_latency(name: str, daemon: Daemon, fleet: Fleet, hours: int, rate: int) -> None:
    jobs = daemon.metric("training_duration_seconds_count")
    seconds, reached = daemon.pace(fleet, hours, rate)
    jobs = daemon.metric("training_duration_seconds_count") - jobs
    show(name, "median", "99%", "worst")
    percentiles = np.percentile(1000 * seconds, [50, 99, 100])
    show(f"  at {reached:,.0f} a second", *(f"{each:.2f}" for each in percentiles))
    waiting = daemon.metric("training_waiting")
    show("  jobs done, and streams still waiting", f"{jobs:,.0f}", f"{waiting:,.0f}")
    if not waiting:
        show("  The trainers ran out of work: add --streams.")


def drift(setup: Setup) -> None:
    """Every `full` stream drifts in the same hour. Latency is in milliseconds."""
    with tempfile.NamedTemporaryFile("r") as events:
        flags = BACKGROUND, LISTEN, f"--events={events.name}"
        with setup.warm("full", setup.streams, *flags) as (daemon, fleet, _):
            peak, began = daemon.memory("VmHWM"), fleet.latest_stamp
            fleet.drift()
            show_latency("after the drift", daemon, fleet, 2 * setup.paced_hours, RATES[1])
            peaks = (f"{size / MIB:,.1f}" for size in (peak, daemon.memory("VmHWM")))
            show("peak MiB before, and after", *peaks)
        after = [event for event in map(json.loads, events) if event["time"] > began]
    drifted = {event["stream"] for event in after if event["event"] == "drift"}
    trained = [event["stream"] for event in after if event["event"] == "trained"]
    worse = set(fleet.names[fleet.streams // 2 :])
    show("streams that reported it, of all", f"{len(drifted):,}", f"{fleet.streams:,}")
    to_worse = sum(stream in worse for stream in trained)
    show("jobs for the half hit harder, of all", f"{to_worse:,}", f"{len(trained):,}")


PARTS: dict[str, Callable[[Setup], None]] = {
    part.__name__: part
    for part in (speed, temperature, age, training, memory, scale, workers, listen, latency, drift)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--binary", type=Path, default=DEFAULT_BINARY, help="default: %(default)s")
    parser.add_argument(
        "--load",
        type=Path,
        default=ROOT / "examples/load.csv",
        help="hourly CSV with `value`, and perhaps `temperature`; default: the example",
    )
    parser.add_argument("--runs", type=int, default=3, help="of each case on it; default: 3")
    parser.add_argument("--only", metavar="A,B", help=f"some of the parts: {', '.join(PARTS)}")
    parser.add_argument("--streams", type=int, default=1000, help="sizes every part; default: 1000")
    parser.add_argument("--paced-hours", type=int, default=100, help="for latency; default: 100")
    args, flags = parser.parse_known_args()
    names = args.only.split(",") if args.only else list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"no part {', '.join(unknown)}; there are {', '.join(PARTS)}")
    if not (2 <= args.streams <= 2000 and min(args.paced_hours, args.runs) >= 1):
        parser.error("--streams must be from 2 to 2000, and --paced-hours and --runs at least 1")
    if not args.binary.is_file():
        parser.error(f"{args.binary} does not exist: run `cargo build --release`, or give --binary")

    setup = Setup(
        args.binary.resolve(), flags, args.streams, args.paced_hours, args.load, args.runs
    )
    print(f"{setup.streams:,} streams, {len(os.sched_getaffinity(0))} cores")
    for name in names:
        print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
        began = time.monotonic()
        PARTS[name](setup)
        print(f"  ({time.monotonic() - began:.0f} s)")


if __name__ == "__main__":
    try:
        main()
    except (OSError, BenchmarkError) as error:
        sys.exit(f"error: {error}")
