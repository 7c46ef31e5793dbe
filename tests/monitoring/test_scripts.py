"""The scripts that measure the product still run against it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from common import BINARY, ROOT
from harness import sample


def script(name: str, *words: object) -> str:
    command = [sys.executable, ROOT / "scripts" / name, "--binary", BINARY, *words]
    return subprocess.check_output(list(map(str, command)), text=True)


def test_scoring_a_folder_agrees_with_a_backtest(tmp_path: Path) -> None:
    rows = sample(900)
    series = tmp_path / "load.csv"
    series.write_text("time,value\n" + "".join(f"{stamp},{value}\n" for stamp, value in rows))
    (tmp_path / "index.csv").write_text(
        "name,interval_minutes,timezone,country,known_ahead\nload,60,UTC,,\n"
    )

    def scored(figure: str) -> list[float]:
        script("score_load.py", tmp_path, "--model=linear", "--save", tmp_path / "scores.json")
        return [lead[figure] for lead in json.loads((tmp_path / "scores.json").read_text())]

    flags = ("--model=linear", "--horizon=24", "--leads=1,6,24", "--json")
    leads = json.loads(subprocess.check_output([BINARY, "backtest", series, *flags]))["overall"]
    assert scored("mae") == pytest.approx([lead["mae"] for lead in leads], rel=1e-4)

    # A flagged reading counts neither as a target nor as a time of issue.
    (tmp_path / "load.flagged.csv").write_text(f"time\n{rows[500][0]}\n")
    assert scored("targets") == [600 - 2] * 3


def test_the_benchmark_runs_at_a_small_size() -> None:
    parts = ["speed", "scale", "workers", "listen", "latency", "drift"]
    printed = script("benchmark.py", "--streams=2", "--runs=1", "--only", ",".join(parts))
    assert [block.partition(":")[0] for block in printed.split("\n\n")[1:]] == parts
    assert "nan" not in printed
