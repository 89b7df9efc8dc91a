"""The plane waves of a medium, and the gradients of those on the frequency cell's boundary.

For a Bloch vector k, the frequency G has the wavevector q = G + k. Of its aliases, the shortest is
taken, so the waves have the symmetry of k. A wave on the boundary of the frequency cell has several
shortest aliases, and so no one gradient. Its energy in the operator -∇·(a∇u) is q·a q. That is
averaged over the aliases, which splits it in two:

    mean(q·a q) = q̄·a q̄ + Σ_d w_d² d·a d.

Here q̄ is the mean alias, each d is a vector across the cell from one face to the opposite one, and
Σ_d w_d² d dᵀ is the covariance of the aliases. The first term is the usual one. In the second, all
the waves of a face switch alias together, so they are coupled if `a` varies (`face_coupling.py`).
On a line, this is how Johnson, "Notes on FFT-based differentiation", treats the Nyquist wave.
"""

from typing import NamedTuple

import numpy as np

from fastlattice._geometry.cell import Cell
from fastlattice._geometry.periodic import Geometry
from fastlattice._support.types import Array

# A wavevector is on the boundary if its *height*, which is 0 at the cell's centre and 1 on its
# sides, is this near to 1. This allows for a Bloch vector that is given to some six digits.
_BLOCH_TIE = 2e-6
# Without a Bloch vector, the height on the boundary is 1 but for rounding.
_EXACT_TIE = 1e-12
# A w_d² that is no larger than this is the rounding of a zero.
_NO_SHARE = 1e-6


class Face(NamedTuple):
    """The waves on one pair of opposite faces of the frequency cell."""

    across: Array  # d, the vector from one of the faces to the other
    waves: Array  # their flat indices in the whole spectrum
    weights: Array  # the w_d of each
    aliases: Array  # (waves, dimension), on the face that d points to


class Waves(NamedTuple):
    """The waves of a whole spectrum."""

    means: Array  # (waves, dimension): the mean alias q̄ of each
    faces: list[Face]

    def energies(self, a: Array) -> Array:
        """Return each wave's mean(q·a q), for a constant tensor a."""
        energies = np.einsum("mi,mi->m", self.means.conj() @ a, self.means).real
        for face in self.faces:
            energies[face.waves] += face.weights**2 * (face.across @ a @ face.across)
        return np.ascontiguousarray(energies)


def bloch_waves(geometry: Geometry, k: Array | None) -> Waves:
    """Return the waves of a Bloch vector, or with None those of a periodic field."""
    cell = geometry.frequency_cell
    q = geometry.wavevectors.reshape(geometry.size, -1)
    if k is None:
        q = q.copy()
        tie = _EXACT_TIE
    else:
        q = cell.nearest_images(q + k)
        tie = _BLOCH_TIE
    on_boundary = np.flatnonzero(cell.heights(q) > 1 - tie)
    if len(on_boundary) == 0:
        return Waves(q, faces=[])

    # A wave's candidates are itself, and its images from the cells that touch this one. Those that
    # lie in the closed cell, where no side has a height above 1, are its shortest aliases.
    shifts = np.vstack([0 * cell.touching[0], cell.touching])
    candidates = q[on_boundary, None] - cell.place(shifts)
    heights = candidates @ cell.normals.T
    is_alias = heights.max(axis=-1) < 1 + tie
    is_alias[:, 0] = True
    shares = is_alias / is_alias.sum(axis=1, keepdims=True)
    q[on_boundary] = np.einsum("ws,wsi->wi", shares, candidates)

    across = cell.neighbours[: len(cell.neighbours) // 2]
    weights = _weights_on_faces(cell, shifts, is_alias, across)
    faces = []
    for side, d in enumerate(cell.place(across)):
        members = np.flatnonzero(weights[:, side])
        if len(members):
            alias_heights = np.where(is_alias, heights[..., side], -np.inf)
            aliases = candidates[members, alias_heights[members].argmax(axis=1)]
            faces.append(Face(d, on_boundary[members], weights[members, side], aliases))
    return Waves(q, faces)


def _weights_on_faces(cell: Cell, shifts: Array, is_alias: Array, across: Array) -> Array:
    """Return w_d for each wave and each d in `across`, given which `shifts` lead to its aliases."""
    small_shifts = _in_short_periods(cell, shifts)
    small_across = _in_short_periods(cell, across)
    # All the waves on one face, edge or corner of the cell have the same pattern of aliases.
    patterns, pattern_of_wave = np.unique(is_alias, axis=0, return_inverse=True)
    weights = [_split_covariance(small_shifts[pattern], small_across) for pattern in patterns]
    return np.array(weights)[pattern_of_wave.ravel()]


def _in_short_periods(cell: Cell, vectors: Array) -> Array:
    """Return lattice vectors as small integers, whatever the shape of the cell."""
    return np.rint(np.linalg.solve(cell.short.astype(float), vectors.T.astype(float)).T)


def _split_covariance(shifts: Array, across: Array) -> Array:
    """Return the w_d for which Σ_d w_d² d dᵀ is the covariance of the shifts to a wave's aliases.

    Each d is a row of `across`. Only one that joins two of the aliases gets a weight.
    """
    differences = shifts[:, None, None] - shifts[:, None]
    joining = np.flatnonzero((differences == across).all(axis=-1).any(axis=(0, 1)))
    centred = shifts - shifts.mean(axis=0)
    covariance = centred.T @ centred / len(shifts)
    d = across[joining]
    dyads = np.einsum("fi,fj->ijf", d, d).reshape(covariance.size, -1)
    squares = np.zeros(len(across))
    squares[joining] = np.linalg.lstsq(dyads, covariance.ravel())[0]
    return np.sqrt(np.where(squares > _NO_SHARE, squares, 0))


def with_alternating_gradients(waves: Waves) -> Waves:
    """Give each wave at the centre of a face the gradient of its alias d/2, and not the mean, 0.

    Such a wave alternates in sign from one layer of nodes to the next. Where only the span of the
    gradients matters, as for an effective tensor, this makes laminates exact on even grids. The
    wave is its own conjugate, so its wavevector is made imaginary to keep the gradient real.
    """
    means = waves.means.astype(complex)
    faces = []
    for face in waves.faces:
        d = face.across
        is_central = np.abs(face.aliases - d / 2).max(axis=1) < _EXACT_TIE * np.abs(d).max()
        means[face.waves[is_central]] = d / 2j
        others = ~is_central
        if others.any():
            faces.append(Face(d, face.waves[others], face.weights[others], face.aliases[others]))
    return Waves(means, faces)
