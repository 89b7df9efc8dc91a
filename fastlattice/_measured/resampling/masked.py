"""The part of resampling that is not linear: the values at targets outside the data."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fastlattice._kernels.measured.outline import INSIDE, LOST, OUTSIDE
from fastlattice._measured.resampling.sparse import SparseMap
from fastlattice._support.linear_map import LinearMap, Workload
from fastlattice._support.types import Array


class MaskedMap:
    """A real linear map A from samples to targets, with the location of each target.

    The result is A x at a target that is INSIDE the data, and the fill value at one that is
    OUTSIDE. It is NaN at one that is LOST, which means that it could not be placed, as when a
    coordinate is NaN or infinite. The rows of A are zero at the last two kinds.
    """

    def __init__(self, linear: LinearMap, locations: Array) -> None:
        self.linear = linear
        self.locations = locations

    def after(self, first: LinearMap) -> MaskedMap:
        """Return the map that applies `first` to the samples beforehand."""
        return MaskedMap(self.linear @ first, self.locations)

    def apply(self, values: Array, fill: complex, out: Array, workload: Workload) -> None:
        """Resample real or complex (frames, samples) into contiguous (frames, targets)."""
        if values.dtype.kind != "c":
            self._apply_real(values, fill.real, out, workload)
            return
        part = np.empty(out.shape, out.real.dtype)
        self._apply_real(values.real, fill.real, part, workload)
        out.real = part
        self._apply_real(values.imag, fill.imag, part, workload)
        out.imag = part

    def _apply_real(self, values: Array, fill: float, out: Array, workload: Workload) -> None:
        """Write A x, and then the constant that belongs to each other location."""
        if not values.flags.carray:
            values = np.require(values, requirements=("C_CONTIGUOUS", "ALIGNED"))
        value_at = np.zeros(LOST + 1, values.dtype)
        value_at[OUTSIDE] = fill
        value_at[LOST] = np.nan
        if isinstance(self.linear, SparseMap):
            # A sparse product is so quick that a second pass over its result would show.
            self.linear.forward_plus(values, value_at[self.locations], out, workload)
            return
        self.linear.forward_into(values, out, workload)
        for location, targets in self._targets_not_inside.items():
            for frame in out:
                frame[targets] = value_at[location]

    @cached_property
    def _targets_not_inside(self) -> dict[int, Array]:
        """The indices of the targets at each location but INSIDE, if it has any."""
        others = np.unique(self.locations[self.locations != INSIDE]).tolist()
        return {location: np.flatnonzero(self.locations == location) for location in others}
