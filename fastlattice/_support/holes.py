"""Grouping the frames of a stack by which of their samples are missing.

A missing sample is NaN. Frames with the same holes can share whatever is set up to fill them.
"""

from collections.abc import Iterator

import numpy as np

from fastlattice._support.types import Array


def frames_by_holes(stack: Array) -> Iterator[tuple[Array, list[int]]]:
    """Group the frames of a stack of shape (frames, N).

    For each group, give a mask of the N samples that is true where they are present, and the
    indices of its frames. The groups come in the order of their first frames.
    """
    is_present = ~np.isnan(stack)
    frames_by_pattern: dict[bytes, list[int]] = {}
    for frame, pattern in enumerate(np.packbits(is_present, axis=1)):
        frames_by_pattern.setdefault(pattern.tobytes(), []).append(frame)
    return ((is_present[frames[0]], frames) for frames in frames_by_pattern.values())
