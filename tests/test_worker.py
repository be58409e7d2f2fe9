import os
import signal
import time

import numpy as np
import pytest

from srgm_stream.worker import Worker, WorkerError, allowed_cores


@pytest.fixture
async def worker():
    worker = Worker(timeout_seconds=60)
    yield worker
    await worker.stop()


async def test_calls_run_in_another_process_with_large_arguments(worker):
    assert await worker.call(os.getpid) != os.getpid()
    assert await worker.call(np.sum, np.ones(1_000_000)) == 1_000_000


async def test_an_exception_is_reported_and_the_process_kept(worker):
    first = await worker.call(os.getpid)
    with pytest.raises(WorkerError, match="ValueError"):
        await worker.call(int, "x")
    assert await worker.call(os.getpid) == first


async def test_a_process_that_dies_is_replaced(worker):
    first = await worker.call(os.getpid)
    with pytest.raises(WorkerError, match="died"):
        await worker.call(os.kill, first, signal.SIGKILL)
    assert await worker.call(os.getpid) != first


async def test_a_call_that_hangs_is_abandoned():
    with pytest.raises(WorkerError, match="no result within"):
        await Worker(timeout_seconds=0.2).call(time.sleep, 600)


async def test_calls_sent_together_each_get_their_own_result_or_error(worker):
    pid = await worker.call(os.getpid)
    results = await worker.call_each([(int, ("7",)), (int, ("x",)), (os.getpid, ())])
    assert (results[0], results[2]) == (7, pid)
    assert isinstance(results[1], WorkerError)


async def test_a_call_that_kills_the_process_fails_alone(worker):
    results = await worker.call_each([(int, ("7",)), (os._exit, (1,)), (int, ("8",))])
    assert (results[0], results[2]) == (7, 8)
    assert "died" in str(results[1])


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/pod/app", {"pod/app/cpu.max": "250000 100000"}, 3),
        ("0::/pod/app", {"pod/app/cpu.max": "max 100000", "pod/cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        (
            "4:memory:/box\n3:cpu,cpuacct:/box",
            {"cpu,cpuacct/cpu.cfs_quota_us": "200000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            2,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_the_allowed_cores_follow_affinity_and_quota(
    tmp_path, monkeypatch, membership, files, cores
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert allowed_cores(tmp_path) == cores
