"""`Samples`, and the ways to build them: from points, from stored rows, from an image or a cell.

Each way places the samples on a lattice, with `fitting/`, and pairs the resulting `Domain` with the
`Frames` of their values. What can then be done with them is inherited from `samples_base.py`.

Each constructor has two overloads, which tell a type checker that Dask arrays give lazy results.
"""

from __future__ import annotations

import copy
import math
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid
from fastlattice._geometry.placement import canonical_placement
from fastlattice._interpolation.settings import Settings
from fastlattice._measured.domain import Domain
from fastlattice._measured.finite import FinitePatch
from fastlattice._measured.fitting.fit import fit_lattice
from fastlattice._measured.fitting.image import sample_image
from fastlattice._measured.fitting.options import FitOptions, PointNamer, Stated
from fastlattice._measured.fitting.rows import split_into_lines
from fastlattice._measured.frames import FrameData, Frames, private_copy, warn_of_channels
from fastlattice._measured.period import WholePeriod
from fastlattice._measured.samples_base import SamplesBase
from fastlattice._support.arrays import frozen
from fastlattice._support.backend import Lazy, LazyArray, Result
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.dimensions import point_dimensions, with_dimensions_last
from fastlattice._support.finite import as_finite
from fastlattice._support.scalars import check_choice
from fastlattice._support.shapes import as_points
from fastlattice._support.types import Array

_CACHED_ARRAYS = ("values", "points")


