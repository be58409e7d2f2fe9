"""Numbers for the names of a campaign's faults, builds and rigs."""

from functools import cached_property

import msgspec

from srgm_stream.campaign.ids import digest

MAX_NAMES = 200_000
"""Of each kind. Later ones are told apart by a hash, so their counts stay exact."""
_LATEST_KEPT = 1000
"""Beyond that limit, the text of so many of the latest names is still kept."""


class Names(msgspec.Struct, dict=True):
    """They are numbered from 1 as they come. 0 stands for no name."""

    keys: list[str | int] = []
    """Each name, or beyond the limit its hash."""
    latest: dict[int, str] = {}

    @cached_property
    def numbers(self) -> dict[str | int, int]:
        return {key: number for number, key in enumerate(self.keys, 1)}

    def copy(self) -> "Names":
        return Names(self.keys.copy(), self.latest.copy())

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, number: int) -> str:
        key = self.keys[number - 1]
        return key if isinstance(key, str) else self.latest.get(number, f"(name cut, #{number})")

    def find(self, name: str) -> int:
        """Its number, or 0 if it has not come."""
        number = self.numbers.get(name, 0)
        return number or (self.numbers.get(digest(name), 0) if len(self.keys) > MAX_NAMES else 0)

    def add(self, name: str) -> int:
        """Its number, which is a new one if it has not come before."""
        if number := self.find(name):
            return number
        self.keys.append(name if len(self.keys) < MAX_NAMES else digest(name))
        number = self.numbers[self.keys[-1]] = len(self.keys)
        if number > MAX_NAMES:
            self.latest[number] = name
            self.latest.pop(number - _LATEST_KEPT, None)
        return number
