"""The TLS and SASL settings, as the options that every client of aiokafka takes."""

import logging
import ssl
from typing import Any

from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.kafka.errors import BrokerError

log = logging.getLogger(__name__)

Options = dict[str, Any]
"""Keyword arguments for aiokafka. They may hold the password."""

# OpenSSL's X509_V_ERR codes for the checks that only VERIFY_X509_STRICT makes.
_STRICT_CHECKS = range(78, 94)


def client_options(settings: KafkaSettings) -> Options:
    """Reads the files that the settings name, so it blocks."""
    _quieten_aiokafka()
    options: Options = {
        "client_id": "srgm-stream",
        "security_protocol": settings.security_protocol,
        "request_timeout_ms": round(settings.session_timeout * 500),
    }
    if settings.uses_tls:
        options["ssl_context"] = _broker_tls(settings)
    if settings.uses_sasl:
        options["sasl_mechanism"] = settings.sasl_mechanism
    if settings.uses_sasl and not settings.uses_oauth:
        options["sasl_plain_username"] = settings.username
        options["sasl_plain_password"] = settings.read_secret("password")
    return options


def tls_context(settings: KafkaSettings, ca_setting: str) -> ssl.SSLContext:
    """Trusts the certificates in the file that this setting names, or else the system's."""
    ca_file = getattr(settings, ca_setting)
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise BrokerError(f"kafka.{ca_setting} {ca_file}: {error.strerror}") from None
    if settings.strict_certificates:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
    elif settings.strict_certificates is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def explain_certificate(error: ssl.SSLCertVerificationError) -> str:
    cause = f"certificate verify failed: {error.verify_message.rstrip('.')}"
    if error.verify_code in _STRICT_CHECKS:
        cause += (
            ". Python refuses that from version 3.13: issue the certificate again to mend it, "
            "or set kafka.strict_certificates = false"
        )
    return cause


def _broker_tls(settings: KafkaSettings) -> ssl.SSLContext:
    context = tls_context(settings, "ca_file")
    if settings.cert_file:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            place = f"kafka.cert_file {settings.cert_file} or its key"
            raise BrokerError(f"{place}: {error.strerror}") from None
    return context


def _quieten_aiokafka() -> None:
    # It logs many errors a second in an outage, which is reported once by other means.
    library = logging.getLogger("aiokafka")
    if not library.level:
        library.setLevel(logging.INFO if log.isEnabledFor(logging.DEBUG) else logging.CRITICAL)
    # Its debug lines show every request, and the one that logs in holds the password or token.
    logging.getLogger("aiokafka.conn").setLevel(max(library.level, logging.INFO))
