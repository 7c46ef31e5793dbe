"""A real Prometheus scrapes the daemon, and answers the dashboard's queries."""

import json
import math
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from string import Template
from urllib.parse import urlencode

import pytest
import yaml
from confluent_kafka import Producer

from broker import Cluster
from common import PATIENCE_SECONDS, ROOT, eventually, free_port
from harness import Daemon, backtest, changing_load, daemon, get, process

RULES = ROOT / "deploy/prometheus"
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/driftcast.json").read_text())
QUERIES = [
    (panel["title"], target["expr"])
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", ())
]
NEEDS_KAFKA = "Consumer lag"
LINES = changing_load("plant", hours=2400, change_at=1500)
FLAGS = ("--horizon=24", "--training=wait", "--limit=3000")


@dataclass(frozen=True)
class Prometheus:
    address: str

    def query(self, expression: str, at: float | None = None) -> list[float]:
        question = urlencode({"query": expression, "time": at or time.time()})
        answer = json.loads(get(f"http://{self.address}/api/v1/query?{question}"))
        return [float(series["value"][1]) for series in answer["data"]["result"]]

    def scraped_now(self) -> float:
        """Waits for two more scrapes, and returns the time of the first."""
        times = [time.time()]
        for _ in range(2):
            newer = f"timestamp(driftcast_ready) > {times[-1]}"
            times += eventually("a scrape", partial(self.query, newer))
        return times[1]


@contextmanager
def prometheus(folder: Path, target: Daemon) -> Iterator[Prometheus]:
    """With the shipped configuration and rules, but for the target and the pace."""
    settings = yaml.safe_load((RULES / "prometheus.yml").read_text())
    settings["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    settings["rule_files"] = [str(RULES / name) for name in settings["rule_files"]]
    settings["scrape_configs"][0]["static_configs"] = [{"targets": [target.address]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    address = f"127.0.0.1:{free_port()}"
    with process(
        folder / "prometheus.log",
        "prometheus",
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/data",
        f"--web.listen-address={address}",
    ):
        yield Prometheus(address)


@dataclass(frozen=True)
class Scraped:
    daemon: Daemon
    prometheus: Prometheus
    start: float
    end: float

    def as_grafana(self, expression: str, lead: int = 1) -> list[float]:
        """Runs a dashboard query over the window in which a backtest scores."""
        window = f"{math.ceil(1000 * (self.end - self.start)) + 1}ms"
        variables = {"job": "driftcast", "stream": "plant", "lead": lead}
        filled = Template(expression).substitute(variables, window=window, __rate_interval=window)
        return self.prometheus.query(filled, self.end)


@pytest.fixture(scope="module")
def scraped(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Scraped]:
    folder, third = tmp_path_factory.mktemp("scraped"), len(LINES) // 3
    state = (f"--state-dir={folder}/state", "--checkpoint-interval=1s")
    with daemon(folder, *FLAGS, *state) as live, prometheus(folder, live) as server:
        live.feed(LINES[:third])
        start = server.scraped_now()
        live.feed(["not a reading\n", *LINES[third:]])
        eventually("a checkpoint", lambda: "checkpoint_age" in live.get("/metrics"))
        yield Scraped(live, server, start, server.scraped_now())


def test_promtool_accepts_the_metrics(scraped: Scraped) -> None:
    metrics = scraped.daemon.get("/metrics")
    subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)


def test_the_docs_name_all_that_is_scraped(scraped: Scraped) -> None:
    metrics = scraped.daemon.get("/metrics")
    names = re.findall(r"(?m)^# TYPE (\w+)", metrics)
    labels = re.findall(r'\b(?:cause|disposition|kind|outcome|side)="(\w+)"', metrics)
    documented = re.findall(r"`(\w+)`", (ROOT / "docs/metrics.md").read_text())
    assert names and labels and {*names, *labels} <= {*documented}


def test_every_query_of_the_dashboard_returns_data(scraped: Scraped) -> None:
    for title, expression in QUERIES:
        if title != NEEDS_KAFKA:
            values = scraped.as_grafana(expression)
            assert values and all(map(math.isfinite, values)), f"{title}: {expression}"


def test_every_variable_of_the_dashboard_has_values(scraped: Scraped) -> None:
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.findall(r"label_values\((.*), (\w+)\)", variable["query"])[0]
            labelled = f"count by ({label}) ({selector}) unless vector(0)"
            assert scraped.as_grafana(labelled), variable["name"]


def test_every_recording_rule_records(scraped: Scraped) -> None:
    for group in yaml.safe_load((RULES / "recording.yml").read_text())["groups"]:
        for name in (rule["record"] for rule in group["rules"] if "kafka" not in rule["record"]):
            eventually(name, partial(scraped.prometheus.query, name))


def test_the_dashboard_and_a_backtest_agree(scraped: Scraped, tmp_path: Path) -> None:
    def panel(title: str, lead: int) -> list[float]:
        expressions = [expression for name, expression in QUERIES if name == title]
        return [value for each in expressions for value in scraped.as_grafana(each, lead)]

    leads = json.loads(backtest(tmp_path, LINES, *FLAGS, "--json"))["streams"][0]["leads"]
    assert [scores["lead"] for scores in leads] == [1, 24]
    for scores in leads:
        maes = [scores["mae"], scores["last_value"]["mae"]]
        assert panel("MAE", scores["lead"]) == pytest.approx(maes, rel=1e-6)
        assert panel("Bias", scores["lead"]) == pytest.approx([scores["bias"]], abs=1e-4)
        assert panel("Within the band", scores["lead"])[0] == pytest.approx(scores["coverage"])


def test_kafka_reaches_the_page_and_the_dashboard(scraped: Scraped, tmp_path: Path) -> None:
    if 'features="kafka"' not in scraped.daemon.get("/metrics"):
        pytest.skip("this binary was built without Kafka, so it has no consumer lag")
    with (
        Cluster(tmp_path / "kafka") as kafka,
        daemon(tmp_path, f"--brokers={kafka.address}") as live,
        prometheus(tmp_path, live) as server,
    ):
        # Publishing also creates the topic, for which the daemon waits.
        producer = Producer({"bootstrap.servers": kafka.address, "log_level": 0})
        for line in LINES[:100]:
            producer.produce("observations", line.encode(), key=b"plant")
        assert producer.flush(PATIENCE_SECONDS) == 0
        eventually("the live page", lambda: "100 readings" in live.get("/"))

        expression = Template(dict(QUERIES)[NEEDS_KAFKA]).substitute(job="driftcast")
        eventually("no lag", lambda: server.query(expression) == [0])
        eventually("its rule", lambda: server.query("job:driftcast_kafka_consumer_lag:sum"))
