"""The deployment files use flags and settings that the binary accepts."""

import json
import re
import subprocess
import tomllib
from pathlib import Path
from typing import Any

import pytest
import yaml

from common import BINARY, ROOT

DEPLOY = ROOT / "deploy"
WITHOUT_KAFKA = "needs a build with the `kafka` feature"


def settings_of(command: list[str], **variables: str) -> dict[str, Any]:
    """The settings that a `run` command would have."""
    assert command[0] == "run"
    check = [str(BINARY), "check-config", *command[1:]]
    result = subprocess.run(check, env=variables, capture_output=True, text=True)
    if WITHOUT_KAFKA in result.stderr:
        pytest.skip("this binary was built without Kafka, so it cannot judge all the settings")
    assert result.returncode == 0 and not result.stderr, result.stderr
    return tomllib.loads(result.stdout)


def test_compose_joins_its_services() -> None:
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    settings = settings_of(services["driftcast"]["command"])
    advertised = services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert advertised == f"PLAINTEXT://{settings['brokers']}"
    for command in (services["topics"]["command"], services["replay"]["command"][-1]):
        assert f"--topic {settings['input_topic']} " in command
    scrapes = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    target = settings["listen"].replace("0.0.0.0", "driftcast")
    assert scrapes[0]["static_configs"] == [{"targets": [target]}]
    for volume in (each for service in services.values() for each in service.get("volumes", ())):
        assert (DEPLOY / volume.partition(":")[0]).exists(), volume


def test_the_replay_can_be_forecast(tmp_path: Path) -> None:
    rows = (ROOT / "examples/load.csv").read_text().splitlines(keepends=True)[:25]
    (tmp_path / "day.csv").write_text("".join(rows))
    keyed = subprocess.check_output(["sh", DEPLOY / "replay.sh", tmp_path / "day.csv"], text=True)
    messages = re.sub(r"(?m)^portugal\t", "", keyed)
    predictions = subprocess.check_output([BINARY, "run"], input=messages, text=True)
    assert json.loads(predictions.splitlines()[-1])["issued"] == rows[-1].split(",")[0] + "Z"


def test_the_stateful_set_names_its_instances(tmp_path: Path) -> None:
    manifests = yaml.safe_load_all((DEPLOY / "kubernetes/driftcast.yaml").read_text())
    by_kind = {manifest["kind"]: manifest for manifest in manifests}
    for name, text in by_kind["ConfigMap"]["data"].items():
        (tmp_path / name).write_text(text)
    container = by_kind["StatefulSet"]["spec"]["template"]["spec"]["containers"][0]
    mount = container["volumeMounts"][0]["mountPath"]
    words = (word.replace(mount, str(tmp_path)) for word in container["args"])
    settings = settings_of([word.replace("$(POD_NAME)", "driftcast-1") for word in words])
    assert settings["instance_id"] == "driftcast-1"
    assert settings["listen"] == f"0.0.0.0:{container['ports'][0]['containerPort']}"
    # The streams are bounded by the container's limit, which a `max_memory` would hide.
    assert container["resources"]["limits"]["memory"] and "max_memory" not in settings
    assert settings["training_threads"] <= 2


def unit_options() -> dict[str, str]:
    return dict(re.findall(r"(?m)^(\w+)=(.*)", (DEPLOY / "systemd/driftcast.service").read_text()))


def test_the_unit_reads_the_example_settings() -> None:
    unit = unit_options()
    _, *command = unit["ExecStart"].replace("/etc/driftcast", str(ROOT / "config")).split()
    name, value = unit["Environment"].replace("%H", "host.example").split("=")
    settings = settings_of(command, DRIFTCAST_BROKERS="127.0.0.1:9092", **{name: value})
    assert settings["instance_id"] == "host.example"


def test_the_unit_can_write_where_the_example_settings_say() -> None:
    unit = unit_options()
    writable = [Path("/var/lib", unit["StateDirectory"]), Path("/var/log", unit["LogsDirectory"])]
    examples = (ROOT / "config/driftcast.toml").read_text()
    paths = dict(re.findall(r'(?m)^#?(state_dir|events) = "(.*)"', examples))
    assert len(paths) == 2
    start = Path(unit["WorkingDirectory"].replace("%S", "/var/lib"))
    for path in (*paths.values(), "events.jsonl"):
        assert any((start / path).is_relative_to(folder) for folder in writable), path


def test_every_alert_is_tested_firing_and_quiet_and_is_documented() -> None:
    groups = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    alerts = {rule["alert"] for group in groups for rule in group["rules"]}
    cases = yaml.safe_load((DEPLOY / "prometheus/tests.yml").read_text())["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks if check["exp_alerts"]} == alerts
    assert {check["alertname"] for check in checks if not check["exp_alerts"]} == alerts
    manual = (ROOT / "docs/operations.md").read_text()
    assert all(f"| `{alert.removeprefix('Driftcast')}` |" in manual for alert in alerts)
