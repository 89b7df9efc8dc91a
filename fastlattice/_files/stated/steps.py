"""The positions that an EBSD scan's header states, where its rows hold them only rounded.

Along one axis, a scan visits x = start + step × count, with whole counts. Its rows print x to a few
digits, and in a wide or a fine scan that rounding is a large part of a step. The exact multiples
are put back, but only if each differs from what was printed by no more than the rounding of that
position and of the start. Otherwise the header is wrong, and the printed positions stay.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastlattice._support.types import Array


class _Precision(NamedTuple):
    """How numbers are printed. The coarser of the two limits applies to each."""

    decimals: int
    significant_digits: int


# ASTAR and AZtec print positions to four decimals, and Channel 5 to five significant digits.
_USUAL_PRECISION = _Precision(decimals=4, significant_digits=5)
# A double holds no more decimal digits than this for certain.
_MAX_DIGITS = 15
# Rounding by less than this fraction of a step is left alone. It does not disturb the fit of a
# lattice, and a larger limit would leave rounding that shows as a misfit.
_HARMLESS_ROUNDING = 1e-3
# Scanning programs compute positions in single precision, so they carry this relative error.
_COMPUTING_ERROR = 2 * float(np.finfo(np.float32).eps)


def is_coarse(printed: Array, step: float) -> bool:
    """Tell whether positions have so few digits that their rounding could hide the lattice."""
    last_decimal = 10.0 ** -_shown_precision(printed).decimals
    return bool(last_decimal > _HARMLESS_ROUNDING * step)


def on_stated_step(printed: Array, step: float, counts_by_order: Array | None) -> Array:
    """Return exact multiples of the step if they round to the printed positions, or else those.

    `counts_by_order` counts each point's steps as if the rows were complete and in the order of the
    scan, or is None if the header does not give that order. The usual precision is tried first, and
    then the one that the positions themselves show.
    """
    if not np.isfinite(printed).all():
        return printed
    for counts in _ways_to_count(printed, step, counts_by_order):
        exact = _exact_multiples(printed, step, counts, _USUAL_PRECISION)
        if exact is not None:
            return exact

    shown_precision = _shown_precision(printed)
    for counts in _ways_to_count(printed, step, counts_by_order):
        # Positions that are evenly spaced as printed were not rounded, however few their digits.
        printed_step = _fitted_step(printed, counts)
        if _exact_multiples(printed, printed_step, counts, _USUAL_PRECISION) is not None:
            return printed
        exact = _exact_multiples(printed, step, counts, shown_precision)
        if exact is not None:
            return exact
    return printed


def _ways_to_count(printed: Array, step: float, counts_by_order: Array | None) -> Iterator[Array]:
    """Yield each point's count of steps: by the order of the rows, and then by the gaps.

    The gaps between distinct positions still serve in a cropped or a sorted scan. Each is rounded
    on its own, so that an error in the step does not add up along a row.
    """
    if counts_by_order is not None:
        yield counts_by_order
    levels, level_of_point = np.unique(printed, return_inverse=True)
    steps_in_gaps = np.rint(np.diff(levels, prepend=levels[0]) / step)
    yield np.cumsum(steps_in_gaps)[level_of_point]


def _exact_multiples(
    printed: Array, step: float, counts: Array, precision: _Precision
) -> Array | None:
    """Return start + step × counts, or None unless that rounds to the printed positions."""
    start = printed.min()
    # The start is a printed position too, but a start of 0 is unlikely to be coarsely rounded.
    start_error = _rounding_error(start, precision if start else _USUAL_PRECISION)
    allowed = _rounding_error(printed, precision) + start_error
    # The header's step is rounded too, and over a long row the positions give it better.
    for candidate in (step, _fitted_step(printed, counts)):
        exact = start + candidate * counts
        agrees_with_header = abs(candidate - step) <= _rounding_error(step, precision)
        if agrees_with_header and (abs(exact - printed) <= allowed).all():
            return exact
    return None


def _fitted_step(printed: Array, counts: Array) -> float:
    """Return the least-squares step, Σ count (x − start) / Σ count²."""
    return float(counts @ (printed - printed.min()) / max(counts @ counts, 1))


def _rounding_error(numbers: Array | float, precision: _Precision) -> Array:
    """Return how far printed numbers may be from the true ones.

    That is half a unit in the last printed place, plus the error of computing them.
    """
    sizes = np.abs(numbers)
    # The power of ten of the last significant digit.
    last_digit = np.floor(np.log10(np.maximum(sizes, 1))) + 1 - precision.significant_digits
    return 10 ** np.maximum(last_digit, -precision.decimals) / 2 + _COMPUTING_ERROR * sizes


def _shown_precision(printed: Array) -> _Precision:
    """Return the fewest decimals and digits that hold all of these numbers."""
    levels = np.unique(np.abs(printed)).tolist()
    return _Precision(
        decimals=_fewest_decimals(levels, notation="f"),
        significant_digits=_fewest_decimals(levels, notation="e") + 1,
    )


def _fewest_decimals(numbers: list[float], notation: str) -> int:
    """Return how many decimals print every number exactly, in the notation "f" or "e"."""
    for decimals in range(_MAX_DIGITS):
        if all(float(f"{number:.{decimals}{notation}}") == number for number in numbers):
            return decimals
    return _MAX_DIGITS
