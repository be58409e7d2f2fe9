"""TRX, which `dotnet test --logger trx` and Visual Studio write."""

import re
from dataclasses import dataclass

from srgm_stream.errors import EventError
from srgm_stream.formats.reports.elements import Attributes, ElementReader
from srgm_stream.formats.reports.results import MAX_CASES, Outcome, key_of

# Any other is a failure. So is none at all, since the format's default is "Error".
_OUTCOMES: dict[str, Outcome] = {
    **dict.fromkeys(("passed", "passedbutrunaborted", "warning", "completed"), "passed"),
    **dict.fromkeys(("notexecuted", "inconclusive", "pending"), "skipped"),
}
_BROKEN_OFF = ("aborted", "passedbutrunaborted", "disconnected", "inprogress")
_FAILED_RUN = ("failed", "error", "timeout", *_BROKEN_OFF)
_CRASH_MESSAGE = re.compile(r"run (?:was|has been) (?:aborted|cancell?ed)|process crashed", re.I)


@dataclass(slots=True)
class _Result:
    test_id: str
    name: str
    outcome: Outcome
    host: str
    has_rows: bool


class Trx(ElementReader):
    """Results come before the definitions that give their classes, so they wait for the end."""

    format = "TRX"

    def __init__(self) -> None:
        super().__init__()
        self._results: list[_Result] = []
        self._open: list[_Result] = []
        self._definitions: dict[str, tuple[str, str]] = {}
        """Each test's class and assembly, by id."""
        self._definition = Attributes()
        self._claimed = 0
        self._run_failed = False
        self._message = ""

    def start(self, tag: str, attributes: Attributes, parent: str) -> None:
        if _is_result(tag):
            self._start_result(attributes)
        elif parent == "testdefinitions":
            self._definition = attributes
        elif tag == "testmethod":
            # Older versions follow a class with its assembly's name and version.
            class_name = attributes["className"].partition(",")[0]
            self._definitions[self._definition["id"]] = class_name, self._definition["storage"]
        elif tag == "testrun":
            self.results.identify(tag, attributes["id"], attributes["name"])
        elif tag == "times":
            self.results.ran(attributes["start"] or attributes["creation"])
            self.results.ran(attributes["finish"])
        elif tag == "resultsummary":
            self._run_failed = attributes["outcome"].lower() in _FAILED_RUN
            self.results.cut_short |= attributes["outcome"].lower() in _BROKEN_OFF
        elif tag == "counters":
            self._claimed = attributes.count("failed", "error", "timeout", "aborted")

    def text(self, text: str, tag: str) -> None:
        if tag == "text" and not self._open:  # A message of the run, such as that of a crash.
            self._message = self._message[-100:] + text
            self.results.cut_short |= bool(_CRASH_MESSAGE.search(self._message))

    def end(self, tag: str) -> None:
        if _is_result(tag):
            self._open.pop()
        elif tag == "testrun":
            self._finish()

    def _start_result(self, given: Attributes) -> None:
        if len(self._results) >= MAX_CASES:
            raise EventError("too_large", f"has over {MAX_CASES:,} test cases")
        word = given["outcome"].lower()
        self.results.identify(given["testName"], given["startTime"], given["duration"])
        self.results.took(given["duration"])
        self.results.cut_short |= word in _BROKEN_OFF
        outcome = _OUTCOMES.get(word, "failed")
        result = _Result(given["testId"], given["testName"], outcome, given["computerName"], False)
        if self._open:
            # The rows of a data-driven test are the trials, and its own result only sums them up.
            self._open[-1].has_rows = True
        self._results.append(result)
        self._open.append(result)

    def _finish(self) -> None:
        failed_rows = 0
        for result in self._results:
            if not result.has_rows:
                class_name, assembly = self._definitions.get(result.test_id, ("", ""))
                key, host = key_of(class_name, result.name), f"{result.host}\0{assembly}"
                self.results.add(key, class_name, result.name, result.outcome, host)
                failed_rows += result.outcome == "failed"
        shown = sum(result.outcome == "failed" for result in self._results)
        unshown = self._claimed - shown
        if not failed_rows and (self._run_failed or shown or self.results.cut_short):
            # Nothing else is left of a test that took the test host down with it.
            self.results.cut_short |= not (shown or self._claimed)
            unshown = max(unshown, 1)
        self.results.add_unshown("", unshown)


def _is_result(tag: str) -> bool:
    return tag.endswith("testresult") or tag == "testresultaggregation"
