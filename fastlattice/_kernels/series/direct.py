"""A series summed term by term, which needs no fine grid.

`lines` has each line's first frequency and its length. `turns` takes a point to its share of each
period, and ends with the origin. `reaches` has the largest frequency along each axis.
"""

from typing import Any

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.checks import Array


@inline
def _turn(turns: Array, axis: int, point: Any) -> float:
    turn = 0.0
    for k in range(len(point)):
        turn += turns[axis, k] * (point[k] - turns[len(point), k])
    return turn - np.rint(turn)


@inline
def _wave(p: int, turn: float) -> complex:
    angle = 2 * np.pi * (p * turn - np.rint(p * turn))
    return complex(np.cos(angle), np.sin(angle))


@kernel
def sum_at_points(
    terms: Array,
    lines: Array,
    turns: Array,
    reaches: Array,
    real: bool,
    points: Array,
    waves: Array,
    out: Array,
) -> None:
    """Sum at several points side by side, into `out` of shape (frames, 2, points).

    `waves` is room for (axes, frequencies from -reach to reach, 2, points).
    """
    count, axes, reach = len(points), len(waves), waves.shape[1] // 2
    for axis in range(axes):
        for i in range(count):
            turn = _turn(turns, axis, points[i])
            for p in range(reaches[axis] + 1):
                wave = _wave(p, turn)
                waves[axis, reach - p, 0, i], waves[axis, reach - p, 1, i] = wave.real, -wave.imag
                waves[axis, reach + p, 0, i], waves[axis, reach + p, 1, i] = wave.real, wave.imag
    # Horner's order: row k gathers the lines that share their first k frequencies.
    sums = np.zeros((axes, 2, count))
    for frame in range(len(terms)):
        done = 0
        for line in range(len(lines)):
            for p in range(lines[line, -2], lines[line, -2] + lines[line, -1]):
                # A real series' term stands for its conjugate too, unless its last frequency is 0.
                term = terms[frame, done] * (2.0 if real and p else 1.0)
                for i in range(count):
                    c, s = waves[axes - 1, reach + p, 0, i], waves[axes - 1, reach + p, 1, i]
                    sums[axes - 1, 0, i] += term.real * c - term.imag * s
                    sums[axes - 1, 1, i] += term.real * s + term.imag * c
                done += 1
            shared = 0
            while line + 1 < len(lines) and lines[line, shared] == lines[line + 1, shared]:
                shared += 1
            for axis in range(axes - 2, shared - 1, -1):
                p = reach + lines[line, axis]
                for i in range(count):
                    a, b = sums[axis + 1, 0, i], sums[axis + 1, 1, i]
                    c, s = waves[axis, p, 0, i], waves[axis, p, 1, i]
                    sums[axis, 0, i] += a * c - b * s
                    sums[axis, 1, i] += a * s + b * c
                sums[axis + 1] = 0
        for part in range(2):
            for i in range(count):
                out[frame, part, i], sums[0, part, i] = sums[0, part, i], 0


@kernel
def sum_at_point(
    terms: Array, lines: Array, turns: Array, reaches: Array, real: bool, point: Any, out: Array
) -> None:
    """Sum at one point, into reals."""
    axes, reach = len(point), reaches.max()
    waves = np.empty((axes, 2 * reach + 1), np.complex128)
    for axis in range(axes):
        turn = _turn(turns, axis, point)
        for p in range(reach + 1):
            waves[axis, reach + p] = _wave(p, turn)
            waves[axis, reach - p] = np.conj(waves[axis, reach + p])
    for frame in range(len(terms)):
        total, done = 0j, 0
        for line in range(len(lines)):
            first, own = reach + lines[line, axes - 1], 0j
            for k in range(lines[line, axes]):
                own += terms[frame, np.uint64(done + k)] * waves[axes - 1, np.uint64(first + k)]
            if real:  # a term stands for its conjugate too, unless its last frequency is 0
                own = 2 * own - (terms[frame, done] if first == reach else 0)
            for axis in range(axes - 1):
                own *= waves[axis, reach + lines[line, axis]]
            total, done = total + own, done + lines[line, axes]
        out[frame * (2 - real)] = total.real
        if not real:
            out[2 * frame + 1] = total.imag
