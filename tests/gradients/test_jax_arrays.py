"""`fl.jax` against NumPy's results and finite differences."""

import numpy as np
import pytest
from reference import error, framework, noise

import fastlattice as fl

jax = framework("jax")
jax.config.update("jax_enable_x64", True)


@pytest.mark.parametrize("grid", [fl.hexagon_hexagon(2), fl.bcc(1), fl.TriangleGrid(3)])
@pytest.mark.parametrize("dtype", "dD")
def test_derivatives(grid, dtype, rng):
    from jax.test_util import check_grads

    values, points = noise(rng, (2, *grid.shape), dtype), rng.random((3, grid.points.shape[-1]))
    operator = fl.operators.fft_operator(grid)
    check_grads(jax.jit(lambda *own: fl.jax.evaluate(grid, *own)), (values, points), 2, eps=1e-6)
    check_grads(lambda own: fl.jax.ifft(grid, fl.jax.fft(grid, own) ** 2), (values,), 2)
    check_grads(lambda own: fl.jax.apply(operator, own.reshape(2, -1)), (values,), 2)


@pytest.mark.parametrize("dtype", "dfDF")
def test_values_under_vmap_and_jit(dtype, rng):
    grid = fl.hexagon_transpose(6)
    values, points = noise(rng, (2, 6, 6), dtype), rng.random((3, 2))

    def call(x, at):
        return fl.jax.evaluate(grid, x, at)

    expected = fl.interpolate(grid, values)(points)
    for function in call, jax.jit(jax.vmap(call, (0, None))), jax.vmap(call, (None, 0), 1):
        found = np.asarray(function(values, points))
        assert found.dtype == dtype and error(found, expected) < 100 * np.finfo(dtype).eps
    hessian = jax.hessian(lambda own: (call(own, points) ** 2).sum())(values.real[0]).reshape(
        36, 36
    )
    matrix = fl.operators.evaluation_operator(grid, points) @ np.eye(36)
    assert error(np.asarray(hessian), 2 * matrix.T @ matrix) < 1e-5
