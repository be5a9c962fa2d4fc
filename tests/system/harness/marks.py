"""Marks for single cases of a parametrized test."""

import pytest


def slow(*values: object, name: str | None = None) -> object:
    """A case that only `./dev test --slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow, id=name)
