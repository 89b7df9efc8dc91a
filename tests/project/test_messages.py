"""The shared checks say what was given, what is needed and what to do."""

import numpy as np
import pytest

import fastlattice as fl

GRID = fl.square_square(2)
ONES = np.ones(GRID.shape)


@pytest.mark.parametrize("number", [0.5j, np.complex128(1 + 0.5j), np.complex64(1 + 0.5j)])
def test_a_complex_number_is_refused_where_a_real_one_is_needed(number):
    with pytest.raises(TypeError, match=r"diffusivity must be a real number, not .*0\.5j"):
        fl.solve.heat(GRID, ONES, 1, diffusivity=number)
