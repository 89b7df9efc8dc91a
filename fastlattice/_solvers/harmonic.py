"""Harmonic functions on a convex polygon with given boundary values, by least squares.

With z = x + iy, and poles p_k outside the polygon, the function

    h(z) = c + Re Σ_k r_k / (z - p_k)

is harmonic inside. It is linear in the constant c, and in the real and imaginary parts of the
residues r_k. Those are chosen to minimise Σ_j w_j² (h(z_j) - g_j)², for values g_j and weights w_j
at points z_j of the boundary. `pole_ring.py` places the points, and puts the poles in a ring around
the polygon. A *level* sets their number, and at a *dip* the ring comes closer, for fine detail.
"""

import functools

import numpy as np

from fastlattice._extension import Polygon
from fastlattice._solvers.pole_ring import LEVELS, Dip, PoleRing, RingLevel
from fastlattice._support.blas import scipy_linalg
from fastlattice._support.types import Array

# The basis is nearly dependent, so the size of the coefficients is penalised too (ridge
# regression), with this weight times √(the number of fitted points). It is a few roundings, so it
# only affects what the points cannot determine.
_RIDGE = 1e-15
# LAPACK gets this many numbers of work space for each right-hand side. It needs at least one.
_WORK_PER_RIGHT_SIDE = 8


class HarmonicFit:
    """The least-squares problem for one ring of poles, factorised for any boundary values.

    No fit can follow values that jump at a corner, and one that tries spoils the whole solution.
    With `jumps_at_a_corner`, a point's weight is therefore its distance from the nearest corner, in
    inradii, up to 1. Otherwise all the weights are 1.

    Attributes
    ----------
    poles : ndarray, complex
    points : ndarray, shape (N, 2)
        Where the boundary values are needed. Every second point is fitted, and the others are left
        for the caller to check the fit.
    """

    def __init__(
        self, polygon: Polygon, level: RingLevel, dips: tuple[Dip, ...], *, jumps_at_a_corner: bool
    ) -> None:
        ring = PoleRing(polygon, level, dips)
        self.poles = ring.poles()
        z = ring.boundary_points()
        self.points = np.column_stack([z.real, z.imag])

        fitted = z[::2]
        if jumps_at_a_corner:
            to_corner = np.abs(fitted - polygon.corners[:, None]).min(axis=0)
            self._weights = np.minimum(to_corner / polygon.inradius, 1)
        else:
            self._weights = np.ones(len(fitted))

        # Each pole's term is scaled to a largest size of 1, so that the ridge treats all alike.
        terms = 1 / (fitted - self.poles[:, None])
        terms *= self._weights
        self._scales = 1 / np.abs(terms).max(axis=1)
        terms *= self._scales[:, None]

        # The matrix is Q R. LAPACK keeps Q as Householder reflectors, each with a factor τ.
        matrix = _design_matrix(terms, self._weights)
        q, self._r = scipy_linalg().qr(matrix, overwrite_a=True, mode="raw", check_finite=False)
        self._reflectors, self._tau = q

    def solve(self, values: Array) -> tuple[Array, Array]:
        """Return c, (rows,), and r_k, (rows, poles), for real rows of values at the `points`."""
        linalg = scipy_linalg()
        right_sides = np.zeros((len(self._reflectors), len(values)), order="F")
        right_sides[: len(self._weights)] = (values[:, ::2] * self._weights).T
        # The unknowns are R⁻¹ Qᵀ right_sides.
        work = _WORK_PER_RIGHT_SIDE * len(values)
        projected, *_ = linalg.lapack.dormqr(
            "L", "T", self._reflectors, self._tau, right_sides, work
        )
        unknowns = linalg.solve_triangular(self._r, projected[: len(self._r)], check_finite=False).T
        residues = (unknowns[:, 1::2] + 1j * unknowns[:, 2::2]) * self._scales
        return unknowns[:, 0], residues


def _design_matrix(terms: Array, weights: Array) -> Array:
    """Return the matrix for the weighted terms of the poles, (poles, points), in Fortran order.

    Its columns belong to c, Re r_1, Im r_1, Re r_2 and so on. It has a row for each point, and then
    a row of the ridge for each unknown.
    """
    pole_count, point_count = terms.shape
    unknowns = 2 * pole_count + 1
    columns = np.zeros((unknowns, point_count + unknowns))
    columns[0, :point_count] = weights
    columns[1::2, :point_count] = terms.real
    columns[2::2, :point_count] = -terms.imag
    np.fill_diagonal(columns[:, point_count:], _RIDGE * point_count**0.5)
    return columns.T


#: A fit without dips depends only on the polygon, so one is kept for each level.
plain_fit = functools.lru_cache(maxsize=len(LEVELS))(HarmonicFit)
#: A fit with dips can be large, so only the latest is kept.
dipping_fit = functools.lru_cache(maxsize=1)(HarmonicFit)
