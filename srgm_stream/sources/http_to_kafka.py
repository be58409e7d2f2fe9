"""Posted events on their way to the Kafka topic, so that any instance of a group can take them."""

import asyncio
import time

from srgm_stream.errors import EventError
from srgm_stream.events import (
    DEFAULT_CAMPAIGN,
    Caveat,
    as_json,
    decode_event,
    remains,
    with_campaign,
)
from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.base import Batch
from srgm_stream.sources.http import LISTED_REJECTIONS, Outcome, TooLargeError, UnavailableError
from srgm_stream.sources.kafka.producer import BrokerError, Producer, RecordTooLargeError
from srgm_stream.store.records import Rejection

_PATIENCE_SECONDS = 20.0
_QUOTED_BYTES = 4096
_UNREADABLE = b"(a posted record that was too long, cut short or held NUL bytes)"
_NAMELESS = Caveat(
    "warning",
    "A record that names no campaign was posted with this campaign's events and rejected. It may "
    "be a failure of this one: send it again, mended.",
)


class Forwarder:
    """Only a campaign's owner knows its ids and its clock, so here `accepted` means well-formed.

    A bad record is forwarded too. The owner rejects it in its place, which leaves the hole.
    """

    def __init__(self, settings: KafkaSettings) -> None:
        self.default_campaign: str | None = None
        self._producer = Producer(settings)

    async def receive(self, batch: Batch) -> Outcome:
        default = self.default_campaign or DEFAULT_CAMPAIGN
        keyed, outcome = await asyncio.to_thread(keyed_records, batch, default)
        try:
            await self._producer.send(keyed, _PATIENCE_SECONDS)
        except RecordTooLargeError as error:
            raise TooLargeError(str(error)) from None
        except BrokerError as error:
            raise UnavailableError(str(error)) from None
        return outcome

    async def close(self) -> None:
        await self._producer.close()


def keyed_records(batch: Batch, default_campaign: str) -> tuple[list[tuple[str, bytes]], Outcome]:
    """What to write to the topic, each with its campaign, and the reply once it is written."""
    found: list[tuple[str | None, bytes]] = []
    rejections: list[Rejection] = []
    for number, record in zip(batch.numbers, batch.records, strict=True):
        data = b"" if isinstance(record, EventError) else as_json(record)
        try:
            if isinstance(record, EventError):
                raise record
            found.append((decode_event(data, default_campaign).campaign, data))
        except EventError as error:
            found.append((remains(data).campaign, data or _UNREADABLE))
            quoted = data[:_QUOTED_BYTES].decode(errors="backslashreplace")
            place = f"{batch.place}{number}"
            rejections.append(Rejection(time.time(), place, error.reason, str(error), quoted))

    # A bad record that names no campaign is taken for one of its request's first. If there are
    # others, they are warned.
    first, *others = dict.fromkeys(name for name, _ in found if name) or [default_campaign]
    keyed = [(name or first, data) for name, data in found]
    if any(name is None for name, _ in found):
        keyed += [(name, with_campaign(_NAMELESS, name)) for name in others]
    accepted = len(found) - len(rejections)
    return keyed, Outcome(accepted, 0, len(rejections), rejections[:LISTED_REJECTIONS])
