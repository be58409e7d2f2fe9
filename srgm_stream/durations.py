"""Durations as people write and read them.

>>> parse_duration("1h30m")
5400.0
>>> format_duration(5400)
'1.5 h'
"""

import re
from datetime import timedelta
from typing import Any, Literal

from srgm_stream.errors import ArgumentError

TimeUnit = Literal["ms", "s", "min", "h", "d", "week"]

SECONDS: dict[TimeUnit, float] = {
    "ms": 0.001,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86_400.0,
    "week": 604_800.0,
}

_SPELLINGS: dict[TimeUnit, str] = {
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "m min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "week": "w wk week weeks",
}
UNIT_NAMES = {name: unit for unit, names in _SPELLINGS.items() for name in names.split()}

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_BARE = re.compile(rf"\+?{_NUMBER}")
_PART = re.compile(rf"({_NUMBER})\s*([a-z]+)\s*")
_LONGEST = 64


def parse_duration(text: str, unit_seconds: float = 1.0) -> float:
    """Seconds in "90s", "1h30m" or "2 days". A bare number is in units of `unit_seconds`."""
    rest = text.strip().lower()
    if 0 < len(rest) <= _LONGEST:
        if _BARE.fullmatch(rest):
            return float(rest) * unit_seconds
        total = 0.0
        while (part := _PART.match(rest)) and part[2] in UNIT_NAMES:
            total += float(part[1]) * SECONDS[UNIT_NAMES[part[2]]]
            rest = rest[part.end() :]
        if not rest:
            return total
    raise ArgumentError(f'{text[:_LONGEST]!r} is not a duration: write 90, "90s", "1h30m" or "2d"')


def as_seconds(value: Any) -> float | None:
    """The length of a `timedelta` or a numpy `timedelta64`. None for anything else."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if getattr(getattr(value, "dtype", None), "kind", None) != "m":
        return None
    # Without a unit numpy would take it for seconds, and months and years have no one length.
    if not str(value.dtype).endswith("]") or str(value.dtype).endswith(("M]", "Y]")):
        raise ArgumentError(f"{value!r} has no fixed length: give it in weeks or a smaller unit")
    return float(value / type(value)(1, "s"))


def format_duration(seconds: float) -> str:
    """Three significant digits in the largest unit that keeps the number readable."""
    starts: tuple[tuple[TimeUnit, float], ...] = (("d", 172_800), ("h", 3600), ("min", 60))
    unit = next((unit for unit, start in starts if seconds >= start), None)
    unit = unit or ("ms" if 0 < seconds < 1 else "s")
    value = seconds / SECONDS[unit]
    return f"{value:,.0f} {unit}" if 100 <= value < 1e9 else f"{value:.3g} {unit}"


def exact_duration(seconds: float) -> str:
    """The shortest text that `parse_duration` reads back to the same value."""
    for unit in ("d", "h", "min", "s"):
        if seconds % SECONDS[unit] == 0:
            return f"{seconds / SECONDS[unit]:.0f}{unit}"
    return f"{seconds!r}s"
