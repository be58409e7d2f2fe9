"""OAUTHBEARER: a token endpoint on loopback, and a real broker that checks its signed tokens."""

import asyncio
import json
import logging
import ssl
import subprocess
import time
from urllib.parse import unquote_plus

import pytest
from aiohttp import BasicAuth, web
from aiohttp.test_utils import TestServer

from srgm_stream.errors import SrgmError
from srgm_stream.sources.kafka import KafkaSource
from srgm_stream.sources.kafka.oauth import TokenError, TokenProvider
from srgm_stream.sources.kafka.producer import Producer, produce
from tests.sources.kafka.reading import is_current, read_all, values
from tests.support.broker import TOKEN_AUDIENCE, TOKEN_ISSUER, base64url
from tests.support.sink import MemorySink, running, until

CLIENT, SECRET = "srgm:reader", "only+for:tests"


class Endpoint:
    def __init__(self, broker):
        self.broker, self.url = broker, None
        self.lifetime, self.answer = 600, None
        self.forms, self.tokens = [], []

    async def handle(self, request):
        login, form = BasicAuth.decode(request.headers["Authorization"]), await request.post()
        self.forms.append(dict(form))
        if self.answer:
            return web.Response(**self.answer)
        client, secret = unquote_plus(login.login), unquote_plus(login.password)
        if (client, secret) != (CLIENT, SECRET):
            refusal = {"error": "invalid_client", "error_description": f"{secret} is wrong"}
            return web.json_response(refusal, status=401)
        claims = {"iss": TOKEN_ISSUER, "aud": form["audience"], "sub": client}
        claims |= {"iat": int(time.time()), "exp": int(time.time()) + self.lifetime + 1}
        self.tokens.append(self.signed(claims))
        return web.json_response({"access_token": self.tokens[-1], "expires_in": self.lifetime})

    def signed(self, claims):
        parts = {"alg": "RS256", "kid": "test"}, claims
        text = ".".join(base64url(json.dumps(part).encode()) for part in parts)
        command = "openssl", "dgst", "-sha256", "-sign", self.broker.key
        return f"{text}.{base64url(subprocess.check_output(command, input=text.encode()))}"

    def settings(self, **values):
        usual = {
            "hosts": self.broker.address("SASL_SSL"),
            "security_protocol": "SASL_SSL",
            "sasl_mechanism": "OAUTHBEARER",
            "ca_file": self.broker.authority,
            "oauth_ca_file": self.broker.authority,
            "oauth_token_url": self.url,
            "oauth_client_id": CLIENT,
            "oauth_client_secret": SECRET,
            "oauth_audience": TOKEN_AUDIENCE,
        }
        return self.broker.settings(self.broker.create_topic(), **usual | values)


@pytest.fixture
async def endpoint(own_broker):
    endpoint, application = Endpoint(own_broker), web.Application()
    application.router.add_post("/token", endpoint.handle)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(own_broker.certificate, own_broker.key)
    server = TestServer(application, host="127.0.0.1")
    await server.start_server(ssl=context)
    endpoint.url = str(server.make_url("/token"))
    yield endpoint
    await server.close()


async def test_events_pass_on_one_token_a_client_and_no_secret_is_logged(endpoint, caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "aiokafka")
    settings = endpoint.settings(oauth_scope="read write", oauth_extensions={"pool": "a"})
    await produce(settings, [("campaign", b"event")])
    assert (await read_all(settings)).records == [b"event"]
    form = {"grant_type": "client_credentials", "scope": "read write", "audience": TOKEN_AUDIENCE}
    assert endpoint.forms == [form, form]
    assert not any(secret in caplog.text for secret in (SECRET, *endpoint.tokens))


async def test_reading_and_writing_outlive_their_tokens_without_an_outage(endpoint, caplog):
    caplog.set_level(logging.INFO, "srgm_stream")
    endpoint.lifetime = 2
    settings, sink, sent = endpoint.settings(session_timeout=20), MemorySink(), 0
    producer = Producer(settings)
    async with running(KafkaSource(settings), sink) as source:
        await until(lambda: is_current(source))
        while len(endpoint.tokens) < 4:  # Each asks again once the broker has cut it off.
            await producer.send([("campaign", b"%d" % sent)])
            sent += 1
            await asyncio.sleep(0.1)
        await producer.send([("campaign", b"%d" % sent)])
        await until(lambda: len(sink.records) > sent)
    await producer.close()
    assert sink.records == values(0, sent + 1)
    assert "Cannot read" not in caplog.text
    assert caplog.text.count("Reading partitions") == 1


async def test_a_wrong_secret_is_named_until_its_file_is_mended(endpoint, tmp_path, caplog):
    file = tmp_path / "secret"
    file.write_text("hunter2\n")
    settings = endpoint.settings(oauth_client_secret=None, oauth_client_secret_file=file)
    async with running(KafkaSource(settings), MemorySink()) as source:
        await until(lambda: "401 (invalid_client): check kafka.oauth" in source.status()[0].problem)
        assert "hunter2" not in caplog.text + repr(source.status())
        file.write_text(SECRET + "\r\n")
        await until(lambda: is_current(source))


@pytest.mark.parametrize(
    ("values", "answer", "message"),
    [
        ({"oauth_audience": "another"}, None, "refused the access token: check its issuer"),
        ({"oauth_ca_file": None}, None, "access token from https.*certificate verify failed"),
        ({}, {"text": "<html>Sign in"}, "no valid access_token"),
        ({}, {"text": '{"access_token": "a\\u0001b"}'}, "no valid access_token"),
        ({}, {"text": "x" * 2_000_000}, "over 1,048,576 bytes"),
        ({}, {"status": 307, "headers": {"Location": "/token"}}, "HTTP status 307"),
    ],
    ids=["audience", "untrusted", "page", "token", "long", "redirect"],
)
async def test_a_token_that_cannot_be_had_or_is_refused_is_named(endpoint, values, answer, message):
    endpoint.answer = answer
    with pytest.raises(SrgmError, match=message) as refusal:
        await produce(endpoint.settings(**values), [])
    assert not any(secret in str(refusal.value) for secret in (SECRET, *endpoint.tokens))


async def test_a_token_serves_until_it_expires_while_its_endpoint_fails(endpoint, monkeypatch):
    clock = type("Clock", (), {"now": 1000, "monotonic": lambda self: self.now})()
    monkeypatch.setattr("srgm_stream.sources.kafka.oauth.time", clock)
    provider = TokenProvider(endpoint.settings())
    first = await provider.token()
    endpoint.answer, clock.now = {"status": 503}, 1590
    assert [await provider.token() for _ in range(3)] == [first] * 3
    assert len(endpoint.forms) == 2
    clock.now = 1600
    with pytest.raises(TokenError, match="HTTP status 503"):
        await provider.token()
