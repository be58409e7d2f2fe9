"""`srgm-stream send`."""

import asyncio
import sys
from collections.abc import Iterator, Sequence
from tempfile import TemporaryFile
from typing import IO, Any

from srgm_stream.cli.format_options import with_format_options
from srgm_stream.cli.options import (
    ConfigOption,
    FilesArgument,
    KafkaOption,
    SkipInvalidOption,
    TopicOption,
)
from srgm_stream.cli.output import note, progress, start_logging
from srgm_stream.cli.reading import Reader
from srgm_stream.errors import InputError
from srgm_stream.events import decode_event, with_campaign
from srgm_stream.formats.ids import identify
from srgm_stream.settings import load_settings


@with_format_options
def send(
    files: FilesArgument,
    kafka: KafkaOption = None,
    topic: TopicOption = None,
    skip_invalid: SkipInvalidOption = False,
    config: ConfigOption = None,
    *,
    formats: dict[str, Any],
) -> None:
    """Turn files into events, on standard output or in Kafka.

    Each event gets a stable id, so a file that is sent twice counts once. Nothing is sent unless
    every record is valid. Bare numbers stay bare: the daemon's time_unit applies to them.

    \b
    Examples:
      srgm-stream send report.xml --campaign ci --stage build-12 >> events.jsonl
      srgm-stream send bugs.csv --campaign v2.4 --kafka localhost:9092 --topic failures
    """
    settings = load_settings(
        config, {"formats": formats, "kafka": {"hosts": kafka, "topic": topic}}
    )
    start_logging(settings)
    # Part of a file could be its failure-free hours without its failures, so check it all first.
    with TemporaryFile() as checked:
        checked.writelines(_lines(files, Reader(settings, skip_invalid)))
        if kafka or topic or settings.kafka.hosts:
            from srgm_stream.sources.kafka.client import produce

            count = asyncio.run(produce(settings.kafka, _keyed(checked)))
            note(f"sent {count:,} events to {settings.kafka.topic}")
        else:
            checked.seek(0)
            # Whole lines in each write, so that other writers to the same file cannot split one.
            while lines := checked.readlines(1 << 16):
                sys.stdout.buffer.write(b"".join(lines))
                sys.stdout.buffer.flush()


def _lines(files: Sequence[str], reader: Reader) -> Iterator[bytes]:
    for place, data, default in reader.valid(identify(reader.records(files))):
        try:
            yield with_campaign(data, default) + b"\n"
        except InputError as error:
            reader.reject(place, error)


def _keyed(lines: IO[bytes]) -> Iterator[tuple[str, bytes]]:
    total = lines.tell()
    lines.seek(0)
    with progress("sending") as report:
        for line in lines:
            report(lines.tell(), total)
            yield decode_event(line).campaign, line.rstrip()
