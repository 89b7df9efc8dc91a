"""How well each penalty continues a frame, judged by holding out samples.

Where a lattice line runs into a gap, its last sample is held out, and is predicted from the k
before it. A penalty of order k makes about that error in the gap, times a growth with depth.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._extension.fill import Penalty, penalty_of_order
from fastlattice._extension.patch import COLLAR, HIGHEST_ORDER
from fastlattice._kernels.measured.stencils import difference_once
from fastlattice._support.checks import Array

# Penalties for clean data that fills a band, up to `top` times the Laplacian's diagonal entry.
_TOPS = np.array([1 / 12, 1 / 6, 1 / 3, 1 / 2, 3 / 4, 1])
PENALTIES: list[Penalty] = [
    *map(penalty_of_order, range(1, HIGHEST_ORDER + 1)),
    *((0, 0, top / 2, top / 2, top, top) for top in _TOPS.tolist()),
]
ORDERS = np.array([len(penalty) for penalty in PENALTIES])
# Along a line, a band's prediction is exact for the waves at its penalty's roots.
_RADIANS = np.arccos(1 - np.outer(2 * _TOPS * (1 - _TOPS / 8), [0, 0.5, 1]))
_BAND_FILTERS = np.array([np.poly(np.exp(1j * np.append(own, -own))).real for own in _RADIANS])
#: Each penalty's prediction along a line, less the sample that it predicts.
FILTERS = np.array(
    [
        *(np.pad(np.poly(np.ones(k)), (0, HIGHEST_ORDER - k)) for k in ORDERS[:HIGHEST_ORDER]),
        *_BAND_FILTERS,
    ]
)
# The collar's fall to zero is a wave of about these radians a step, and it too is continued.
_FALL_ERRORS = np.abs(FILTERS @ np.exp(2.5j / COLLAR * np.arange(HIGHEST_ORDER + 1)))

_ROUNDING = np.finfo(float).eps * 2.0**ORDERS
_FEW_LINES = 20
#: An error up to this many times a frame's median is still an ordinary one.
ORDINARY = 18


def growth_with_depth(depths: Array) -> Array:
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
    at_edge: float  # the mean size of the last samples

    @property
    def of_the_collar(self) -> Array:
        """The error among the samples from tapering them to zero."""
        return self.at_edge * _FALL_ERRORS


def errors_beyond(errors: Errors, steps: float) -> Array:
    """Return each penalty's error at some distance outside the data.

    A k-th difference of 1 grows to the binomial coefficient C(steps + k - 1, k). The collar's fall
    is the smooth step of order k, whose k-th difference starts at (2k - 1)! / (k - 1)! / width^k.
    """
    growth = np.cumprod((steps + np.arange(HIGHEST_ORDER)) / np.arange(1, HIGHEST_ORDER + 1))
    falls = [math.perm(2 * k - 1, k) / (COLLAR + k) ** k for k in ORDERS.tolist()]
    return (errors.each.mean(axis=1) + errors.at_edge * np.array(falls)) * growth[ORDERS - 1]


class HeldOut:
    """Lines whose last samples, (HIGHEST_ORDER + 1, lines), lie so many steps `back` from a gap."""

    def __init__(self, back: Array) -> None:
        self._back = back
        #: For each penalty, a factor against it if few lines are long enough to try it.
        self.doubt = 1 + _FEW_LINES / (1 + np.isfinite(self._back).sum(axis=1)[ORDERS])

    def errors(self, values: Array, size: float) -> Errors:
        """Take the lines' samples, and the size of the samples, which sets their rounding."""
        each, back = np.empty((len(PENALTIES), values.shape[1])), self._back
        table, sizes, middle = values.copy(), np.abs(values[0]), values.shape[1] // 2
        medians, ratio = [float(sizes.sum()) / len(sizes)], 1.0
        for k in range(1, HIGHEST_ORDER + 1):
            # On a line too short to tell, errors go on as they went, and what stands out stays.
            difference_once(table, back, k, (ratio, ORDINARY * medians[-1]), sizes)
            each[k - 1] = sizes
            medians.append(float(np.sort(sizes)[middle]))
            ratio = min(medians[-1] / (medians[-2] or 1), 2.0) ** 3 / 4
        bands = each[HIGHEST_ORDER:]
        bands[:] = np.where(back[-1] == HIGHEST_ORDER, np.abs(_BAND_FILTERS @ values), sizes)
        rounding = _ROUNDING * size
        median = np.append(medians[1:], np.sort(bands)[:, middle]) + rounding
        return Errors(each + rounding[:, None], median, medians[0])
