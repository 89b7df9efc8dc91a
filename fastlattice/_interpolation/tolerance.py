"""What accuracy can be asked of an interpolant, and what it can promise.

No method is more accurate than its targets are. Rounding a coordinate moves the phase of a wave
that makes m cycles across the cell by about ROUNDING × m, so in double precision the *floor*,
which is the least `tol` that is accepted, is higher on large grids.
"""

import functools

import numpy as np

from fastlattice._geometry.fold import ROUNDING
from fastlattice._support.scalars import as_positive

# This is the documented default of `tol` for values in double precision.
_DEFAULT_TOL = 1e-12
# No floor is lower than these, which are some 45 and 8 times their precision's epsilon. They leave
# a margin for the rounding of the FFTs and of the window's sums.
_MIN_DOUBLE_TOL = 1e-14
_MIN_SINGLE_TOL = 1e-6


def checked_tolerance(tol: float | None, dtype: np.dtype, max_cycles: float) -> float:
    """Return `tol`, or the default for None. Raise if it is below the floor.

    `max_cycles` is the greatest m of any of the grid's waves.
    """
    single = dtype.char in "fF"
    floor = _MIN_SINGLE_TOL if single else max(_MIN_DOUBLE_TOL, _one_digit(ROUNDING * max_cycles))
    if tol is None:
        return max(floor, _DEFAULT_TOL)
    tol = as_positive(tol, "tol")
    if tol < floor:
        remedy = ", or convert the values to double precision" if single else ""
        raise ValueError(
            f"tol={tol:g} is unreachable for {dtype} values on a grid of this size; "
            f"use tol >= {floor:g}{remedy}"
        )
    return tol


def stated_tolerance(tol: float, rounding: float) -> float:
    """Return the error to promise, if rounding the coordinates can cause the error `rounding`."""
    return max(tol, _one_digit(rounding))


@functools.lru_cache(maxsize=64)
def _one_digit(error: float) -> float:
    """Round to one significant digit, so that a user can type the number that a message gives."""
    return float(f"{error:.0e}")
