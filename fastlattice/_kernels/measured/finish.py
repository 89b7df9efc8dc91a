"""The polynomials that are added to a series.

A block of points is taken at a time, so that the inner loops are vectorised across points.
Results are reals: a complex value is two of them, and has a set of coefficients for each.
"""

from typing import Any, NamedTuple

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.measured.outline import (
    INSIDE,
    OUTSIDE,
    Frame,
    Region,
    Targets,
    classify,
    place_of,
)
from fastlattice._support.checks import Array

_BLOCK = 128


class Trend(NamedTuple):
    """Σ coefficients[frame, part, i, j] T_i(u) T_j(v), for i + j up to each frame's degree."""

    chart: Frame
    coefficients: Array
    degrees: Array


class Finish(NamedTuple):
    """Some frames, where each target is for them, and for each part its limits and fill value."""

    frames: Array
    where: Array
    low: Array
    high: Array
    fill: Array


@inline
def _chebyshev_rows(rows: Array, degree: int, count: int) -> None:
    """Row 1 holds x; make row k hold T_k(x)."""
    for k in range(2, degree + 1):
        for i in range(count):
            rows[k, i] = 2 * rows[1, i] * rows[k - 1, i] - rows[k - 2, i]


@kernel
def add_trend(
    targets: Targets, trend: Trend, finish: Finish, start: int, stop: int, out: Array
) -> None:
    """Inside, add each frame's polynomial and hold the sum within its limits. Outside, fill."""
    coefficients, where = trend.coefficients, finish.where
    parts, most = coefficients.shape[1], coefficients.shape[2] - 1
    across, down = np.ones((most + 1, _BLOCK)), np.ones((most + 1, _BLOCK))
    total, inner = np.empty(_BLOCK), np.empty(_BLOCK)
    for head in range(start, stop, _BLOCK):
        count, own = min(_BLOCK, stop - head), where[head:]
        for i in range(count):
            across[1, i], down[1, i] = place_of(
                targets.xs[head + i], targets.ys[head + i], trend.chart
            )
        _chebyshev_rows(across, most, count)
        _chebyshev_rows(down, most, count)
        for frame in finish.frames:
            for part in range(parts):
                terms, target = coefficients[frame, part], out[frame, parts * head + part :]
                for i in range(count):
                    total[i] = target[np.uint64(parts * i)]
                for j in range(trend.degrees[frame] + 1):
                    for i in range(count):
                        inner[i] = terms[j, 0]
                    for k in range(1, trend.degrees[frame] + 1 - j):
                        term = terms[j, k]
                        for i in range(count):
                            inner[i] += term * down[k, i]
                    for i in range(count):
                        total[i] += inner[i] * across[j, i]
                low, high, fill = (
                    finish.low[frame, part],
                    finish.high[frame, part],
                    finish.fill[part],
                )
                for i in range(count):
                    value = low if total[i] < low else high if total[i] > high else total[i]
                    total[i] = value if own[i] == INSIDE else fill if own[i] == OUTSIDE else np.nan
                for i in range(count):
                    target[np.uint64(parts * i)] = total[i]


@kernel
def finish_point(
    point: Any, frame: Frame, region: Region, trend: Trend, finish: Finish, out: Array
) -> None:
    """Do `classify` and `add_trend` for one point and all frames, in one call."""
    targets, where = Targets(np.full(1, point[0]), np.full(1, point[1])), np.empty(1, np.uint8)
    classify(targets, frame, region, 0, 1, where)
    own = Finish(finish.frames, where, finish.low, finish.high, finish.fill)
    add_trend(targets, trend, own, 0, 1, out.reshape(len(finish.frames), -1))


@kernel
def gram_from_moments(moments: Array, i: Array, j: Array, ridge: float, gram: Array) -> None:
    """Fill the upper triangle with the mean products of the terms T_i(u) T_j(v), plus a ridge.

    moments[a, b] is the mean of T_a(u) T_b(v), and 2 T_a T_b = T_{a+b} + T_{|a-b|}.
    """
    for row in range(len(i)):
        for column in range(row, len(i)):
            u_sum = np.uint64(i[row] + i[column])
            u_gap = np.uint64(abs(i[row] - i[column]))
            v_sum = np.uint64(j[row] + j[column])
            v_gap = np.uint64(abs(j[row] - j[column]))
            outer = moments[u_sum, v_sum] + moments[u_sum, v_gap]
            gram[row, column] = (outer + moments[u_gap, v_sum] + moments[u_gap, v_gap]) / 4
        gram[row, row] += ridge
