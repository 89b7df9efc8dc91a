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


def test_nan_under_vmap_spoils_only_its_own_member(rng):
    grid = fl.hexagon_transpose(6)
    values = noise(rng, (3, 6, 6))
    points = rng.random((3, 2))
    values[1, 0, 0] = np.nan
    points[2, 0] = np.nan
    call = jax.value_and_grad(lambda x, at: fl.jax.evaluate(grid, x, at) ** 2)
    results, gradients = jax.jit(jax.vmap(call))(values, points)
    assert error(np.asarray(gradients[0]), np.asarray(call(values[0], points[0])[1])) < 1e-12
    assert np.isnan(results[1:]).all()
    assert np.isnan(gradients[1:]).all()


@pytest.mark.parametrize("dtype", "fd")
def test_an_overflow_gives_infinity(dtype):
    values = np.full((2, 2), np.finfo(dtype).max)
    spectrum = np.asarray(jax.jit(lambda x: fl.jax.fft(fl.square_square(1), x))(values))
    assert spectrum.real.tolist() == [[np.inf, 0], [0, 0]]


def test_double_precision_that_is_enabled_for_one_thread(rng):
    grid = fl.square_square(2)
    values = noise(rng, grid.shape, "D")
    points = rng.random((200_000, 2))  # enough for JAX to call back on another thread
    enable_x64 = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64
    jax.config.update("jax_enable_x64", False)
    try:
        with enable_x64(True):
            found = np.asarray(jax.jit(lambda x, at: fl.jax.evaluate(grid, x, at))(values, points))
    finally:
        jax.config.update("jax_enable_x64", True)
    assert error(found, fl.interpolate(grid, values)(points)) < 1e-12


def test_a_repeated_vmap_compiles_nothing(caplog):
    mapped = jax.vmap(lambda at: fl.jax.evaluate(fl.square_square(1), np.ones((2, 2)), at))
    with jax.log_compiles():
        mapped(np.zeros((5, 2)))
        assert "Compiling" in caplog.text
        caplog.clear()
        mapped(np.ones((5, 2)))
    assert "Compiling" not in caplog.text
