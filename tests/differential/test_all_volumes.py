"""Every option in three dimensions, drawn together, against the direct sum.

Each draw picks a grid and a few of its frequencies. The transform of noise is checked at those
frequencies, and the interpolant of a sum of their waves is checked at some targets. Types are
NumPy's codes: f and d are single and double precision, and F and D are their complex forms.
"""

import itertools

import numpy as np
import pytest
from drawing import TOWARDS_ZERO, for_each
from reference import error, node_waves, noise, raster_points
from scipy.stats import special_ortho_group

import fastlattice as fl

CELLS = [
    np.eye(3),  # simple cubic
    1 - np.eye(3),  # face-centred cubic
    1 - 2 * np.eye(3),  # body-centred cubic
    [[1, -0.5, 0], [0, 0.75**0.5, 0], [0, 0, 1.6]],  # hexagonal
]
CHECKED_TARGETS = 48
# These are the combinations of a reduced basis that are tried as aliases. The middle one is zero.
COMBINATIONS = np.array(list(itertools.product(range(-2, 3), repeat=3)))


def draw_counts(draw, *, diagonal):
    """Draw the invertible matrix of integers N = Bᵀ A. Its middle axis is sometimes long."""
    sides = [draw.size(draw.pick("most", 9, 9, 20, 20, longest)) for longest in (20, 140, 20)]
    counts = np.diag(sides)
    if diagonal:
        return counts
    while True:
        counts = counts + draw.rng.integers(-3, 4, (3, 3))
        if abs(np.linalg.det(counts)) >= 0.5:
            return counts


def draw_grid(draw):
    """Draw a named grid, a cell that is divided evenly, or any valid pair of matrices."""
    kind = draw.pick("kind", "named", "cell", "pair", "pair")
    if kind == "named":
        case = draw.pick("case", fl.bcc, fl.fcc)
        return draw.note("grid", case(draw.size(12)))
    triclinic = np.eye(3) + 0.25 * draw.rng.normal(size=(3, 3))
    A = np.array(draw.pick("cell", *CELLS, triclinic))
    if draw.chance("turned", 0.5):
        A = special_ortho_group.rvs(3, random_state=draw.rng) @ A
    counts = draw_counts(draw, diagonal=kind == "cell")
    A = A * draw.pick("scale", 1, 1, 1e-10)
    return draw.note("grid", fl.Grid(A, np.linalg.inv(A).T @ counts.T))


def draw_frequencies(rng, grid):
    """Return the flat indices of the outermost frequencies in eight directions, and four others."""
    directions = rng.normal(size=(3, 8))
    outermost = (grid.wavevectors.reshape(-1, 3) @ directions).argmax(axis=0)
    return np.union1d(outermost, rng.integers(grid.size, size=4))


def short_alias_steps(grid):
    """Return a short basis of the differences between aliases, by reducing it pair by pair."""
    to_cycles = np.linalg.inv(grid.A)
    steps = np.rint(grid.B.T @ grid.A)
    for _ in range(30):
        for i, j in itertools.permutations(range(3), 2):
            u, v = steps[[i, j]] @ to_cycles
            steps[i] -= round(TOWARDS_ZERO * u @ v / (v @ v)) * steps[j]
    return steps


