"""Symbols, and the multipliers that tabulate them on a grid.

An operator with the symbol σ takes the wave exp(i k·x) to σ(k) exp(i k·x). A user gives σ as a
function of kx and ky, as a constant, or as a list of these with one for each component.

A frequency on the boundary of the frequency cell has m aliases k_1 … k_m that are equally short.
Its gain is their mean, Σ_j σ(k_j) / m, so the operator keeps the symmetry of the grid.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.fold import Fold
from fastlattice._geometry.folded import TriangleGrid
from fastlattice._geometry.grid import geometry_of
from fastlattice._geometry.periodic import Geometry
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._support.arrays import frozen
from fastlattice._support.fields import Function, as_fields, check_argument_count, coordinate_names
from fastlattice._support.types import Array, Unchecked
from fastlattice._support.user_warnings import warn

#: ``symbol(kx, ky)``, with an argument for each axis.
Symbol: TypeAlias = Function
#: A symbol or a constant, or one of those for each component.
Symbols: TypeAlias = Symbol | complex | Sequence[Symbol | complex]

# Two values of a symbol are equal if they differ by at most this many roundings. Too few would deny
# a long formula its symmetry, and too many would overlook a small term that breaks it.
# `test_a_stiff_symbol_is_judged_entry_by_entry` has symbols of both kinds.
_ROUNDINGS = 64
# The relative change of k that measures the size of a formula's terms. It need only be far above
# rounding, and small enough for the change of the symbol to be about linear.
_NUDGE = 0.01


class Multiplier(NamedTuple):
    """A symbol's gain for each wave of a grid."""

    table: Array  # (..., *grid.shape), where any leading axes count components
    keeps_real: bool  # whether σ(-k) = conj(σ(k)), so that real values stay real

    @classmethod
    def of(cls, grid: SpectralGrid, symbol: Symbols, name: str = "symbol") -> Multiplier:
        """Tabulate a symbol. Errors call it by the argument's `name`."""
        _check_for_node_values(grid, symbol, name)
        sigma = _UserSymbol(symbol, name)
        wavevectors = grid.wavevectors
        table = sigma.at(wavevectors).copy()
        at_opposites = sigma.at(-wavevectors)
        keeps_real = sigma.agree(table.conj(), at_opposites, wavevectors)
        if isinstance(grid, TriangleGrid):
            _check_mirror_symmetry(geometry_of(grid), sigma, table, wavevectors)
        elif len(grid.shape) == 1:
            # Only the Nyquist wave has two aliases, ±k. The symbol is not called on those alone,
            # since so short a result could be mistaken for a list of components.
            is_nyquist = 2 * np.arange(grid.size) == grid.size
            table = np.where(is_nyquist, table / 2 + at_opposites / 2, table)
        else:
            table = _averaged_over_aliases(geometry_of(grid), sigma, table)
        return cls(table, keeps_real)


@functools.lru_cache(maxsize=2)
def laplacian_eigenvalues(grid: SpectralGrid) -> Array:
    """Return |k|², the eigenvalue of -Δ, for each wave."""
    return frozen(Multiplier.of(grid, lambda *k: sum(component**2 for component in k)).table)


class _UserSymbol:
    """A symbol in any form that a user may give, which can be evaluated at any wavevectors."""

    def __init__(self, symbol: Symbols, name: str) -> None:
        self._symbol = symbol
        self._name = name

    def at(self, wavevectors: Array) -> Array:
        """Return the finite gains at wavevectors, (..., d). They are real if they can be."""
        table = self._tabulate(self._symbol, wavevectors)
        if not np.isfinite(table).all():
            is_finite = np.isfinite(table).reshape(-1, *wavevectors.shape[:-1]).all(axis=0)
            raise ValueError(
                f"`{self._name}` is not finite at the wavevector "
                f"{wavevectors[~is_finite][0].tolist()}; give it a value there, with numpy.where"
            )
        if np.iscomplexobj(table) and not table.imag.any():
            return table.real
        return table

    def agree(self, table: Array, other_table: Array, wavevectors: Array) -> bool:
        """Tell whether two tables of this symbol differ by no more than each entry's rounding."""
        precision = np.finfo(table.dtype)
        differences = np.abs(table - other_table)
        allowed = _ROUNDINGS * precision.eps * np.abs(table) + precision.tiny
        if (differences <= allowed).all():
            return True
        # Where the terms of a formula cancel, its rounding is that of the terms, not of their sum.
        allowed_by_terms = _ROUNDINGS * precision.eps * self._size_of_terms(wavevectors)
        return bool((differences <= allowed + allowed_by_terms).all())

    def _size_of_terms(self, wavevectors: Array) -> Array:
        """Estimate the size of the formula's terms, as |σ(k + ε k M) - σ(k)| / ε for a small ε.

        M is -1 below its diagonal and 1 elsewhere. That is the identity, which lengthens the row
        vector k, plus a skew-symmetric matrix, which turns it.
        """
        dimension = wavevectors.shape[-1]
        stretch_and_turn = 1 - 2 * np.tri(dimension, k=-1)
        nudged = self._tabulate(self._symbol, wavevectors + _NUDGE * wavevectors @ stretch_and_turn)
        with np.errstate(invalid="ignore"):
            changes = np.abs(nudged - self._tabulate(self._symbol, wavevectors))
            return np.nan_to_num(changes) / _NUDGE

    def _tabulate(self, part: Unchecked, wavevectors: Array) -> Array:
        """Evaluate the symbol or a part of it: a function, a constant, or a list of these."""
        shape = wavevectors.shape[:-1]
        gains = self._call(part, wavevectors) if callable(part) else part
        if isinstance(gains, np.ndarray) and gains.ndim == 1 and gains.shape != shape:
            gains = tuple(gains)  # It has one constant for each component.
        if isinstance(gains, list | tuple) and not _has_shape(gains, shape):
            components = [self._tabulate(component, wavevectors) for component in gains]
            return np.stack(np.broadcast_arrays(*components))
        try:
            return as_fields(gains, shape, self._name)
        except TypeError:
            description = type(gains).__name__
            raise TypeError(self._wrong_form(description, wavevectors)) from None
        except ValueError:
            description = f"a fixed array of shape {np.shape(gains)}"
            raise ValueError(self._wrong_form(description, wavevectors)) from None

    def _call(self, function: Symbol, wavevectors: Array) -> ArrayLike:
        """Call a function on copies of kx, ky…, which it may overwrite."""
        try:
            with np.errstate(all="ignore"):
                return function(*np.moveaxis(wavevectors, -1, 0).copy())
        except TypeError:
            check_argument_count(function, self._name, coordinate_names(wavevectors.shape[-1], "k"))
            raise

    def _wrong_form(self, description: str, wavevectors: Array) -> str:
        arguments = ", ".join(coordinate_names(wavevectors.shape[-1], prefix="k"))
        return (
            f"`{self._name}` must be a function of ({arguments}) that computes a number for each "
            f"wavevector, or a constant, or a list of these; it gave {description}"
        )


