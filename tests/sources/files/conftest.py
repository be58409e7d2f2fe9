import pytest

from tests.sources.files.following import Following


@pytest.fixture
def follow(tmp_path):
    """Makes daemons on one folder and one state, and stops them at the end."""
    daemons = []

    def make(*patterns, **settings):
        daemons.append(Following(tmp_path / "files", *(patterns or ["t.csv"]), **settings))
        return daemons[-1]

    yield make
    for daemon in daemons:
        daemon.stop()
