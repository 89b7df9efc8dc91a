"""Interpolation and transforms that JAX can differentiate, on the CPU. Needs the `jax` extra."""

import functools
from typing import Any

import numpy as np

from fastlattice._gradients.operations import FourierTransform, Operation, OperatorProduct, Sampling
from fastlattice._solvers.symbols import SpectralGrid
from fastlattice._support.checks import as_floating, is_lazy, unwrapped
from fastlattice._support.extras import optional

__all__ = ["apply", "evaluate", "fft", "ifft"]

_jax = optional("jax", "jax")
_core = optional("jax.extend.core", "jax")
_ad = optional("jax.interpreters.ad", "jax")
_batching = optional("jax.interpreters.batching", "jax")
_mlir = optional("jax.interpreters.mlir", "jax")
# The primitive of an `Operation`, y = A(p) x. With the slopes A_i = ∂A/∂p_i, its derivative is
# dy = A dx + Σ_i dp_i A_i x. Each product is this primitive again, so every order follows.
_linear = _core.Primitive("fastlattice")
# The widest type that JAX has in either precision.
_WORD = np.dtype(np.uint32)


def _bound(operation: Operation, x: Any, points: Any) -> Any:
    return _linear.bind(x, points, operation=operation)


@_linear.def_abstract_eval
def _result(x: Any, points: Any, *, operation: Operation) -> Any:
    return _jax.core.ShapedArray(operation.batch(x.shape) + operation.result_shape, x.dtype)


@_linear.def_impl
def _at_once(x: Any, points: Any, *, operation: Operation) -> Any:
    return _jax.device_put(operation(np.asarray(x), np.asarray(points)), may_alias=True)


def _compiled(x: Any, points: Any, *, operation: Operation) -> Any:
    """Call back with the numbers' bits.

    Double precision may be enabled for one thread alone. The callback can run on another, where JAX
    would round its arguments and its result.
    """
    value_type = x.dtype
    point_type = points.dtype

    def on_bits(value_bits: Any, point_bits: Any) -> Any:
        values = np.ascontiguousarray(value_bits).view(value_type)
        places = np.ascontiguousarray(point_bits).view(point_type)
        return np.ascontiguousarray(operation(values, places)).view(_WORD)

    *leading, length = operation.batch(x.shape) + operation.result_shape
    words = length * value_type.itemsize // _WORD.itemsize
    result = _jax.ShapeDtypeStruct((*leading, words), _WORD)
    return _jax.pure_callback(on_bits, result, x.view(_WORD), points.view(_WORD)).view(value_type)


def _changed(change: Any, x: Any, points: Any, *, operation: Operation) -> Any:
    """Return A dx."""
    return _bound(operation, change, points)


def _moved(moves: Any, x: Any, points: Any, *, operation: Operation) -> Any:
    """Return Σ_i dp_i A_i x, or for an adjoint Σ_i A_iᴴ (dp_i x)."""
    pairs = zip(operation.slopes(), moves.T.astype(x.dtype), strict=True)
    if operation.is_adjoint:
        return sum(_bound(slope, x * move, points) for slope, move in pairs)
    return sum(_bound(slope, x, points) * move for slope, move in pairs)


def _transposed(pull: Any, x: Any, points: Any, *, operation: Operation) -> tuple[Any, None]:
    """Return Aᵀ y = conj(Aᴴ conj(y)), since JAX transposes without conjugating."""
    pull = _ad.instantiate_zeros(pull)
    return _jax.numpy.conj(_bound(operation.adjoint, _jax.numpy.conj(pull), points)), None


@functools.partial(_jax.jit, static_argnums=0)
def _pair_by_pair(operation: Operation, x: Any, points: Any) -> Any:
    return _jax.lax.map(lambda pair: _bound(operation, *pair), (x, points))


def _batched(
    given: tuple[Any, Any], axes: tuple[int | None, int | None], *, operation: Operation
) -> tuple[Any, int]:
    x, points = given
    x_axis, points_axis = axes
    if x_axis is not None:
        x = _jax.numpy.moveaxis(x, x_axis, 0)
    if points_axis is None:
        return _bound(operation, x, points), 0
    points = _jax.numpy.moveaxis(points, points_axis, 0)
    if x_axis is None:
        x = _jax.numpy.broadcast_to(x, (len(points), *x.shape))
    return _pair_by_pair(operation, x, points), 0


_mlir.register_lowering(_linear, _mlir.lower_fun(_compiled, multiple_results=False), platform="cpu")
_ad.defjvp(_linear, _changed, _moved)
_ad.primitive_transposes[_linear] = _transposed
_batching.primitive_batchers[_linear] = _batched


def _array(given: Any, name: str, as_complex: bool = False) -> Any:
    array = _jax.numpy.asarray(as_floating(given, name) if is_lazy(unwrapped(given)) else given)
    if not isinstance(array, _jax.core.Tracer) and any(
        device.platform != "cpu" for device in array.devices()
    ):
        raise ValueError(
            f"fastlattice runs on the CPU, and {name} is not there; use jax.device_put"
        )
    array = array if _jax.numpy.issubdtype(array.dtype, np.inexact) else array.astype(float)
    return array.astype(
        _jax.numpy.promote_types(array.dtype, np.complex64 if as_complex else np.float32)
    )


def evaluate(grid: SpectralGrid, values: Any, points: Any, tol: float | None = None) -> Any:
    """Return ``interpolate(grid, values, tol)(points)``, differentiable in values and points.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    values : Array, shape (..., *grid.shape)
    points : Array, shape (..., d)
    tol : float, optional

    Examples
    --------
    >>> import jax, numpy as np, fastlattice as fl
    >>> grid = fl.square_square(4)
    >>> wave = grid.sample(lambda x, y: np.sin(2 * np.pi * y))
    >>> slope = jax.grad(lambda at: fl.jax.evaluate(grid, wave, at))(np.zeros(2))
    >>> round(slope[1].item() / np.pi, 4)
    2.0
    """
    x = _array(values, "values")
    places = _array(points, "points")
    operation = Sampling.of(grid, places.shape, tol)
    result = _bound(operation, x, places.reshape(-1, places.shape[-1]))
    return result.reshape(operation.batch(x.shape) + places.shape[:-1])


def fft(grid: SpectralGrid, values: Any) -> Any:
    """Return `fastlattice.fft` of an array.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fl.jax.fft(fl.square_square(1), np.ones((2, 2)))[0, 0].item()
    (4+0j)
    """
    return _bound(FourierTransform.of(grid, False), _array(values, "values", True), np.empty(0))


def ifft(grid: SpectralGrid, spectrum: Any) -> Any:
    """Return `fastlattice.ifft` of an array.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fl.jax.ifft(fl.square_square(1), np.ones((2, 2)))[0, 0].item()
    (1+0j)
    """
    return _bound(FourierTransform.of(grid, True), _array(spectrum, "spectrum", True), np.empty(0))


def apply(operator: Any, x: Any) -> Any:
    """Apply a SciPy `LinearOperator` that has an adjoint, along the last axis.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fixed = fl.operators.evaluation_operator(fl.square_square(1), [[0.1, 0.2]])
    >>> round(fl.jax.apply(fixed, np.ones(4)).item(), 5)
    1.0
    """
    operation = OperatorProduct.of(operator)
    return _bound(operation, _array(x, "x", operation.is_complex), np.empty(0))
