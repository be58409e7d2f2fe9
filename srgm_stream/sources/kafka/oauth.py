"""Access tokens for SASL/OAUTHBEARER, by the client credentials grant (RFC 6749, section 4.4)."""

import asyncio
import base64
import re
import time
from contextlib import suppress
from typing import Any
from urllib.parse import quote_plus

import aiohttp
import msgspec
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import AuthenticationFailedError

from srgm_stream.errors import SrgmError
from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.kafka.errors import BrokerError, explain
from srgm_stream.sources.kafka.security import explain_certificate, tls_context

_RENEW_AFTER_SHARE = 0.8
_UNSTATED_LIFETIME_SECONDS = 60.0
_RETRY_SECONDS = 2.0
_MOST_ANSWER_BYTES = 1 << 20
_TOKEN = re.compile(r"[\w.~+/-]+=*", re.ASCII)  # RFC 6750, section 2.1.
# An answer may repeat the secret, so only these codes of RFC 6749, section 5.2, are ever quoted.
_REMEDIES = {
    "invalid_client": "check kafka.oauth_client_id and its secret",
    "invalid_scope": "check kafka.oauth_scope",
    "invalid_request": "check kafka.oauth_scope and kafka.oauth_audience",
    "unauthorized_client": "allow this client the client credentials grant",
    "unsupported_grant_type": "allow this client the client credentials grant",
}


class TokenError(AuthenticationFailedError):  # type: ignore[misc]
    """No token could be had. It is one of aiokafka's errors, so that its clients try again."""

    def __str__(self) -> str:
        return str(self.args[0])


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """One token serves every connection, until four fifths of its lifetime have passed."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._lock = asyncio.Lock()
        self._token = ""
        self._failure = ""
        self._asked_at = self._renew_at = self._expires_at = 0.0

    async def token(self) -> str:
        async with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                await self._renew(now)
            if self._failure and time.monotonic() >= self._expires_at:
                raise TokenError(self._failure)
            return self._token

    def extensions(self) -> dict[str, str]:
        return dict(self._settings.oauth_extensions or {})

    def renew_soon(self) -> None:
        """A broker has refused the token, as it will if the keys that sign tokens have changed."""
        self._renew_at = min(self._renew_at, self._asked_at + _RETRY_SECONDS)

    async def _renew(self, now: float) -> None:
        self._asked_at = now
        try:
            self._token, lifetime = _parse(*await self._ask())
        except (SrgmError, aiohttp.ClientError, OSError) as error:
            url = self._settings.oauth_token_url
            self._failure = f"cannot get an access token from {url}: {_cause(error)}"
            self._renew_at = time.monotonic() + _RETRY_SECONDS
        else:
            self._failure = ""
            self._renew_at, self._expires_at = now + _RENEW_AFTER_SHARE * lifetime, now + lifetime

    async def _ask(self) -> tuple[int, bytes]:
        settings, url = self._settings, str(self._settings.oauth_token_url)
        secret = await asyncio.to_thread(settings.read_secret, "oauth_client_secret")
        login = f"{quote_plus(str(settings.oauth_client_id))}:{quote_plus(secret)}"
        form = {
            "grant_type": "client_credentials",
            "scope": settings.oauth_scope,
            "audience": settings.oauth_audience,
        }
        async with (
            aiohttp.ClientSession() as session,
            session.post(
                url,
                data={name: value for name, value in form.items() if value},
                headers={"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"},
                ssl=await asyncio.to_thread(tls_context, settings, "oauth_ca_file"),
                timeout=aiohttp.ClientTimeout(total=settings.session_timeout),
                allow_redirects=False,  # The secret goes only where the settings say.
            ) as answer,
        ):
            body = b""
            async for piece in answer.content.iter_any():
                if len(body := body + piece) > _MOST_ANSWER_BYTES:
                    raise BrokerError(f"its answer is over {_MOST_ANSWER_BYTES:,} bytes")
            return answer.status, body


def _parse(status: int, body: bytes) -> tuple[str, float]:
    """The token, and how many seconds it lasts."""
    fields: dict[str, Any] = {}
    with suppress(ValueError, RecursionError, msgspec.DecodeError):
        fields = msgspec.json.decode(body, type=dict[str, Any])
    if status != 200:
        code = str(fields.get("error"))
        remedy = f" ({code}): {_REMEDIES[code]}" if code in _REMEDIES else ""
        raise BrokerError(f"it answered with HTTP status {status}{remedy}")
    token = fields.get("access_token")
    if not isinstance(token, str) or not _TOKEN.fullmatch(token):
        raise BrokerError("its answer holds no valid access_token: check kafka.oauth_token_url")
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        if (lifetime := float(fields["expires_in"])) > 0:  # Some services send it as a string.
            return token, lifetime
    return token, _UNSTATED_LIFETIME_SECONDS


def _cause(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return explain_certificate(error.certificate_error)  # type: ignore[arg-type]
    if isinstance(error, aiohttp.ClientConnectorError):
        return explain(error.os_error)
    if isinstance(error, aiohttp.ClientError) and not isinstance(error, OSError):
        return type(error).__name__  # Its text may hold the request's headers.
    return explain(error)
