"""Interpolation and transforms that PyTorch can differentiate. Needs the `torch` extra."""

import sys
import uuid
from typing import Any

import numpy as np

from fastlattice._gradients.operations import FourierTransform, Operation, OperatorProduct, Sampling
from fastlattice._solvers.symbols import SpectralGrid
from fastlattice._support.checks import as_floating
from fastlattice._support.extras import optional

__all__ = ["apply", "evaluate", "fft", "ifft"]

_torch = optional("torch", "torch")
_Function: Any = _torch.autograd.Function
_forward_ad = _torch.autograd.forward_ad
# A traced graph can hold a name but not an operation, so those that were traced are kept here.
_traced_operations: dict[str, Operation] = {}
_traced_names: dict[Operation, str] = {}


def _computed(operation: Operation, x: Any, points: Any) -> Any:
    given = x.numpy(force=True)
    result = operation(given, points.numpy(force=True))
    is_shared = np.may_share_memory(result, given) or not result.flags.writeable
    is_reversed = min(result.strides, default=0) < 0
    return _torch.from_numpy(result.copy() if is_shared or is_reversed else result)


@_torch.library.custom_op(
    "fastlattice::linear", mutates_args=(), schema="(str name, Tensor x, Tensor points) -> Tensor"
)
def _traceable(name: str, x: Any, points: Any) -> Any:
    """A tracer records an operator, whereas it would take NumPy's result for a constant."""
    return _computed(_traced_operations[name], x, points).contiguous()


@_traceable.register_fake
def _traced_result(name: str, x: Any, points: Any) -> Any:
    operation = _traced_operations[name]
    return x.new_empty((*x.shape[: -len(operation.argument_shape)], *operation.result_shape))


def _is_traced() -> bool:
    """Tell whether `make_fx` is recording a graph, as it does for `torch.func.linearize`."""
    tracer = sys.modules.get("torch.fx.experimental.proxy_tensor")  # it is slow to import
    return tracer is not None and tracer.get_proxy_mode() is not None


class _Linear(_Function):
    """The autograd function of an `Operation`, y = A(p) x, with the slopes A_i = ∂A/∂p_i.

    forward mode:  dy = A dx + Σ_i dp_i A_i x
    reverse mode:  x̄ = Aᴴ ȳ,  p̄_i = Re(conj(ȳ) A_i x), summed over the frames

    Each product in these is an operation too, so derivatives of every order follow.
    """

    @staticmethod
    def forward(operation: Operation, x: Any, points: Any) -> Any:
        if not _is_traced():
            return _computed(operation, x, points)
        name = _traced_names.setdefault(operation, uuid.uuid4().hex)
        _traced_operations[name] = operation
        return _traceable(name, x, points)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        context.operation = inputs[0]
        context.set_materialize_grads(False)
        context.save_for_backward(*inputs[1:])
        context.save_for_forward(*inputs[1:])

    @staticmethod
    def backward(context: Any, pull: Any) -> tuple[Any, ...]:
        operation = context.operation
        x, points = context.saved_tensors
        _, needs_x, needs_points = context.needs_input_grad
        if pull is None:
            return None, None, None
        on_points = _pull_on_points(operation, x, points, pull) if needs_points else None
        on_x = _Linear.apply(operation.adjoint, pull, points) if needs_x else None
        return None, on_x, on_points

    @staticmethod
    def jvp(context: Any, _: None, change: Any, moves: Any) -> Any:
        # PyTorch turns forward mode off here, which would hide this work from an outer forward
        # derivative. With it on, the tangents of this derivative have to be left behind.
        with _forward_ad._set_fwd_grad_enabled(True):
            x, points = (_forward_ad.unpack_dual(saved).primal for saved in context.saved_tensors)
            operation = context.operation
            total = 0 if change is None else _Linear.apply(operation, change, points)
            for axis, slope in enumerate([] if moves is None else operation.slopes()):
                move = moves[:, axis].to(x.dtype)
                if operation.is_adjoint:
                    total = total + _Linear.apply(slope, x * move, points)
                else:
                    total = total + _Linear.apply(slope, x, points) * move
            return total

    @staticmethod
    def vmap(
        batch: Any, axes: tuple[int | None, ...], operation: Operation, x: Any, points: Any
    ) -> tuple[Any, int]:
        _, x_axis, points_axis = axes
        x = x.expand(batch.batch_size, *x.shape) if x_axis is None else x.movedim(x_axis, 0)
        if points_axis is None:
            return _Linear.apply(operation, x, points), 0
        pairs = zip(x, points.movedim(points_axis, 0), strict=True)
        return _torch.stack([_Linear.apply(operation, *pair) for pair in pairs]), 0


