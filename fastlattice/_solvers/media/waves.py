"""The plane waves of a medium, and the gradients of those on the frequency cell's boundary.

Each frequency takes its alias that is nearest to -k, so the waves have the symmetry of k. One on
the cell's boundary has several such aliases q, and so no one gradient. The energy is averaged over
the choice of alias, which splits it in two:

    mean(q·a q) = q̄·a q̄ + Σ_d w_d² d·a d.

Here q̄ is the mean alias, each d is a vector across the cell from one face to the opposite one, and
Σ_d w_d² d dᵀ is the covariance of the aliases. The first term is the usual one. In the second, all
the waves of a face switch alias together, so a varying a couples them: it is the convolution of
w_d u with the spectrum of d·a d, within that face. On a line, this is the treatment of the Nyquist
wave in Johnson, "Notes on FFT-based differentiation".
"""

from typing import NamedTuple

import numpy as np

from fastlattice._geometry.cell import Cell
from fastlattice._geometry.lattice import reduction
from fastlattice._geometry.periodic import Geometry
from fastlattice._support.checks import Array
from fastlattice._transforms import transform

# With a Bloch vector, which is given to some six digits, aliases tie within this share of the cell.
_BLOCH_TIE = 2e-6
# Without one, ties are exact but for rounding, as they are for every other symbol.
_EXACT_TIE = 1e-12
# A covariance that is this small a share of d dᵀ is the rounding of a zero.
_NO_SHARE = 1e-6


class Face(NamedTuple):
    """The waves on one pair of opposite faces of the frequency cell."""

    across: Array  # d
    waves: Array  # their flat indices in the whole spectrum
    weights: Array  # w_d
    aliases: Array  # (waves, dimension), on the face that d points to


class Waves(NamedTuple):
    """The mean wavevector q̄ of every entry of the whole spectrum, and the faces."""

    means: Array
    faces: list[Face]


def _face_weights(offsets: Array, across: Array) -> Array:
    """Return the w_d, for each row d of `across`, of some aliases at these offsets from one."""
    gaps = offsets[:, None, None] - offsets[:, None]
    joins = np.flatnonzero((gaps == across).all(axis=-1).any(axis=(0, 1)))
    centred = offsets - offsets.mean(axis=0)
    covariance = centred.T @ centred / len(offsets)
    dyads = np.einsum("fi,fj->ijf", across[joins], across[joins]).reshape(covariance.size, -1)
    squares = np.zeros(len(across))
    squares[joins] = np.linalg.lstsq(dyads, covariance.ravel())[0]
    return np.sqrt(np.where(squares > _NO_SHARE, squares, 0))


def _in_short_periods(cell: Cell, vectors: Array) -> Array:
    """Return lattice vectors as small integers, whatever the shape of the cell."""
    return np.rint(np.linalg.solve(cell.short.astype(float), vectors.T.astype(float)).T)


