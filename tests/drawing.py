"""Random options for the differential tests, and direct sums that are quick on any size.

A differential test is a function `check(draw)`. It takes every option of a call from one `Draw`,
and compares the library's result with an independent sum. `for_each` runs it for many seeds. To
repeat a failure, call `check(Draw(seed))`. Each choice advances one generator, so adding or moving
a choice changes all those after it.

The sums stay quick on large grids because the data are made of only a few waves.
"""

import contextlib
import itertools

import dask
import dask.array as da
import numpy as np
from reference import NAMED, noise, rotation

import fastlattice as fl

# Two aliases are equally short if the relative difference of their lengths is below the first of
# these, and are not if it is above the second. In between, the library may decide either way.
_SURELY_TIED = 1e-10
_SURELY_APART = 2e-5

# Lattice reduction rounds the ratio u·v / u·u. This factor makes a ratio of one half round to zero
# despite rounding error, so that the reduction cannot cycle.
TOWARDS_ZERO = 0.999999


class Undecided(Exception):
    """The draw has more than one right answer."""


def for_each(seeds, check):
    """Run check(draw) for each seed. A failure names its seed and its options.

    Undecided draws are passed over, but only a few, so that a test cannot pass by checking nothing.
    """
    undecided = 0
    most_undecided = 2 + len(seeds) / 20
    for seed in seeds:
        draw = Draw(seed)
        try:
            with dask.config.set(scheduler="synchronous"):
                check(draw)
        except Undecided:
            undecided += 1
            assert undecided <= most_undecided
        except Exception as failure:
            one_line = " ".join(str(draw.options).split())
            failure.add_note(f"seed {seed}: {one_line}")
            raise


