"""The limits that keep an interpolant of rough samples near their range.

A band-limited function can ring far past its samples even without holes: by their whole range, on
random zeros and ones. Smooth data does not ring, and may rightly lead far beyond its range, so it
gets no limits. With u for a frame's values, its roughness is

    max |u - the weighted mean of u's neighbours| / (the samples' range),

over the samples and the holes. A rough frame's holes are clipped, and its results are clipped again
whenever they are evaluated. The limits set in gradually, so the result is continuous in the values.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._extension.chebyshev import Polynomials
from fastlattice._extension.fill import Filler
from fastlattice._extension.penalties import penalty_of_order
from fastlattice._extension.soft_choice import log_ramp
from fastlattice._kernels.measured.stencils import apply_stencil
from fastlattice._support.types import Array

# A result may go past the samples' range by this fraction of it, as docs/measured-data.md promises.
# A hole's nodes may go half as far, which leaves space for the ringing between them.
_OVERSHOOT = 0.5
# Ringing is a few times the roughness. Up to this roughness it stays well inside the limits, so
# none are set. With less, a smooth peak in a hole would be cut off.
_SMOOTH = 0.04
# From this roughness on, the limits apply in full. Nearer to _SMOOTH, they would set in abruptly.
_ROUGH = 0.06


def _part_views(values: Array) -> list[Array]:
    return [values.real, values.imag] if np.iscomplexobj(values) else [values]


class Limits(NamedTuple):
    """A frame's least and greatest results: for its real part, and for an imaginary one if any."""

    low: list[float]
    high: list[float]

    def zero_where_clipped(self, values: Array, derivative: Array) -> None:
        """Set a derivative to zero wherever the function's own values are at a limit."""
        parts = zip(_part_views(values), _part_views(derivative), self.low, self.high, strict=True)
        for part, derivative_part, low, high in parts:
            rounded = part.dtype.type  # The values were clipped in this precision.
            derivative_part[(part <= rounded(low)) | (part >= rounded(high))] = 0


def limit_overshoot(
    filler: Filler, field: Array, trend: Polynomials, samples: Array
) -> Limits | None:
    """Clip the holes of a rough frame in place, and return its limits. A smooth frame has none.

    `field` is the frame's filled residual, and `samples` are its values at the known nodes.
    """
    low = samples.min()
    high = samples.max()
    span = high - low

    # The limits apply to the whole function, so the trend is added back.
    nodes, points = filler.inner_unknowns
    whole = np.zeros_like(field)
    whole[filler.known.ravel()] = samples
    whole[nodes] = field[nodes] + trend.at(points)[0]

    laplacian = filler.unknowns.stencil(penalty_of_order(1))
    sharpest_bend = np.abs(apply_stencil(laplacian, whole, filler.region_nodes)).max()
    if not sharpest_bend > _SMOOTH * span > 0:
        return None
    strength = log_ramp(sharpest_bend / span, _SMOOTH, _ROUGH)

    allowance = _OVERSHOOT * span
    holes = nodes[filler.holes.take(nodes)]
    excess = whole[holes] - np.clip(whole[holes], low - allowance / 2, high + allowance / 2)
    field[holes] -= strength * excess
    # The limits are widened by whatever excess the holes keep.
    kept_below = (1 - strength) * excess.min(initial=0)
    kept_above = (1 - strength) * excess.max(initial=0)
    return Limits([low - allowance + kept_below], [high + allowance + kept_above])
