"""Slow, plain versions of what the library computes, and grids to try them on."""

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

NAMED = [
    fl.square_square,
    fl.square_rhombus,
    fl.rhombus_square,
    fl.rhombus_rhombus,
    fl.hexagon_hexagon,
    fl.hexagon_transpose,
    fl.transpose_hexagon,
]
H1, H2 = np.array([[1, 1], [-2, 1]]), np.array([[1, 2], [-1, 1]])


@st.composite
def grids(draw):
    """Any valid pair, with either sign of either determinant."""
    entries = st.tuples(*[st.integers(-12, 12)] * 4)
    counts = np.reshape(draw(entries.filter(lambda n: n[0] * n[3] != n[1] * n[2])), (2, 2))
    angle, skew = draw(st.floats(0, 6.3)), draw(st.floats(-2, 2))
    height = draw(st.floats(0.4, 2.5)) * draw(st.sampled_from([1, -1]))
    A = rotation(angle) @ [[1, skew], [0, height]]
    return fl.Grid(A, np.linalg.inv(A).T @ counts.T)


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def error(result, expected):
    assert np.shape(result) == np.shape(expected)
    return np.linalg.norm(np.ravel(result - expected)) / np.linalg.norm(np.ravel(expected))


def noise(rng, shape, dtype=float):
    values = rng.normal(size=shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.normal(size=shape)
    return values.astype(dtype)


def node_waves(grid, k):
    """Return each wave k at each node j, exp(2πi k N⁻¹ j), where N = Bᵀ A has the grid's counts.

    This is the one reference for the DFT, in any dimension. Its phases are reduced in integers.
    """
    adjugate = np.rint(np.linalg.inv(np.rint(grid.B.T @ grid.A)) * grid.size).astype(int)
    nodes = np.rint(grid.points.reshape(grid.size, -1) @ grid.B).astype(int)
    degrees = 360 * np.arange(grid.size) / grid.size  # In degrees, a half turn is exact.
    roots = cosdg(degrees) + 1j * sindg(degrees)
    return roots[k @ adjugate @ nodes.T % grid.size]


def direct_dft(grid, values):
    """The defining sum."""
    waves = node_waves(grid, grid.frequencies.reshape(grid.size, -1))
    frames = values.reshape(*values.shape[: -len(grid.shape)], -1)
    return (frames @ waves.conj().T).reshape(values.shape)


def closed_waves(grid):
    """Return (flat index, wavevector, share) for all of the shortest aliases of each frequency."""
    short = sorted(itertools.product(range(-30, 31), repeat=2), key=lambda m: np.hypot(*grid.B @ m))
    aliases = grid.wavevectors.reshape(-1, 1, 2) + 2 * np.pi * np.array(short[:120]) @ grid.B.T
    lengths = np.linalg.norm(aliases, axis=-1)
    shortest = lengths <= lengths.min(axis=1, keepdims=True) * (1 + 1e-10)
    index = np.nonzero(shortest)[0]
    return index, aliases[shortest], 1 / shortest.sum(axis=1)[index]


def direct_interpolant(grid, values, points, dx=0, dy=0):
    index, waves, shares = closed_waves(grid)
    terms = (
        direct_dft(grid, values).reshape(*values.shape[:-2], -1)[..., index] * shares / grid.size
    )
    terms = terms * (1j * waves[:, 0]) ** dx * (1j * waves[:, 1]) ** dy
    return np.tensordot(terms, np.exp(1j * points @ waves.T), axes=(-1, -1))


HEXAGONAL = np.array([[1, 0.5], [0, 0.75**0.5]])
NYQUIST = 2 * np.pi / 3**0.5


def disc(radius, basis=HEXAGONAL):
    """The points of a lattice within a radius of the origin."""
    reach = np.ceil(radius * np.linalg.norm(np.linalg.inv(basis), axis=1)).astype(int)
    points = (np.indices(2 * reach + 1).reshape(2, -1).T - reach) @ basis.T
    return points[np.hypot(*points.T) < radius]


def in_disc(rng, radius, count):
    z = radius * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    return np.stack([z.real, z.imag], axis=-1)


def random_waves(rng, fraction, count=60):
    """A field of unit variance, with waves up to a fraction of the Nyquist radius."""
    waves, phases = in_disc(rng, fraction * NYQUIST, count), rng.uniform(0, 2 * np.pi, count)
    return lambda points: np.cos(points @ waves.T + phases).sum(axis=-1) / (count / 2) ** 0.5


def triangle_quadrature(vertices, order=40):
    """Gauss–Legendre on a square collapsed onto the triangle."""
    x, w = np.polynomial.legendre.leggauss(order)
    u, v = (part.ravel() for part in np.meshgrid((x + 1) / 2, (x + 1) / 2))
    sides = np.subtract(vertices[1:], vertices[0])
    points = vertices[0] + np.stack([u, v * (1 - u)], axis=-1) @ sides
    return points, np.outer(w, w).ravel() / 4 * (1 - u) * abs(np.linalg.det(sides))


def framework(name):
    """Import PyTorch or JAX. Their tests skip without them, unless they are required."""
    return (
        importlib.import_module if os.environ.get("FASTLATTICE_FRAMEWORKS") else pytest.importorskip
    )(name)


def run_python(code, **options):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