def bloch_waves(grid: Geometry, k: Array | None) -> Waves:
    """Return the waves of a Bloch vector, or with None those of a periodic field."""
    cell = grid.frequency_cell
    waves = grid.wavevectors.reshape(grid.size, -1)
    waves = waves.copy() if k is None else cell.nearest_images(waves + k)
    tie = _EXACT_TIE if k is None else _BLOCH_TIE
    tied = np.flatnonzero(cell.heights(waves) > 1 - tie)
    if not len(tied):
        return Waves(waves, [])

    # A wave's aliases are itself, and its images in the cells that touch this one.
    steps = np.vstack([0 * cell.touching[0], cell.touching])
    images = waves[tied, None] - cell.place(steps)
    heights = images @ cell.normals.T
    is_alias = heights.max(axis=-1) < 1 + tie
    is_alias[:, 0] = True
    waves[tied] = np.einsum("ts,tsi->ti", is_alias / is_alias.sum(axis=1, keepdims=True), images)

    across = cell.neighbours[: len(cell.neighbours) // 2]
    whole_steps = _in_short_periods(cell, steps)
    whole_across = _in_short_periods(cell, across)
    patterns, pattern_of = np.unique(is_alias, axis=0, return_inverse=True)
    table = np.array([_face_weights(whole_steps[pattern], whole_across) for pattern in patterns])
    weights = table[pattern_of.ravel()]
    faces = []
    for number, vector in enumerate(cell.place(across)):
        members = np.flatnonzero(weights[:, number])
        if len(members):
            outermost = np.where(is_alias, heights[..., number], -np.inf)[members].argmax(axis=1)
            aliases = images[members, outermost]
            faces.append(Face(vector, tied[members], weights[members, number], aliases))
    return Waves(waves, faces)


def with_alternating_gradients(waves: Waves) -> Waves:
    """Give each wave at the centre of a face the gradient d/2, of arbitrary phase.

    Where only the span of the gradients matters, this makes laminates exact on even grids. Such a
    wave is its own conjugate, so its wavevector is made imaginary to keep the gradient real.
    """
    means = waves.means.astype(complex)
    faces = []
    for face in waves.faces:
        rounding = _EXACT_TIE * np.abs(face.across).max()
        is_central = np.abs(face.aliases - face.across / 2).max(axis=1) < rounding
        means[face.waves[is_central]] = face.across / 2j
        if not is_central.all():
            others = ~is_central
            faces.append(
                Face(face.across, face.waves[others], face.weights[others], face.aliases[others])
            )
    return Waves(means, faces)


def _fast_length(least: int) -> int:
    """Return a length with only small factors, which is at most a quarter more than `least`."""
    power = 1 << max(least.bit_length() - 3, 0)
    return power * -(-least // power)


class FaceCoupling:
    """The second term of the energy for a varying a, as an operator on spectra.

    A face's waves lie in a plane of the reciprocal lattice. They are laid out by all but one of
    their coordinates, and convolved by FFTs with padding, which have one axis fewer than the grid.
    """

    def __init__(self, grid: Geometry, faces: list[Face], a: Array, is_half: bool) -> None:
        self._grid = grid
        change = reduction(grid.frequency_cell.metric)
        self._to_torus = change.T.astype(np.int64)
        self._short_steps = grid.frequency_cell.place(change.T)
        layouts = [self._layout(face) for face in faces]
        extents = np.max([places.max(axis=0) for places, _ in layouts], axis=0)
        box = tuple(_fast_length(2 * int(extent) + 1) for extent in extents)
        self._shape = (len(faces), *box)
        self._axes = tuple(range(-len(box), 0))
        self._places = np.concatenate(
            [
                np.ravel_multi_index((np.full(len(places), number), *places.T), self._shape)
                for number, (places, _) in enumerate(layouts)
            ]
        )
        kernels = [
            self._kernel(face.across, a, to_lattice, box)
            for face, (_, to_lattice) in zip(faces, layouts, strict=True)
        ]
        self._gains = np.fft.fftn(kernels, axes=self._axes)
        self._weights = np.concatenate([face.weights for face in faces])
        waves = np.concatenate([face.waves for face in faces])
        self._sources, self._conjugated = spectrum_entries(grid, waves, is_half)
        # Some columns of a half spectrum hold both a wave and its conjugate.
        self._twins = np.empty(0, int)
        self._twin_sources = np.empty(0, int)
        if is_half:
            opposites = grid.torus.frequency_index(
                *np.negative(np.unravel_index(waves, grid.shape))
            )
            entries, conjugated = spectrum_entries(
                grid, np.ravel_multi_index(opposites, grid.shape), True
            )
            self._twins = np.flatnonzero(~conjugated & ~self._conjugated)
            self._twin_sources = entries[self._twins]

    def _layout(self, face: Face) -> tuple[Array, Array]:
        """Return each wave's place in the box, and the matrix from places back to the lattice."""
        coordinates = np.rint((face.aliases - face.aliases[0]) @ np.linalg.inv(self._short_steps))
        cell = self._grid.frequency_cell
        normal = self._short_steps @ cell.normals[(cell.normals @ face.across).argmax()]
        dropped = np.abs(normal).argmax()
        kept = np.delete(np.arange(len(normal)), dropped)
        to_lattice = np.eye(len(normal))[kept]
        to_lattice[:, dropped] = -normal[kept] / normal[dropped]
        places = coordinates[:, kept].astype(np.int64)
        return places - places.min(axis=0), to_lattice

    def _kernel(self, across: Array, a: Array, to_lattice: Array, box: tuple[int, ...]) -> Array:
        """Return the Fourier coefficient of d·a d for each difference of two places."""
        grid = self._grid
        is_scalar = a.ndim == grid.dimension
        field = (
            (across @ across) * a if is_scalar else np.einsum("i,ij...,j->...", across, a, across)
        )
        spectrum = transform(grid, "rfft", field, "forward", workers=1).ravel()
        offsets = np.indices(box).reshape(len(box), int(np.prod(box))).T
        differences = (offsets + np.floor_divide(box, 2)) % box - np.floor_divide(box, 2)
        frequencies = np.rint(differences @ to_lattice).astype(np.int64) @ self._to_torus
        waves = np.ravel_multi_index(grid.torus.frequency_index(*frequencies.T), grid.shape)
        entries, conjugated = spectrum_entries(grid, waves, True)
        return np.where(conjugated, spectrum[entries].conj(), spectrum[entries]).reshape(box)

    def add_to(self, result: Array, spectra: Array) -> None:
        given = spectra[:, self._sources]
        np.conjugate(given, out=given, where=self._conjugated)
        # Like the real transforms, take the mean of such a pair, to keep the operator symmetric.
        given[:, self._twins] = (given[:, self._twins] + spectra[:, self._twin_sources].conj()) / 2
        boxes = np.zeros((len(spectra), *self._shape), complex)
        boxes.reshape(len(spectra), -1)[:, self._places] = self._weights * given
        convolved = np.fft.ifftn(np.fft.fftn(boxes, axes=self._axes) * self._gains, axes=self._axes)
        found = self._weights * convolved.reshape(len(spectra), -1)[:, self._places]
        held = ~self._conjugated
        np.add.at(result.T, self._sources[held], found[:, held].T)


def spectrum_entries(grid: Geometry, waves: Array, is_half: bool) -> tuple[Array, Array]:
    """Return where a flat spectrum holds some waves, and which it holds only as conjugates."""
    if not is_half:
        return waves, np.zeros(len(waves), bool)
    half_shape = (*grid.shape[:-1], grid.shape[-1] // 2 + 1)
    index = np.array(np.unravel_index(waves, grid.shape))
    conjugated = index[-1] >= half_shape[-1]
    index[:, conjugated] = grid.torus.frequency_index(*-index[:, conjugated])
    return np.ravel_multi_index(tuple(index), half_shape), conjugated
