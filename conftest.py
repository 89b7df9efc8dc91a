"""Settings for the tests and the docstring examples alike."""

import os

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
# Tests run side by side, and BLAS threads that wait for a busy core are very slow.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import importlib.util

# The docstring examples of these two modules need their frameworks.
collect_ignore = [
    f"fastlattice/{name}.py" for name in ("torch", "jax") if not importlib.util.find_spec(name)
]


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--thorough", action="store_true", help="run every differential draw")
    parser.addoption("--large", action="store_true", help="run the long or large benchmarks too")
