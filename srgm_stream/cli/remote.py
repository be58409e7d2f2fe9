"""Asking running daemons for a campaign's verdict."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

import msgspec

from srgm_stream.release.readiness import Readiness, least_hopeful
from srgm_stream.settings.http import HttpSettings
from srgm_stream.web.client import base_urls, client_tls, unreachable

_TIMEOUT_SECONDS = 10.0
_MAX_REPLY_BYTES = 1 << 22


class _Reply(msgspec.Struct, frozen=True):
    readiness: Readiness


class Daemons:
    """The instances of one deployment, any of which may own a campaign."""

    def __init__(self, urls: Sequence[str], settings: HttpSettings) -> None:
        self._urls = base_urls(urls)
        self._token = settings.token_to_send()
        self._tls = client_tls(settings)

    def ask(self, campaign: str) -> Readiness:
        """The owner's answer. If several claim it, as during a handover, the least hopeful."""
        with ThreadPoolExecutor() as pool:
            replies = list(pool.map(lambda url: self._fetch(url, campaign), self._urls))
        answers = [reply for reply in replies if isinstance(reply, Readiness)]
        return least_hopeful(answers, [reply for reply in replies if isinstance(reply, str)])

    def _fetch(self, url: str, campaign: str) -> Readiness | str:
        request = Request(f"{url}/api/v1/campaigns/{quote(campaign, safe='', errors='replace')}")
        if self._token is not None:
            request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        try:
            with urlopen(request, timeout=_TIMEOUT_SECONDS, context=self._tls) as response:
                return msgspec.json.decode(response.read(_MAX_REPLY_BYTES), type=_Reply).readiness
        except HTTPError as error:
            error.close()
            causes = {
                401: "wants a valid token (set SRGM_HTTP__TOKEN)",
                404: "does not have this campaign",
                503: "is still starting",
            }
            return f"{url} {causes.get(error.code, f'answered HTTP {error.code}')}."
        except (OSError, HTTPException) as error:
            return f"{unreachable(url, error)}."
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return f"{url} did not answer as srgm-stream does."
