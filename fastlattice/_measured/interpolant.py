"""The interpolant of a finite patch: a plane plus a periodic series, trimmed to the data."""

import copy
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from fastlattice._checks import Array, as_floating, frozen
from fastlattice._geometry.lattice import inverse
from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.series import Series
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._interpolation.trigonometric import periodic_series
from fastlattice._kernels.outline import Frame, Region, Targets, Trend, trim
from fastlattice._measured.adaptive import AdaptiveFiller
from fastlattice._measured.fill import power
from fastlattice._measured.overshoot import Limits, limits_of
from fastlattice._measured.patch import Patch
from fastlattice._measured.set_up import Settings
from fastlattice._threads import run_split
from fastlattice._transforms import transform


def frames_by_holes(fields: Array, shape: tuple[int, ...]) -> list[tuple[Array, list[int]]]:
    """Group frames by which nodes have data."""
    groups: dict[bytes, tuple[Array, list[int]]] = {}
    for frame, field in enumerate(fields):
        known = ~np.isnan(field).reshape(shape)
        groups.setdefault(np.packbits(known).tobytes(), (known, []))[1].append(frame)
    return list(groups.values())


def gaussian_blur(patch: Patch, length: float, workers: int | None) -> Callable[[Array], Array]:
    """Return the convolution of a flat field with a Gaussian of standard deviation `length`."""
    grid = patch.geometry
    weights = np.exp(-0.5 * ((grid.points / length) ** 2).sum(axis=-1))
    gain = transform(grid, "rfft", weights / weights.sum(), workers=workers).real

    def blur(field: Array) -> Array:
        if field.dtype.kind == "c":
            return blur(field.real) + 1j * blur(field.imag)
        spectrum = transform(grid, "rfft", field.reshape(grid.shape), workers=workers)
        return transform(grid, "irfft", spectrum * gain, workers=workers).ravel()

    return blur


def _remove_planes(
    patch: Patch, fields: Array, known: Array, frames: list[int], planes: Array
) -> None:
    """Leave what the best plane does not explain at the known nodes, and zero elsewhere."""
    nodes = np.flatnonzero(known)
    places = np.array(patch.coordinates(nodes), float)
    middle = places.mean(axis=1)
    places -= middle[:, None]
    solver = np.linalg.pinv(places @ places.T, hermitian=True)
    for frame in frames:
        data = fields[frame, nodes]
        level = data.mean()
        slopes = solver @ (places @ (data - level))
        planes[frame] = level - slopes @ middle, *slopes
        fields[frame] = 0
        fields[frame, nodes] = data - level - slopes @ places


class PatchInterpolant(Interpolant[Array]):
    _chunk = 2**22

    def __init__(
        self,
        patch: Patch,
        filler_for: Callable[[Array], AdaptiveFiller],
        values: Array,
        settings: Settings,
    ) -> None:
        tol, smooth, fill_value, order, _, workers = settings
        self.batch_shape, self.dtype, self._workers = values.shape[:-1], values.dtype, workers
        self.tol = checked_tolerance(tol, self.dtype, patch.geometry.reach)
        fill = as_floating(fill_value, "fill_value")
        if fill.ndim or not np.can_cast(fill.dtype, self.dtype, "same_kind"):
            raise ValueError(
                f"fill_value must be one number that {self.dtype} holds, not {fill_value!r}"
            )
        self._fill, self._bounding_box = fill.astype(self.dtype)[()], patch.bounding_box
        self._to_nodes = inverse(patch.basis)
        self._chart = Frame(*map(float, (*patch.origin, *self._to_nodes.flat, patch.slack)))
        fields, stack = patch.embedded(values), values.reshape(-1, values.shape[-1])
        self._limits: dict[int, Limits] = {}
        self._parent: PatchInterpolant | None = None  # of a derivative
        self._planes = np.zeros((len(fields), 3), fields.dtype)
        self._regions: list[tuple[Region, Array]] = []
        blur = gaussian_blur(patch, smooth, workers) if smooth else None
        for known, frames in frames_by_holes(fields, patch.geometry.shape):
            if not known.any():  # an empty frame is outside everywhere
                fields[frames] = 0
                self._regions.append((Region.empty(known), np.array(frames)))
                continue
            filler, flat = filler_for(known), known.ravel()
            self._regions.append((filler.region, np.array(frames)))
            _remove_planes(patch, fields, known, frames, self._planes)
            if blur is not None:
                # Dividing by the blurred mask keeps edges and holes from darkening the data.
                coverage = blur(flat.astype(float))[flat]
                for frame in frames:
                    fields[frame, flat] = blur(fields[frame])[flat] / coverage
            if order:
                filler.fill(fields, frames, power(order))
                continue
            for frame, choice in filler.fill_adaptively(fields, frames).items():
                samples = stack[frame][~np.isnan(stack[frame])]
                reached = samples[:0]
                if (holes := filler.deep_holes) is not None:
                    level, *slopes = self._planes[frame]
                    trend = level + slopes @ np.array(patch.coordinates(holes.unknowns.nodes))
                    reached = filler.check_deep_holes(fields[frame], trend, samples, choice)
                if limits := limits_of(filler, fields[frame], samples, reached):
                    self._limits[frame] = limits
        filled = fields.reshape(-1, *patch.geometry.shape).astype(self.dtype, copy=False)
        series = periodic_series(patch.geometry, filled, self.tol, workers)
        self._series = Series(series.band, series.terms, self.tol, patch.origin)

    def _trim(self, targets: Targets, fill: np.generic | Array, out: Array, workers: int) -> None:
        def task(start: int, stop: int) -> None:
            for region, frames in self._regions:
                trim(
                    targets,
                    self._chart,
                    region,
                    Trend(frames, self._planes, fill),
                    start,
                    stop,
                    out,
                )

        run_split(task, out.shape[1], workers, max(2**14 // len(out), 1))

    def _fill_out(self, given: Sequence[Array], raster: bool, out: Array, workers: int) -> None:
        (self._series.raster if raster else self._series.evaluate)(given, out, workers)
        xs, ys = (frozen(np.ascontiguousarray(axis)) for axis in given)
        if not self._limits:
            self._trim(Targets(xs, ys, raster), self._fill, out, workers)
            return
        self._trim(Targets(xs, ys, raster), self.dtype.type(np.nan), out, workers)
        if self._parent is None:
            for frame, limits in self._limits.items():
                limits.clip(out[frame])
        else:
            values = np.empty_like(out)
            self._parent._fill_out(given, raster, values, workers)
            for frame, limits in self._limits.items():
                limits.flatten(values[frame], out[frame])
        if not np.isnan(self._fill):
            finite = np.isfinite(xs) & np.isfinite(ys[:, None] if raster else ys)
            out[np.isnan(out) & finite.ravel()] = self._fill

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        self._fill_out(points, False, out, workers)

    def _raster(self, axes: Sequence[Array], out: Array, workers: int) -> None:
        self._fill_out(axes, True, out, workers)

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        result = copy.copy(self)
        result._series = self._series.derivative(orders)
        if any(orders):
            result._planes, result._parent = np.zeros_like(self._planes), self._parent or self
        if sum(orders) == 1:
            result._planes[:, 0] = self._planes[:, 1:] @ self._to_nodes[:, orders[1]]
        return result

    def filtered(self, gain: Callable[[Array], Array]) -> Self:
        """Return the field with each wave scaled by a function of its wavenumber."""
        result = copy.copy(self)
        result._series = self._series.times(gain(np.hypot(*self._series.band.wavevectors().T)))
        return result
