"""The frequencies of a series, listed along the lines that suit its fine grid."""

import functools
from fractions import Fraction
from functools import cached_property

import numpy as np

from fastlattice._checks import Array
from fastlattice._geometry.grid import Grid
from fastlattice._geometry.lattice import (
    combined,
    determinant,
    inverse,
    rational_gram,
    reduction,
    unimodular_inverse,
)
from fastlattice._geometry.polygon import Polygon
from fastlattice._kernels.terms import gather_terms

# Pairs of lattice vectors, in a reduced basis, whose second the fine grid's rows may follow.
_ROW_CHOICES = [((1, 0), (j, 1)) for j in (0, 1, -1, 2, -2)] + [
    ((0, 1), (1, j)) for j in (0, 2, -2)
]
_SHEARS = sorted(
    {Fraction(m, d) for d in (1, 2, 3, 4) for m in range(-3 * d, 3 * d + 1)},
    key=lambda shear: (shear.denominator, abs(shear)),
)


def axis_along(vector: Array) -> int | None:
    """Return the Cartesian axis that a vector follows, to rounding."""
    x, y = np.abs(vector)
    return 0 if y <= 1e-15 * x else 1 if x <= 1e-15 * y else None


def _tightest_basis(grid: Grid) -> tuple[Array, Fraction]:
    """Return the change of periods, and the shear, whose index box the frequency cell fills best.

    A regular hexagon fills 3/4 of the best box, and as little as 9/16 of the obvious one.
    """
    reduced = reduction(rational_gram(grid.A))
    corners = grid._frequency_cell.corners / (2 * np.pi)
    shears = np.array(_SHEARS, float)
    options = []
    for pair in _ROW_CHOICES:
        change = reduced @ np.array(pair, dtype=object).T
        periods = grid.A @ change.astype(float)
        p, q = (corners @ periods).T
        heights = np.abs(p - shears[:, None] * q).max(axis=1)
        best = int(np.argmax(heights <= heights.min() * 1.001))
        # Rows along an axis make rasters separable, which is worth a slightly larger box.
        discount = {0: 0.85, 1: 0.9, None: 1.0}[axis_along(periods[:, 1])]
        area = (heights[best] + 1) * (np.abs(q).max() + 1) * discount
        options.append((area, change, _SHEARS[best]))
    least = min(area for area, _, _ in options)
    return next((change, shear) for area, change, shear in options if area <= least * 1.001)


class Band:
    """Waves exp(2πi (p a + q b)) at the point periods @ (a, b), line by line in q.

    A real band lists q >= 0 alone: the terms with q > 0 stand for their conjugates too.
    """

    def __init__(self, grid: Grid, real: bool, symmetric: bool) -> None:
        self.grid, self.real, self.symmetric = grid, real, symmetric
        change, self.shear = _tightest_basis(grid)
        self.periods = combined(grid.A, change)
        self._to_k = unimodular_inverse(change[:, ::-1])  # k = (q, p) @ _to_k
        self._to_torus = self._to_k @ grid._change
        self._cell = grid._frequency_cell.rebased(self._to_torus.T)
        whole = self._cell.closed() if symmetric else self._cell.half_open()
        self._polygon = polygon = Polygon([*whole.sides, (-1, 0, 0)]) if real else whole
        self.size = polygon.size
        self.lines = np.stack([polygon.line, polygon.first, polygon.count, polygon.offset], axis=-1)

    def __reduce__(self) -> tuple[object, ...]:
        return band_of, (self.grid, self.real, self.symmetric)

    @cached_property
    def reach(self) -> tuple[float, int]:
        """The largest |p - shear q| and the largest |q|."""
        q, first, count, _ = self.lines.T
        ends = np.stack([first, first + count - 1]) - float(self.shear) * q
        return float(np.abs(ends).max()), int(np.abs(q).max())

    @cached_property
    def boundary(self) -> tuple[Array, Array]:
        """The terms that share a coefficient with their aliases, and their shares."""
        if self.symmetric:
            return self._cell.boundary_shares(self._polygon)
        return np.empty(0, np.int64), np.empty(0)

    @property
    def doubled(self) -> slice:
        """The terms that also stand for their conjugates."""
        return slice(int(self.lines[0, 2]) if self.real else self.size, None)

    def indices(self) -> Array:
        """Return (q, p) for each term."""
        return self._polygon.points()

    def frequencies(self) -> Array:
        """Return the grid's integer k for each term."""
        return self.indices() @ self._to_k.astype(np.int64)

    def wavevectors(self) -> Array:
        return self.indices()[:, ::-1] @ (2 * np.pi * inverse(self.periods))

    def gather(self, spectrum: Array) -> Array:
        """Return the terms of a stack of rectangular spectra, full or half, shared out."""
        torus = self.grid._torus
        starts = torus.frequency_index(*(self.lines[:, :2] @ self._to_torus.astype(np.int64)).T)
        step = np.array(torus.frequency_index(*self._to_torus[1].astype(np.int64)))
        terms = np.empty((len(spectrum), self.size), spectrum.dtype)
        gather_terms(spectrum, *torus[1:], self.lines, np.stack(starts, axis=-1), step, terms)
        positions, shares = self.boundary
        terms[:, positions] *= shares
        return terms

    def relabelling(self, other: Grid) -> Array:
        """Return the integer matrix that turns (q, p) into another grid's torus frequencies."""
        change = inverse(self.grid.A) @ other.A
        whole = np.rint(change)
        if np.abs(change - whole).max() > 1e-9 or abs(determinant(whole)) != 1:
            raise ValueError(
                "exact resampling needs a grid with the same period lattice; for any other grid, "
                "evaluate at its points with p(grid.points)"
            )
        return self._to_k.astype(np.int64) @ whole.astype(np.int64) @ other._change.astype(np.int64)


@functools.lru_cache(maxsize=16)
def band_of(grid: Grid, real: bool, symmetric: bool = True) -> Band:
    """Return the band of a grid's closed, or else half-open, frequency cell."""
    return Band(grid, real, symmetric)
