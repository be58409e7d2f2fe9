"""Does a verdict foretell the next 20 gaps of public data?

Each set with 80 gaps or more goes through `Campaign`, with the quartiles of its 20-gap means as
targets, and is looked at after each failure. `SRGM_REFERENCE_DIR` names the folder with data/.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from srgm_stream import Campaign, CampaignSettings

AHEAD, FEWEST = 20, 80


def data_sets(folder: Path) -> Iterator[np.ndarray]:
    for path in sorted((folder / "data").glob("*.csv")):
        table = np.genfromtxt(path, delimiter=",", names=True)
        if "interval" in table.dtype.names and np.sum(table["failed"]) >= FEWEST:
            yield table["interval"][table["failed"] == 1]


def shares(folder: Path) -> tuple[float, float]:
    """Of readies, those before a mean gap under 0.7 targets. Of moments over 1.5, the ready."""
    ready, ahead = [], []
    for gaps in data_sets(folder):
        means = np.convolve(gaps, np.ones(AHEAD) / AHEAD, "valid")
        for target in np.quantile(means, [0.25, 0.5, 0.75]).tolist():
            campaign = Campaign(settings=CampaignSettings(release={"mtbf": target}))
            for gap, mean in zip(gaps.tolist(), means[1:], strict=False):
                campaign.add({"interval": gap})
                ready.append(campaign.trace().verdict == "ready")
                ahead.append(mean / target)
    ready, ahead = np.array(ready), np.array(ahead)
    return np.mean(ahead[ready] < 0.7), np.mean(ready[ahead > 1.5])


def report(runs: int, seed: int) -> Iterator[str]:
    if not (folder := os.environ.get("SRGM_REFERENCE_DIR")):
        yield "Not measured: set SRGM_REFERENCE_DIR to the folder that holds data/."
        return
    wrong, found = shares(Path(folder))
    yield (
        f"{len(list(data_sets(Path(folder))))} sets: {wrong:.1%} of readies precede a bad spell, "
        f"and {found:.1%} of good moments are ready"
    )
