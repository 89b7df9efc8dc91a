"""Interpolation and transforms that JAX can differentiate, on the CPU. Needs the `jax` extra.

Arrays go in, and JAX's arrays come out. The functions work under `jit`, `vmap`, `grad` and `jvp`,
and can be differentiated to any order.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._gradients.differentiable import (
    DifferentiableMap,
    FourierTransform,
    OperatorProduct,
    Sampling,
)
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._support.arrays import as_floating, is_lazy, unwrapped
from fastlattice._support.extras import optional
from fastlattice._support.types import Array

if TYPE_CHECKING:
    import jax
    from scipy.sparse.linalg import LinearOperator

__all__ = ["apply", "evaluate", "fft", "ifft"]

_jax = optional("jax", "jax")
_core = optional("jax.extend.core", "jax")
_ad = optional("jax.interpreters.ad", "jax")
_batching = optional("jax.interpreters.batching", "jax")
_mlir = optional("jax.interpreters.mlir", "jax")

# This is the primitive of a `DifferentiableMap`, y = A(p) x, which is linear in the values x and
# may depend on points p. Let p_i be coordinate i of every point. With the *slopes* A_i = ∂A/∂p_i,
# the derivative is dy = A dx + Σ_i dp_i A_i x. Each product is this primitive again, so every order
# follows. The functions below are its rules: one for each thing that JAX can do with a primitive.
_linear = _core.Primitive("fastlattice")
# This is the widest unsigned integer that JAX has whether or not double precision is enabled.
_WORD = np.dtype(np.uint32)


def _product(mapping: DifferentiableMap, x: jax.Array, points: jax.Array) -> jax.Array:
    """Return A(p) x, through whichever transformations are active."""
    return _linear.bind(x, points, mapping=mapping)


@_linear.def_abstract_eval
def _shape_rule(
    x: jax.core.ShapedArray, points: jax.core.ShapedArray, *, mapping: DifferentiableMap
) -> jax.core.ShapedArray:
    """Return the shape and the type of y."""
    return _jax.core.ShapedArray(mapping.batch(x.shape) + mapping.result_shape, x.dtype)


@_linear.def_impl
def _eager_rule(x: jax.Array, points: jax.Array, *, mapping: DifferentiableMap) -> jax.Array:
    """Compute y at once, outside `jit`."""
    return _jax.device_put(mapping(np.asarray(x), np.asarray(points)), may_alias=True)


def _jit_rule(x: jax.Array, points: jax.Array, *, mapping: DifferentiableMap) -> jax.Array:
    """Compute y inside `jit`, by a callback to Python that passes the numbers as raw bits.

    Double precision may be enabled for one thread alone. The callback can run on another, where JAX
    would round its arguments and its result if they were floats.
    """
    value_type = x.dtype
    point_type = points.dtype

    def on_bits(value_bits: Array, point_bits: Array) -> Array:
        values = np.ascontiguousarray(value_bits).view(value_type)
        targets = np.ascontiguousarray(point_bits).view(point_type)
        return np.ascontiguousarray(mapping(values, targets)).view(_WORD)

    *leading_shape, row_length = mapping.batch(x.shape) + mapping.result_shape
    row_words = row_length * value_type.itemsize // _WORD.itemsize
    shape_of_bits = _jax.ShapeDtypeStruct((*leading_shape, row_words), _WORD)
    result_bits = _jax.pure_callback(on_bits, shape_of_bits, x.view(_WORD), points.view(_WORD))
    return result_bits.view(value_type)


def _jvp_in_values(
    dx: jax.Array, x: jax.Array, points: jax.Array, *, mapping: DifferentiableMap
) -> jax.Array:
    """Return A dx."""
    return _product(mapping, dx, points)


def _jvp_in_points(
    dp: jax.Array, x: jax.Array, points: jax.Array, *, mapping: DifferentiableMap
) -> jax.Array:
    """Return Σ_i dp_i A_i x, or for an adjoint Σ_i A_iᴴ (dp_i x)."""
    pairs = zip(mapping.slopes(), dp.T.astype(x.dtype), strict=True)
    if mapping.is_adjoint:
        return sum(_product(slope, x * dp_i, points) for slope, dp_i in pairs)
    return sum(_product(slope, x, points) * dp_i for slope, dp_i in pairs)


def _transpose_rule(
    y: jax.Array, x: jax.Array, points: jax.Array, *, mapping: DifferentiableMap
) -> tuple[jax.Array, None]:
    """Return Aᵀ y = conj(Aᴴ conj(y)), since JAX transposes without conjugating.

    The second result is for the points, in which the map is not linear.
    """
    conjugate = _jax.numpy.conj(_ad.instantiate_zeros(y))
    return _jax.numpy.conj(_product(mapping.adjoint, conjugate, points)), None


@functools.partial(_jax.jit, static_argnums=0)
def _pair_by_pair(mapping: DifferentiableMap, x: jax.Array, points: jax.Array) -> jax.Array:
    """Return A(points[j]) x[j] for each j."""
    return _jax.lax.map(lambda pair: _product(mapping, *pair), (x, points))


def _vmap_rule(
    arguments: tuple[jax.Array, jax.Array],
    axes: tuple[int | None, int | None],
    *,
    mapping: DifferentiableMap,
) -> tuple[jax.Array, int]:
    """Apply the map along an axis of x, of the points or of both. That axis leads the result."""
    x, points = arguments
    x_axis, points_axis = axes
    if x_axis is not None:
        x = _jax.numpy.moveaxis(x, x_axis, 0)
    if points_axis is None:  # With one set of points, the axis is just one more batch axis.
        return _product(mapping, x, points), 0
    points = _jax.numpy.moveaxis(points, points_axis, 0)
    if x_axis is None:
        x = _jax.numpy.broadcast_to(x, (len(points), *x.shape))
    return _pair_by_pair(mapping, x, points), 0


_mlir.register_lowering(_linear, _mlir.lower_fun(_jit_rule, multiple_results=False), platform="cpu")
_ad.defjvp(_linear, _jvp_in_values, _jvp_in_points)
_ad.primitive_transposes[_linear] = _transpose_rule
_batching.primitive_batchers[_linear] = _vmap_rule


def _as_array(data: ArrayLike, name: str, *, as_complex: bool = False) -> jax.Array:
    """Return a CPU array in at least single precision. Whole numbers get JAX's default float."""
    if is_lazy(unwrapped(data)):
        data = as_floating(data, name)
    array = _jax.numpy.asarray(data)
    is_concrete = not isinstance(array, _jax.core.Tracer)  # A tracer is on no device.
    if is_concrete and any(device.platform != "cpu" for device in array.devices()):
        raise ValueError(
            f"fastlattice runs on the CPU, and {name} is not there; use jax.device_put"
        )
    if not _jax.numpy.issubdtype(array.dtype, np.inexact):
        array = array.astype(float)
    least_type = np.complex64 if as_complex else np.float32
    return array.astype(_jax.numpy.promote_types(array.dtype, least_type))


