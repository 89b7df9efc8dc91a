"""`fl.torch` against NumPy's results and finite differences."""

import numpy as np
import pytest
from reference import error, framework, noise

import fastlattice as fl

torch = framework("torch")
GRIDS = [
    fl.hexagon_hexagon(2),
    fl.bcc(1),
    fl.TriangleGrid(3),
    fl.TriangleGrid(9, "sine", "hexagon_transpose"),
]


def problem(grid, dtype, rng):
    return noise(rng, (2, *grid.shape), dtype), rng.uniform(0, 1, (3, grid.points.shape[-1]))


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("dtype", "dD")
def test_derivatives(grid, dtype, rng):
    values, points = problem(grid, dtype, rng)
    operator = fl.operators.evaluation_operator(grid, points)
    x, at = (torch.tensor(own, requires_grad=True) for own in (values, points))
    spectrum = torch.tensor(fl.fft(grid, values), requires_grad=True)
    for function, given in [
        (lambda *own: fl.torch.evaluate(grid, *own), (x, at)),
        (lambda own: fl.torch.fft(grid, own), (x,)),
        (lambda own: fl.torch.ifft(grid, own), (spectrum,)),
        (lambda own: fl.torch.apply(operator, own.reshape(2, -1)), (x,)),
    ]:
        assert torch.autograd.gradcheck(function, given, check_forward_ad=True, fast_mode=True)
        assert torch.autograd.gradgradcheck(
            function, given, check_fwd_over_rev=True, fast_mode=True
        )


@pytest.mark.parametrize("dtype", "dfDF")
def test_values_under_vmap_and_compile(dtype, rng):
    grid = fl.hexagon_transpose(6)
    values, points = problem(grid, dtype, rng)
    x, at, expected = (
        torch.tensor(values),
        torch.tensor(points),
        fl.interpolate(grid, values)(points),
    )

    def call(x, at):
        return fl.torch.evaluate(grid, x, at)

    for found in (
        call(x, at),
        torch.vmap(call, (0, None))(x, at),
        torch.vmap(call, (None, 0), 1)(x, at),
        torch.compile(call, backend="aot_eager")(x, at),
    ):
        assert (
            found.numpy().dtype == dtype
            and error(found.numpy(), expected) < 100 * np.finfo(dtype).eps
        )
    hessian = torch.func.hessian(lambda own: call(own, at).square().sum())(x.real[0]).reshape(
        36, 36
    )
    matrix = fl.operators.evaluation_operator(grid, points) @ np.eye(36)
    assert error(hessian.numpy(), 2 * matrix.T @ matrix) < 1e-5


def test_bad_input():
    with pytest.raises(ValueError, match="CPU"):
        fl.torch.fft(GRIDS[0], torch.zeros(GRIDS[0].shape, device="meta"))
    with pytest.raises(ValueError, match="shape"):
        fl.torch.evaluate(GRIDS[0], torch.zeros(3), torch.zeros(2))
