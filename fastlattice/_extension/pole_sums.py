"""The sum Re Σ_k r_k / (z - p_k)^m over an expansion's poles p_k, at many targets z = x + iy.

The kernel in `_kernels/solvers/poles.py` takes the targets in groups, and replaces all the poles
that are far from a group by one Taylor series. So it is quickest if each group is compact. Many
targets are therefore sorted first, along a path that goes up one strip and down the next.
"""

import math

import numpy as np

from fastlattice._kernels.measured.outline import INSIDE, Targets
from fastlattice._kernels.solvers.poles import TARGETS_PER_SERIES, Poles, add_poles
from fastlattice._support.threads import run_split
from fastlattice._support.types import Array

# Targets are sorted if they make this many groups. With fewer, even a sorted group would be so wide
# that few poles are far from it.
_FEWEST_GROUPS = 16
# A target's strip and its place along the strip share one key of 16 bits, which sorts quickly.
_MOST_STRIPS = 2**6
_PLACES_IN_A_STRIP = 2**10
# This keeps the greatest x in the last strip, and out of the one after it.
_JUST_UNDER = 0.01
# This is the grain for `run_split`. A thread's first call of the kernel takes four grains, so with
# this value that call gets one whole group.
_TARGETS_PER_THREAD = TARGETS_PER_SERIES // 4


def _binned(coordinates: Array, highest: float) -> Array:
    """Scale coordinates to run from 0 to `highest`, and round them down."""
    scale = highest / (np.ptp(coordinates) or 1)
    return ((coordinates - coordinates.min()) * scale).astype(np.uint16)


def _snake_order(xs: Array, ys: Array) -> Array:
    """Return an order that visits points strip by strip, up one and down the next.

    A strip holds about as many groups as there are strips, so that the groups are square.
    """
    strip_count = min(math.isqrt(len(xs) // TARGETS_PER_SERIES), _MOST_STRIPS)
    last_place = _PLACES_IN_A_STRIP - 1
    strip = _binned(xs, strip_count - _JUST_UNDER)
    place = _binned(ys, last_place)
    place ^= (strip & 1) * last_place  # In the odd strips, this gives last_place - place.
    return np.argsort(strip * _PLACES_IN_A_STRIP + place, kind="stable")


def _add_in_given_order(poles: Poles, targets: Targets, out: Array, workers: int) -> None:
    reals = out.view(float)

    def add_some(start: int, stop: int) -> None:
        add_poles(targets, poles, start, stop, reals)

    run_split(add_some, out.shape[1], workers, _TARGETS_PER_THREAD)


def add_pole_sums(poles: Poles, targets: Targets, where: Array, out: Array, workers: int) -> None:
    """Add the poles' sum to `out`, (frames, targets).

    `where` has each target's location. Those that are not INSIDE the data may be left out.
    """
    inside = np.flatnonzero(where == INSIDE)
    if len(inside) < _FEWEST_GROUPS * TARGETS_PER_SERIES:
        _add_in_given_order(poles, targets, out, workers)
        return
    inside = inside[_snake_order(targets.xs[inside], targets.ys[inside])]
    sums = np.zeros((len(out), len(inside)), out.dtype)
    _add_in_given_order(poles, Targets.of([axis[inside] for axis in targets]), sums, workers)
    out[:, inside] += sums
