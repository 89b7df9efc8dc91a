"""A resampling map in which each target is a weighted sum of a few samples."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fastlattice._extension import POINTS_PER_THREAD
from fastlattice._kernels.measured.products import SparseRows, apply_sparse_rows
from fastlattice._support.arrays import frozen
from fastlattice._support.linear_map import Workload, WritingMap
from fastlattice._support.threads import run_split
from fastlattice._support.types import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# On one thread, fewer results than this are computed in a single call of the kernel. Such a call is
# too short to delay Ctrl-C noticeably, and splitting it would slow down small frames.
_MOST_RESULTS_PER_CALL = 2**24
# NumPy's type code for double precision, in which the weights are given.
_DOUBLE = "d"


class SparseMap(WritingMap):
    """A matrix W with a row for each target and a column for each sample, in sparse rows.

    forward:  y_t = Σ weights[k] x[columns[k]], over k in starts[t] : starts[t + 1]
    adjoint:  x = Wᵀ y
    """

    def __init__(self, starts: Array, columns: Array, weights: Array, sample_count: int) -> None:
        self.input_shape = (sample_count,)
        self.output_shape = (len(starts) - 1,)
        self._starts = starts
        self._columns = columns.astype(np.int32, copy=False)
        self._weights_by_type = {_DOUBLE: weights}

    def forward_into(self, x: Array, out: Array, workload: Workload) -> None:
        self.forward_plus(x, np.zeros(self.output_shape, x.dtype), out, workload)

    def forward_plus(self, x: Array, offset: Array, out: Array, workload: Workload) -> None:
        """Write W x + offset, which takes the kernel no longer than W x."""
        rows = SparseRows(self._starts, self._columns, self._weights(x.dtype.char), offset)
        values = frozen(x)
        threads = workload.threads
        if threads == 1 and out.size < _MOST_RESULTS_PER_CALL:
            apply_sparse_rows(rows, values, 0, out.shape[1], out)
            return

        def apply_some_rows(start: int, stop: int) -> None:
            apply_sparse_rows(rows, values, start, stop, out)

        run_split(apply_some_rows, out.shape[1], threads, POINTS_PER_THREAD)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        return y @ self.matrix

    def _weights(self, type_code: str) -> Array:
        """Return the weights in the precision of the frames. Each conversion is kept."""
        if type_code not in self._weights_by_type:
            self._weights_by_type[type_code] = self._weights_by_type[_DOUBLE].astype(type_code)
        return self._weights_by_type[type_code]

    @cached_property
    def matrix(self) -> csr_array:
        """W as SciPy's sparse array, with no entry that is repeated or zero."""
        from scipy.sparse import csr_array

        entries = (self._weights(_DOUBLE), self._columns, self._starts)
        matrix = csr_array(entries, self.output_shape + self.input_shape, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
