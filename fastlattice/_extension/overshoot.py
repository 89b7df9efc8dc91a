"""The limits within which an interpolant of rough samples is held.

A band-limited function can ring far past its samples even without holes: by their whole range, on
random zeros and ones. Smooth data cannot, and gets no limits.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._extension.blend import ramp
from fastlattice._extension.chebyshev import Polynomials
from fastlattice._extension.fill import Filler, penalty_of_order
from fastlattice._kernels.measured.stencils import apply_stencil
from fastlattice._support.checks import Array

#: How far past the samples' range a result may go, as a fraction of that range. A fill may go half.
OVERSHOOT = 0.5
# Ringing is a few times the amount by which a node differs from the mean of its neighbours. Below
# the first fraction of the range, it stays well inside the limits, and a fill may lead anywhere.
_SMOOTH, _ROUGH = 0.04, 0.06


def _parts(values: Array) -> list[Array]:
    return [values.real, values.imag] if np.iscomplexobj(values) else [values]


class Limits(NamedTuple):
    """The least and the greatest value of the real part and, if there is one, the imaginary."""

    low: list[float]
    high: list[float]

    def flatten(self, values: Array, slopes: Array) -> None:
        """Zero a derivative wherever the function itself is held at a limit."""
        for part, slope, low, high in zip(_parts(values), _parts(slopes), *self, strict=True):
            slope[(part <= part.dtype.type(low)) | (part >= part.dtype.type(high))] = 0


def hold(filler: Filler, field: Array, trend: Polynomials, samples: Array) -> Limits | None:
    """Keep the holes in a rough frame's `field` near its samples' range, and return its limits."""
    low, high, whole = samples.min(), samples.max(), np.zeros_like(field)
    near, points = filler.beside
    whole[filler.known.ravel()] = samples
    whole[near] = field[near] + trend.at(points)[0]
    stencil = filler.unknowns.stencil(penalty_of_order(1))
    bends = np.abs(apply_stencil(stencil, whole, filler.inside)).max()
    if not bends > _SMOOTH * (high - low) > 0:
        return None
    margin, rough = OVERSHOOT * (high - low), ramp(bends / (high - low), _SMOOTH, _ROUGH)
    holes = near[filler.holes.take(near)]
    excess = whole[holes] - np.clip(whole[holes], low - margin / 2, high + margin / 2)
    field[holes] -= rough * excess
    below, above = (1 - rough) * excess.min(initial=0), (1 - rough) * excess.max(initial=0)
    return Limits([low - margin + below], [high + margin + above])
