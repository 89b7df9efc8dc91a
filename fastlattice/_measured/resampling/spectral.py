"""The spectral interpolant of samples at fixed targets, as a linear map.

`PeriodMap` evaluates the Fourier series of a whole period. `PatchMap` first makes a period of a
finite patch, as the interpolant does. But it always subtracts a plane and fills with one order,
since any choice that depended on the values would not be linear.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fastlattice._extension import (
    Gaps,
    Polynomials,
    add_trend_to,
    locate_targets,
    penalty_of_order,
    without_limits,
)
from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation.evaluation import SelectiveEvaluation
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._kernels.measured.outline import INSIDE, OUTSIDE, Targets
from fastlattice._measured.resampling.masked import MaskedMap
from fastlattice._support.linear_map import Workload, WritingMap
from fastlattice._support.types import Array

#: The default order of a fill that has to be linear. A lower one continues smooth data badly, and
#: a higher one overshoots on rough data such as counts.
FIXED_ORDER = 2


class PeriodMap(WritingMap):
    """The interpolant of samples that cover one whole period, at the targets that are `wanted`.

    forward:  y = E P x
    adjoint:  x = Pᵀ Eᵀ y

    Here x has the samples' values and y has the targets', with a row for each frame.

    The permutation P, which is `sample_of_entry`, puts the samples in the order of the grid's
    entries. E evaluates their series at the wanted targets, and gives zero at the others.
    """

    def __init__(
        self,
        geometry: Geometry,
        origin: Array,
        targets: Targets,
        wanted: Array,
        tol: float | None,
        sample_of_entry: Array | slice = slice(None),
    ) -> None:
        self.input_shape = (geometry.size,)
        self.output_shape = wanted.shape
        self._geometry = geometry
        self._origin = origin
        self._targets = targets
        self._wanted = wanted
        self._tol = tol
        self._sample_of_entry = sample_of_entry
        self._evaluations: dict[float, SelectiveEvaluation] = {}

    def forward_into(self, x: Array, out: Array, workload: Workload) -> None:
        fields = x[:, self._sample_of_entry].reshape(-1, *self._geometry.shape)
        self._evaluation(x.dtype).forward_into(fields, out, workload)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        fields = self._evaluation(np.dtype(float)).adjoint(y, workload).reshape(len(y), -1)
        result = np.empty_like(fields)
        result[:, self._sample_of_entry] = fields
        return result

    def _evaluation(self, dtype: np.dtype) -> SelectiveEvaluation:
        """Return E, whose default tolerance depends on the precision of the frames."""
        tol = checked_tolerance(self._tol, dtype, self._geometry.max_cycles)
        if tol not in self._evaluations:
            self._evaluations[tol] = SelectiveEvaluation(
                self._geometry, self._origin, self._targets, tol, self._wanted
            )
        return self._evaluations[tol]


class PatchMap(WritingMap):
    """The interpolant of a patch, with a plane for its trend, at the targets that are `wanted`.

    forward:  c = L x,  y = E F (x - B c) + T c
    adjoint:  r = Fᵀ Eᵀ y,  x = r + Lᵀ (Tᵀ y - Bᵀ r)

    L fits the three terms c of a plane to the samples. B and T evaluate a plane at the samples and
    at the wanted targets. F fills the holes and the padding with a penalty of the given `order`,
    or the highest that the patch allows if that is lower. This makes the patch one period, and E is
    the `PeriodMap` of that period.
    """

    def __init__(
        self, gaps: Gaps, order: int, targets: Targets, wanted: Array, tol: float | None
    ) -> None:
        patch = gaps.patch
        self.input_shape = (len(patch.nodes),)
        self.output_shape = wanted.shape
        self._gaps = gaps
        self._targets = targets
        self._wanted = wanted
        self._locations = np.where(wanted, np.uint8(INSIDE), np.uint8(OUTSIDE))
        self._penalty = penalty_of_order(min(order, gaps.filler.highest_order))
        self._period = PeriodMap(patch.geometry, patch.origin, targets, wanted, tol)

    def forward_into(self, x: Array, out: Array, workload: Workload) -> None:
        planes = self._gaps.planes
        samples = x.take(self._gaps.samples, axis=1)
        plane_terms = planes.fit(samples)
        residuals = samples - plane_terms @ planes.basis
        fields = self._filled(residuals, x.dtype, workload.frames)
        self._period.forward_into(fields, out, workload)
        # The kernel that adds T c can also clip the sum, which a linear map must not do.
        trend = Polynomials.of_terms(self._gaps.patch.trend_chart, plane_terms, 1).as_trend()
        only_where_wanted = without_limits(self._locations, len(out), out.dtype, 0.0)
        add_trend_to(out, self._targets, trend, only_where_wanted, workload.threads)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        planes = self._gaps.planes
        fields = self._period.adjoint(y, workload)
        residuals = self._gaps.filler.unknowns.pull_back(fields, self._penalty, planes.nodes)
        xs, ys = self._targets
        u, v = planes.chart.places(xs[self._wanted], ys[self._wanted])
        # This is T. A plane's terms are in the order 1, v, u, as `terms_up_to` lists them.
        basis_at_targets = np.column_stack([np.ones(len(u)), v, u])
        plane_terms = y[:, self._wanted] @ basis_at_targets - residuals @ planes.basis.T
        result = np.zeros((len(y), *self.input_shape))
        result[:, self._gaps.samples] = residuals + planes.pull_back(plane_terms)
        return result

    def _filled(self, residuals: Array, dtype: np.dtype, total_frames: int) -> Array:
        """Apply F, by a sparse solve or, for many frames, by a dense matrix."""
        filler = self._gaps.filler
        known_nodes = self._gaps.planes.nodes
        dense = filler.dense(self._penalty, total_frames, dtype)
        if not dense:
            fields = np.zeros((len(residuals), self._gaps.patch.size))
            fields[:, known_nodes] = residuals
            filler.unknowns.solve(fields, list(range(len(fields))), self._penalty)
            return fields.astype(dtype, copy=False)
        # The fill depends only on the known nodes that are near a gap, which are the rim.
        rim_nodes, responses = dense
        known = residuals.astype(dtype)
        rim_samples = np.searchsorted(known_nodes, rim_nodes)
        unknown = known.take(rim_samples, axis=1) @ responses
        listed = np.hstack([known, unknown, np.zeros_like(known[:, :1])])
        return listed.take(self._place_in_list, axis=1, mode="clip").astype(dtype, copy=False)

    @cached_property
    def _place_in_list(self) -> Array:
        """Each node's place in a list of the known values, then the unknowns, then one zero."""
        nodes = np.append(self._gaps.planes.nodes, self._gaps.filler.unknowns.nodes)
        places = np.full(self._gaps.patch.size, len(nodes))
        places[nodes] = np.arange(len(nodes))
        return places


def masked_patch_map(gaps: Gaps, order: int, targets: Targets, tol: float | None) -> MaskedMap:
    """Return a patch's map to the targets that lie within its data."""
    locations = locate_targets(targets, gaps.patch.node_chart, gaps.filler.region, workers=1)
    return MaskedMap(PatchMap(gaps, order, targets, locations == INSIDE, tol), locations)
