"""What an interpolant on a grid can do besides evaluation: integrate, and change its grid."""

from __future__ import annotations

from abc import abstractmethod
from typing import Self

from fastlattice._geometry.folded import AnyGrid
from fastlattice._interpolation.base import Interpolant
from fastlattice._support.backend import Result


class GridInterpolant(Interpolant[Result]):
    """An interpolant of values on a grid. `interpolate` and the solvers return these.

    Attributes
    ----------
    grid : Grid, TriangleGrid, XuGrid or DeltoidGrid
        The grid that `values` belong to.
    boundary_residual : float or None
        For a solution of a boundary value problem, the most by which it misses the boundary values
        at closely spaced points of the boundary. By the maximum principle, the error that the miss
        causes inside is no larger than the largest miss on the boundary.
    """

    grid: AnyGrid
    boundary_residual: float | None = None

    @property
    @abstractmethod
    def values(self) -> Result:
        """The values at ``origin + grid.points``: ``(*batch_shape, *grid.shape)``. Read-only."""

    @property
    @abstractmethod
    def coefficients(self) -> Result:
        """``fft(grid, values, norm="forward")``, matching ``grid.frequencies``. Read-only."""

    @abstractmethod
    def integral(self) -> Result:
        """Return the exact, unweighted integral over the grid's domain.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> grid = fl.rhombus_square(3)
        >>> print(fl.interpolate(grid, np.ones(grid.shape)).integral())
        2.0
        """

    @abstractmethod
    def mean(self) -> Result:
        """Return the exact mean over the grid's domain.

        Examples
        --------
        >>> import fastlattice as fl
        >>> print(fl.interpolate(fl.square_square(1), [[1, 2], [3, 6]]).mean())
        3.0
        """

    @abstractmethod
    def resample(self, other_grid: AnyGrid) -> Self:
        """Return the interpolant of this function's exact values on another grid.

        That grid must have the same period, or be a folded grid of the same class. If its frequency
        cell holds this one's, the result is the same function. On a coarser grid, frequencies
        that do not fit are aliased, as they are by any sampling.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> coarse = fl.hexagon_transpose(4)
        >>> p = fl.interpolate(coarse, np.arange(16.0).reshape(4, 4))
        >>> fine = p.resample(fl.hexagon_hexagon(8))
        >>> np.allclose(fine.resample(coarse).values, p.values)
        True
        """
