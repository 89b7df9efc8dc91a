"""Settings for the tests and the docstring examples alike."""

import os

import pytest

os.environ.setdefault("MPLBACKEND", "agg")

import importlib.util

# The docstring examples of these two modules need their frameworks.
collect_ignore = [
    f"fastlattice/{name}.py" for name in ("torch", "jax") if not importlib.util.find_spec(name)
]


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--thorough", action="store_true", help="run every differential draw")
    parser.addoption("--large", action="store_true", help="run the long or large benchmarks too")
