#!/usr/bin/env python3
"""Scores the band on a load series whose temperature is forecast with a made-up error.

A vintage is issued every 6 hours. Its error is a random walk over the leads, with a standard
deviation of `--error` degrees a day ahead. Any other flag goes to `driftcast backtest`.
"""

import argparse
import math
import random
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from statistics import fmean

from load_folder import Grid, Series, add_folder_arguments, chosen_series, read_rows

DEFAULT_BINARY = Path(__file__).resolve().parents[1] / "target/release/driftcast"


def weather_rows(series: Series, grid: Grid, error: float) -> Iterator[str]:
    """The measurements, which have no time of issue, and the vintages."""

    def stamp(place: int) -> str:
        return datetime.fromtimestamp(grid.start + place * grid.step, UTC).isoformat()

    day, measured, noise = series.steps_a_day, grid.columns["temperature"], random.Random(0)
    yield "issued,time,temperature\n"
    for place in range(grid.size):
        if math.isfinite(measured[place]):
            yield f",{stamp(place)},{measured[place]}\n"
        if place % (day // 4) == 0:
            miss = 0.0
            for target in range(place + 1, min(place + day + day // 4 + 1, grid.size)):
                miss += noise.gauss(0, error / math.sqrt(day))
                if math.isfinite(measured[target]):
                    yield f"{stamp(place)},{stamp(target)},{measured[target] + miss:.2f}\n"


def score(binary: Path, series: Series, error: float, flags: list[str]) -> None:
    grid = Grid(series)
    points: dict[int, dict[int, list[float]]] = defaultdict(dict)
    with tempfile.TemporaryDirectory() as scratch:
        load, weather, forecasts = (Path(scratch, name) for name in ("load", "weather", "out"))
        rows = (f"{row['time']},{row['value']}\n" for row in read_rows(series.path))
        load.write_text("time,value\n" + "".join(rows))
        weather.write_text("".join(weather_rows(series, grid, error)))
        options = {
            "--weather": weather,
            "--horizon": "24h",
            "--leads": ",".join(map(str, series.leads.values())),
            "--timezone": series.timezone,
            "--country": series.country,
            "--forecasts": forecasts,
        }
        ours = [f"{flag}={value}" for flag, value in options.items() if value]
        command = [str(binary), "backtest", str(load), *ours, *flags]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        for row in read_rows(forecasts):
            numbers = [float(row[column]) for column in ("q0.05", "forecast", "q0.95")]
            points[int(row["lead"])][grid.place(row["time"])] = numbers

    for name, lead in series.leads.items():
        cases = [(grid.values[place], *points[lead][place]) for place in grid.targets(lead)]
        mae = fmean(abs(actual - forecast) for actual, _, forecast, _ in cases)
        coverage = fmean(low <= actual <= high for actual, low, _, high in cases)
        print(f"{series.name}, {name}: MAE {mae:.5g}, coverage {coverage:.1%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    add_folder_arguments(parser)
    parser.add_argument("--binary", type=Path, default=DEFAULT_BINARY, help="default: %(default)s")
    parser.add_argument("--error", type=float, default=2.0, help="default: %(default)s")
    args, flags = parser.parse_known_args()
    for series in chosen_series(parser, args.folder, args.only):
        if "temperature" in series.known_ahead:
            score(args.binary, series, args.error, flags)


if __name__ == "__main__":
    try:
        main()
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}")
