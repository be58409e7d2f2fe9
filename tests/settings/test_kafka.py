import pytest
from pydantic import ValidationError

from srgm_stream.settings.kafka import KafkaSettings

SASL = {"security_protocol": "sasl_ssl", "username": "reader"}


def test_friendly_spellings_are_accepted():
    settings = KafkaSettings(
        hosts=["a:1", " [::1]:2", "b"], session_timeout="1m", password=1234, **SASL
    )
    assert settings.hosts == "a:1,[::1]:2,b"
    assert settings.session_timeout == 60
    assert settings.password.get_secret_value() == "1234"
    assert "1234" not in repr(settings) + settings.model_dump_json()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"hosts": "kafka://reader:hunter2@a:1"}, "host:port"),
        ({"hosts": "a:70000"}, "host:port"),
        ({"topic": "a b"}, "letters"),
        (SASL, "needs username, and password"),
        ({**SASL, "password": "hunter2", "password_file": "f"}, "not both"),
        ({"username": "reader", "password": "hunter2"}, "need security_protocol SASL"),
        ({"ca_file": "f"}, "need security_protocol SSL"),
        ({"security_protocol": "SSL", "key_file": "f"}, "needs cert_file"),
    ],
)
def test_a_mistake_is_named_without_the_password(values, message):
    with pytest.raises(ValidationError, match=message) as caught:
        KafkaSettings(**values)
    assert "hunter2" not in str(caught.value)
