"""Hexagonal nodes inside an image, and the filter that keeps sampling on them from aliasing."""

import math
from typing import Any

import numpy as np

from fastlattice._checks import Array, as_finite, require_memory
from fastlattice._geometry.lattice import inverse
from fastlattice._measured.placement import Placement, canonical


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
    """Fall smoothly from 1, at 0.8 of a hexagonal lattice's Nyquist radius, to 0 at that radius."""
    nyquist = 2 * np.pi / (math.sqrt(3) * spacing)
    return np.sin(np.pi / 2 * np.clip(5 * (1 - wavenumbers / nyquist), 0, 1)) ** 2
