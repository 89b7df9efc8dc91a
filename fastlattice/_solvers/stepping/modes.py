"""The modes that a run of `evolve` keeps, with their gains, their sizes and their noise.

A mode is kept if its wavevector is inside the frequency cell scaled by the factor `dealias`. With
2/3, a quadratic nonlinear term has no aliases among the modes. With 1, every mode is kept.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from fastlattice._geometry.folded import TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._solvers.symbols import Multiplier
from fastlattice._support.types import Array
from fastlattice._transforms import HartleyTransform, ModalTransform, PrunedTransform

# A frequency within this relative distance of the scaled cell's edge counts as on it, and is
# dropped. That allows for a cell that was given to only about six digits.
_EDGE = 1e-5
# A symbol counts as even if it differs between k and -k by at most this times its largest value.
_UNEVEN = 1e-10
# A sum of squares below this may have lost terms to underflow.
_LEAST_SQUARE = 1e-280


def _within(grid: SpectralGrid, fraction: float) -> Array:
    """Tell which frequencies lie strictly inside the frequency cell scaled by `fraction`.

    For a fraction of 1, those on the boundary count too.
    """
    heights = any_geometry(grid).space.frequency_cell.heights(grid.wavevectors)
    return (heights < fraction * (1 - _EDGE)) | (fraction == 1)


class Modes(ABC):
    """The Fourier modes of a grid that survive dealiasing.

    Attributes
    ----------
    transform : ModalTransform
        It goes between these modes and the node values.
    count : int
        The number of modes in a frame.
    dtype : numpy.dtype
        The type of their amplitudes.
    """

    def __init__(
        self, grid: SpectralGrid, transform: ModalTransform, dtype: np.dtype, multiplicities: Array
    ) -> None:
        """`multiplicities` says how many waves of the whole periodic field each mode stands for."""
        self.grid = grid
        self.transform = transform
        self.count = transform.count
        self.dtype = dtype
        self._multiplicities = multiplicities

    @abstractmethod
    def gains(self, multiplier: Multiplier) -> Array:
        """Return what a multiplier does to each mode, with the shape (..., count)."""

    def sizes(self, modes: Array) -> Array:
        """Return the root mean square of each frame's field, by Parseval's identity."""
        reals = modes.reshape(-1, self.count).view(modes.real.dtype)
        squares = np.square(reals, dtype=float) @ self._real_multiplicities
        if squares.min(initial=1) > _LEAST_SQUARE and squares.max(initial=1) < np.inf:
            return np.sqrt(squares)
        largest = np.abs(reals).max(axis=1, keepdims=True).astype(float)
        scaled = reals / np.where(largest > 0, largest, 1)
        return largest[:, 0] * np.sqrt(np.square(scaled) @ self._real_multiplicities)

    @cached_property
    def _real_multiplicities(self) -> Array:
        return np.repeat(self._multiplicities, 2 if self.dtype.kind == "c" else 1)

    def white_noise(self) -> Array | float:
        """Return the standard deviation at each node of noise whose covariance is δ(x - y).

        That is one over the root of the measure of a node's cell.
        """
        space = any_geometry(self.grid).space
        return float(space.size / space.measure) ** 0.5


class PeriodicModes(Modes):
    """The complex amplitudes of a periodic grid's waves. A real field keeps half of them."""

    def __init__(self, grid: Grid, field_type: np.dtype, dealias: float) -> None:
        torus = geometry_of(grid).torus
        self._kept = _within(grid, dealias)
        if field_type.kind == "f":
            self._kept = self._kept[..., : torus.columns // 2 + 1]
        transform = PrunedTransform(torus, self._kept, field_type)
        super().__init__(
            grid, transform, np.dtype(field_type.char.upper()), transform.multiplicities
        )

    def gains(self, multiplier: Multiplier) -> Array:
        return multiplier.table[..., : self._kept.shape[-1]][..., self._kept]


class TriangleModes(Modes):
    """The Hartley coefficients of a triangle's mirrored field, which are real if the field is."""

    def __init__(self, grid: TriangleGrid, field_type: np.dtype, dealias: float) -> None:
        fold = geometry_of(grid)
        self._kept = _within(grid, dealias)
        if not self._kept.any():
            raise ValueError("this triangle has no modes to keep; use a larger n or dealias")
        transform = HartleyTransform(fold, fold.k[self._kept], field_type)
        multiplicities = fold.frequency_wedge.weights[self._kept].astype(float)
        super().__init__(grid, transform, field_type, multiplicities)
        self._stabiliser_sizes = transform.stabiliser_sizes
        # The frequency -k is an image of k with its two coordinates exchanged.
        self._opposite = np.empty(len(fold.k), int)
        self._opposite[np.lexsort(fold.k.T)] = np.lexsort(fold.k.T[::-1])

    def gains(self, multiplier: Multiplier) -> Array:
        """A Hartley coefficient mixes k and -k, so a multiplier must treat the two alike."""
        table = multiplier.table
        if np.abs(table - table[..., self._opposite]).max() > _UNEVEN * np.abs(table).max():
            raise ValueError("on a triangle, evolve needs symbols that are the same at k and -k")
        return table[..., self._kept]

    def white_noise(self) -> Array | float:
        """A node that s symmetries leave in place has 1/s of a cell, so s times the variance."""
        return super().white_noise() * np.sqrt(self._stabiliser_sizes, dtype=float)
