"""What the solvers need of the Dask layer, which lies above them and so cannot be imported.

`backend_for(array)` returns that layer for a Dask array, and None for anything else.
"""

from collections.abc import Callable
from typing import Protocol

from numpy.typing import ArrayLike

from fastlattice._geometry.folded import TriangleGrid
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.backend import GridBackend
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._support.backend import BackendFinder, DaskArray, find_backend
from fastlattice._support.types import Array


class SolverBackend(GridBackend, Protocol):
    """The lazy forms of the solvers' steps, besides those of transforms and interpolation."""

    def scaled(self, spectrum: DaskArray, table: Array, axes: int) -> DaskArray:
        """Multiply spectra by a table of gains. The last `axes` axes of both are the grid's."""

    def dirichlet_solution(
        self,
        grid: Grid | TriangleGrid,
        f: DaskArray,
        boundary: ArrayLike | Callable[..., ArrayLike],
        is_complex: bool,
        workers: int | None,
    ) -> GridInterpolant[DaskArray]:
        """Do as `dirichlet.solve` for each frame of `f`.

        `is_complex` says whether the values that `boundary` gives are complex.
        """


backend_for: BackendFinder[SolverBackend] = find_backend
