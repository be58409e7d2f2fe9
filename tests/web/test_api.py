import json

import msgspec
import pytest

from srgm_stream.release.snapshot import results_document
from tests.support.campaigns import gaps, quiet
from tests.web.bench import Bench, campaign, fetch

TARGET = {"release": {"mtbf": "1h"}}


def fleet(**fields):
    campaigns = (
        campaign("a-ready", [quiet("9h", build="7")], **TARGET),
        campaign("B-Soak-slow", [*gaps(3, 60), quiet("1m")], **TARGET),
        campaign("c-soak-decay", [*gaps(60, 3600), *gaps(25, 60)], **TARGET),
        campaign('d/"é"', [{"type": "trials", "stage": "1", "passed": 1, "failed": 0}], **TARGET),
    )
    return Bench({each.name: each for each in sorted(campaigns, key=lambda c: c.name)}, **fields)


async def ask(path, method="GET", **options):
    response, text = await fetch(fleet(), path, method, **options)
    return response.status, json.loads(text)


async def test_without_parameters_the_campaigns_are_the_results_document():
    daemon = fleet()
    whole = results_document((each.snapshot() for each in daemon.campaigns.values()), 0, 0)
    assert (await fetch(daemon, "/api/v1/campaigns?_=1"))[1] == msgspec.json.encode(whole).decode()
    assert json.loads((await fetch(Bench({}), "/api/v1/campaigns"))[1])["campaigns"] == {}


@pytest.mark.parametrize(
    ("query", "initials", "total"),
    [
        ("sort=", "cBda", 4),
        ("sort=name", "aBcd", 4),
        ("sort=-failures", "cBad", 4),
        ("sort=-mtbf&limit=1", "a", 4),
        ("sort=mtbf&offset=2", "ad", 4),
        ("q=SOAK", "cB", 2),
        ("q=slow+soak", "B", 1),
        ("q=e%CC%81", "d", 1),
        ("status=ready", "a", 1),
        ("limit=2&offset=1", "Bd", 4),
        ("offset=9", "", 4),
    ],
)
async def test_campaigns_are_searched_sorted_and_paged(query, initials, total):
    _, document = await ask(f"/api/v1/campaigns?{query}")
    assert "".join(name[0] for name in document["order"]) == initials
    assert list(document["campaigns"]) == document["order"]
    assert (document["total"], document["accepted"]) == (total, 91)


@pytest.mark.parametrize("query", ["sort=size", "status=green", "limit=0", "offset=-1", "limit=²"])
async def test_a_bad_parameter_is_named(query):
    status, document = await ask(f"/api/v1/campaigns?{query}")
    assert (status, document["error"].split(":")[0]) == (400, query.split("=")[0])
    assert (await fetch(fleet(), f"/?{query}"))[0].status == 400


async def test_the_daemon_is_not_ready_until_every_campaign_is_served():
    response, text = await fetch(fleet(unserved=2), "/readyz")
    assert (response.status, text) == (503, "campaigns not served yet: 2\n")
    assert (await fetch(fleet(reload_problem="bad"), "/readyz"))[0].status == 200


async def test_a_probe_of_a_daemon_in_trouble_asks_for_no_campaign():
    daemon = fleet(store_problem="the disk is full")
    assert (await fetch(daemon, "/readyz"))[1] == "the disk is full\n"
    assert daemon.views_made == 0


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize(
    ("query", "status", "verdict"),
    [
        ("campaign=a-ready", 200, "ready"),
        ("campaign=a-ready&build=7", 200, "ready"),
        ("campaign=a-ready&build=8", 409, "unknown"),
        ("campaign=a-ready&stage=8", 409, "unknown"),
        ("campaign=c-soak-decay", 409, "not_ready"),
        ("campaign=d%2F%22%C3%A9%22", 409, "unknown"),
        ("campaign=absent", 404, None),
        ("build=7", 400, None),
        ("campaign=a-ready&build=", 400, None),
        ("campaign=a-ready&biuld=8", 400, None),
        ("campaign=a-ready&build=7&build=8", 400, None),
    ],
)
async def test_the_gate_is_200_only_for_ready(method, query, status, verdict):
    answer, document = await ask(f"/api/v1/gate?{query}", method)
    assert (answer, document.get("verdict")) == (status, verdict)
    assert status == 200 or document.get("reasons") or document["error"]


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({"json": {"name": "canary", "metadata": {"team": "x"}}}, 200),
        ({"json": {"build": 7}}, 200),
        ({"json": {"build": 8}}, 409),
        ({"json": {"Build": 8}}, 409),
        ({"data": {"build": "8"}}, 409),
        ({"json": {"build": None}}, 400),
        ({"json": {"campaign": "another"}}, 400),
        ({"data": '{"build": "8"'}, 400),
        ({"data": "x" * 70_000}, 400),
    ],
)
async def test_a_build_in_the_body_of_a_post_is_not_ignored(body, status):
    assert (await ask("/api/v1/gate?campaign=a-ready", "POST", **body))[0] == status


async def test_the_gate_is_shut_while_the_journal_loads():
    assert (await fetch(Bench(None), "/api/v1/gate?campaign=a"))[0].status == 503
