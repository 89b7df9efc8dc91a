"""The Kaiser–Bessel window, and the width and oversampling that reach a tolerance."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastlattice._kernels.series.window_sums import half_lanes, window_terms
from fastlattice._kernels.simd import aligned
from fastlattice._support.checks import Array

# From this tolerance up, a single-precision fine grid is accurate enough, and twice as quick.
SINGLE_FROM = 1e-6
# tests/differential holds these to the direct sum. Single precision's rounding takes this much of
# the budget; low oversampling amplifies it, which is bearable from the second figure up.
_SINGLE_ROUNDING, _AMPLIFIABLE = 5e-7, 5e-6
# Beyond this range of oversampling, a wider or a narrower window is quicker.
_LEAST_OVERSAMPLING, _MOST_OVERSAMPLING = 1.5, 2.15
_WIDTHS = range(4, 17, 2)
# Nanoseconds to make a fine node, and for a point to sum one vector and to find one weight.
_NODE_COST, _VECTOR_COST, _TAP_COST = 5.0, 0.55, 0.6
# Another window must save a tenth, and may enlarge the grids of all frames to this many nodes.
_SURE_GAIN, _DENSEST, _MOST_NODES = 0.9, 6, 2**24
# More points may follow, so there is taken to be at least one for this many fine nodes.
_SPARSEST = 30
# The best β for a Kaiser–Bessel window has this offset (Beatty, Nishimura and Pauly, "Rapid
# gridding reconstruction with a minimal oversampling ratio").
_BETA_OFFSET = 0.8


def _oversampling(width: int, error: float, axes: int) -> float:
    """Aliasing is below 1.5 width exp(-π width sqrt(1 - 1 / oversampling)) along each axis."""
    rate = math.log(1.5 * axes * width / error) / (math.pi * width)
    return 1 / (1 - rate**2) if rate < 1 else math.inf


class Window(NamedTuple):
    """I0(β sqrt(1 - (2x / width)²)) / I0(β) on |x| <= width / 2, in fine-grid spacings."""

    width: int
    oversampling: float
    single: bool

    @classmethod
    def reaching(cls, tol: float, axes: int = 2) -> "Window":
        """Return the narrowest window whose error on any single wave is below `tol`."""
        single = tol >= SINGLE_FROM
        rounding = _SINGLE_ROUNDING if single else 0.0
        least = (
            2.0 if single and tol < _AMPLIFIABLE * max(axes - 1, 1) ** 2 else _LEAST_OVERSAMPLING
        )
        for width in _WIDTHS:
            if (
                oversampling := _oversampling(width, min(tol, 0.1) - rounding, axes)
            ) <= _MOST_OVERSAMPLING:
                break
        return cls(width, max(math.ceil(oversampling * 32) / 32, least), single)

    @classmethod
    def cheapest(cls, tol: float, reach: Array, frames: int, points: int) -> "Window":
        """Return the quickest for so many points, on a band with this `reach` along each axis."""
        axes, usual = len(reach), cls.reaching(tol, len(reach))
        rounding = _SINGLE_ROUNDING if usual.single else 0.0

        def nodes(own: Window) -> float:
            return float(np.prod(2 * own.oversampling * reach + 2 * own.width))

        def cost(own: Window) -> float:
            vectors = own.width ** (axes - 1) * -(-own.width // (16 if own.single else 8))
            each_node = _NODE_COST / (1 + own.single)
            return nodes(own) * each_node + max(points, nodes(usual) / _SPARSEST) * (
                _VECTOR_COST * vectors + _TAP_COST * own.width
            )

        best = usual
        for width in _WIDTHS:
            least = max(_oversampling(width, min(tol, 0.1) - rounding, axes), _LEAST_OVERSAMPLING)
            if least > _DENSEST:
                continue
            own = cls(width, math.ceil(least * 32) / 32, usual.single)
            # Dividing by the window's transform magnifies rounding, most at the band's edge.
            centre, edge = own.transform(np.array([0, 0.5 / own.oversampling]))
            noise = np.finfo("f" if own.single else "d").eps * (centre / edge) ** axes
            affordable = nodes(own) <= nodes(usual) or frames * nodes(own) <= _MOST_NODES
            if (
                affordable
                and noise < tol / 2
                and cost(own) < min(cost(best), _SURE_GAIN * cost(usual))
            ):
                best = own
        return best

    @property
    def _beta(self) -> float:
        return math.pi * math.sqrt((self.width * (1 - 0.5 / self.oversampling)) ** 2 - _BETA_OFFSET)

    def transform(self, cycles: Array) -> Array:
        """Return the Fourier transform at frequencies in cycles per fine-grid spacing."""
        beta, turn = self._beta, (np.pi * self.width * cycles) ** 2
        root = np.sqrt(beta**2 - turn)
        # sinh(root) exp(-β), without the rounding of a large exponent
        damped = np.exp(-turn / (root + beta)) * -np.expm1(-2 * root) / 2
        peak = float(_bessel(np.longdouble(beta) ** 2) * np.exp(-np.longdouble(beta)))
        return self.width * damped / (root * peak)

    def at(self, distances: Array) -> Array:
        square = self._beta**2
        return _bessel(square * (1 - (2 * distances / self.width) ** 2)) / _bessel(np.array(square))

    def pieces(self, axes: int) -> Array:
        """The polynomial pieces, as the patch kernels read them."""
        return _fit(self, axes)


def _bessel(square: np.longdouble | Array) -> Array:
    """Return I0(sqrt(square)) by its series, in extended precision where the machine has it."""
    total = np.ones_like(square)
    for k in range(70, 0, -1):
        total = 1 + total * square / (4 * k * k)
    return total


@functools.lru_cache(maxsize=64)
def _fit(window: Window, axes: int) -> Array:
    width, terms = window.width, window_terms(window.width)
    angles = (np.arange(terms) + 0.5) * np.arccos(np.longdouble(-1)) / terms
    distance = (np.cos(angles)[:, None] + width - 1) / 2 - np.arange(width // 2)
    square = np.longdouble(window._beta) ** 2
    values = _bessel(square * (1 - (2 * distance / width) ** 2)) / _bessel(square)
    series = np.cos(np.arange(terms)[:, None] * angles) @ values * 2 / terms
    series[0] /= 2
    table = aligned(np.zeros, (terms, axes, half_lanes(width)), "f" if window.single else "d")
    for piece, column in enumerate(series.T):
        powers = chebyshev.cheb2poly(column)
        table[: len(powers), :, piece] = powers[:, None]
    return table.reshape(terms, -1)
