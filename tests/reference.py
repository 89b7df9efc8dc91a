"""Slow, plain versions of what the library computes, and grids and data to try them on.

The sums here follow the definitions. They take a grid's nodes and frequencies from its public
attributes, and share no code with the library's transforms or windows.
"""

import importlib
import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.special import cosdg, sindg

import fastlattice as fl

# These are the seven planar cases of Li, Sun and Xu, "Discrete Fourier analysis with lattices on
# planar domains". Each is a function that returns the grid of order n.
NAMED = [
    fl.square_square,
    fl.square_rhombus,
    fl.rhombus_square,
    fl.rhombus_rhombus,
    fl.hexagon_hexagon,
    fl.hexagon_transpose,
    fl.transpose_hexagon,
]
# These are their H₁ and H₂, two more lattices of periods whose cells are hexagons.
H1 = np.array([[1, 1], [-2, 1]])
H2 = np.array([[1, 2], [-1, 1]])

# The columns are the basis of the hexagonal lattice of unit spacing, whose Nyquist radius follows.
HEXAGONAL = np.array([[1, 0.5], [0, 0.75**0.5]])
NYQUIST = 2 * np.pi / 3**0.5


@st.composite
def grids(draw):
    """Draw a valid planar grid, with either sign of det A and of det N, where N = Bᵀ A.

    The columns of A are the periods, the nodes are B⁻ᵀ j for integers j, and N holds integers.
    """
    entry = st.integers(-12, 12)
    invertible = st.tuples(entry, entry, entry, entry).filter(lambda n: n[0] * n[3] != n[1] * n[2])
    counts = np.reshape(draw(invertible), (2, 2))
    angle = draw(st.floats(0, 6.3))
    skew = draw(st.floats(-2, 2))
    height = draw(st.floats(0.4, 2.5)) * draw(st.sampled_from([1, -1]))
    A = rotation(angle) @ [[1, skew], [0, height]]
    return fl.Grid(A, np.linalg.inv(A).T @ counts.T)


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def error(result, expected):
    """Return the relative error in the 2-norm. The shapes must be equal."""
    assert np.shape(result) == np.shape(expected)
    return np.linalg.norm(np.ravel(result - expected)) / np.linalg.norm(np.ravel(expected))


