"""A short series summed term by term at one point, which needs no fine grid."""

from typing import Any

import numpy as np

from fastlattice._kernels.jit import kernel
from fastlattice._support.checks import Array


@kernel
def sum_at_point(
    terms: Array, lines: Array, turns: Array, real: bool, point: Any, out: Array
) -> None:
    """`lines` has each line's first frequency and its length; `turns` ends with the origin."""
    axes, reach = len(point), 0
    for line in range(len(lines)):
        reach = max(reach, abs(lines[line, axes - 1] + lines[line, axes]))
        for axis in range(axes):
            reach = max(reach, abs(lines[line, axis]))
    waves = np.empty((axes, 2 * reach + 1), np.complex128)
    for axis in range(axes):
        turn = 0.0
        for k in range(axes):
            turn += turns[axis, k] * (point[k] - turns[axes, k])
        turn -= np.rint(turn)
        for p in range(reach + 1):
            angle = 2 * np.pi * (p * turn - np.rint(p * turn))
            waves[axis, reach + p] = complex(np.cos(angle), np.sin(angle))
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
