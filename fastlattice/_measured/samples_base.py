"""What can be asked of `Samples`: their values, an interpolant, a resampler or a spectrum.

Each method checks its options and hands the work to the samples' `Domain`. If the values are a Dask
array, it goes to the Dask layer instead, which calls that domain on each block of frames.
"""

from __future__ import annotations

from functools import cached_property
from typing import Generic, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import MAX_HOLE, Settings
from fastlattice._measured.backend import backend_for
from fastlattice._measured.domain import Domain
from fastlattice._measured.frames import Frames
from fastlattice._measured.power import Spectrum
from fastlattice._measured.resampling.resampler import Resampler, checked_destination
from fastlattice._support.backend import Result
from fastlattice._support.blas import serial_blas_members


@serial_blas_members
class SamplesBase(Generic[Result]):
    """Frames of values on a domain. `Samples` adds their positions, and the ways to build them.

    `Result` is the type of the arrays that come out. It is an ndarray if the frames are in memory,
    which a type checker cannot infer, and so has to be told with `cast`.
    """

    _domain: Domain
    _frames: Frames

    @cached_property
    def values(self) -> Result:
        """The values, shape (..., N), with NaN in the holes."""
        return self._frames.flat()

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The axes of channels or frames."""
        return self._frames.batch_shape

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
            From 1 to 6: how smoothly the data is continued into the holes and beyond its edge. By
            default each hole and stretch of edge takes the order that suits the data beside it, and
            the result for rough data is kept from overshooting the samples' range by more than half
            of that range. A given order makes the result a linear function of the values.
        max_hole : int
            Enclosed gaps are filled if no node in them is more than this many steps from a sample.
            Larger ones count as outside. Gaps up to four nodes wide need not be enclosed.
        workers : int, optional
            Threads to use.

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
        return cast(Interpolant[Result], self._domain.interpolant(np.asarray(values), settings))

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
            The targets.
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
        return Resampler(self._domain, checked_destination(points, raster), settings)

    def spectrum(self, *, workers: int | None = None) -> Spectrum[Result]:
        """Return the power spectrum, under a taper that falls to zero at the data's outline.

        Periodic samples have no outline, and are not tapered.

        Parameters
        ----------
        workers : int, optional
            Threads to use.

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
        return cast(Spectrum[Result], self._domain.spectrum(np.asarray(self.values), workers))
