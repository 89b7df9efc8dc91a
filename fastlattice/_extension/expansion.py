"""A smooth function on a polygon, as a sum of terms that have derivatives and integrals."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastlattice._extension.cache import PatchCache
from fastlattice._extension.chebyshev import Polynomials, add_to, unlimited
from fastlattice._extension.extension import extend
from fastlattice._extension.interpolant import patch_series
from fastlattice._extension.polygon import Polygon
from fastlattice._geometry.folded import TriangleGrid
from fastlattice._geometry.lattice import lengths
from fastlattice._interpolation.build import wrapped
from fastlattice._interpolation.series import Series
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._interpolation.trigonometric import series_of
from fastlattice._kernels.measured.outline import INSIDE, Targets
from fastlattice._kernels.solvers.poles import GROUP, Poles, add_poles
from fastlattice._support.checks import Array
from fastlattice._support.threads import run_split

# A rest this small beside the values is the rounding of their polynomial.
_NEGLIGIBLE = 1e-14
# Targets are brought together with their neighbours if they make at least this many groups.
_FEWEST_GROUPS = 16
# A target's strip and its place along the strip share one key of 16 bits, which sorts quickly.
_MOST_STRIPS = 2**6
_PLACES_IN_A_STRIP = 2**10
# Waves beyond this share of the Nyquist radius show how well a series has converged.
_TOP_OF_BAND = 0.75
# The waves of two basis functions of the triangle.
_FEW_WAVES = 12
# An extension's error gathers at the edge, where it is about this many times its mean.
_AT_THE_EDGE = 6


def _binned(coordinates: Array, highest: float) -> Array:
    """Scale coordinates to run from 0 to `highest`, and round them down."""
    scale = highest / (np.ptp(coordinates) or 1)
    return ((coordinates - coordinates.min()) * scale).astype(np.uint16)


def _snake_order(xs: Array, ys: Array) -> Array:
    """Return an order that visits points strip by strip, up one and down the next."""
    strips = min(math.isqrt(len(xs) // GROUP), _MOST_STRIPS)
    last_place = _PLACES_IN_A_STRIP - 1
    strip = _binned(xs, strips - 0.01)
    place = _binned(ys, last_place) ^ ((strip & 1) * last_place)
    return np.argsort(strip * _PLACES_IN_A_STRIP + place, kind="stable")


def _sum_poles(poles: Poles, targets: Targets, out: Array, workers: int) -> None:
    task = functools.partial(add_poles, targets, poles)
    run_split(lambda *span: task(*span, out.view(float)), out.shape[1], workers, GROUP // 4)


def _add_poles(poles: Poles, targets: Targets, where: Array, out: Array, workers: int) -> None:
    """Add the poles' sum to `out`. The kernel is faster where neighbours come together."""
    inside = np.flatnonzero(where == INSIDE)
    if len(inside) < _FEWEST_GROUPS * GROUP:
        _sum_poles(poles, targets, out, workers)
        return
    inside = inside[_snake_order(targets.xs[inside], targets.ys[inside])]
    sums = np.zeros((len(out), len(inside)), out.dtype)
    _sum_poles(poles, Targets.of([axis[inside] for axis in targets]), sums, workers)
    out[:, inside] += sums


def size_of_shortest_waves(series: Series, ignored: int = 0) -> Array:
    """Return about the size of each frame's error. The `ignored` largest waves do not count."""
    squares = np.square(series.band.wavevectors() / series.band.geometry.nyquist).sum(axis=1)
    sizes = np.abs(series.terms[:, squares > _TOP_OF_BAND**2]).astype(float)
    kept = sizes.shape[1] - min(ignored, sizes.shape[1] // 4)
    return lengths(np.sort(sizes)[:, :kept] if ignored else sizes)


class Expansion(NamedTuple):
    """A stack of functions in double precision: polynomial + Σ series + Re Σ r / (z - pole)^power.

    Here z = x + iy. Only a solution with boundary values has poles.
    """

    polynomials: Polynomials
    series: tuple[Series, ...] = ()
    poles: Poles | None = None

    @classmethod
    def through(
        cls, patches: PatchCache, stack: Array, tol: float | None, workers: int | None
    ) -> "Expansion":
        """Return the smooth extension of frames of values, (frames, N)."""
        patch = patches.patch()
        extension = extend(patches, patch, stack, Settings(workers=workers))
        tol = checked_tolerance(tol, stack.dtype, patch.geometry.reach)
        rest = np.abs(extension.fields).max(axis=1)
        if (rest <= _NEGLIGIBLE * np.abs(stack).max(axis=1)).all():
            return cls(extension.trend)
        return cls(extension.trend, (patch_series(patch, extension.fields, tol, workers),))

    def or_mirrored(self, grid: TriangleGrid, stack: Array, workers: int | None) -> "Expansion":
        """Hand each frame over to the triangle's own basis, as far as that converges better."""
        if not self.series:
            return self
        (extended,) = self.series
        values = stack.astype(np.result_type(stack, float))
        mirrored = series_of(wrapped(grid, values, workers, extended.tol))
        with np.errstate(divide="ignore", invalid="ignore"):
            error = _AT_THE_EDGE * size_of_shortest_waves(extended)
            decades_gained = np.log10(error / size_of_shortest_waves(mirrored, _FEW_WAVES))
        share = np.clip(np.nan_to_num(decades_gained), 0, 1)[:, None]
        if not share.any():
            return self
        polynomials = self.polynomials.times(1 - share[..., None])
        return Expansion(polynomials, (extended.times(1 - share), mirrored.times(share)))

    def evaluate(self, targets: Targets, where: Array, out: Array, workers: int) -> None:
        """Fill `out`, (frames, targets), with NaN `where` a target is not inside."""
        out[...] = 0
        for series in self.series:
            values = np.empty_like(out)
            series.evaluate(targets, values, workers)
            out += values
        if self.poles is not None:
            _add_poles(self.poles, targets, where, out, workers)
        finish = unlimited(where, len(out), out.dtype)
        add_to(out, targets, self.polynomials.as_trend(), finish, workers)

    def derivative(self, orders: tuple[int, ...]) -> "Expansion":
        """On a function of z, ∂/∂x is d/dz and ∂/∂y is i d/dz."""
        poles = self.poles
        if poles is not None:
            power = poles.power + sum(orders)
            factor = 1j ** (orders[1] % 4) * math.prod(range(-poles.power, -power, -1))
            poles = poles._replace(residues=poles.residues * factor, power=power)
        return Expansion(
            self.polynomials.derivative(orders),
            tuple(series.derivative(orders) for series in self.series),
            poles,
        )

    def integral(self, polygon: Polygon) -> Array:
        """Return each frame's integral over the polygon."""
        points, weights = polygon.rule(self.polynomials.degree)
        total = self.polynomials.at(points) @ weights
        for series in self.series:
            total += series.weighted_sum(
                polygon.wave_integrals(series.band.wavevectors(), series.origin)
            )
        poles = self.poles
        if poles is not None:
            parts = (poles.residues @ polygon.pole_integrals(poles.places, poles.power)).real
            total += np.ascontiguousarray(parts).view(total.dtype)[:, 0]
        return total
