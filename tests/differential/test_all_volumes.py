"""Every option in three dimensions, drawn together, against the direct sum."""

import itertools

import numpy as np
import pytest
from drawing import for_each
from reference import error, node_waves, noise
from scipy.stats import special_ortho_group

import fastlattice as fl

CELLS = [
    np.eye(3),
    1 - np.eye(3),
    1 - 2 * np.eye(3),
    [[1, -0.5, 0], [0, 0.75**0.5, 0], [0, 0, 1.6]],
]
STEPS = np.array(list(itertools.product(range(-2, 3), repeat=3)))


def drawn_grid(draw):
    rng, kind = draw.rng, draw.pick("kind", "named", "cell", "pair", "pair")
    if kind == "named":
        return draw.note("grid", draw.pick("case", fl.bcc, fl.fcc)(draw.size(12)))
    A = np.array(draw.pick("cell", *CELLS, np.eye(3) + 0.25 * rng.normal(size=(3, 3))))
    A = special_ortho_group.rvs(3, random_state=rng) @ A if draw.chance("turned", 0.5) else A
    counts = np.diag(
        [draw.size(draw.pick("most", 9, 9, 20, 20, 140 if axis == 1 else 20)) for axis in range(3)]
    )
    while (
        kind == "pair" and abs(np.linalg.det(counts := counts + rng.integers(-3, 4, (3, 3)))) < 0.5
    ):
        pass
    A = A * draw.pick("scale", 1, 1, 1e-10)
    return draw.note("grid", fl.Grid(A, np.linalg.inv(A).T @ counts.T))


def shortest_aliases(grid, k):
    """Reduce the lattice of aliases pair by pair, then try its small combinations."""
    back, steps = np.linalg.inv(grid.A), np.rint(grid.B.T @ grid.A)
    for _, (i, j) in itertools.product(range(30), itertools.permutations(range(3), 2)):
        u, v = steps[[i, j]] @ back
        steps[i] -= round(0.999999 * u @ v / (v @ v)) * steps[j]
    waves = 2 * np.pi * (k[:, None] + STEPS @ steps) @ back
    lengths = np.linalg.norm(waves, axis=-1)
    assert (lengths[:, len(STEPS) // 2] <= lengths.min(axis=1) * (1 + 1e-10)).all()
    return [own[size <= size.min() * (1 + 1e-10)] for own, size in zip(waves, lengths, strict=True)]


def check_transforms(draw, grid, k, index):
    dtype, batch, layout = (
        draw.pick("dtype", *"fdFD"),
        draw.batch(),
        draw.pick("layout", "rect", "rect", "packed"),
    )
    values, bound = noise(draw.rng, (*batch, *grid.shape), dtype), 1e-6 if dtype in "fF" else 1e-13
    forward, backward = (fl.rfft, fl.irfft) if dtype in "fd" else (fl.fft, fl.ifft)
    options = {"layout": layout, "workers": draw.pick("workers", None, 1, 3)}
    given = grid.pack(values) if layout == "packed" else values
    form = draw.pick("form", "new", "new", "lazy", "in place" if dtype in "FD" else "new")
    own = draw.lazy(given) if form == "lazy" else given.copy()
    spectrum = np.asarray(forward(grid, own, out=own if form == "in place" else None, **options))
    assert error(backward(grid, spectrum, **options), given) < bound
    spectrum = grid.unpack(spectrum, spectrum=True) if layout == "packed" else spectrum
    held = index[2] < spectrum.shape[-1]
    expected = values.reshape(*batch, -1) @ node_waves(grid, k[held]).conj().T
    gaps = np.abs(spectrum[..., *index[:, held]] - expected)
    assert gaps.max(initial=0) < bound * grid.size**0.5 * np.abs(values).max()


def check(draw):
    rng, grid = draw.rng, drawn_grid(draw)
    waves = grid.wavevectors.reshape(-1, 3)
    chosen = np.union1d(
        (waves @ rng.normal(size=(3, 8))).argmax(axis=0), rng.integers(grid.size, size=4)
    )
    k = grid.frequencies.reshape(-1, 3)[chosen]
    check_transforms(draw, grid, k, np.array(np.unravel_index(chosen, grid.shape)))
    dtype, batch = draw.pick("type", *"fdddD"), draw.batch()
    k = k[rng.permutation(len(k))[: draw.pick("waves", 1, 99)]]
    terms, tol = noise(rng, (*batch, len(k)), complex), draw.tolerance(dtype == "f")
    order = draw.pick("derivative", (0, 0, 0), (0, 0, 0), (0, 0, 1), (1, 1, 0))
    values = (terms @ node_waves(grid, k)).reshape(*batch, *grid.shape)
    values = (values if dtype == "D" else values.real).astype(dtype)
    lazy, size = draw.pick("lazy", *[None] * 10, "frames", "points"), np.abs(grid.vertices).max()
    p = fl.interpolate(grid, draw.lazy(values) if lazy == "frames" else values, tol).derivative(
        *order
    )
    form = draw.pick("targets", "points", "points", "raster", "section")
    if form == "raster":
        axes = [rng.uniform(-size, size, n) for n in rng.permutation([60, 7, 6])]
        points, result = (
            np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], -1).reshape(-1, 3),
            p.raster(*axes),
        )
    elif form == "section":
        (origin, *plane), places = (
            rng.uniform(-size, size, (3, 3)),
            rng.uniform(-0.5, 0.5, (2500, 2)),
        )
        points, result = origin + places @ plane, p.section(origin, *plane)(places)
    else:
        points = rng.uniform(-size, size, (draw.pick("count", 48, 2500, 17000), 3))
        result = p(draw.lazy(points) if lazy == "points" else points)
    result, some = np.asarray(result).reshape(*batch, -1), rng.choice(len(points), 48, False)
    assert result.dtype == dtype
    shared = [
        (np.exp(1j * points[some] @ own.T) * np.prod((1j * own) ** order, -1)).mean(axis=1)
        for own in shortest_aliases(grid, k)
    ]
    expected = terms @ np.array(shared) if dtype == "D" else (terms @ np.array(shared)).real
    steepest = (np.abs(waves).max() + 1 / size) ** sum(order)
    typical = np.sqrt(np.mean(np.abs(values) ** 2) * expected.size)
    allowed = p.tol * max(np.linalg.norm(expected), typical * (not any(order)))
    rounding = (
        4
        * np.finfo(dtype).eps
        * steepest
        * typical
        * (any(order) + np.abs(waves).max() * size * (dtype != "f"))
    )
    assert np.linalg.norm(result[..., some] - expected) <= allowed + rounding


@pytest.mark.draws(100, 10_000)
def test_volumes(seeds):
    for_each(seeds, check)
