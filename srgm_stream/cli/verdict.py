"""A verdict as one line."""

from srgm_stream.release.readiness import Readiness, Verdict


def headline(campaign: str, verdict: Verdict, time_to_ready: float | None) -> str:
    return Readiness(verdict, time_to_ready=time_to_ready).headline(campaign)
