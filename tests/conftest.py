"""The fixtures and settings of all the tests.

The tests also share four modules:

- `reference.py` has slow, plain versions of what the library computes, and data to try them on.
- `drawing.py` draws random options for the differential tests.
- `branches.py` shows whether a test has taken every route through some modules.
- `surface.py` lists the public names and flags, to be compared with those of each release.
"""

import ctypes
import gc
import os
import platform
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# With M_PERTURB, glibc's malloc fills new memory with the complement of the setting's lowest byte.
# A setting of 0 would turn that off, so 256 is the least that sets every bit.
_M_PERTURB = -6  # from malloc.h
_SET_EVERY_BIT = 256

# A test's seeds are cut into blocks for the processes to share. These limits are a judgement: more
# blocks crowd the report, and fewer leave a process idle at the end.
_BLOCKS_PER_TEST = 40
_FEWEST_SEEDS_PER_BLOCK = 50


# Numba makes millions of small objects while it compiles. At Python's usual threshold of 700, the
# collector walks through those of every imported library again and again.
gc.set_threshold(50_000)


def _poison_new_memory():
    """Make unwritten memory read as NaN, so that a kernel which uses it fails every time."""
    library, _ = platform.libc_ver()
    if library != "glibc":
        return
    ctypes.CDLL(None).mallopt(_M_PERTURB, _SET_EVERY_BIT)
    # Small blocks come from a cache that is not filled. This turns it off in the worker processes.
    os.environ["GLIBC_TUNABLES"] = "glibc.malloc.tcache_count=0"


_poison_new_memory()
settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(2009)


@pytest.fixture
def real_file():
    """Find a public data file, which is kept beside the checkout and not in it."""

    def find(name):
        path = DATA / name
        if not path.exists():
            pytest.skip(f"{name} is not in ../shared/data")
        return path

    return find


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Return a function that runs a command in an empty folder, and returns all that it prints.

    The command must succeed, or else fail with one line that contains the text `fails`. Either way
    it must leave no temporary file.
    """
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
    """Give a test marked `draws(quick, thorough)` its seeds, in blocks that run side by side.

    The mark gives the number of seeds in an ordinary run, and in one with --thorough. The test's
    argument `seeds` is a range of them.
    """
    marker = metafunc.definition.get_closest_marker("draws")
    if marker is None:
        return
    quick, thorough = marker.args
    count = thorough if metafunc.config.getoption("--thorough") else quick
    size = max(count // _BLOCKS_PER_TEST, _FEWEST_SEEDS_PER_BLOCK)
    blocks = [range(first, min(first + size, count)) for first in range(0, count, size)]
    metafunc.parametrize("seeds", blocks, ids=lambda block: f"{block.start}-{block.stop - 1}")
