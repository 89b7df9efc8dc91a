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
# The normals of one interface, even around a right angle, sum to more than this of their lengths.
_ONE_INTERFACE = 0.5
# A power mean with this exponent is the geometric mean to five digits, and rounds at ten.
_NEARLY_GEOMETRIC = 1e-6


class _Simplices(NamedTuple):
    """The barycentric parts of a cell, which have its symmetry. Vertex 0 is its centre."""

    vertices: Array
    corners: Array  # (simplices, d + 1), from the centre outwards
    shares: Array
    outward: Array  # (simplices, d + 1, d): the area and normal of the side opposite each corner

    @classmethod
    def of(cls, cell: Cell) -> "_Simplices":
        points, on_sides = cell.exact_corners()
        faces = [frozenset(np.flatnonzero(on_side).tolist()) for on_side in on_sides.T]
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
        # The side opposite corner i has the area vector -d × volume × ∇λ_i, for barycentric λ.
        gradients = np.linalg.inv(spans).swapaxes(1, 2)
        gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
        return cls(vertices, corners, shares, -shares[:, None, None] * gradients)


def segments_with_jumps(
    f: Sampler, start: Array, step: Array, ends: list[Array], size: float
) -> Array:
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


def forward_steps(grid: Geometry) -> list[Array]:
    """Return the steps, in index coordinates, to half of the nodes whose cells touch a node's."""
    steps = grid.node_cell.around_a_point().touching.astype(np.int64)
    return [step for step in steps if tuple(step) > tuple(-step)]


def neighbours_of(grid: Geometry, nodes: Array, step: Array) -> Array:
    """Return the flat index of the node one step on from each of these."""
    moved = np.array(np.unravel_index(nodes, grid.shape)) + step[:, None]
    return np.ravel_multi_index(grid.torus.node_index(*moved), grid.shape)


def _cut_cells(grid: Geometry, f: Sampler, values: Array) -> Array:
    """Return the nodes that have a jump between them and a neighbour."""
    cut = np.zeros(grid.size, bool)
    points = grid.points.reshape(grid.size, -1)
    size = float(np.abs(values).max())
    for first, step in itertools.product(range(0, grid.size, _POINTS_AT_ONCE), forward_steps(grid)):
        checkpoint()
        nodes = np.arange(first, min(first + _POINTS_AT_ONCE, grid.size))
        others = neighbours_of(grid, nodes, step)
        ends = [values[nodes], values[others]]
        found = segments_with_jumps(f, points[nodes], grid.node_cell.place(step), ends, size)
        cut[nodes[found]] = True
        cut[others[found]] = True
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
    """The two materials in each cut cell, the one at its centre first, and their interface."""

    values: Array  # (2, cells, entries)
    shares: Array  # (2, cells)
    pieces: Array  # (cells, simplices, d): the interface's area and normal in each simplex
    enclosed: Array  # (cells,): whether the first material stays clear of the cell's boundary
    centred: Array  # (cells,): whether the interface passes through the centre


def _phases(f: Sampler, centres: Array, parts: _Simplices) -> Phases:
    points = centres[:, None] + parts.vertices
    values = f(points.reshape(-1, centres.shape[1])).reshape(*points.shape[:2], -1)
    changes = values - values[:, :1]
    changes /= np.abs(changes).max(axis=(1, 2), keepdims=True) + np.finfo(float).tiny
    widest = changes[np.arange(len(values)), (changes**2).sum(axis=-1).argmax(axis=1)]
    levels = np.einsum("cve,ce->cv", values, widest)
    middle = (levels.min(axis=1) + levels.max(axis=1)) / 2
    # The widest change leads away from the centre's material, which is called the inside.
    inside = levels <= middle[:, None]
    pairs = np.stack(np.broadcast_arrays(parts.corners[:, :, None], parts.corners[:, None]), -1)
    edges, edge_of = np.unique(np.sort(pairs).reshape(-1, 2), axis=0, return_inverse=True)
    cell, edge = np.nonzero(inside[:, edges[:, 0]] != inside[:, edges[:, 1]])
    start, end = (points[cell, edges[edge, i]] for i in (0, 1))
    along, side = np.zeros(len(cell)), inside[cell, edges[edge, 0]]
    for halving in range(1, _HALVINGS + 1 if len(cell) else 0):
        trial = along + 0.5**halving
        level = np.einsum("pe,pe->p", f(start + trial[:, None] * (end - start)), widest[cell])
        along = np.where((level <= middle[cell]) == side, trial, along)
    table = np.zeros((len(values), len(edges)))
    table[cell, edge] = along
    reach = table[:, edge_of.reshape(pairs.shape[:-1])]
    reach, corners = (
        np.where(pairs[..., 0] > pairs[..., 1], 1 - reach, reach),
        inside[:, parts.corners],
    )
    share = _share_inside(corners, reach) @ parts.shares
    # By the divergence theorem, the interface closes the inside parts of a simplex's sides.
    pieces = np.zeros((len(values), *parts.outward[:, 0].shape))
    for opposite in range(corners.shape[-1]):
        side = np.delete(np.arange(corners.shape[-1]), opposite)
        side_share = _share_inside(corners[..., side], reach[..., side[:, None], side])
        pieces += side_share[..., None] * parts.outward[:, opposite]
    pieces[np.abs(pieces).max(axis=-1) < _ROUNDING * np.abs(parts.outward).max()] = 0
    sides = [np.where(own.any(axis=1, keepdims=True), own, True) for own in (inside, ~inside)]
    means = [np.einsum("cv,cve->ce", own / own.sum(axis=1, keepdims=True), values) for own in sides]
    enclosed = ~inside[:, 1:].any(axis=1)
    centred = np.zeros(len(values), bool)
    centred[cell[(edges[edge, 0] == 0) & (along < _ROUNDING)]] = True
    return Phases(np.array(means), np.array([share, 1 - share]), pieces, enclosed, centred)


