"""Events in a journal of format version 1 that today's rules would reject. They still count."""

from typing import Any

import msgspec

_FIELDS = (
    *("campaign", "type", "interval", "elapsed", "timestamp", "id", "fault", "severity"),
    *("faults", "failures", "effort", "stage", "passed", "failed", "target"),
)


def as_first_read(data: bytes) -> dict[str, Any]:
    """The fields that counted when it was stored: those known then, in lower case alone."""
    texts = msgspec.json.decode(data, type=dict[str, msgspec.Raw])
    fields = {key: msgspec.json.decode(texts[key]) for key in _FIELDS if key in texts}
    if str(fields.get("type")).strip().lower() != "trials":
        fields.pop("failed", None)
    return fields
