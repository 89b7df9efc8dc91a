"""Where samples lie: on a finite patch, or over one whole period."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._checks import Array, check_finite, require_memory
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation import build
from fastlattice._interpolation.base import Interpolant
from fastlattice._kernels.outline import Targets
from fastlattice._measured import local, maps
from fastlattice._measured.extension import Extension, extend, smooth_in_place
from fastlattice._measured.interpolant import PatchInterpolant
from fastlattice._measured.patch import LOCAL_MARGIN, MARGIN, Patch
from fastlattice._measured.placement import Placement, canonical
from fastlattice._measured.polynomials import parts_of
from fastlattice._measured.set_up import Settings, SetUp, frames_by_holes
from fastlattice._measured.spectrum import Spectrum, power_spectrum, windowed_spectrum
from fastlattice._threads import worker_count
from fastlattice._transforms import transform

# A Gaussian is negligible this many standard deviations out.
_GAUSSIAN_REACH = 4
#: A fixed map cannot suit its order to the data. This one is safe on counts, and exact on planes.
FIXED_ORDER = 2
# Samples off their nodes make smooth data look rough, so the fill is chosen again, at most this
# many times, while each round gains this factor.
_UNSNAP_ROUNDS, _UNSNAP_GAIN = 8, 3


class Destination(NamedTuple):
    targets: Targets
    shape: tuple[int, ...]
    axes: Sequence[Array] | None  # of a raster


class Domain(ABC):
    """The work of `Samples` that depends on where they lie. Values are (..., N), in memory."""

    placement: Placement
    size: int
    grid: Grid | None = None

    @property
    def indices(self) -> Array:
        return self.placement.indices

    @property
    @abstractmethod
    def geometry(self) -> Geometry:
        """The periodic grid on which the values are transformed."""

    def check(self, settings: Settings) -> None:  # noqa: B027
        """Refuse settings that cannot work here, before any values are read."""

    def interpolant(self, values: Array, settings: Settings) -> Interpolant[Array]:
        if settings.method == "spectral":
            return self.spectral(values, settings)
        around = functools.partial(self.neighbourhoods, max_hole=settings.max_hole)
        values = self.smoothed(refuse_infinities(values), settings) if settings.smooth else values
        return local.LocalInterpolant(
            around, refuse_infinities(values), self.bounding_box, settings
        )

    def linear_map(self, present: Array, goal: Destination, settings: Settings) -> maps.LinearMap:
        if settings.method == "area":
            if goal.axes is None:
                raise ValueError(
                    "the method 'area' shares samples out among pixels; give raster=(xs, ys)"
                )
            points, samples = self.cells(goal.axes)
            kept = present[samples]
            return local.area_map(
                self.placement.basis, points[kept], samples[kept], self.size, goal.axes
            )
        if settings.method == "spectral" and present.any():
            return self.spectral_map(present, goal.targets, settings)
        method = "linear" if settings.method == "linear" else "nearest"
        return self.neighbourhoods(present, settings.max_hole).map_to(
            goal.targets, method, worker_count(settings.workers)
        )

    @property
    @abstractmethod
    def bounding_box(self) -> Array: ...

    @abstractmethod
    def smoothed(self, values: Array, settings: Settings) -> Array: ...

    @abstractmethod
    def neighbourhoods(self, present: Array, max_hole: int) -> local.Neighbourhoods: ...

    @abstractmethod
    def cells(self, axes: Sequence[Array]) -> tuple[Array, Array]:
        """Return the centres of all cells that may touch a raster, and the sample in each."""

    @abstractmethod
    def spectral(self, values: Array, settings: Settings) -> Interpolant[Array]: ...

    @abstractmethod
    def spectral_map(
        self, present: Array, targets: Targets, settings: Settings
    ) -> maps.LinearMap: ...

    @abstractmethod
    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]: ...


def refuse_infinities(values: Array) -> Array:
    if np.isinf(values).any():
        where = tuple(map(int, np.argwhere(np.isinf(values))[0]))
        raise ValueError(f"the value at index {where} is infinite; set it to NaN to make it a hole")
    return values


class Finite(Domain):
    def __init__(self, placement: Placement) -> None:
        self.placement, self.size = placement, len(placement.indices)
        self.set_up = SetUp(placement)

    @property
    def geometry(self) -> Geometry:
        return self.set_up.patch().geometry

    def _margin(self, settings: Settings) -> int:
        return math.ceil(_GAUSSIAN_REACH * settings.smooth / self.placement.spacing)

    def check(self, settings: Settings) -> None:
        if settings.smooth and self._margin(settings) > _GAUSSIAN_REACH * (self.indices.max() + 1):
            raise ValueError(
                f"smooth={settings.smooth:g} is wider than the data; "
                f"the spacing is {self.placement.spacing:g}"
            )

    def _patch(self, settings: Settings) -> Patch:
        return self.set_up.patch(max(self._margin(settings), MARGIN))

    @property
    def bounding_box(self) -> Array:
        return self.set_up.patch(LOCAL_MARGIN).bounding_box

    def smoothed(self, values: Array, settings: Settings) -> Array:
        patch, stack = self._patch(settings), values.reshape(-1, self.size)
        fields = np.nan_to_num(patch.embedded(stack))
        for present, frames in frames_by_holes(stack):
            smooth_in_place(patch, fields, frames, patch.known(present), settings)
        return np.where(
            np.isnan(values),
            values,
            fields[:, patch.nodes].reshape(values.shape).astype(values.dtype),
        )

    def neighbourhoods(self, present: Array, max_hole: int) -> local.Neighbourhoods:
        snapped = self.placement.offsets is None
        return local.Neighbourhoods.of_patch(
            self.set_up.patch(LOCAL_MARGIN), present, max_hole, snapped
        )

    def cells(self, axes: Sequence[Array]) -> tuple[Array, Array]:
        return self.placement.points, np.arange(self.size)

    def _unsnapping(self, present: Array, settings: Settings) -> maps.Unsnapping:
        gaps = self.set_up.gaps(self._patch(settings), settings.max_hole, present)
        return maps.Unsnapping(gaps, settings.order or FIXED_ORDER, self.placement.points, present)

    def _through_the_points(self, patch: Patch, stack: Array, settings: Settings) -> Extension:
        """Return the extension of node values that are chosen so that it meets the given points."""
        workers, points, exact = (
            worker_count(settings.workers),
            self.placement.points,
            settings._replace(smooth=0.0, tol=None, fill_value=np.nan),
        )
        groups = [
            (self._unsnapping(present, settings), own)
            for present, own in frames_by_holes(stack)
            if present.any()
        ]

        def at_nodes(wanted: Array) -> Array:
            result = np.zeros_like(wanted)
            for unsnapping, own in groups:
                result[own] = maps.by_parts(
                    wanted[own],
                    functools.partial(unsnapping.forward, workers=workers, frames=len(own)),
                )
            return np.where(np.isnan(stack), np.nan, result)

        values = at_nodes(stack := stack.astype(np.result_type(stack, float)))
        sizes = np.full(1, np.inf)
        if settings.order or settings.smooth:
            return extend(self.set_up, patch, values, settings)
        for _ in range(_UNSNAP_ROUNDS):
            found = extend(self.set_up, patch, values, settings)
            p = PatchInterpolant(
                patch, found._replace(limits={}), stack.shape[:1], stack.dtype, exact
            )
            change = at_nodes(np.nan_to_num(stack - p(points)))
            values, sizes, before = values + change, np.nansum(abs(parts_of(change)), -1), sizes
            if (_UNSNAP_GAIN * sizes >= before).all():
                break
        return found.plus(extend(self.set_up, patch, change, settings._replace(order=FIXED_ORDER)))

    def spectral(self, values: Array, settings: Settings) -> PatchInterpolant:
        patch, stack = self._patch(settings), refuse_infinities(values).reshape(-1, self.size)
        settings.fill(values.dtype)
        if self.placement.offsets is None:
            extension = extend(self.set_up, patch, stack, settings)
        else:
            extension = self._through_the_points(patch, stack, settings)
        return PatchInterpolant(patch, extension, values.shape[:-1], values.dtype, settings)

    def spectral_map(self, present: Array, targets: Targets, settings: Settings) -> maps.LinearMap:
        gaps = self.set_up.gaps(self._patch(settings), settings.max_hole, present)
        snapped = maps.PatchMap(gaps, settings.order or FIXED_ORDER, targets, settings.tol)
        if self.placement.offsets is None:
            return snapped
        return maps.UnsnappedMap(self._unsnapping(present, settings), snapped)

    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]:
        return windowed_spectrum(self.set_up, refuse_infinities(values), workers)


class Period(Domain):
    """A period has no edge and no holes, so nothing is filled, trimmed or windowed."""

    grid: Grid

    def __init__(self, grid: Grid, stored: Placement | None = None) -> None:
        """The samples are the grid's own values, or else at the nodes j that are `stored`."""
        self.grid, self.size, self._stored = grid, grid.size, stored
        # The corners fix the basis and the origin; a large grid's other nodes may never be listed.
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.subtract(grid.shape, 1)
        self._nodes = stored or Placement(grid.A / grid.shape, np.zeros(2), corners)
        self.placement = canonical(self._nodes)

    @property
    def indices(self) -> Array:
        if self._stored:
            return self.placement.indices
        every = np.indices(self.grid.shape).reshape(2, -1).T
        return canonical(self._nodes._replace(indices=every)).indices

    @functools.cached_property
    def _samples(self) -> Array | slice:
        """The sample at each of the grid's entries."""
        if not self._stored:
            return slice(None)
        entries = self.geometry.torus.node_index(*self._stored.indices.T)
        return np.argsort(np.ravel_multi_index(entries, self.grid.shape))

    def _table(self) -> Array:
        require_memory(4 * self.size, "a table of this grid's nodes")
        return self._on_grid(np.arange(self.size, dtype=np.int32))

    @property
    def geometry(self) -> Geometry:
        return geometry_of(self.grid)

    def _on_grid(self, values: Array) -> Array:
        return values[..., self._samples].reshape(*values.shape[:-1], *self.grid.shape)

    @property
    def bounding_box(self) -> Array:
        return self._nodes.origin + np.sort(self.grid.vertices, axis=0)[[0, -1]]

    @staticmethod
    def _refuse_holes(present: Array) -> None:
        if not present.all():
            raise ValueError("values on a whole period must be finite; it cannot have holes")

    def neighbourhoods(self, present: Array, max_hole: int) -> local.Neighbourhoods:
        self._refuse_holes(present)
        shift = self.geometry.torus.matrix[1][0]
        return local.Neighbourhoods.of_period(
            self._nodes, self.placement.basis, self._table(), shift
        )

    def cells(self, axes: Sequence[Array]) -> tuple[Array, Array]:
        points = local.nodes_covering(self.placement, axes)
        nodes = np.rint((points - self._nodes.origin) @ self.grid.B).astype(np.int64)
        return points, self._table()[self.geometry.torus.node_index(*nodes.T)]

    def spectral_map(self, present: Array, targets: Targets, settings: Settings) -> maps.LinearMap:
        self._refuse_holes(present)
        where, origin = local.finite_places(targets), self._nodes.origin
        return maps.PeriodMap(self.geometry, origin, targets, where, settings.tol, self._samples)

    def smoothed(self, values: Array, settings: Settings) -> Array:
        gain = np.exp(-0.5 * ((settings.smooth * self.grid.wavevectors) ** 2).sum(axis=-1))
        spectrum = (
            transform(self.geometry, "fft", self._on_grid(values), workers=settings.workers) * gain
        )
        blurred = transform(self.geometry, "ifft", spectrum, workers=settings.workers)
        blurred, result = blurred.reshape(values.shape), np.empty(values.shape, values.dtype)
        result[..., self._samples] = blurred.real if values.dtype.kind == "f" else blurred
        return result

    def spectral(self, values: Array, settings: Settings) -> Interpolant[Array]:
        values = self._on_grid(self.smoothed(values, settings) if settings.smooth else values)
        return build.moved(self.grid, values, self._nodes.origin, settings.tol, settings.workers)

    def spectrum(self, values: Array, workers: int | None) -> Spectrum[Array]:
        check_finite(values := self._on_grid(values))
        varying = values - values.mean(axis=(-2, -1), keepdims=True)
        return power_spectrum(self.geometry, varying, np.array(float(self.size)), workers)