@serial_blas_members
class Samples(SamplesBase[Result]):
    """Values on a finite patch of a lattice, where NaN and masked values are holes, or on a period.

    Build one with `from_points`, `from_rows`, `from_image` or `fastlattice.read`.

    Attributes
    ----------
    basis : ndarray, shape (2, 2)
        The lattice's two shortest generators, as columns, at an acute or right angle.
    origin : ndarray, shape (2,)
        The position of the node whose `indices` are (0, 0).
    misfit, rms_misfit : float
        How far the given points were from the lattice, in units of `spacing`.
    name, unit : str
        What a file calls the values, and its unit of length.
    grid : Grid or None
        The periodic grid, for samples that are one whole period.
    """

    name: str = "value"
    unit: str = ""

    def __init__(self, domain: Domain, frames: Frames) -> None:
        if not isinstance(domain, Domain):
            raise TypeError(
                "Samples cannot be built directly; use Samples.from_points(points, values), or "
                "from_rows, from_image or fastlattice.read"
            )
        placement = domain.placement
        self._domain = domain
        self._frames = frames
        self.basis = frozen(placement.basis)
        self.origin = frozen(placement.origin)
        self.misfit = placement.misfit
        self.rms_misfit = placement.rms_misfit
        self.grid: Grid | None = domain.grid

    @overload
    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        values: Lazy,
        *,
        tolerance: float | None = ...,
        basis: ArrayLike | None = ...,
        duplicates: str = ...,
        snap: bool = ...,
    ) -> Samples[Lazy]: ...
    @overload
    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        values: ArrayLike,
        *,
        tolerance: float | None = ...,
        basis: ArrayLike | None = ...,
        duplicates: str = ...,
        snap: bool = ...,
    ) -> Samples[Array]: ...
    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        values: ArrayLike | LazyArray,
        *,
        tolerance: float | None = None,
        basis: ArrayLike | None = None,
        duplicates: str = "error",
        snap: bool = True,
    ) -> Samples[Any]:
        """Find the lattice that the points lie on.

        Parameters
        ----------
        points : array_like, shape (N, 2)
            In any order. They may be rounded.
        values : array_like, shape (..., N)
            If both are DataArrays, their dimensions pair by name.
        tolerance : float, optional
            How far a point may be from its node, in spacings. The default is 0.12, or less where
            the other points fit much better. A point beyond it is an error.
        basis : array_like, shape (2, 2), optional
            The lattice's generators, as columns, if they are known. Rounded ones are refined.
        duplicates : {"error", "mean"}
            What to do with points at the same node. With "mean" they become one sample.
        snap : bool
            Move each point to its node, which is right for rounded positions. With False, results
            pass through the positions as given, as they should for a camera that is slightly off.

        Examples
        --------
        >>> import fastlattice as fl
        >>> s = fl.Samples.from_points([[0, 0], [2, 0], [1, 1.732], [3, 1.732]], [1, 2, 3, 4])
        >>> round(s.spacing, 3), round(s.angle)
        (2.0, 60)
        """
        positions = as_points(points)
        points_shape = positions.shape[:-1]
        axes = len(points_shape)
        data = private_copy(with_dimensions_last(values, point_dimensions(points)))
        if not axes or tuple(data.shape[-axes:]) != points_shape:
            raise ValueError(
                f"values must end in the points' shape {points_shape}, but have shape "
                f"{data.shape}; batch axes go first"
            )
        fit = fit_lattice(positions.reshape(-1, 2), FitOptions(tolerance, basis, duplicates, snap))
        frames = Frames(data, axes, sample_of_point=fit.sample_of_point)
        return Samples(FinitePatch(fit.placement), frames)

    @overload
    @classmethod
    def from_rows(
        cls,
        array: Lazy,
        layout: str = ...,
        *,
        spacing: float = ...,
        row_spacing: float | None = ...,
        origin: ArrayLike = ...,
        lengths: tuple[int, int] | None = ...,
        periodic: bool = ...,
    ) -> Samples[Lazy]: ...
    @overload
    @classmethod
    def from_rows(
        cls,
        array: ArrayLike,
        layout: str = ...,
        *,
        spacing: float = ...,
        row_spacing: float | None = ...,
        origin: ArrayLike = ...,
        lengths: tuple[int, int] | None = ...,
        periodic: bool = ...,
    ) -> Samples[Array]: ...
    @classmethod
    def from_rows(
        cls,
        array: ArrayLike | LazyArray,
        layout: str = "odd_rows",
        *,
        spacing: float = 1.0,
        row_spacing: float | None = None,
        origin: ArrayLike = (0, 0),
        lengths: tuple[int, int] | None = None,
        periodic: bool = False,
    ) -> Samples[Any]:
        """Take hexagonal samples that are stored in rows. x follows columns, and y follows rows.

        Parameters
        ----------
        array : array_like, shape (..., rows, columns)
            For "alternating", a list of rows, or flat values (..., N) with `lengths`.
        layout : str
            Which rows or columns are moved on by half a spacing. "odd_rows", "even_rows",
            "odd_columns" and "even_columns" name them, counting from 0. "alternating" moves the
            shorter rows, and "axial" moves each row relative to the one before. With "doubled" the
            columns count half spacings, and with "doubled_rows" the rows do. In those two, only
            entries with an even row + column are samples.
        spacing : float
            The distance between neighbours in one line.
        row_spacing : float, optional
            The distance between lines. The default is √3/2 spacings.
        origin : (float, float)
            The position of entry [0, 0] before any offset.
        lengths : (int, int), optional
            The lengths of the first two rows of flat values.
        periodic : bool
            The rows are one whole period, as in a doubly periodic mesh: the first line follows the
            last, and each line closes on itself. Offset lines must be even in number.

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.Samples.from_rows([[1, 2, 3], [4, 5]], "alternating").points[:, 0]
        array([0. , 1. , 2. , 0.5, 1.5])
        """
        lines, frames = split_into_lines(array, layout, lengths)
        nodes = lines.placement(spacing, row_spacing, origin)
        if periodic:
            return Samples(WholePeriod(lines.periodic_grid(nodes.basis, layout), nodes), frames)
        return Samples(FinitePatch(canonical_placement(nodes)), frames)

    @overload
    @classmethod
    def from_image(
        cls,
        image: Lazy,
        spacing: float,
        *,
        angle: float = ...,
        pixel: float = ...,
        origin: ArrayLike = ...,
        method: str = ...,
        workers: int | None = ...,
    ) -> Samples[Lazy]: ...
    @overload
    @classmethod
    def from_image(
        cls,
        image: ArrayLike,
        spacing: float,
        *,
        angle: float = ...,
        pixel: float = ...,
        origin: ArrayLike = ...,
        method: str = ...,
        workers: int | None = ...,
    ) -> Samples[Array]: ...
    @classmethod
    def from_image(
        cls,
        image: ArrayLike | LazyArray,
        spacing: float,
        *,
        angle: float = 0.0,
        pixel: float = 1.0,
        origin: ArrayLike = (0, 0),
        method: str = "spectral",
        workers: int | None = None,
    ) -> Samples[Any]:
        """Sample an image of square pixels on a hexagonal lattice.

        Parameters
        ----------
        image : array_like, shape (..., rows, columns)
            Pixel [i, j] is at ``origin + pixel * (j, i)``. A Dask array stays lazy.
        spacing : float
            The distance between the new samples.
        angle : float
            The direction of the lattice's rows, in degrees from the x axis.
        pixel : float
            The distance between pixels.
        origin : (float, float)
            The position of pixel [0, 0], which is also a node of the lattice.
        method : {"spectral", "linear", "nearest"}
            The first does not alias: waves below 0.8 of the lattice's Nyquist radius are kept, and
            the gain then falls smoothly to 0 at that radius. The others read the image as it is;
            "nearest" is for labels.
        workers : int, optional
            Threads to use.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> s = fl.Samples.from_image(np.ones((40, 60)), spacing=3)
        >>> s.values.shape, np.allclose(s.values, 1)
        ((320,), True)
        """
        check_choice(method, "method", ("spectral", "linear", "nearest"))
        settings = Settings(workers=workers, method=method, curved=False).checked()
        placement, values = sample_image(image, spacing, angle, pixel, origin, settings)
        return Samples(FinitePatch(placement), Frames(values))

    @property
    def indices(self) -> Array:
        """Integers of shape (N, 2). Sample i's node is ``origin + basis @ indices[i]``."""
        return frozen(self._domain.indices)

    @cached_property
    def points(self) -> Array:
        """The fitted positions, or with ``snap=False`` the given ones, shape (N, 2)."""
        return frozen(self._domain.placement._replace(indices=self.indices).points)

    @property
    def spacing(self) -> float:
        """The distance between nearest neighbours."""
        return self._domain.placement.spacing

    @property
    def angle(self) -> float:
        """The angle between the generators, in degrees: 60 for a hexagonal lattice."""
        first, second = self.basis[0] + 1j * self.basis[1]  # as complex numbers x + iy
        return abs(math.degrees(np.angle(second / first)))

    @overload
    def with_values(self, values: Lazy) -> Samples[Lazy]: ...
    @overload
    def with_values(self, values: ArrayLike) -> Samples[Array]: ...
    def with_values(self, values: ArrayLike | LazyArray) -> Samples[Any]:
        """Return other values, shape (..., N), at the same points.

        What has been worked out from the points alone is shared, and is not computed again.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> s = fl.Samples.from_rows(np.zeros((6, 5)))
        >>> s.with_values(np.ones((3, 30))).batch_shape
        (3,)
        """
        data = private_copy(values)
        if data.shape[-1:] != (self._domain.size,):
            raise ValueError(
                f"values must have shape (..., {self._domain.size}), not {data.shape}; "
                "put one value for each sample on the last axis"
            )
        return _with_frames(self, Frames(data))

    def __repr__(self) -> str:
        return (
            f"<Samples: {self._domain.size:,} points, spacing {self.spacing:.6g}, "
            f"angle {self.angle:.2f}°, misfit {self.misfit:.1e}, batch shape {self.batch_shape}>"
        )

    def __getstate__(self) -> dict[str, object]:
        """Leave the cached arrays out of a pickle or a copy, since they can be made again."""
        return {name: value for name, value in vars(self).items() if name not in _CACHED_ARRAYS}


