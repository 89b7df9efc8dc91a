"""What accuracy can be asked for, and what can be promised."""

import numpy as np

from fastlattice._geometry.chamber import ROUNDING
from fastlattice._support.checks import as_positive

_DEFAULT, _LEAST_DOUBLE, _LEAST_SINGLE = 1e-12, 1e-14, 1e-6


def checked_tolerance(tol: float | None, dtype: np.dtype, reach: float) -> float:
    """Return `tol` if waves of up to `reach` cycles a period can meet it, or else a default."""
    single = dtype.char in "fF"
    # One rounding of a coordinate already moves the fastest wave's phase by about this much.
    floor = _LEAST_SINGLE if single else max(_LEAST_DOUBLE, float(f"{ROUNDING * reach:.0e}"))
    if tol is None:
        return max(floor, _DEFAULT)
    tol = as_positive(tol, "tol")
    if tol < floor:
        remedy = ", or convert the values to double precision" if single else ""
        raise ValueError(
            f"tol={tol:g} is unreachable for {dtype} values on a grid of this size; "
            f"use tol >= {floor:g}{remedy}"
        )
    return tol


def stated_tolerance(tol: float, rounding: float) -> float:
    """Return the error that an interpolant can promise, where its coordinates' rounding counts."""
    return max(tol, float(f"{rounding:.0e}"))
