"""Things outside the checkout that some tests need. In CI their absence is a failure."""

import os
import shutil
from pathlib import Path

import pytest


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(f"{reason} (nothing may be skipped in CI)")
    pytest.skip(reason)


def program(*names):
    """The path of the first of these programs that is installed."""
    for name in names:
        if path := shutil.which(name):
            return path
    return unavailable(f"{names[0]} is not installed")


def reference_dir():
    """The folder that holds data/, samples/ and reference/."""
    if not (folder := os.environ.get("SRGM_REFERENCE_DIR")):
        unavailable("SRGM_REFERENCE_DIR does not name the folder of public data sets")
    if not Path(folder, "data").is_dir():
        pytest.fail(f"SRGM_REFERENCE_DIR is {folder}, which has no folder data/")
    return Path(folder)
