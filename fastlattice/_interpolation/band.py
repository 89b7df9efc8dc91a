"""The frequencies of a series, listed along the lines that suit its fine grid."""

import functools
import itertools
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fastlattice._geometry.cell import Shares
from fastlattice._geometry.lattice import (
    combined,
    determinant,
    exact,
    exact_inverse,
    inverse,
    rational,
    reduction,
    unimodular_inverse,
    whole_gram,
)
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.polytope import Side
from fastlattice._kernels.series.terms import Box, Walk, gather_terms, scatter_terms
from fastlattice._support.checks import Array

# Bases to try, in terms of a shortest one. The fine grid's rows follow the last vector.
_BASES: dict[int, list[Any]] = {
    2: [((1, 0), (j, 1)) for j in (0, 1, -1, 2, -2)] + [((0, 1), (1, j)) for j in (0, 2, -2)],
    3: list(itertools.permutations(((1, 0, 0), (0, 1, 0), (0, 0, 1)))),
}
_SHEARS = sorted(
    {Fraction(m, d) for d in (1, 2, 3, 4) for m in range(-3 * d, 3 * d + 1)},
    key=lambda shear: (shear.denominator, abs(shear)),
)
_SHEAR_VALUES = np.array(_SHEARS, float)
# Rows along an axis, above all x, make rasters separable, which is worth a box this much larger.
_DISCOUNTS = {0: 0.85, 1: 0.9, 2: 0.9, None: 1.0}
# Boxes within this ratio are the same but for rounding, and the plainer one is taken.
_TIE = 1.001
_ALONG, _SAME_PERIOD = 1e-15, 1e-9


class _Frame(NamedTuple):
    size: float
    change: Array
    shear: Array


def axis_along(vector: Array) -> int | None:
    """Return the Cartesian axis that a vector follows, to rounding."""
    sizes = np.abs(vector)
    return int(sizes.argmax()) if np.sort(sizes)[-2] <= _ALONG * sizes.max() else None


def _sheared_box(geometry: Geometry, change: Array) -> _Frame:
    periods, count = geometry.A @ change.astype(float), geometry.dimension
    corners = geometry.frequency_cell.corners @ periods / (2 * np.pi)
    shear = np.eye(count, dtype=int).astype(object)
    for axis in reversed(range(count - 1)):
        choices = np.indices([len(_SHEARS)] * (count - 1 - axis)).reshape(count - 1 - axis, -1).T
        moved = corners[:, axis] - _SHEAR_VALUES[choices] @ corners[:, axis + 1 :].T
        heights = np.abs(moved).max(axis=1)
        best = int(np.argmax(heights <= heights.min() * _TIE))
        corners[:, axis], shear[axis + 1 :, axis] = moved[best], [_SHEARS[i] for i in choices[best]]
    size = np.prod(np.abs(corners).max(axis=0) + 1) * _DISCOUNTS[axis_along(periods[:, -1])]
    return _Frame(size, change, shear)


def _tightest_frame(geometry: Geometry) -> _Frame:
    """Return the change of periods, and the shear, whose index box the frequency cell fills best.

    A regular hexagon fills 3/4 of the best box, and as little as 9/16 of the obvious one.
    """
    reduced = reduction(
        whole_gram(geometry.A) if geometry.voronoi else geometry.counts.T @ geometry.counts
    )
    if geometry.dimension not in _BASES:
        return _Frame(1.0, reduced, exact(np.eye(geometry.dimension)))
    changes = (reduced @ np.array(basis, object).T for basis in _BASES[geometry.dimension])
    frames = [_sheared_box(geometry, change) for change in changes]
    least = min(frame.size for frame in frames)
    return next(frame for frame in frames if frame.size <= least * _TIE)


