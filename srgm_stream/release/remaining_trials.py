"""Would the trials that the files still hold withhold `ready`, if they were judged alone?

A campaign keeps the stages that its files have lost, and `gate --file` does not. Against the stages
that remain, the latest may be a fall in the pass rate, a partial run, or one of a worse window.
Having too few stages is no such finding, or files that are pruned could never be ready.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from msgspec.structs import replace

from srgm_stream.campaign.engine import Engine
from srgm_stream.campaign.stages import Stages
from srgm_stream.events import DEFAULT_CAMPAIGN, Event
from srgm_stream.release.checks import pass_rate, suite_share
from srgm_stream.release.checks.base import Facts
from srgm_stream.settings import CampaignSettings

_NO_TRIALS = Event(DEFAULT_CAMPAIGN, "trials", None, None, None, None, None, None)


def finding(
    trials: Iterable[Mapping[str, Any]], settings: CampaignSettings, new_window: bool
) -> str | None:
    """What speaks against a release in these fields of `trials` events, as a sentence.

    `new_window` says that the stages within `pass_window` are not as they were counted.
    """
    engine = Engine(settings=settings)
    for fields in trials:
        # Not decoded, as sums and the names of rejected reports may pass an event's limits.
        engine.log.admit(replace(_NO_TRIALS, **fields), 0.0, None)
    facts, stages = Facts(settings, engine.online, engine, False, None), engine.log.summary.stages
    if stage := stages.decay_onset():
        return f"The pass rate fell in {stage}, and has not been seen to recover."
    if (share := suite_share.check(facts)) and not share.passed:
        return share.reason
    if new_window and (rate := pass_rate.check(facts)) and not rate.passed:
        is_full = len(stages.names) >= settings.release.pass_window
        if is_full or (rate.value is not None and rate.value < rate.target):
            return rate.reason
    return None


def trials_after(stages: Stages, number: int) -> Iterator[dict[str, Any]]:
    """The latest stages' trials in the events after this number, in the order that they came."""
    later = {
        index: reports
        for index, detail in stages.details.items()
        if (reports := [each for each in detail.reports if each.number > number])
    }
    order = sorted(later, key=lambda index: later[index][0].number)
    for index in order:
        results = [(each.passed, each.failed) for each in later[index]]
        names = tuple(stages.details[index].failed_tests)
        # Only the latest stage is searched for a fall inside it.
        for passed, failed in results if index == order[-1] else [stages.results(index, number)]:
            named, names = names[:failed], names[failed:]
            counts = {"passed": passed, "failed": failed, "failed_tests": named}
            yield {"stage": stages.names[index], **counts}