def _has_shape(entries: Sequence[ArrayLike], shape: tuple[int, ...]) -> bool:
    """Tell a nested list with an entry for every wavevector from a list of components."""
    return len(entries) == shape[0] and all(np.shape(entry) == shape[1:] for entry in entries)


def _arrays_in(symbol: Symbols | ArrayLike, shape: tuple[int, ...]) -> Iterator[Array]:
    """Yield each part of a symbol that is an array of the grid's `shape`, as flat rows."""
    if isinstance(symbol, list | tuple):
        if any(map(callable, symbol)) or not _has_shape(symbol, shape):
            for component in symbol:
                yield from _arrays_in(component, shape)
            return
    elif getattr(symbol, "shape", ())[-len(shape) :] != shape:
        return
    yield np.asarray(symbol).reshape(-1, math.prod(shape))


def _check_for_node_values(grid: SpectralGrid, symbol: Symbols, name: str) -> None:
    """Refuse an array of the grid's shape, or warn of it on a grid with one axis.

    Node values and a table over the wavevectors have the same shape, so they cannot be told apart.
    With several axes, a table would also lack the gains at the aliases.
    """
    arrays = list(_arrays_in(symbol, grid.shape))
    if not arrays or grid.size == 1:
        return
    advice = (
        "give a function of k or a constant for a symbol, and apply a factor that varies in space "
        "to the node values instead, as evolve's `nonlinear` can"
    )
    if len(grid.shape) > 1:
        raise ValueError(f"`{name}` is an array of the grid's shape; {advice}")
    # A uniform array means the same in both readings.
    if any((rows != rows[:, :1]).any() for rows in arrays):
        warn(
            f"`{name}` is an array of the grid's shape, and is taken as a table over "
            f"grid.wavevectors, not as node values; {advice}"
        )


def _check_mirror_symmetry(
    fold: Fold, sigma: _UserSymbol, table: Array, wavevectors: Array
) -> None:
    """Refuse a symbol that changes when k is reflected in a side of the triangle.

    Each basis function of a triangle sums the mirror images of one wave, so they need one gain.
    """
    for normal in fold.group.normals @ np.linalg.inv(fold.linear):
        mirrored = wavevectors - 2 * np.outer(wavevectors @ normal, normal) / (normal @ normal)
        if not sigma.agree(table, sigma.at(mirrored), wavevectors):
            raise ValueError(
                "on a triangle the symbol must have the triangle's symmetry, as a function of "
                "kx² + ky² has, but this one changes when k is mirrored in a side; for derivatives "
                "use gradient"
            )


def _averaged_over_aliases(geometry: Geometry, sigma: _UserSymbol, table: Array) -> Array:
    """Give each frequency on the cell's boundary its mean gain. The table may be overwritten."""
    cell = geometry.frequency_cell
    closed = cell.closed()
    positions, shares = cell.boundary_shares(closed)
    frequencies = closed.points_at(positions)
    # NumPy's stubs have no type for an ellipsis followed by arrays.
    entries: Any = (..., *geometry.torus.frequency_index(*frequencies.T))

    # The symbol gets as many axes as the grid has, so that any constants in it, such as rates of
    # shape (components, 1, 1), broadcast as they did for the table.
    dimension = geometry.dimension
    unit_axes = tuple(range(1 - dimension, 0))
    aliases = cell.place(frequencies).reshape(len(frequencies), *[1] * len(unit_axes), dimension)
    at_aliases = sigma.at(aliases).squeeze(unit_axes)

    # Summing differences keeps a constant exact, which a stiff coupling's conserved sums need.
    changes = (at_aliases - table[entries]) * shares
    table = table.astype(np.result_type(table, changes), copy=False)
    np.add.at(table, entries, changes)
    return table
