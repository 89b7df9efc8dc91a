"""The rule of PyTorch and JAX for numbers that are not finite: they pass through, with no error.

Training in mixed precision lowers its loss scale when it sees such gradients, and one member of a
batch must not stop the others. So a frame that is not finite gives NaN, and a result that overflows
gives infinity.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from fastlattice._support.types import Array


def apply_to_any_numbers(
    apply: Callable[[Array, Array], Array], x: Array, points: Array, frame_shape: tuple[int, ...]
) -> Array:
    """Return A x = apply(x, points), even where that linear map refuses x with a ValueError.

    The map may refuse numbers that are not finite, or so large that it overflows. It is then tried
    again. Frames that are not finite are replaced by zeros, and their results by NaN. Large frames
    are divided by a scale s, since A x = s A (x / s).

    The second try returns one flat row for each frame, so the caller must reshape the result.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        # An error with any other cause than the numbers' range is raised again by the second try.
        with suppress(ValueError):
            return apply(x, points).astype(x.dtype, copy=False)

        frames = x.reshape(-1, math.prod(frame_shape))
        is_finite = np.isfinite(frames).all(axis=1, keepdims=True)
        frames = np.where(is_finite, frames, 0)
        # Half the range of exponents leaves room for any sum, and a power of two rounds nothing.
        large = 2.0 ** (np.finfo(x.dtype).maxexp // 2)
        is_large = abs(frames).max(axis=1, keepdims=True) > large
        scales = np.where(is_large, large, 1)
        scaled = (frames / scales).astype(x.dtype).reshape(-1, *frame_shape)
        result = apply(scaled, points).reshape(len(frames), -1) * scales
        return np.where(is_finite, result, np.nan).astype(x.dtype)


def spread_from_any_points(
    spread: Callable[[Array, Array], Array], strengths: Array, points: Array
) -> Array:
    """Call spread(strengths, points), the adjoint of evaluation, which needs finite points.

    `points` has the shape (count, dimension), and the strengths have one value for each point in
    each frame. A point that is not finite is moved to the origin, and the frames in which its
    strength is not zero become NaN. The result's batch axes are then flattened into one.
    """
    if np.isfinite(points).all():
        return spread(strengths, points)
    strengths = strengths.reshape(-1, len(points))
    is_lost = ~np.isfinite(points).all(axis=1)
    result = spread(strengths, np.where(is_lost.reshape(-1, 1), 0, points))
    result[strengths[:, is_lost].any(axis=1)] = np.nan
    return result
