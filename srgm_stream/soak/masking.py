"""A line of output, without the parts that differ from one run to the next.

>>> masked("2026-03-02 10:15:07 worker 4711: cannot map /tmp/x8k2/data at 0x7f3a9c00")
'worker N: cannot map TMP at N'
>>> masked("parser.c:88: HTTP 503 after 1.2s")
'parser.c:88: HTTP 503 after N'
"""

import calendar
import re
import tempfile

_MONTH = f"(?:{'|'.join([*calendar.month_name[1:], *calendar.month_abbr[1:]])})"
_WEEKDAY = f"(?:{'|'.join([*calendar.day_name, *calendar.day_abbr])})"
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AP]M)?(?:Z| ?[-+]\d\d:?\d\d)?(?: UTC| [A-Z]{1,3}T\b)?"
_TIME = re.compile(
    rf"\b(?:{_WEEKDAY},? +)?(?:{_MONTH} +\d\d?\b|\d\d?[ /-]{_MONTH}\b)(?:[,/-]? ?\d{{4}}\b)?"
    rf"|\b\d{{4}}[-/]\d\d[-/]\d\d(?:T{_CLOCK})?|(?<![\d.]){_CLOCK}(?: \d{{4}}\b)?"
)

_SOURCE_TYPES = "c|cc|cpp|cxx|h|hpp|m|rs|go|py|rb|pl|pm|php|lua|[cm]?js|tsx?|java|kt|cs|swift|sh"
_SOURCE_LINE = rf"\.(?:{_SOURCE_TYPES})(?::| line |: line )\d+"
_IN_PATH = r"""[^\s'"`:,;()\[\]<>]"""
_TEMP_FOLDERS = [
    "/te?mp",
    "/var/folders",
    "/dev/shm",
    "/run/user",
    re.escape(tempfile.gettempdir()),
]
_TEMP_PATH = re.compile(
    rf"(?<!{_IN_PATH})(?P<option>[\w-]+=)?{_IN_PATH}*?(?:{'|'.join(_TEMP_FOLDERS)})/{_IN_PATH}*"
)
_FOLDERS_OF_SOURCE = re.compile(rf"(?<!{_IN_PATH}){_IN_PATH}*/(?=[\w.-]+{_SOURCE_LINE})")

_UNIT = r"(?:[nuµm]?s|[mh]|min|[kKMGT]i?B|B)"
_VARYING = re.compile(
    # Numbers that say which error it is, and where.
    rf"(?P<kept>{_SOURCE_LINE}|\b[A-Z]{{1,3}}\d{{3,4}}\b"
    r"|\b(?:(?i:errno|code|status|signal|http)[ :=]{1,2}|[Ee]rror )-?\d{1,3}\b(?!\.\d))"
    r"|\b(?:tmp|temp)(?!or|l|er)[\w.-]{6,}"
    r"|\b[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\b"
    r"|(?:(?<!\w)-)?\b0[xX][0-9a-fA-F]+"
    # Hashes, and random names that mix letters with digits.
    r"|(?<![^\W_])(?:[0-9a-fA-F]{8,}|(?=[a-f]*\d)[0-9a-f]{6,}"
    r"|(?=[^\W_]{8})(?:[a-zA-Z]*\d+[a-zA-Z]+\d|[a-z]*\d[a-z]*[A-Z]\w*[A-Z])[^\W_]*)(?![^\W_])"
    rf"|(?:(?<!\w)-)?(?<![^\W_])(?:\d+(?:[.,]\d+)*(?:[eE][-+]?\d+)?(?: ?{_UNIT}(?![a-zA-Z]))?)+"
    r"|(?<=[a-zA-Z])(?<!sha)(?<!SHA)\d{3,}"
)
_QUOTED = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")""")


def masked(line: str) -> str:
    """Without dates and times, with TMP for temporary paths and N for numbers and random names."""
    line = _FOLDERS_OF_SOURCE.sub("", line)
    line = _TEMP_PATH.sub(lambda found: f"{found['option'] or ''}TMP", _TIME.sub("", line))
    line = _VARYING.sub(lambda found: found["kept"] or "N", line)
    line = re.sub(r"\bN(?:[-+.,:_ ]+N\b)+", "N", line)
    line = re.sub(r"\[[\s:]*\]", "", re.sub(r"(?<=[\[(])\s+", "", line))
    return " ".join(line.split()).lstrip("-:,| ")


def unquoted(line: str) -> str:
    """With nothing between quotes, where a message gives the value that it met."""
    return _QUOTED.sub("'…'", line)
