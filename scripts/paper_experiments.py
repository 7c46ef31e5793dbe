"""The experiments of the five papers, with the figures that they printed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import sqrt
from pathlib import Path
from statistics import fmean, pvariance

import numpy as np

from paper_series import mackey_glass_flow, mackey_glass_map, read, texas_weekdays

Pairs = Sequence[tuple[float, float]]
SCHEDULES = ("uniform", "arithmetic", "geometric")


def mse(pairs: Pairs) -> float:
    return fmean((actual - forecast) ** 2 for actual, forecast in pairs)


def rmse(pairs: Pairs) -> float:
    return sqrt(mse(pairs))


def nmse(pairs: Pairs) -> float:
    return mse(pairs) / pvariance(actual for actual, _ in pairs)


def mape(pairs: Pairs) -> float:
    return 100 * fmean(abs(1 - forecast / actual) for actual, forecast in pairs)


@dataclass(frozen=True)
class Experiment:
    """Fits on the first `warmup` values, and scores the forecasts of the rest."""

    name: str
    values: Sequence[float]
    warmup: int
    score: Callable[[Pairs], float]
    paper: float | None
    # Keys of the method's paper file that get another value.
    changes: Mapping[str, str | float] = field(default_factory=dict)
    seeds: int = 5


def autoregression(experiment: Experiment, order: int, on_changes: bool) -> float:
    """The score of a least-squares line on the latest values, or changes, fitted on the warm-up."""
    values = np.array(experiment.values)
    series = np.diff(values) if on_changes else values
    windows = np.lib.stride_tricks.sliding_window_view(series, order + 1)
    rows, targets = np.column_stack([np.ones(len(windows)), windows[:, :-1]]), windows[:, -1]
    scored = len(values) - experiment.warmup
    coefficients = np.linalg.lstsq(rows[:-scored], targets[:-scored])[0]
    forecasts = rows[-scored:] @ coefficients + (values[-scored - 1 : -1] if on_changes else 0)
    return experiment.score(list(zip(values[-scored:].tolist(), forecasts.tolist(), strict=True)))


def later_stretches(values: Sequence[float], length: int) -> Iterator[tuple[str, Sequence[float]]]:
    """Every whole stretch after the first, to show how much a figure owes to where it was taken."""
    for start in range(length, len(values) - length + 1, length):
        yield f"stretch from {start + 1}", values[start : start + length]


def perturbation(folder: Path) -> Iterator[Experiment]:
    table_2 = [("laser", 4, 0.003), ("building", 4, 0.039), ("heart", 4, 0.259)]
    table_2 += [("particle", 4, 0.354), ("laser", 1, 0.018), ("heart", 1, 0.19)]
    table_2 += [("particle", 1, 0.033)]
    for name, inputs, paper in table_2:
        values = read(folder, name)[:400]
        yield Experiment(f"{name}, {inputs} in", values, 300, nmse, paper, {"inputs": inputs}, 10)
    printed = {"super_population": 5, "depth": 6, "nodes": 127, "target_error": 0.01, "patience": 1}
    for name, _, paper in table_2[:2]:
        values = read(folder, name)[:400]
        yield Experiment(f"{name}, printed sizes", values, 300, nmse, paper, printed, 10)
    for size, paper in [(100, 0.176), (200, 0.082), (300, 0.012)]:
        values = read(folder, "funds")[: size + 100]
        yield Experiment(f"federal funds, {size} rows", values, size, nmse, paper, {"inputs": 1})
    for count, paper in [(20, 0.019), (30, 0.009), (40, 0.004), (50, 0.003), (60, 0.005)]:
        values = mackey_glass_map(30, 300 + count)
        yield Experiment(f"Mackey-Glass, {count} scored", values, 300, nmse, paper)
    for name in ("laser", "building"):
        for place, stretch in later_stretches(read(folder, name), 400):
            yield Experiment(f"{name}, {place}", stretch, 300, nmse, None)


def rough_fuzzy(folder: Path) -> Iterator[Experiment]:
    series = [
        ("Australia", read(folder, "australia"), 70, mape, 1.493),
        ("Lake Erie", read(folder, "erie"), 400, rmse, 0.0806),
        ("Mackey-Glass", mackey_glass_flow(17, 1124)[124:], 500, rmse, 0.0083),
    ]
    forms: dict[str, Mapping[str, float]] = {
        "blended": {},
        "blended, nine models": {"models": 9},
        "selected": {"blend": False},
        "selected, uncorrected": {"blend": False, "patterns": 0},
        "best model, uncorrected": {"blend": False, "patterns": 0, "models": 1},
        "as in the paper": {"blend": False, "models": 9, "seasonal": False},
    }
    for name, values, warmup, score, paper in series:
        for form, changes in forms.items():
            yield Experiment(f"{name}, {form}", values, warmup, score, paper, changes, 1)


def genetic_fuzzy(folder: Path) -> Iterator[Experiment]:
    load = texas_weekdays(folder)
    for inference in ("larsen", "mamdani"):
        for defuzzifier in ("centroid", "middle-of-area", "middle-of-maxima"):
            changes = {"inference": inference, "defuzzifier": defuzzifier}
            yield Experiment(f"Texas, {inference}, {defuzzifier}", load, 100, mape, 2.43, changes)
    yield Experiment("Texas, evenly spaced sets", load, 100, mape, None, {"generations": 0})
    for place, stretch in later_stretches(load, 3000):
        yield Experiment(f"Texas, {place}", stretch, 100, mape, None)
        yield Experiment(f"Texas, {place}, even", stretch, 100, mape, None, {"generations": 0})


def neural_tree(folder: Path) -> Iterator[Experiment]:
    laser, three = read(folder, "laser"), {"inputs": 3, "branches": 3, "mean_size": 30.0}
    series: list[tuple[str, list[float], int, Mapping[str, float], float, float]] = [
        ("sunspots", read(folder, "sunspots")[:299], 221, {}, 0.1789, 0.1895),
        ("laser, first 1,000", laser[:1000], 500, three, 0.1185, 0.1167),
        ("laser, every second", laser[1:2000:2], 500, three, 0.1185, 0.1167),
    ]
    for name, values, warmup, sizes, *printed in series:
        for search, paper in zip(("bayesian", "genetic"), printed, strict=True):
            changes: dict[str, str | float] = {**sizes, "search": search}
            yield Experiment(f"{name}, {search}", values, warmup, nmse, paper, changes, 10)
    for place, stretch in later_stretches(laser[:4000], 1000):
        yield Experiment(f"laser, {place}", stretch, 500, nmse, None, three)


def recency_net(_folder: Path) -> Iterator[Experiment]:
    tables = {
        (75, 2500): (4.085, 5.690, 4.409),
        (75, 5000): (3.545, 2.434, 3.296),
        (75, 7500): (2.344, 1.904, 2.630),
        (75, 10000): (1.917, 1.458, 1.879),
        (100, 2500): (10.352, 11.132, 9.661),
        (100, 5000): (7.950, 5.804, 6.034),
        (100, 7500): (8.937, 5.549, 4.918),
        (100, 10000): (6.284, 4.506, 3.596),
    }
    for (delay, passes), printed in tables.items():
        values = mackey_glass_map(delay, 500)
        for schedule, paper in zip(SCHEDULES, printed, strict=True):
            name = f"delay {delay}, {passes} passes, {schedule}"
            changes: dict[str, str | float] = {"passes": passes, "schedule": schedule}
            yield Experiment(name, values, 300, mse, paper * 1e-4, changes)
    changed = mackey_glass_map(75, 180) + mackey_glass_map(17, 320)
    for schedule in SCHEDULES:
        name = f"delay 75 then 17, {schedule}"
        yield Experiment(name, changed, 300, mse, None, {"schedule": schedule})


BY_METHOD: dict[str, Callable[[Path], Iterator[Experiment]]] = {
    "perturbation": perturbation,
    "rough-fuzzy": rough_fuzzy,
    "genetic-fuzzy": genetic_fuzzy,
    "neural-tree": neural_tree,
    "recency-net": recency_net,
}
