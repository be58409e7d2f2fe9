"""Searching, sorting and paging the campaigns, the same for the fleet's page and its API."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self
from urllib.parse import urlencode

from srgm_stream.errors import ArgumentError
from srgm_stream.events import canonical_name
from srgm_stream.release.wording import STATUSES, status, worst_first
from srgm_stream.web.view import CampaignView

DEFAULT_LIMIT = 200

_SORTS: dict[str, Callable[[CampaignView], Any]] = {
    "attention": lambda view: worst_first(view.snapshot),
    "name": lambda view: view.snapshot.campaign.casefold(),
    "failures": lambda view: view.snapshot.failures,
    "test_time": lambda view: view.snapshot.test_time,
    "mtbf": lambda view: view.snapshot.mtbf_lower,
    "pass_rate": lambda view: view.snapshot.trials.last_pass_rate,
    "updated": lambda view: view.last_event_at,
}


@dataclass(frozen=True, slots=True)
class Listing:
    """Which campaigns to list. The fields are the parameters of the URL."""

    q: str = ""
    """Words that the campaign's name must all contain, in any letter case."""
    status: str = ""
    sort: str = "attention"
    """A leading "-" reverses it. Campaigns without the figure come last either way."""
    limit: int = DEFAULT_LIMIT
    offset: int = 0

    @classmethod
    def parse(cls, query: Mapping[str, str]) -> Self | None:
        """None if the query has none of the parameters. An empty value gives the default."""
        if not any(name in query for name in asdict(cls())):
            return None
        listing = cls(
            q=query.get("q", ""),
            status=query.get("status", ""),
            sort=query.get("sort") or "attention",
            limit=_whole_number(query, "limit", DEFAULT_LIMIT, least=1),
            offset=_whole_number(query, "offset", 0, least=0),
        )
        if listing.status and listing.status not in STATUSES:
            raise ArgumentError(f"status: {listing.status!r} is not one of {', '.join(STATUSES)}")
        if listing.sort.removeprefix("-") not in _SORTS:
            raise ArgumentError(f"sort: {listing.sort!r} is not one of {', '.join(_SORTS)}")
        return listing

    def search(self, views: Iterable[CampaignView]) -> list[CampaignView]:
        """Those that `q` matches."""
        words = set(canonical_name(self.q).casefold().split())
        return [
            view
            for view in views
            if all(word in view.snapshot.campaign.casefold() for word in words)
        ]

    def page(self, views: Iterable[CampaignView]) -> tuple[list[CampaignView], int]:
        """The campaigns of this page, and the number on all pages."""
        key = _SORTS[self.sort.removeprefix("-")]
        found = [view for view in self.search(views) if self.status in ("", status(view.snapshot))]
        found.sort(key=lambda view: view.snapshot.campaign)
        ordered = [view for view in found if key(view) is not None]
        ordered.sort(key=key, reverse=self.sort.startswith("-"))
        ordered += [view for view in found if key(view) is None]
        return ordered[self.offset : self.offset + self.limit], len(ordered)

    def link(self, **changes: Any) -> str:
        """The relative URL of this listing with these changes."""
        chosen = asdict(replace(self, **changes)).items() - asdict(Listing()).items()
        return f"?{urlencode(sorted(chosen))}"


def _whole_number(query: Mapping[str, str], name: str, default: int, least: int) -> int:
    text = query.get(name) or str(default)
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) >= least):
        raise ArgumentError(f"{name}: {text!r} is not a whole number from {least} to 999,999,999")
    return int(text)
