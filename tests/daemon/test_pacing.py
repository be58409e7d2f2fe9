from types import SimpleNamespace

import pytest

from srgm_stream.daemon import pacing


@pytest.mark.parametrize(
    ("loads", "pauses"),
    [([0.1], 1), ([0.9, 1.5, 0.6, 0.2], 4), ([1.0] * 100, 8)],
    ids=["idle", "busy for a while", "never idle"],
)
async def test_work_that_can_wait_resumes_when_idle_or_out_of_patience(monkeypatch, loads, pauses):
    """Each pause lasts 4 ms, in which the process uses the next share of a core."""
    wall, cpu = [], []

    async def sleep(_):
        cpu.append(0.004 * loads[len(wall)])
        wall.append(0.004)

    clocks = SimpleNamespace(monotonic=lambda: sum(wall), process_time=lambda: sum(cpu))
    monkeypatch.setattr(pacing, "time", clocks)
    monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(sleep=sleep))
    await pacing.give_way()
    assert len(wall) == pauses
