"""Reading the deployment files, and running the programs that check them."""

import json
import subprocess
from functools import cache
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


@cache
def prometheus_rules():
    (group,) = read_yaml("prometheus/rules.yml")["groups"]
    return {rule["alert"]: rule for rule in group["rules"] if "alert" in rule}


def dashboard():
    return json.loads((DEPLOY / "grafana/dashboards/srgm-stream.json").read_text())


def dashboard_queries():
    return [
        target["expr"] for panel in dashboard()["panels"] for target in panel.get("targets", ())
    ]


def succeed(*command, **options):
    """The standard output of a command that must exit 0."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, (done.stdout + done.stderr)[:4000]
    return done.stdout
