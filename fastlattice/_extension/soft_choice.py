"""Continuous stand-ins for a threshold, and for taking the choice with the least error.

An extension chooses among penalties for its fill, and among degrees for its trend, by their
estimated errors. A hard choice would make the interpolant jump as the samples change. These
functions return weights instead, with which the caller mixes the results of the choices. Away from
a tie the weights are exactly 0 or 1, and a result whose weight is 0 need not be computed.
"""

import numpy as np

from fastlattice._support.types import Array

#: A choice has no weight once its error is this many times the least. Nearer to 1, the result would
#: change more abruptly. Further from it, poor choices would be mixed in, and each penalty that is
#: mixed in costs the solution of a linear system.
TIE = 1.4
# This takes the place of zero in a logarithm.
_NEARLY_ZERO = 1e-300


def log_ramp(value: Array | float, zero_at: float, one_at: float) -> Array:
    """Return a weight that goes from 0 to 1 as the value goes from `zero_at` to `one_at`.

    It is log(value / zero_at) / log(one_at / zero_at), clipped. Either end may be the greater.
    """
    positive = np.maximum(value, _NEARLY_ZERO)
    return np.clip(np.log(positive / zero_at) / np.log(one_at / zero_at), 0, 1)


def weights_by_error(errors: Array) -> Array:
    """Return the weight of each choice along the first axis, given their positive errors e.

    It is proportional to max(TIE - e / min e, 0)², and the weights sum to 1. An infinite error
    rules a choice out, but the least error must be finite.
    """
    weights = np.maximum(TIE - errors / errors.min(axis=0), 0) ** 2
    return weights / weights.sum(axis=0)
