"""Connecting and logging in to a broker, and saying why that failed."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from contextvars import Context
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError

from srgm_stream.errors import SettingsError, SrgmError
from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.kafka.workarounds import client_of, never_create_topics, started, within

log = logging.getLogger(__name__)

Options = dict[str, Any]
"""Keyword arguments that every client of aiokafka takes. They hold the password."""

_CLOSE_SECONDS = 0.2


class BrokerError(SrgmError):
    """Kafka cannot be reached, or refuses a request."""


def topic_of(settings: KafkaSettings) -> str:
    if not settings.hosts or not settings.topic:
        raise SettingsError("Kafka needs both hosts and a topic: give --kafka and --topic")
    return settings.topic


def explain(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, BrokerError | OSError | KafkaError):
        return str(error) or type(error).__name__
    return repr(error)


async def connection_options(settings: KafkaSettings) -> Options:
    """Options for the first host that lets us in. aiokafka would only log why none did."""
    _quieten_aiokafka()
    options = await asyncio.to_thread(_options, settings)
    causes = []
    for host, port, _ in collect_hosts(settings.hosts):
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        try:
            (await create_conn(host, port, **options)).close()
        except KafkaConnectionError:
            causes.append(
                f"{address} closed the connection: check security_protocol"
                + (" and the client certificate" if settings.uses_tls else "")
            )
        except (OSError, KafkaError) as error:
            refused = isinstance(error, ConnectionRefusedError)
            causes.append(f"{address}: {'connection refused' if refused else explain(error)}")
        else:
            return options | {"bootstrap_servers": address}
    raise BrokerError(f"cannot connect to Kafka at {'; '.join(sorted(causes))}")


@asynccontextmanager
async def open_client(options: Options) -> AsyncIterator[AIOKafkaClient]:
    client = AIOKafkaClient(**options)
    never_create_topics(client)
    try:
        await client.bootstrap()
        yield client
    finally:
        await asyncio.shield(within(_CLOSE_SECONDS, client.close()))


@asynccontextmanager
async def open_consumer(options: Options) -> AsyncIterator[tuple[AIOKafkaConsumer, Context]]:
    consumer = AIOKafkaConsumer(**options)
    never_create_topics(client_of(consumer))
    async with started(consumer) as context:
        yield consumer, context


@asynccontextmanager
async def open_producer(options: Options) -> AsyncIterator[AIOKafkaProducer]:
    producer = AIOKafkaProducer(**options)
    async with started(producer):
        yield producer


def _quieten_aiokafka() -> None:
    # It logs many errors a second in an outage, which is reported once by other means.
    library = logging.getLogger("aiokafka")
    if not library.level:
        library.setLevel(logging.INFO if log.isEnabledFor(logging.DEBUG) else logging.CRITICAL)
    # Its debug lines show every request, and the one that logs in holds the password.
    logging.getLogger("aiokafka.conn").setLevel(max(library.level, logging.INFO))


def _options(settings: KafkaSettings) -> Options:
    options: Options = {
        "client_id": "srgm-stream",
        "security_protocol": settings.security_protocol,
        "request_timeout_ms": round(settings.session_timeout * 500),
    }
    if settings.uses_tls:
        options["ssl_context"] = _tls(settings)
    if settings.uses_sasl:
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.username
        options["sasl_plain_password"] = _password(settings)
    return options


def _password(settings: KafkaSettings) -> str:
    if settings.password_file is None:
        return settings.password.get_secret_value() if settings.password else ""
    try:
        return settings.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
        raise BrokerError(f"kafka.password_file {settings.password_file}: {cause}") from None


def _tls(settings: KafkaSettings) -> ssl.SSLContext:
    reading = f"ca_file {settings.ca_file}"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            reading = f"cert_file {settings.cert_file} or its key"
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise BrokerError(f"kafka.{reading}: {error.strerror}") from None
    return context
