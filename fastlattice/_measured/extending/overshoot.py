"""The limits within which an interpolant of rough samples is held.

A band-limited function can ring far past its samples even without holes: by their whole range, on
random zeros and ones. Smooth data cannot, and gets no limits.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._kernels.measured.stencils import apply_stencil
from fastlattice._measured.extending.blend import value_range
from fastlattice._measured.extending.fill import Filler, penalty_of_order
from fastlattice._support.checks import Array

#: How far past the samples' range a result may go, as a fraction of that range.
OVERSHOOT = 0.5
# Ringing is a few times the amount by which a node differs from the mean of its neighbours. Below
# this fraction of the range, it stays well inside the limits.
_SMOOTH = 0.05
# A fill that goes this far of the way to a limit owes that to its own gain.
_NEARLY = 0.95


def _parts(values: Array) -> list[Array]:
    return [values.real, values.imag] if np.iscomplexobj(values) else [values]


class Limits(NamedTuple):
    """The least and the greatest value of the real part and, if there is one, the imaginary."""

    low: list[float]
    high: list[float]

    def nearly_reached(self, values: Array) -> bool:
        own = zip(_parts(values), self.low, self.high, strict=True)
        return any(
            np.abs(2 * part - low - high).max() > _NEARLY * (high - low) for part, low, high in own
        )

    def flatten(self, values: Array, slopes: Array) -> None:
        """Zero a derivative wherever the function itself is held at a limit."""
        for part, slope, low, high in zip(_parts(values), _parts(slopes), *self, strict=True):
            slope[(part <= part.dtype.type(low)) | (part >= part.dtype.type(high))] = 0


def limits_of(filler: Filler, field: Array, samples: Array, reached: Array) -> Limits | None:
    """Return a filled frame's limits. Smooth data that has `reached` further widens them."""
    nodes = np.flatnonzero(filler.region.nodes)
    roughness = np.abs(
        apply_stencil(filler.unknowns.stencil(penalty_of_order(1)), field, nodes)
    ).max()
    if not roughness > _SMOOTH * value_range(samples) > 0:
        return None
    limits = Limits([], [])
    for own, beyond in zip(_parts(samples), _parts(reached), strict=True):
        low, high = float(own.min()), float(own.max())
        margin = OVERSHOOT * (high - low)
        limits.low.append(min(low - margin, beyond.min(initial=low) - margin / 2))
        limits.high.append(max(high + margin, beyond.max(initial=high) + margin / 2))
    return limits
