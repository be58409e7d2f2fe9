"""Reaching a daemon from a command: its address, TLS, and posting events with retries."""

import gzip
import logging
import random
import ssl
import time
from collections.abc import Iterable, Iterator, Sequence
from http.client import HTTPException
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

import msgspec

from srgm_stream.errors import SettingsError, SrgmError
from srgm_stream.settings.http import HttpSettings

log = logging.getLogger(__name__)

_BATCH_EVENTS = 5000
_BATCH_BYTES = 4 << 20
_REPLY_SECONDS = 45.0
"""Longer than a daemon takes to say that it cannot store the events."""
_MAX_REPLY_BYTES = 1 << 23
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 3.0
_PASSING_STATUSES = frozenset({408, 429, 500, 502, 503, 504})
_REMEDIES = {
    401: "set SRGM_HTTP__WRITE_TOKEN",
    404: "is it a daemon that runs with --accept-events?",
}


class DeliveryError(SrgmError):
    """A daemon refused a request, or did not answer in time."""


class _PassingError(Exception):
    """A failure that may not happen again."""


class Receipt(msgspec.Struct, frozen=True):
    """What became of posted events."""

    accepted: int = 0
    duplicates: int = 0
    rejected: int = 0
    rejections: list[str] = []
    """Some of the rejected events, each with its cause."""


class _Rejection(msgspec.Struct, frozen=True):
    message: str
    record: str


class _Reply(msgspec.Struct, frozen=True):
    accepted: int
    duplicates: int
    rejected: int
    rejections: list[_Rejection] = []


def base_urls(texts: Iterable[str]) -> list[str]:
    """The addresses that --url gives, each of which may be several joined by commas."""
    return [_base_url(part) for text in texts for part in text.split(",")]


def client_tls(settings: HttpSettings) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise SettingsError(f"http.ca_file: {settings.ca_file}: {error.strerror}") from None


def unreachable(url: str, error: OSError | HTTPException) -> str:
    cause = error.reason if isinstance(error, URLError) else error
    return f"{url} is unreachable: {getattr(cause, 'strerror', None) or cause}"


class Poster:
    """Posts events, and blocks until they are durable. Each needs an id, so that it can be retried.

    `url` may list the instances of one Kafka group, joined by commas: a retry goes to the next.
    Outages are waited out for `patience` seconds.
    """

    def __init__(self, url: str, settings: HttpSettings, patience: float = 60.0) -> None:
        self._urls = base_urls([url])
        self._patience = patience
        self._headers = {"Content-Type": "application/x-ndjson", "Content-Encoding": "gzip"}
        if token := settings.token_to_send("write_token"):
            self._headers["Authorization"] = f"Bearer {token}"
        self._open = build_opener(HTTPSHandler(context=client_tls(settings)), _NoRedirects).open

    def post(self, lines: Sequence[bytes]) -> Receipt:
        """One request, retried. With no lines it checks the address and the token."""
        body = gzip.compress(b"\n".join(lines), compresslevel=1)
        deadline, pause = time.monotonic() + self._patience, _FIRST_PAUSE_SECONDS
        attempt = 0
        while True:
            attempt += 1
            try:
                return self._request(self._urls[0], body)
            except _PassingError as error:
                self._urls.append(self._urls.pop(0))
                if attempt < len(self._urls):
                    continue
                if (left := deadline - time.monotonic()) <= 0:
                    raise DeliveryError(str(error)) from None
                if attempt == len(self._urls):
                    log.warning("%s; retrying for %.0f s", error, left)
            # At random, so that clients that were refused together do not return together.
            time.sleep(min(left, random.uniform(pause / 2, pause)))
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def post_all(self, lines: Iterable[bytes]) -> Receipt:
        """Any number of events, in order, in as many requests as they need."""
        total = Receipt()
        for batch in _batches(lines):
            try:
                receipt = self.post(batch)
            except DeliveryError as error:
                if not (done := total.accepted + total.duplicates + total.rejected):
                    raise
                raise DeliveryError(
                    f"{error}. The first {done:,} events were delivered, and it is safe to send "
                    "them all again"
                ) from None
            total = Receipt(
                total.accepted + receipt.accepted,
                total.duplicates + receipt.duplicates,
                total.rejected + receipt.rejected,
                total.rejections or receipt.rejections,
            )
        return total

    def _request(self, url: str, body: bytes) -> Receipt:
        request = Request(f"{url}/api/v1/events", body, self._headers)
        try:
            with self._open(request, timeout=_REPLY_SECONDS) as response:
                # An unlimited read would notice a reply that is cut short; this one does not.
                text = response.read(_MAX_REPLY_BYTES)
                if response.length:
                    raise _PassingError(f"{url} did not finish its answer")
            reply = msgspec.json.decode(text, type=_Reply)
        except HTTPError as error:
            kind = _PassingError if error.code in _PASSING_STATUSES else DeliveryError
            raise kind(_refusal(url, error)) from None
        except (OSError, HTTPException) as error:
            distrusted = isinstance(getattr(error, "reason", None), ssl.SSLCertVerificationError)
            raise (DeliveryError if distrusted else _PassingError)(
                unreachable(url, error)
            ) from None
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise DeliveryError(f"{url} did not answer as srgm-stream does") from None
        rejections = [f"{each.record:.300}: {each.message}" for each in reply.rejections]
        return Receipt(reply.accepted, reply.duplicates, reply.rejected, rejections)


class _NoRedirects(HTTPRedirectHandler):
    """urllib would follow with a GET, without the events but with the token."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def _refusal(url: str, error: HTTPError) -> str:
    try:
        with error:
            said = msgspec.json.decode(error.read(4096), type=dict[str, str])["error"]
    except (OSError, HTTPException, msgspec.DecodeError, UnicodeError, KeyError):
        said = error.reason
    remedy = f" ({_REMEDIES[error.code]})" if error.code in _REMEDIES else ""
    return f"{url} answered HTTP {error.code}: {said}{remedy}"


def _batches(lines: Iterable[bytes]) -> Iterator[list[bytes]]:
    """At least one, so that a wrong address shows even when there is nothing to send."""
    batch: list[bytes] = []
    size = 0
    for line in lines:
        if len(batch) == _BATCH_EVENTS or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(line.rstrip())
        size += len(line)
    yield batch


def _base_url(text: str) -> str:
    url = text.strip().rstrip("/")
    url = url if "://" in url else f"http://{url}"
    if "@" in url:
        raise SettingsError(
            "--url must not hold credentials: set SRGM_HTTP__TOKEN or SRGM_HTTP__WRITE_TOKEN"
        )
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not url.isascii():
        raise SettingsError(f"--url: {text!r} is not an address such as http://127.0.0.1:9464")
    return url
