import pytest

from tests.support import needs


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail), ("", pytest.skip)])
def test_missing_public_data_fails_in_ci_and_skips_elsewhere(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    monkeypatch.delenv("SRGM_REFERENCE_DIR", raising=False)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as raised:
        needs.reference_dir()
    assert raised.type is outcome.Exception


def test_a_folder_that_is_named_but_holds_no_data_always_fails(monkeypatch, tmp_path):
    monkeypatch.setenv("SRGM_REFERENCE_DIR", str(tmp_path))
    with pytest.raises(pytest.fail.Exception, match="no folder data/"):
        needs.reference_dir()
