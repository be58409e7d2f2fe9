"""The plots of the campaigns that people are watching, drawn in a worker and kept."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

from srgm_stream.web.pages.chart import Drawing
from srgm_stream.web.pages.plots import draw
from srgm_stream.web.view import CampaignView, DaemonView
from srgm_stream.worker import Worker, WorkerError

log = logging.getLogger(__name__)

MOST_KEPT = 64
_PATIENCE_SECONDS = 1.5
"""For so long after a drawing is asked for, a page waits for it."""
_REST_SECONDS = 2.0
_REST_SECONDS_A_ROW = 6e-5
"""A campaign of a million events is copied and drawn at most once a minute."""
_RETRY_SECONDS = 30.0
_IDLE_SECONDS = 300.0
"""After so long without work, the worker gives its memory back."""


@dataclass(slots=True)
class _Frame:
    drawing: Drawing | None = None
    shows: tuple[int, float | None] | None = None
    """The events and the refit that the drawing has seen."""
    due: float = 0.0
    task: asyncio.Task[None] | None = None
    patient_until: float = 0.0


class PlotCache:
    """However many watch a campaign, it is drawn once for each change, with a rest between."""

    def __init__(
        self, daemon: DaemonView, worker: Worker, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._daemon, self._worker, self._clock = daemon, worker, clock
        self._frames: OrderedDict[str, _Frame] = OrderedDict()
        self._turn = asyncio.Lock()
        self._retirement: asyncio.Future[None] = asyncio.Future()

    async def drawing(self, view: CampaignView) -> Drawing | None:
        """The latest there is, which may lag `view`. None until the first is finished."""
        frame, now = self._frame(view.snapshot.campaign), self._clock()
        if frame.task is None and now >= frame.due and frame.shows != _version(view):
            frame.task = asyncio.create_task(self._redraw(frame, view))
            frame.patient_until = now + _PATIENCE_SECONDS
        if frame.task is not None and now < frame.patient_until:
            await asyncio.wait([frame.task], timeout=frame.patient_until - now)
        return frame.drawing

    async def stop(self) -> None:
        tasks = [frame.task for frame in self._frames.values() if frame.task is not None]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self._retirement.cancel()
        await self._worker.stop()

    def _frame(self, name: str) -> _Frame:
        frame = self._frames.setdefault(name, _Frame())
        self._frames.move_to_end(name)
        if len(self._frames) > MOST_KEPT and (task := self._frames.popitem(last=False)[1].task):
            task.cancel()
        return frame

    async def _redraw(self, frame: _Frame, view: CampaignView) -> None:
        # The data is copied only when its turn has come, so that one copy exists at a time.
        async with self._turn:
            self._retirement.cancel()
            try:
                await self._draw(frame, view)
            finally:
                frame.task = None
                self._retirement = asyncio.create_task(self._retire())

    async def _draw(self, frame: _Frame, view: CampaignView) -> None:
        snapshot = view.snapshot
        if (evidence := self._daemon.evidence(snapshot.campaign)) is None:
            return
        rest = _REST_SECONDS + _REST_SECONDS_A_ROW * len(evidence.rows)
        try:
            frame.drawing = await self._worker.call(draw, snapshot, evidence)
            frame.shows = _version(view)
        except WorkerError as error:
            log.warning("campaign %r: the plots failed: %s", snapshot.campaign, error)
            problem = f"The plots could not be drawn: {error}"
            frame.drawing, frame.shows = Drawing(evidence.events, problems=(problem,)), None
            rest += _RETRY_SECONDS
        frame.due = self._clock() + rest

    async def _retire(self) -> None:
        await asyncio.sleep(_IDLE_SECONDS)
        await self._worker.stop()


def _version(view: CampaignView) -> tuple[int, float | None]:
    return view.snapshot.events, view.fitted_at
