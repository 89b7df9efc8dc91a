"""The solvers' messages say what was given, what is needed, and what to do."""

import numpy as np
import pytest

import fastlattice as fl
from fastlattice import operators, solve

SQUARE = fl.square_square(2)
TRIANGLE = fl.TriangleGrid(6)
ONES = np.ones(SQUARE.shape)


@pytest.mark.parametrize("table", [ONES, ONES.tolist(), np.stack([ONES, 2 * ONES]), [0, ONES]])
def test_a_uniform_array_as_a_symbol_is_told_to_be_a_function(table):
    with pytest.raises(ValueError, match=r"`symbol` is an array of the grid's .* function of k"):
        operators.multiply(SQUARE, ONES, table)


@pytest.mark.parametrize(
    ("grid", "symbol", "kind", "given"),
    [
        (SQUARE, np.ones((3, 3)), ValueError, r"array of shape \(3, 3\)"),
        (TRIANGLE, np.ones((3, 3)), ValueError, r"array of shape \(3, 3\)"),
        (SQUARE, lambda kx, ky: ONES, ValueError, r"array of shape \(4, 4\)"),
        (SQUARE, "laplacian", TypeError, "str"),
        (SQUARE, lambda kx, ky: None, TypeError, "NoneType"),
    ],
)
def test_any_other_wrong_symbol_is_told_so_too(grid, symbol, kind, given):
    with pytest.raises(kind, match=rf"`symbol` must be a function of \(kx, ky\).*{given}"):
        operators.multiply(grid, 1, symbol)


@pytest.mark.parametrize(
    ("call", "name", "needed"),
    [
        (lambda f: operators.multiply(SQUARE, 1, f), "symbol", "kx, ky"),
        (lambda f: solve.evolve(SQUARE, 1, 1, 1, f, abs), "linear", "kx, ky"),
        (lambda f: solve.heat(fl.bcc(1), f, 1), "u0", "x, y, z"),
        (lambda f: solve.poisson(TRIANGLE, f, boundary=0), "f", "x, y"),
        (lambda f: solve.poisson(TRIANGLE, 1, boundary=f), "boundary", "x, y"),
        (lambda f: solve.effective_tensor(SQUARE, f), "a", "x, y"),
    ],
)
def test_a_function_of_one_vector_is_told_its_arguments(call, name, needed):
    with pytest.raises(TypeError, match=rf"`{name}` takes the arguments \(v\).*\({needed}\)"):
        call(lambda v: v)


def test_an_error_inside_a_function_is_left_as_it_is():
    def broken(x, y):
        raise TypeError("from the function")

    with pytest.raises(TypeError, match=r"^from the function$"):
        operators.laplacian(SQUARE, broken)
    with pytest.raises(TypeError, match=r"^from the function$"):
        operators.multiply(SQUARE, 1, broken)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: operators.multiply(SQUARE, [ONES] * 2, (1, 2, 3)), r"values, \(2,\).*symbol"),
        (lambda: operators.multiply(SQUARE, 1, lambda kx, ky: 1 / kx), "`symbol` is not finite"),
        (lambda: operators.convolve(SQUARE, [ONES] * 2, [ONES] * 3), r"f, \(2,\).*g, \(3,\)"),
        (lambda: operators.divergence(SQUARE, np.ones((4, 4, 2))), r"2, 4, 4\).*components"),
        (lambda: operators.evaluation_operator(SQUARE, np.ones((0, 2))), "empty"),
        (lambda: operators.evaluation_operator(SQUARE, [[0, 0], [np.nan, 0]]), "1 of the 2"),
        (
            lambda: solve.poisson(TRIANGLE, lambda x, y: (x, y), boundary=lambda x, y: (x, y, x)),
            r"f, \(2,\).*boundary, \(3,\)",
        ),
        (lambda: solve.helmholtz(SQUARE, 1, ONES), r"array of shape \(4, 4\).*elliptic"),
        (lambda: solve.heat(SQUARE, 1, [0, -2, 1]), "the value -2;"),
        (lambda: solve.heat(SQUARE, 1, -2), "the value -2;"),
        (lambda: solve.eigenvalues(SQUARE, 9, distinct=True), "count is 9.*6 distinct"),
        (lambda: solve.elliptic(SQUARE, 0, a=-2), r"it is -2.0 at the node \(0, 0\)"),
        (lambda: solve.elliptic(SQUARE, 0, a=lambda x, y: (x, y)), r"function a .*\(2, 4, 4\)"),
        (lambda: solve.elliptic(SQUARE, 1, c=-2), "c has the mean -2"),
        (lambda: solve.bands(SQUARE, [0, 0], 1, weight=-2), "least value is -2"),
    ],
)
def test_a_wrong_value_is_shown(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: operators.laplacian(ONES, SQUARE), "grid must be .* not ndarray"),
        (lambda: solve.elliptic(TRIANGLE, 1), "grid must be a periodic Grid, not TriangleGrid"),
        (lambda: solve.helmholtz(SQUARE, 1, np.hypot), "not a function.*elliptic"),
        (lambda: solve.heat(SQUARE, 1, 1, 0.5j), "^diffusivity must be"),
        (lambda: solve.poisson(TRIANGLE, 1, boundary="dirichlet"), "pass boundary=0"),
        (lambda: solve.poisson(TRIANGLE, 1, boundary=[1, 2, 3]), r"\(3,\).*pass a function"),
    ],
)
def test_a_wrong_kind_of_argument_is_named(call, message):
    with pytest.raises(TypeError, match=message):
        call()
