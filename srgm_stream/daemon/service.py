"""Starting the daemon's tasks, and stopping them within a few seconds."""

import asyncio
import gc
import logging
import signal
import threading
from collections.abc import Callable, Coroutine, Sequence
from contextlib import closing
from typing import Any

from srgm_stream.daemon.journal import Journal
from srgm_stream.daemon.publisher import Publisher
from srgm_stream.daemon.refits import Refits
from srgm_stream.daemon.state import State, load_state
from srgm_stream.errors import SettingsError
from srgm_stream.settings import Settings
from srgm_stream.sources.base import Source
from srgm_stream.sources.files.documents import DocumentSource, is_document
from srgm_stream.sources.files.tail import FileSource
from srgm_stream.store.store import Store
from srgm_stream.version import VERSION
from srgm_stream.web.server import serving

log = logging.getLogger(__name__)

Companion = Callable[[str], Coroutine[Any, Any, None]]
"""A task to run beside the daemon. It is given the daemon's URL."""

_TASKS_STOP_SECONDS = 2.2
_CHECKPOINT_SECONDS = 1.2


def configured_sources(settings: Settings) -> list[Source]:
    sources: list[Source] = []
    if lines := [path for path in settings.files if not is_document(path)]:
        sources.append(FileSource(lines))
    if documents := [path for path in settings.files if is_document(path)]:
        sources.append(DocumentSource(documents, settings.formats))
    if settings.kafka.hosts or settings.kafka.topic:
        from srgm_stream.sources.kafka import KafkaSource

        sources.append(KafkaSource(settings.kafka))
    if not sources:
        raise SettingsError("nothing to read: give --file PATH, or --kafka HOSTS with --topic T")
    return sources


async def serve(settings: Settings, companion: Companion | None = None) -> None:
    """Run until SIGTERM or SIGINT."""
    sources = configured_sources(settings)
    # A batch is tens of thousands of short-lived objects. At the default thresholds, a tenth of
    # the time goes on searching them, and the loaded modules, for cycles that are not there.
    gc.freeze()
    gc.set_threshold(100_000)
    stopping = threading.Event()
    stopped = asyncio.Event()

    def stop() -> None:
        stopping.set()
        stopped.set()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)

    publisher = Publisher(sources)
    with closing(Store(settings.state_dir, own=True)) as store:
        async with serving(publisher, settings.listen, settings.http) as url:
            log.info(
                "srgm-stream %s is listening on %s, with state in %s", VERSION, url, store.path
            )
            state = await asyncio.to_thread(load_state, store, settings, stopping.is_set)
            if not stopping.is_set():
                extra = [companion(url)] if companion else []
                await _run(store, state, sources, publisher, stopped, extra)
    log.info("stopped")


async def _run(
    store: Store,
    state: State,
    sources: Sequence[Source],
    publisher: Publisher,
    stopped: asyncio.Event,
    extra: Sequence[Coroutine[Any, Any, None]],
) -> None:
    journal, refits = Journal(store, state), Refits(state, sources)
    publisher.attach(state, journal, refits)
    jobs = (
        *(source.run(journal) for source in sources),
        *(journal.maintain(), refits.run(), publisher.run(), *extra, stopped.wait()),
    )
    tasks = [asyncio.create_task(job) for job in jobs]
    # Only the wait for a signal ever returns. If another task fails, the daemon must not go on
    # serving figures that have quietly stopped moving.
    done, running = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in running:
        task.cancel()
    await asyncio.wait(running, timeout=_TASKS_STOP_SECONDS)
    await journal.close(_CHECKPOINT_SECONDS)
    for task in done:
        task.result()
