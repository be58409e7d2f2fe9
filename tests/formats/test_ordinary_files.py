"""Small exports and logs as teams have them, read as `analyze` reads them."""

import json

import pytest

from srgm_stream.cli.reading import load_campaigns
from srgm_stream.settings import load_settings

DAY = 86_400


def bugs(*dates):
    return "Key,Created\n" + "".join(f'APP-{n},"{date}"\n' for n, date in enumerate(dates, start=1))


def log_rule(pattern):
    return f"[[formats.log_rules]]\npattern = '{pattern}'\n"


BROWSER = "{} 2026 01:00:00 GMT+0100 (Central European Standard Time)"
ISSUES = [
    {
        "number": 2,
        "title": "Hang",
        "createdAt": "2026-03-03T10:00:00Z",
        "closedAt": None,
        "state": "OPEN",
    },
    {
        "number": 1,
        "title": "Crash",
        "createdAt": "2026-03-02T10:00:00Z",
        "closedAt": "2026-03-04T10:00:00Z",
        "state": "CLOSED",
    },
]
RUNS = [
    {
        "databaseId": n,
        "conclusion": end,
        "createdAt": f"2026-03-0{n}T10:00:00Z",
        "headSha": f"abc{n}",
    }
    for n, end in ((4, "cancelled"), (3, "success"), (2, "failure"), (1, "success"))
]
CASES = {
    "french dates": (
        {"bugs.csv": bugs("14/févr./26 16:15", "02/août/26 10:00")},
        "",
        {"failures": 2, "test_time": 14_579_100},
    ),
    "german weekdays": (
        {"bugs.csv": bugs("Do, 10 Sep 2026 13:52:39 +0200", "Fr, 11 Sep 2026 13:52:39 +0200")},
        "",
        {"failures": 2, "test_time": DAY},
    ),
    "japanese clock": (
        {"bugs.csv": bugs("2026/03/02 10:00 午前", "2026/03/03 1:00 午後")},
        "",
        {"failures": 2, "test_time": 97_200},
    ),
    "browser dates": (
        {"bugs.csv": bugs(BROWSER.format("Fri Feb 27"), BROWSER.format("Sat Feb 28"))},
        "",
        {"failures": 2, "test_time": DAY},
    ),
    "syslog over a new year": (
        {"s.log": "Dec 31 23:00:00 rig kernel: segfault\nJan  1 01:00:00 rig kernel: segfault\n"},
        log_rule(r"^(?P<timestamp>\w+ +\d+ \S+) .*segfault"),
        {"failures": 2, "test_time": 7200},
    ),
    "clocks go back": (
        {"s.log": "".join(f"2026-10-25 02:{minute}:00 crash\n" for minute in (50, 10, 20))},
        '[formats]\ntimezone = "Europe/Berlin"\n' + log_rule(r"^(?P<timestamp>\S+ \S+) crash"),
        {"failures": 3, "test_time": 1800},
    ),
    "numbered severities": (
        {
            "bugs.csv": "ID,Work Item Type,Title,Created Date,Severity\n"
            "41,Bug,Crash,3/14/2026 4:15:02 PM,2 - High\n42,Bug,Typo,3/15/2026 4:15:02 PM,4 - Low\n"
        },
        'min_severity = "high"\n',
        {"failures": 1},
    ),
    "issue list": ({"issues.json": json.dumps(ISSUES)}, "", {"failures": 2, "test_time": DAY}),
    "run list": ({"runs.json": json.dumps(RUNS)}, "", {"passed": 2, "failed": 1}),
    "bugs and hours": (
        {
            "bugs.csv": bugs("2026-03-03 10:00", "2026-03-04 15:00", "2026-03-11 09:00"),
            "hours.csv": "Week starting,Test hours\n2026-03-02,40\n2026-03-09,10\n2026-03-16,25\n",
        },
        "",
        {"failures": 3, "test_time": 75 * 3600},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_an_ordinary_file_gives_its_result(tmp_path, case):
    files, settings, expected = CASES[case]
    for name, content in {**files, "srgm.toml": settings}.items():
        (tmp_path / name).write_text(content, encoding="utf-8")
    paths = [str(tmp_path / name) for name in files]
    (campaign,) = load_campaigns(paths, load_settings(tmp_path / "srgm.toml"))
    document = campaign.snapshot().document()
    found = document | document["trials"]
    assert {key: found[key] for key in expected} == expected