class Band:
    """Waves exp(2πi p · t) at the point periods @ t, line by line along the last entry of p.

    A real band lists a last entry >= 0 alone: the terms above 0 stand for their conjugates too.
    The frequencies p @ inverse(shear) nearly fill a box.
    """

    def __init__(self, geometry: Geometry, real: bool, symmetric: bool) -> None:
        self.geometry, self.real, self.symmetric = geometry, real, symmetric
        _, change, self.shear = _tightest_frame(geometry)
        self.periods = combined(geometry.A, change)
        self._to_k = unimodular_inverse(change)
        self._to_torus = self._to_k @ geometry.change
        self._cell = geometry.frequency_cell.rebased(self._to_torus.T)
        half = [Side((0,) * (geometry.dimension - 1) + (-1,), 0)] if real else []
        self.lines = (self._cell.closed if symmetric else self._cell.half_open)(cuts=half)
        self.size = self.lines.size
        self.line_ends = np.append(self.lines.offset, self.size)

    def __reduce__(self) -> tuple[object, ...]:
        return band_of, (self.geometry, self.real, self.symmetric)

    @cached_property
    def unshear(self) -> Array:
        return exact_inverse(rational(self.shear))

    @cached_property
    def reach(self) -> Array:
        """The half-widths of the box of frequencies."""
        ends = self.lines.points_at(np.append(self.line_ends[:-1], self.line_ends[1:] - 1))
        return np.abs(ends @ self.unshear.astype(float)).max(axis=0)

    @cached_property
    def boundary(self) -> Shares:
        """The terms that share a coefficient with their aliases."""
        if self.symmetric:
            return self._cell.boundary_shares(self.lines)
        return Shares(np.empty(0, np.int64), np.empty(0))

    @cached_property
    def doubled(self) -> Array:
        """Which terms also stand for their conjugates."""
        doubled = np.full(self.size, self.real)
        doubled[self.lines.offset[self.lines.first == 0]] = False
        return doubled

    def frequencies(self) -> Array:
        """Return the grid's integer k for each term."""
        return self.lines.points() @ self._to_k.astype(np.int64)

    def wavevectors(self) -> Array:
        return self.lines.points().astype(float) @ (2 * np.pi * inverse(self.periods))

    @cached_property
    def _walks(self) -> tuple[Box, Array, Walk, Walk]:
        """The box, where each walk ends, and the walks of the frequencies and their opposites."""
        torus, to_torus = self.geometry.torus, self._to_torus.astype(np.int64)
        # The kernels walk in three axes. With more, rows are numbered, and a walk is one term.
        walking = len(torus.shape) <= 3
        shape: Any = (1, 1, *torus.shape)[-3:] if walking else (1, torus.rows, torus.columns)

        def entries(frequencies: Array) -> Array:
            index = torus.frequency_index(*np.moveaxis(frequencies, -1, 0))
            return np.stack(np.unravel_index(np.ravel_multi_index(index, torus.shape), shape), -1)

        rounds: Any = [(0, 0, 0), *map(tuple, entries(np.diag(torus.shape)).tolist())]
        starts = (self.lines.starts if walking else self.lines.points()) @ to_torus
        walk, back = (
            Walk(entries(way * starts), tuple(entries(way * to_torus[-1]).tolist()))
            for way in (1, -1)
        )
        ends = self.line_ends if walking else np.arange(self.size + 1)
        return Box(shape, *rounds[-2:]), ends, walk, back

    def gather(self, spectrum: Array) -> Array:
        """Return the terms of a stack of rectangular spectra, full or half, shared out."""
        box, ends, walk, back = self._walks
        terms = np.empty((len(spectrum), self.size), spectrum.dtype)
        flat = spectrum.reshape(len(spectrum), self.geometry.torus.rows * spectrum.shape[-1])
        gather_terms(flat, box, ends, walk, back, terms)
        terms[:, self.boundary.positions] *= self.boundary.fractions
        return terms

    def scatter(self, terms: Array) -> Array:
        """Return the half spectra of a real band's terms at its own nodes. Aliases add up."""
        box, ends, walk, back = self._walks
        half = np.zeros((len(terms), *box.shape[:2], box.shape[2] // 2 + 1), terms.dtype)
        scatter_terms(terms, box, ends, walk, back, self.doubled, half)
        return half.reshape(len(terms), *self.geometry.shape[:-1], half.shape[-1])

    def relabelling(self, other: Geometry) -> Array:
        """Return the integer matrix that turns p into another grid's torus frequencies."""
        same = other.dimension == self.geometry.dimension
        change = inverse(self.geometry.A) @ other.A if same else np.zeros((2, 2))
        whole = np.rint(change)
        if np.abs(change - whole).max() > _SAME_PERIOD or abs(determinant(whole)) != 1:
            raise ValueError(
                "exact resampling needs a grid with the same period lattice; for any other grid, "
                "evaluate at its points with p(grid.points)"
            )
        return self._to_k.astype(np.int64) @ whole.astype(np.int64) @ other.change.astype(np.int64)


@functools.lru_cache(maxsize=16)
def band_of(geometry: Geometry, real: bool, symmetric: bool = True) -> Band:
    """Return the band of a grid's closed, or else half-open, frequency cell."""
    return Band(geometry, real, symmetric)
