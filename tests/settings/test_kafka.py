import pytest
from pydantic import ValidationError

from srgm_stream.errors import SettingsError
from srgm_stream.settings.kafka import KafkaSettings
from tests.support.daemon import cli

SASL = {"security_protocol": "sasl_ssl", "username": "reader"}
OAUTH = {
    "security_protocol": "SASL_SSL",
    "sasl_mechanism": "oauthbearer",
    "oauth_token_url": "https://login.example/token",
    "oauth_client_id": "srgm",
    "oauth_client_secret": "hunter2",
}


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
        ({**SASL, "password": ""}, "must not be empty"),
        ({**OAUTH, "oauth_client_secret": " "}, "must not be empty"),
        ({**OAUTH, "oauth_client_secret": None}, "OAUTHBEARER needs oauth_token_url"),
        ({**OAUTH, "oauth_client_secret_file": "f"}, "not both"),
        ({**OAUTH, "security_protocol": "SSL"}, "needs security_protocol SASL"),
        ({**OAUTH, "sasl_mechanism": "PLAIN"}, "oauth_token_url needs sasl_mechanism"),
        ({**OAUTH, "username": "reader"}, "takes no username"),
        ({**OAUTH, "oauth_token_url": "login.example"}, "https://"),
        ({**OAUTH, "oauth_token_url": "https://srgm:hunter2"}, "https://"),
        ({**OAUTH, "oauth_token_url": "https://srgm:hunter2@login.example"}, "no password"),
        ({**OAUTH, "oauth_token_url": "https://a.example?client_secret=hunter2"}, "no password"),
        ({**OAUTH, "oauth_extensions": {"auth": "x"}}, "names of letters"),
        ({**OAUTH, "oauth_extensions": {"pool": "a\1b"}}, "printable"),
    ],
)
def test_a_mistake_is_named_without_the_password(values, message):
    with pytest.raises(ValidationError, match=message) as caught:
        KafkaSettings(**values)
    assert "hunter2" not in str(caught.value)


def test_a_secrets_file_that_is_empty_is_refused(tmp_path):
    (tmp_path / "secret").write_text("\n")
    values = {"oauth_client_secret": None, "oauth_client_secret_file": tmp_path / "secret"}
    with pytest.raises(SettingsError, match=r"kafka.oauth_client_secret_file .*: it is empty"):
        KafkaSettings(**OAUTH | values).read_secret("oauth_client_secret")


def test_check_config_prints_no_client_secret_and_refuses_an_empty_one():
    env = {f"SRGM_KAFKA__{name.upper()}": value for name, value in OAUTH.items()}
    shown = cli("check-config", env=env)
    assert (shown.returncode, "login.example" in shown.stdout) == (0, True)
    assert "hunter2" not in shown.stdout + shown.stderr
    refused = cli("check-config", env=env | {"SRGM_KAFKA__OAUTH_CLIENT_SECRET": ""})
    assert (refused.returncode, "oauth_client_secret" in refused.stderr.lower()) == (2, True)