def arithmetic(phases: Phases) -> Array:
    return np.einsum("pc,pce->ce", phases.shares, phases.values)


def _laminates(a: Array, shares: Array, normals: Array) -> Array:
    """Return the effective tensors of layers of a, (2, cells, d, d), across normals, (cells, d).

    With the flux f = a n, the stiffness s = n·a n and ⟨⟩ for the mean over the two layers, it is

        ⟨a⟩ - ⟨f fᵀ / s⟩ + ⟨f / s⟩ ⟨f / s⟩ᵀ / ⟨1 / s⟩.

    A normal of zero gives ⟨a⟩.
    """
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = normals / np.where(lengths > 0, lengths, 1)
    flux = np.einsum("pcij,cj->pci", a, normals)
    stiffness = np.einsum("pci,ci->pc", flux, normals)
    compliance = shares / np.where(stiffness > 0, stiffness, 1)
    tilts = compliance[..., None] * flux
    tilt = tilts.sum(axis=0)
    along = np.einsum("pc,pcij->cij", shares, a) - np.einsum("pci,pcj->cij", tilts, flux)
    return along + np.einsum("ci,cj,c->cij", tilt, tilt, 1 / compliance.sum(axis=0))


def _power(tensors: Array, exponents: Array) -> Array:
    """Raise each positive definite tensor to its own power."""
    values, vectors = np.linalg.eigh(tensors)
    return np.einsum("cik,ck,cjk->cij", vectors, np.abs(values) ** exponents[:, None], vectors)


def _thin_layers(a: Array, shares: Array, pieces: Array, centred: Array) -> Array:
    """Return the tensors of cells that one or more layers cross.

    Each piece of interface gives a laminate, and all agree for a single layer. Where layers meet,
    the result is a power mean of those laminates. The resistances of walls add, and so do the
    conductances of channels. Where neither phase is the connected one, as at the corner of a
    checkerboard, the mean is geometric.
    """
    traces = np.einsum("pcii->pc", a)
    # The connected phase is the one at the centre or, if neither is there, the thinner one.
    first_is_connected = np.where(centred, np.sign(np.round(0.5 - shares[0], 6)), 1)
    exponents = first_is_connected * np.sign(traces[0] - traces[1])
    exponents[exponents == 0] = _NEARLY_GEOMETRIC
    areas = np.linalg.norm(pieces, axis=-1)
    total = np.zeros(a.shape[1:])
    for simplex in range(pieces.shape[1]):
        weights = areas[:, simplex] / areas.sum(axis=1)
        total += weights[:, None, None] * _power(
            _laminates(a, shares, pieces[:, simplex]), exponents
        )
    return _power(total, 1 / exponents)


def laminate(phases: Phases) -> Array:
    """Return flat tensors: the harmonic mean across the interface, and the arithmetic along it."""
    _, cells, entries = phases.values.shape
    dimension = phases.pieces.shape[-1]
    if entries == 1:
        a = phases.values[..., None] * np.eye(dimension)
    else:
        a = phases.values.reshape(2, cells, dimension, dimension)
    normals = phases.pieces.sum(axis=1)
    areas = np.linalg.norm(phases.pieces, axis=-1).sum(axis=1)
    cancel = np.linalg.norm(normals, axis=1) < _ONE_INTERFACE * areas
    normals[cancel] = 0
    tensors = _laminates(a, phases.shares, normals)
    # A speck inside a cell blocks nothing, and keeps the arithmetic mean. A line has no way around.
    layered = cancel & (~phases.enclosed | (dimension == 1))
    if layered.any():
        tensors[layered] = _thin_layers(
            a[:, layered],
            phases.shares[:, layered],
            phases.pieces[layered],
            phases.centred[layered],
        )
    return tensors.reshape(cells, -1)


def averaged(
    grid: Geometry, f: Sampler, values: Array, mean: Callable[[Phases], Array]
) -> tuple[Array, list[Array]]:
    """Given a periodic f's `values`, (nodes, entries), return the cells it cuts and their means."""
    nodes = _cut_cells(grid, f, values)
    parts = _Simplices.of(grid.node_cell.around_a_point())
    centres = grid.points.reshape(grid.size, -1)[nodes]
    block = _POINTS_AT_ONCE // len(parts.corners)
    blocks = (centres[first : first + block] for first in range(0, len(nodes), block))
    return nodes, [mean(_phases(f, some, parts)) for some in blocks]