def fitted_samples(
    points: Array, values: Array, options: FitOptions, name: PointNamer, stated: Stated
) -> Samples[Array]:
    """Do as `Samples.from_points` for a file's columns, which need no checks and no copy."""
    fit = fit_lattice(points, options, name, stated)
    return Samples(FinitePatch(fit.placement), Frames(values, sample_of_point=fit.sample_of_point))


def periodic_samples(cell: ArrayLike, data: FrameData) -> Samples[Array]:
    """Return samples that divide a periodic cell evenly, as those from simulations do."""
    if len(data.shape) < 2 or not all(data.shape):
        raise ValueError(f"values on a cell need the shape (..., rows, columns), not {data.shape}")
    warn_of_channels(data.shape)
    grid = Grid.from_cell(as_finite(cell, "cell", (2, 2)), data.shape[-2:])
    return Samples(WholePeriod(grid), Frames(data, axes=2))


def select_frames(
    samples: Samples[Array], index: tuple[int | slice | Array, ...]
) -> Samples[Array]:
    """Return the samples with only the frames at an index of the batch. No others are read."""
    frames = samples._frames
    return _with_frames(samples, frames._replace(data=frames.data[(*index, ...)]))


def domain_of(samples: Samples[object]) -> Domain:
    """Return the samples' domain, which is kept out of their public attributes."""
    return samples._domain


def _with_frames(samples: Samples[object], frames: Frames) -> Samples[Any]:
    """Return a copy with other frames, which keeps the name, the unit and the domain's set-up."""
    result = copy.copy(samples)
    result._frames = frames
    return result
