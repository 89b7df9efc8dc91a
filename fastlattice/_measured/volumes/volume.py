"""Samples over one period of a crystal, or in a finite box."""

import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._extension.box import periodic_box, without_planes
from fastlattice._files.records import NO_ATOMS
from fastlattice._geometry.grid import Grid
from fastlattice._interpolation import build
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._measured.volumes.interpolants import Finished, LocalVolume
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.checks import (
    Array,
    as_finite,
    as_floating,
    check_choice,
    check_finite,
    frozen,
    refuse_rounded_labels,
    warn,
    with_mask,
)

# Ringing is measured in the waves beyond this share of the Nyquist frequency. It draws a warning
# at this many times the values' mean distance from their median, or this share of the largest.
_TOP_OF_BAND, _OF_THE_MEAN, _OF_THE_PEAK = 0.8, 30, 0.55
_FEWEST_NODES, _TYPICAL_FROM = 8, 2**15


def _rings(frame: Array, period: Array) -> bool:
    """Tell whether the lines through a frame's most extreme value hold an unresolved spike.

    `period` is what is transformed: the frame itself, or a finite box less its plane, with bridges.
    """
    rounding = 1e-6 * np.abs(frame.flat[:: frame.size // _TYPICAL_FROM + 1]).max()
    frame = period[tuple(map(slice, frame.shape))]
    some = frame.flat[np.linspace(0, frame.size - 1, min(frame.size, _TYPICAL_FROM), dtype=int)]
    middle = np.median(some.real)
    index = max(
        (frame.real.argmin(), frame.real.argmax()), key=lambda i: abs(frame.flat[i] - middle)
    )
    bearable = min(
        _OF_THE_MEAN * np.abs(some - middle).mean(), _OF_THE_PEAK * abs(frame.flat[index] - middle)
    )
    where: Any = np.unravel_index(index, frame.shape)
    for axis, count in enumerate(period.shape):
        line = period[(*where[:axis], slice(None), *where[axis + 1 :])].astype(complex)
        top = np.abs(np.fft.fftfreq(count)) > _TOP_OF_BAND / 2
        if count >= _FEWEST_NODES:
            spike = np.abs(np.fft.fft(line - line[0])[top]).mean()
            if spike > bearable + rounding:
                return True
    return False


@serial_blas_members
class Volume:
    """Samples in three dimensions. `read_volume` returns these.

    Parameters
    ----------
    cell : array_like, shape (3, 3)
        Its rows are each axis's count times its step, in ångström.
    values : array_like, shape (..., n1, n2, n3)
    name : str
    origin : array_like, shape (3,), optional
    periodic : bool
        If not, the samples are a finite box, which ends at its first and last nodes.

    Attributes
    ----------
    grid : Grid
        Its periods, the columns of ``grid.A``, are the cell.
    values : ndarray, shape (..., *grid.shape)
        As the file stores them. Read-only.
    origin : ndarray, shape (3,)
        Where the first sample is. ``values[i, j, k]`` is at ``origin + grid.A / grid.shape @ (i,
        j, k)``.
    name, unit : str
        What the values are, and the unit of length.
    periodic : bool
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
                f"a volume's values need three axes, not the shape {self.values.shape}"
            )
        self.grid, self.name, self.periodic = (
            Grid.from_cell(as_finite(cell, "cell", (3, 3)), self.values.shape[-3:]),
            name,
            bool(periodic),
        )
        self.origin = as_finite(np.zeros(3) if origin is None else origin, "origin", (3,))

    def __repr__(self) -> str:
        shape = " × ".join(map(str, self.values.shape))
        return f"<Volume: {self.name}, {shape}{', finite' * (not self.periodic)}>"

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
        settings, grid = (
            Settings(tol=tol, fill_value=fill_value, workers=workers).checked(),
            self.grid,
        )
        if method == "nearest":
            refuse_rounded_labels(self.values)
        values = as_floating(self.values)
        check_finite(values)
        fill = None if self.periodic else settings.fill(values.dtype)
        if log and (values.dtype.kind == "c" or (values <= 0).any()):
            raise ValueError(
                f"log needs positive values, and {self.name!r} has others; leave out log (--log)"
            )
        log = log and method != "nearest"
        values, batch = np.log(values) if log else values, values.shape[:-3]
        inner: Any
        planes = None
        if method == "spectral":
            frames = stack = values.reshape(math.prod(batch), *grid.shape)
            if not self.periodic:
                rest, planes = without_planes(frames)
                stack = periodic_box(rest)
                grid = Grid.from_cell((grid.A / grid.shape * stack.shape[1:]).T, stack.shape[1:])
            if any(map(_rings, frames, stack)):
                warn(
                    f"{self.name!r} has a peak or a step that its grid does not resolve, so the "
                    "spectral "
                    "interpolant rings; use method='linear' (--method linear)"
                    + ", or log=True (--log)"
                    * (not log and values.dtype.kind == "f" and bool((values > 0).all()))
                )
            inner = build.moved(grid, stack.reshape(batch + grid.shape), self.origin, tol, workers)
        else:
            inner = LocalVolume(grid, values, self.origin, method, self.periodic, workers)
        return (
            Finished(inner, self.grid, self.origin, log, fill, planes)
            if log or not self.periodic
            else inner
        )
