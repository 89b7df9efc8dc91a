"""A finite box made into one period, by bridging the two ends of its lines, one axis after another.

The penalties and their blend are those of a planar patch. Along a line each is a short filter, so
the fill is a small matrix, and needs no sparse solve.
"""

import functools
from typing import NamedTuple

import numpy as np

from fastlattice._extension.blend import shares_by_error
from fastlattice._extension.held_out import FILTERS, ORDERS, HeldOut, growth_with_depth
from fastlattice._interpolation.settings import HIGHEST_ORDER
from fastlattice._kernels.fft.fftw import fast_length
from fastlattice._support.checks import Array, require_memory

# A bridge has at least this many nodes, and is lengthened to suit the FFT.
_BRIDGE = 24
# The bridge counts as a hole this deep, since at a corner what it magnifies is magnified thrice.
_DEPTH = 3
_GROWTH = growth_with_depth(np.full(1, _DEPTH))[:, 0]


def _bridge(penalty: int, gap: int) -> Array:
    """Return the gap's response to the samples before it and after it, (gap, 2 × HIGHEST_ORDER)."""
    length = gap + 2 * HIGHEST_ORDER
    shifts = [np.eye(length - HIGHEST_ORDER, length, k) for k in range(HIGHEST_ORDER + 1)]
    rows = np.tensordot(FILTERS[penalty], shifts, 1)
    free = np.arange(HIGHEST_ORDER, HIGHEST_ORDER + gap)
    return -np.linalg.pinv(rows[:, free], 1e-15) @ np.delete(rows, free, axis=1)


@functools.lru_cache(maxsize=8)
def _bridges(gap: int) -> Array:
    """Return every penalty's bridge, as the rows of one matrix."""
    return np.array([_bridge(penalty, gap).ravel() for penalty in range(len(FILTERS))])


def _fill_matrix(values: Array, axis: int, gap: int) -> Array:
    """Return the blend of the penalties' bridges that suits the ends of the lines along an axis."""
    lines = np.moveaxis(values, axis, 0)
    count = len(lines)
    steps = np.arange(HIGHEST_ORDER + 1)
    inward = steps.clip(max=count - 1)
    ends = np.hstack([side[inward].reshape(len(steps), -1) for side in (lines, lines[::-1])])
    back = np.repeat(np.where(steps < count, steps, np.nan)[:, None], ends.shape[1], axis=1)
    errors = HeldOut(back).errors(ends.astype(float), float(np.abs(ends).max()) or 1)
    scores = (errors.each.mean(axis=1) + errors.of_the_collar) * _GROWTH
    shares = shares_by_error(np.where(count >= ORDERS, scores, np.inf))
    return (shares @ _bridges(gap)).reshape(gap, -1)


class BoxExtension(NamedTuple):
    """Each frame of a box is the start of its period, plus the plane level + slopes · index."""

    periods: Array  # (frames, *longer shape)
    levels: Array  # (frames,)
    slopes: Array  # (frames, axes)


def extend_box(stack: Array) -> BoxExtension:
    """Continue frames, (frames, *shape), into periods.

    Each frame's least-squares plane is subtracted first, because a bridge would bend it, with an
    error of 1e-5. Along an axis with centred indices c, its slope is Σ c f / Σ c².
    """
    wide = np.result_type(stack, float)
    axes = range(1, stack.ndim)
    means = stack.mean(axis=tuple(axes), dtype=wide, keepdims=True)
    rest = stack - means.astype(stack.dtype)
    slopes = np.zeros((len(stack), len(axes)), wide)
    middles = (np.array(stack.shape[1:]) - 1) / 2
    for axis, middle in zip(axes, middles, strict=True):
        others = tuple(other for other in axes if other != axis)
        centred = np.arange(stack.shape[axis]) - middle
        slopes[:, axis - 1] = (
            rest.mean(axis=others, dtype=wide) @ centred / (centred @ centred or 1)
        )
        rest -= np.expand_dims(np.outer(slopes[:, axis - 1], centred), others)
    levels = means.astype(stack.dtype).ravel() - slopes @ middles
    return BoxExtension(_bridged(rest), levels, slopes)


def _bridged(stack: Array) -> Array:
    """Return frames, (frames, *shape), with each axis continued until it joins its start."""
    if np.iscomplexobj(stack):
        return _bridged(stack.real) + 1j * _bridged(stack.imag)
    shape = stack.shape[1:]
    longer = [fast_length(count + _BRIDGE) for count in shape]
    require_memory(2 * stack.itemsize * len(stack) * float(np.prod(longer)), "this box")
    result = np.empty((len(stack), *longer), stack.dtype)
    for values, whole in zip(stack, result, strict=True):
        done = [slice(count) for count in shape]
        whole[*done] = values
        for axis, count in enumerate(shape):
            done[axis] = slice(None)
            lines = np.moveaxis(whole[*done], axis, 0)
            sides = np.arange(HIGHEST_ORDER)
            given = lines[np.append(count - HIGHEST_ORDER + sides, sides).clip(0, count - 1)]
            lines[count:] = np.tensordot(_fill_matrix(values, axis, len(lines) - count), given, 1)
    return result
