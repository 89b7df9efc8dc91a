"""Fixed linear maps from samples to targets, for one pattern of holes."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fastlattice._extension import (
    POINTS_PER_THREAD,
    Gaps,
    Polynomials,
    add_to,
    located,
    penalty_of_order,
    unlimited,
)
from fastlattice._geometry.periodic import Geometry
from fastlattice._interpolation.evaluation import Evaluation
from fastlattice._interpolation.tolerance import checked_tolerance
from fastlattice._kernels.measured.outline import INSIDE, LOST, OUTSIDE, Targets
from fastlattice._kernels.measured.products import Rows, apply_rows
from fastlattice._support.checks import Array, frozen
from fastlattice._support.threads import checkpoint, run_split

# Samples that are off their nodes are matched to this relative error, in rounds of this many steps.
_MATCHED, _STEPS, _ROUNDS = 1e-13, 12, 12
# Up to this many such samples, many frames are better served by an inverse matrix.
_INVERTIBLE, _UNIT_FRAMES = 3000, 64
# Fewer results than this are made too quickly for Ctrl-C to matter.
_ONE_CALL = 2**24


class LinearMap(ABC):
    """Values are real, contiguous (frames, N), and whatever is at a hole is ignored."""

    where: Array  # whether each target is inside, outside or lost

    @abstractmethod
    def forward(self, values: Array, fill: float, out: Array, workers: int, frames: int) -> None:
        """Fill contiguous (frames, targets). These may be some of more `frames` to come."""

    @abstractmethod
    def adjoint(self, strengths: Array, workers: int) -> Array: ...

    def matrix(self) -> Any:
        raise ValueError(
            "the spectral map is dense; use operator(), or the method 'linear', 'nearest' or 'area'"
        )

    def _base(self, fill: float, dtype: Any) -> Array:
        by_place = np.zeros(LOST + 1, dtype)
        by_place[OUTSIDE], by_place[LOST] = fill, np.nan
        return by_place[self.where]


class SparseMap(LinearMap):
    def __init__(self, starts: Array, index: Array, weight: Array, where: Array, size: int) -> None:
        self._rows, self.where, self._size = (
            (starts, index.astype(np.int32, copy=False)),
            where,
            size,
        )
        self._weights = {"d": weight}

    def forward(self, values: Array, fill: float, out: Array, workers: int, frames: int) -> None:
        if (code := values.dtype.char) not in self._weights:
            self._weights[code] = self._weights["d"].astype(code)
        rows, given = Rows(*self._rows, self._weights[code], self._base(fill, code)), frozen(values)
        if workers == 1 and out.size < _ONE_CALL:
            apply_rows(rows, given, 0, out.shape[1], out)
        else:
            run_split(
                lambda *span: apply_rows(rows, given, *span, out),
                out.shape[1],
                workers,
                POINTS_PER_THREAD,
            )

    def adjoint(self, strengths: Array, workers: int) -> Array:
        return strengths @ self._matrix

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        starts, index = self._rows
        matrix = csr_array(
            (self._weights["d"], index, starts), (len(self.where), self._size), copy=True
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def matrix(self) -> Any:
        return self._matrix.copy()


class PeriodMap(LinearMap):
    """The spectral interpolant of one whole period."""

    def __init__(
        self,
        geometry: Geometry,
        origin: Array,
        targets: Targets,
        where: Array,
        tol: float | None,
        samples: Array | slice = slice(None),
    ) -> None:
        self._geometry, self.where, self._tol, self._samples = geometry, where, tol, samples
        make = functools.partial(Evaluation, geometry, origin, targets, wanted=where == INSIDE)
        self._at_tolerance = functools.cache(make)

    def evaluation(self, dtype: Any) -> Evaluation:
        return self._at_tolerance(
            checked_tolerance(self._tol, np.dtype(dtype), self._geometry.reach)
        )

    def forward(self, values: Array, fill: float, out: Array, workers: int, frames: int) -> None:
        self.evaluation(values.dtype).forward(
            values[:, self._samples].reshape(-1, *self._geometry.shape), out, workers, frames
        )
        out[:, self.where == LOST] = np.nan

    def adjoint(self, strengths: Array, workers: int) -> Array:
        fields = self.evaluation(float).adjoint(strengths, workers).reshape(len(strengths), -1)
        result = np.empty_like(fields)
        result[:, self._samples] = fields
        return result


class PatchMap(LinearMap):
    """The spectral interpolant of a patch, with a plane for its trend and one order of fill."""

    def __init__(
        self, gaps: Gaps, order: int, targets: Targets, tol: float | None, anywhere: bool = False
    ) -> None:
        patch, self._gaps, self._targets = gaps.patch, gaps, targets
        self._penalty = penalty_of_order(min(order, gaps.filler.highest))
        self.where = located(targets, patch.frame, gaps.filler.region, 1) * (not anywhere)
        self._periodic = PeriodMap(patch.geometry, patch.origin, targets, self.where, tol)

    @cached_property
    def _sources(self) -> Array:
        """Each node's place in a list of the samples, then the unknowns, then one zero."""
        nodes = np.append(self._gaps.planes.nodes, self._gaps.filler.unknowns.nodes)
        sources = np.full(self._gaps.patch.size, len(nodes))
        sources[nodes] = np.arange(len(nodes))
        return sources

    def forward(self, values: Array, fill: float, out: Array, workers: int, frames: int) -> None:
        patch, planes, filler = self._gaps.patch, self._gaps.planes, self._gaps.filler
        samples = values.take(self._gaps.samples, axis=1)
        terms, dense = planes.fit(samples), filler.dense(self._penalty, frames, values.dtype)
        rest = samples - terms @ planes.basis
        if dense:
            rim, matrix = dense
            rest = rest.astype(values.dtype)
            filled = rest.take(np.searchsorted(planes.nodes, rim), axis=1) @ matrix
            parts = np.hstack([rest, filled, np.zeros_like(rest[:, :1])])
            fields = parts.take(self._sources, axis=1, mode="clip")
        else:
            fields = np.zeros((len(values), patch.size))
            fields[:, planes.nodes] = rest
            filler.unknowns.solve(fields, list(range(len(values))), self._penalty)
        stack = fields.astype(values.dtype, copy=False).reshape(-1, *patch.shape)
        self._periodic.evaluation(values.dtype).forward(stack, out, workers, frames)
        trend = Polynomials.of_terms(patch.box, terms, 1).as_trend()
        add_to(out, self._targets, trend, unlimited(self.where, len(out), out.dtype, fill), workers)

    def adjoint(self, strengths: Array, workers: int) -> Array:
        gaps, planes, inside = self._gaps, self._gaps.planes, self.where == INSIDE
        fields = self._periodic.adjoint(strengths, workers)
        rest = gaps.filler.unknowns.pull_back(fields, self._penalty, planes.nodes)
        u, v = planes.chart.places(*(axis[inside] for axis in self._targets))
        terms = (
            strengths[:, inside] @ np.column_stack([np.ones(len(u)), v, u]) - rest @ planes.basis.T
        )
        result = np.zeros((len(strengths), len(gaps.patch.nodes)))
        result[:, gaps.samples] = rest + planes.pull_back(terms)
        return result


