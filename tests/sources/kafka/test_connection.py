import logging

import pytest

from srgm_stream.errors import SrgmError
from srgm_stream.sources.kafka import KafkaSource
from srgm_stream.sources.kafka.client import produce
from tests.sources.kafka.reading import read_all
from tests.support.broker import PASSWORD, USERNAME
from tests.support.sink import MemorySink, running, until


def secured(broker, protocol, **values):
    usual = {"hosts": broker.address(protocol), "security_protocol": protocol}
    if protocol.endswith("SSL"):
        usual["ca_file"] = broker.certificate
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
