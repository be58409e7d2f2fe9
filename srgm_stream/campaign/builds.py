"""A campaign's builds in order of first appearance, and which one each event is about."""

from bisect import bisect_right, insort

import msgspec

from srgm_stream.campaign.names import Names
from srgm_stream.events.names import COMPARED, to_judge


class Builds(msgspec.Struct):
    names: Names = msgspec.field(default_factory=Names)
    first_at: list[float] = []
    """The clock's reading at each one's first appearance."""
    order: list[int] = []
    """Their numbers, oldest first."""
    reorderings: int = 0
    """How often a late event has changed that order."""
    running: dict[int, int] = {}
    """The build that each rig's timed events last named. Rig 0 is the campaign as a whole."""

    def appear(self, name: str, at: float) -> int:
        """The number of a build that an event names, at this reading of the clock."""
        number = self.names.add(name)
        if number > len(self.first_at):
            self.first_at.append(at)
            place = len(self.order)
        elif at < self.first_at[number - 1]:
            self.first_at[number - 1] = at
            place = self.order.index(number)
            del self.order[place]
        else:
            return number
        insort(self.order, number, key=lambda each: (self.first_at[each - 1], each))
        self.reorderings += self.order[place] != number
        return number

    def run(self, name: str, rig: int, at: float, late: bool) -> int:
        """The same for a timed event, whose build also serves those after it that name none."""
        number = self.names.numbers.get(name)
        if number is None or late:
            number = self.appear(name, at)
        if not late or not self.running:
            if number == self.order[-1] and self.running.get(0) != number:
                self.running = (self.running if rig else {}) | {0: number}
            self.running[rig] = number
        return number

    def implied(self, rig: int, at: float, late: bool) -> int:
        """The build of a timed event that names none: the one then running."""
        if not late:
            return self.running.get(rig) or self.running.get(0, 0)
        begun = bisect_right(self.order, at, key=lambda each: self.first_at[each - 1])
        return self.order[begun - 1] if begun else 0

    def judged(self) -> list[int]:
        """The latest, then any before it that may be newer."""
        last = self.order[-COMPARED - 1 :]
        return [last[index] for index in to_judge([self.names[number] for number in last])]
