"""Helpers for tests in any folder."""

import os

import pytest


def need(present, what):
    """Skip for a missing system package or data set, but fail under CI."""
    if present:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI lacks {what}")
    pytest.skip(f"needs {what}")