def shortest_aliases(grid, k):
    """Return the wavevectors of each frequency's shortest aliases. It must be one of them."""
    aliases = k[:, None] + COMBINATIONS @ short_alias_steps(grid)
    wavevectors = 2 * np.pi * aliases @ np.linalg.inv(grid.A)
    lengths = np.linalg.norm(wavevectors, axis=-1)
    shortest = lengths <= lengths.min(axis=1, keepdims=True) * (1 + 1e-10)
    assert shortest[:, len(COMBINATIONS) // 2].all()
    return [candidates[tied] for candidates, tied in zip(wavevectors, shortest, strict=True)]


def shared_waves(grid, k, points, order):
    """Return a derivative of each frequency's wave at each point, as a mean over its aliases."""
    means = []
    for wavevectors in shortest_aliases(grid, k):
        derivative_factors = np.prod((1j * wavevectors) ** order, axis=-1)
        waves = np.exp(1j * points @ wavevectors.T) * derivative_factors
        means.append(waves.mean(axis=1))
    return np.array(means)


def check_transforms(draw, grid, flat_indices):
    """Check a round trip of noise, and its spectrum at some frequencies."""
    dtype = draw.pick("dtype", *"fdFD")
    batch = draw.batch()
    layout = draw.pick("layout", "rect", "rect", "packed")
    values = noise(draw.rng, (*batch, *grid.shape), dtype)
    options = {"layout": layout, "workers": draw.pick("workers", None, 1, 3)}
    is_real = dtype in "fd"
    form = draw.pick("form", "new", "new", "lazy", "new" if is_real else "in place")

    forward = fl.rfft if is_real else fl.fft
    inverse = fl.irfft if is_real else fl.ifft
    bound = 1e-6 if dtype in "fF" else 1e-13
    laid_out = grid.pack(values) if layout == "packed" else values
    source = draw.lazy(laid_out) if form == "lazy" else laid_out.copy()
    out = source if form == "in place" else None
    spectrum = np.asarray(forward(grid, source, out=out, **options))
    assert error(inverse(grid, spectrum, **options), laid_out) < bound

    if layout == "packed":
        spectrum = grid.unpack(spectrum, spectrum=True)
    index = np.array(np.unravel_index(flat_indices, grid.shape))
    index = index[:, index[2] < spectrum.shape[-1]]  # A real transform keeps half of the last axis.
    waves = node_waves(grid, grid.frequencies[*index])
    expected = values.reshape(*batch, -1) @ waves.conj().T
    errors = np.abs(spectrum[..., *index] - expected)
    assert errors.max(initial=0) < bound * grid.size**0.5 * np.abs(values).max()


def evaluate(draw, p, extent, *, lazy_points):
    """Evaluate on a raster, a plane or at points. Return the targets as rows, and the result."""
    rng = draw.rng
    form = draw.pick("targets", "points", "points", "raster", "section")
    if form == "raster":
        axes = [rng.uniform(-extent, extent, n) for n in rng.permutation([60, 7, 6])]
        return raster_points(axes), p.raster(*axes)
    if form == "section":
        origin, *plane = rng.uniform(-extent, extent, (3, 3))
        in_plane = rng.uniform(-0.5, 0.5, (2500, 2))
        return origin + in_plane @ plane, p.section(origin, *plane)(in_plane)
    count = draw.pick("count", CHECKED_TARGETS, 2500, 17000)
    points = rng.uniform(-extent, extent, (count, 3))
    return points, p(draw.lazy(points) if lazy_points else points)


def allowed_error(grid, values, expected, tol, order):
    """Return the bound on the 2-norm of the error, over the targets of `expected`."""
    extent = np.abs(grid.vertices).max()
    wavenumber = np.abs(grid.wavevectors).max()
    typical = np.sqrt(np.mean(np.abs(values) ** 2) * expected.size)
    size = np.linalg.norm(expected)
    roundings = 0
    if any(order):
        roundings += 1  # Rounding the samples leaves noise that a derivative magnifies.
    else:
        size = max(size, typical)  # The targets may all fall where the function is small.
    if values.dtype != np.float32:
        roundings += wavenumber * extent  # The phases k·x are rounded in double precision.
    gain = (wavenumber + 1 / extent) ** sum(order)
    return tol * size + 4 * np.finfo(values.dtype).eps * gain * typical * roundings


def check_interpolation(draw, grid, k):
    """Check a derivative of the interpolant of one or all of the waves k."""
    rng = draw.rng
    dtype = draw.pick("type", *"fdddD")
    batch = draw.batch()
    shuffled = k[rng.permutation(len(k))]
    k = shuffled[: draw.pick("waves", 1, 99)]
    terms = noise(rng, (*batch, len(k)), complex)
    tol = draw.tolerance(single=dtype == "f")
    order = draw.pick("derivative", (0, 0, 0), (0, 0, 0), (0, 0, 1), (1, 1, 0))
    lazy = draw.pick("lazy", *[None] * 10, "frames", "points")

    def weighted_sum(waves):
        total = terms @ waves
        return total if dtype == "D" else total.real

    values = weighted_sum(node_waves(grid, k)).reshape(*batch, *grid.shape).astype(dtype)
    frames = draw.lazy(values) if lazy == "frames" else values
    p = fl.interpolate(grid, frames, tol).derivative(*order)
    extent = np.abs(grid.vertices).max()
    points, result = evaluate(draw, p, extent, lazy_points=lazy == "points")
    result = np.asarray(result).reshape(*batch, -1)
    assert result.dtype == dtype

    checked = rng.choice(len(points), CHECKED_TARGETS, replace=False)
    expected = weighted_sum(shared_waves(grid, k, points[checked], order))
    allowed = allowed_error(grid, values, expected, p.tol, order)
    assert np.linalg.norm(result[..., checked] - expected) <= allowed


def check(draw):
    grid = draw_grid(draw)
    flat_indices = draw_frequencies(draw.rng, grid)
    check_transforms(draw, grid, flat_indices)
    check_interpolation(draw, grid, grid.frequencies.reshape(-1, 3)[flat_indices])


@pytest.mark.draws(100, 10_000)
def test_volumes(seeds):
    for_each(seeds, check)
