"""`srgm-stream demo`."""

import asyncio
import json
import random
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from srgm_stream.cli.options import ConfigOption, ListenOption, LogFormatOption
from srgm_stream.cli.output import start_logging
from srgm_stream.settings import load_settings
from srgm_stream.settings.kafka import KafkaSettings

_TICK_SECONDS = 0.25
_HOUR = 3600.0
_TIMED = {"time_unit": "s", "refit_interval": "2s"}
_TARGETS = {
    "system-40": _TIMED | {"release": {"mtbf": "4d"}},
    "growing": _TIMED | {"release": {"mtbf": "8h"}},
    "regressing": _TIMED | {"release": {"mtbf": "8h"}},
    "ci": {"refit_interval": "2s", "release": {"pass_rate": 0.95}},
}

Events = Iterator[dict[str, Any]]


def demo(
    listen: ListenOption = None, log_format: LogFormatOption = None, config: ConfigOption = None
) -> None:
    """Run the daemon on sample campaigns. It needs no broker and leaves nothing behind.

    \b
    Examples:
      srgm-stream demo
      srgm-stream demo --listen 127.0.0.1:8080
    """
    with TemporaryDirectory(prefix="srgm-demo-") as folder:
        path = Path(folder, "events.jsonl")
        path.touch()
        flags = {
            "files": [str(path)],
            "state_dir": Path(folder, "state"),
            "listen": listen,
            "log_format": log_format,
            "campaigns": _TARGETS,
        }
        settings = load_settings(config, flags).model_copy(update={"kafka": KafkaSettings()})
        start_logging(settings)

        from srgm_stream.daemon.service import serve

        asyncio.run(serve(settings, partial(_write_samples, path)))


async def _write_samples(path: Path, url: str) -> None:
    print(
        f"Writing sample campaigns to {path}, which the daemon follows:\n"
        "  system-40   Musa's System 40, as published\n"
        "  growing     simulated: each fix lengthens the gaps, until it is ready\n"
        "  regressing  simulated: a bad change multiplies the failure rate, and is later mended\n"
        "  ci          simulated: pass/fail results, build by build\n"
        "\n"
        f"Status page  {url}/\n"
        f"Metrics      {url}/metrics\n"
        f"JSON         {url}/api/v1/campaigns\n"
        f"Verdict      srgm-stream gate growing --url {url} --wait 1m\n"
        "\n"
        "Ctrl-C stops it.",
        flush=True,
    )
    samples = {
        "system-40": _system_40(),
        "growing": _growing(random.Random(1)),
        "regressing": _regressing(random.Random(2)),
        "ci": _builds(random.Random(3)),
    }
    while True:
        with path.open("a") as file:
            for campaign, events in samples.items():
                if event := next(events, None):
                    print(json.dumps({"campaign": campaign, **event}), file=file)
        await asyncio.sleep(_TICK_SECONDS)


def _system_40() -> Events:
    from srgm_stream.cli.demo.system40 import GAPS_SECONDS

    return ({"interval": gap} for gap in GAPS_SECONDS)


def _growing(chance: random.Random) -> Events:
    mean_gap = 0.5 * _HOUR
    while True:
        yield {"interval": round(chance.expovariate(1 / mean_gap), 1)}
        mean_gap = min(1.05 * mean_gap, 100 * _HOUR)


def _regressing(chance: random.Random) -> Events:
    while True:
        for mean_gap, failures in ((20 * _HOUR, 50), (0.5 * _HOUR, 40), (0.1 * _HOUR, 40)):
            for _ in range(failures):
                yield {"interval": round(chance.expovariate(1 / mean_gap), 1)}


def _builds(chance: random.Random) -> Events:
    for build in count(1):
        failed = sum(chance.random() < 0.005 + 0.2 * 0.8**build for _ in range(400))
        yield {
            "type": "trials",
            "stage": f"build-{build}",
            "passed": 400 - failed,
            "failed": failed,
        }
        yield from [{}] * (7 if build < 30 else 120)
