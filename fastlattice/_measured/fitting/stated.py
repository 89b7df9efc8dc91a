"""Fitting a lattice to points whose integer indices a file states.

The indices need not be found by rounding, so the positions may be further from their nodes than is
otherwise allowed. That happens when a microscope slide is imaged in perspective, which bends the
whole lattice smoothly. A stray point is not smooth, so it shows in the residuals once a quadratic
in the indices is taken out.
"""

from __future__ import annotations

import math

import numpy as np

from fastlattice._geometry.placement import Placement
from fastlattice._measured.fitting.guess import least_squares
from fastlattice._measured.fitting.options import ROUNDING_MISFIT
from fastlattice._support.types import Array

# Points may be bent this many spacings from their nodes. Real Visium HD slides reach 0.7, and the
# local methods allow for one step when they look for a point's neighbours.
_MOST_BENT = 1.0


def fit_stated_indices(points: Array, indices: Array, tolerance: float | None) -> Placement | None:
    """Fit points, (N, 2), to their indices, (2, N). Return None if some of them are strays.

    The result is also None if the indices determine no lattice. A `tolerance`, in spacings,
    replaces both the limit on a stray and the limit on the bending. Too much bending is an error.
    """
    guess = least_squares(indices, points.T)
    if guess is None:
        return None
    residuals = guess.residuals(points.T, indices) / guess.spacing
    irregularity = np.hypot(*_without_quadratic(residuals, indices)).max()
    if not irregularity <= (tolerance or ROUNDING_MISFIT):
        return None
    misfits = np.hypot(*residuals)
    misfit = float(misfits.max())
    if misfit > (tolerance or _MOST_BENT):
        raise ValueError(
            f"the positions are bent up to {misfit:.2g} spacings off any lattice; take the row and "
            "column numbers as x and y instead"
        )
    rms_misfit = math.sqrt(np.mean(misfits**2))
    return Placement(guess.basis, guess.origin, indices.T, misfit, rms_misfit)


def _without_quadratic(residuals: Array, indices: Array) -> Array:
    """Subtract from each row of the residuals R its least-squares quadratic in the indices.

    The rows of Q are the six monomials of the scaled indices u and v. The result is
    R - R Qᵀ (Q Qᵀ)⁺ Q.
    """
    u, v = (indices - indices.mean(axis=1, keepdims=True)) / np.ptp(indices, axis=1, keepdims=True)
    monomials = np.array([u * u, u * v, v * v, u, v, np.ones_like(u)])
    coefficients = residuals @ monomials.T @ np.linalg.pinv(monomials @ monomials.T)
    return residuals - coefficients @ monomials
