"""The coupling between the waves on each face of the frequency cell, where a varies.

Here a is the coefficient in -∇·(a∇u). A wave on a face has several shortest aliases, and `waves.py`
splits its energy into a part from their mean and a part from their covariance. This is the operator
of the second part. With d the vector across the cell from a face to its opposite, and w the waves'
weights on that face, it is

    (K û)_q = Σ_faces w_q Σ_p b_(q - p) w_p û_p.

The inner sum is over the waves p of the face, and b holds the Fourier coefficients of d·a d.

That sum is a convolution. A face's waves lie in a plane of the reciprocal lattice, so all but one
of their integer coordinates place them in a *box*, which has one axis fewer than the grid. The
boxes are padded with zeros, and convolved by FFTs. The coordinates count *short steps*, which are
the vectors of a reduced basis of the reciprocal lattice.
"""

import math
from typing import NamedTuple

import numpy as np

from fastlattice._geometry.lattice import reduction
from fastlattice._geometry.periodic import Geometry
from fastlattice._solvers.media.waves import Face
from fastlattice._support.types import Array
from fastlattice._transforms import transform


class _FaceInBox(NamedTuple):
    """The places of one face's waves in a box."""

    places: Array  # (waves, dimension - 1), from zero up
    to_lattice: Array  # (dimension - 1, dimension): from a move in the box to one in short steps


