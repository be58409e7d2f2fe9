"""Ordinary inputs that invite a wrong `ready`. Each folder of cases/ is one run of `analyze`."""

import json
from pathlib import Path

import pytest

from srgm_stream import SrgmError, load_settings
from srgm_stream.cli.reading import load_campaigns

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_its_right_result(name, tmp_path):
    expected, config = CASES[name]["expect"], tmp_path / "srgm.toml"
    config.write_text(CASES[name]["settings"])
    inputs = sorted(map(str, (FOLDER / name).iterdir())), load_settings(config)
    if "refusal" in expected:
        with pytest.raises(SrgmError, match=f": {expected['refusal']}: "):
            load_campaigns(*inputs)
        return
    (campaign,) = load_campaigns(*inputs)
    campaign.refit()
    result = campaign.snapshot()
    found = {
        "failures": result.failures,
        "test_time": result.test_time,
        "passed": result.trials.passed,
        "failed": result.trials.failed,
        "verdict": result.readiness.verdict,
        "ready": result.readiness.verdict == "ready",
        "warned": bool(result.readiness.warnings),
    }
    assert {key: found[key] for key in expected} == expected
