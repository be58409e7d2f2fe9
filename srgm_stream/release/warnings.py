"""Warnings: what a verdict leaves out or rests on. They are shown with it, and never change it.

One that is common goes unread, so each is raised only where it bears on the checks that are set.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from srgm_stream.campaign.faults import RECURRED
from srgm_stream.campaign.what_if import WhatIf
from srgm_stream.durations import format_duration
from srgm_stream.phrases import counted, listed
from srgm_stream.release.checks import Subject, rate_passes
from srgm_stream.release.checks.base import Facts

_MOST_SHOWN = 5
_LATEST_ROWS = 2048
_LATELY = 0.75
"""A fault still recurs if it has failed again after this share of the test time."""
_QUIET_SPACINGS, _FEWEST_RIG_ROWS = 10, 5
_RETIRED_SPANS = 30
"""A rig that has been quiet for so many times as long as it ever ran is taken as retired."""


def warnings(facts: Facts, subjects: set[Subject], ready: bool) -> Iterator[str]:
    """`subjects` are those of the checks that are set."""
    if ready and "rate" in subjects:
        yield from _one_long_step(facts)
    yield from _left_out(facts)
    yield from _unjudged(facts, subjects)
    if ready and "trials" in subjects:
        yield from _other_stages_of_the_build(facts)
    if len(facts.summary.faults):
        yield from _known_faults(facts, ready)
    if len(facts.summary.rigs) > 1 and "rate" in subjects:
        yield from _quiet_rigs(facts)
    yield from islice(dict.fromkeys(facts.summary.caveats.warnings.values()), _MOST_SHOWN)


def _one_long_step(facts: Facts) -> Iterator[str]:
    what_if = WhatIf(facts.engine, _LATEST_ROWS)
    steps = what_if.steps
    if not len(steps) or not (longest := float(steps.max())):
        return
    index = int(steps.argmax())
    without = np.where(np.arange(len(steps)) == index, 0.0, steps)
    others = without[without > 0]
    # Among steps of like length, any one may happen to tip the verdict.
    if len(others) and longest < max(2 * others.max(), 3 * np.median(others)):
        return
    if rate_passes(facts, what_if.replay(what_if.rows, without)):
        return
    if facts.summary.wall:
        yield (
            f"Ready rests on one silence of {format_duration(longest)}, which is taken for "
            "testing: set max_silence, or send pause events."
        )
    else:
        yield (
            f"Ready rests on one interval of {format_duration(longest)}: "
            "check that it was all testing, and report progress more often."
        )


def _left_out(facts: Facts) -> Iterator[str]:
    summary, least = facts.summary, facts.settings.min_severity
    if summary.retracted:
        events = counted(len(summary.retracted), "event")
        yield f"Retracted, and so not counted: the failures of {events}."
    for index in summary.stages.judged():
        if retracted := summary.stages.details[index].retracted:
            trials, stage = counted(retracted, "failed trial"), summary.stages.names[index]
            yield f"Retracted, and so not counted: {trials} of stage {stage}."
    if summary.below_severity:
        below = counted(summary.below_severity, "failure")
        yield f"Below min_severity ({least}), and so not counted: {below}."
    if summary.unlisted_severities:
        yield (
            f"Severities that are not on the scale count whatever min_severity says: "
            f"add {listed(summary.unlisted_severities)} to severities."
        )
    log = facts.engine.log
    for id in islice(summary.caveats.reused_ids, 100):
        if log.content(id) == 0:
            yield (
                f"A failure was dropped as a duplicate of an event that was none, with the id "
                f"{id!r:.80}: give each event its own id."
            )
            return


def _unjudged(facts: Facts, subjects: set[Subject]) -> Iterator[str]:
    stages = facts.summary.stages
    failing = [index for index in stages.judged() if stages.failed[index]]
    if failing and "trials" not in subjects:
        stage, (passed, failed) = stages.names[failing[0]], stages.results(failing[0])
        yield (
            f"Stage {stage} failed {failed:,} of {counted(passed + failed, 'trial')}, "
            "which no check judges: set pass_rate or max_failing_tests."
        )
    if (failures := facts.online.clock.failures) and not subjects & {"rate", "faults"}:
        yield f"No check judges the {counted(failures, 'failure')} outside the trials: set mtbf."


def _other_stages_of_the_build(facts: Facts) -> Iterator[str]:
    """The latest stage decides, though a build's stages may be different suites."""
    stages, release = facts.summary.stages, facts.settings.release
    judged = stages.judged()
    if (build := stages.details[judged[0]].build) is None:
        return
    for index, detail in reversed(stages.details.items()):
        if detail.build != build or index in judged or index > judged[0] - release.pass_window:
            continue
        passed, failed = stages.results(index)
        too_many = release.max_failing_tests is not None and failed > release.max_failing_tests
        if too_many or passed < (release.pass_rate or 0.0) * (passed + failed):
            yield (
                f"Stage {stages.names[index]} of build {build} failed {failed:,} of "
                f"{counted(passed + failed, 'trial')}, and only the latest stage is judged: "
                "if they are different suites, send them as one stage."
            )
            return


