"""A band of frequencies: the waves of a series, and where their terms lie in a grid's spectrum.

The interpolant of values on a grid is Σ_k w_k c_k exp(i k·x), where c is their DFT divided by the
number of nodes, and the wavevector k runs over the closed frequency cell. Aliases on the cell's
boundary have one c_k between them, so each of m such waves gets the share w_k = 1/m. Every other
w_k is 1. The shares keep the interpolant of real values real. A band on the half-open cell has one
wave for each c_k, and no shares.
"""

import functools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.cell import Shares
from fastlattice._geometry.lattice import (
    determinant,
    exact_inverse,
    inverse,
    rational,
    rebased_basis,
    unimodular_inverse,
)
from fastlattice._geometry.periodic import Geometry
from fastlattice._geometry.polytope import HalfSpace
from fastlattice._interpolation.band_basis import tightest_basis
from fastlattice._kernels.series.terms import (
    SpectrumBox,
    SpectrumIndex,
    Walk,
    gather_terms,
    scatter_terms,
)
from fastlattice._support.types import Array

# Two grids have the same periods if the matrix between them is this near to integers. A smaller
# value would refuse periods that differ by rounding, and a larger would accept different ones.
_SAME_PERIOD = 1e-9
# The kernels index a spectrum by plane, row and column.
_WALK_AXES = 3


class _SpectrumWalks(NamedTuple):
    """The paths of a band's lines through a spectrum, in the order that the kernels take them."""

    box: SpectrumBox
    line_ends: Array
    walk: Walk
    opposite: Walk


