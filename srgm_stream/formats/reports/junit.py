"""JUnit XML: `testsuites`, `testsuite` and `testcase`, as most test runners can write it."""

from dataclasses import dataclass

from srgm_stream.formats.reports.elements import Attributes, ElementReader
from srgm_stream.formats.reports.results import Outcome, key_of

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


@dataclass(slots=True)
class _Suite:
    """An open suite, with the reader's running counts as they stood when it opened."""

    header: Attributes
    host: str
    failures_before: int
    cases_before: int


class JUnit(ElementReader):
    """The digest and the tests' keys are in stored state and in ids, so they must never change."""

    format = "JUnit"

    def __init__(self) -> None:
        super().__init__()
        self._suites: list[_Suite] = []
        self._path: list[str] = []
        self._case: Attributes | None = None
        self._outcome: Outcome = "passed"
        self._shown = 0
        """Failures so far, to compare with what the headers claim."""
        self._shown_in_case = 0

    def start(self, tag: str, attributes: Attributes, parent: str) -> None:
        if tag == "testcase":
            self._identify(tag, attributes)
            self._end_case()
            self._case, self._shown_in_case = attributes, 0
            status, result = attributes["status"].lower(), attributes["result"].lower()
            self._outcome = _STATUSES.get(status) or _STATUSES.get(result, "passed")
        elif tag in ("testsuites", "testsuite"):
            self._identify(tag, attributes)
            self._open_suite(tag, attributes)
        elif parent == "testcase" and tag in _CHILDREN:
            self._outcome = max(self._outcome, _CHILDREN[tag], key=_WORST.__getitem__)
            self._shown_in_case += tag != "skipped"
        elif parent == "testsuite" and tag in ("error", "failure"):
            self._shown += 1
            name = self._path[-1] or "(the test run)"
            self.results.add(key_of(*self._path), "", name, "failed", self._suites[-1].host)

    def end(self, tag: str) -> None:
        if tag == "testcase":
            self._end_case()
        elif tag in ("testsuites", "testsuite"):
            self._close_suite(tag)

    def _identify(self, tag: str, given: Attributes) -> None:
        names = given["name"], given["classname"], given["file"]
        run = given["time"], given["timestamp"], given["hostname"], given["uuid"]
        self.results.identify(tag, *names, *run)
        self.results.took(given["time"])

    def _open_suite(self, tag: str, header: Attributes) -> None:
        host = self._suites[-1].host if self._suites else ""
        if tag == "testsuite":
            self._path.append(header["name"][:1000])
            host = header["hostname"][:200] or host  # Playwright gives each browser as a host.
        self._suites.append(_Suite(header, host, self._shown, self.results.cases))
        if header["timestamp"]:
            self.results.ran(header["timestamp"], header["time"])

    def _close_suite(self, tag: str) -> None:
        suite = self._suites.pop()
        header, shown = suite.header, self._shown - suite.failures_before
        claimed = header.count("failures", "errors")
        if header["name"] == "Mocha Tests":  # Its older versions give each failure as both.
            claimed = max(header.count("failures"), header.count("errors"))
        if tag == "testsuites" and shown:
            # gotestsum counts here the lines of a compiler's errors, which are not trials.
            self.results.cut_short |= claimed > shown
        else:
            self.results.add_unshown(header["name"], claimed - shown)
            self._shown += max(claimed - shown, 0)
        if tag == "testsuite":
            self._path.pop()
            # pytest writes each failed attempt before a rerun as a pass, and leaves it uncounted.
            uncounted = 0 < header.count("tests") < self.results.cases - suite.cases_before
            self.results.repeats_are_retries |= uncounted and header["name"] == "pytest"

    def _end_case(self) -> None:
        if (case := self._case) is None:
            return
        name, group = case["name"], case["classname"]
        # Cases without a name cannot be repeats of one another.
        key = key_of(
            *self._path, name, group, case["file"], "" if name else str(self.results.cases)
        )
        group = group or "".join(self._path[-1:])
        self.results.add(key, group, name, self._outcome, self._suites[-1].host)
        self._shown += self._shown_in_case or self._outcome == "failed"
        self._case = None
