"""Interpolation and transforms that PyTorch can differentiate. Needs the `torch` extra.

Tensors on the CPU go in, and tensors come out. The functions work with autograd in both modes and
to any order, and with `torch.func` and `torch.compile`.
"""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._gradients.differentiable import (
    DifferentiableMap,
    FourierTransform,
    OperatorProduct,
    Sampling,
)
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._support.arrays import as_floating
from fastlattice._support.extras import optional

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator
    from torch import Tensor

__all__ = ["apply", "evaluate", "fft", "ifft"]

_torch = optional("torch", "torch")
_AutogradFunction: Any = _torch.autograd.Function
_forward_ad = _torch.autograd.forward_ad
_Arguments = ParamSpec("_Arguments")

# A traced graph can hold a string but not one of our maps. So each map that is traced gets a name.
_map_by_name: dict[str, DifferentiableMap] = {}
_name_by_map: dict[DifferentiableMap, str] = {}


def _compute_with_numpy(mapping: DifferentiableMap, x: Tensor, points: Tensor) -> Tensor:
    """Return A(p) x as a new tensor, which autograd knows nothing of."""
    values = x.numpy(force=True)
    result = mapping(values, points.numpy(force=True))
    # A user's operator may return a view. PyTorch needs writable memory that no input shares, and
    # it has no negative strides.
    is_shared = np.may_share_memory(result, values)
    is_reversed = min(result.strides, default=0) < 0
    if is_shared or is_reversed or not result.flags.writeable:
        result = result.copy()
    return _torch.from_numpy(result)


@_torch.library.custom_op(
    "fastlattice::linear", mutates_args=(), schema="(str name, Tensor x, Tensor points) -> Tensor"
)
def _traceable(name: str, x: Tensor, points: Tensor) -> Tensor:
    """Apply a named map as an operator. A tracer would take NumPy's result for a constant."""
    return _compute_with_numpy(_map_by_name[name], x, points).contiguous()


@_traceable.register_fake
def _traced_result(name: str, x: Tensor, points: Tensor) -> Tensor:
    """Return an empty tensor of the result's shape and type, which is all that a tracer needs."""
    mapping = _map_by_name[name]
    batch_shape = x.shape[: -len(mapping.argument_shape)]
    return x.new_empty((*batch_shape, *mapping.result_shape))


def _is_traced() -> bool:
    """Tell whether `make_fx` is recording a graph, as it does for `torch.func.linearize`."""
    # That module is slow to import, and nothing can be recording unless it is loaded already.
    tracer = sys.modules.get("torch.fx.experimental.proxy_tensor")
    return tracer is not None and tracer.get_proxy_mode() is not None