def noise(rng, shape, dtype=float):
    """Return standard normal values. A complex type gets them in both of its parts."""
    values = rng.normal(size=shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.normal(size=shape)
    return values.astype(dtype)


def off_vector_alignment(array):
    """Return a copy that is aligned to its reals, and to nothing larger."""
    reals = np.empty(array.nbytes // array.real.itemsize + 1, array.real.dtype)
    copy = reals[1:].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def off_all_alignment(array):
    """Return a copy that starts at an odd address, as a field of a packed record can."""
    memory = np.empty(array.nbytes + 1, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, memory, offset=1)
    copy[...] = array
    return copy


def raster_points(axes):
    """Return the pixels of a raster on the axes x, y, ... as rows, with x changing fastest."""
    last_axis_first = np.meshgrid(*axes[::-1], indexing="ij")
    return np.stack(last_axis_first[::-1], axis=-1).reshape(-1, len(axes))


def node_waves(grid, k):
    """Return each wave k at each node j, exp(2πi k N⁻¹ j), where N = Bᵀ A has the grid's counts.

    This is the one reference for the DFT, in any dimension. The grid's size is |det N|, so
    size × N⁻¹ is a matrix of integers, and the phases are reduced exactly.
    """
    counts = np.rint(grid.B.T @ grid.A)
    scaled_inverse = np.rint(np.linalg.inv(counts) * grid.size).astype(int)
    j = np.rint(grid.points.reshape(grid.size, -1) @ grid.B).astype(int)
    degrees = 360 * np.arange(grid.size) / grid.size  # In degrees, a half turn is exact.
    roots = cosdg(degrees) + 1j * sindg(degrees)
    return roots[(k @ scaled_inverse @ j.T) % grid.size]


def direct_dft(grid, values):
    """Return the spectrum by its definition, Σ_j values_j exp(−2πi k N⁻¹ j)."""
    waves = node_waves(grid, grid.frequencies.reshape(grid.size, -1))
    batch = values.shape[: -len(grid.shape)]
    frames = values.reshape(*batch, -1)
    return (frames @ waves.conj().T).reshape(values.shape)


def closed_waves(grid):
    """Return (flat index, wavevector, share) for all of the shortest aliases of each frequency.

    The aliases of a wavevector differ from it by 2π B m, for integers m. This tries the 120
    shortest of those shifts, by brute force.
    """
    integers = itertools.product(range(-30, 31), repeat=2)
    m = np.array(sorted(integers, key=lambda pair: np.hypot(*grid.B @ pair))[:120])
    aliases = grid.wavevectors.reshape(-1, 1, 2) + 2 * np.pi * m @ grid.B.T
    lengths = np.linalg.norm(aliases, axis=-1)
    shortest = lengths <= lengths.min(axis=1, keepdims=True) * (1 + 1e-10)
    index, _ = np.nonzero(shortest)
    shares = 1 / shortest.sum(axis=1)
    return index, aliases[shortest], shares[index]


def direct_interpolant(grid, values, points, dx=0, dy=0):
    """Return a derivative of a planar grid's interpolant, by summing its waves at each point.

    The interpolant is Σ share × spectrum × exp(i k·x) / size, over the closed frequency cell.
    """
    index, wavevectors, shares = closed_waves(grid)
    spectrum = direct_dft(grid, values).reshape(*values.shape[:-2], -1)
    terms = spectrum[..., index] * shares / grid.size
    kx, ky = wavevectors.T
    terms = terms * (1j * kx) ** dx * (1j * ky) ** dy
    return np.tensordot(terms, np.exp(1j * points @ wavevectors.T), axes=(-1, -1))


def disc(radius, basis=HEXAGONAL):
    """Return the points of a lattice within a radius of the origin."""
    max_indices = np.ceil(radius * np.linalg.norm(np.linalg.inv(basis), axis=1)).astype(int)
    indices = np.indices(2 * max_indices + 1).reshape(2, -1).T - max_indices
    points = indices @ basis.T
    return points[np.hypot(*points.T) < radius]


def in_disc(rng, radius, count):
    """Return random points that are uniform over a disc around the origin."""
    distances = radius * np.sqrt(rng.random(count))
    z = distances * np.exp(2j * np.pi * rng.random(count))
    return np.stack([z.real, z.imag], axis=-1)


def random_waves(rng, fraction, count=60):
    """Return a function of points: `count` cosines, up to a fraction of the Nyquist radius.

    Each cosine has a variance of 1/2, and their sum is scaled to have a variance of 1.
    """
    wavevectors = in_disc(rng, fraction * NYQUIST, count)
    phases = rng.uniform(0, 2 * np.pi, count)

    def field(points):
        return np.cos(points @ wavevectors.T + phases).sum(axis=-1) / (count / 2) ** 0.5

    return field


def triangle_quadrature(vertices, order=40):
    """Return the points and weights of a Gauss–Legendre rule on a triangle.

    The unit square is collapsed onto it by (u, v) → (u, v (1 − u)), whose Jacobian is 1 − u.
    """
    nodes, weights = np.polynomial.legendre.leggauss(order)
    unit_nodes = (nodes + 1) / 2
    u, v = (coordinate.ravel() for coordinate in np.meshgrid(unit_nodes, unit_nodes))
    square_weights = np.outer(weights, weights).ravel() / 4
    sides = np.subtract(vertices[1:], vertices[0])
    points = vertices[0] + np.stack([u, v * (1 - u)], axis=-1) @ sides
    return points, square_weights * (1 - u) * abs(np.linalg.det(sides))


def framework(name):
    """Import PyTorch or JAX. Without it the test is skipped, unless the environment requires it."""
    if os.environ.get("FASTLATTICE_FRAMEWORKS"):
        return importlib.import_module(name)
    return pytest.importorskip(name)


def run_python(code, **options):
    """Run code in a new interpreter, which must succeed. Return what it prints."""
    process = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=300, **options
    )
    assert process.returncode == 0, process.stderr
    return process.stdout
