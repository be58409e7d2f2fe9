import gzip
import json
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from srgm_stream.settings.http import HttpSettings
from srgm_stream.web.client import DeliveryError, Poster


@contextmanager
def scripted(*statuses):
    """A server that gives these answers in turn, and the lines of each request that it had.

    "hang up" and "cut short" break the connection before and within the reply.
    """
    script, requests = iter(statuses), []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            requests.append(gzip.decompress(body).splitlines())
            if (status := next(script)) == "hang up":
                return
            counts = {"accepted": len(requests[-1]), "duplicates": 0, "rejected": 0}
            reply = json.dumps(counts if status == 200 else {"error": "as scripted"}).encode()
            self.send_response(200 if isinstance(status, str) else status)
            self.send_header("Content-Length", len(reply) + (status == "cut short"))
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(reply)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


@pytest.mark.parametrize("failure", [408, 429, 502, 503, "hang up", "cut short"])
def test_a_passing_failure_is_retried_with_the_same_events(failure):
    with scripted(failure, 200) as (url, requests):
        assert Poster(url, HttpSettings()).post([b"a", b"b"]).accepted == 2
    assert requests == [[b"a", b"b"]] * 2


@pytest.mark.parametrize(
    ("status", "message"),
    [
        (401, "SRGM_HTTP__WRITE_TOKEN"),
        (404, "--accept-events"),
        (413, "413: as scripted"),
        (302, "HTTP 302"),
        ("other program", "did not answer as srgm-stream does"),
    ],
)
def test_a_refusal_is_final_and_says_why(status, message):
    with scripted(status) as (url, requests), pytest.raises(DeliveryError, match=message):
        Poster(url, HttpSettings()).post([b"a"])
    assert len(requests) == 1


def test_every_instance_is_tried_before_giving_up():
    with socket.socket() as closed, scripted(200, 503) as (url, _):
        closed.bind(("127.0.0.1", 0))
        poster = Poster(f"127.0.0.1:{closed.getsockname()[1]},{url}", HttpSettings(), patience=0)
        assert poster.post([b"a"]).accepted == 1
        with pytest.raises(DeliveryError, match="unreachable"):
            poster.post([b"a"])


def test_many_events_go_in_order_in_batches_and_a_failure_says_how_many_went():
    lines = [b"%d\n" % number for number in range(12_000)]
    with scripted(200, 200, 200, 200, 403) as (url, requests):
        poster = Poster(url, HttpSettings())
        assert poster.post_all(lines).accepted == 12_000
        assert [line + b"\n" for request in requests for line in request] == lines
        with pytest.raises(DeliveryError, match="The first 5,000 events were delivered"):
            poster.post_all(lines)
