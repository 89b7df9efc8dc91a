"""The positions that a scan's header states, where its rows hold them only rounded."""

from collections.abc import Iterator

import numpy as np

from fastlattice._support.checks import Array

# ASTAR and AZtec print positions to four decimals.
_DECIMALS = 4
# Channel 5 prints them to five significant digits.
_DIGITS = 5
# Scanning programs compute positions in single precision.
_COMPUTED_TO = 2 * float(np.finfo(np.float32).eps)


def _rounding(numbers: Array | float) -> Array:
    """Return how far printed numbers may be from the true ones."""
    sizes = np.abs(numbers)
    last_digit = np.floor(np.log10(np.maximum(sizes, 1))) + 1 - _DIGITS
    return 10 ** np.maximum(last_digit, -_DECIMALS) / 2 + _COMPUTED_TO * sizes


def _countings(printed: Array, step: float, in_order: Array | None) -> Iterator[Array]:
    """Yield ways to count each point's steps: by the order of the rows, then by the gaps."""
    if in_order is not None:
        yield in_order
    levels, level_of = np.unique(printed, return_inverse=True)
    gaps = np.rint(np.diff(levels, prepend=levels[0]) / step)
    yield np.cumsum(gaps)[level_of]


def on_stated_step(printed: Array, step: float, in_order: Array | None) -> Array:
    """Return exact multiples of the step if they round to the printed positions, or else those.

    `in_order` counts each point's steps as if the rows were complete and in the order of the scan.
    """
    if not np.isfinite(printed).all():
        return printed
    start = printed.min()
    allowed = _rounding(printed) + _rounding(start)
    for counts in _countings(printed, step, in_order):
        # The header's step is rounded too, and over a long row the positions give it better.
        fitted = counts @ (printed - start) / max(counts @ counts, 1)
        for candidate in (step, fitted):
            exact = start + candidate * counts
            if abs(candidate - step) <= _rounding(step) and (abs(exact - printed) <= allowed).all():
                return exact
    return printed
