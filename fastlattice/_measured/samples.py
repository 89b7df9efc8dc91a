"""Samples on a lattice that was fitted or described."""

import copy
import functools
import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._checks import (
    Array,
    as_finite,
    as_floating,
    as_integer,
    as_points,
    as_positive,
    check_choice,
    frozen,
    is_lazy,
)
from fastlattice._measured import rows
from fastlattice._measured.fit import FitOptions, Namer, fit_lattice
from fastlattice._measured.frames import Frames, private
from fastlattice._measured.image import low_pass, nodes_within
from fastlattice._measured.interpolant import PatchInterpolant
from fastlattice._measured.patch import HIGHEST_ORDER
from fastlattice._measured.placement import Placement
from fastlattice._measured.set_up import MAX_HOLE, SetUp
from fastlattice._measured.spectrum import Spectrum, windowed_spectrum
from fastlattice._threads import worker_count


class Samples:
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
        The periodic grid, for a file that holds one period.
    """

    name, unit = "value", ""
    grid: Any = None

    def __init__(self, set_up: SetUp, frames: Frames) -> None:
        self._set_up, self._stored = set_up, frames
        basis, origin, _, self.misfit, self.rms_misfit = set_up.placement
        self.basis, self.origin = frozen(basis), frozen(origin)

    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        values: ArrayLike,
        *,
        tolerance: float | None = None,
        basis: ArrayLike | None = None,
        duplicates: str = "error",
    ) -> "Samples":
        """Find the lattice that the points lie on.

        Parameters
        ----------
        points : array_like, shape (N, 2)
            In any order. They may be rounded.
        values : array_like, shape (..., N)
        tolerance : float, optional
            How far a point may be from its node, in spacings. The default is 0.12, or less where
            the other points fit much better. A point beyond it is an error.
        basis : array_like, shape (2, 2), optional
            The lattice's generators, as columns, if they are known. Rounded ones are refined.
        duplicates : {"error", "mean"}
            What to do with points at the same node. With "mean" they become one sample.

        Examples
        --------
        >>> import fastlattice as fl
        >>> s = fl.Samples.from_points([[0, 0], [2, 0], [1, 1.732], [3, 1.732]], [1, 2, 3, 4])
        >>> round(s.spacing, 3), round(s.angle)
        (2.0, 60)
        """
        places, data = as_points(points), private(values)
        axes = places.ndim - 1
        if not axes or tuple(data.shape[-axes:]) != places.shape[:-1]:
            raise ValueError(
                f"values must end in the points' shape {places.shape[:-1]}, but have shape "
                f"{data.shape}; batch axes go first"
            )
        fit = fit_lattice(places.reshape(-1, 2), FitOptions(tolerance, basis, duplicates))
        return Samples(SetUp(fit.placement), Frames(data, axes, owners=fit.owners))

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
    ) -> "Samples":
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

        Examples
        --------
        >>> import fastlattice as fl
        >>> fl.Samples.from_rows([[1, 2, 3], [4, 5]], "alternating").points[:, 0]
        array([0. , 1. , 2. , 0.5, 1.5])
        """
        check_choice(layout, "layout", rows.LAYOUTS)
        if layout == "alternating":
            line, halves, flat = rows.alternating_lines(array, lengths)
            placement = rows.placed(line, halves, False, spacing, row_spacing, origin)
            return Samples(SetUp(placement), Frames(private(flat)))
        if lengths is not None or (isinstance(array, list) and len(set(map(np.shape, array))) > 1):
            raise ValueError("rows of different lengths need the layout 'alternating'")
        data = private(array)
        line, halves, vertical, used = rows.rectangle_lines(data.shape, layout)
        placement = rows.placed(line, halves, vertical, spacing, row_spacing, origin)
        samples = Samples(SetUp(placement), Frames(data, 2, used))
        if used is not None and type(data) is np.ndarray and np.isnan(samples.values).all():
            raise ValueError("doubled samples need an even row + column; drop the first column")
        return samples

    @classmethod
    def from_image(
        cls,
        image: ArrayLike,
        spacing: float,
        *,
        angle: float = 0.0,
        pixel: float = 1.0,
        origin: ArrayLike = (0, 0),
        workers: int | None = None,
    ) -> "Samples":
        """Sample a square image on a hexagonal lattice, without aliasing.

        Waves below 0.8 of the lattice's Nyquist radius are kept, and those above it are removed.

        Parameters
        ----------
        image : array_like, shape (..., rows, columns)
            Pixel [i, j] is at ``origin + pixel * (j, i)``.
        spacing : float
            The distance between the new samples.
        angle : float
            The direction of the lattice's rows, in degrees from the x axis.
        pixel : float
        origin : (float, float)
        workers : int, optional

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> s = fl.Samples.from_image(np.ones((40, 60)), spacing=3)
        >>> s.values.shape, np.allclose(s.values, 1)
        ((320,), True)
        """
        data, start = as_floating(image, "image"), as_finite(origin, "origin", (2,))
        spacing, pixel = as_positive(spacing, "spacing"), as_positive(pixel, "pixel")
        if data.ndim < 2 or min(data.shape[-2:]) < 2:
            raise ValueError(f"image must have shape (..., rows, columns), not {data.shape}")
        pixels = np.indices(data.shape[-2:]).reshape(2, -1).T[:, ::-1]
        square = Samples(SetUp(Placement(pixel * np.eye(2), start, pixels)), Frames(data, 2))
        nodes = nodes_within(pixel * pixels[-1], start, spacing, angle)
        smooth = square.interpolate(workers=workers)._filtered(functools.partial(low_pass, spacing))
        return Samples(SetUp(nodes), Frames(smooth(nodes.origin + nodes.indices @ nodes.basis.T)))

    @cached_property
    def values(self) -> Any:
        """The values, shape (..., N), with NaN in the holes."""
        return self._stored.flat()

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The axes of channels or frames."""
        return self._stored.batch_shape

    @property
    def indices(self) -> Array:
        """Integers of shape (N, 2): sample i is at ``origin + basis @ indices[i]``."""
        return frozen(self._set_up.placement.indices)

    @property
    def _size(self) -> int:
        return len(self.indices)

    @cached_property
    def points(self) -> Array:
        """The fitted positions, shape (N, 2)."""
        return frozen(self.origin + self.indices @ self.basis.T)

    @property
    def spacing(self) -> float:
        """The distance between nearest neighbours."""
        return float(np.hypot(*self.basis).min())

    @property
    def angle(self) -> float:
        """The angle between the generators, in degrees: 60 for a hexagonal lattice."""
        a, b = self.basis[0] + 1j * self.basis[1]
        return abs(math.degrees(np.angle(b / a)))

    def with_values(self, values: ArrayLike) -> Self:
        """Return other values, shape (..., N), at the same points. The set-up is shared.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> s = fl.Samples.from_rows(np.zeros((6, 5)))
        >>> s.with_values(np.ones((3, 30))).batch_shape
        (3,)
        """
        data = private(values)
        if data.shape[-1:] != (self._size,):
            raise ValueError(f"values must have shape (..., {self._size}), not {data.shape}")
        return self._holding(Frames(data))

    def interpolate(
        self,
        tol: float | None = None,
        *,
        smooth: float = 0.0,
        fill_value: complex = np.nan,
        order: int | None = None,
        max_hole: int = MAX_HOLE,
        workers: int | None = None,
    ) -> Any:
        """Return the band-limited function through the samples, with `raster` and `derivative`.

        Parameters
        ----------
        tol : float, optional
            As for `fastlattice.interpolate`.
        smooth : float
            The standard deviation, in units of length, of a Gaussian that first averages the
            samples. Use about one spacing for noisy data, whose exact interpolant rings.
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
        smooth, max_hole = (
            as_positive(smooth, "smooth", zero=True),
            as_integer(max_hole, "max_hole", 0),
        )
        check_choice(order, "order", (None, *range(1, HIGHEST_ORDER + 1)))
        worker_count(workers)
        margin = 4 * smooth / self.spacing
        if margin > 4 * self.indices.max() + 4:
            raise ValueError(
                f"smooth={smooth:g} is wider than the data; the spacing is {self.spacing:g}"
            )
        if is_lazy(self._stored.data):
            from fastlattice._dask.entry import interpolate_samples

            options = {"fill_value": fill_value, "order": order, "max_hole": max_hole}
            return interpolate_samples(self, tol, workers, smooth=smooth, **options)
        values, patch = self._checked_values(), self._set_up.patch(math.ceil(margin))
        filler_for = functools.partial(self._set_up.filler, patch, max_hole)
        return PatchInterpolant(patch, filler_for, values, tol, smooth, order, fill_value, workers)

    def spectrum(self, *, workers: int | None = None) -> Spectrum:
        """Return the power spectrum, under a window that tapers to the data's outline.

        Examples
        --------
        >>> import numpy as np, fastlattice as fl
        >>> noise = np.random.default_rng(0).normal(size=(50, 50))
        >>> round(fl.Samples.from_rows(noise).spectrum().nyquist, 3)
        3.628
        """
        if is_lazy(self._stored.data):
            from fastlattice._dask.entry import spectrum

            return spectrum(self, self.grid or self._set_up.patch(0).grid, workers)
        return self._spectrum(workers)

    def _spectrum(self, workers: int | None) -> Spectrum:
        return windowed_spectrum(self._set_up, self._checked_values(), workers)

    def __repr__(self) -> str:
        return (
            f"<Samples: {self._size:,} points, spacing {self.spacing:.6g}, "
            f"angle {self.angle:.2f}°, misfit {self.misfit:.1e}, batch shape {self.batch_shape}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in self.__dict__.items() if name not in ("values", "points")
        }

    def _holding(self, frames: Frames) -> Self:
        other = copy.copy(self)
        other._stored = frames
        return other

    def _frames(self, index: tuple[Any, ...]) -> Self:
        """Read only some of the frames."""
        return self._holding(self._stored._replace(data=self._stored.data[(*index, ...)]))

    def _checked_values(self) -> Array:
        values = as_floating(self.values)
        if np.isinf(values).any():
            where = tuple(map(int, np.argwhere(np.isinf(values))[0]))
            raise ValueError(
                f"the value at index {where} is infinite; set it to NaN to make it a hole"
            )
        return values


def fitted_samples(points: Array, values: Array, options: FitOptions, name: Namer) -> Samples:
    """Do as `Samples.from_points` without copying, and call points by `name` in any error."""
    fit = fit_lattice(points, options, name)
    return Samples(SetUp(fit.placement), Frames(values, owners=fit.owners))