def _solve(apply: Callable[[Array], Array], wanted: Array, accuracy: float) -> Array:
    """Solve for each row, by generalised conjugate residuals. The map is near the identity."""

    def dots(a: Array, b: Array) -> Array:
        return np.einsum("ij,ij->i", a, b)[:, None]

    scale = np.abs(wanted).max(axis=1, keepdims=True) + np.finfo(float).tiny
    wanted, solution = wanted / scale, np.zeros(wanted.shape)
    goal = accuracy**2 * dots(wanted, wanted)
    for round_ in range(_ROUNDS):
        left, earlier = wanted - apply(solution) if round_ else wanted, list[tuple[Array, Array]]()
        for _ in range(_STEPS):
            checkpoint()
            if (dots(left, left) <= goal).all():
                return solution * scale
            step, image = left, apply(left)
            for old_step, old_image in earlier:
                overlap = dots(image, old_image)
                step, image = step - overlap * old_step, image - overlap * old_image
            length = np.sqrt(dots(image, image)) + np.finfo(float).tiny
            earlier.append((step := step / length, image := image / length))
            solution, left = solution + dots(left, image) * step, left - dots(left, image) * image
    raise ValueError(
        "the points are too far from their nodes for a spectral interpolant to pass through them; "
        "use snap=True, a lower order, or the method 'linear'"
    )


