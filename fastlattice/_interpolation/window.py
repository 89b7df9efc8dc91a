"""The Kaiser–Bessel window, and the choice of its width and of the fine grid's oversampling.

For a width W and an oversampling σ, the window at x fine spacings from its middle, and its Fourier
transform at ξ cycles per spacing, are

    φ(x) = I0(β sqrt(1 - (2x / W)²)) / I0(β),    for |x| ≤ W/2,
    φ̂(ξ) = W sinh(r) / (r I0(β)),                r = sqrt(β² - (π W ξ)²),
    β = π sqrt(W² (1 - 1 / (2σ))² - 0.8).

That β is from Beatty, Nishimura and Pauly, "Rapid gridding reconstruction with a minimal
oversampling ratio". Along each axis, aliasing gives any single wave a relative error below

    1.5 W exp(-π W sqrt(1 - 1/σ)).

So a tolerance can be met by a wide window on a small grid, or by a narrow one on a large grid.
`Window.cheapest` chooses between them, with this model of the time for one frame:

    nodes × _NODE_COST + targets × (vectors in a stencil × _VECTOR_COST + W × _WEIGHT_COST).

Here nodes and targets are counts, and a *vector* is as many reals as fill one cache line.

tests/routes/test_evaluation_routes.py holds the windows that it chooses to their tolerances.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastlattice._kernels.series.window_sums import COEFFICIENT_COUNTS, half_lanes
from fastlattice._kernels.simd import CACHE_LINE, aligned
from fastlattice._support.types import Array

# The 0.8 and the 1.5 of the formulas above.
_BETA_OFFSET = 0.8
_ALIASING_FACTOR = 1.5
# The series of I0 is cut here. The largest β is below 16π, where the next term is under 1e-25 of
# the sum.
_BESSEL_TERMS = 70

# The next four guard the accuracy. Relaxing them risks the tolerance, and tightening costs time.
# From this tolerance up, a single-precision fine grid is accurate enough, and twice as quick.
_SINGLE_FROM = 1e-6
# The rounding of such a grid is allowed this much of the tolerance, and aliasing what is left.
_SINGLE_ROUNDING = 5e-7
# Low oversampling magnifies that rounding, so in single precision it is used only from this
# tolerance up, or in three dimensions from four times this.
_LOW_OVERSAMPLING_FROM = 5e-6
# A looser tolerance than this is treated as this one.
_LOOSEST_TOL = 0.1

# The oversampling of single-precision grids that cannot bear a lower one.
_SAFE_OVERSAMPLING = 2.0
# The usual window's oversampling is in this range. Beyond it, another width is quicker.
_MIN_OVERSAMPLING = 1.5
_MAX_USUAL_OVERSAMPLING = 2.15
# No window's oversampling is above this, however many targets there are. It limits the memory.
_MAX_OVERSAMPLING = 6
# Oversampling is rounded up to a multiple of 1 / this, so similar tolerances share cached grids.
_OVERSAMPLING_DENOMINATOR = 32

# These three are nanoseconds, and were fitted to timings. benchmarks/fit_costs.py refits them.
_NODE_COST = 5.0  # to make one node of a double-precision fine grid; single precision takes half
_VECTOR_COST = 0.55  # for a target to sum one vector of its stencil
_WEIGHT_COST = 0.6  # for a target to find its weights, per node of the window's width

# The model is rough, so another window must cost at most this much of the usual one's time.
_MAX_COST_RATIO = 0.9
# Another window may enlarge the grids of all frames to this many nodes, or 128 MB of doubles.
_MAX_NODES = 2**24
# A fine grid is kept for later calls, so it is chosen for at least one target per so many nodes.
# Otherwise a first call with few targets would leave a slow, wide window to all the others.
_MAX_NODES_PER_TARGET = 30


class Window(NamedTuple):
    """A Kaiser–Bessel window, with the oversampling and the precision of the grid that it reads."""

    width: int
    oversampling: float
    single: bool

    @classmethod
    def usual(cls, tol: float, axes: int = 2) -> "Window":
        """Return the narrowest window that meets `tol` with about twofold oversampling."""
        single = tol >= _SINGLE_FROM
        for width in COEFFICIENT_COUNTS:
            oversampling = _needed_oversampling(width, tol, axes)
            if oversampling <= _MAX_USUAL_OVERSAMPLING:
                break
        lowest = _MIN_OVERSAMPLING
        if single and tol < _LOW_OVERSAMPLING_FROM * max(axes - 1, 1) ** 2:
            lowest = _SAFE_OVERSAMPLING
        return cls(width, max(_rounded_up(oversampling), lowest), single)

    @classmethod
    def cheapest(cls, tol: float, max_frequencies: Array, frames: int, targets: int) -> "Window":
        """Return the quickest window that meets `tol`, for these numbers of frames and targets.

        `max_frequencies` has the size of the band's largest frequency along each axis.
        """
        axes = len(max_frequencies)
        usual = cls.usual(tol, axes)
        usual_nodes = usual.fine_nodes(max_frequencies)
        expected_targets = max(targets, usual_nodes / _MAX_NODES_PER_TARGET)

        best = usual
        cost_to_beat = _MAX_COST_RATIO * usual._cost(usual_nodes, expected_targets, axes)
        for width in COEFFICIENT_COUNTS:
            oversampling = max(_needed_oversampling(width, tol, axes), _MIN_OVERSAMPLING)
            if oversampling > _MAX_OVERSAMPLING:
                continue
            window = cls(width, _rounded_up(oversampling), usual.single)
            nodes = window.fine_nodes(max_frequencies)
            cost = window._cost(nodes, expected_targets, axes)
            is_affordable = nodes <= usual_nodes or frames * nodes <= _MAX_NODES
            if is_affordable and window._rounding_error(axes) < tol / 2 and cost < cost_to_beat:
                best = window
                cost_to_beat = cost
        return best

    @property
    def dtype(self) -> np.dtype:
        """The type of the fine grid's reals."""
        return np.dtype(np.float32 if self.single else np.float64)

    def fine_nodes(self, max_frequencies: Array) -> float:
        """Estimate the nodes in a band's fine grid, with its halo."""
        return float(np.prod(2 * self.oversampling * max_frequencies + 2 * self.width))

    def stencil_vectors(self, axes: int) -> int:
        """Count the vectors, each of one cache line, that a stencil of real values takes."""
        lanes = CACHE_LINE // self.dtype.itemsize
        return self.width ** (axes - 1) * math.ceil(self.width / lanes)

    def at(self, x: Array) -> Array:
        """Return φ(x)."""
        beta_squared = self._beta**2
        heights = _bessel_of_root(beta_squared * (1 - (2 * x / self.width) ** 2))
        return heights / _bessel_of_root(np.array(beta_squared))

    def transform(self, xi: Array) -> Array:
        """Return φ̂(ξ)."""
        beta = self._beta
        angle_squared = (np.pi * self.width * xi) ** 2
        r = np.sqrt(beta**2 - angle_squared)
        # Both sinh(r) and I0(β) are scaled by exp(-β). Writing r - β as a quotient avoids the
        # rounding of a large exponent.
        scaled_sinh = np.exp(-angle_squared / (r + beta)) * -np.expm1(-2 * r) / 2
        long_beta = np.longdouble(beta)
        scaled_bessel = float(_bessel_of_root(long_beta**2) * np.exp(-long_beta))
        return self.width * scaled_sinh / (r * scaled_bessel)

    @property
    def _beta(self) -> float:
        return math.pi * math.sqrt((self.width * (1 - 0.5 / self.oversampling)) ** 2 - _BETA_OFFSET)

    def _cost(self, nodes: float, targets: float, axes: int) -> float:
        """Return the model's nanoseconds for one frame."""
        node_cost = _NODE_COST / 2 if self.single else _NODE_COST
        target_cost = _VECTOR_COST * self.stencil_vectors(axes) + _WEIGHT_COST * self.width
        return nodes * node_cost + targets * target_cost

    def _rounding_error(self, axes: int) -> float:
        """Estimate the rounding at the band's corner, where dividing by φ̂ magnifies it most."""
        at_centre, at_edge = self.transform(np.array([0, 0.5 / self.oversampling]))
        return float(np.finfo(self.dtype).eps * (at_centre / at_edge) ** axes)


