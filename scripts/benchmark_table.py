"""Whole runs on streams cut from real load, JSON from a file and out to a pipe, beside River."""

import fcntl
import json
import os
import re
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

from benchmark_daemon import PIPE_BYTES, BenchmarkError
from benchmark_fleet import START
from load_folder import read_rows

WEEK = 168
# River is timed on at most so many streams, after more hours than its longest lag of 48.
RIVER_STREAMS, RIVER_HOURS = 50, 100


@dataclass(frozen=True)
class Case:
    horizon: int
    profile: str
    training: str
    streams: int
    hours: int


CASES = [
    Case(1, "full", "wait", 24, 17_520),
    Case(24, "full", "wait", 24, 17_520),
    Case(24, "full", "off", 500, 2_200),
    Case(24, "light", "off", 2_000, 500),
    Case(1, "full", "off", 1_000, 2_200),
    Case(1, "light", "off", 1_000, 2_200),
]


class RealFleet:
    """Each stream is the same hourly series at a size of its own, and a week further on."""

    def __init__(self, path: Path, with_temperature: bool) -> None:
        columns = ["value", "temperature"] if with_temperature else ["value"]
        rows = list(read_rows(path))
        if len(rows) < WEEK or not set(columns) <= rows[0].keys():
            raise BenchmarkError(f"{path} needs a week of rows with {' and '.join(columns)}")
        rows = rows[: len(rows) // WEEK * WEEK]
        self._values, *weather = (self._filled(path, rows, column) for column in columns)
        self._temperatures = weather[0] if weather else []

    @staticmethod
    def _filled(path: Path, rows: Sequence[dict[str, str]], column: str) -> list[float]:
        """An empty cell repeats the one before."""
        values: list[float] = []
        for line, row in enumerate(rows, 2):
            try:
                values.append(float(row[column]) if row[column] or not values else values[-1])
            except ValueError:
                raise BenchmarkError(f"{path}:{line}: `{column}` is not a number") from None
        return values

    def lines(self, streams: int, hours: int, weather_ahead: int = 0) -> Iterator[str]:
        """The temperature comes in lines of its own, so many hours before the reading."""
        size, has_weather = len(self._values), bool(self._temperatures and weather_ahead)
        for hour in range(-weather_ahead if has_weather else 0, hours):
            now, then = (
                f"{START + timedelta(hours=at):%FT%TZ}" for at in (hour, hour + weather_ahead)
            )
            for stream in range(streams):
                head, place = f'{{"stream":"meter-{stream:05}","time":', hour + WEEK * stream
                if has_weather:
                    degrees = self._temperatures[(place + weather_ahead) % size]
                    yield f'{head}"{then}","covariates":{{"temperature":{degrees}}}}}\n'
                if hour >= 0:
                    value = self._values[place % size] * (0.5 + stream / streams)
                    yield f'{head}"{now}","value":{value:.1f}}}\n'


def river(fleet: RealFleet, case: Case) -> tuple[float, float]:
    """SNARIMAX's observations per CPU second: as JSON in and out, and its own work alone."""
    from river.time_series import SNARIMAX  # It takes seconds to load.

    models: dict[str, SNARIMAX] = defaultdict(lambda: SNARIMAX(p=3, d=1, q=1, m=24, sp=2, sq=1))

    def forecast(stream: str, value: float) -> list[float]:
        models[stream].learn_one(value)
        return list(models[stream].forecast(case.horizon))

    def time_with_json(lines: Sequence[str]) -> float:
        began = time.process_time()
        with Path(os.devnull).open("w") as output:
            for reading in map(json.loads, lines):
                issued = datetime.fromisoformat(reading["time"])
                points = [
                    {"time": (issued + timedelta(hours=lead)).isoformat(), "value": value}
                    for lead, value in enumerate(forecast(reading["stream"], reading["value"]), 1)
                ]
                answer = {"stream": reading["stream"], "issued": reading["time"], "points": points}
                output.write(json.dumps(answer) + "\n")
        return len(lines) / (time.process_time() - began)

    def time_alone(lines: Sequence[str]) -> float:
        readings, began = list(map(json.loads, lines)), time.process_time()
        for reading in readings:
            forecast(reading["stream"], reading["value"])
        return len(lines) / (time.process_time() - began)

    streams = min(case.streams, RIVER_STREAMS)
    lines = fleet.lines(streams, 3 * RIVER_HOURS)
    warm_up, first, second = (list(islice(lines, streams * RIVER_HOURS)) for _ in range(3))
    time_alone(warm_up)
    return time_with_json(first), time_alone(second)


def run(command: Sequence[str], case: Case) -> tuple[float, float]:
    """Observations per CPU second of all threads, and the process's peak KiB over its streams."""
    flags = [f"--horizon={case.horizon}", f"--profile={case.profile}"]
    flags += [f"--training={case.training}", "--log-level=error"]
    with subprocess.Popen([*command, *flags], stdout=subprocess.PIPE) as child:
        assert child.stdout
        fcntl.fcntl(child.stdout, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        predictions, peak, looked = 0, 0, 0.0
        while chunk := os.read(child.stdout.fileno(), PIPE_BYTES):
            predictions += chunk.count(b"\n")
            # The peak that `wait4` gives would be this script's, if that is higher.
            if time.monotonic() - looked > 0.02:
                status, looked = Path(f"/proc/{child.pid}/status").read_text(), time.monotonic()
                peak = max([peak, *map(int, re.findall(r"VmHWM:\s*(\d+)", status))])
        _, outcome, usage = os.wait4(child.pid, 0)
    # A stream's first readings only show its interval.
    if outcome or predictions < case.streams * (case.hours - 10):
        raise BenchmarkError(f"driftcast failed, after {predictions:,} predictions")
    return case.streams * case.hours / (usage.ru_utime + usage.ru_stime), peak / case.streams


def measure(command: Sequence[str], fleet: RealFleet, case: Case, runs: int) -> list[list[float]]:
    """For each run: observations per CPU second, that over River's two, and KiB a stream."""
    with tempfile.NamedTemporaryFile("w", suffix=".jsonl") as file:
        file.writelines(fleet.lines(case.streams, case.hours, case.horizon + 1))
        file.flush()
        results = []
        for _ in range(runs):
            peers = river(fleet, case)
            speed, size = run([*command, file.name], case)
            results.append([speed, *(speed / peer for peer in peers), size])
        return results