class _Linear(_AutogradFunction):
    """The autograd function of a `DifferentiableMap`, y = A(p) x, with the slopes A_i = ∂A/∂p_i.

    The map is linear in the values x. It may depend on points p, and p_i is coordinate i of each.

    forward mode:  dy = A dx + Σ_i dp_i A_i x
    reverse mode:  grad_x = Aᴴ grad_y,  grad_p_i = Re(conj(grad_y) A_i x), summed over the frames

    Each product in these is this function again, so derivatives of every order follow. PyTorch sets
    the methods' names and arguments, and does not publish the types of `context` and `batch`.
    """

    @staticmethod
    def forward(mapping: DifferentiableMap, x: Tensor, points: Tensor) -> Tensor:
        if not _is_traced():
            return _compute_with_numpy(mapping, x, points)
        name = _name_by_map.setdefault(mapping, uuid.uuid4().hex)
        _map_by_name[name] = mapping
        return _traceable(name, x, points)

    @staticmethod
    def setup_context(
        context: Any, inputs: tuple[DifferentiableMap, Tensor, Tensor], output: Tensor
    ) -> None:
        mapping, x, points = inputs
        context.mapping = mapping
        context.set_materialize_grads(False)  # A derivative that is zero then comes as None.
        context.save_for_backward(x, points)
        context.save_for_forward(x, points)

    @staticmethod
    def backward(context: Any, grad_y: Tensor | None) -> tuple[None, Tensor | None, Tensor | None]:
        """Return the gradient for each argument of `forward`. The map itself has none."""
        mapping = context.mapping
        x, points = context.saved_tensors
        _, needs_x, needs_points = context.needs_input_grad
        if grad_y is None:
            return None, None, None
        grad_p = _gradient_in_points(mapping, x, points, grad_y) if needs_points else None
        grad_x = _Linear.apply(mapping.adjoint, grad_y, points) if needs_x else None
        return None, grad_x, grad_p

    @staticmethod
    def jvp(context: Any, _: None, dx: Tensor | None, dp: Tensor | None) -> Tensor:
        """Return dy. For an adjoint, the second term is Σ_i A_iᴴ (dp_i x)."""
        # PyTorch turns forward mode off here, which would hide this work from an outer forward
        # derivative. So it is turned on, and the saved tensors lose this derivative's tangents.
        with _forward_ad._set_fwd_grad_enabled(True):
            x, points = (_forward_ad.unpack_dual(saved).primal for saved in context.saved_tensors)
            mapping = context.mapping
            dy = 0 if dx is None else _Linear.apply(mapping, dx, points)
            if dp is None:
                return dy
            for i, slope in enumerate(mapping.slopes()):
                dp_i = dp[:, i].to(x.dtype)
                if mapping.is_adjoint:
                    dy = dy + _Linear.apply(slope, x * dp_i, points)
                else:
                    dy = dy + _Linear.apply(slope, x, points) * dp_i
            return dy

    @staticmethod
    def vmap(
        batch: Any,
        axes: tuple[int | None, ...],
        mapping: DifferentiableMap,
        x: Tensor,
        points: Tensor,
    ) -> tuple[Tensor, int]:
        """Apply the map along an axis of x, of the points or of both. It leads the result."""
        _, x_axis, points_axis = axes
        x = x.expand(batch.batch_size, *x.shape) if x_axis is None else x.movedim(x_axis, 0)
        if points_axis is None:  # With one set of points, the axis is just one more batch axis.
            return _Linear.apply(mapping, x, points), 0
        pairs = zip(x, points.movedim(points_axis, 0), strict=True)
        return _torch.stack([_Linear.apply(mapping, *pair) for pair in pairs]), 0


def _gradient_in_points(
    mapping: DifferentiableMap, x: Tensor, points: Tensor, grad_y: Tensor
) -> Tensor:
    """Return grad_p. An adjoint has the same formula, with x and grad_y exchanged."""
    if mapping.is_adjoint:
        return _gradient_in_points(mapping.adjoint, grad_y, points, x)
    columns = []
    for slope in mapping.slopes():
        products = (grad_y.conj() * _Linear.apply(slope, x, points)).real
        columns.append(products.sum_to_size(len(points)))
    return _torch.stack(columns, -1).to(points.dtype)


def _as_tensor(data: Tensor | ArrayLike, name: str, *, as_complex: bool = False) -> Tensor:
    """Return a CPU tensor in single or double precision. Whole numbers become double."""
    tensor: Tensor = data
    if not _torch.is_tensor(data):
        tensor = _torch.from_numpy(np.array(as_floating(data, name)))
    if tensor.device.type != "cpu":
        raise ValueError(
            f"fastlattice runs on the CPU, and {name} is on {tensor.device}; use .cpu()"
        )
    is_inexact = tensor.is_floating_point() or tensor.is_complex()
    dtype = tensor.dtype if is_inexact else _torch.float64
    least_type = _torch.complex64 if as_complex else _torch.float32
    return tensor.to(_torch.promote_types(dtype, least_type))


def _no_points() -> Tensor:
    """Return the points of a map that has none."""
    # This is not a constant, since a tensor that was made in inference mode can never be saved.
    return _torch.empty(0, device="cpu")


