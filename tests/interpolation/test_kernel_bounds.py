"""Kernels run with Numba's checks of bounds, which the compiled ones leave out."""

import numba
import numpy as np
import pytest
from reference import noise

import fastlattice as fl
from fastlattice._interpolation.trigonometric import series_of
from fastlattice._kernels.series.raster import read_target


def test_one_target_on_a_complex_line_stays_within_its_arrays(rng):
    """There a value has more reals than the target has coordinates."""
    grid = fl.Grid.from_cell(2.5, 63)
    values = noise(rng, grid.shape, "D")
    frames = series_of(fl.interpolate(grid, values)).on_fine_grid(workers=1)
    page_step = frames.grid.page_steps.read_stencils
    node = (grid.points.ravel()[5],)
    out = np.empty(2)

    checked = numba.njit(read_target.py_func, boundscheck=True)
    checked(frames.reals, frames.scales, page_step, frames.chart, node, out)

    assert complex(*out) == pytest.approx(values[5], abs=1e-10)
