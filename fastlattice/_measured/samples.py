"""Samples on a lattice that was fitted or described."""

import copy
import math
from functools import cached_property
from typing import Any, Generic, Literal, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.grid import Grid
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import MAX_HOLE, Settings
from fastlattice._measured.backend import backend_for
from fastlattice._measured.domain import Domain
from fastlattice._measured.finite import Finite
from fastlattice._measured.fitting.fit import FitOptions, Namer, Stated, fit_lattice
from fastlattice._measured.fitting.image import sampled_image
from fastlattice._measured.fitting.rows import Spacing, placed_rows, stored_rows, wrapped_rows
from fastlattice._measured.frames import Frames, private, warn_of_channels
from fastlattice._measured.period import Period
from fastlattice._measured.power import Spectrum
from fastlattice._measured.resampling.resampler import Resampler, destination
from fastlattice._support.backend import Lazy, Result
from fastlattice._support.blas import serial_blas_members
from fastlattice._support.checks import Array, as_finite, as_points, check_choice, frozen
from fastlattice._support.dimensions import point_dimensions, with_dimensions_last


@serial_blas_members
class Samples(Generic[Result]):
    """Values on a finite patch of a lattice. NaN and masked values are holes.

    Build one with `from_points`, `from_rows`, `from_image` or `fastlattice.read`.

    Attributes
    ----------
    basis : ndarray, shape (2, 2)
        The lattice's two shortest generators, as columns, at an acute or right angle.
    origin : ndarray, shape (2,)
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
    ) -> "Samples[Lazy]": ...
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
    ) -> "Samples[Array]": ...
    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        values: Any,
        *,
        tolerance: float | None = None,
        basis: ArrayLike | None = None,
        duplicates: str = "error",
        snap: bool = True,
    ) -> "Samples[Any]":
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
        places = as_points(points)
        data = private(with_dimensions_last(values, point_dimensions(points)))
        axes = places.ndim - 1
        if not axes or tuple(data.shape[-axes:]) != places.shape[:-1]:
            raise ValueError(
                f"values must end in the points' shape {places.shape[:-1]}, but have shape "
                f"{data.shape}; batch axes go first"
            )
        fit = fit_lattice(places.reshape(-1, 2), FitOptions(tolerance, basis, duplicates, snap))
        return Samples(Finite(fit.placement), Frames(data, axes, owners=fit.owners))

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
    ) -> "Samples[Lazy]": ...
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
    ) -> "Samples[Array]": ...
    @classmethod
    def from_rows(
        cls,
        array: Any,
        layout: str = "odd_rows",
        *,
        spacing: float = 1.0,
        row_spacing: float | None = None,
        origin: ArrayLike = (0, 0),
        lengths: tuple[int, int] | None = None,
        periodic: bool = False,
    ) -> "Samples[Any]":
        """Take hexagonal samples that are stored in rows. x follows columns, and y follows rows.

        Parameters
        ----------
        array : array_like, shape (..., rows, columns)
            For "alternating", a list of rows, or flat values (..., N) with `lengths`.
        layout : str
            "odd_rows", "even_rows", "odd_columns" or "even_columns": those, counted from 0, are
            moved on by half a spacing. "alternating": the shorter rows are. "axial": each row is,
            relative to the one before. "doubled" or "doubled_rows": columns, or rows, count half
            spacings, and only entries with an even row + column are samples.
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
        lines, frames = stored_rows(array, layout, lengths)
        given = Spacing(spacing, row_spacing, origin)
        if periodic:
            return Samples(Period(*wrapped_rows(lines, given, layout)), frames)
        return Samples(Finite(placed_rows(lines, given)), frames)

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
    ) -> "Samples[Lazy]": ...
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
    ) -> "Samples[Array]": ...
    @classmethod
    def from_image(
        cls,
        image: Any,
        spacing: float,
        *,
        angle: float = 0.0,
        pixel: float = 1.0,
        origin: ArrayLike = (0, 0),
        method: str = "spectral",
        workers: int | None = None,
    ) -> "Samples[Any]":
        """Sample a square image on a hexagonal lattice.

        Parameters
        ----------
        image : array_like, shape (..., rows, columns)
            Pixel [i, j] is at ``origin + pixel * (j, i)``. A Dask array stays lazy.
        spacing : float
            The distance between the new samples.
        angle : float
            The direction of the lattice's rows, in degrees from the x axis.
        pixel : float
        origin : (float, float)
        method : {"spectral", "linear", "nearest"}
            The first does not alias: waves below 0.8 of the lattice's Nyquist radius are kept, and
            those above it are removed. The others read the image as it is; "nearest" is for labels.
        workers : int, optional

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> s = fl.Samples.from_image(np.ones((40, 60)), spacing=3)
        >>> s.values.shape, np.allclose(s.values, 1)
        ((320,), True)
        """
        check_choice(method, "method", ("spectral", "linear", "nearest"))
        settings = Settings(workers=workers, method=method, curved=False).checked()
        placement, values = sampled_image(image, spacing, angle, pixel, origin, settings)
        return Samples(Finite(placement), Frames(values))

    @cached_property
    def values(self) -> Result:
        """The values, shape (..., N), with NaN in the holes."""
        return self._frames.flat()

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The axes of channels or frames."""
        return self._frames.batch_shape

    @property
    def indices(self) -> Array:
        """Integers of shape (N, 2). Sample i is at ``origin + basis @ indices[i]``."""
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
        a, b = self.basis[0] + 1j * self.basis[1]
        return abs(math.degrees(np.angle(b / a)))

    @overload
    def with_values(self, values: Lazy) -> "Samples[Lazy]": ...
    @overload
    def with_values(self, values: ArrayLike) -> "Samples[Array]": ...
    def with_values(self, values: Any) -> "Samples[Any]":
        """Return other values, shape (..., N), at the same points. The set-up is shared.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> s = fl.Samples.from_rows(np.zeros((6, 5)))
        >>> s.with_values(np.ones((3, 30))).batch_shape
        (3,)
        """
        data = private(values)
        if data.shape[-1:] != (self._domain.size,):
            raise ValueError(f"values must have shape (..., {self._domain.size}), not {data.shape}")
        return _holding(self, Frames(data))

    def interpolate(
        self,
        tol: float | None = None,
        *,
        method: str = "spectral",
        smooth: float | Literal["auto"] = 0.0,
        fill_value: complex = np.nan,
        order: int | None = None,
        max_hole: int = MAX_HOLE,
        workers: int | None = None,
    ) -> Interpolant[Result]:
        """Return a function through the samples, with `raster` and, if it is smooth, `derivative`.

        Parameters
        ----------
        tol : float, optional
            As for `fastlattice.interpolate`.
        method : {"spectral", "linear", "nearest"}
            The first is band-limited, and by far the most accurate on smooth data. The others never
            leave the samples' range: "linear" is for counts, and "nearest" for labels.
        smooth : float or "auto"
            "auto" finds the level of white noise from the samples' spectrum, removes it, and
            reports it as the result's `noise`. A number is the standard deviation, in units of
            length, of a Gaussian that first averages the samples.
        fill_value : float
            The result outside the data.
        order : int, optional
            From 1 to 6: how smoothly the holes and the margin are filled. By default each hole and
            stretch of edge takes the order that suits the data beside it, and rough data is held
            within half its range of that range. A given order makes the result linear.
        max_hole : int
            Enclosed gaps are filled if no node in them is more than this many steps from a sample.
            Larger ones count as outside. Gaps up to four nodes wide need not be enclosed.
        workers : int, optional

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> s = fl.Samples.from_rows(np.zeros((40, 40)))
        >>> p = s.with_values(np.sin(s.points[:, 0] / 2)).interpolate()
        >>> p([[np.pi * 5, 17.0], [99.0, 0.0]]).round(4)
        array([ 1., nan])
        """
        settings = Settings(
            tol=tol,
            method=method,
            smooth=smooth,
            fill_value=fill_value,
            order=order,
            max_hole=max_hole,
            workers=workers,
        ).checked()
        if method == "area":
            raise ValueError(
                "the method 'area' needs pixels; use resampler(raster=(xs, ys), method='area')"
            )
        self._domain.check(settings)
        dask = backend_for(self._frames.data)
        if dask is not None:
            return dask.interpolate_samples(self._domain, self._frames, settings)
        values = self._frames.flat(labels=True) if method == "nearest" else self.values
        # Values in memory make `Result` an ndarray, which a type checker cannot infer.
        return cast(Interpolant[Result], self._domain.interpolant(cast(Array, values), settings))

    def resampler(
        self,
        points: ArrayLike | None = None,
        method: str = "spectral",
        order: int | None = None,
        tol: float | None = None,
        fill_value: complex = np.nan,
        *,
        raster: tuple[ArrayLike, ArrayLike] | None = None,
        max_hole: int = MAX_HOLE,
        workers: int | None = None,
    ) -> Resampler:
        """Set up one linear map from values at these samples to fixed targets, for many frames.

        Parameters
        ----------
        points : array_like, shape (..., 2)
        method : {"spectral", "linear", "nearest", "area"}
            As for `interpolate`. "area" spreads each sample evenly over its cell, and gives each
            pixel of a raster what falls in it, so that totals are conserved.
        order : int, optional
            As for `interpolate`, but it cannot depend on the values: the default is 2.
        tol, fill_value, max_hole, workers
            As for `interpolate`.
        raster : (xs, ys), optional
            In place of `points`. Frames of the result have the shape (len(ys), len(xs)).

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> s, axis = fl.Samples.from_rows(np.zeros((8, 8))), np.linspace(-1, 9, 21)
        >>> images = s.resampler(raster=(axis, axis), method="area", fill_value=0)(np.ones((5, 64)))
        >>> images.shape, float(images[0].sum().round(9))
        ((5, 21, 21), 64.0)
        """
        settings = Settings(
            tol=tol,
            method=method,
            fill_value=fill_value,
            order=order,
            max_hole=max_hole,
            workers=workers,
        ).checked()
        return Resampler(self._domain, destination(points, raster), settings)

    def spectrum(self, *, workers: int | None = None) -> Spectrum[Result]:
        """Return the power spectrum, under a window that tapers to the data's outline.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> noise = np.random.default_rng(0).normal(size=(50, 50))
        >>> round(fl.Samples.from_rows(noise).spectrum().nyquist, 3)
        3.628
        """
        dask = backend_for(self._frames.data)
        if dask is not None:
            return dask.spectrum(self._domain, self._frames, workers)
        return cast(Spectrum[Result], self._domain.spectrum(cast(Array, self.values), workers))

    def __repr__(self) -> str:
        return (
            f"<Samples: {self._domain.size:,} points, spacing {self.spacing:.6g}, "
            f"angle {self.angle:.2f}°, misfit {self.misfit:.1e}, batch shape {self.batch_shape}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in self.__dict__.items() if name not in ("values", "points")
        }


def _holding(samples: Samples[Any], frames: Frames) -> Samples[Any]:
    other = copy.copy(samples)
    other._frames = frames
    return other


def some_frames(samples: Samples[Array], index: tuple[Any, ...]) -> Samples[Array]:
    """Read only some of the frames."""
    return _holding(samples, samples._frames._replace(data=samples._frames.data[(*index, ...)]))


def domain_of(samples: Samples[Any]) -> Domain:
    return samples._domain


def fitted_samples(
    points: Array, values: Array, options: FitOptions, name: Namer, stated: Stated
) -> Samples[Array]:
    """Do as `Samples.from_points` without copying. `fit_lattice` describes the rest."""
    fit = fit_lattice(points, options, name, stated)
    return Samples(Finite(fit.placement), Frames(values, owners=fit.owners))


def periodic_samples(cell: ArrayLike, data: Any) -> Samples[Array]:
    """Return samples that cover one whole period, as files from simulations do."""
    if len(data.shape) < 2 or not all(data.shape):
        raise ValueError(f"values on a cell need the shape (..., rows, columns), not {data.shape}")
    warn_of_channels(data.shape)
    return Samples(
        Period(Grid.from_cell(as_finite(cell, "cell", (2, 2)), data.shape[-2:])), Frames(data, 2)
    )
