"""The output of `go test -json`: a JSON line for each step of each test and package.

A test that has subtests is a trial too, since it can fail by itself. Benchmarks are not trials
unless they fail. Lines that are not JSON come from standard error, and mostly say nothing of tests.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import msgspec

from srgm_stream.errors import EventError
from srgm_stream.formats.reports.results import MAX_CASES, Outcome, Results, key_of

_MAX_LINE_BYTES = 16 << 20
_HEAD_BYTES = 64 << 10
_OUTCOMES: dict[str, Outcome] = {"pass": "passed", "fail": "failed", "skip": "skipped"}
_FIRST_STEP = re.compile(
    rb'\{(?=.*"Action" *: *"(?:start|run|output|pass|fail|skip|build-output|build-fail)")'
    rb'(?=.*"(?:Package|ImportPath|Test)" *:)'
)
# Before Go 1.24 this was plain text.
_NOT_BUILT = re.compile(rb"FAIL\s+(\S+) \[(?:build|setup) failed\]")


class _Step(msgspec.Struct, rename="pascal", gc=False):
    action: str
    time: str | None = None
    package: str | None = None
    test: str | None = None
    elapsed: float | None = None
    output: str | None = None
    failed_build: str | None = None


_decode = msgspec.json.Decoder(_Step).decode


@dataclass(slots=True)
class _Package:
    """One that has not ended yet."""

    announced: bool = False
    """Whether it had a "start" step. Only then is a missing end sure to mean something."""
    failed: bool = False
    crashed: bool = False
    running: dict[str, Outcome] = field(default_factory=dict)
    """Each unfinished test, and what it counts as if it never finishes."""


def is_go_test(head: bytes) -> bool:
    """Whether UTF-8 text that begins so is of this format."""
    first = re.search(rb"^[ \t]*(\{.{0,4096})", head[:_HEAD_BYTES], re.MULTILINE)
    return bool(first and _FIRST_STEP.match(first[1]))


def read_go_test(chunks: Iterable[bytes]) -> Results:
    reader = _Reader()
    for number, line in enumerate(_lines(chunks), 1):
        if line.lstrip().startswith(b"{"):
            try:
                reader.step(_decode(line.decode(errors="replace")))
            except (msgspec.DecodeError, RecursionError) as error:
                if line.endswith((b"\n", b"\r")):
                    cause = f"line {number} is not from `go test -json`: {error}"
                    raise EventError("malformed", cause) from None
                reader.results.unfinished = True
        elif found := _NOT_BUILT.match(line):
            reader.step(_Step("fail", package=found[1].decode(errors="replace"), failed_build="?"))
    return reader.finish()


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).splitlines(keepends=True) or [b""]
        yield from lines
        if len(rest) > _MAX_LINE_BYTES:
            raise EventError("too_large", f"has a line of over {_MAX_LINE_BYTES >> 20} MiB")
    yield rest.rstrip(b"\x1a")


class _Reader:
    def __init__(self) -> None:
        self.results = Results("go test")
        self._packages: dict[str, _Package] = {}
        self._open = 0
        self._times: list[str] = []

    def step(self, step: _Step) -> None:
        if step.time:
            self._times[1:] = [step.time]
        if step.action in ("build-output", "build-fail"):
            return  # The package's own "fail" follows.
        name, test = step.package or "", step.test
        package = self._packages.setdefault(name, _Package())
        if step.action == "output":
            text = step.output or ""
            package.crashed |= text.startswith(("panic: ", "fatal error: "))
            package.crashed |= text.endswith(("[build failed]\n", "[setup failed]\n"))
        elif step.action in _OUTCOMES:
            self.results.identify(name, test or "", step.time or "", f"{step.elapsed or 0:g}")
            self.results.took(f"{step.elapsed or 0:g}")
            if test:
                self._end_test(name, test, _OUTCOMES[step.action])
            else:
                package.crashed |= bool(step.failed_build)
                self._end_package(name, failed=step.action == "fail")
        elif step.action == "start":
            if package.announced:  # It was killed, and then run again into the same file.
                self._end_package(name, failed=True)
            self._packages[name] = _Package(announced=True)
        elif test and step.action in ("run", "cont", "pause") and not test.startswith("Benchmark"):
            self._open += test not in package.running
            package.running[test] = "skipped" if step.action == "pause" else "failed"
        if self._open + len(self._packages) > MAX_CASES:
            raise EventError("too_large", f"has over {MAX_CASES:,} test cases")

    def finish(self) -> Results:
        for name, package in list(self._packages.items()):
            self.results.unfinished |= package.announced or bool(package.running)
            self._end_package(name, failed=bool(package.running))
        for moment in self._times:
            self.results.ran(moment)
        return self.results

    def _end_test(self, name: str, test: str, outcome: Outcome) -> None:
        package = self._packages[name]
        self._open -= package.running.pop(test, None) is not None
        package.failed |= outcome == "failed"
        self.results.add(key_of(name, test), name, test, outcome)

    def _end_package(self, name: str, failed: bool) -> None:
        package = self._packages[name]
        self.results.cut_short |= failed and (package.crashed or bool(package.running))
        for test, outcome in list(package.running.items()):
            self._end_test(name, test, outcome if failed else "skipped")
        if failed and not package.failed:
            self.results.add_unshown(name)
        del self._packages[name]
