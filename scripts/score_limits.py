#!/usr/bin/env python3
"""Scores the probability of passing a limit within 24 hours, on a folder of load series.

The limit is the 80th percentile of a series' daily peaks. The Brier score over its last two thirds
is divided by that of "the last 24 hours will repeat". Any other flag goes to `driftcast run`.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, geometric_mean, quantiles

from load_folder import Grid, Series, add_folder_arguments, chosen_series

DEFAULT_BINARY = Path(__file__).resolve().parents[1] / "target/release/driftcast"


@dataclass(frozen=True)
class Case:
    """One prediction, and whether the limit was passed in the days before and after it."""

    probability: float
    before: bool
    after: bool


def peak(values: Sequence[float]) -> float:
    """NaN if half of the values are missing."""
    known = [value for value in values if math.isfinite(value)]
    return max(known) if 2 * len(known) > len(values) else math.nan


def run(
    binary: Path, series: Series, limit: float, flags: Sequence[str]
) -> tuple[dict[str, float], Counter[str]]:
    """The probability by the time of issue, and the count of each event."""
    options = {
        "--horizon": "24h",
        "--limit": str(limit),
        "--quantiles": "0.5",
        "--timezone": series.timezone,
        "--country": series.country,
        "--known-ahead": ",".join(series.known_ahead),
        "--log-level": "error",
    }
    ours = [f"{flag}={value}" for flag, value in options.items() if value]
    probabilities = {}
    with tempfile.TemporaryDirectory() as scratch:
        events = Path(scratch, "events.jsonl")
        command = [str(binary), "run", str(series.path), f"--events={events}", *ours, *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout or ():
                head = json.loads(line.partition(',"points":')[0] + "}")
                probabilities[head["issued"]] = head["limit"]["probability"]
        if process.returncode != 0:
            raise ValueError(f"{' '.join(command)} failed")
        names = Counter(json.loads(line)["event"] for line in events.read_text().splitlines())
    return probabilities, names


def score(binary: Path, series: Series, flags: Sequence[str]) -> tuple[float, list[Case]]:
    """Prints a series' row. Returns its ratio and its cases."""
    grid, day = Grid(series), series.steps_a_day
    days = (peak(grid.values[start : start + day]) for start in range(0, grid.size, day))
    peaks = [each for each in days if math.isfinite(each)]
    limit = quantiles(peaks, n=5, method="inclusive")[-1]
    probabilities, events = run(binary, series, limit, flags)

    cases = []
    for issued, probability in probabilities.items():
        end = grid.place(issued) + 1
        if max(grid.first_scored, day) <= end <= grid.size - day:
            before, after = peak(grid.values[end - day : end]), peak(grid.values[end : end + day])
            if math.isfinite(before + after):
                cases.append(Case(probability, before > limit, after > limit))
    brier = fmean((case.probability - case.after) ** 2 for case in cases)
    ratio = brier / fmean(case.before != case.after for case in cases)
    print(
        f"{series.name}: ratio {ratio:.3f}; {sum(each > limit for each in peaks)} days over, "
        f"{events['limit_exceeded']} limit_exceeded, {events['limit_warning']} limit_warning",
        flush=True,
    )
    return ratio, cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    add_folder_arguments(parser)
    parser.add_argument("--binary", type=Path, default=DEFAULT_BINARY, help="default: %(default)s")
    args, flags = parser.parse_known_args()
    scored = [
        score(args.binary, series, flags)
        for series in chosen_series(parser, args.folder, args.only)
    ]
    print(f"geometric mean: {geometric_mean(ratio for ratio, _ in scored):.3f}")
    pooled = [case for _, cases in scored for case in cases]
    for fifth in range(5):
        if within := [case for case in pooled if min(int(5 * case.probability), 4) == fifth]:
            said = fmean(case.probability for case in within)
            seen = fmean(case.after for case in within)
            print(f"from {fifth / 5:.1f}: {len(within)} paths, said {said:.3f}, seen {seen:.3f}")


if __name__ == "__main__":
    try:
        main()
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
