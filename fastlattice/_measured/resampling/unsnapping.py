"""Values at the nodes, from samples that lie a little way off them.

The spectral method needs values at the nodes. With snap=False they are chosen so that the
interpolant meets each sample at its own point, which is one linear equation for each sample. The
system is solved iteratively, or for many small frames by its inverse matrix.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fastlattice._extension import Gaps
from fastlattice._kernels.measured.outline import Targets
from fastlattice._measured.resampling.spectral import PatchMap
from fastlattice._support.linear_map import LinearMap, Workload
from fastlattice._support.threads import checkpoint
from fastlattice._support.types import Array

# The samples are matched to this relative error, a tenth of the default tolerance.
_ACCURACY = 1e-13
# The iteration keeps two arrays for each step, so it restarts after this many. Restarting sooner
# would save memory, and slow the convergence.
_STEPS_PER_RESTART = 12
# It gives up after this many restarts. A system that is near the identity needs only a few.
_MOST_ROUNDS = 12
# Up to this many samples an inverse matrix may be stored, which takes 72 MB.
_MOST_INVERTED_SAMPLES = 3000
# The matrix is made from this many unit frames at a time, which bounds the memory for their fields.
_UNIT_FRAMES = 64


class Embedding(LinearMap):
    """The map from values at the samples that are `present` to values at all of them.

    forward:  y[present] = x, and y is zero elsewhere
    adjoint:  x = y[present]
    """

    def __init__(self, present: Array) -> None:
        self.input_shape = (int(np.count_nonzero(present)),)
        self.output_shape = present.shape
        self._present = present

    def forward(self, x: Array, workload: Workload) -> Array:
        result = np.zeros((len(x), *self.output_shape))
        result[:, self._present] = x
        return result

    def adjoint(self, y: Array, workload: Workload) -> Array:
        return y[:, self._present]


class Unsnapping(LinearMap):
    """The map from samples at their `points` to the node values whose interpolant meets them.

    forward:  y = Z A⁻¹ Zᵀ x
    adjoint:  x = Z A⁻ᵀ Zᵀ y

    Z is the `Embedding` of the samples that are present. The square matrix A takes values at their
    nodes to the interpolant at their points, so it is near the identity. `order` is that of the
    penalty which fills the `gaps`.
    """

    def __init__(self, gaps: Gaps, order: int, points: Array, present: Array) -> None:
        self.input_shape = present.shape
        self.output_shape = present.shape
        self._embedding = Embedding(present)
        self._count = self._embedding.input_shape[0]
        targets = Targets.of(list(points[present].T))
        interpolant = PatchMap(gaps, order, targets, np.ones(self._count, bool), None)
        self._at_points = interpolant @ self._embedding
        self._inverse: Array | None = None

    def forward(self, x: Array, workload: Workload) -> Array:
        samples = self._embedding.adjoint(x, workload).astype(float)
        # Making the matrix applies A once for each sample. Iterating applies it about
        # `_STEPS_PER_RESTART` times for each frame.
        if (
            self._count <= _MOST_INVERTED_SAMPLES
            and _STEPS_PER_RESTART * workload.frames > self._count
        ):
            at_nodes = samples @ self._inverse_matrix(workload.workers)
        else:
            accuracy = max(_ACCURACY, float(np.finfo(x.dtype).eps))
            at_nodes = _solve(self._at_points.forward, samples, accuracy, workload)
        return self._embedding.forward(at_nodes, workload).astype(x.dtype)

    def adjoint(self, y: Array, workload: Workload) -> Array:
        at_nodes = self._embedding.adjoint(y, workload)
        samples = _solve(self._at_points.adjoint, at_nodes, _ACCURACY, workload)
        return self._embedding.forward(samples, workload)

    def _inverse_matrix(self, workers: int | None) -> Array:
        """Return A⁻ᵀ, which solves for frames that multiply it from the left."""
        if self._inverse is None:
            count = self._count
            responses = []
            for first in range(0, count, _UNIT_FRAMES):
                units = np.eye(min(_UNIT_FRAMES, count - first), count, first)
                responses.append(self._at_points.forward(units, Workload(workers, count)))
            self._inverse = np.linalg.inv(np.vstack(responses))
        return self._inverse


def _row_products(a: Array, b: Array) -> Array:
    """Return ⟨a, b⟩ for each pair of rows, as a column."""
    return np.einsum("ij,ij->i", a, b)[:, None]


def _solve(
    apply: Callable[[Array, Workload], Array],
    right_sides: Array,
    accuracy: float,
    workload: Workload,
) -> Array:
    """Solve A x = b for each row b, by restarted generalised conjugate residuals.

    Each step starts from the direction p = r, the residual, and combines it with the earlier ones
    so that the images q = A p are orthonormal. Then x gains ⟨r, q⟩ p, and r loses ⟨r, q⟩ q. See
    Eisenstat, Elman and Schultz, "Variational iterative methods for nonsymmetric systems of linear
    equations".
    """
    tiny = np.finfo(float).tiny  # Adding it lets a frame of zeros be divided by its own size.
    scales = np.abs(right_sides).max(axis=1, keepdims=True) + tiny
    right_sides = right_sides / scales
    squared_limit = accuracy**2 * _row_products(right_sides, right_sides)
    solution = np.zeros(right_sides.shape)
    residual = right_sides
    for _ in range(_MOST_ROUNDS):
        earlier: list[tuple[Array, Array]] = []
        for _ in range(_STEPS_PER_RESTART):
            checkpoint()
            if (_row_products(residual, residual) <= squared_limit).all():
                return solution * scales
            direction = residual
            image = apply(direction, workload)
            for earlier_direction, earlier_image in earlier:
                overlap = _row_products(image, earlier_image)
                direction = direction - overlap * earlier_direction
                image = image - overlap * earlier_image
            length = np.sqrt(_row_products(image, image)) + tiny
            direction = direction / length
            image = image / length
            earlier.append((direction, image))
            step = _row_products(residual, image)
            solution = solution + step * direction
            residual = residual - step * image
        residual = right_sides - apply(solution, workload)
    raise ValueError(
        "the points are too far from their nodes for a spectral interpolant to pass through them; "
        "use snap=True, a lower order, or the method 'linear'"
    )
