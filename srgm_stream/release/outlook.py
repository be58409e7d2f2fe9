"""When will the verdict be `ready`? A median, with an 80% interval.

After a refit, `simulate` draws futures from the growth models and feeds their failures to the rule
that judges the MTBF. Its seed is fixed, so the same events give the same answer. At each snapshot,
`outlook` holds that answer against the present verdict, and turns test time into dates.
"""

from datetime import datetime

import msgspec


class Fan(msgspec.Struct, frozen=True):
    """The MTBF to come: its median and 80% interval at some total test times."""

    test_time: tuple[float, ...]
    mtbf: tuple[float, ...]
    mtbf_lower: tuple[float, ...]
    mtbf_upper: tuple[float, ...]


class Outlook(msgspec.Struct, frozen=True, kw_only=True):
    """Test times are totals since the campaign began, in seconds."""

    test_time: float | None = None
    test_time_lower: float | None = None
    test_time_upper: float | None = None
    """None beside a median means that more than a tenth of the futures are never ready."""
    date: datetime | None = None
    date_lower: datetime | None = None
    date_upper: datetime | None = None
    reason: str | None = None
    """Why a figure is missing, as sentences."""
    fan: Fan | None = None