def _needed_oversampling(width: int, tol: float, axes: int) -> float:
    """Solve the bound on aliasing for σ. The result is infinite if no σ meets the tolerance."""
    rounding = _SINGLE_ROUNDING if tol >= _SINGLE_FROM else 0.0
    aliasing = min(tol, _LOOSEST_TOL) - rounding
    root = math.log(_ALIASING_FACTOR * axes * width / aliasing) / (math.pi * width)  # sqrt(1 - 1/σ)
    return 1 / (1 - root**2) if root < 1 else math.inf


def _rounded_up(oversampling: float) -> float:
    return math.ceil(oversampling * _OVERSAMPLING_DENOMINATOR) / _OVERSAMPLING_DENOMINATOR


def _bessel_of_root(square: np.longdouble | Array) -> Array:
    """Return I0(sqrt(square)) = Σ_k (square / 4)^k / (k!)², in the precision of the argument."""
    total = np.ones_like(square)
    for k in range(_BESSEL_TERMS, 0, -1):
        total = 1 + total * square / (4 * k * k)
    return total


@functools.lru_cache(maxsize=64)
def weight_polynomials(window: Window, axes: int) -> Array:
    """Return the polynomials in a target's fraction z that give the first half of its weights.

    The *fraction* z runs from -1 at the node before the target to 1 at the node after it.

    The weight of node i is φ((z + W - 1) / 2 - i). It is interpolated at Chebyshev points, in
    extended precision where the machine has it. Row m of the result has the coefficients of z^m,
    with one i in each lane, and repeats them for each axis.
    """
    width = window.width
    count = COEFFICIENT_COUNTS[width]
    pi = np.arccos(np.longdouble(-1))
    angles = (np.arange(count) + 0.5) * pi / count
    x = (np.cos(angles)[:, None] + width - 1) / 2 - np.arange(width // 2)
    beta_squared = np.longdouble(window._beta) ** 2
    heights = _bessel_of_root(beta_squared * (1 - (2 * x / width) ** 2))
    weights = heights / _bessel_of_root(beta_squared)

    chebyshev_series = np.cos(np.arange(count)[:, None] * angles) @ weights * 2 / count
    chebyshev_series[0] /= 2
    table = aligned(np.zeros, (count, axes, half_lanes(width)), window.dtype)
    for i, series in enumerate(chebyshev_series.T):
        coefficients = chebyshev.cheb2poly(series)
        table[: len(coefficients), :, i] = coefficients[:, None]
    return table.reshape(count, -1)
