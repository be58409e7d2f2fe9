import pytest

from tests.support.reading import read


def ids(path, content, **options):
    return read(path, content, **options).values("id")


def test_equal_rows_differ_and_growth_changes_no_id(tmp_path):
    before = ids(tmp_path / "a.csv", "interval\n5\n5\n")
    after = ids(tmp_path / "a.csv", "interval\n5\n5\n5\n")
    assert after[:2] == before
    assert len(set(after)) == 3


def test_files_that_share_rows_are_not_merged(tmp_path):
    first = ids(tmp_path / "day1.csv", "interval\n5\n7\n")
    assert not set(first) & set(ids(tmp_path / "day2.csv", "interval\n5\n7\n"))
    assert not set(first) & set(ids(tmp_path / "day1.csv", "interval\n6\n7\n"))


def test_a_source_name_lets_a_file_move(tmp_path):
    here, there = (ids(tmp_path / name, "interval\n5\n", source_name="rig") for name in "ab")
    assert here == there


def test_an_id_of_its_own_is_kept(tmp_path):
    assert ids(tmp_path / "a.jsonl", '{"interval": 1, "id": 7}') == ["7"]


def test_a_list_by_date_may_grow_in_any_order(tmp_path):
    before = ids(tmp_path / "a.csv", "date\n2026-03-05\n2026-03-05\n")
    after = ids(tmp_path / "a.csv", "date\n2026-03-09\n2026-03-05\n2026-03-01\n2026-03-05\n")
    assert set(before) < set(after)
    assert len(set(after)) == 4


def test_ids_outlast_a_change_from_failure_times_to_counts(tmp_path):
    content = "T,CFC\n3,1\n4,2\n9,3\n20,4\n22,5\n"
    before = read(tmp_path / "a.csv", content)
    assert set(before.values("type")) == {"failure"}
    assert ids(tmp_path / "a.csv", content + "30,9\n")[:5] == before.values("id")


def test_the_same_rows_from_another_build_or_rig_are_other_events(tmp_path):
    labels = [{}, {"build": "1"}, {"build": "2"}, {"build": "2", "rig": "a"}]
    assert len({ids(tmp_path / "a.jsonl", '{"interval": 5}', **each)[0] for each in labels}) == 4


def test_an_id_in_other_letter_case_is_kept(tmp_path):
    assert ids(tmp_path / "a.jsonl", '{"Interval": 1, "ID": 7}') == ["7"]


@pytest.mark.parametrize(
    ("name", "content", "stored"),
    [
        ("a.csv", "interval,Build,Rig\n5,1,a\n6,2,b\n", "5fd932e4d88f305cfc58139c"),
        ("a.csv", "T,FC,E,F\n1,2,0.5,4\n", "114785260ac663ab397548c9"),
        (
            "a.csv",
            "Title,Created,Resolved\nHang,2026-03-02,2026-03-04\n",
            "d7efd1a96630145d49cc842a",
        ),
        ("a.csv", "Build,Passed,Failed,Skipped\nb1,5,1,3\n", "e4176b914e187659dc94a469"),
        ("a.csv", "type,interval,build,result\nfailure,5,7,fail\n", "1605ce9086d878d5a508d9c4"),
        ("a.jsonl", '{"interval": 5, "build": "7"}\n', "f3e75ec370245147c0a86501"),
    ],
)
def test_ids_in_stored_state_are_still_derived(tmp_path, name, content, stored):
    """Each is the id of the file's last event, as commit 67832cf derived it."""
    assert stored in ids(tmp_path / name, content, source_name="s")
