"""The part of resampling that is not linear: the values at the targets which no data reaches."""

from functools import cached_property

import numpy as np

from fastlattice._kernels.measured.outline import INSIDE, LOST, OUTSIDE
from fastlattice._measured.resampling.sparse import SparseMap
from fastlattice._support.checks import Array
from fastlattice._support.linear_map import LinearMap, Workload


class MaskedMap:
    """A real linear map A from samples to targets, and `where` each target lies.

    The result is A x at a target that is INSIDE the data, the fill value at one that is OUTSIDE,
    and NaN at one that is LOST. The rows of A are zero at the last two kinds.
    """

    def __init__(self, linear: LinearMap, where: Array) -> None:
        self.linear = linear
        self.where = where

    def after(self, first: LinearMap) -> "MaskedMap":
        """Return the map that applies `first` to the samples beforehand."""
        return MaskedMap(self.linear @ first, self.where)

    def apply(self, values: Array, fill: complex, out: Array, workload: Workload) -> None:
        """Resample real or complex (frames, N) into contiguous (frames, targets)."""
        if values.dtype.kind != "c":
            self._apply_real(values, fill.real, out, workload)
            return
        part = np.empty(out.shape, out.real.dtype)
        self._apply_real(values.real, fill.real, part, workload)
        out.real = part
        self._apply_real(values.imag, fill.imag, part, workload)
        out.imag = part

    def _apply_real(self, values: Array, fill: float, out: Array, workload: Workload) -> None:
        if not values.flags.carray:
            values = np.require(values, None, ("C", "A"))
        by_place = np.zeros(LOST + 1, values.dtype)
        by_place[OUTSIDE] = fill
        by_place[LOST] = np.nan
        if isinstance(self.linear, SparseMap):
            # A sparse product is so quick that a second pass over its result would show.
            self.linear.forward_plus(values, by_place[self.where], out, workload)
            return
        self.linear.forward_into(values, out, workload)
        for place, targets in self._unreached.items():
            for frame in out:
                frame[targets] = by_place[place]

    @cached_property
    def _unreached(self) -> dict[int, Array]:
        """The indices of the targets in each kind of place but INSIDE, if it has any."""
        places = np.unique(self.where[self.where != INSIDE]).tolist()
        return {place: np.flatnonzero(self.where == place) for place in places}