class Band:
    """The waves of a grid's frequency cell, in the order that a series lists their terms.

    The wave of integer frequency p is exp(2πi p·t) at the point x = periods @ t. The waves are
    listed line by line, and along a line only the last entry of p changes.

    Attributes
    ----------
    real : bool
        Whether only the p with a last entry of 0 or more are listed. The terms of those above 0
        then stand for their conjugates too.
    symmetric : bool
        Whether the cell is closed, and not half-open.
    periods : ndarray
        Its columns are a basis of the grid's periods, from `band_basis.py`.
    shear : ndarray
        The exact matrix for which the q = p @ inverse(shear) nearly fill a box.
    lines : Polytope
        The frequencies p.
    line_ends : ndarray
        Line i has the terms from line_ends[i] to before line_ends[i + 1].
    """

    def __init__(self, geometry: Geometry, real: bool, symmetric: bool) -> None:
        self.geometry = geometry
        self.real = real
        self.symmetric = symmetric

        basis = tightest_basis(geometry)
        self.shear = basis.shear
        self.periods = rebased_basis(geometry.A, basis.change)
        self._to_grid = unimodular_inverse(basis.change)  # p @ this is the grid's own frequency.
        self._to_torus = self._to_grid @ geometry.change
        self._cell = geometry.frequency_cell.rebased(self._to_torus.T)

        last_not_negative = HalfSpace((0,) * (geometry.dimension - 1) + (-1,), 0)
        cuts = [last_not_negative] if real else []
        self.lines = self._cell.closed(cuts=cuts) if symmetric else self._cell.half_open(cuts=cuts)
        self.size = self.lines.size
        self.line_ends = np.append(self.lines.offset, self.size)

    def __reduce__(self) -> tuple[object, ...]:
        return band_of, (self.geometry, self.real, self.symmetric)

    @cached_property
    def inverse_shear(self) -> Array:
        return exact_inverse(rational(self.shear))

    @cached_property
    def max_frequencies(self) -> Array:
        """The largest |q| along each axis, which is found at an end of some line."""
        first_and_last = np.append(self.line_ends[:-1], self.line_ends[1:] - 1)
        q = self.lines.points_at(first_and_last) @ self.inverse_shear.astype(float)
        return np.abs(q).max(axis=0)

    @cached_property
    def boundary(self) -> Shares:
        """The terms that share a coefficient with their aliases, and their shares."""
        if self.symmetric:
            return self._cell.boundary_shares(self.lines)
        return Shares(np.empty(0, np.int64), np.empty(0))

    @cached_property
    def doubled(self) -> Array:
        """For each term, whether it also stands for its conjugate."""
        doubled = np.full(self.size, self.real)
        doubled[self.lines.offset[self.lines.first == 0]] = False
        return doubled

    def frequencies(self) -> Array:
        """Return each term's frequency in the grid's own basis, shape (terms, dimension)."""
        return self.lines.points() @ self._to_grid.astype(np.int64)

    def wavevectors(self) -> Array:
        """Return each term's wavevector, shape (terms, dimension)."""
        return self.lines.points().astype(float) @ (2 * np.pi * inverse(self.periods))

    def gather(self, spectra: Array) -> Array:
        """Return the terms w_k c_k of a stack of spectra, each in the order of the grid's torus.

        A spectrum is either full, or the half that a real FFT gives.
        """
        terms = np.empty((len(spectra), self.size), spectra.dtype)
        flat = spectra.reshape(len(spectra), self.geometry.torus.rows * spectra.shape[-1])
        gather_terms(flat, *self._walks, terms)
        terms[:, self.boundary.positions] *= self.boundary.fractions
        return terms

    def scatter(self, terms: Array) -> Array:
        """Return the half spectra of a real band's terms at its own nodes. Aliases add up."""
        planes, rows, columns = self._walks.box.shape
        half_columns = columns // 2 + 1
        spectra = np.zeros((len(terms), planes, rows, half_columns), terms.dtype)
        scatter_terms(terms, *self._walks, self.doubled, spectra)
        return spectra.reshape(len(terms), *self.geometry.shape[:-1], half_columns)

    def relabelling(self, other: Geometry) -> Array:
        """Return the integer matrix that turns p into a frequency on another grid's torus."""
        if other.dimension == self.geometry.dimension:
            change = inverse(self.geometry.A) @ other.A
            rounded = np.rint(change)
            if np.abs(change - rounded).max() <= _SAME_PERIOD and abs(determinant(rounded)) == 1:
                to_other_grid = self._to_grid.astype(np.int64) @ rounded.astype(np.int64)
                return to_other_grid @ other.change.astype(np.int64)
        raise ValueError(
            "exact resampling needs a grid with the same period lattice; for any other grid, "
            "evaluate at its points with p(grid.points). This interpolant has the periods "
            f"A = {self.geometry.A.tolist()}, and the grid has {other.A.tolist()}"
        )

    @cached_property
    def _walks(self) -> _SpectrumWalks:
        """The paths of the frequencies, and of their opposites, through the grid's spectrum."""
        torus = self.geometry.torus
        to_torus = self._to_torus.astype(np.int64)
        if len(torus.shape) <= _WALK_AXES:
            planes, rows, columns = (1, 1, *torus.shape)[-_WALK_AXES:]
            starts = self.lines.starts @ to_torus
            line_ends = self.line_ends
        else:
            # The leading axes are merged. No fixed step crosses those, so each term is a line.
            planes = 1
            rows = torus.rows
            columns = torus.columns
            starts = self.lines.points() @ to_torus
            line_ends = np.arange(self.size + 1)
        shape = (planes, rows, columns)

        def entries(frequencies: Array) -> Array:
            index = torus.frequency_index(*np.moveaxis(frequencies, -1, 0))
            flat_index = np.ravel_multi_index(index, torus.shape)
            return np.stack(np.unravel_index(flat_index, shape), axis=-1)

        def entry(frequency: Array) -> SpectrumIndex:
            return tuple(entries(frequency).tolist())

        once_round = np.diag(torus.shape)
        after_last_row = entry(once_round[-2]) if len(torus.shape) > 1 else (0, 0, 0)
        step = to_torus[-1]
        return _SpectrumWalks(
            box=SpectrumBox(shape, after_last_row, after_last_column=entry(once_round[-1])),
            line_ends=line_ends,
            walk=Walk(entries(starts), entry(step)),
            opposite=Walk(entries(-starts), entry(-step)),
        )


@functools.lru_cache(maxsize=16)
def _cached_band(geometry: Geometry, real: bool, symmetric: bool) -> Band:
    return Band(geometry, real, symmetric)


def band_of(geometry: Geometry, real: bool, symmetric: bool = True) -> Band:
    """Return the band of a grid's closed, or else half-open, frequency cell."""
    # The cache would tell keywords from positions, so it is always called in this one way.
    return _cached_band(geometry, real, symmetric)