class Draw:
    """One seed's random choices. Those that have names are kept in `options`, for the report."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.options = {}

    def note(self, name, value):
        """Record a value under a name, and return it."""
        self.options[name] = value
        return value

    def pick(self, name, *choices):
        """Return one of the choices. Repeat a choice to make it likelier."""
        return self.note(name, choices[self.rng.integers(len(choices))])

    def chance(self, name, probability):
        return self.note(name, self.rng.random() < probability)

    def size(self, most):
        """Return a size from 1 to `most`, uniform in its logarithm.

        Half the time it is moved to the nearest quick FFT length: 1, 3 or 5 times a power of two.
        """
        n = int(np.exp(self.rng.uniform(0, np.log(most + 1))))
        if self.rng.random() < 0.5:
            return n
        lengths = [odd * 2**power for odd in (1, 3, 5) for power in range(12)]
        allowed = [length for length in lengths if length <= most]
        return min(allowed, key=lambda length: abs(length - n))

    def batch(self):
        return self.pick("batch", (), (), (), (1,), (3,), (2, 2))

    def cell(self):
        """Return two periods as columns, of any skew, direction, handedness and scale."""
        rng = self.rng
        skew = rng.choice([0, 0.5, rng.uniform(-3, 3)])
        height = rng.uniform(0.4, 2.5)
        angle = rng.choice([0, np.pi / 2, rng.uniform(0, 7)])
        mirror = [1, rng.choice([1, -1])]
        scale = 10 ** rng.choice([0, rng.uniform(-9, 9)])
        return (rotation(angle) * mirror) @ [[1, skew], [0, height]] * scale

    def periodic_grid(self, most):
        """Return a planar `Grid(A, B)` of one of three kinds.

        A "named" grid is one such as `fl.hexagon_hexagon`. The others have random periods A, and an
        integer matrix N = Bᵀ A, which is diagonal for a "cell" and full for a "pair".
        """
        kind = self.pick("kind", "named", "cell", "pair")
        if kind == "named":
            case = NAMED[self.rng.integers(len(NAMED))]
            return self.note("grid", case(self.size(most * 2 // 3)))
        A = self.cell()
        counts = np.diag([self.size(most), self.size(most)])  # This is N.
        if kind == "pair":
            largest = counts.max()
            counts[0, 1], counts[1, 0] = self.rng.integers(-largest, largest + 1, 2)
            is_singular = counts[0, 0] * counts[1, 1] == counts[0, 1] * counts[1, 0]
            if is_singular:
                counts[0, 0] += 1
        return self.note("grid", fl.Grid(A, np.linalg.inv(A).T @ counts.T))

    def triangle(self, most):
        """Return a triangle's grid of any kind, with the default vertices or turned and scaled."""
        corners = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]]) @ rotation(self.rng.uniform(0, 7))
        n = self.size(most) + 2
        basis = self.pick("basis", "cosine", "sine")
        lattice = self.pick("lattice", "hexagon_hexagon", "hexagon_transpose")
        vertices = self.pick("vertices", None, corners * self.rng.uniform(0.1, 9))
        return self.note("grid", fl.TriangleGrid(n, basis, lattice, vertices))

    def tolerance(self, single):
        """Return None, 1e-6, or a random tolerance. With `single`, it is never below 1e-6."""
        least_exponent = -6 if single else -12.7
        anywhere = 10 ** self.rng.uniform(least_exponent, -0.5, 8)
        tol = self.pick("tol", None, 1e-6, *anywhere)
        return None if tol is None else float(tol)

    def lazy(self, array):
        """Return a Dask array of the same values, with one to three chunks along each axis."""
        chunks = tuple(self.rng.integers(n // 3, n) + 1 for n in array.shape)
        return da.from_array(array, chunks)


def waves_at(periods, k, points, order=(0, 0)):
    """Return a derivative of each wave exp(2πi k A⁻¹ x) at each point x, where A is `periods`.

    Each row of k is an integer frequency, and gives one row of the result. `order` counts the
    derivatives along the two Cartesian axes.

    The phases are found in extended precision, and whole turns are removed before rounding them.
    """
    (a, b), (c, d) = periods.astype(np.longdouble)
    inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)  # LAPACK has no extended precision.
    cycles = k @ inverse
    turns = cycles @ points.T
    part_turns = (turns - np.rint(turns)).astype(float)
    derivative_factors = np.prod((2j * np.pi * cycles.astype(float)) ** np.array(order), axis=-1)
    return derivative_factors[..., None] * np.exp(2j * np.pi * part_turns)


def shortest_of(lengths):
    """Mark the least in each row, with any ties. Raise `Undecided` at a near tie."""
    least = lengths.min(axis=1, keepdims=True)
    shortest = lengths <= least * (1 + _SURELY_TIED)
    nearly_shortest = lengths <= least * (1 + _SURELY_APART)
    if (shortest != nearly_shortest).any():
        raise Undecided
    return shortest


def _short_alias_steps(grid):
    """Return the shortest basis of the differences between aliases, by Lagrange's reduction."""
    to_cycles = np.linalg.inv(grid.A)

    def length(step):
        return np.hypot(*step @ to_cycles)

    u, v = np.rint(grid.B.T @ grid.A).astype(int)
    while True:
        u, v = sorted((u, v), key=length)
        multiple = round(TOWARDS_ZERO * (u @ to_cycles) @ (v @ to_cycles) / length(u) ** 2)
        if multiple == 0:
            return np.array([u, v])
        v = v - multiple * u


def shared_waves(grid, k, points, order=(0, 0)):
    """Return `waves_at`, averaged over the shortest aliases of each frequency k of a grid.

    A frequency on the boundary of the frequency cell has several, and a symmetric interpolant gives
    them equal shares. Each k must lie in that cell, since only its neighbouring aliases are tried.
    """
    neighbours = np.array(list(itertools.product((-1, 0, 1), repeat=2)))
    aliases = k[:, None] + neighbours @ _short_alias_steps(grid)
    shortest = shortest_of(np.linalg.norm(aliases @ np.linalg.inv(grid.A), axis=-1))
    waves = waves_at(grid.A, aliases[shortest], points, order)
    counts = shortest.sum(axis=1)
    starts = counts.cumsum() - counts
    return np.add.reduceat(waves, starts) / counts[:, None]


def folded_waves(grid, points, order=(0, 0)):
    """Return a derivative of each of a triangle's basis functions at each point.

    A cosine is the mean of six waves: three rotations of one, and their mirror images. A sine
    takes the mirror images with a minus sign, and is divided by i.
    """
    default_sides = fl.TriangleGrid(1).vertices[1:]
    sides = grid.vertices[1:] - grid.vertices[0]
    # The linear map that takes the default triangle to this one takes the periods with it.
    periods = np.linalg.solve(default_sides, sides).T @ fl.hexagon_hexagon(1).A
    offsets = points - grid.vertices[0]
    total = 0
    # A rotation permutes (k1, k2, k3) cyclically, and a mirror takes it to (-k2, -k1, -k3).
    for shift in range(3):
        k = np.roll(grid.frequencies, shift, axis=1)
        rotated = waves_at(periods, k[:, [0, 1]], offsets, order)
        mirrored = waves_at(periods, -k[:, [1, 0]], offsets, order)
        if grid.basis == "sine":
            total = total + (rotated - mirrored) / 6j
        else:
            total = total + (rotated + mirrored) / 6
    return total


def some_frequencies(draw, grid):
    """Return a few random frequencies and the outermost in 12 directions, or just one of them."""
    k = grid.frequencies.reshape(-1, 2)
    angles = np.arange(12) * 2 * np.pi / 12
    directions = np.array([np.cos(angles), np.sin(angles)])
    outermost = (grid.wavevectors.reshape(-1, 2) @ directions).argmax(axis=0)
    extremes = np.concatenate([outermost, k.argmax(axis=0), k.argmin(axis=0)])
    chosen = np.union1d(extremes, draw.rng.integers(len(k), size=8))
    shuffled = draw.rng.permutation(chosen)
    most = draw.pick("waves", 1, 99, 99, 99)  # There are fewer than 99, so that keeps them all.
    return k[shuffled[:most]]


def amplitudes(draw, shape):
    """Return complex noise, which is sometimes tiny or huge."""
    return noise(draw.rng, shape, complex) * draw.pick("scale", 1, 1, 1e-20, 1e20)


@contextlib.contextmanager
def in_strips(wanted):
    """If wanted, make Dask's chunks so small that any grid counts as too large for one worker.

    A frame in several chunks is then interpolated in strips, as `_dask/strips.py` describes.
    """
    with dask.config.set({"array.chunk-size": "16B"} if wanted else {}):
        yield
