"""Frames whose missing samples are NaN."""

from collections.abc import Iterator

import numpy as np

from fastlattice._support.checks import Array


def frames_by_holes(stack: Array) -> Iterator[tuple[Array, list[int]]]:
    """Group frames, (frames, N), by their holes. Give the samples present, and the frames."""
    present = ~np.isnan(stack)
    groups: dict[bytes, list[int]] = {}
    for frame, bits in enumerate(np.packbits(present, axis=1)):
        groups.setdefault(bits.tobytes(), []).append(frame)
    return ((present[frames[0]], frames) for frames in groups.values())
