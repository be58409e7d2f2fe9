"""Short runs of the chaos script, in which each kind of fault strikes."""

from benchmarks.chaos import FileRun, HttpRun, KafkaRun


def test_a_followed_file_gives_the_results_of_analyze_after_every_kind_of_fault(tmp_path):
    assert len(FileRun(tmp_path, 7, "1s").survive(5000, faults=14)) == 14


def test_posted_events_give_the_results_of_analyze_after_clients_and_the_daemon_fail(tmp_path):
    kinds = sorted(HttpRun.weights().keys() - {"terminate", "kill_while_starting"})
    assert len(HttpRun(tmp_path, 5, "1s").survive(1000, 10, kinds)) == 10


def test_instances_producers_and_a_broker_that_fail_leave_one_exact_owner_each(
    own_broker, tmp_path
):
    kinds = ["join_or_leave", "kill", "terminate", "freeze_a_broker", "kill_a_broker"]
    kinds += ["abort_a_transaction", "abort_around_a_commit", "lose_a_producer_midway"]
    run = KafkaRun(own_broker, tmp_path, 3, "1s")
    run.campaigns = 9
    assert len(run.survive(1000, 8, kinds)) == 8
