"""`fl.torch` against NumPy's results and finite differences."""

import importlib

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


def test_every_order_of_modes_gives_the_same_second_derivatives(rng):
    grid = GRIDS[0]
    values, points = problem(grid, "d", rng)
    joined = torch.tensor(np.concatenate([points[0], values[0].ravel()]))

    def call(x):
        return fl.torch.evaluate(grid, x[2:].reshape(grid.shape), x[:2].sin()) ** 2

    forward = torch.func.jacfwd
    reverse = torch.func.jacrev
    expected = reverse(reverse(call))(joined).numpy()
    for outer, inner in [(forward, forward), (forward, reverse), (reverse, forward)]:
        assert error(outer(inner(call))(joined).numpy(), expected) < 1e-10


@pytest.mark.filterwarnings("ignore:Attempted to insert a get_attr")
def test_linearize_agrees_with_jvp(rng):
    grid = GRIDS[0]
    given = tuple(map(torch.tensor, problem(grid, "d", rng)))

    def call(x, at):
        return fl.torch.evaluate(grid, fl.torch.ifft(grid, fl.torch.fft(grid, x) ** 2), at)

    _, linear = torch.func.linearize(call, *given)
    for _ in range(2):
        changes = tuple(map(torch.tensor, problem(grid, "d", rng)))
        expected = torch.func.jvp(call, given, changes)[1]
        assert error(linear(*changes).numpy(), expected.numpy()) < 1e-12


def test_gradients_after_a_first_use_in_inference_mode():
    grid = fl.square_square(1)
    with torch.inference_mode():
        importlib.reload(fl.torch).fft(grid, torch.ones(2, 2))
    x = torch.ones(2, 2, requires_grad=True)
    fl.torch.fft(grid, x)[0, 0].real.backward()
    assert (x.grad == 1).all()


@pytest.mark.parametrize("grid", GRIDS[::2])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 3e38])
def test_a_frame_out_of_range_spoils_only_itself(grid, bad, rng):
    values, points = problem(grid, "f", rng)
    operator = fl.operators.evaluation_operator(grid, points)
    factors = torch.tensor([1, bad])
    for call in (
        lambda x: fl.torch.evaluate(grid, x, points),
        lambda x: fl.torch.fft(grid, x).real,
        lambda x: fl.torch.apply(operator, x.flatten()),
    ):
        x = torch.tensor(values)
        result, pull_back = torch.func.vjp(call, x[0])
        pulls = torch.stack([factor * torch.ones_like(result) for factor in factors])
        gradients = torch.vmap(pull_back)(pulls)[0]
        assert error(gradients[0].numpy(), pull_back(pulls[0])[0].numpy()) < 1e-5
        x[1] = bad
        results = torch.vmap(call)(x)
        assert error(results[0].numpy(), result.numpy()) < 1e-5
        if not np.isfinite(bad):
            assert not results[1].isfinite().any()
            assert not gradients[1].isfinite().any()


def test_a_lost_point_spoils_a_gradient_only_if_it_is_used():
    grid = GRIDS[0]
    points = torch.tensor([[0.1, 0.2], [np.nan, 0]])
    jacobian = torch.func.jacrev(lambda x: fl.torch.evaluate(grid, x, points))
    used, lost = jacobian(torch.ones(grid.shape))
    assert used.sum().item() == pytest.approx(1, abs=1e-5)
    assert lost.isnan().all()
