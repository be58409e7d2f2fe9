"""A child process for slow work, so that the event loop never does any.

Calls and results cross a private pipe as pickles; nothing pickled is stored. The child ends when
the pipe closes, so it does not outlive a parent that was killed.
"""

import asyncio
import math
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from srgm_stream.errors import SrgmError

Result = TypeVar("Result")
Call = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function that is importable by name, and its arguments."""
_LENGTH_BYTES = 8
_PIECE_BYTES = 1 << 20


class WorkerError(SrgmError):
    """A call raised, took too long, or lost its process."""


class Worker:
    """Runs one call at a time. The process starts on first use and is replaced when lost."""

    def __init__(self, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    async def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """`function` must be importable by name."""
        async with self._turn:
            try:
                async with asyncio.timeout(self._timeout_seconds):
                    succeeded, result = await self._exchange((function, arguments))
            except BaseException as error:
                await self.stop()
                if isinstance(error, TimeoutError):
                    raise WorkerError(f"no result within {self._timeout_seconds:g} s") from None
                if isinstance(error, OSError | asyncio.IncompleteReadError):
                    raise WorkerError("the worker process died or could not start") from None
                raise
        if not succeeded:
            raise WorkerError(result)
        return result  # type: ignore[no-any-return]

    async def call_each(self, calls: Sequence[Call]) -> list[Any]:
        """The calls' results from one exchange, with a WorkerError in place of any that failed."""
        try:
            outcomes = await self.call(_attempt_each, calls)
        except WorkerError as error:
            if len(calls) == 1:
                return [error]
            # One call that hangs or kills the process must not cost the others their results.
            return [(await self.call_each([call]))[0] for call in calls]
        return [result if succeeded else WorkerError(result) for succeeded, result in outcomes]

    async def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _exchange(self, call: object) -> tuple[bool, Any]:
        if self._process is None or self._process.returncode is not None:
            self._process = await _start()
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None
        assert replies is not None
        # Large arrays go beside the pickle, piece by piece, and so are never copied whole.
        arrays: list[pickle.PickleBuffer] = []
        head = pickle.dumps(call, protocol=5, buffer_callback=arrays.append)
        requests.write((1 + len(arrays)).to_bytes(_LENGTH_BYTES))
        for part in (memoryview(head), *(array.raw() for array in arrays)):
            requests.write(len(part).to_bytes(_LENGTH_BYTES))
            for start in range(0, len(part), _PIECE_BYTES):
                requests.write(bytes(part[start : start + _PIECE_BYTES]))
                await requests.drain()
        length = int.from_bytes(await replies.readexactly(_LENGTH_BYTES))
        reply: tuple[bool, Any] = pickle.loads(await replies.readexactly(length))
        return reply


def allowed_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, or fewer if a cgroup's quota allows fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min([cores or 1, *map(math.ceil, _quotas(root))]), 1)


def _quotas(root: Path) -> Iterator[float]:
    """In cores, of this process's cgroup and those above it, in either version of cgroups."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in memberships):
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(group.lstrip("/"))
        for each in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controllers / each
            with suppress(OSError, ValueError):  # No such file, or a quota of "max".
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    yield quota / period


async def _start() -> asyncio.subprocess.Process:
    # Not `-m`, which would import from whatever folder the daemon was started in.
    home = str(Path(__file__).parent.parent)
    program = f"import sys; sys.path.append({home!r}); import {__name__} as w; w.serve()"
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-c", program),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | one_thread,
        process_group=0,  # Ctrl-C is for the parent, which then stops us.
    )


def serve() -> None:
    """The child's side."""
    os.nice(10)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    with suppress(EOFError):
        while True:
            reply = pickle.dumps(_answer(requests))
            replies.write(len(reply).to_bytes(_LENGTH_BYTES) + reply)
            replies.flush()


def _answer(requests: BinaryIO) -> tuple[bool, Any]:
    def read(length: int) -> bytes:
        if len(data := requests.read(length)) < length:
            raise EOFError
        return data

    count = int.from_bytes(read(_LENGTH_BYTES))
    head, *arrays = (read(int.from_bytes(read(_LENGTH_BYTES))) for _ in range(count))
    return _attempt(lambda: _run(*pickle.loads(head, buffers=arrays)))


def _run(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return function(*arguments)


def _attempt_each(calls: Sequence[Call]) -> list[tuple[bool, Any]]:
    return [_attempt(function, *arguments) for function, arguments in calls]


def _attempt(function: Callable[..., Any], *arguments: Any) -> tuple[bool, Any]:
    try:
        return True, function(*arguments)
    except Exception as error:
        return False, f"{type(error).__name__}: {error}"
