import gzip
import json
import socket
from collections import Counter
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from srgm_stream.sources.http import MAX_RECORDS
from srgm_stream.web.posting import MAX_BODY_BYTES, MAX_REQUESTS
from tests.support.campaigns import quiet
from tests.support.daemon import Daemon, append, as_lines, cli

# The rule must not touch posted events, which are events already.
CONFIG = """release.mtbf = "1h"
[[formats.json_rules]]
where = {kind = "crash"}
"""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("open"), "--accept-events", config=CONFIG) as running:
        yield running


def failures(campaign, count=3):
    return [{"campaign": campaign, "interval": 60, "id": f"é{n}"} for n in range(count)]


def counts(reply):
    status, document = reply
    assert status == 200, document
    return document["accepted"], document["duplicates"], document["rejected"]


def begin_request(daemon, length):
    """A connection that has sent its headers and the first byte of its body."""
    address = urlsplit(daemon.url)
    connection = socket.create_connection((address.hostname, address.port), timeout=60)
    head = f"POST /api/v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n{{"
    connection.sendall(head.encode())
    return connection


FORMS = {
    "lines": lambda events: as_lines(events).encode(),
    "no last newline": lambda events: as_lines(events).strip().encode(),
    "windows": lambda events: as_lines(events).replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "utf-16": lambda events: json.dumps(events, ensure_ascii=False).encode("utf-16"),
    "array": lambda events: json.dumps(events).encode(),
    "indented array": lambda events: json.dumps(events, indent=2).encode(),
    "indented objects": lambda events: "\n".join(json.dumps(e, indent=1) for e in events).encode(),
    "gzip": lambda events: gzip.compress(as_lines(events).encode()),
    "gzip members": lambda events: b"".join(gzip.compress(as_lines([e]).encode()) for e in events),
}


@pytest.mark.parametrize("form", FORMS)
def test_events_count_once_in_every_form(daemon, form):
    headers = {"Content-Encoding": "gzip"} if form == "gzip" else {}
    assert counts(daemon.post(FORMS[form](failures(form)), headers)) == (3, 0, 0)
    assert counts(daemon.post(failures(form, 4))) == (1, 3, 0)
    assert (daemon.campaign(form)["failures"], daemon.campaign(form)["test_time"]) == (4, 240)


@pytest.mark.parametrize("body", [b"", b"\n", b"[]", b" [\n]\n"])
def test_a_request_without_events_is_fine(daemon, body):
    assert counts(daemon.post(body)) == (0, 0, 0)


@pytest.mark.parametrize(
    ("body", "place"),
    [
        ('GOOD\n\n{"campaign": "NAME", "interval": "soon"}\nGOOD', "line 3"),
        ('GOOD\n{"interv\nGOOD\n', "line 2"),
        ("[GOOD, 7, GOOD]", "item 2"),
        ('[GOOD, GOOD, {"interval": ', "item 3"),
    ],
)
def test_a_bad_record_is_rejected_with_its_place_and_leaves_a_hole(daemon, body, place):
    name = f"hole at {place}"
    daemon.post([quiet("10h", campaign=name), quiet("10h", campaign="bystander")])
    assert daemon.verdict(name) == "ready"
    good = json.dumps(quiet(1, campaign=name))
    reply = daemon.post(body.replace("GOOD", good).replace("NAME", name).encode())
    assert counts(reply) == (2, 0, 1)
    assert reply[1]["rejections"][0]["place"] == f"request from 127.0.0.1, {place}"
    assert daemon.json("/api/v1/rejected")["rejected"][-1] == reply[1]["rejections"][0]
    assert (daemon.verdict(name), daemon.verdict("bystander")) == ("unknown", "ready")


def test_the_verdict_follows_at_once_on_the_reply(daemon):
    daemon.post([quiet("4h", campaign="prompt")])
    assert daemon.verdict("prompt") == "ready"
    daemon.post(failures("prompt", 20))
    assert daemon.verdict("prompt") == "not_ready"


