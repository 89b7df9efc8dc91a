"""The value that stands for a coefficient in a node's cell, where the coefficient jumps.

A coefficient that multiplies u gets its arithmetic mean over the cell. The tensor a, which
multiplies ∇u, gets the effective tensor of a laminate with the same phases and the same normal
(Kottke, Farjadpour and Johnson, "Perturbation theory for anisotropic dielectric interfaces"). For a
scalar a, that is the harmonic mean across the interface, and the arithmetic mean along it.

A cell has two phases. The one at its centre is the *inside*, and comes first. The cell is divided
into simplices, and a *piece* is the interface's normal times its area in one of them.

In the subscripts of `einsum`, p counts the two phases, c the cells, and e a coefficient's entries.
"""

from collections.abc import Callable

import numpy as np

from fastlattice._geometry.periodic import Geometry
from fastlattice._solvers.media.cut_cells import Phases, Subdivision, find_phases
from fastlattice._solvers.media.jumps import POINTS_AT_ONCE, Sampler
from fastlattice._support.types import Array

# A cell has one interface if the area vectors of its pieces sum to at least this share of their
# lengths. The share is 1 for a plane and 0.71 for a right angle, and 0 for both sides of a layer.
_ONE_INTERFACE = 0.5
# A power mean with this exponent is the geometric mean to five digits. Its rounding error, which is
# machine epsilon over the exponent, is in the tenth digit.
_NEARLY_GEOMETRIC = 1e-6
# Two phases fill a cell equally if their shares are a half to this many decimals. Those of a
# checkerboard's corner then count as equal in spite of the error of bisection.
_SHARE_DECIMALS = 6


def cell_means(
    geometry: Geometry, f: Sampler, nodes: Array, mean: Callable[[Phases], Array]
) -> Array:
    """Return the `mean` of f over the cell of each of some nodes, as (nodes, entries)."""
    subdivision = Subdivision.of(geometry.node_cell.around_a_point())
    centres = geometry.points.reshape(geometry.size, -1)[nodes]
    block = POINTS_AT_ONCE // len(subdivision.corners)
    means = []
    for first in range(0, len(nodes), block):
        means.append(mean(find_phases(f, centres[first : first + block], subdivision)))
    return np.concatenate(means)


def arithmetic_mean(phases: Phases) -> Array:
    """Return the values of the phases, weighted by their shares, as (cells, entries)."""
    return np.einsum("pc,pce->ce", phases.shares, phases.values)


def laminate_mean(phases: Phases) -> Array:
    """Return the effective tensors of a scalar or a tensor a, as (cells, d²)."""
    _, cell_count, entry_count = phases.values.shape
    dimension = phases.pieces.shape[-1]
    if entry_count == 1:
        a = phases.values[..., None] * np.eye(dimension)
    else:
        a = phases.values.reshape(2, cell_count, dimension, dimension)

    normals = phases.pieces.sum(axis=1)
    areas = np.linalg.norm(phases.pieces, axis=-1).sum(axis=1)
    has_no_normal = np.linalg.norm(normals, axis=1) < _ONE_INTERFACE * areas
    normals[has_no_normal] = 0
    tensors = _laminates(a, phases.shares, normals)

    # An inside that stays clear of the cell's boundary blocks nothing, so it keeps the arithmetic
    # mean. On a line, though, the flux has no way around it.
    is_layered = has_no_normal & (~phases.is_enclosed | (dimension == 1))
    if is_layered.any():
        tensors[is_layered] = _crossed_by_layers(
            a[:, is_layered],
            phases.shares[:, is_layered],
            phases.pieces[is_layered],
            phases.is_centred[is_layered],
        )
    return tensors.reshape(cell_count, -1)


def _laminates(a: Array, shares: Array, normals: Array) -> Array:
    """Return the effective tensors of layers of a, (2, cells, d, d), across normals, (cells, d).

    Let n be the unit normal, f = a n the flux, s = n·a n the stiffness, and ⟨⟩ the mean over the
    two layers. The tensor is

        ⟨a⟩ - ⟨f fᵀ / s⟩ + ⟨f / s⟩ ⟨f / s⟩ᵀ / ⟨1 / s⟩.

    A normal of zero gives ⟨a⟩.
    """
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    n = normals / np.where(lengths > 0, lengths, 1)
    f = np.einsum("pcij,cj->pci", a, n)
    s = np.einsum("pci,ci->pc", f, n)
    shares_over_s = shares / np.where(s > 0, s, 1)
    weighted_f = shares_over_s[..., None] * f

    mean_a = np.einsum("pc,pcij->cij", shares, a)
    mean_f_over_s = weighted_f.sum(axis=0)
    harmonic_s = 1 / shares_over_s.sum(axis=0)
    along = mean_a - np.einsum("pci,pcj->cij", weighted_f, f)
    across = np.einsum("ci,cj,c->cij", mean_f_over_s, mean_f_over_s, harmonic_s)
    return along + across


def _crossed_by_layers(a: Array, shares: Array, pieces: Array, is_centred: Array) -> Array:
    """Return the tensors of cells that one or more thin layers cross.

    Each piece of interface gives a laminate L, and all of those agree for a single layer. Where
    layers meet, the result is the power mean (Σ w L^m)^(1/m), with weights w by area:

    - If the connected phase conducts worse, the layers are barriers. Resistances add, so m = -1.
    - If it conducts better, they are channels. Conductances add, so m = 1.
    - If neither phase is the connected one, as at the corner of a checkerboard, m tends to 0.
    """
    # The connected phase is the inside or, if the centre is on the interface, the thinner one.
    # These signs are 1 for the inside, -1 for the outside, and 0 for neither.
    thinner_phase = np.sign(np.round(0.5 - shares[0], _SHARE_DECIMALS))
    connected_phase = np.where(is_centred, thinner_phase, 1)
    traces = np.einsum("pcii->pc", a)
    better_phase = np.sign(traces[0] - traces[1])
    m = connected_phase * better_phase
    m[m == 0] = _NEARLY_GEOMETRIC

    areas = np.linalg.norm(pieces, axis=-1)
    weights = areas / areas.sum(axis=1, keepdims=True)
    total = np.zeros(a.shape[1:])
    for simplex in range(pieces.shape[1]):
        laminates = _laminates(a, shares, pieces[:, simplex])
        total += weights[:, simplex, None, None] * _power(laminates, m)
    return _power(total, 1 / m)


def _power(tensors: Array, exponents: Array) -> Array:
    """Raise each positive definite tensor, (cells, d, d), to its own power."""
    eigenvalues, vectors = np.linalg.eigh(tensors)
    powers = np.abs(eigenvalues) ** exponents[:, None]
    return np.einsum("cik,ck,cjk->cij", vectors, powers, vectors)