class FaceCoupling:
    """The operator K above, on flat spectra. Those of real fields (`is_half`) are half spectra."""

    def __init__(self, geometry: Geometry, faces: list[Face], a: Array, *, is_half: bool) -> None:
        self._geometry = geometry
        # Short steps of the lattice keep the boxes small, however skew the grid's own basis is.
        shortening = reduction(geometry.frequency_cell.metric)
        self._to_frequencies = shortening.T.astype(np.int64)
        self._short_steps = geometry.frequency_cell.place(shortening.T)

        # One shape of box serves all the faces. It holds every difference of two places.
        layouts = [self._lay_out(face) for face in faces]
        extents = np.max([layout.places.max(axis=0) for layout in layouts], axis=0)
        box_shape = tuple(_padded_length(2 * int(extent) + 1) for extent in extents)
        self._shape = (len(faces), *box_shape)
        self._box_axes = tuple(range(-len(box_shape), 0))

        places = []
        kernels = []
        for number, (face, layout) in enumerate(zip(faces, layouts, strict=True)):
            box_numbers = np.full(len(layout.places), number)
            places.append(np.ravel_multi_index((box_numbers, *layout.places.T), self._shape))
            kernels.append(self._kernel(face.across, a, layout.to_lattice, box_shape))
        self._places = np.concatenate(places)
        self._gains = np.fft.fftn(kernels, axes=self._box_axes)
        self._weights = np.concatenate([face.weights for face in faces])
        self._locate_waves(np.concatenate([face.waves for face in faces]), is_half=is_half)

    def add_to(self, result: Array, spectra: Array) -> None:
        """Add K û to `result`, for each row û of `spectra`."""
        amplitudes = spectra[:, self._entries]
        np.conjugate(amplitudes, out=amplitudes, where=self._is_conjugated)
        # The real transforms take the mean of twins. Doing the same keeps the operator symmetric.
        from_twins = spectra[:, self._twin_entries].conj()
        amplitudes[:, self._twinned] = (amplitudes[:, self._twinned] + from_twins) / 2

        boxes = np.zeros((len(spectra), *self._shape), complex)
        boxes.reshape(len(spectra), -1)[:, self._places] = self._weights * amplitudes
        products = np.fft.fftn(boxes, axes=self._box_axes) * self._gains
        convolved = np.fft.ifftn(products, axes=self._box_axes)
        coupled = self._weights * convolved.reshape(len(spectra), -1)[:, self._places]

        # A wave on an edge of the cell is on several faces, so its entry can be repeated.
        is_stored = ~self._is_conjugated
        np.add.at(result.T, self._entries[is_stored], coupled[:, is_stored].T)

    def _locate_waves(self, waves: Array, *, is_half: bool) -> None:
        """Record which entry of a spectrum holds each wave.

        Some columns of a half spectrum hold both a wave and its opposite. Those two are *twins*.
        """
        geometry = self._geometry
        if not is_half:
            self._entries = waves
            self._is_conjugated = np.zeros(len(waves), bool)
            self._twinned = np.empty(0, int)
            self._twin_entries = np.empty(0, int)
            return
        self._entries, self._is_conjugated = _half_spectrum_entries(geometry, waves)
        negated = np.negative(np.unravel_index(waves, geometry.shape))
        opposites = np.ravel_multi_index(geometry.torus.frequency_index(*negated), geometry.shape)
        opposite_entries, opposite_is_conjugated = _half_spectrum_entries(geometry, opposites)
        self._twinned = np.flatnonzero(~opposite_is_conjugated & ~self._is_conjugated)
        self._twin_entries = opposite_entries[self._twinned]

    def _lay_out(self, face: Face) -> _FaceInBox:
        """Place a face's waves by their coordinates c along the short steps.

        In the face's plane normal·c = 0, so the coordinate with the largest factor is dropped.
        """
        coordinates = np.rint((face.aliases - face.aliases[0]) @ np.linalg.inv(self._short_steps))
        cell = self._geometry.frequency_cell
        normal = self._short_steps @ cell.normals[(cell.normals @ face.across).argmax()]
        dropped_axis = np.abs(normal).argmax()
        kept_axes = np.delete(np.arange(len(normal)), dropped_axis)
        to_lattice = np.eye(len(normal))[kept_axes]
        to_lattice[:, dropped_axis] = -normal[kept_axes] / normal[dropped_axis]
        places = coordinates[:, kept_axes].astype(np.int64)
        return _FaceInBox(places - places.min(axis=0), to_lattice)

    def _kernel(self, d: Array, a: Array, to_lattice: Array, box_shape: tuple[int, ...]) -> Array:
        """Return b, the Fourier coefficient of d·a d, for each difference of two places."""
        geometry = self._geometry
        is_scalar = a.ndim == geometry.dimension
        field = (d @ d) * a if is_scalar else np.einsum("i,ij...,j->...", d, a, d)
        spectrum = transform(geometry, "rfft", field, "forward", workers=1).ravel()

        # As in any circular convolution, the far half of a box stands for negative differences.
        places = np.indices(box_shape).reshape(len(box_shape), math.prod(box_shape)).T
        half_box = np.floor_divide(box_shape, 2)
        differences = (places + half_box) % box_shape - half_box
        frequencies = np.rint(differences @ to_lattice).astype(np.int64) @ self._to_frequencies
        waves = np.ravel_multi_index(geometry.torus.frequency_index(*frequencies.T), geometry.shape)
        entries, is_conjugated = _half_spectrum_entries(geometry, waves)
        b = spectrum[entries]
        return np.where(is_conjugated, b.conj(), b).reshape(box_shape)


def _padded_length(least: int) -> int:
    """Round up to a power of two times at most 8, which is quick and at most a quarter longer."""
    power = 1 << max(least.bit_length() - 3, 0)
    return power * math.ceil(least / power)


def _half_spectrum_entries(geometry: Geometry, waves: Array) -> tuple[Array, Array]:
    """Return where a flat half spectrum holds some waves, and which it holds only as conjugates.

    The `waves` are flat indices in the whole spectrum.
    """
    half_shape = (*geometry.shape[:-1], geometry.shape[-1] // 2 + 1)
    index = np.array(np.unravel_index(waves, geometry.shape))
    is_conjugated = index[-1] >= half_shape[-1]
    index[:, is_conjugated] = geometry.torus.frequency_index(*-index[:, is_conjugated])
    return np.ravel_multi_index(tuple(index), half_shape), is_conjugated
