"""Where a daemon's settings say that its events come from."""

from typing import TYPE_CHECKING

from srgm_stream.errors import SettingsError
from srgm_stream.formats.text.rules import translator
from srgm_stream.settings import Settings
from srgm_stream.sources.base import Source
from srgm_stream.sources.files.source import FileSource
from srgm_stream.sources.http import HttpSource, Receiver

if TYPE_CHECKING:
    from srgm_stream.sources.http_to_kafka import Forwarder


class Inputs:
    """The sources, and what takes posted events."""

    def __init__(self, settings: Settings) -> None:
        check_inputs(settings)
        self.files: list[Source] = []
        """Replaced at a reload. They resume from their stored positions."""
        self.lasting: list[Source] = []
        """Those that a reload leaves running."""
        self.sources: list[Source] = []
        """All of them. It stays the same list, so that others may hold it."""
        self.receiver: Receiver | None = None
        self._forwarder: Forwarder | None = None
        if _uses_kafka(settings):
            from srgm_stream.sources import http_to_kafka, kafka

            self.lasting.append(kafka.KafkaSource(settings.kafka))
            if settings.http.accept_events:
                self.receiver = self._forwarder = http_to_kafka.Forwarder(settings.kafka)
        elif settings.http.accept_events:
            self.receiver = source = HttpSource()
            self.lasting.append(source)
        self.renew(settings)

    def renew(self, settings: Settings) -> None:
        """Make new file sources. The old ones must have stopped."""
        self.files = _file_sources(settings)
        self.sources[:] = [*self.files, *self.lasting]
        if self._forwarder is not None:
            self._forwarder.default_campaign = settings.formats.campaign

    async def close(self) -> None:
        if self._forwarder is not None:
            await self._forwarder.close()


def check_inputs(settings: Settings) -> None:
    """Raise SettingsError unless a daemon could read events with these settings."""
    accepts, topic = settings.http.accept_events, settings.kafka.topic
    if not (_file_sources(settings) or _uses_kafka(settings) or accepts):
        raise SettingsError(
            "nothing to read: give --file PATH, --accept-events, or --kafka HOSTS with --topic T"
        )
    if accepts and topic and translator(settings.formats, topic):
        raise SettingsError(
            "http.accept_events forwards events to the topic, where the rules in [formats] would "
            "drop them: give each rule an origin other than the topic"
        )


def _uses_kafka(settings: Settings) -> bool:
    return bool(settings.kafka.hosts or settings.kafka.topic)


def _file_sources(settings: Settings) -> list[Source]:
    return [FileSource(settings)] if settings.files else []
