"""Interpolation and transforms that JAX can differentiate, on the CPU. Needs the `jax` extra."""

import functools
from typing import Any

import numpy as np

from fastlattice._gradients.maps import Map, Product, Sampling, Transform
from fastlattice._solvers.symbols import SpectralGrid
from fastlattice._support.checks import as_floating, is_lazy, unwrapped
from fastlattice._support.extras import optional

__all__ = ["apply", "evaluate", "fft", "ifft"]

_jax, _core = optional("jax", "jax"), optional("jax.extend.core", "jax")
_ad, _batching, _mlir = (
    optional(f"jax.interpreters.{name}", "jax") for name in ("ad", "batching", "mlir")
)
# Its derivatives are maps of the same kind, so there are as many as are asked for.
_linear = _core.Primitive("fastlattice")
# The widest type that JAX has in either precision.
_WORD = np.dtype(np.uint32)


def _bound(map_: Map, x: Any, points: Any) -> Any:
    return _linear.bind(x, points, map_=map_)


@_linear.def_abstract_eval
def _result(x: Any, points: Any, *, map_: Map) -> Any:
    return _jax.core.ShapedArray(map_.batch(x) + map_.after, x.dtype)


@_linear.def_impl
def _at_once(x: Any, points: Any, *, map_: Map) -> Any:
    return _jax.device_put(map_(np.asarray(x), np.asarray(points)), may_alias=True)


def _compiled(x: Any, points: Any, *, map_: Map) -> Any:
    """Call back with the numbers' bits.

    Double precision may be enabled for one thread alone. The callback can run on another, where JAX
    would round its arguments and its result.
    """
    value_type = x.dtype
    point_type = points.dtype

    def on_bits(value_bits: Any, point_bits: Any) -> Any:
        values = np.ascontiguousarray(value_bits).view(value_type)
        places = np.ascontiguousarray(point_bits).view(point_type)
        return np.ascontiguousarray(map_(values, places)).view(_WORD)

    *leading, length = map_.batch(x) + map_.after
    words = length * value_type.itemsize // _WORD.itemsize
    result = _jax.ShapeDtypeStruct((*leading, words), _WORD)
    return _jax.pure_callback(on_bits, result, x.view(_WORD), points.view(_WORD)).view(value_type)


def _moved(moves: Any, x: Any, points: Any, *, map_: Map) -> Any:
    pairs = zip(map_.slopes(), moves.T.astype(x.dtype), strict=True)
    if map_.backward:
        return sum(_bound(slope, x * move, points) for slope, move in pairs)
    return sum(_bound(slope, x, points) * move for slope, move in pairs)


def _transposed(pull: Any, x: Any, points: Any, *, map_: Map) -> tuple[Any, None]:
    pull = _ad.instantiate_zeros(pull)
    return _jax.numpy.conj(_bound(map_.adjoint, _jax.numpy.conj(pull), points)), None


@functools.partial(_jax.jit, static_argnums=0)
def _pair_by_pair(map_: Map, x: Any, points: Any) -> Any:
    return _jax.lax.map(lambda pair: _bound(map_, *pair), (x, points))


def _batched(
    given: tuple[Any, Any], axes: tuple[int | None, int | None], *, map_: Map
) -> tuple[Any, int]:
    x, points = (
        each if axis is None else _jax.numpy.moveaxis(each, axis, 0)
        for each, axis in zip(given, axes, strict=True)
    )
    if axes[1] is None:
        return _bound(map_, x, points), 0
    x = _jax.numpy.broadcast_to(x, (len(points), *x.shape)) if axes[0] is None else x
    return _pair_by_pair(map_, x, points), 0


_mlir.register_lowering(_linear, _mlir.lower_fun(_compiled, multiple_results=False), platform="cpu")
_ad.defjvp(_linear, lambda change, x, points, map_: _bound(map_, change, points), _moved)
_ad.primitive_transposes[_linear], _batching.primitive_batchers[_linear] = _transposed, _batched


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
    x, places = _array(values, "values"), _array(points, "points")
    map_ = Sampling.of(grid, places.shape, tol)
    return _bound(map_, x, places.reshape(-1, places.shape[-1])).reshape(
        map_.batch(x) + places.shape[:-1]
    )


def fft(grid: SpectralGrid, values: Any) -> Any:
    """Return `fastlattice.fft` of an array.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fl.jax.fft(fl.square_square(1), np.ones((2, 2)))[0, 0].item()
    (4+0j)
    """
    return _bound(Transform.of(grid, False), _array(values, "values", True), np.empty(0))


def ifft(grid: SpectralGrid, spectrum: Any) -> Any:
    """Return `fastlattice.ifft` of an array.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fl.jax.ifft(fl.square_square(1), np.ones((2, 2)))[0, 0].item()
    (1+0j)
    """
    return _bound(Transform.of(grid, True), _array(spectrum, "spectrum", True), np.empty(0))


def apply(operator: Any, x: Any) -> Any:
    """Apply a SciPy `LinearOperator` that has an adjoint, along the last axis.

    Examples
    --------
    >>> import numpy as np, fastlattice as fl
    >>> fixed = fl.operators.evaluation_operator(fl.square_square(1), [[0.1, 0.2]])
    >>> round(fl.jax.apply(fixed, np.ones(4)).item(), 5)
    1.0
    """
    map_ = Product.of(operator)
    return _bound(map_, _array(x, "x", map_.is_complex), np.empty(0))
