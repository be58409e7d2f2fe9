"""Counts and lists in words, for every layer's sentences.

>>> counted(1, "row"), counted(1200, "row")
('1 row', '1,200 rows')
>>> listed(["a", "b", "c"]), listed(["a", "b", "c"], most=1)
('a, b and c', 'a and 2 more')
"""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 3) -> str:
    *others, last = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names
    return f"{', '.join(others)} and {last}" if others else last
