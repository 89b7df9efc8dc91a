"""The dot test, ⟨A x, y⟩ = ⟨x, Aᴴ y⟩, for every subclass of `LinearMap`."""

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
    for child in base.__subclasses__():
        yield child
        yield from subclasses(child)


def every_kind_of_map():
    """A class is listed only once its module is loaded, so load each that could define one."""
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

    nodes = disc(4)
    nodes = nodes[np.hypot(*(nodes - 1).T) > 0.8]
    moved = nodes + in_disc(rng, 0.03, len(nodes))
    targets = np.vstack([in_disc(rng, 3, 9), [[50, 0], [np.nan, 0]]])
    samples = fl.Samples.from_points(moved, np.zeros(len(moved)), snap=False)
    for method in "linear", "spectral":
        samples.resampler(targets, method).operator()


@pytest.fixture
def maps(rng, monkeypatch):
    """Return every map that `make_maps` constructs, directly or not."""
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


def test_every_map_agrees_with_its_adjoint(maps, rng):
    workload = Workload(1)
    tested = set()
    # A map may make its own parts when it is first applied.
    while maps:
        _, linear = maps.popitem()
        dtype = complex if linear.is_complex or isinstance(linear, ByParts) else float
        x = noise(rng, (2, *linear.input_shape), dtype)
        y = noise(rng, (2, *linear.output_shape), dtype)
        x.flags.writeable = y.flags.writeable = False
        image = linear.forward(x, workload)
        pulled = linear.adjoint(y, workload)
        name = type(linear).__name__
        assert image.shape == y.shape and pulled.shape == x.shape, name
        size = np.linalg.norm(image) * np.linalg.norm(y)
        assert size > 0 and abs(np.vdot(image, y) - np.vdot(x, pulled)) < 1e-11 * size, name
        out = np.full_like(image, np.nan)
        linear.forward_into(x, out, workload)
        np.testing.assert_array_equal(out, image, name)
        tested.add(type(linear))
    assert tested == every_kind_of_map(), "make one of each new kind in make_maps"


def test_maps_compose_only_where_their_shapes_meet():
    small, large = (grid_maps.Laplacian(fl.square_square(n)) for n in (2, 3))
    with pytest.raises(ValueError, match="cannot follow"):
        small @ large