def _not_compiled(function: Callable[_Arguments, Tensor]) -> Callable[_Arguments, Tensor]:
    """Return a function that `torch.compile` will call as it is, since it cannot trace our code."""
    if _torch.compiler.is_compiling():
        return _torch.compiler.disable(function)
    return function


def _evaluate(
    grid: SpectralGrid, values: Tensor | ArrayLike, points: Tensor | ArrayLike, tol: float | None
) -> Tensor:
    x = _as_tensor(values, "values")
    targets = _as_tensor(points, "points")
    mapping = Sampling.of(grid, tuple(targets.shape), tol)
    result = _Linear.apply(mapping, x, targets.reshape(-1, targets.shape[-1]))
    return result.reshape(mapping.batch(x.shape) + targets.shape[:-1])


def _transform(grid: SpectralGrid, data: Tensor | ArrayLike, *, inverse: bool) -> Tensor:
    mapping = FourierTransform.of(grid, inverse=inverse)
    x = _as_tensor(data, "spectrum" if inverse else "values", as_complex=True)
    return _Linear.apply(mapping, x, _no_points())


def _apply(operator: LinearOperator | ArrayLike, x: Tensor | ArrayLike) -> Tensor:
    mapping = OperatorProduct.of(operator)
    return _Linear.apply(mapping, _as_tensor(x, "x", as_complex=mapping.is_complex), _no_points())


def evaluate(
    grid: SpectralGrid,
    values: Tensor | ArrayLike,
    points: Tensor | ArrayLike,
    tol: float | None = None,
) -> Tensor:
    """Return ``interpolate(grid, values, tol)(points)``, differentiable in values and points.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    values : Tensor, shape (..., *grid.shape)
        The values at the grid's nodes.
    points : Tensor, shape (..., d)
        Where to evaluate, with the coordinates on the last axis.
    tol : float, optional
        A bound on the relative error, as in `fastlattice.interpolate`.

    Returns
    -------
    Tensor
        The batch axes of the values, and then the leading axes of the points.

    Examples
    --------
    >>> import numpy as np, torch, fastlattice as fl
    >>> grid = fl.square_square(4)
    >>> at = torch.zeros(2, dtype=torch.float64, requires_grad=True)
    >>> fl.torch.evaluate(grid, grid.sample(lambda x, y: np.sin(2 * np.pi * y)), at).backward()
    >>> round(at.grad[1].item() / np.pi, 9)
    2.0
    """
    return _not_compiled(_evaluate)(grid, values, points, tol)


def fft(grid: SpectralGrid, values: Tensor | ArrayLike) -> Tensor:
    """Return `fastlattice.fft` of a tensor.

    Examples
    --------
    >>> import torch, fastlattice as fl
    >>> fl.torch.fft(fl.square_square(1), torch.ones(2, 2))[0, 0]
    tensor(4.+0.j)
    """
    return _not_compiled(_transform)(grid, values, inverse=False)


def ifft(grid: SpectralGrid, spectrum: Tensor | ArrayLike) -> Tensor:
    """Return `fastlattice.ifft` of a tensor.

    Examples
    --------
    >>> import torch, fastlattice as fl
    >>> fl.torch.ifft(fl.square_square(1), torch.ones(2, 2))[0, 0]
    tensor(1.+0.j)
    """
    return _not_compiled(_transform)(grid, spectrum, inverse=True)


def apply(operator: LinearOperator | ArrayLike, x: Tensor | ArrayLike) -> Tensor:
    """Apply a SciPy `LinearOperator` that has an adjoint, along the last axis.

    For an operator of shape (m, n), `x` has the shape (..., n) and the result has (..., m). The
    result is differentiable in `x`, and the operator is a constant.

    Examples
    --------
    >>> import torch, fastlattice as fl
    >>> fixed = fl.operators.evaluation_operator(fl.square_square(1), [[0.1, 0.2]])
    >>> fl.torch.apply(fixed, torch.ones(4))
    tensor([1.])
    """
    return _not_compiled(_apply)(operator, x)
