"""The extension of a finite box into one period, one axis after another.

A plane is subtracted first. Then each line along an axis is lengthened by a padding, which bridges
the gap from its last sample round to its first. As for a planar patch, the fill is a blend of the
fills of the penalties in `penalties.py`, weighted by their held-out errors (see `held_out.py`).
Along a line each penalty is a short filter, such as a k-th difference, and its fill minimises

    Σ (the filter's output)²,  over every position of the filter that covers some of the padding.

So the fill is a small matrix that multiplies the samples at the line's two ends. All of a frame's
lines along one axis share that matrix, and no sparse solve is needed.
"""

import functools
from typing import NamedTuple

import numpy as np

from fastlattice._extension.held_out import HeldOut, growth_with_depth
from fastlattice._extension.penalties import FILTERS, ORDERS
from fastlattice._extension.soft_choice import weights_by_error
from fastlattice._interpolation.settings import HIGHEST_ORDER
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array
from fastlattice._transforms import fast_length

# The padding has at least this many nodes, and is lengthened to suit the FFT. A shorter one would
# bend more sharply and ring. A longer one costs memory along every axis.
_LEAST_PADDING = 24
# A penalty's error in the padding is estimated as if in a hole this many nodes deep. That counts
# against the high orders, which at a corner of a volume magnify noise along all three axes in turn.
# See test_a_bridge_does_not_magnify_noise in tests/measured/test_boxes.py.
_EFFECTIVE_DEPTH = 3
_GROWTH = growth_with_depth(np.array([_EFFECTIVE_DEPTH]))[:, 0]
# Singular values under this fraction of the largest, a few roundings, count as zero.
_SINGULAR = 1e-15


class BoxExtension(NamedTuple):
    """Extended frames. A frame's value at an index is periods[index] + level + slopes · index."""

    periods: Array  # (frames, *the padded shape)
    levels: Array  # (frames,)
    slopes: Array  # (frames, axes)


def extend_box(stack: Array) -> BoxExtension:
    """Continue frames, (frames, *shape), into periods.

    Each frame's least-squares plane is subtracted first. A plane that was left in would have to
    bend in the padding, and would then be interpolated with an error of about 1e-5.

    Along an axis with centred indices c, the slope of values f is Σ c f / Σ c².
    """
    double = np.result_type(stack, float)
    axes = tuple(range(1, stack.ndim))
    means = stack.mean(axis=axes, dtype=double, keepdims=True).astype(stack.dtype)
    residual = stack - means
    slopes = np.zeros((len(stack), len(axes)), double)
    middles = (np.array(stack.shape[1:]) - 1) / 2
    for axis, middle in zip(axes, middles, strict=True):
        other_axes = tuple(other for other in axes if other != axis)
        profile = residual.mean(axis=other_axes, dtype=double)
        c = np.arange(stack.shape[axis]) - middle
        slope = profile @ c / (c @ c or 1)  # An axis with one node has no slope.
        residual -= np.expand_dims(np.outer(slope, c), other_axes)
        slopes[:, axis - 1] = slope
    levels = means.ravel() - slopes @ middles
    return BoxExtension(_padded(residual), levels, slopes)


def _padded(stack: Array) -> Array:
    """Return frames, (frames, *shape), with each axis continued until it joins its start."""
    if np.iscomplexobj(stack):
        return _padded(stack.real) + 1j * _padded(stack.imag)
    shape = stack.shape[1:]
    padded_shape = [fast_length(count + _LEAST_PADDING) for count in shape]
    require_memory(2 * stack.itemsize * len(stack) * float(np.prod(padded_shape)), "this box")
    periods = np.empty((len(stack), *padded_shape), stack.dtype)
    for frame, period in zip(stack, periods, strict=True):
        filled = [slice(count) for count in shape]
        period[*filled] = frame
        # The lines along each axis include those in the padding of the axes before it.
        for axis, count in enumerate(shape):
            filled[axis] = slice(None)
            lines = np.moveaxis(period[*filled], axis, 0)
            matrix = _blended_fill_matrix(frame, axis, len(lines) - count)
            lines[count:] = np.tensordot(matrix, lines[_end_indices(count)], 1)
    return periods


def _end_indices(count: int) -> Array:
    """Return the indices of a line's last few samples and then its first few.

    A line that is too short repeats its ends. The orders that would read the repeats get no weight.
    """
    first = np.arange(HIGHEST_ORDER)
    last = count - HIGHEST_ORDER + first
    return np.append(last, first).clip(0, count - 1)


def _blended_fill_matrix(frame: Array, axis: int, padding: int) -> Array:
    """Mix the penalties' fill matrices, by their held-out errors at both faces across an axis."""
    lines = np.moveaxis(frame, axis, 0)
    count = len(lines)
    steps = np.arange(HIGHEST_ORDER + 1)
    inward = steps.clip(max=count - 1)
    from_both_faces = (inward, count - 1 - inward)
    ends = np.hstack([lines[indices].reshape(len(steps), -1) for indices in from_both_faces])

    # NaN tells `HeldOut` that the lines are too short to have a sample so far from their end.
    steps_back = np.where(steps < count, steps, np.nan)
    held_out = HeldOut(np.repeat(steps_back[:, None], ends.shape[1], axis=1))
    errors = held_out.errors(ends.astype(float), scale=float(np.abs(ends).max()) or 1)
    estimates = (errors.mean + errors.from_taper) * _GROWTH
    weights = weights_by_error(np.where(count >= ORDERS, estimates, np.inf))
    return (weights @ _flat_fill_matrices(padding)).reshape(padding, -1)


@functools.lru_cache(maxsize=8)
def _flat_fill_matrices(padding: int) -> Array:
    """Return every penalty's fill matrix, each flattened into one row."""
    return np.array([_fill_matrix(line_filter, padding).ravel() for line_filter in FILTERS])


def _fill_matrix(line_filter: Array, padding: int) -> Array:
    """Return the matrix from the samples at `_end_indices` to the padding, for one filter.

    Let F apply the filter along a line of the last samples, the padding and the first samples. With
    its columns split between the samples s and the padding p, |F u|² is least at

        u_p = -F_p⁺ F_s u_s.
    """
    length = padding + 2 * HIGHEST_ORDER
    shifts = [np.eye(length - HIGHEST_ORDER, length, k) for k in range(HIGHEST_ORDER + 1)]
    f = np.tensordot(line_filter, shifts, 1)
    in_padding = np.arange(HIGHEST_ORDER, HIGHEST_ORDER + padding)
    return -np.linalg.pinv(f[:, in_padding], _SINGULAR) @ np.delete(f, in_padding, axis=1)