LINE = as_lines(failures("refused", 1)).encode()


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        (lambda: LINE, {"Origin": "https://example.org"}, 403),
        (lambda: LINE, {"Origin": "null"}, 403),
        (lambda: LINE, {"Origin": "http://127.0.0.1:1"}, 403),
        (lambda: LINE, {"Origin": "http://rebound.example", "Host": "rebound.example"}, 403),
        (lambda: LINE, {"Host": "rebound.example"}, 403),
        (lambda: LINE, {"Content-Encoding": "br"}, 415),
        (lambda: LINE, {"Content-Encoding": "gzip"}, 400),
        (lambda: gzip.compress(LINE * 99)[:-9], {}, 400),
        (lambda: gzip.compress(LINE + b" " * MAX_BODY_BYTES), {}, 413),
        (lambda: LINE + b" " * MAX_BODY_BYTES, {}, 413),
        (lambda: LINE + b"1\n" * MAX_RECORDS, {}, 413),
        (lambda: b"[" + LINE + b",1" * MAX_RECORDS + b"]", {}, 413),
    ],
)
def test_a_refused_request_stores_nothing(daemon, body, headers, status):
    answer, document = daemon.post(body(), headers)
    assert (answer, list(document)) == (status, ["error"])
    assert daemon.get("/api/v1/campaigns/refused")[0] == 404


def test_the_daemons_own_origin_is_not_foreign(daemon):
    assert counts(daemon.post(failures("own"), {"Origin": daemon.url})) == (3, 0, 0)


def test_a_stated_length_over_the_limit_is_refused_before_the_body_comes(daemon):
    with begin_request(daemon, MAX_BODY_BYTES + 1) as connection:
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_stalled_requests_time_out_and_too_many_are_turned_away(daemon):
    with ExitStack() as stack:
        stalled = [stack.enter_context(begin_request(daemon, 9)) for _ in range(MAX_REQUESTS + 3)]
        assert daemon.get("/metrics")[0] == 200
        answers = Counter(connection.recv(12) for connection in stalled)
    assert answers == {b"HTTP/1.1 408": MAX_REQUESTS, b"HTTP/1.1 429": 3}
    assert daemon.post(b"")[0] == 200


def test_a_client_that_hangs_up_leaves_nothing_behind(daemon):
    rejected = daemon.results()["rejected"]
    for _ in range(2 * MAX_REQUESTS):
        begin_request(daemon, 100).close()
    daemon.wait(lambda: daemon.post(b"")[0] == 200, seconds=8)
    assert (daemon.results()["rejected"], "Traceback" in daemon.log()) == (rejected, False)


def test_only_the_write_token_writes_and_it_does_not_read(tmp_path):
    config = 'http = {accept_events = true, token = "reads", write_token = "writes"}'
    with Daemon(tmp_path, config=config) as daemon:
        offers = {token: {"Authorization": f"Bearer {token}"} for token in ("", "reads", "writes")}
        assert [daemon.post(LINE, offer)[0] for offer in offers.values()] == [401, 403, 200]
        assert [daemon.get("/metrics", offer)[0] for offer in offers.values()] == [401, 200, 401]
        assert daemon.post(LINE, offers["writes"] | {"Host": "ci.example"})[0] == 200
        assert daemon.post(LINE, offers["writes"] | {"Origin": "https://example.org"})[0] == 403


def test_it_is_off_by_default(tmp_path):
    append(tmp_path / "events.jsonl", [quiet(1)])
    with Daemon(tmp_path, "--file", "events.jsonl") as daemon:
        assert daemon.post(LINE)[0] == 404
        assert daemon.settled(1)["campaigns"].keys() == {"default"}


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"SRGM_HTTP__TOKEN": ""}, "http.token must be one line of ASCII, and not empty"),
        ({"SRGM_HTTP__WRITE_TOKEN": ""}, "http.write_token must be one line"),
        ({"SRGM_HTTP__TOKEN": "reads"}, "never allows writing"),
    ],
)
def test_the_daemon_does_not_start_with_a_route_left_open(tmp_path, variables, message):
    result = cli("run", "--accept-events", "--listen", "127.0.0.1:0", env=variables, cwd=tmp_path)
    assert (result.returncode, message in result.stderr) == (2, True), result.stderr
    assert not list(tmp_path.iterdir())
