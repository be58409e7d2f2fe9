"""Doubts: where the input has two readings, `ready` must hold under the less hopeful one.

Each makes the verdict `unknown`, and its sentence says what would settle it. Two more are found by
the check `min_suite_share`.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.special import gammainc

from srgm_stream.campaign.caveats import REPLACED
from srgm_stream.campaign.what_if import WhatIf
from srgm_stream.durations import format_duration
from srgm_stream.phrases import counted
from srgm_stream.release.checks import all_pass, pass_rate, rate_passes
from srgm_stream.release.checks.base import Facts
from srgm_stream.release.holes import WAIVER
from srgm_stream.release.remaining_trials import finding, trials_after

_MOST_SHOWN = 5
_MERGED_ROWS = 50_000
_UNLIKELY = 0.05
_OWN_EVIDENCE_FAILURES = 30
"""After so many failures of one build, the steady rule is judging that build and no other."""


def about_the_events(facts: Facts, has_checks: bool) -> Iterator[str]:
    """Those that put every figure in question, whatever the checks say."""
    if facts.settings.accept_incomplete_history:
        return
    summary = facts.summary
    yield from islice(dict.fromkeys(summary.caveats.doubts.values()), _MOST_SHOWN)
    if not has_checks:
        return
    if run := summary.counters.restart(facts.engine.log.timeline):
        rig = f" of rig {summary.rigs[run.rig]}" if run.rig else ""
        own_clocks = "" if facts.settings.rig_clocks else "set rig_clocks if each rig has its own, "
        yield (
            f"The elapsed time{rig} started again at {format_duration(run.first)} after "
            f"{format_duration(run.total)}, so new failures were filed in the past: {own_clocks}"
            f"send intervals, or {WAIVER} if those events were only late."
        )
    for id, dropped in summary.caveats.reused_ids.items():
        if len(dropped) >= 2:
            yield (
                f"Three or more differing events have the id {id!r:.80}, so failures were dropped "
                "as duplicates: give each its own id (a test's name belongs in fault), "
                f"or {WAIVER}."
            )
            return


def about_ready(facts: Facts) -> Iterator[str]:
    """Those that matter only if the verdict would otherwise be `ready`."""
    if not facts.settings.accept_incomplete_history:
        yield from islice(facts.summary.caveats.doubts_if_ready.values(), _MOST_SHOWN)
        yield from _since_replacement(facts)
    stages = facts.summary.stages
    assumed = sum(detail.assumed_retries for detail in stages.details.values())
    if assumed and not all_pass("trials", replace(facts, retries_failed=True)):
        yield (
            "Ready rests on taking repeated test names for retries, though they may be different "
            'tests that failed: set flaky under [formats] to "passed" or "failed" to say which.'
        )
    yield from _borrowed_trials(facts)
    if target := facts.settings.mtbf_target():
        yield from _borrowed_record(facts, target)
        if not facts.settings.accept_incomplete_history and not _passes_side_by_side(facts):
            yield (
                "Ready rests on the order in which the rigs' events arrived, and would not hold "
                f"if the rigs ran side by side: test on, send them in one stream, or {WAIVER}."
            )


def _since_replacement(facts: Facts) -> Iterator[str]:
    """A file that was replaced holds only the stages that have come since."""
    stages, hole = facts.summary.stages, facts.summary.caveats.holes.get(REPLACED)
    if not hole or all(each.reports[0].number > hole.number for each in stages.details.values()):
        return
    trials = list(trials_after(stages, hole.number))
    if trials and (last := trials[-1]["stage"]) != stages.names[-1]:
        yield (
            f"A file was replaced, and now ends with stage {last}, though {stages.names[-1]} was "
            f"counted after it: send a new stage, or {WAIVER}."
        )
    elif found := finding(trials, facts.settings, new_window=True):
        yield (
            "A file was replaced, and the stages that it now holds withhold ready if they are "
            f"judged alone. {found} Send further good stages, or {WAIVER}."
        )


def _borrowed_trials(facts: Facts) -> Iterator[str]:
    """A stage that is named for its suite adds up the trials of every build that ran it."""
    stages, release = facts.summary.stages, facts.settings.release
    if release.pass_rate is None or release.pass_window > 1:
        return
    for index in stages.judged():
        detail = stages.details[index]
        if detail.build_since:
            own = replace(facts, after=max(facts.after, detail.build_since - 1))
            if not pass_rate.up_to(own, index, release.pass_rate).passed:
                yield (
                    f"Stage {stages.names[index]} holds the trials of several builds, and those of "
                    f"build {detail.build} alone do not show the target: give each build a stage."
                )


def _borrowed_record(facts: Facts, target: float) -> Iterator[str]:
    """A failing build can hide behind the clean hours of others, before it or beside it."""
    builds = facts.summary.builds
    if facts.settings.release.min_build_time == 0:
        return
    totals = facts.engine.tally.builds[["start", "test_time", "failures"]]
    for number in builds.judged():
        start, tested, failures = totals[number].item()
        if tested >= target * failures:
            continue
        beside = facts.online.clock.test_time - start - tested
        # The steady rule is slow to give up `ready`, so a worse build may keep its predecessor's.
        refuted = gammainc(failures, tested / target) < _UNLIKELY
        inherits = start > 0 and failures < _OWN_EVIDENCE_FAILURES
        if beside > max(target, 0.1 * tested) or (refuted and inherits):
            yield (
                f"Build {builds.names[number]} has {counted(failures, 'failure')} in "
                f"{format_duration(tested)}, and ready rests on other builds' test time: test it "
                "on, give each build a campaign, or set min_build_time = 0."
            )


def _passes_side_by_side(facts: Facts) -> bool:
    """Whether the rate passes with the latest rows in the order of each rig's own total."""
    summary, engine = facts.summary, facts.engine
    parallel = summary.caveats.side_by_side or facts.settings.rig_clocks
    if not parallel or summary.wall or len(summary.rigs) < 2:
        return True
    what_if = WhatIf(engine, _MERGED_ROWS)
    rigs, steps = what_if.rows["rig"], what_if.steps
    by_rig = rigs.argsort(kind="stable")
    so_far = steps[by_rig].cumsum()
    at_rigs_end = so_far[rigs[by_rig].searchsorted(rigs[by_rig], side="right") - 1]
    totals = np.empty(len(rigs))
    totals[by_rig] = engine.tally.rigs["test_time"][rigs[by_rig]] - (at_rigs_end - so_far)
    # Equal totals go by the rig's name, as they do when whole files are merged.
    numbers, of_row = np.unique(rigs, return_inverse=True)
    names = np.array([summary.rigs[number] if number else "" for number in numbers.tolist()])
    order = np.lexsort((names.argsort().argsort()[of_row], totals.round(6)))
    rows, steps, totals = what_if.rows[order], steps[order], totals[order]
    if not (np.diff(order) == 1).all() and not rate_passes(facts, what_if.replay(rows, steps)):
        return False
    hole = summary.caveats.latest_hole() if summary.caveats.side_by_side else None
    if hole is None or not (earlier := rows["number"] <= hole.number).any():
        return True
    # The hole may be that of the rig which had come furthest.
    beyond = totals - totals[earlier].max()
    later = (beyond > 0) | ((beyond == 0) & ~earlier)
    since = what_if.replay(rows[later], np.minimum(steps, beyond)[later], afresh=True)
    return rate_passes(facts, since)
