"""What the calls on a grid need of the Dask layer, which lies above them and cannot be imported.

`backend_for(values)` returns that layer if the values are a Dask array, and otherwise None.
"""

from typing import Protocol

from fastlattice._geometry.fold import AnyGeometry
from fastlattice._geometry.folded import AnyGrid, TriangleGrid
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._support.backend import ArrayBackend, BackendFinder, DaskArray, find_backend
from fastlattice._support.types import Array
from fastlattice._transforms import Kind


class GridBackend(ArrayBackend, Protocol):
    """Lazy transforms and interpolants of values on a grid."""

    def transform(
        self,
        geometry: AnyGeometry,
        kind: Kind,
        values: DaskArray,
        norm: str | None = None,
        *,
        layout: str = "rect",
        workers: int | None = None,
        out: Array | None = None,
    ) -> DaskArray:
        """Return the lazy result of `_transforms.transform`."""

    def interpolate(
        self,
        grid: AnyGrid,
        values: DaskArray,
        tol: float | None,
        symmetric: bool,
        workers: int | None,
    ) -> GridInterpolant[DaskArray]:
        """Return what `build.interpolate` does, as an interpolant whose results are lazy."""

    def smooth_interpolant(
        self, grid: TriangleGrid, values: DaskArray, tol: float | None, workers: int | None
    ) -> GridInterpolant[DaskArray]:
        """Return the lazy interpolant on a triangle with ``extension="smooth"``."""


backend_for: BackendFinder[GridBackend] = find_backend
