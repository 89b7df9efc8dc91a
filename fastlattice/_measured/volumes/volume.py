"""`Volume`: samples over one period of a crystal, or in a finite box.

Its interpolant is built in layers, from the inside out:

1. The values, or their logarithms, are interpolated by a local method or by a Fourier series. For
   the series, a finite box is first extended smoothly into one period.
2. With `log`, the exponential is taken.
3. For a finite box, the targets outside it are given the fill value.
"""

from __future__ import annotations

import math
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._extension import BoxInterpolant, extend_box
from fastlattice._files.records import NO_ATOMS
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation import build
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.logarithm import take_logarithm
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.wrappers import Exponential, Masked
from fastlattice._measured.local.voxels import LocalVolume
from fastlattice._measured.volumes.ringing import warn_of_ringing
from fastlattice._support.arrays import as_floating, frozen, refuse_rounded_labels, with_mask
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.finite import as_finite, check_finite
from fastlattice._support.scalars import check_choice
from fastlattice._support.types import Array


@serial_blas_members
class Volume:
    """Samples in three dimensions. `read_volume` returns these.

    Parameters
    ----------
    cell : array_like, shape (3, 3)
        Each row is one axis's step from node to node, times its number of nodes, in ångström.
    values : array_like, shape (..., n1, n2, n3)
        One value at each node. Leading axes are separate frames.
    name : str
        What the values are, for messages and plots.
    origin : array_like, shape (3,), optional
        Where the first sample is. The default is zero.
    periodic : bool
        If not, the samples are a finite box, which ends at its first and last nodes.

    Attributes
    ----------
    grid : Grid
        Its periods, the columns of ``grid.A``, are the rows of `cell`.
    values : ndarray, shape (..., *grid.shape)
        As the file stores them. Read-only.
    origin : ndarray, shape (3,)
        Where the first sample is. ``values[i, j, k]`` is at ``origin + grid.A / grid.shape @ (i,
        j, k)``.
    name, unit : str
        What the values are, and the unit of length.
    periodic : bool
        Whether the samples are one period.
    atoms : (numbers, positions)
        The file's atoms, if it has any.
    """

    unit = "Å"
    atoms = NO_ATOMS

    def __init__(
        self,
        cell: ArrayLike,
        values: ArrayLike,
        name: str,
        origin: ArrayLike | None = None,
        periodic: bool = True,
    ) -> None:
        self.values = frozen(with_mask(values))
        if self.values.ndim < 3:
            raise ValueError(
                f"a volume's values need three axes, not the shape {self.values.shape}; "
                "for a plane, use Samples"
            )
        self.grid = Grid.from_cell(as_finite(cell, "cell", (3, 3)), self.values.shape[-3:])
        self.name = name
        self.periodic = bool(periodic)
        self.origin = as_finite(np.zeros(3) if origin is None else origin, "origin", (3,))

    def __repr__(self) -> str:
        shape = " × ".join(map(str, self.values.shape))
        kind = "" if self.periodic else ", finite"
        return f"<Volume: {self.name}, {shape}{kind}>"

    @overload
    def interpolate(
        self, tol: float | None = ..., *, workers: int | None = ...
    ) -> GridInterpolant[Array]: ...
    @overload
    def interpolate(
        self,
        tol: float | None = ...,
        *,
        method: str = ...,
        log: bool = ...,
        fill_value: complex = ...,
        workers: int | None = ...,
    ) -> Interpolant[Array]: ...
    def interpolate(
        self,
        tol: float | None = None,
        *,
        method: str = "spectral",
        log: bool = False,
        fill_value: complex = np.nan,
        workers: int | None = None,
    ) -> Interpolant[Array]:
        """Return a function through the samples, in the file's coordinates.

        Parameters
        ----------
        tol : float, optional
            As for `fastlattice.interpolate`.
        method : {"spectral", "linear", "nearest"}
            The first is for smooth values, and warns if it rings. "linear" is trilinear in the
            cell's own axes. "nearest" goes by true distance.
        log : bool
            Interpolate the logarithm, and return its exponential. The values must be positive.
        fill_value : float
            The result outside a finite box.
        workers : int, optional
            Threads to use.

        Returns
        -------
        Interpolant
            For a periodic volume with the default method and no `log`, a `GridInterpolant`.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> volume = fl.Volume(4 * np.eye(3), np.ones((2, 2, 2)), "density")
        >>> print(volume.interpolate().integral())
        64.0
        """
        check_choice(method, "method", ("spectral", "linear", "nearest"))
        settings = Settings(
            tol=tol, method=method, log=log, fill_value=fill_value, workers=workers
        ).checked()
        values = self._values_for(settings)
        refusal = f"log needs positive values, and {self.name!r} has others; leave out log (--log)"
        # The mask goes on last, so the interpolant of the logarithms needs no settings of its own.
        values, _ = take_logarithm(values, settings, refusal)
        if method == "spectral":
            interpolant = self._spectral_interpolant(values, settings)
        else:
            interpolant = LocalVolume(
                self.grid, values, self.origin, settings, periodic=self.periodic
            )
        if settings.is_logarithmic:
            interpolant = Exponential(interpolant, self.grid, settings)
        if not self.periodic:
            interpolant = Masked(interpolant, self.grid, settings)
        return interpolant

    def _values_for(self, settings: Settings) -> Array:
        """Return the values as floats, after refusing any that do not suit the settings."""
        if settings.method == "nearest":
            refuse_rounded_labels(self.values)
        values = as_floating(self.values)
        check_finite(values)
        if not self.periodic:
            settings.fill(values.dtype)  # This refuses a bad fill value before the slow steps.
        return values

    def _spectral_interpolant(self, values: Array, settings: Settings) -> Interpolant[Array]:
        """Return the Fourier series through the values, and warn if it rings."""
        batch_shape = values.shape[:-3]
        frames = values.reshape(math.prod(batch_shape), *self.grid.shape)
        if self.periodic:
            warn_of_ringing(self.name, frames, frames, is_logarithm=settings.log)
            return build.interpolate_from_origin(self.grid, values, self.origin, settings)
        extension = extend_box(frames)
        warn_of_ringing(self.name, frames, extension.periods, is_logarithm=settings.log)
        # The period has the box's steps, and more of them along each axis.
        steps = self.grid.A / self.grid.shape
        period_shape = extension.periods.shape[1:]
        period = Grid.from_cell((steps * period_shape).T, period_shape)
        return BoxInterpolant(period, self.origin, extension, batch_shape, settings)
