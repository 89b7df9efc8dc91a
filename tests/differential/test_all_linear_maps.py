"""The dot test, ⟨A x, y⟩ = ⟨x, Aᴴ y⟩, for every subclass of `LinearMap`.

The maps are collected by recording each one that is constructed, so the parts inside a public
operator are tested too. The test fails if any subclass was never made.
"""

import importlib
import inspect
from pathlib import Path

import numpy as np
import pytest
from reference import disc, in_disc, noise
from scipy.sparse.linalg import aslinearoperator

import fastlattice as fl
from fastlattice._gradients.maps import InterpolantAtPoints, SciPyMap
from fastlattice._solvers import grid_maps
from fastlattice._support.linear_map import ByParts, LinearMap, Workload

PACKAGE = Path(fl.__file__).parent


def subclasses(base):
    """Yield the subclasses of a class, at any depth."""
    for child in base.__subclasses__():
        yield child
        yield from subclasses(child)


def every_kind_of_map():
    """Return the concrete subclasses of `LinearMap`."""
    # A class is listed only once its module is loaded, so load each that could define one.
    for path in PACKAGE.rglob("*.py"):
        if "Workload" in path.read_text(encoding="utf-8"):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            importlib.import_module(".".join(parts).removesuffix(".__init__"))
    return {kind for kind in subclasses(LinearMap) if not inspect.isabstract(kind)}


def make_maps(rng):
    """Make at least one map of each kind, most of them as parts of a public operator."""
    points = rng.uniform(-1, 1, (7, 2))
    for grid in fl.hexagon_transpose(4), fl.TriangleGrid(4), fl.TriangleGrid(5, "sine"):
        fl.operators.fft_operator(grid, "ortho")
        fl.operators.laplacian_operator(grid)
        fl.operators.evaluation_operator(grid, points)
        grid_maps.ForwardTransform(grid)
        grid_maps.InverseTransform(grid)
        grid_maps.period_evaluation(grid, points, None, (1, 0))
        InterpolantAtPoints(grid, points, None, (0, 1))
    SciPyMap(aslinearoperator(noise(rng, (3, 5), complex)))

    # A hole, samples off their nodes, and targets outside the data each add a map to a resampler.
    nodes = disc(4)
    nodes = nodes[np.hypot(*(nodes - 1).T) > 0.8]
    moved = nodes + in_disc(rng, 0.03, len(nodes))
    targets = np.vstack([in_disc(rng, 3, 9), [[50, 0], [np.nan, 0]]])
    samples = fl.Samples.from_points(moved, np.zeros(len(moved)), snap=False)
    for method in "linear", "spectral":
        samples.resampler(targets, method).operator()


@pytest.fixture
def maps(rng, monkeypatch):
    """Return every map that `make_maps` constructs, directly or not, by its id."""
    made = {}

    def recording(initialise):
        def initialise_and_record(self, *arguments, **options):
            initialise(self, *arguments, **options)
            made[id(self)] = self

        return initialise_and_record

    for kind in every_kind_of_map():
        monkeypatch.setattr(kind, "__init__", recording(kind.__init__))
    make_maps(rng)
    return made


def check_map(linear, rng):
    """Apply the dot test to a stack of two frames, and check that `forward_into` agrees."""
    name = type(linear).__name__
    workload = Workload(1)
    dtype = complex if linear.is_complex or isinstance(linear, ByParts) else float
    x = noise(rng, (2, *linear.input_shape), dtype)
    y = noise(rng, (2, *linear.output_shape), dtype)
    # A map must not change its argument.
    x.flags.writeable = False
    y.flags.writeable = False

    forward_x = linear.forward(x, workload)
    adjoint_y = linear.adjoint(y, workload)
    assert forward_x.shape == y.shape, name
    assert adjoint_y.shape == x.shape, name
    size = np.linalg.norm(forward_x) * np.linalg.norm(y)
    assert size > 0, name
    assert abs(np.vdot(forward_x, y) - np.vdot(x, adjoint_y)) < 1e-11 * size, name

    out = np.full_like(forward_x, np.nan)
    linear.forward_into(x, out, workload)
    np.testing.assert_array_equal(out, forward_x, name)


def test_every_map_agrees_with_its_adjoint(maps, rng):
    tested = set()
    # A map may make its parts when it is first applied, and they then join `maps`.
    while maps:
        _, linear = maps.popitem()
        check_map(linear, rng)
        tested.add(type(linear))
    assert tested == every_kind_of_map(), "make one of each new kind in make_maps"


def test_maps_compose_only_where_their_shapes_meet():
    small, large = (grid_maps.Laplacian(fl.square_square(n)) for n in (2, 3))
    with pytest.raises(ValueError, match="cannot follow"):
        small @ large
