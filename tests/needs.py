"""Things that some tests need and a machine may lack. Such tests skip, except in CI, where they fail."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def require(present, reason):
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI may not skip this test: {reason}")
    pytest.skip(reason)


def reference_data():
    """The folder of real markets, reference answers and sample uploads, which is not part of the project."""
    folder = Path(os.environ.get("HOUP_TEST_DATA", ROOT.parent / "shared"))
    require((folder / "reference.json").exists(), "no reference data: set HOUP_TEST_DATA to its folder")
    return folder
