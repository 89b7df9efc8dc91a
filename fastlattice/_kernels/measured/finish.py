"""The last pass over a patch's results: add the trend, apply the limits, and write the fill value.

The array `out` holds a series' values at the targets, and each becomes

    clip(out + trend, low, high)   at a target that is INSIDE,
    the fill value                 at one that is OUTSIDE,
    NaN                            at one that is LOST.

It is an array of reals, (frames, targets × parts). A real value has one part and a complex value
has two, each with its own polynomial and limits. Targets are taken a block at a time, so that the
innermost loops run over them and are vectorised.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.outline import (
    INSIDE,
    OUTSIDE,
    PlanarChart,
    Region,
    Targets,
    classify,
    place_of,
)
from fastlattice._support.types import Array

# The number of targets in a block. Far fewer would not repay starting each vector loop, and with
# far more the tables of Chebyshev polynomials would leave the cache.
_BLOCK = 128


class Trend(NamedTuple):
    """A polynomial for each frame and part: Σ coefficients[frame, part, i, j] T_i(u) T_j(v).

    The sum is over i + j ≤ degrees[frame]. T_i is Chebyshev's polynomial, and `chart` gives u, v.
    The array of coefficients must reach at least degree 1, even if every polynomial is constant.
    """

    chart: PlanarChart
    coefficients: Array
    degrees: Array


class Finish(NamedTuple):
    """What is done to some frames after their trend has been added."""

    frames: Array  # their rows in the result
    where: Array  # whether each target is INSIDE, OUTSIDE or LOST, which all of them share
    low: Array  # the lower limits, (all frames, parts)
    high: Array  # the upper limits
    fill: Array  # the parts of the fill value


@inline
def _complete_chebyshev(table: Array, degree: int, count: int) -> None:
    """Make row k of a table hold T_k(x) = 2x T_{k-1}(x) - T_{k-2}(x), given rows 0 and 1."""
    for k in range(2, degree + 1):
        for n in range(count):
            table[k, n] = 2 * table[1, n] * table[k - 1, n] - table[k - 2, n]


@inline
def _finished(total: float, where: int, low: float, high: float, fill: float) -> float:
    """Return the result at one target. A total of NaN stays NaN."""
    capped = high if total > high else total
    inside_value = low if total < low else capped
    outside_value = fill if where == OUTSIDE else np.nan
    return inside_value if where == INSIDE else outside_value


@kernel
def add_trend(
    targets: Targets, trend: Trend, finish: Finish, out: Array, start: int, stop: int
) -> None:
    """Finish the results of the targets from `start` to `stop`, in place."""
    coefficients = trend.coefficients
    where = finish.where
    parts = coefficients.shape[1]
    highest_degree = coefficients.shape[2] - 1
    chebyshev_u = np.ones((highest_degree + 1, _BLOCK))
    chebyshev_v = np.ones((highest_degree + 1, _BLOCK))
    totals = np.empty(_BLOCK)
    sums_over_j = np.empty(_BLOCK)
    for first in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - first)
        block_where = where[first:]
        for n in range(count):
            u, v = place_of(targets.xs[first + n], targets.ys[first + n], trend.chart)
            chebyshev_u[1, n] = u
            chebyshev_v[1, n] = v
        _complete_chebyshev(chebyshev_u, highest_degree, count)
        _complete_chebyshev(chebyshev_v, highest_degree, count)

        for frame in finish.frames:
            degree = trend.degrees[frame]
            for part in range(parts):
                polynomial = coefficients[frame, part]
                results = out[frame, parts * first + part :]
                for n in range(count):
                    totals[n] = results[np.uint64(parts * n)]

                # Add Σ_i T_i(u) (Σ_j polynomial[i, j] T_j(v)).
                for i in range(degree + 1):
                    for n in range(count):
                        sums_over_j[n] = polynomial[i, 0]
                    for j in range(1, degree + 1 - i):
                        coefficient = polynomial[i, j]
                        for n in range(count):
                            sums_over_j[n] += coefficient * chebyshev_v[j, n]
                    for n in range(count):
                        totals[n] += sums_over_j[n] * chebyshev_u[i, n]

                low = finish.low[frame, part]
                high = finish.high[frame, part]
                fill = finish.fill[part]
                for n in range(count):
                    totals[n] = _finished(totals[n], block_where[n], low, high, fill)
                for n in range(count):
                    results[np.uint64(parts * n)] = totals[n]


@kernel
def finish_point(
    point: tuple[float, float],
    chart: PlanarChart,
    region: Region,
    trend: Trend,
    finish: Finish,
    out: Array,
) -> None:
    """Do `classify` and `add_trend` for one point and all frames, for the price of one call."""
    targets = Targets(np.full(1, point[0]), np.full(1, point[1]))
    where = np.empty(1, np.uint8)
    classify(targets, chart, region, where, 0, 1)
    at_point = Finish(finish.frames, where, finish.low, finish.high, finish.fill)
    add_trend(targets, trend, at_point, out.reshape(len(finish.frames), -1), 0, 1)
