import ctypes
import os
import platform
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

# Memory that was never written reads as NaN, so that a kernel which uses it fails every time.
if platform.libc_ver()[0] == "glibc":
    M_PERTURB, ALL_BITS_SET = -6, 256
    ctypes.CDLL(None).mallopt(M_PERTURB, ALL_BITS_SET)
    os.environ["GLIBC_TUNABLES"] = "glibc.malloc.tcache_count=0"  # small blocks too, in the workers


@pytest.fixture
def rng():
    return np.random.default_rng(2009)


@pytest.fixture
def real_file():
    """Find a public data file, which is kept beside the checkout and not in it."""

    def find(name):
        path = Path(__file__).resolve().parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} is not in ../shared/data")
        return path

    return find


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder. It must succeed, or else fail with one line."""
    from fastlattice._cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=None):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        if fails is None:
            assert status == 0, err
        else:
            assert status != 0
            assert err.count("\n") == 1
            assert fails in err
        assert not list(tmp_path.glob(".fastlattice-*"))
        return out + err

    return run


def pytest_generate_tests(metafunc):
    """Give a test marked `draws(quick, thorough)` its seeds, in parts that can run side by side."""
    if marker := metafunc.definition.get_closest_marker("draws"):
        count = marker.args[metafunc.config.getoption("--thorough")]
        step = max(count // 40, 50)
        parts = [range(first, min(first + step, count)) for first in range(0, count, step)]
        metafunc.parametrize("seeds", parts, ids=lambda part: f"{part.start}-{part.stop - 1}")
