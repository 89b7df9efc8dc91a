"""Random options for the differential tests, and direct sums that are quick on any size."""

import contextlib
import functools
import itertools

import dask
import dask.array as da
import numpy as np
from reference import NAMED, noise, rotation

import fastlattice as fl


class Undecided(Exception):
    """The draw has more than one right answer."""


def for_each(seeds, check):
    """Run check(draw) for each seed. A failure names its seed and its options."""
    undecided = 0
    for seed in seeds:
        draw = Draw(seed)
        try:
            with dask.config.set(scheduler="synchronous"):
                check(draw)
        except Undecided:
            undecided += 1
            assert undecided <= 2 + len(seeds) / 20
        except Exception as failure:
            failure.add_note(" ".join(f"seed {seed}: {draw.options}".split()))
            raise


class Draw:
    def __init__(self, seed):
        self.rng, self.options = np.random.default_rng(seed), {}

    def note(self, name, value):
        self.options[name] = value
        return value

    def pick(self, name, *choices):
        return self.note(name, choices[self.rng.integers(len(choices))])

    def chance(self, name, probability):
        return self.note(name, self.rng.random() < probability)

    def size(self, most):
        """Small sizes as often as large ones, and half of them quick FFT lengths."""
        n = int(np.exp(self.rng.uniform(0, np.log(most + 1))))
        quick = [m << k for m in (1, 3, 5) for k in range(12) if m << k <= most]
        return n if self.rng.random() < 0.5 else min(quick, key=lambda m: abs(m - n))

    def batch(self):
        return self.pick("batch", (), (), (), (1,), (3,), (2, 2))

    def cell(self):
        rng = self.rng
        shape = [[1, rng.choice([0, 0.5, rng.uniform(-3, 3)])], [0, rng.uniform(0.4, 2.5)]]
        turn = rotation(rng.choice([0, np.pi / 2, rng.uniform(0, 7)])) * [1, rng.choice([1, -1])]
        return turn @ shape * 10 ** rng.choice([0, rng.uniform(-9, 9)])

    def periodic_grid(self, most):
        kind, rng = self.pick("kind", "named", "cell", "pair"), self.rng
        if kind == "named":
            return self.note("grid", NAMED[rng.integers(len(NAMED))](self.size(most * 2 // 3)))
        A, counts = self.cell(), np.diag([self.size(most), self.size(most)])
        if kind == "pair":
            counts[0, 1], counts[1, 0] = rng.integers(-counts.max(), counts.max() + 1, 2)
            counts[0, 0] += counts[0, 0] * counts[1, 1] == counts[0, 1] * counts[1, 0]
        return self.note("grid", fl.Grid(A, np.linalg.inv(A).T @ counts.T))

    def triangle(self, most):
        corners = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]]) @ rotation(self.rng.uniform(0, 7))
        grid = fl.TriangleGrid(
            self.size(most) + 2,
            self.pick("basis", "cosine", "sine"),
            self.pick("lattice", "hexagon_hexagon", "hexagon_transpose"),
            self.pick("vertices", None, corners * self.rng.uniform(0.1, 9)),
        )
        return self.note("grid", grid)

    def tolerance(self, single):
        """Every window width and oversampling, with the ends of the ranges made likely."""
        least = -6 if single else -12.7
        tol = self.pick("tol", None, 1e-6, *10 ** self.rng.uniform(least, -0.5, 8))
        return None if tol is None else float(tol)

    def lazy(self, array):
        return da.from_array(array, tuple(self.rng.integers(n // 3, n) + 1 for n in array.shape))


def waves_at(periods, k, points, order=(0, 0)):
    """Return a derivative of each wave at each point, with phases in extended precision."""
    (a, b), (c, d) = periods.astype(np.longdouble)
    cycles = k @ (np.array([[d, -b], [-c, a]]) / (a * d - b * c))
    phases = cycles @ points.T
    factors = np.prod((2j * np.pi * cycles.astype(float)) ** np.array(order), axis=-1)
    return factors[..., None] * np.exp(2j * np.pi * (phases - np.rint(phases)).astype(float))


def shortest_of(lengths):
    """Mark the least in each row. Lengths that agree to six digits may count as equal."""
    least = lengths.min(axis=1, keepdims=True)
    shortest = lengths <= least * (1 + 1e-10)
    if (shortest != (lengths <= least * (1 + 2e-5))).any():
        raise Undecided
    return shortest


def shared_waves(grid, k, points, order=(0, 0)):
    """The same for the mean of each frequency's shortest aliases, and the size of each."""
    u, v = np.rint(grid.B.T @ grid.A).astype(int)
    back = np.linalg.inv(grid.A)
    while True:  # Lagrange's reduction, so that the nearest aliases are a step or two away
        u, v = sorted((u, v), key=lambda step: np.hypot(*step @ back))
        if not (times := round(0.999999 * (u @ back) @ (v @ back) / np.hypot(*u @ back) ** 2)):
            break
        v = v - times * u
    aliases = k[:, None] + np.array(list(itertools.product(range(-1, 2), repeat=2))) @ [u, v]
    lengths = np.linalg.norm(aliases @ back, axis=-1)
    shortest = shortest_of(lengths)
    waves = waves_at(grid.A, aliases[shortest], points, order)
    return np.add.reduceat(waves, shortest.sum(1).cumsum() - shortest.sum(1)) / shortest.sum(
        1, keepdims=True
    )


def folded_waves(grid, points, order=(0, 0)):
    """Return each of a triangle's basis functions at each point, as a sum of six waves."""
    paper = fl.TriangleGrid(1).vertices[1:]
    periods = np.linalg.solve(paper, grid.vertices[1:] - grid.vertices[0]).T
    periods, total = periods @ fl.hexagon_hexagon(1).A, 0
    for turn in range(3):
        k = np.roll(grid.frequencies, turn, axis=1)
        even, odd = (
            waves_at(periods, image, points - grid.vertices[0], order)
            for image in (k[:, :2], -k[:, 1::-1])
        )
        total = total + ((even - odd) / 6j if grid.basis == "sine" else (even + odd) / 6)
    return total


@functools.cache
def _outward(count):
    return np.array([np.cos(a := np.arange(count) * 2 * np.pi / count), np.sin(a)])


def some_frequencies(draw, grid):
    """Return random frequencies, with those that reach furthest in every direction among them."""
    k, waves = grid.frequencies.reshape(-1, 2), grid.wavevectors.reshape(-1, 2)
    outermost = np.append((waves @ _outward(12)).argmax(axis=0), [k.argmax(0), k.argmin(0)])
    chosen = np.union1d(outermost, draw.rng.integers(len(k), size=8))
    return k[draw.rng.permutation(chosen)[: draw.pick("waves", 1, 99, 99, 99)]]


def amplitudes(draw, shape):
    return noise(draw.rng, shape, complex) * draw.pick("scale", 1, 1, 1e-20, 1e20)


@contextlib.contextmanager
def in_strips(wanted):
    with dask.config.set({"array.chunk-size": "16B"} if wanted else {}):
        yield
