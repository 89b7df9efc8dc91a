"""How well each penalty continues a frame, judged by holding out samples.

Where a lattice line runs into a gap, its last sample is held out, and is predicted from the k
before it. A penalty of order k makes about that error in the gap, times a `growth` with depth.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.measured.stencils import lines_into_gaps
from fastlattice._measured.extending.fill import Penalty, penalty_of_order
from fastlattice._measured.extending.patch import COLLAR, HIGHEST_ORDER
from fastlattice._support.checks import Array

# Penalties for clean data that fills a band, up to `top` times the Laplacian's diagonal entry.
_TOPS = np.array([1 / 6, 1 / 3, 1 / 2, 3 / 4, 1])
PENALTIES: list[Penalty] = [
    *map(penalty_of_order, range(1, HIGHEST_ORDER + 1)),
    *((0, 0, top / 2, top / 2, top, top) for top in _TOPS.tolist()),
]
ORDERS = np.array([len(penalty) for penalty in PENALTIES])
# Along a line, a band's prediction is exact for the waves at its penalty's roots.
_RADIANS = np.arccos(1 - np.outer(2 * _TOPS * (1 - _TOPS / 8), [0, 0.5, 1]))
_BAND_FILTERS = np.array([np.poly(np.exp(1j * np.append(own, -own))).real for own in _RADIANS])
# The collar's fall to zero is a wave of about these radians a step, and it too is continued.
_FALL = np.exp(2.5j / COLLAR * np.arange(HIGHEST_ORDER + 1))
_FALL_ERRORS = np.abs(
    [*(np.diff(_FALL, k)[0] for k in range(1, HIGHEST_ORDER + 1)), *_BAND_FILTERS @ _FALL]
)

#: An error up to this many times a frame's median is still an ordinary one.
ORDINARY = 18


def growth(depths: Array) -> Array:
    """Return each penalty's error, in units of its held-out one, in holes of some depths.

    The constants were fitted on the table of fields and outlines in benchmarks/test_griddata.py.
    """
    j = np.arange(1, HIGHEST_ORDER)[:, None]
    factors = 0.37 * j**0.6 * (1 + depths / j)
    factors[1:] = np.minimum(factors[1:], 1.4)
    plain = np.vstack([np.full(len(depths), 1.8), np.cumprod(factors, axis=0)])
    return np.vstack([plain, np.tile(1.5 * plain[-1], (len(_TOPS), 1))])


class Errors(NamedTuple):
    """For each penalty."""

    each: Array  # on each line
    median: Array
    of_the_collar: Array


class HeldOut:
    """The lines that run into the gaps between some `known` nodes."""

    def __init__(self, known: Array) -> None:
        #: Each line's last samples, (HIGHEST_ORDER + 1, lines), from its end inwards.
        self.nodes, self._back = lines_into_gaps(known, HIGHEST_ORDER + 1)

    def errors(self, values: Array, size: float) -> Errors:
        """Take the values at `nodes`, and the size of the samples, which sets their rounding."""
        each, back = np.empty((len(PENALTIES), values.shape[1])), self._back
        table, lower, middle = values, np.abs(values[0]), values.shape[1] // 2
        level, ratio = float(np.mean(lower)), 1.0
        median = level
        for k in range(1, HIGHEST_ORDER + 1):
            table = k * (table[1:] - table[:-1]) / (back[k:] - back[:-k])  # divided differences
            # On a line too short to tell, errors fall as they did, but what stands out stays.
            guessed = np.maximum(ratio * lower, (lower - ORDINARY * median) / 2)
            each[k - 1] = lower = np.where(np.isnan(table[0]), guessed, np.abs(table[0]))
            before, median = median, float(np.partition(lower, middle)[middle])
            ratio = min(0.3 * median / (before or 1), 2)
        whole = back[-1] == HIGHEST_ORDER
        each[HIGHEST_ORDER:] = np.where(whole, np.abs(_BAND_FILTERS @ values), lower)
        each += (np.finfo(float).eps * size * 2.0**ORDERS)[:, None]
        return Errors(each, np.partition(each, middle)[:, middle], level * _FALL_ERRORS)
