"""A new online model is one file and one line in the registry."""

import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import msgspec

from srgm_stream.campaign.checkpoint import estimating_code
from srgm_stream.store.store import Store
from tests.support.daemon import Daemon, append, environment

TOY = """
import msgspec

from srgm_stream.cli import main
from srgm_stream.models.online.registry import MODELS, Registered


class Estimate(msgspec.Struct):
    longest_gap: float


class Longest:
    longest = 0.0

    def update(self, observations):
        self.longest = max(self.longest, float(observations.gaps.max()))

    def estimate(self, quiet):
        return Estimate(max(self.longest, quiet))

    def state(self):
        return {"longest": self.longest}

    def restore(self, state):
        self.longest = state["longest"]


MODELS["longest"] = Registered(lambda setup: Longest())
main()
"""


def test_a_registered_model_is_in_the_json_the_trace_and_the_checkpoint(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    program = [sys.executable, str(tmp_path / "toy.py")]
    events = tmp_path / "events.jsonl"
    append(events, [{"interval": gap} for gap in (5, 40, 7)])

    command = [*program, "analyze", "--trace", events]
    trace = subprocess.check_output(command, env=environment()).splitlines()
    assert [json.loads(line)["online"]["longest"]["longest_gap"] for line in trace] == [5, 40, 40]

    for count in (3, 4):
        with Daemon(tmp_path, "--file", events, program=program) as daemon:
            assert daemon.settled(count)["campaigns"]["default"]["longest"] == {"longest_gap": 40}
            assert daemon.stop() == 0
        assert "replaying" not in daemon.log()
        append(events, [{"interval": 1}])
    with closing(Store(tmp_path / "state", own=False)) as store:
        state = store.checkpoint("default")[1]
    assert msgspec.msgpack.decode(state)["savepoints"][-1]["models"]["longest"] == {"longest": 40}


def test_the_checkpoints_fingerprint_covers_all_the_code_behind_a_snapshot():
    program = (
        "import sys, srgm_stream.release.campaign, srgm_stream.campaign.checkpoint\n"
        "for name, module in sys.modules.items():\n"
        "    if name.startswith('srgm_stream.'): print(module.__file__)"
    )
    used = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    uncovered = {Path(path).name for path in set(used) - set(map(str, estimating_code()))}
    assert uncovered == {"errors.py"}
