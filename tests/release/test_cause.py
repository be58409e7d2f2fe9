from tests.support.campaigns import gaps, snapshot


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