def _no_points() -> Array:
    """Return the points of a map that has none."""
    return np.empty(0)


def evaluate(
    grid: SpectralGrid, values: ArrayLike, points: ArrayLike, tol: float | None = None
) -> jax.Array:
    """Return ``interpolate(grid, values, tol)(points)``, differentiable in values and points.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    values : array_like, shape (..., *grid.shape)
        The values at the grid's nodes.
    points : array_like, shape (..., d)
        Where to evaluate, with the coordinates on the last axis.
    tol : float, optional
        A bound on the relative error, as in `fastlattice.interpolate`.

    Returns
    -------
    jax.Array
        The batch axes of the values, and then the leading axes of the points.

    Examples
    --------
    >>> import jax, numpy as np, fastlattice as fl
    >>> grid = fl.square_square(4)
    >>> wave = grid.sample(lambda x, y: np.sin(2 * np.pi * y))
    >>> slope = jax.grad(lambda at: fl.jax.evaluate(grid, wave, at))(np.zeros(2))
    >>> round(slope[1].item() / np.pi, 4)
    2.0
    """
    x = _as_array(values, "values")
    targets = _as_array(points, "points")
    mapping = Sampling.of(grid, targets.shape, tol)
    result = _product(mapping, x, targets.reshape(-1, targets.shape[-1]))
    return result.reshape(mapping.batch(x.shape) + targets.shape[:-1])


def fft(grid: SpectralGrid, values: ArrayLike) -> jax.Array:
    """Return `fastlattice.fft` of an array.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fl.jax.fft(fl.square_square(1), np.ones((2, 2)))[0, 0].item()
    (4+0j)
    """
    mapping = FourierTransform.of(grid, inverse=False)
    return _product(mapping, _as_array(values, "values", as_complex=True), _no_points())


def ifft(grid: SpectralGrid, spectrum: ArrayLike) -> jax.Array:
    """Return `fastlattice.ifft` of an array.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fl.jax.ifft(fl.square_square(1), np.ones((2, 2)))[0, 0].item()
    (1+0j)
    """
    mapping = FourierTransform.of(grid, inverse=True)
    return _product(mapping, _as_array(spectrum, "spectrum", as_complex=True), _no_points())


def apply(operator: LinearOperator | ArrayLike, x: ArrayLike) -> jax.Array:
    """Apply a SciPy `LinearOperator` that has an adjoint, along the last axis.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fixed = fl.operators.evaluation_operator(fl.square_square(1), [[0.1, 0.2]])
    >>> round(fl.jax.apply(fixed, np.ones(4)).item(), 5)
    1.0
    """
    mapping = OperatorProduct.of(operator)
    return _product(mapping, _as_array(x, "x", as_complex=mapping.is_complex), _no_points())
