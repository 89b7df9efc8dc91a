"""What an interpolant on a grid can do besides evaluation."""

from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.folded import AnyGrid
from fastlattice._interpolation.base import Interpolant
from fastlattice._support.backend import Result
from fastlattice._support.checks import Array, as_finite


class GridInterpolant(Interpolant[Result]):
    """An interpolant of values on a grid. `interpolate` and the solvers return these.

    Attributes
    ----------
    grid : Grid, TriangleGrid, XuGrid or DeltoidGrid
        The grid that `values` belong to.
    boundary_residual : float or None
        For a solution of a boundary value problem, the most by which it misses the boundary values.
        That also bounds the error that this causes inside.
    """

    grid: AnyGrid
    boundary_residual: float | None = None

    @property
    @abstractmethod
    def values(self) -> Result:
        """The values at the nodes, shape ``(*batch_shape, *grid.shape)``. Read-only."""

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

    def section(self, origin: ArrayLike, u: ArrayLike, v: ArrayLike) -> Interpolant[Result]:
        """Return a plane through a volume: the function ``p(origin + a u + b v)`` of a and b.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> p = fl.interpolate(fl.bcc(4), fl.bcc(4).sample(lambda x, y, z: np.cos(2 * np.pi * z)))
        >>> print(p.section([0, 0, 0.25], [1, 0, 0], [0, 1, 1])(0.3, 0.25).round(12))
        -1.0
        """
        if self.dimension != 3:
            raise ValueError("a section is a plane through a volume, and this function is planar")
        given = (
            as_finite(own, name, (3,)) for own, name in ((origin, "origin"), (u, "u"), (v, "v"))
        )
        start, first, second = given
        if not np.cross(first / (np.abs(first).max() or 1), second).any():
            raise ValueError("u and v must span a plane")
        return self._section(start, np.array([first, second]))

    def _section(self, origin: Array, directions: Array) -> Interpolant[Result]:
        raise NotImplementedError
