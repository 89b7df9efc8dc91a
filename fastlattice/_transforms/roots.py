"""Roots of unity that are accurate however large their powers are."""

import numpy as np

from fastlattice._support.types import Array


def unit_roots(powers: Array, order: int) -> Array:
    """Return exp(2πi powers / order) for integer powers."""
    # Reducing the integers first keeps each angle within ±π, where it is rounded least.
    reduced = (powers + order // 2) % order - order // 2
    return np.exp(2j * np.pi / order * reduced)
