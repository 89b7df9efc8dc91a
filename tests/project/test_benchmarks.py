"""The benchmarks are seldom run, so their use of the library's private classes is tried here."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import fastlattice as fl

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


def test_the_races_of_time_steps_can_build_their_stepper(monkeypatch):
    pytest.importorskip("pytest_benchmark")
    monkeypatch.syspath_prepend(BENCHMARKS)
    stepping = runpy.run_path(str(BENCHMARKS / "test_solvers.py"))["stepping"]
    grid = fl.square_square(4)
    two_steps = stepping(grid, np.full(grid.shape, 0.1), "plain", 2)
    assert two_steps() == [True, True]
