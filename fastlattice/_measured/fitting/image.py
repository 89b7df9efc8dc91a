"""Sampling an image of square pixels on a hexagonal lattice.

The pixels are themselves samples on a finite patch of a square lattice, so their interpolant is
evaluated at the hexagonal nodes. The spectral method first removes the waves that those nodes
cannot resolve, which would otherwise alias.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.placement import Placement, canonical_placement
from fastlattice._interpolation.settings import Settings
from fastlattice._measured.finite import FinitePatch
from fastlattice._measured.frames import FrameData, has_channels_last
from fastlattice._support.arrays import as_floating, refuse_rounded_labels, unwrapped, with_mask
from fastlattice._support.backend import backend_for
from fastlattice._support.finite import as_finite
from fastlattice._support.memory import require_memory
from fastlattice._support.scalars import as_positive
from fastlattice._support.types import Array

# Waves are kept whole up to this fraction of the Nyquist radius. A higher one makes the filter
# steeper, so that it rings at edges, and a lower one blurs the image.
_PASS_BAND = 0.8
# A node that is outside the image by only this fraction of its size, a rounding error, is kept.
_EDGE_ROUNDING = 1e-12
# Listing a node takes about four pairs of doubles.
_BYTES_PER_NODE = 64


def sample_image(
    image: FrameData,
    spacing: float,
    angle: float,
    pixel: float,
    origin: ArrayLike,
    settings: Settings,
) -> tuple[Placement, FrameData]:
    """Return the nodes and values of `Samples.from_image`. The values are lazy if the image is.

    `pixel` is the distance between pixels, and `origin` is the position of the first. The lattice's
    rows are at `angle` degrees from the x axis.
    """
    dask = backend_for(image)
    if dask is None:
        data = as_floating(image, "image")
        if settings.method == "nearest":
            refuse_rounded_labels(with_mask(image))
    else:
        lazy = unwrapped(image)
        data = dask.floating(dask.as_labels(lazy) if settings.method == "nearest" else lazy)
        settings = settings._replace(workers=dask.task_threads(settings.workers))
    first_pixel = as_finite(origin, "origin", (2,))
    spacing = as_positive(spacing, "spacing")
    pixel = as_positive(pixel, "pixel")
    _check_image_shape(data.shape)

    # A pixel's indices are its column and then its row, since x follows the columns.
    pixel_indices = np.indices(data.shape[-2:]).reshape(2, -1).T[:, ::-1]
    nodes = _hexagonal_nodes(pixel * pixel_indices[-1], first_pixel, spacing, angle)
    pixels = FinitePatch(Placement(pixel * np.eye(2), first_pixel, pixel_indices))
    points = nodes.points
    at_nodes = functools.partial(_values_at_nodes, pixels, points, spacing, settings)
    if dask is None:
        return nodes, at_nodes(data)
    return nodes, dask.over_frames(at_nodes, data, 2, (len(points),))


def _check_image_shape(shape: tuple[int, ...]) -> None:
    if len(shape) < 2 or min(shape[-2:]) < 2:
        raise ValueError(
            f"image must have shape (..., rows, columns), not {shape}; "
            "it needs at least 2 rows and 2 columns"
        )
    if has_channels_last(shape):
        raise ValueError(
            f"an image of shape {shape} has its channels last; "
            "put them first, with numpy.moveaxis(image, -1, 0)"
        )


def _hexagonal_nodes(size: Array, origin: Array, spacing: float, angle: float) -> Placement:
    """Return the hexagonal lattice in the rectangle from `origin` to `origin + size`."""
    directions = np.radians(as_finite(angle, "angle", ()) + np.array([0, 60]))
    basis = spacing * np.array([np.cos(directions), np.sin(directions)])

    # The indices of the rectangle's corners bound those of every node in it.
    corners = inverse(basis) @ (size * [[0, 0], [1, 0], [0, 1], [1, 1]]).T
    lowest = np.floor(corners.min(axis=1))
    counts = np.ceil(corners.max(axis=1)) + 1 - lowest
    require_memory(_BYTES_PER_NODE * counts.prod(), "a lattice this fine")
    indices = np.indices(counts.astype(int)).reshape(2, -1).T + lowest

    is_inside = (np.abs(indices @ basis.T / size - 0.5) <= 0.5 + _EDGE_ROUNDING).all(axis=1)
    indices = indices[is_inside]
    if len(np.unique(indices[:, 1])) < 2:
        raise ValueError(
            "the image is too small for two rows of samples; use a smaller spacing "
            f"than {spacing:g}, since the image spans {size[0]:g} × {size[1]:g}"
        )
    return canonical_placement(Placement(basis, origin, indices))


def _values_at_nodes(
    pixels: FinitePatch, points: Array, spacing: float, settings: Settings, images: Array
) -> Array:
    """Interpolate images that are in memory, at points that are `spacing` apart."""
    frames = images.reshape(*images.shape[:-2], pixels.size)
    if settings.method != "spectral":
        return pixels.interpolant(frames, settings)(points)
    unfiltered = pixels.spectral_interpolant(frames, settings)
    return unfiltered.filtered(functools.partial(_low_pass, spacing))(points)


def _low_pass(spacing: float, wavenumbers: Array) -> Array:
    """Return the gain of the filter against aliasing, which is a raised cosine.

    A hexagonal lattice has the Nyquist radius K = 2π / (√3 spacing). The gain is sin²(π t / 2),
    where t falls linearly from 1 at the end of the pass band to 0 at K.
    """
    nyquist = 2 * np.pi / (math.sqrt(3) * spacing)
    t = np.clip((1 - wavenumbers / nyquist) / (1 - _PASS_BAND), 0, 1)
    return np.sin(np.pi / 2 * t) ** 2
