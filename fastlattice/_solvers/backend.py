"""What the solvers need of the Dask layer."""

from collections.abc import Callable
from typing import Protocol

from numpy.typing import ArrayLike

from fastlattice._geometry.folded import TriangleGrid
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.backend import GridBackend
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._support.backend import BackendFinder, DaskArray, find_backend
from fastlattice._support.checks import Array


class SolverBackend(GridBackend, Protocol):
    """Lazy solutions for a stack of sources."""

    def scaled(self, spectrum: DaskArray, table: Array, axes: int) -> DaskArray:
        """Multiply by a table whose last `axes` axes are a frame."""

    def dirichlet_solution(
        self,
        grid: Grid | TriangleGrid,
        f: DaskArray,
        boundary: ArrayLike | Callable[..., ArrayLike],
        is_complex: bool,
        workers: int | None,
    ) -> GridInterpolant[DaskArray]:
        """Do as `dirichlet.solve` for each frame of `f`."""


backend_for: BackendFinder[SolverBackend] = find_backend
