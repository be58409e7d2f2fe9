"""The real command and the real daemon, as processes."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

COMMAND = (sys.executable, "-m", "srgm_stream")
_open = build_opener(ProxyHandler({})).open


def environment(**extra):
    """Ours, without any SRGM_ settings of whoever runs the tests."""
    return {k: v for k, v in os.environ.items() if not k.startswith("SRGM_")} | extra


def cli(*arguments, stdin=None, env=None, cwd=None):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        env=environment(**(env or {})),
        cwd=cwd,
        timeout=600,
        check=False,
    )


def analyze(*arguments, **options):
    result = cli("analyze", "--json", *arguments, **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def as_lines(events):
    return "".join(json.dumps(event) + "\n" for event in events)


def append(path, events):
    with Path(path).open("a") as file:
        file.write(as_lines(events))


def wait_until(condition, seconds=60, describe=lambda: ""):
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s\n{describe()}"
        time.sleep(0.02)
    return value


def assert_close(actual, expected, path="results"):
    """Two JSON documents agree, their numbers to nine digits."""
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys(), path
        for key in expected:
            assert_close(actual[key], expected[key], f"{path}.{key}")
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, rel=1e-9, abs=1e-12), (
            f"{path}: {actual} {expected}"
        )
    else:
        assert actual == expected, f"{path}: {actual!r} is not {expected!r}"


class Daemon:
    """`srgm-stream run` on a free loopback port, with its state and log under `folder`.

    `config` is the text of its settings file. With None, `arguments` alone say where things are.
    """

    def __init__(self, folder, *arguments, config="", env=None, command="run", program=COMMAND):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.state = self.folder / "state"
        self.config = self.folder / "srgm.toml"
        self.listen = "127.0.0.1:0"
        self.url = self.process = None
        self._log = self.folder / "daemon.log"
        self._env = environment(**(env or {}))
        self._command = [*program, command, *arguments]
        if config is not None:
            self.config.write_text(config)
            state = ("--state-dir", self.state) if command == "run" else ()
            self._command += ["--config", self.config, *state]

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def launch(self):
        """Start the process, without waiting for it."""
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*map(str, self._command), "--listen", self.listen],
                stdout=log,
                stderr=log,
                env=self._env,
                cwd=self.folder,
            )
        return self

    def start(self):
        self.launch()
        try:
            self.url = self.wait(lambda: re.search(r"listening on (\S+?),", self.log()))[1]
        except BaseException:
            self.kill()
            raise
        return self

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """SIGTERM. The exit code, which must come within the 5 s that are promised."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(5)

    def reload(self, config=None):
        """SIGHUP, after replacing the settings file. Whether the daemon took the settings."""

        def outcomes():
            return re.findall(r"the settings were (not )?reloaded", self.log())

        before = len(outcomes())
        if config is not None:
            self.config.write_text(config)
        self.process.send_signal(signal.SIGHUP)
        return not self.wait(lambda: outcomes()[before:])[0]

    def log(self):
        return self._log.read_text(errors="replace")

    def wait(self, condition, seconds=60):
        def alive_and_met():
            assert self.process.poll() is None, f"the daemon exited\n{self.log()}"
            return condition()

        return wait_until(alive_and_met, seconds, self.log)

    def get(self, path, headers=None):
        """The status and the text of the reply."""
        try:
            with _open(Request(self.url + path, headers=headers or {}), timeout=30) as response:
                return response.status, response.read().decode()
        except HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def post(self, body, headers=None):
        """The status and the JSON of the reply. `body` is bytes, or a list of events."""
        data = body if isinstance(body, bytes) else as_lines(body).encode()
        request = Request(f"{self.url}/api/v1/events", data, headers or {})
        try:
            with _open(request, timeout=60) as response:
                return response.status, json.load(response)
        except HTTPError as error:
            with error:
                return error.code, json.load(error)

    def json(self, path):
        status, text = self.get(path)
        return json.loads(text) if status == 200 else {}

    def results(self):
        return self.json("/api/v1/campaigns")

    def campaign(self, name):
        return self.json(f"/api/v1/campaigns/{quote(name, safe='')}")

    def verdict(self, name):
        return self.campaign(name).get("readiness", {}).get("verdict")

    def metric(self, name, **labels):
        """The value of the one series with these labels, or None."""
        status, text = self.get("/metrics")
        values = [
            sample.value
            for family in text_string_to_metric_families(text if status == 200 else "")
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        assert len(values) <= 1, values
        return values[0] if values else None

    def settled(self, accepted, seconds=60):
        """The results, once this many events are in and every model has seen them."""

        def results():
            if self.get("/readyz")[0] != 200:
                return None
            document = self.results()
            assert document["accepted"] <= accepted, "an event was counted twice"
            fitted = all(each["models_current"] for each in document["campaigns"].values())
            return document if document["accepted"] == accepted and fitted else None

        return self.wait(results, seconds)
