"""The shared checks say what was given, what is needed and what to do."""

import re

import numpy as np
import pytest

import fastlattice as fl
from fastlattice._solvers.arguments import check_batches

GRID = fl.square_square(2)
ONES = np.ones(GRID.shape)


@pytest.mark.parametrize("number", [0.5j, np.complex128(1 + 0.5j), np.complex64(1 + 0.5j)])
def test_a_complex_number_is_refused_where_a_real_one_is_needed(number):
    with pytest.raises(TypeError, match=r"diffusivity must be a real number, not .*0\.5j"):
        fl.solve.heat(GRID, ONES, 1, diffusivity=number)


def heat(t=1, diffusivity=1):
    return fl.solve.heat(GRID, ONES, t, diffusivity)


def with_nan(count):
    values = ONES.copy()
    values[1, :count] = np.nan
    return values


def evolve(nonlinear=np.sin, **options):
    return fl.solve.evolve(GRID, ONES, 1, 0.5, 0, nonlinear, **options)


WRONG_KINDS = [
    (lambda: heat(diffusivity=ONES), "not an array of shape (4, 4); pass a single number"),
    (lambda: GRID.sample(ONES), "`f` must be a function, not ndarray"),
    (lambda: GRID.sample(lambda x: x), "write it as a function of (x, y)"),
    (lambda: evolve(lambda u: u, with_time=True), "write it as a function of (time, u)"),
    (lambda: evolve(fl.solve.pointwise(lambda u, v: u)), "write it as a function of (u)"),
    (lambda: evolve(callback=lambda u: 0), "`callback` takes the arguments (u)"),
    (lambda: evolve(callback=True), "`callback` must be a function, not bool"),
    (lambda: evolve(inputs=np.hypot), "inputs must be a list of symbols"),
    (lambda: fl.solve.poisson(GRID, "x*y"), "not the text 'x*y'"),
    (lambda: fl.Samples(GRID.points, ONES), "use Samples.from_points"),
    (lambda: fl.griddata(GRID.points, ONES, [[0, 0]], fill_value=None), "its default is NaN"),
    (lambda: fl.plot.field(ONES), "p must be an interpolant, not ndarray"),
    (lambda: fl.plot.nodes(GRID, "a.png"), "not the path 'a.png'"),
    (lambda: heat(diffusivity=0.5j), "not 0.5j; pass its real part"),
    (lambda: heat(diffusivity=[1, 2]), "a real number, not [1, 2]; pass a single number"),
    (lambda: heat(diffusivity=ONES[0]), "; pass a single number"),
    (lambda: heat(diffusivity=np.hypot), "; pass a constant"),
    (lambda: heat(t=1j), "t must be real, not complex; pass the real part"),
    (lambda: fl.square_square(4.0), "n must be an integer, not 4.0; write 4 if that is meant"),
    (lambda: fl.square_square(np.inf), "n must be an integer, not inf"),
    (lambda: fl.square_square((4, 4)), "not (4, 4); pass a single number"),
    (lambda: fl.fft(GRID, None), "values must be numbers, not None; pass an array"),
    (lambda: fl.fft(GRID, ONES.astype("U3")), "numbers, not text (<U3); convert the text"),
    (lambda: fl.fft(GRID, np.zeros(GRID.shape, "M8[s]")), "not datetime64[s]; convert them"),
    (lambda: fl.fft(GRID, lambda x, y: x), "not function; call it at the points first"),
    (lambda: fl.fft(GRID, {"a": 1}), "not dict; convert them to floats"),
    (lambda: fl.fft(GRID, ONES, out=[]), "not list; pass numpy.empty((4, 4), 'complex128')"),
]
WRONG_VALUES = [
    (lambda: fl.TriangleGrid(6, np.eye(3, 2)), "'sine', not an array of shape (3, 2)"),
    (lambda: fl.Grid([[1, 0], [0]], np.eye(2)), "entries differ in shape"),
    (lambda: evolve(coupling=[[1, 2], [3, 4]]), "coupling needs a system"),
    (lambda: fl.interpolate(GRID, ONES).raster(9, 9), "make each with numpy.linspace"),
    (lambda: fl.fft(GRID, ONES, out=ONES), "float64; pass numpy.empty((4, 4), 'complex128')"),
    (lambda: fl.interpolate(GRID, with_nan(1)), "one is NaN or infinite, at index (1, 0)"),
    (lambda: fl.interpolate(GRID, with_nan(3)), "3 are NaN or infinite, the first at index (1, 0)"),
    (lambda: fl.fft(GRID, 1e308 * ONES), "small enough to sum in complex128, but a sum"),
    (lambda: GRID.sample(lambda x, y: np.ones(3)), "not (3,); return a value for each entry"),
    (lambda: fl.Volume(np.eye(3), np.ones((2, 2, 2)), "", [0, 0]), "give a list of length 3"),
    (lambda: fl.plot.frequencies(fl.Grid(1, 4)), "not for a line; use a grid with two axes"),
    (lambda: fl.interpolate(GRID, ONES, extension="smooth"), "not to a Grid; leave it out"),
]


@pytest.mark.parametrize(("call", "words"), WRONG_KINDS)
def test_the_wrong_kind_of_argument(call, words):
    with pytest.raises(TypeError, match=re.escape(words)):
        call()


@pytest.mark.parametrize(("call", "words"), WRONG_VALUES)
def test_a_wrong_value_or_shape(call, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        call()


def test_samples_are_suggested_for_values_and_for_nothing_else():
    with pytest.raises(ValueError, match=r"replace it, or use Samples for data with holes$"):
        fl.interpolate(GRID, with_nan(1))
    with pytest.raises(ValueError, match=r"k must be finite, .*; replace it$"):
        fl.solve.bands(GRID, [0, np.nan], 1)


def test_a_tuple_that_could_be_constants_or_a_field_draws_a_warning():
    rule = fl.cubature.rule("hexagon_hexagon", 1, "periodic")
    assert len(rule) == 3
    with pytest.warns(UserWarning, match="one value at each"):
        assert rule.mean(lambda x, y: (1, 2, 3)) == pytest.approx(2)
    np.testing.assert_allclose(rule.mean(lambda x, y: (1 + 0 * x, 2, 3)), [1, 2, 3])


def test_a_resampler_names_an_infinite_value_by_its_place_in_the_stack():
    values = np.zeros((300, 64))
    values[200, 3] = np.inf
    resampler = fl.Samples.from_rows(np.zeros((8, 8))).resampler([[2, 2]], "linear")
    with pytest.raises(ValueError, match=r"index \(200, 3\)"):
        resampler(values)


def test_an_empty_batch_does_not_broadcast_with_a_longer_one():
    with pytest.raises(ValueError, match="do not broadcast"):
        check_batches((0,), (3,), ("f", "g"))
    check_batches((0,), (1,), ("f", "g"))
