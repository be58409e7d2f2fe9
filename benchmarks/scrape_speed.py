"""What a scrape of a large fleet costs, beside the last release's scrape of 500 campaigns.

python -m benchmarks.scrape_speed [CAMPAIGNS]

Each side serves /metrics from its own web layer, in a process of its own, over campaigns of 100
failures with four checks and every model fitted. The cost is that process's CPU time for a request
that accepts gzip, as Prometheus's does: the median of five, in turns. Fitting 10,000 campaigns
takes long, so 50 are fitted, and the others are copies with every estimate scaled at random.
"""

import asyncio
import contextlib
import dataclasses
import gc
import random
import statistics
import subprocess
import sys
import time
from urllib.request import ProxyHandler, Request, build_opener

import msgspec

FITTED, TURNS = 50, 5
CHECKS = {"mtbf": "1h", "reliability": 0.9, "pass_rate": 0.9, "max_remaining_faults": 5}


def fitted(seed):
    from srgm_stream import Campaign, CampaignSettings

    chance, campaign = random.Random(seed), Campaign("c", CampaignSettings(release=CHECKS))
    for index in range(100):
        names = {"build": f"1.{seed}.{index // 20}", "fault": f"bug-{chance.randrange(1000)}"}
        campaign.add({"interval": round(chance.expovariate(1) * (60 + 6 * index), 3), **names})
    campaign.refit()
    return campaign.snapshot()


def varied(value, chance):
    """A copy in which no figure repeats another campaign's, which would flatter gzip."""
    if isinstance(value, msgspec.Struct):
        fields = msgspec.structs.asdict(value)
        changes = {name: varied(each, chance) for name, each in fields.items() if name != "target"}
        return msgspec.structs.replace(value, **changes)
    if isinstance(value, dict):
        return {key: varied(each, chance) for key, each in value.items()}
    if isinstance(value, float) and not value.is_integer():
        return value * chance.uniform(0.9, 1)
    return value


async def serve(count):
    """The child's side. It prints its URL, then its CPU time for each line that it is sent."""
    from aiohttp import web

    from srgm_stream.web.api import api_routes

    try:
        from srgm_stream.web.view import CampaignView, Overview, RefitTotals
    except ModuleNotFoundError:  # The release has them elsewhere.
        from srgm_stream.web.board import CampaignView, Overview, RefitTotals

    chance, originals, views = random.Random(0), [fitted(seed) for seed in range(FITTED)], {}
    for name in sorted(f"campaign-{number}" for number in range(count)):
        snapshot = msgspec.structs.replace(varied(chance.choice(originals), chance), campaign=name)
        times = time.time() - chance.uniform(0, 600), time.time() - chance.uniform(0, 600)
        views[name] = CampaignView(snapshot, *times, *[False] * 5)

    class Fleet:
        now = Overview(time.time(), views, 0, {}, 0, 0, (), None, RefitTotals())

        async def overview(self, campaign=None):
            return self.now

        def rejections(self):
            return []

    gc.freeze()
    gc.set_threshold(100_000)  # As the daemon does.
    fleet, app = Fleet(), web.Application()
    app.add_routes(api_routes(fleet))
    await (runner := web.AppRunner(app)).setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    print(f"http://127.0.0.1:{runner.addresses[0][1]}/metrics", flush=True)
    while line := (await asyncio.to_thread(sys.stdin.readline)).strip():
        if {"full", "lean"} & set(words := line.split()):
            fleet.now = dataclasses.replace(fleet.now, model_metrics="full" in words)
        if "changed" in words:
            for name, view in views.items():
                views[name] = dataclasses.replace(view, snapshot=varied(view.snapshot, chance))
        print(time.process_time(), flush=True)


class Server:
    def __init__(self, process, count):
        self.process, self.count, self.url = process, count, process.stdout.readline().strip()

    def tell(self, line):
        print(line, file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())

    def scrape(self, mode):
        """Microseconds of CPU for each campaign, and the bytes sent."""
        started = self.tell(mode)
        request = Request(self.url, headers={"Accept-Encoding": "gzip"})
        with build_opener(ProxyHandler({})).open(request) as response:
            size = len(response.read())
        return 1e6 * (self.tell("time") - started) / self.count, size


def main(count):
    from benchmarks.commits import RELEASE, python_at

    with contextlib.ExitStack() as stack:

        def start(commit, campaigns):
            command = [*stack.enter_context(python_at(commit)), __file__, "serve", str(campaigns)]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            return Server(stack.enter_context(subprocess.Popen(command, **pipes)), campaigns)

        release, ours = start(RELEASE, 500), start(None, count)
        release.scrape("time")
        # Both keep what has not changed, so each has a best and a worst case.
        cases = {
            "release, 500 campaigns, none changed": (release, "time"),
            "release, 500 campaigns, all changed": (release, "changed"),
            f"{count:,} campaigns, all changed": (ours, "full changed"),
            f"{count:,} campaigns, none changed": (ours, "full"),
            f"{count:,} campaigns, model_metrics = false, all changed": (ours, "lean changed"),
            f"{count:,} campaigns, model_metrics = false, none changed": (ours, "lean"),
        }
        turns = [[server.scrape(mode) for server, mode in cases.values()] for _ in range(TURNS)]
    baseline = statistics.median(turn[0][0] for turn in turns)
    for name, results in zip(cases, zip(*turns, strict=True), strict=True):
        cost = statistics.median(cost for cost, _ in results)
        print(
            f"{name}: {cost:.0f} µs a campaign, {cost / baseline:.2f} of the first; "
            f"{results[0][1] / 1e6:.2f} MB on the wire"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["serve"]:
        asyncio.run(serve(int(sys.argv[2])))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
