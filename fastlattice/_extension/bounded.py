"""Smooth functions on a triangle or a grid's cell, from values with no symmetry.

The nodes are a patch like any other. Its extension is kept whole, and is cut off at the polygon.
"""

import copy
import functools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fastlattice._extension.chebyshev import Polynomials, add_to, unlimited
from fastlattice._extension.extension import extend
from fastlattice._extension.interpolant import patch_series
from fastlattice._extension.polygon import Polygon
from fastlattice._extension.set_up import SetUp
from fastlattice._geometry.folded import TRIANGLE, AnyGrid, TriangleGrid, any_geometry
from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._geometry.lattice import lengths
from fastlattice._geometry.placement import Placement, canonical
from fastlattice._interpolation.build import wrapped
from fastlattice._interpolation.on_grid import GridInterpolant
from fastlattice._interpolation.series import Series
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._interpolation.trigonometric import series_of
from fastlattice._kernels.measured.outline import INSIDE, Targets
from fastlattice._kernels.solvers.poles import GROUP, Poles, add_poles
from fastlattice._support.checks import Array, as_floating, batch_shape, check_finite, frozen
from fastlattice._support.threads import run_split
from fastlattice._transforms import transform

# A rest this small beside the values is the rounding of their polynomial.
_NEGLIGIBLE = 1e-14
# Targets are brought together with their neighbours if they make at least this many groups.
_FEWEST_GROUPS = 16
# Waves beyond this share of the Nyquist radius show how well a series has converged.
_TOP_OF_BAND = 0.75
# The waves of two basis functions of the triangle.
_FEW_WAVES = 12
# An extension's error gathers at the edge, where it is about this many times its mean.
_AT_THE_EDGE = 6


@functools.lru_cache(maxsize=4)
def polygon_of(grid: Grid | TriangleGrid) -> Polygon:
    if isinstance(grid, Grid):
        return Polygon(grid.vertices)
    fold = geometry_of(grid)
    corners = TRIANGLE @ fold.linear.T + fold.origin  # the given ones may have been rounded
    return Polygon(corners, float(lengths(corners - grid.vertices).max()))


@functools.lru_cache(maxsize=2)
def nodes_of(grid: Grid | TriangleGrid, closed: bool) -> SetUp:
    """Return the grid's own nodes as a patch or, if `closed`, all in its closed polygon."""
    if isinstance(grid, TriangleGrid):
        fold = geometry_of(
            TriangleGrid(grid.n, "cosine", grid.lattice, grid.vertices) if closed else grid
        )
        basis, origin, nodes = fold.space.node_cell.basis, fold.origin, fold.nodes
    else:
        cell = geometry_of(grid).node_cell
        basis, origin = cell.basis, np.zeros(2)
        nodes = cell.closed().points() if closed else np.rint(grid.points.reshape(-1, 2) @ grid.B)
    if len(nodes) < 3 or np.linalg.matrix_rank((nodes - nodes[0]).T @ (nodes - nodes[0])) < 2:
        raise ValueError("this grid's nodes do not span the plane; use a larger n")
    return SetUp(canonical(Placement(basis, origin, nodes)), polygon_of(grid).vertices)


