"""The positions that a scan's header states, where its rows hold them only rounded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastlattice._support.checks import Array


class _Precision(NamedTuple):
    """How numbers are printed. The coarser of the two limits applies to each."""

    decimals: int
    digits: int


# ASTAR and AZtec print positions to four decimals, and Channel 5 to five significant digits.
_USUAL = _Precision(decimals=4, digits=5)
# A double holds no more digits than this.
_MOST_DIGITS = 15
# Rounding by less than this fraction of a step does not disturb the fit of a lattice.
_HARMLESS = 1e-3
# Scanning programs compute positions in single precision.
_COMPUTED_TO = 2 * float(np.finfo(np.float32).eps)


def _rounding(numbers: Array | float, precision: _Precision) -> Array:
    """Return how far printed numbers may be from the true ones."""
    sizes = np.abs(numbers)
    last_digit = np.floor(np.log10(np.maximum(sizes, 1))) + 1 - precision.digits
    return 10 ** np.maximum(last_digit, -precision.decimals) / 2 + _COMPUTED_TO * sizes


def _shown_precision(printed: Array) -> _Precision:
    """Return the fewest decimals and digits that hold all of these numbers."""
    levels = np.unique(np.abs(printed)).tolist()

    def fewest(form: str) -> int:
        counts = range(_MOST_DIGITS)
        enough = (n for n in counts if all(float(f"{x:.{n}{form}}") == x for x in levels))
        return next(enough, _MOST_DIGITS)

    return _Precision(decimals=fewest("f"), digits=fewest("e") + 1)


def is_coarse(printed: Array, step: float) -> bool:
    """Tell whether positions have so few digits that their rounding could hide the lattice."""
    return bool(10.0 ** -_shown_precision(printed).decimals > _HARMLESS * step)


def _countings(printed: Array, step: float, in_order: Array | None) -> Iterator[Array]:
    """Yield ways to count each point's steps: by the order of the rows, then by the gaps."""
    if in_order is not None:
        yield in_order
    levels, level_of = np.unique(printed, return_inverse=True)
    gaps = np.rint(np.diff(levels, prepend=levels[0]) / step)
    yield np.cumsum(gaps)[level_of]


def _multiples(printed: Array, step: float, counts: Array, precision: _Precision) -> Array | None:
    """Return these multiples of the step, if they round to the printed positions."""
    start = printed.min()
    allowed = _rounding(printed, precision) + _rounding(start, precision if start else _USUAL)
    # The header's step is rounded too, and over a long row the positions give it better.
    for candidate in (step, _fitted_step(printed, counts)):
        exact = start + candidate * counts
        agrees = abs(candidate - step) <= _rounding(step, precision)
        if agrees and (abs(exact - printed) <= allowed).all():
            return exact
    return None


def _fitted_step(printed: Array, counts: Array) -> float:
    return float(counts @ (printed - printed.min()) / max(counts @ counts, 1))


def on_stated_step(printed: Array, step: float, in_order: Array | None) -> Array:
    """Return exact multiples of the step if they round to the printed positions, or else those.

    `in_order` counts each point's steps as if the rows were complete and in the order of the scan.
    """
    if not np.isfinite(printed).all():
        return printed
    for counts in _countings(printed, step, in_order):
        if (exact := _multiples(printed, step, counts, _USUAL)) is not None:
            return exact
    shown = _shown_precision(printed)
    for counts in _countings(printed, step, in_order):
        # Positions that are evenly spaced as printed were not rounded, however few their digits.
        if _multiples(printed, _fitted_step(printed, counts), counts, _USUAL) is not None:
            return printed
        if (exact := _multiples(printed, step, counts, shown)) is not None:
            return exact
    return printed
