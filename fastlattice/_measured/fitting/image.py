"""Hexagonal nodes inside an image, and the filter that keeps sampling on them from aliasing."""

import functools
import math
from typing import Any

import numpy as np

from fastlattice._geometry.lattice import inverse
from fastlattice._geometry.placement import Placement, canonical
from fastlattice._interpolation.settings import Settings
from fastlattice._measured.finite import Finite
from fastlattice._measured.frames import has_channels_last
from fastlattice._support.backend import backend_for
from fastlattice._support.checks import (
    Array,
    as_finite,
    as_floating,
    as_positive,
    refuse_rounded_labels,
    require_memory,
    unwrapped,
    with_mask,
)

# Waves are kept up to this fraction of the Nyquist radius. A steeper fall would ring at edges.
_KEPT = 0.8


def nodes_within(size: Array, origin: Array, spacing: float, angle: Any) -> Placement:
    """Return the hexagonal lattice in the rectangle from `origin` to `origin + size`."""
    turns = np.radians(as_finite(angle, "angle", ()) + np.array([0, 60]))
    basis = spacing * np.array([np.cos(turns), np.sin(turns)])
    corners = inverse(basis) @ (size * [[0, 0], [1, 0], [0, 1], [1, 1]]).T
    low, high = np.floor(corners.min(axis=1)), np.ceil(corners.max(axis=1)) + 1
    require_memory(64 * (high - low).prod(), "a lattice this fine")
    indices = np.indices((high - low).astype(int)).reshape(2, -1).T + low
    indices = indices[(np.abs(indices @ basis.T / size - 0.5) <= 0.5 + 1e-12).all(axis=1)]
    if len(np.unique(indices[:, 1])) < 2:
        raise ValueError("the image is too small for two rows of samples; use a smaller spacing")
    return canonical(Placement(basis, origin, indices))


def low_pass(spacing: float, wavenumbers: Array) -> Array:
    """Fall smoothly from 1 to 0, which is reached at a hexagonal lattice's Nyquist radius."""
    nyquist = 2 * np.pi / (math.sqrt(3) * spacing)
    return np.sin(np.pi / 2 * np.clip((1 - wavenumbers / nyquist) / (1 - _KEPT), 0, 1)) ** 2


def _at_nodes(
    square: Finite, points: Array, spacing: float, settings: Settings, image: Array
) -> Array:
    """Read images in memory, whose pixels are `square`, at nodes that are `spacing` apart."""
    flat = image.reshape(*image.shape[:-2], square.size)
    if settings.method != "spectral":
        return square.interpolant(flat, settings)(points)
    whole = square.spectral(flat, settings)
    return whole.filtered(functools.partial(low_pass, spacing))(points)


def sampled_image(
    image: Any, spacing: float, angle: float, pixel: float, origin: Any, settings: Settings
) -> tuple[Placement, Any]:
    """Do the work of `Samples.from_image`. The values are lazy if the image is."""
    dask = backend_for(image)
    if dask is None:
        data = as_floating(image, "image")
        if settings.method == "nearest":
            refuse_rounded_labels(with_mask(image))
    else:
        lazy = unwrapped(image)
        data = dask.floating(dask.as_labels(lazy) if settings.method == "nearest" else lazy)
        settings = settings._replace(workers=dask.task_threads(settings.workers))
    start = as_finite(origin, "origin", (2,))
    spacing = as_positive(spacing, "spacing")
    pixel = as_positive(pixel, "pixel")
    if data.ndim < 2 or min(data.shape[-2:]) < 2:
        raise ValueError(f"image must have shape (..., rows, columns), not {data.shape}")
    if has_channels_last(data.shape):
        raise ValueError(
            f"an image of shape {data.shape} has its channels last; "
            "put them first, with numpy.moveaxis(image, -1, 0)"
        )
    pixels = np.indices(data.shape[-2:]).reshape(2, -1).T[:, ::-1]
    nodes = nodes_within(pixel * pixels[-1], start, spacing, angle)
    square = Finite(Placement(pixel * np.eye(2), start, pixels))
    points = nodes.points
    read = functools.partial(_at_nodes, square, points, spacing, settings)
    return nodes, read(data) if dask is None else dask.over_frames(read, data, 2, (len(points),))
