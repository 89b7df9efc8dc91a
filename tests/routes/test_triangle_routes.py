"""Each route of the cosine and sine transforms, against sums of their basis functions."""

import itertools

import numpy as np
import pytest
from branches import Watch
from reference import error, noise

import fastlattice as fl
from fastlattice._transforms import passes, program
from fastlattice._transforms.folded import cosets, halves, symmetric

KINDS = list(itertools.product(["cosine", "sine"], ["hexagon_hexagon", "hexagon_transpose"]))


def basis_at(grid, nodes, waves):
    """The mean of six waves, whose phases are reduced exactly, as thirds of 1/n turns."""
    t = np.rint(3 * grid.n * fl.to_homogeneous(grid.points[nodes])).astype(np.int64)
    total, order = 0, 9 * grid.n
    for turn, way in itertools.product(range(3), (1, -1)):
        k = np.roll(grid.frequencies[waves], turn, axis=1)
        phases = t @ (k if way > 0 else -k[:, [1, 0, 2]]).T % order
        total = total + (way if grid.basis == "sine" else 1) * np.exp(2j * np.pi / order * phases)
    return total / (6j if grid.basis == "sine" else 6)


def check(grid, rng, dtype="D", batch=(), workers=1):
    """The inverse is the sum at some nodes, and the forward transform undoes it."""
    if not grid.size:
        return
    bound = 1e-13 if dtype in "dD" else 3e-6
    values = noise(rng, (*batch, grid.size), dtype)
    spectrum = fl.fft(grid, values, "forward", workers=workers)
    nodes = rng.permutation(grid.size)[: 200_000 // grid.size + 4]
    basis = basis_at(grid, nodes, slice(None))
    assert error(spectrum @ basis.T, values[..., nodes]) < bound, grid
    back = (fl.ifft if dtype in "DF" else fl.irfft)(grid, spectrum, "forward", workers=workers)
    assert error(back, values) < bound, grid
    terms = noise(rng, spectrum.shape, dtype.upper())
    assert error(fl.ifft(grid, terms, "forward")[..., nodes], terms @ basis.T) < bound, grid


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
def test_every_small_size_by_each_route(basis, lattice, rng, monkeypatch):
    for n, fewest in itertools.product(range(1, 61), (1, 99)):
        monkeypatch.setattr(cosets, "_FEWEST_ROWS", fewest)
        symmetric.analysis.cache_clear(), symmetric.synthesis.cache_clear()
        check(fl.TriangleGrid(n, basis, lattice), rng, "dD"[n % 2])


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
@pytest.mark.parametrize("n", [*(6 * m + m * (m % 2) for m in cosets._MODULI), 211, 296, 720])
def test_large_sizes(n, basis, lattice, rng):
    check(fl.TriangleGrid(n, basis, lattice), rng, "dDfF"[rng.integers(4)], workers=2)


def test_every_branch(rng, monkeypatch):
    monkeypatch.setattr(passes, "TILE_BYTES", 2**10)
    monkeypatch.setattr(passes, "_NARROWEST_BYTES", 2**6)
    monkeypatch.setattr(program, "_THREAD_BYTES", 2**10)
    with Watch(cosets, halves, symmetric) as watch:
        for n, kind, dtype in itertools.product((13, 37, 96, 296), KINDS[::3], "dDfF"):
            check(fl.TriangleGrid(n, *kind), rng, dtype, (2,), workers=3)
        square = fl.XuGrid(96)
        values = noise(rng, square.size)
        assert error(fl.irfft(square, fl.rfft(square, values)), values) < 1e-13
        grid = fl.TriangleGrid(48)
        values = noise(rng, grid.size, "D")
        expected, strided = fl.fft(grid, values), np.empty((grid.size, 2), complex)[:, 0]
        assert error(fl.fft(grid, values, out=strided), expected) < 1e-15
        assert error(fl.fft(grid, values, out=values), expected) < 1e-15
        unaligned = np.ndarray(grid.size, float, np.zeros(8 * grid.size + 1, np.uint8), 1)
        assert not fl.fft(grid, unaligned).any()
        with pytest.raises(ValueError, match="finite"):
            fl.fft(grid, values * np.nan)
    missed = watch.missed()
    assert not missed, missed


def test_fast_sizes_are_fast():
    for least in range(48, 3000, 7):
        n = fl.TriangleGrid.fast_n(least)
        assert least <= n < 1.17 * least
        assert cosets.modulus(fl._geometry.torus.Torus(((n, 0), (n, 3 * n))))
