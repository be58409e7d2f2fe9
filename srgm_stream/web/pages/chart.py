"""A finished plot, as the templates take it."""

from dataclasses import dataclass
from typing import Literal

Colour = Literal["ink", "muted", "rule", "first", "second", "third", "bad"]
"""Each is a variable of the style sheet, so that one drawing serves light and dark."""


@dataclass(frozen=True, slots=True)
class Key:
    """An entry of a legend. No two in a plot differ by colour alone."""

    label: str
    colour: Colour
    shape: Literal["line", "band", "mark"] = "line"
    dashes: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    caption: str
    svg: str
    keys: tuple[Key, ...]


@dataclass(frozen=True, slots=True)
class Drawing:
    """A campaign's plots after `events` events, and why any are missing."""

    events: int
    charts: tuple[Chart, ...] = ()
    problems: tuple[str, ...] = ()
