"""A function's values at the nodes, averaged over each node's cell where it jumps.

Such a cell is cut into simplices, and the jump is found on their edges by bisection, which is exact
for a flat interface. A tensor is then averaged as a laminate (Kottke, Farjadpour and Johnson,
"Perturbation theory for anisotropic dielectric interfaces").
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.cell import Cell
from fastlattice._geometry.periodic import Geometry
from fastlattice._support.checks import Array
from fastlattice._support.threads import checkpoint

#: Takes points (N, d), and returns (N, entries).
Sampler = Callable[[Array], Array]

_HALVINGS, _POINTS_AT_ONCE = 40, 2**17
# A difference that lasts through every halving is a jump, if it is above rounding.
_ROUNDING = 1e-9


class _Simplices(NamedTuple):
    """The barycentric parts of a cell, which have its symmetry. Vertex 0 is its centre."""

    vertices: Array
    corners: Array  # (simplices, d + 1), from the centre outwards
    shares: Array
    outward: Array  # the area and normal of each one's outer side

    @classmethod
    def of(cls, cell: Cell) -> "_Simplices":
        points = cell.corners
        touches = np.abs(points @ cell.normals.T - 1) < 2e-4
        faces = [frozenset(np.flatnonzero(own).tolist()) for own in touches.T]
        chains = [[face] for face in faces]
        for _ in range(points.shape[1] - 1):
            longer = []
            for chain in chains:
                cuts = {chain[-1] & face for face in faces} - {chain[-1]}
                longer += [[*chain, own] for own in cuts if not any(own < other for other in cuts)]
            chains = longer
        parts = sorted({part for chain in chains for part in chain}, key=sorted)
        vertices = np.array([0 * points[0], *(points[list(own)].mean(axis=0) for own in parts)])
        corners = np.array([[0, *(1 + parts.index(own) for own in chain)] for chain in chains])
        volumes = np.abs(np.linalg.det(spans := vertices[corners[:, 1:]]))
        shares = volumes / volumes.sum()
        return cls(vertices, corners, shares, shares[:, None] * np.linalg.inv(spans).sum(axis=-1))


def _jumps(f: Sampler, start: Array, step: Array, ends: list[Array], size: float) -> Array:
    """Return which segments hold a jump, by following the half that changes more."""
    chosen, (low, high) = np.arange(len(start)), ends
    kept = np.abs(high - low).max(axis=1) > _ROUNDING * size
    for _ in range(_HALVINGS):
        chosen, start, low, high = (own[kept] for own in (chosen, start, low, high))
        if not len(chosen):
            return chosen
        middle = f(start + (step := step / 2))
        first, second = (np.abs(middle - own).max(axis=1) for own in (low, high))
        later = (second > first)[:, None]
        start, low, high = (
            start + later * step,
            np.where(later, middle, low),
            np.where(later, high, middle),
        )
        larger, smaller = np.maximum(first, second), np.minimum(first, second)
        kept = (larger > 2 * smaller) & (larger > _ROUNDING * size)
    return chosen[kept]


def _cut_cells(grid: Geometry, f: Sampler, values: Array, cell: Cell) -> Array:
    """Return the nodes that have a jump between them and a neighbour."""
    cut, points = np.zeros(grid.size, bool), grid.points.reshape(grid.size, -1)
    steps = [own for own in cell.touching.astype(np.int64) if tuple(own) > tuple(-own)]
    size = float(np.abs(values).max())
    for first, step in itertools.product(range(0, grid.size, _POINTS_AT_ONCE), steps):
        checkpoint()
        nodes = np.arange(first, min(first + _POINTS_AT_ONCE, grid.size))
        moved = np.array(np.unravel_index(nodes, grid.shape)) + step[:, None]
        others = np.ravel_multi_index(grid.torus.node_index(*moved), grid.shape)
        found = _jumps(f, points[nodes], cell.place(step), [values[nodes], values[others]], size)
        cut[nodes[found]] = cut[others[found]] = True
    return np.flatnonzero(cut)


def _share_inside(inside: Array, reach: Array) -> Array:
    """Return the share of each simplex that is inside.

    `reach[..., i, j]` is how far along the edge from corner i to corner j the side of i lasts.
    """
    count, corners = inside.sum(axis=-1), inside.shape[-1]
    flipped = 2 * count > corners
    few = inside != flipped[..., None]
    order = np.argsort(~few, axis=-1, kind="stable")
    t = np.take_along_axis(np.take_along_axis(reach, order[..., None], -2), order[..., None, :], -1)
    share = (few.sum(axis=-1) == 1) * t[..., 0, 1:].prod(axis=-1)
    if corners == 4:  # two against two leave a prism
        ac, ad, bc, bd = t[..., 0, 2], t[..., 0, 3], t[..., 1, 2], t[..., 1, 3]
        share += (count == 2) * (ac * ad + ac * (1 - ad) * bd + (1 - ac) * bc * bd)
    return np.where(flipped, 1 - share, share)


class Phases(NamedTuple):
    """Two for each cell."""

    values: Array  # (2, cells, entries)
    shares: Array  # (2, cells)
    normals: Array  # (cells, d); zero where there is no direction


def _phases(f: Sampler, centres: Array, parts: _Simplices) -> Phases:
    points = centres[:, None] + parts.vertices
    values = f(points.reshape(-1, centres.shape[1])).reshape(*points.shape[:2], -1)
    changes = values - values[:, :1]
    widest = changes[np.arange(len(values)), (changes**2).sum(axis=-1).argmax(axis=1)]
    levels = np.einsum("cve,ce->cv", values, widest)
    middle = (levels.min(axis=1) + levels.max(axis=1)) / 2
    inside = levels > middle[:, None]
    pairs = np.stack(np.broadcast_arrays(parts.corners[:, :, None], parts.corners[:, None]), -1)
    edges, edge_of = np.unique(np.sort(pairs).reshape(-1, 2), axis=0, return_inverse=True)
    cell, edge = np.nonzero(inside[:, edges[:, 0]] != inside[:, edges[:, 1]])
    start, end = (points[cell, edges[edge, i]] for i in (0, 1))
    along, side = np.zeros(len(cell)), inside[cell, edges[edge, 0]]
    for halving in range(1, _HALVINGS + 1 if len(cell) else 0):
        trial = along + 0.5**halving
        level = np.einsum("pe,pe->p", f(start + trial[:, None] * (end - start)), widest[cell])
        along = np.where((level > middle[cell]) == side, trial, along)
    table = np.zeros((len(values), len(edges)))
    table[cell, edge] = along
    reach = table[:, edge_of.reshape(pairs.shape[:-1])]
    reach, corners = (
        np.where(pairs[..., 0] > pairs[..., 1], 1 - reach, reach),
        inside[:, parts.corners],
    )
    share = _share_inside(corners, reach) @ parts.shares
    normals = _share_inside(corners[..., 1:], reach[..., 1:, 1:]) @ parts.outward
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals /= np.where(lengths > _ROUNDING * np.abs(parts.outward).max(), lengths, np.inf)
    sides = [np.where(own.any(axis=1, keepdims=True), own, True) for own in (inside, ~inside)]
    means = [np.einsum("cv,cve->ce", own / own.sum(axis=1, keepdims=True), values) for own in sides]
    return Phases(np.array(means), np.array([share, 1 - share]), normals)


def arithmetic(phases: Phases) -> Array:
    return np.einsum("pc,pce->ce", phases.shares, phases.values)


def laminate(phases: Phases) -> Array:
    """Return flat tensors: the harmonic mean across the interface, and the arithmetic along it."""
    (_, cells, entries), normals = phases.values.shape, phases.normals
    size = normals.shape[1]
    a = (
        phases.values[..., None] * np.eye(size)
        if entries == 1
        else phases.values.reshape(2, cells, size, size)
    )
    flux = np.einsum("pcij,cj->pci", a, normals)
    across = np.einsum("pci,ci->pc", flux, normals)
    weights = phases.shares / np.where(across > 0, across, 1)
    mean = np.einsum("pc,pci->ci", weights, flux)
    result = np.einsum("pc,pcij->cij", phases.shares, a) - np.einsum(
        "pc,pci,pcj->cij", weights, flux, flux
    )
    return (result + np.einsum("ci,cj,c->cij", mean, mean, 1 / weights.sum(axis=0))).reshape(
        cells, -1
    )


def averaged(
    grid: Geometry, f: Sampler, values: Array, mean: Callable[[Phases], Array]
) -> tuple[Array, list[Array]]:
    """Given f's `values`, (nodes, entries), return the cells that it cuts, and their means."""
    cell = grid.node_cell.around_a_point()

    def periodic(points: Array) -> Array:
        return f(grid.node_cell.nearest_images(points))

    nodes, parts = _cut_cells(grid, periodic, values, cell), _Simplices.of(cell)
    centres, block = (
        grid.points.reshape(grid.size, -1)[nodes],
        _POINTS_AT_ONCE // len(parts.corners),
    )
    return nodes, [
        mean(_phases(periodic, centres[i : i + block], parts)) for i in range(0, len(nodes), block)
    ]
