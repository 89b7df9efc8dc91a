"""A smooth function on a polygon, as a sum of terms with exact derivatives and integrals.

With z = x + iy, each frame is

    polynomial(x, y) + Σ series(x, y) + Re Σ residue / (z - pole)^power.

The polynomial and the first series are the trend and the period of an extension. A triangle may add
a second series, in its own basis. Only a solution with given boundary values has poles.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fastlattice._extension.cache import PatchCache
from fastlattice._extension.chebyshev import Polynomials
from fastlattice._extension.extension import extend
from fastlattice._extension.finishing import add_trend_to, without_limits
from fastlattice._extension.interpolant import patch_series
from fastlattice._extension.pole_sums import add_pole_sums
from fastlattice._extension.polygon import Polygon
from fastlattice._geometry.folded import TriangleGrid
from fastlattice._geometry.lattice import lengths
from fastlattice._interpolation.build import interpolate_computed
from fastlattice._interpolation.series import Series
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._interpolation.trigonometric import series_of
from fastlattice._kernels.measured.outline import Targets
from fastlattice._kernels.solvers.poles import Poles
from fastlattice._support.types import Array

# A residual of this fraction of the values, some fifty roundings, is only their polynomial's
# rounding. It needs no series.
_NEGLIGIBLE = 1e-14
# Waves beyond this fraction of the Nyquist radius show how well a series has converged. With less,
# resolved waves would count as error. With more, a coarse grid would have too few to tell.
_TOP_OF_BAND = 0.75
# A mirrored series may have this many large short waves, and still count as converged. They are the
# waves of two of the triangle's basis functions, which it holds exactly.
_WAVES_OF_TWO_MODES = 12
# An extension's error gathers at the edge, where it is about this many times its mean.
_EDGE_OVER_MEAN_ERROR = 6


def size_of_shortest_waves(series: Series, ignored: int = 0) -> Array:
    """Estimate each frame's error, as √Σ |term|² over the waves at the top of the band.

    The `ignored` largest of those terms are left out, but never more than a quarter of them.
    """
    band = series.band
    squared_radii = np.square(band.wavevectors() / band.geometry.nyquist).sum(axis=1)
    sizes = np.abs(series.terms[:, squared_radii > _TOP_OF_BAND**2]).astype(float)
    if not ignored:
        return lengths(sizes)
    count = sizes.shape[1]
    kept = count - min(ignored, count // 4)
    return lengths(np.sort(sizes)[:, :kept])


class Expansion(NamedTuple):
    """A stack of functions in double precision, each a polynomial plus series plus poles."""

    polynomials: Polynomials
    series: tuple[Series, ...] = ()
    poles: Poles | None = None

    @classmethod
    def through(
        cls, patches: PatchCache, stack: Array, tol: float | None, workers: int | None
    ) -> Expansion:
        """Return the smooth extension of values at a patch's samples, (frames, samples)."""
        patch = patches.patch()
        extension = extend(patches, patch, stack, Settings(workers=workers))
        tol = checked_tolerance(tol, stack.dtype, patch.geometry.max_cycles)
        residual_sizes = np.abs(extension.fields).max(axis=1)
        if (residual_sizes <= _NEGLIGIBLE * np.abs(stack).max(axis=1)).all():
            return cls(extension.trend)
        return cls(extension.trend, (patch_series(patch, extension.fields, tol, workers),))

    def blended_with_mirrored(
        self, grid: TriangleGrid, stack: Array, workers: int | None
    ) -> Expansion:
        """Mix each frame with its series in the triangle's own basis, if that converges better.

        It does if the values happen to be smooth when they are mirrored in the sides. The mirrored
        series has no weight while its estimated error is the larger, and all of the weight once
        that is ten times smaller.
        """
        if not self.series:
            return self
        (extended,) = self.series
        values = stack.astype(np.result_type(stack, float))
        mirrored = series_of(interpolate_computed(grid, values, workers, extended.tol))
        with np.errstate(divide="ignore", invalid="ignore"):
            extended_error = _EDGE_OVER_MEAN_ERROR * size_of_shortest_waves(extended)
            mirrored_error = size_of_shortest_waves(mirrored, _WAVES_OF_TWO_MODES)
            digits_gained = np.log10(extended_error / mirrored_error)
        weight = np.clip(np.nan_to_num(digits_gained), 0, 1)[:, None]
        if not weight.any():
            return self
        polynomials = self.polynomials.times(1 - weight[..., None])
        return Expansion(polynomials, (extended.times(1 - weight), mirrored.times(weight)))

    def evaluate(self, targets: Targets, where: Array, out: Array, workers: int) -> None:
        """Write the values into `out`, (frames, targets).

        `where` has each target's location. A target that is not INSIDE gets NaN.
        """
        out[...] = 0
        for series in self.series:
            values = np.empty_like(out)
            series.evaluate(targets, values, workers)
            out += values
        if self.poles is not None:
            add_pole_sums(self.poles, targets, where, out, workers)
        finish = without_limits(where, len(out), out.dtype)
        add_trend_to(out, targets, self.polynomials.as_trend(), finish, workers)

    def derivative(self, orders: tuple[int, ...]) -> Expansion:
        """Differentiate orders[0] times along x and orders[1] times along y."""
        return Expansion(
            self.polynomials.derivative(orders),
            tuple(series.derivative(orders) for series in self.series),
            None if self.poles is None else _derivative_of_poles(self.poles, orders),
        )

    def integral(self, polygon: Polygon) -> Array:
        """Return each frame's integral over the polygon."""
        points, weights = polygon.rule(self.polynomials.degree)
        total = self.polynomials.at(points) @ weights
        for series in self.series:
            of_each_wave = polygon.wave_integrals(series.band.wavevectors(), series.origin)
            total += series.weighted_sum(of_each_wave)
        if self.poles is not None:
            of_each_pole = polygon.pole_integrals(self.poles.places, self.poles.power)
            # A complex frame has residues for each of its two parts, which the view joins again.
            parts = (self.poles.residues @ of_each_pole).real
            total += np.ascontiguousarray(parts).view(total.dtype)[:, 0]
        return total


def _derivative_of_poles(poles: Poles, orders: tuple[int, ...]) -> Poles:
    """Differentiate a sum over poles.

    On a function of z, ∂/∂x is d/dz and ∂/∂y is i d/dz. Each d/dz takes (z - pole)^-n to
    -n (z - pole)^-(n + 1).
    """
    power = poles.power + sum(orders)
    factor = 1j ** (orders[1] % 4) * math.prod(-n for n in range(poles.power, power))
    return poles._replace(residues=poles.residues * factor, power=power)
