"""The test results in one JUnit XML report. Test cases are counted, never the headers."""

import codecs
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser
from xxhash import xxh3_64_intdigest, xxh3_128

from srgm_stream.errors import EventError, InputError
from srgm_stream.events import MAX_NESTING
from srgm_stream.formats.dates import Calendar
from srgm_stream.formats.text.encodings import limited

MAX_REPORT_BYTES = 256 << 20
MAX_CASES = 1_000_000
_MAX_TAG_BYTES = 16 << 20

Outcome = Literal["skipped", "passed", "flaky", "failed"]

_WORST: dict[Outcome, int] = {"passed": 0, "skipped": 1, "flaky": 2, "failed": 3}
_CHILDREN: dict[str, Outcome] = {
    "skipped": "skipped",
    "flakyfailure": "flaky",
    "flakyerror": "flaky",
    "failure": "failed",
    "error": "failed",
    "rerunfailure": "failed",
    "rerunerror": "failed",
}
_STATUSES: dict[str, Outcome] = {
    **dict.fromkeys(("notrun", "disabled", "skipped", "suppressed", "ignored"), "skipped"),
    **dict.fromkeys(("fail", "failed", "failure", "error", "timeout"), "failed"),
}
# XML forbids these, raw or escaped, but test output is full of them.
_FORBIDDEN = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
    r"|&#0{0,4}(?:[0-8]|1[124-9]|2[0-9]|3[01]);|&#x0{0,4}(?:[0-8bcefBCEF]|1[0-9a-fA-F]);"
)


class NotAReportError(InputError):
    """Well-formed XML of some other kind."""


@dataclass(frozen=True, slots=True)
class Report:
    """What one file says."""

    outcomes: Counter[Outcome]
    tests: frozenset[int]
    """A hash of each test's name."""
    digest: str
    """Of its suites, cases, timings and results: the same however the file is saved."""
    started: float | None
    """The earliest believable timestamp in it."""
    ended: float
    """When its last suite ended, as far as it says; else 0."""
    timed: bool
    """Whether anything in it took a measured time."""
    claimed_failures: int
    """According to the suites' headers."""


def parse_report(chunks: Iterable[bytes]) -> Report:
    """Parse UTF-8 as it streams by. Entities and external references are refused."""
    tally = _Tally()
    parser = DefusedXMLParser(target=tally, encoding="utf-8")
    fed = 0
    try:
        for text in _cleaned(limited(chunks, MAX_REPORT_BYTES)):
            parser.feed(data := text.encode())
            fed += len(data)
            # expat parses an unfinished tag again with each piece.
            if fed - parser.parser.CurrentByteIndex > _MAX_TAG_BYTES:
                raise EventError("too_large", f"has a tag of over {_MAX_TAG_BYTES >> 20} MiB")
        if fed:
            parser.close()
    except DefusedXmlException:
        raise EventError("malformed", "declares XML entities, which are refused") from None
    except ParseError as error:
        raise EventError("malformed", f"not well-formed XML, or cut short: {error}") from None
    return tally.report()


def _cleaned(chunks: Iterable[bytes]) -> Iterator[str]:
    held, started = "", False
    for text in codecs.iterdecode(chunks, "utf-8", "replace"):
        text = held + text if started else text.lstrip()
        started = started or bool(text)
        cut = text.rfind("&", max(len(text) - 10, 0))
        text, held = (text, "") if cut < 0 else (text[:cut], text[cut:])
        yield _FORBIDDEN.sub(" ", text)
    yield _FORBIDDEN.sub(" ", held)


class _Tally:
    """The parser's target. It keeps an outcome for each test and none of their text."""

    def __init__(self) -> None:
        self._open: list[str] = []
        self._suites: list[str] = []
        self._case: int | None = None
        self._outcome: Outcome = "passed"
        self._hosts = [""]
        self._results: dict[tuple[int, str], Outcome] = {}
        self._hash = xxh3_128()
        self._started: float | None = None
        self._ended = 0.0
        self._timed = False
        self._claimed = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition("}")[2].lower()
        if not self._open and tag not in ("testsuites", "testsuite"):
            raise NotAReportError(f"not a JUnit report: its root element is <{tag[:60]}>")
        parent = self._open[-1] if self._open else ""
        self._open.append(tag)
        if len(self._open) > MAX_NESTING:
            raise EventError("too_deep", f"nests deeper than {MAX_NESTING} levels")
        if tag in ("testsuites", "testsuite", "testcase"):
            self._enter(tag, {name: value.strip() for name, value in attributes.items()})
        elif parent == "testcase" and tag in _CHILDREN:
            self._outcome = max(self._outcome, _CHILDREN[tag], key=_WORST.__getitem__)
        elif parent == "testsuite" and tag in ("error", "failure"):
            self._record(self._key(), "failed")  # The suite failed outside any of its cases.

    def end(self, _: str) -> None:
        tag = self._open.pop()
        if tag == "testsuite":
            self._suites.pop()
            self._hosts.pop()
        elif tag == "testcase":
            self._end_case()

    def close(self) -> None:
        """The parser calls it."""

    def report(self) -> Report:
        return Report(
            Counter(self._results.values()),
            frozenset(test for test, _ in self._results),
            self._hash.hexdigest(),
            self._started,
            self._ended,
            self._timed,
            self._claimed,
        )

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        identity = [attributes.get(name, "") for name in ("name", "classname", "file")]
        run = [attributes.get(name, "") for name in ("time", "timestamp", "hostname", "uuid")]
        self._hash.update("\0".join([tag, *identity, *run]).encode())
        self._timed = self._timed or bool(run[0].strip("0.,"))
        if tag == "testcase":
            self._end_case()
            # Cases without a name cannot be repeats of one another.
            self._case = self._key(*identity, "" if identity[0] else str(len(self._results)))
            statuses = (attributes.get(name, "").lower() for name in ("status", "result"))
            self._outcome = next(filter(None, map(_STATUSES.get, statuses)), "passed")
            return
        if tag == "testsuite":
            self._suites.append(identity[0][:1000])
            self._hosts.append(run[2][:200] or self._hosts[-1])
        for name in ("failures", "errors"):
            if re.fullmatch(r"[0-9]{1,9}", claim := attributes.get(name, "")):
                self._claimed = max(self._claimed, int(claim))
        if run[1]:
            try:
                moment = Calendar().moment(run[1]).timestamp()
            except ValueError:
                return
            self._started = min(moment, self._started or moment)
            if re.fullmatch(r"[0-9]{1,9}(?:\.[0-9]*)?", run[0]):
                self._ended = max(self._ended, moment + float(run[0]))

    def _key(self, *names: str) -> int:
        return xxh3_64_intdigest("\0".join([*self._suites, *names]).encode())

    def _end_case(self) -> None:
        if self._case is not None:
            self._record(self._case, self._outcome)
            self._case = None

    def _record(self, test: int, outcome: Outcome) -> None:
        """A test that comes again is one trial: its last attempt, or flaky if that passed.

        On another host it is another trial. Playwright gives each browser as a host.
        """
        trial = (test, self._hosts[-1])
        self._hash.update(outcome.encode())
        earlier = self._results.get(trial)
        if earlier is not None and outcome == "skipped":
            return
        retried = earlier in ("failed", "flaky") and outcome == "passed"
        self._results[trial] = "flaky" if retried else outcome
        if len(self._results) > MAX_CASES:
            raise EventError("too_large", f"has over {MAX_CASES:,} test cases")
