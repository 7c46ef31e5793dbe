#!/usr/bin/env python3
"""Reruns the five papers' experiments through `driftcast backtest` and config/papers.

docs/paper-figures.md lists the files that the data folder must hold.
"""

import argparse
import csv
import json
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from statistics import fmean

from paper_experiments import BY_METHOD, Experiment, autoregression

ROOT = Path(__file__).resolve().parents[1]


def settings(method: str, experiment: Experiment) -> str:
    text = (ROOT / f"config/papers/{method}.toml").read_text()
    for key, value in experiment.changes.items():
        text, found = re.subn(rf"(?m)^{key} = .*", f"{key} = {json.dumps(value)}", text)
        if found != 1:
            raise ValueError(f"config/papers/{method}.toml must set {key} once")
    return text


def score(binary: Path, method: str, experiment: Experiment, seed: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        series, config, output = (Path(scratch, name) for name in ("in.csv", "in.toml", "out.csv"))
        series.write_text("value\n" + "".join(f"{value}\n" for value in experiment.values))
        config.write_text(settings(method, experiment))
        flags = {"config": config, "warmup": experiment.warmup, "seed": seed, "forecasts": output}
        command = [str(binary), "backtest", str(series)]
        command += [f"--{flag}={value}" for flag, value in flags.items()]
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        if finished.returncode != 0:
            raise ValueError(f"{method}, {experiment.name}:\n{finished.stderr}")
        with output.open(newline="") as text:
            forecasts = {int(row["time"]): float(row["forecast"]) for row in csv.DictReader(text)}
    scored = enumerate(experiment.values[experiment.warmup :], start=experiment.warmup + 1)
    return experiment.score([(actual, forecasts[time]) for time, actual in scored])


def plain_score(method: str, experiment: Experiment) -> float:
    """The score of an autoregression on the values that the method reads."""
    table = tomllib.loads(settings(method, experiment))["methods"][method]
    order = table["fewest_intervals" if method == "rough-fuzzy" else "inputs"]
    return autoregression(experiment, order, on_changes=method.endswith("-fuzzy"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds papers/ and load/")
    parser.add_argument("--method", choices=BY_METHOD, action="append", help="default: all five")
    parser.add_argument("--only", default="", metavar="TEXT", help="experiments named with TEXT")
    parser.add_argument("--seeds", type=int, help="default: 5 or 10, by experiment")
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/driftcast")
    args = parser.parse_args()
    if not args.binary.is_file():
        parser.error(f"{args.binary} does not exist: run `cargo build --release`, or give --binary")
    if args.seeds is not None and args.seeds < 1:
        parser.error("--seeds must be at least 1")

    for method in args.method or BY_METHOD:
        titles = "".join(f"{title:>11}" for title in ("paper", "plain", "mean", "best", "worst"))
        print(f"{method:<40}{'score':>6}{titles}")
        for experiment in BY_METHOD[method](args.folder):
            if args.only not in experiment.name:
                continue
            seeds = range(1, 1 + (args.seeds or experiment.seeds))
            scores = [score(args.binary, method, experiment, seed) for seed in seeds]
            plain = plain_score(method, experiment)
            figures = (experiment.paper, plain, fmean(scores), min(scores), max(scores))
            cells = "".join(f"{'-' if own is None else f'{own:.4g}':>11}" for own in figures)
            unit = experiment.score.__name__.upper()
            print(f"  {experiment.name:<38}{unit:>6}{cells}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
