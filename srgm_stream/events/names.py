"""The order of names that hold numbers, such as those of builds and stages."""

import re
from collections.abc import Sequence

_DIGITS = re.compile(r"[0-9]+")
COMPARED = 10


def natural(name: str) -> str:
    """A key that sorts build-9 before build-10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(20), name)


def shape(name: str) -> str:
    """What names that differ only in their numbers have in common."""
    return _DIGITS.sub("0", name)


def is_higher(name: str, other: str) -> bool:
    """Whether the two differ only in their numbers, and the first has the higher."""
    return natural(name) > natural(other) and shape(name) == shape(other)


def to_judge(names: Sequence[str]) -> list[int]:
    """Of names in order of first appearance, the indices of those that may be the newest.

    A slow old build can report after a new one. So beside the last, any of the ten before it
    that has a higher number must pass too.

    >>> to_judge(["build-9", "build-13", "nightly-99", "build-12"])
    [3, 1]
    """
    last = len(names) - 1
    earlier = range(last - 1, max(last - COMPARED, 0) - 1, -1)
    return [last, *(n for n in earlier if is_higher(names[n], names[last]))] if names else []