def _known_faults(facts: Facts, ready: bool) -> Iterator[str]:
    faults, release = facts.engine.fault_states(), facts.settings.release

    def names(numbers: NDArray[np.intp]) -> str:
        worst = numbers[np.argsort(-faults.failures[numbers], kind="stable")[:3]].tolist()
        more = [f"{len(numbers) - 3:,} more"] * (len(numbers) > 3)
        return listed([*(facts.summary.faults[number] for number in worst), *more], 4)

    if len(recurred := np.flatnonzero(faults.states == RECURRED)):
        yield f"A fix did not hold, as the fault has failed since: {names(recurred)}."
    if ready or release.max_remaining_faults is not None or release.max_new_fault_probability:
        unfixed = faults.unfixed()
        lately = (
            facts.engine.tally.faults["last_time"][unfixed]
            >= _LATELY * facts.online.clock.test_time
        )
        if len(recurring := unfixed[lately & (faults.failures[unfixed] > 1)]):
            remedy = (
                ""
                if release.max_open_faults is not None
                else " Set max_open_faults to gate on them."
            )
            yield f"Known faults still recur: {names(recurring)}.{remedy}"
    fixed = faults.fixes["fault"]
    if len(unknown := fixed[faults.failures[fixed] == 0]) and not _some_failures_left_out(facts):
        yield f"A fix names a fault that no failure has, perhaps misspelt: {names(unknown)}."


def _some_failures_left_out(facts: Facts) -> bool:
    return bool(facts.summary.below_severity or facts.summary.retracted)


def _quiet_rigs(facts: Facts) -> Iterator[str]:
    summary = facts.summary
    rigs = facts.engine.tally.rigs[1 : len(summary.rigs) + 1]
    span = rigs["last_time"] - rigs["first_time"]
    spacing = span / np.maximum(rigs["rows"] - 1, 1)
    silence = facts.online.clock.test_time - rigs["last_time"]
    regular = (rigs["rows"] >= _FEWEST_RIG_ROWS) & ~rigs["stopped"]
    silent = regular & (silence > _QUIET_SPACINGS * spacing)
    quiet = np.flatnonzero(silent & (silence < _RETIRED_SPANS * span))
    # Where most have gone quiet, rigs are short-lived, as the runners of a CI service are.
    if len(quiet) and silent.sum() <= max(len(rigs) // 2, 3):
        names = listed([summary.rigs[index + 1] for index in quiet.tolist()])
        remedy = "send an end event that names it" if facts.settings.rig_clocks else "ignore this"
        yield f"A rig has gone quiet while others test on: {names}. If it was retired, {remedy}."
