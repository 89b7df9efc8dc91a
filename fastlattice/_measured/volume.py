"""Samples over one period of a crystal."""

import numpy as np

from fastlattice._geometry.grid import Grid
from fastlattice._interpolation import build
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._support.checks import Array, frozen
from fastlattice._support.threads import worker_count


class Volume:
    """Periodic samples in three dimensions. `read_volume` returns these.

    Attributes
    ----------
    grid : Grid
        Its periods, the columns of ``grid.A``, are the file's cell in ångström.
    values : ndarray, shape (..., *grid.shape)
        As the file stores them. Read-only.
    origin : ndarray, shape (3,)
        Where the first sample is. The others are at ``origin + grid.points``.
    name, unit : str
        What the values are, and the unit of length.
    """

    unit = "Å"

    def __init__(self, cell: Array, values: Array, name: str, origin: Array | None = None) -> None:
        self.grid, self.values = Grid.from_cell(cell, values.shape[-3:]), frozen(values)
        self.name, self.origin = name, frozen(np.zeros(3) if origin is None else origin)

    def __repr__(self) -> str:
        return f"<Volume: {self.name}, {' × '.join(map(str, self.values.shape))}>"

    def interpolate(
        self, tol: float | None = None, *, workers: int | None = None
    ) -> GridInterpolant[Array]:
        """Return the periodic interpolant, in the file's coordinates.

        `fastlattice.interpolate` describes the parameters.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> volume = fl.Volume(4 * np.eye(3), np.ones((2, 2, 2)), "density")
        >>> print(volume.interpolate().integral())
        64.0
        """
        worker_count(workers)
        return build.moved(self.grid, self.values, self.origin, tol, workers)