def _pull_on_points(operation: Operation, x: Any, points: Any, pull: Any) -> Any:
    """Return p̄. An adjoint has the same formula, with its argument and its pull exchanged."""
    if operation.is_adjoint:
        return _pull_on_points(operation.adjoint, pull, points, x)
    columns = []
    for slope in operation.slopes():
        products = (pull.conj() * _Linear.apply(slope, x, points)).real
        columns.append(products.sum_to_size(len(points)))
    return _torch.stack(columns, -1).to(points.dtype)


def _tensor(given: Any, name: str, as_complex: bool = False) -> Any:
    tensor = (
        given if _torch.is_tensor(given) else _torch.from_numpy(np.array(as_floating(given, name)))
    )
    if tensor.device.type != "cpu":
        raise ValueError(
            f"fastlattice runs on the CPU, and {name} is on {tensor.device}; use .cpu()"
        )
    whole = not (tensor.is_floating_point() or tensor.is_complex())
    least = _torch.complex64 if as_complex else _torch.float32
    return tensor.to(_torch.promote_types(_torch.float64 if whole else tensor.dtype, least))


def _no_points() -> Any:
    """Return a new tensor each time, since one made in inference mode can never be saved."""
    return _torch.empty(0, device="cpu")


def _outside_graphs(function: Any, *arguments: Any) -> Any:
    """`torch.compile` must call our code, and not trace it."""
    if _torch.compiler.is_compiling():
        function = _torch.compiler.disable(function)
    return function(*arguments)


def _evaluate(grid: SpectralGrid, values: Any, points: Any, tol: float | None) -> Any:
    x = _tensor(values, "values")
    places = _tensor(points, "points")
    operation = Sampling.of(grid, tuple(places.shape), tol)
    result = _Linear.apply(operation, x, places.reshape(-1, places.shape[-1]))
    return result.reshape(operation.batch(x.shape) + places.shape[:-1])


def _transform(grid: SpectralGrid, values: Any, inverse: bool) -> Any:
    return _Linear.apply(
        FourierTransform.of(grid, inverse), _tensor(values, "values", True), _no_points()
    )


def _apply(operator: Any, x: Any) -> Any:
    operation = OperatorProduct.of(operator)
    return _Linear.apply(operation, _tensor(x, "x", operation.is_complex), _no_points())


def evaluate(grid: SpectralGrid, values: Any, points: Any, tol: float | None = None) -> Any:
    """Return ``interpolate(grid, values, tol)(points)``, differentiable in values and points.

    Parameters
    ----------
    grid : Grid or TriangleGrid
    values : Tensor, shape (..., *grid.shape)
    points : Tensor, shape (..., d)
    tol : float, optional

    Examples
    --------
    >>> import numpy as np, torch, fastlattice as fl
    >>> grid, at = fl.square_square(4), torch.zeros(2, dtype=torch.float64, requires_grad=True)
    >>> fl.torch.evaluate(grid, grid.sample(lambda x, y: np.sin(2 * np.pi * y)), at).backward()
    >>> round(at.grad[1].item() / np.pi, 9)
    2.0
    """
    return _outside_graphs(_evaluate, grid, values, points, tol)


def fft(grid: SpectralGrid, values: Any) -> Any:
    """Return `fastlattice.fft` of a tensor.

    Examples
    --------
    >>> import torch, fastlattice as fl
    >>> fl.torch.fft(fl.square_square(1), torch.ones(2, 2))[0, 0]
    tensor(4.+0.j)
    """
    return _outside_graphs(_transform, grid, values, False)


def ifft(grid: SpectralGrid, spectrum: Any) -> Any:
    """Return `fastlattice.ifft` of a tensor.

    Examples
    --------
    >>> import torch, fastlattice as fl
    >>> fl.torch.ifft(fl.square_square(1), torch.ones(2, 2))[0, 0]
    tensor(1.+0.j)
    """
    return _outside_graphs(_transform, grid, spectrum, True)


def apply(operator: Any, x: Any) -> Any:
    """Apply a SciPy `LinearOperator` that has an adjoint, along the last axis.

    Examples
    --------
    >>> import torch, fastlattice as fl
    >>> fixed = fl.operators.evaluation_operator(fl.square_square(1), [[0.1, 0.2]])
    >>> fl.torch.apply(fixed, torch.ones(4))
    tensor([1.])
    """
    return _outside_graphs(_apply, operator, x)
