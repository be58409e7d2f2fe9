from tests.support.campaigns import NOON, gaps, snapshot, trials


def test_decay_is_put_down_to_its_build_and_its_leading_fault():
    good = [e | {"build": f"b{n // 20}", "fault": "old"} for n, e in enumerate(gaps(60, 3600))]
    bad = [e | {"build": "b3", "fault": "leak"} for e in gaps(25, 200, seed=1)]
    result = snapshot([*good, *bad], release={"mtbf": "10min"})
    assert (result.trend.onset.build, result.faults.top[0].fault) == ("b3", "old")
    assert result.readiness.cause.startswith(
        "Failures became more frequent in build b3: fault leak caused 25 of the last 25"
    )


def test_a_rig_that_fails_far_more_than_the_rest_is_named():
    events = [
        {"interval": 60, "rig": rig, "type": "failure" if rig == "c" or n % 40 == 0 else "progress"}
        for n in range(80)
        for rig in "abcd"
    ]
    result = snapshot(events, release={"mtbf": "1h"})
    assert [name for name, rig in result.rigs.items() if rig.outlier] == ["c"]
    assert result.readiness.cause.endswith("rig c fails far more than the rest.")


def test_equal_rigs_that_report_together_on_one_clock_have_no_outlier():
    def events(bad):
        for n in range(200):
            for rig in "abcd":
                yield {"timestamp": NOON + 60 * n, "rig": rig, "type": "progress"}
                if n % (2 if rig == bad else 20) == 1:
                    yield {"timestamp": NOON + 60 * n + "abcd".index(rig) + 1, "rig": rig}

    for bad in ("", "b"):
        rigs = snapshot(events(bad)).rigs
        assert "".join(name for name, rig in rigs.items() if rig.outlier) == bad


def test_a_fall_in_the_pass_rate_is_put_down_to_its_stage_and_its_test():
    good = [trials(f"b{n}", 1000, 0) for n in range(9)]
    bad = [trials(f"b{n}", 900, 100, failed_tests=["pays"]) for n in (9, 10, 11)]
    assert snapshot([*good, *bad], release={"pass_rate": 0.5}).readiness.cause == (
        "The pass rate fell in stage b9: test pays has failed since b9."
    )
