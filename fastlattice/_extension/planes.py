"""The least-squares plane through a patch's samples, which is the first part of every trend.

The patch's chart gives coordinates (u, v) in which the samples lie in [-1, 1]². A plane is
c₀ + c₁ v + c₂ u, and its *terms* are (c₀, c₁, c₂), in the order of `chebyshev.terms_up_to(1)`. Let
X be the two rows v and u at the samples, less their means m. The plane through values f then has

    (c₁, c₂) = (X Xᵀ)⁺ X (f - mean f),    c₀ = mean f - m · (c₁, c₂).

The pseudo-inverse gives samples that are all in one line no slope across it.
"""

import numpy as np

from fastlattice._extension.patch import Patch
from fastlattice._support.types import Array


class Planes:
    """The linear map from values at the nodes in the mask `known` to the terms of their plane.

    Attributes
    ----------
    nodes, points : ndarray
        The flat indices of the known nodes, and their positions.
    chart
        The chart that gives u and v.
    basis : ndarray, shape (3, nodes)
        The values of 1, v and u there.
    """

    def __init__(self, patch: Patch, known: Array) -> None:
        self.nodes = np.flatnonzero(known)
        self.points = patch.positions(self.nodes)
        self.chart = patch.trend_chart
        u, v = self.chart.places(*self.points.T)
        self.basis = np.stack([np.ones(len(u)), v, u])
        self._means = self.basis[1:].mean(axis=1)
        centred = self.basis[1:] - self._means[:, None]
        self._to_slopes = np.linalg.pinv(centred @ centred.T, hermitian=True) @ centred

    def fit(self, values: Array) -> Array:
        """Return the terms, (frames, 3), of the planes through values, (frames, nodes)."""
        mean = values.mean(axis=1, dtype=np.result_type(values, float))
        # Each frame has a product to itself, so that its rounding is the same in any stack. A trend
        # of a high degree would magnify the difference.
        slopes = ((values - mean[:, None])[:, None] @ self._to_slopes.T)[:, 0]
        constant = mean - (slopes * self._means).sum(axis=1)
        return np.column_stack([constant, slopes])

    def at_nodes(self, terms: Array) -> Array:
        """Return the planes' values, (frames, nodes), again with one product for each frame."""
        return (terms[:, None] @ self.basis)[:, 0]

    def pull_back(self, terms: Array) -> Array:
        """Apply the transpose of `fit`, which takes (frames, 3) to (frames, nodes)."""
        constant = terms[:, :1]
        slopes = terms[:, 1:] - constant * self._means
        return constant / len(self.nodes) + slopes @ self._to_slopes
