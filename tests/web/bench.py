"""The real web layer, over campaigns that a test feeds itself."""

import aiohttp

from srgm_stream import Campaign, CampaignSettings
from srgm_stream.settings import Settings
from srgm_stream.web.access import Access
from srgm_stream.web.server import serving
from srgm_stream.web.view import CampaignView, Overview, RefitTotals
from tests.support.campaigns import NOON


def campaign(name, events, **settings):
    made = Campaign(name, CampaignSettings(**settings))
    for event in events:
        made.add(event)
    return made


class Bench:
    """A daemon of campaigns that the test feeds itself. It counts the copies and views."""

    def __init__(self, campaigns, store_problem=None, **fields):
        self.campaigns, self.store_problem = campaigns, store_problem
        self.copies, self.views_made, self.fields = 0, 0, fields

    def view(self, name):
        self.views_made += 1
        return CampaignView(self.campaigns[name].snapshot(), None, None, *[False] * 5)

    async def overview(self, campaign=None):
        if self.campaigns is None:
            return None
        views = {name: self.view(name) for name in self.campaigns if campaign in (None, name)}
        return Overview(
            NOON, views, 0, {}, 0, 0, (), self.store_problem, RefitTotals(), **self.fields
        )

    def rejections(self):
        return []

    def evidence(self, campaign):
        self.copies += 1
        return self.campaigns[campaign].evidence()


async def fetch(daemon, path="/", method="GET", **options):
    async with (
        serving(daemon, "127.0.0.1:0", Access(Settings())) as url,
        aiohttp.ClientSession() as session,
        session.request(method, url + path, **options) as response,
    ):
        return response, await response.text()
