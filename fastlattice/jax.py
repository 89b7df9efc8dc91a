"""Interpolation and transforms that JAX can differentiate, on the CPU. Needs the `jax` extra."""

from typing import Any

import numpy as np

from fastlattice._gradients.maps import Map, Product, Sampling, Transform
from fastlattice._solvers.symbols import SpectralGrid
from fastlattice._support.extras import optional

__all__ = ["apply", "evaluate", "fft", "ifft"]

_jax, _core = optional("jax", "jax"), optional("jax.extend.core", "jax")
_ad, _batching, _mlir = (
    optional(f"jax.interpreters.{name}", "jax") for name in ("ad", "batching", "mlir")
)
# Its derivatives are maps of the same kind, so there are as many as are asked for.
_linear = _core.Primitive("fastlattice")


def _bound(own: Map, x: Any, points: Any) -> Any:
    return _linear.bind(x, points, own=own)


@_linear.def_abstract_eval
def _result(x: Any, points: Any, *, own: Map) -> Any:
    return _jax.core.ShapedArray(own.batch(x) + own.after, x.dtype)


@_linear.def_impl
def _at_once(x: Any, points: Any, *, own: Map) -> Any:
    return _jax.device_put(own(np.asarray(x), np.asarray(points)), may_alias=True)


def _compiled(x: Any, points: Any, *, own: Map) -> Any:
    shape = _jax.ShapeDtypeStruct(own.batch(x) + own.after, x.dtype)
    return _jax.pure_callback(lambda *given: own(*map(np.asarray, given)), shape, x, points)


def _moved(moves: Any, x: Any, points: Any, *, own: Map) -> Any:
    pairs = zip(own.slopes(), moves.T.astype(x.dtype), strict=True)
    if own.backward:
        return sum(_bound(slope, x * move, points) for slope, move in pairs)
    return sum(_bound(slope, x, points) * move for slope, move in pairs)


def _transposed(pull: Any, x: Any, points: Any, *, own: Map) -> tuple[Any, None]:
    pull = _ad.instantiate_zeros(pull)
    return _jax.numpy.conj(_bound(own.adjoint, _jax.numpy.conj(pull), points)), None


def _batched(
    given: tuple[Any, Any], axes: tuple[int | None, int | None], *, own: Map
) -> tuple[Any, int]:
    x, points = (
        each if axis is None else _jax.numpy.moveaxis(each, axis, 0)
        for each, axis in zip(given, axes, strict=True)
    )
    if axes[1] is None:
        return _bound(own, x, points), 0
    x = _jax.numpy.broadcast_to(x, (len(points), *x.shape)) if axes[0] is None else x
    return _jax.lax.map(lambda pair: _bound(own, *pair), (x, points)), 0


_mlir.register_lowering(_linear, _mlir.lower_fun(_compiled, multiple_results=False), platform="cpu")
_ad.defjvp(_linear, lambda change, x, points, own: _bound(own, change, points), _moved)
_ad.primitive_transposes[_linear], _batching.primitive_batchers[_linear] = _transposed, _batched


def _array(given: Any, name: str, as_complex: bool = False) -> Any:
    array = _jax.numpy.asarray(given)
    if not isinstance(array, _jax.core.Tracer) and any(
        own.platform != "cpu" for own in array.devices()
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
    own = Sampling.of(grid, places.shape, tol)
    return _bound(own, x, places.reshape(-1, places.shape[-1])).reshape(
        own.batch(x) + places.shape[:-1]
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
    own = Product.of(operator)
    return _bound(own, _array(x, "x", own.is_complex), np.empty(0))