def _add_poles(poles: Poles, targets: Targets, where: Array, out: Array, workers: int) -> None:
    """Visit many targets strip by strip, up one and down the next."""
    chosen, own = np.flatnonzero(where == INSIDE), out
    if sorting := len(chosen) >= _FEWEST_GROUPS * GROUP:
        strips = min(math.isqrt(len(chosen) // GROUP), 64)
        across, along = (
            ((axis - axis.min()) * (count / (np.ptp(axis) or 1))).astype(np.uint16)
            for axis, count in ((targets.xs[chosen], strips - 0.01), (targets.ys[chosen], 1023))
        )
        chosen = chosen[np.argsort(across * 1024 + (along ^ (across & 1) * 1023), kind="stable")]
        targets = Targets.of([axis[chosen] for axis in targets])
        own = np.zeros((len(out), len(chosen)), out.dtype)
    task = functools.partial(add_poles, targets, poles)
    run_split(lambda *span: task(*span, own.view(float)), own.shape[1], workers, GROUP // 4)
    if sorting:
        out[:, chosen] += own


def top_of_band(series: Series, ignored: int = 0) -> Array:
    """Return the size of each frame's shortest waves, less a few: about that of its error."""
    squares = np.square(series.band.wavevectors() / series.band.geometry.nyquist).sum(axis=1)
    sizes = np.abs(series.terms[:, squares > _TOP_OF_BAND**2]).astype(float)
    kept = sizes.shape[1] - min(ignored, sizes.shape[1] // 4)
    return lengths(np.sort(sizes)[:, :kept] if ignored else sizes)


class Terms(NamedTuple):
    """A sum of these, for a stack of frames in double precision."""

    polynomials: Polynomials
    series: tuple[Series, ...] = ()
    poles: Poles | None = None

    @classmethod
    def through(
        cls, set_up: SetUp, stack: Array, tol: float | None, workers: int | None
    ) -> "Terms":
        patch = set_up.patch()
        found = extend(set_up, patch, stack, Settings(workers=workers))
        tol = checked_tolerance(tol, stack.dtype, patch.geometry.reach)
        rest, size = (np.abs(own).max(axis=1) for own in (found.fields, stack))
        if (rest <= _NEGLIGIBLE * size).all():
            return cls(found.trend)
        return cls(found.trend, (patch_series(patch, found.fields, tol, workers),))

    def or_mirrored(self, grid: TriangleGrid, stack: Array, workers: int | None) -> "Terms":
        """Hand each frame over to the triangle's own basis, as far as that converges better."""
        if not self.series:
            return self
        (own,), given = self.series, stack.astype(np.result_type(stack, float))
        mirrored = series_of(wrapped(grid, given, workers, own.tol))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = _AT_THE_EDGE * top_of_band(own) / top_of_band(mirrored, _FEW_WAVES)
            decades = np.log10(ratio)
        share = np.clip(np.nan_to_num(decades), 0, 1)[:, None]
        if not share.any():
            return self
        polynomials = self.polynomials.times(1 - share[..., None])
        return Terms(polynomials, (own.times(1 - share), mirrored.times(share)))

    def evaluate(self, targets: Targets, where: Array, out: Array, workers: int) -> None:
        out[...] = 0
        for series in self.series:
            series.evaluate(targets, own := np.empty_like(out), workers)
            out += own
        if self.poles is not None:
            _add_poles(self.poles, targets, where, out, workers)
        add_to(
            out,
            targets,
            self.polynomials.as_trend(),
            unlimited(where, len(out), out.dtype),
            workers,
        )

    def derivative(self, orders: tuple[int, ...]) -> "Terms":
        poles = self.poles
        if poles is not None:
            factor = 1j ** (orders[1] % 4) * math.prod(
                range(-poles.power, -poles.power - sum(orders), -1)
            )
            poles = poles._replace(
                residues=poles.residues * factor, power=poles.power + sum(orders)
            )
        return Terms(
            self.polynomials.derivative(orders),
            tuple(series.derivative(orders) for series in self.series),
            poles,
        )

    def integral(self, polygon: Polygon) -> Array:
        points, weights = polygon.rule(self.polynomials.degree)
        total = self.polynomials.at(points) @ weights
        for series in self.series:
            total += series.weighted_sum(
                polygon.wave_integrals(series.band.wavevectors(), series.origin)
            )
        if (poles := self.poles) is not None:
            parts = (poles.residues @ polygon.pole_integrals(poles.places, poles.power)).real
            total += np.ascontiguousarray(parts).view(total.dtype)[:, 0]
        return total


class BoundedInterpolant(GridInterpolant[Array]):
    """A smooth function on a triangle or on a cell. It is NaN outside."""

    grid: Grid | TriangleGrid
    _chunk = 2**21

    def __init__(
        self,
        grid: Grid | TriangleGrid,
        terms: Terms,
        batch: tuple[int, ...],
        dtype: np.dtype,
        workers: int | None,
    ) -> None:
        self.grid, self._terms, self._polygon = grid, terms, polygon_of(grid)
        self.batch_shape, self.dtype, self._workers = batch, dtype, workers
        self.tol = terms.series[0].tol if terms.series else checked_tolerance(None, dtype, 0)
        self._known: Array | None = None

    @classmethod
    def of(
        cls, grid: Grid | TriangleGrid, values: Array, tol: float | None, workers: int | None
    ) -> Self:
        given = np.array(as_floating(values), order="C")
        batch = batch_shape(given, grid.shape)
        check_finite(given)
        stack = given.reshape(math.prod(batch), grid.size)
        terms = Terms.through(nodes_of(grid, False), stack, tol, workers)
        if isinstance(grid, TriangleGrid):
            terms = terms.or_mirrored(grid, stack, workers)
        result = cls(grid, terms, batch, given.dtype, workers)
        result._known = frozen(given)
        return result

    @property
    def values(self) -> Array:
        if self._known is None:
            self._known = frozen(self(self.grid.points))
        return self._known

    @cached_property
    def coefficients(self) -> Array:
        return frozen(
            transform(any_geometry(self.grid), "fft", self.values, "forward", workers=self._workers)
        )

    def integral(self) -> Array:
        return self._terms.integral(self._polygon).astype(self.dtype).reshape(self.batch_shape)[()]

    def mean(self) -> Array:
        return self.integral() / self._polygon.area

    def resample(self, other_grid: AnyGrid) -> Self:
        if not isinstance(other_grid, Grid | TriangleGrid) or type(other_grid) is not type(
            self.grid
        ):
            raise TypeError(f"other_grid must be a {type(self.grid).__name__}, like this one's")
        values = self(other_grid.points)
        if np.isnan(values).any():
            raise ValueError("other_grid has nodes outside this function's domain")
        return self.of(other_grid, values, None, self._workers)

    def _evaluate(self, points: Sequence[Array], out: Array, workers: int) -> None:
        targets, double = Targets.of(points), np.result_type(self.dtype, float)
        result = out if out.dtype == double else np.empty(out.shape, double)
        self._terms.evaluate(targets, self._polygon.locate(targets), result, workers)
        if result is not out:
            out[...] = result

    def _derivative(self, orders: tuple[int, ...]) -> Self:
        result = copy.copy(self)
        result.__dict__.pop("coefficients", None)
        result._terms, result._known = self._terms.derivative(orders), None
        return result
