"""Estimates of the error that each penalty would make in a gap, from samples that are held out.

Wherever a lattice line runs into a gap, its last sample is held out, and is predicted from the
samples before it. The error of that prediction is the output of the penalty's filter, which for a
plain penalty of order k is the k-th difference. In the gap, the fill's error is then about

    (held-out error + the taper's error) × growth.

The taper's error arises only in the padding, which has to fall to zero whatever the data does. The
growth depends on the penalty, and on the hole's *depth*, which is the greatest number of steps from
one of its nodes to the samples.

`penalties.py` defines the two kinds of penalty. A *plain* one is uᵀ(-Δ)^k u. A *band's* one suits
data whose eigenvalues of -Δ lie below some bound. Arrays list the plain ones first, by order.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._extension.layout import PADDING
from fastlattice._extension.penalties import BAND_TOPS, FILTERS, ORDERS, PENALTIES
from fastlattice._interpolation.settings import HIGHEST_ORDER
from fastlattice._kernels.measured.gap_lines import difference_once
from fastlattice._support.types import Array

# These five are the constants of `growth_with_depth`. They were fitted on the fields and outlines
# of benchmarks/shapes.py, and benchmarks/fit_fill_growth.py searches there for better ones.
_FIRST_ORDER_GROWTH = 1.8
_GROWTH_SCALE = 0.37
_GROWTH_EXPONENT = 0.6
_MOST_GROWTH_PER_ORDER = 1.4
_BAND_GROWTH = 1.5

# The next four are judgements, whose effects test_fields_by_outlines shows, in
# benchmarks/test_griddata.py.
#: An error up to this many times a frame's median is an ordinary one. With less, chance would
#: change the penalty from node to node. With more, a rough spot would be missed and magnified.
ORDINARY = 18
# The taper is taken for a wave that turns by this many radians across the padding, a little under
# half a cycle. With more, high orders would be favoured even on data that is too rough for them.
_TAPER_RADIANS = 2.5
# If only this many lines are long enough to try a penalty, its error counts about twice. With less,
# a lucky line could choose the order. With more, small patches would never get a high one.
_FEW_LINES = 20
# If a line is too short for order k, its error is guessed from its error at order k - 1. Let q be
# the median error at order k - 1 over that at order k - 2, but at most this limit. The guess is at
# least q³ / 4 times the earlier error. Noise has q near 2, where q³ / 4 = q. Smooth data has a
# small q, so its guess is smaller than the medians suggest.
_MOST_MEDIAN_RATIO = 2.0

# The size of each filter's output, on a taper of height 1.
_TAPER_WAVE = np.exp(1j * _TAPER_RADIANS / PADDING * np.arange(HIGHEST_ORDER + 1))
_TAPER_ERRORS = np.abs(FILTERS @ _TAPER_WAVE)
# The sizes of a k-th difference's coefficients sum to 2^k, so it magnifies rounding by that much.
_FILTER_ROUNDING = np.finfo(float).eps * 2.0**ORDERS


def growth_with_depth(depths: Array) -> Array:
    """Return the ratio of each penalty's error in a hole to its held-out error, for some depths.

    The result is (penalties, depths), and the padding has the depth 0. With the constants above,
    the growth g_k of the plain penalty of order k is

        g_1 = 1.8,    g_k = f_1 f_2 ... f_{k-1},    f_j = 0.37 j^0.6 (1 + depth / j),

    where every factor after f_1 is at most 1.4. A band's penalty has 1.5 times the last g_k.
    """
    j = np.arange(1, HIGHEST_ORDER)[:, None]
    factors = _GROWTH_SCALE * j**_GROWTH_EXPONENT * (1 + depths / j)
    factors[1:] = np.minimum(factors[1:], _MOST_GROWTH_PER_ORDER)
    first_order = np.full(len(depths), _FIRST_ORDER_GROWTH)
    higher_orders = np.cumprod(factors, axis=0)
    bands = np.tile(_BAND_GROWTH * higher_orders[-1], (len(BAND_TOPS), 1))
    return np.vstack([first_order, higher_orders, bands])


class HeldOutErrors(NamedTuple):
    """The sizes of the errors with which each penalty predicts one frame's held-out samples."""

    by_line: Array  # (penalties, lines)
    median: Array  # over the lines, for each penalty
    edge_size: float  # the mean size of the held-out samples themselves

    @property
    def mean(self) -> Array:
        """Each penalty's mean over the lines."""
        return self.by_line.mean(axis=1)

    @property
    def from_taper(self) -> Array:
        """The error that each penalty adds among the samples by tapering them to zero."""
        return self.edge_size * _TAPER_ERRORS

    def beyond(self, steps: float) -> Array:
        """Return each penalty's error at a distance of `steps` outside the samples.

        A k-th difference of 1 grows there to the binomial coefficient C(steps + k - 1, k). The
        taper is the polynomial smooth step of order k, over a width of PADDING + k. Its k-th
        difference starts at (2k - 1)! / (k - 1)! / width^k. For a band's penalty too, k is its
        order.
        """
        terms = np.arange(HIGHEST_ORDER)
        binomials = np.cumprod((steps + terms) / (terms + 1))
        taper_differences = [math.perm(2 * k - 1, k) / (PADDING + k) ** k for k in ORDERS.tolist()]
        return (self.mean + self.edge_size * np.array(taper_differences)) * binomials[ORDERS - 1]


class HeldOut:
    """Some lines that run into gaps, on which every penalty can be tried.

    `steps_back` is (HIGHEST_ORDER + 1, lines). It has the steps from each line's end to its last
    few samples, and is NaN where a line has too few.

    Attributes
    ----------
    doubt : ndarray
        A factor against each penalty, which is large if few lines are long enough to try it.
    """

    def __init__(self, steps_back: Array) -> None:
        self._steps_back = steps_back
        long_enough = np.isfinite(steps_back).sum(axis=1)[ORDERS]
        self.doubt = 1 + _FEW_LINES / (1 + long_enough)

    def errors(self, values: Array, scale: float) -> HeldOutErrors:
        """Try every penalty on the lines' values, which have the shape of `steps_back`.

        `scale` is the size of the samples before any trend was subtracted. No error is taken to be
        less than their rounding.
        """
        line_count = values.shape[1]
        middle = line_count // 2
        by_line = np.empty((len(PENALTIES), line_count))
        medians = np.empty(len(PENALTIES))

        # The plain penalties take one difference after another.
        differences = values.copy()
        sizes = np.abs(values[0])
        edge_size = float(sizes.sum()) / line_count
        last_median = edge_size
        guessed_ratio = 1.0
        for order in range(1, HIGHEST_ORDER + 1):
            ordinary = ORDINARY * last_median
            difference_once(differences, self._steps_back, order, guessed_ratio, ordinary, sizes)
            median = float(np.sort(sizes)[middle])
            by_line[order - 1] = sizes
            medians[order - 1] = median
            guessed_ratio = min(median / (last_median or 1), _MOST_MEDIAN_RATIO) ** 3 / 4
            last_median = median

        # A band's filter needs consecutive samples. Other lines take the highest plain order's.
        bands = slice(HIGHEST_ORDER, None)
        is_consecutive = self._steps_back[-1] == HIGHEST_ORDER
        by_line[bands] = np.where(is_consecutive, np.abs(FILTERS[bands] @ values), sizes)
        medians[bands] = np.sort(by_line[bands])[:, middle]

        rounding = _FILTER_ROUNDING * scale
        return HeldOutErrors(by_line + rounding[:, None], medians + rounding, edge_size)
