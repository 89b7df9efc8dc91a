"""Settings for the tests and the docstring examples alike."""

import os

import pytest

os.environ.setdefault("MPLBACKEND", "agg")


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--thorough", action="store_true", help="run every differential draw")
