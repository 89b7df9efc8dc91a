"""Smooth values for the collar and the holes: minimise uᵀ W u with the data fixed.

W is a polynomial in the lattice's Laplacian. (-Δ)^order favours the longest waves. Moving its
roots into the band that clean data occupies continues all of that band's waves.
"""

import functools
from functools import cached_property
from typing import Any

import numpy as np

from fastlattice._checks import Array, require_memory
from fastlattice._kernels.regions import NEIGHBOURS, steps_from
from fastlattice._measured.patch import COLLAR, HIGHEST_ORDER, Patch
from fastlattice._measured.sparse import banded_solver, iterative_solver

Penalty = tuple[float, ...]  # the roots of W, in units of the Laplacian's diagonal entry

_BANDS: list[Penalty] = [
    (0, 0, top / 2, top / 2, top, top) for top in (1 / 6, 1 / 3, 1 / 2, 3 / 4, 1)
]
_PROBES = 400
# A very long outline gets a narrower collar, down to half, rather than more unknowns than this.
_COLLAR_NODES = 2**19
# Below each relative noise level, the next order's smoother fill is worth its gain on noise.
_QUIET = (0.2, 0.03, 5e-3, 1e-3, 1e-4)
# A collar's factorisation takes about 500² multiplications a node. Holes may add this many.
_DIRECT_WORK = 3e10


def power(order: int) -> Penalty:
    return (0,) * order


@functools.lru_cache(maxsize=64)
def _stencil(weights: tuple[float, ...], penalty: Penalty) -> tuple[Array, Array, Array]:
    """Return the row places, column places and entries of W, scaled to a centre of 1."""
    order = len(penalty)
    table = np.zeros((2 * order + 1,) * 2)
    table[order, order] = 1
    for root in penalty:
        moves = zip(weights * 2, NEIGHBOURS, strict=True)
        around = sum(weight * np.roll(table, step, (0, 1)) for weight, step in moves)
        table = (1 - root) * 2 * sum(weights) * table - around
    row, column = np.nonzero(table)
    return row, column, table[row, column] / table[order, order]


class Filler:
    """Fills every frame that has data at the `known` nodes. Factorisations are kept."""

    def __init__(self, patch: Patch, known: Array, max_hole: int) -> None:
        self.patch, self.known = patch, known
        self._steps, holes = patch.holes(known, max_hole)
        self.region = patch.region(known | holes)
        rings = np.bincount(self._steps[~holes], minlength=COLLAR + 1)[1 : COLLAR + 1]
        collar = max(int(np.searchsorted(np.cumsum(rings), _COLLAR_NODES)), COLLAR // 2)
        self._unknown = np.flatnonzero(holes | ((self._steps <= collar) & ~known))
        # The system's condition grows like a hole's depth to the power 2 order.
        depth = max(self._steps[holes].max(initial=0), 2)
        self._highest = min(int(6.3 / np.log10(depth)), HIGHEST_ORDER)
        self._systems: dict[Penalty, tuple[Any, Any]] = {}

    def _around(self, nodes: Array, penalty: Penalty) -> tuple[Array, Array]:
        """Return the flat positions under the stencil at each node, and the stencil's entries."""
        down, across, entries = _stencil(self.patch.laplacian_weights, penalty)
        rows, columns = self.known.shape
        row, column = np.divmod(nodes, columns)
        small = np.int32 if self.known.size < 2**31 else np.int64
        shifts = np.arange(-len(penalty), len(penalty) + 1)
        starts = ((row[:, None] + shifts) % rows * columns).astype(small)
        places = ((column[:, None] + shifts) % columns).astype(small)
        return starts.take(down, axis=1) + places.take(across, axis=1), entries

    @cached_property
    def _probes(self) -> list[dict[Penalty, tuple[Array, Array]]]:
        """For orders 2, 3…, the stencils to compare, at nodes where they see only data."""
        depth = steps_from(~self.known).ravel()
        probes, nodes = [], np.flatnonzero(depth > 2)
        for order in range(2, self._highest + 1):
            nodes = nodes[depth[nodes] > order]
            if len(nodes) < 4:
                break
            chosen = np.random.default_rng(0).choice(nodes, min(_PROBES, len(nodes)), False)
            rivals = [power(order - 1), power(order), *(b for b in _BANDS if len(b) == order)]
            probes.append({penalty: self._around(chosen, penalty) for penalty in rivals})
        return probes

    def best_penalty(self, field: Array, spread: float) -> Penalty:
        """Choose by how well each penalty predicts a sample that is left out."""
        errors = [
            {
                penalty: float(np.linalg.norm(field[where] @ entries)) / len(where) ** 0.5
                for penalty, (where, entries) in rivals.items()
            }
            for rivals in self._probes
        ]
        if not errors:
            return power(3)
        stalled = [k for k, e in enumerate(errors, 1) if e[power(k + 1)] > 0.85 * e[power(k)]]
        noise = min(min(e.values()) for e in errors)
        quiet = 1 + sum(noise <= level * spread for level in _QUIET)
        order = min(max(stalled[0] if stalled else len(errors) + 2, quiet), HIGHEST_ORDER)
        last = errors[-1]
        band = min(_BANDS, key=lambda penalty: last.get(penalty, np.inf))
        clearly_better = band in last and 1e-9 * spread < 2 * last[band] < last[power(len(band))]
        return band if order == len(band) and clearly_better else power(order)

    def _system(self, penalty: Penalty) -> tuple[Any, Any]:
        """Return W's coupling of the unknowns to the data, and a solver for its unknown part."""
        from scipy.sparse import csr_array

        count, order = len(self._unknown), len(penalty)
        require_memory(100 * count * order * (order + 1), "filling the holes in these samples")
        where, entries = self._around(self._unknown, penalty)
        label = np.where(self.known.ravel(), np.int32(-1), np.int32(-2))
        label[self._unknown] = np.arange(count)
        labels = label[where]

        def sparse(chosen: Array, columns: Array, width: int) -> Any:
            starts = np.append(0, np.cumsum(np.count_nonzero(chosen, axis=1)))
            data = np.broadcast_to(entries, chosen.shape)[chosen]
            return csr_array((data, columns[chosen], starts.astype(columns.dtype)), (count, width))

        matrix = sparse(labels >= 0, labels, count)
        coupling = sparse(labels == -1, where, self.known.size)
        del where, labels
        solve = banded_solver(matrix, _DIRECT_WORK + count * 500**2)
        if solve is None:
            deep = steps_from(self._steps >= 4).ravel()[self._unknown] <= 4
            solve = iterative_solver(matrix, np.flatnonzero(deep))
        return coupling, solve

    def fill(self, fields: Array, frames: list[int], penalty: Penalty) -> None:
        """Fill some rows of flat fields in place. They must be zero away from the data."""
        penalty = penalty[: self._highest]
        if penalty not in self._systems:
            self._systems[penalty] = self._system(penalty)
        coupling, solve = self._systems[penalty]
        loads = np.stack([-(coupling @ fields[frame]) for frame in frames], axis=-1)
        filled = np.ascontiguousarray(solve(loads.view(np.float64))).view(fields.dtype)
        fields[np.ix_(np.array(frames), self._unknown)] = filled.T