class Unsnapping:
    """The values at the nodes whose interpolant has the given values at the samples' own points."""

    def __init__(self, gaps: Gaps, order: int, points: Array, present: Array) -> None:
        self._present, self._size = present, int(np.count_nonzero(present))
        self._map = PatchMap(gaps, order, Targets.of(list(points[present].T)), None, anywhere=True)
        self._inverse: Array | None = None

    def _scattered(self, values: Array) -> Array:
        whole = np.zeros((len(values), len(self._present)))
        whole[:, self._present] = values
        return whole

    def _at_points(self, workers: int, frames: int, values: Array) -> Array:
        out = np.empty(values.shape)
        self._map.forward(self._scattered(values), 0.0, out, workers, frames)
        return out

    def forward(self, values: Array, workers: int, frames: int = 0) -> Array:
        given, size = values[:, self._present].astype(float), self._size
        apply = functools.partial(self._at_points, workers, frames)
        if size <= _INVERTIBLE and _STEPS * frames > size:
            if self._inverse is None:
                units = (
                    np.eye(min(_UNIT_FRAMES, size - k), size, k)
                    for k in range(0, size, _UNIT_FRAMES)
                )
                self._inverse = np.linalg.inv(
                    np.vstack([self._at_points(workers, size, own) for own in units])
                )
            return self._scattered(given @ self._inverse).astype(values.dtype)
        accuracy = max(_MATCHED, float(np.finfo(values.dtype).eps))
        return self._scattered(_solve(apply, given, accuracy)).astype(values.dtype)

    def adjoint(self, strengths: Array, workers: int) -> Array:
        def apply(own: Array) -> Array:
            return self._map.adjoint(own, workers)[:, self._present]

        return self._scattered(_solve(apply, strengths[:, self._present], _MATCHED))


class UnsnappedMap(LinearMap):
    def __init__(self, first: Unsnapping, second: PatchMap) -> None:
        self._first, self._second, self.where = first, second, second.where

    def forward(self, values: Array, fill: float, out: Array, workers: int, frames: int) -> None:
        self._second.forward(
            self._first.forward(values, workers, frames), fill, out, workers, frames
        )

    def adjoint(self, strengths: Array, workers: int) -> Array:
        return self._first.adjoint(self._second.adjoint(strengths, workers), workers)


def by_parts(values: Array, action: Callable[[Array], Array]) -> Array:
    """Apply a real map to real or complex frames."""
    if not np.iscomplexobj(values):
        return action(np.ascontiguousarray(values))
    both = action(np.concatenate([values.real, values.imag]))
    result = np.empty((len(values), both.shape[1]), values.dtype)
    result.real, result.imag = both[: len(values)], both[len(values) :]
    return result


def apply_map(
    map_: LinearMap, values: Array, fill: complex, out: Array, workers: int, frames: int
) -> None:
    """Do `forward` on real or complex frames."""
    if not np.iscomplexobj(values):
        map_.forward(np.require(values, None, ("C", "A")), fill.real, out, workers, frames)
        return
    part = np.empty(out.shape, out.real.dtype)
    for given, result, own in (
        (values.real, out.real, fill.real),
        (values.imag, out.imag, fill.imag),
    ):
        map_.forward(np.ascontiguousarray(given), own, part, workers, frames)
        result[...] = part
