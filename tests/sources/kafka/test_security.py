import logging
import ssl
from ssl import create_default_context

import pytest

from srgm_stream.errors import SrgmError
from srgm_stream.sources.kafka import KafkaSource
from srgm_stream.sources.kafka.producer import produce
from tests.sources.kafka.reading import read_all
from tests.support.broker import PASSWORD, USERNAME
from tests.support.sink import MemorySink, running, until


def secured(broker, protocol, **values):
    usual = {"hosts": broker.address(protocol), "security_protocol": protocol}
    if protocol.endswith("SSL"):
        usual["ca_file"] = broker.authority
    if protocol == "SSL":
        usual |= {"cert_file": broker.certificate, "key_file": broker.key}
    if protocol.startswith("SASL"):
        usual |= {"username": USERNAME, "password": PASSWORD}
    return broker.settings(broker.create_topic(), **usual | values)


@pytest.mark.parametrize(
    ("protocol", "mechanism"),
    [
        ("SSL", "PLAIN"),
        ("SASL_SSL", "PLAIN"),
        ("SASL_SSL", "SCRAM-SHA-512"),
        ("SASL_PLAINTEXT", "PLAIN"),
        ("SASL_PLAINTEXT", "SCRAM-SHA-256"),
    ],
)
async def test_events_pass_and_the_password_is_not_logged(own_broker, caplog, protocol, mechanism):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "aiokafka")
    settings = secured(own_broker, protocol, sasl_mechanism=mechanism)
    await produce(settings, [("campaign", b"event")])
    assert (await read_all(settings)).records == [b"event"]
    assert PASSWORD not in caplog.text


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256"])
async def test_a_wrong_password_is_named_until_its_file_is_mended(
    own_broker, tmp_path, caplog, mechanism
):
    file = tmp_path / "password"
    file.write_text("hunter2\n")
    settings = secured(
        own_broker, "SASL_SSL", sasl_mechanism=mechanism, password=None, password_file=file
    )
    async with running(KafkaSource(settings), MemorySink()) as source:
        await until(lambda: "Authentication failed" in source.status()[0].problem)
        assert "hunter2" not in caplog.text + repr(source.status())
        file.write_text(PASSWORD + "\r\n")
        await until(lambda: source.status()[0].up)


@pytest.mark.parametrize(
    ("protocol", "values", "message"),
    [
        ("SSL", {"ca_file": None}, "certificate verify failed"),
        ("SSL", {"cert_file": None, "key_file": None}, "certificate"),
        ("SSL", {"ca_file": "absent.pem"}, "kafka.ca_file absent.pem: No such file"),
        ("SASL_SSL", {"password": None, "password_file": "absent"}, "kafka.password_file absent"),
        (
            "SASL_SSL",
            {"security_protocol": "SASL_PLAINTEXT", "ca_file": None},
            "check security_protocol",
        ),
    ],
)
async def test_a_mistake_in_security_is_named(own_broker, protocol, values, message):
    with pytest.raises(SrgmError, match=message):
        await produce(secured(own_broker, protocol, **values), [])


@pytest.mark.parametrize(
    ("listener", "protocol", "cause"),
    [
        ("WRONG_ADDRESS", "PLAINTEXT", "connection refused"),
        ("WRONG_NAME", "SSL", "not valid for 'localhost'"),
    ],
)
async def test_a_wrong_advertised_listener_is_named_with_its_address_and_cause(
    own_broker, listener, protocol, cause
):
    settings = secured(own_broker, protocol, hosts=own_broker.address(listener))
    async with running(KafkaSource(settings), MemorySink()) as source:
        await until(lambda: source.status()[0].problem != "not connected yet")
        problem = source.status()[0].problem
    parts = own_broker.advertised(listener), cause, "advertised.listeners"
    assert all(part in problem for part in parts), problem
    with pytest.raises(SrgmError) as refusal:
        await produce(settings, [("campaign", b"event")])
    assert all(part in str(refusal.value) for part in parts), refusal.value


async def test_an_authority_that_python_3_13_refuses_is_named_with_a_remedy_that_works(
    own_broker, monkeypatch
):
    def as_in_python_3_13(**options):
        context = create_default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    lax, events = {"ca_file": own_broker.lax_authority}, [("campaign", b"event")]
    with pytest.raises(SrgmError, match=r"key usage.*kafka.strict_certificates = false"):
        await produce(secured(own_broker, "SSL", **lax), events)
    assert await produce(secured(own_broker, "SSL", **lax, strict_certificates=False), events) == 1
    assert await produce(secured(own_broker, "SSL"), events) == 1
