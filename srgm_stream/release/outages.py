"""What only a running daemon can know against a verdict: events that it has yet to see."""

from dataclasses import dataclass

from srgm_stream.durations import format_duration


@dataclass(frozen=True, slots=True)
class Outages:
    """Each of these makes the verdict `unknown` for as long as it lasts."""

    catching_up: bool = False
    source_down: str | None = None
    """The name of a source that cannot be read."""
    store_down: bool = False
    missing: str | None = None
    """Why events that were sent are not among those counted."""
    stale: str | None = None
    """The sentence of `Campaign.staleness`."""
    reloading: bool = False

    def reasons(self) -> list[str]:
        sentences = (
            self.reloading and "The settings are being reloaded.",
            self.catching_up and "Catching up with a backlog of events.",
            self.source_down and f"The source {self.source_down!r} is down.",
            self.store_down and "The journal cannot be written.",
            self.missing and f"The history is incomplete: {self.missing}.",
            self.stale,
        )
        return [sentence for sentence in sentences if isinstance(sentence, str) and sentence]


def staleness(silence: float, max_silence: float | None) -> str | None:
    """A sentence, if a running campaign has been silent for too long."""
    if max_silence is None or silence <= max_silence:
        return None
    return f"The feed is stale: no event for more than {format_duration(max_silence)}."
