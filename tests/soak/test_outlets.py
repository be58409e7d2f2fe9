import pytest

from srgm_stream.soak.faults import Folder
from srgm_stream.soak.outlets import EventFile, Posting
from srgm_stream.web.client import DeliveryError


def test_events_start_on_a_line_of_their_own(tmp_path):
    (path := tmp_path / "e.jsonl").write_bytes(b"{}")
    file = EventFile(path)
    file.write([b"1", b"2"])
    assert path.read_bytes() == b"{}\n1\n2\n"
    file.close()


class DaemonThatGoesAway:
    def post(self, lines):
        if lines:
            raise DeliveryError("it is unreachable")


def test_events_that_could_not_be_posted_are_kept(tmp_path):
    posting = Posting(DaemonThatGoesAway(), Folder(tmp_path), print)
    posting.write([b"1", b"2"])
    with pytest.raises(DeliveryError, match=r"it is unreachable.*unsent\.jsonl"):
        posting.close()
    assert [path.read_bytes() for path in tmp_path.glob("*/unsent.jsonl")] == [b"1\n2\n"]
