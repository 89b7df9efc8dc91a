"""The halo of a fine grid: copies of its first nodes after its last, so that no stencil wraps."""

from typing import NamedTuple

from fastlattice._kernels.jit import kernel
from fastlattice._support.types import Array


class Halo(NamedTuple):
    """Which row of the period each row of a fine grid repeats. Everything is counted in reals.

    Entry i of row k is frame[rows[k] + i], and it equals
    frame[originals[k] + (i + shifts[k]) % period]. A row of the period is its own original.
    """

    rows: Array  # where each row starts in a flat frame
    originals: Array  # where the row that it repeats starts
    shifts: Array  # how far along that row the repetition starts
    period: int  # the length of a row without its halo
    pitch: int  # the length of a row with its halo


@kernel
def join_halo(fine: Array, halo: Halo, adjoint: bool) -> None:
    """Copy each frame's period onto its halo or, as the adjoint, add the halo onto the period."""
    for frame in fine:
        for k in range(len(halo.rows)):
            column = halo.period if halo.rows[k] == halo.originals[k] else 0
            while column < halo.pitch:
                # This run ends where the row does, or where its original wraps.
                original_column = (column + halo.shifts[k]) % halo.period
                count = min(halo.pitch - column, halo.period - original_column)
                copy = frame[halo.rows[k] + column :]
                original = frame[halo.originals[k] + original_column :]
                if adjoint:
                    for i in range(count):
                        original[i] += copy[i]
                else:
                    for i in range(count):
                        copy[i] = original[i]
                column += count
