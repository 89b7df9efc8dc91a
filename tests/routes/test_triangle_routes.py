"""Each route of the cosine and sine transforms, against sums of their basis functions.

Sizes with a suitable factor go by cosets, and the others by halves. Types are NumPy's codes: f and
d are single and double precision, and F and D are their complex forms.
"""

import itertools

import numpy as np
import pytest
from branches import Watch
from reference import error, noise, off_all_alignment

import fastlattice as fl
from fastlattice._transforms import passes, program
from fastlattice._transforms.folded import cosets, halves, symmetric

KINDS = list(itertools.product(["cosine", "sine"], ["hexagon_hexagon", "hexagon_transpose"]))


def basis_at(grid, nodes):
    """Return each basis function (columns) at some of the nodes (rows), given by their indices.

    A cosine is the mean of exp(2πi k·t / 3) over three rotations of k and their mirror images. A
    sine takes the mirror images with a minus sign, and is divided by i. At a node, 3n t has integer
    coordinates, so the phases are reduced exactly, in units of 1 / 9n turns.
    """
    t = np.rint(3 * grid.n * fl.to_homogeneous(grid.points[nodes])).astype(np.int64)
    units_per_turn = 9 * grid.n

    def waves(k):
        phases = (t @ k.T) % units_per_turn
        return np.exp(2j * np.pi / units_per_turn * phases)

    mirror_sign = -1 if grid.basis == "sine" else 1
    total = 0
    for shift in range(3):
        k = np.roll(grid.frequencies, shift, axis=1)
        total = total + waves(k) + mirror_sign * waves(-k[:, [1, 0, 2]])
    return total / (6j if grid.basis == "sine" else 6)


def check(grid, rng, dtype="D", batch=(), workers=1):
    """The inverse is the sum at some nodes, and the forward transform undoes it."""
    if not grid.size:
        return
    bound = 1e-13 if dtype in "dD" else 3e-6
    values = noise(rng, (*batch, grid.size), dtype)
    spectrum = fl.fft(grid, values, "forward", workers=workers)
    # A larger grid is checked at fewer nodes, so that the sums stay about equally quick.
    nodes = rng.permutation(grid.size)[: 200_000 // grid.size + 4]
    basis = basis_at(grid, nodes)
    assert error(spectrum @ basis.T, values[..., nodes]) < bound, grid

    inverse = fl.ifft if dtype in "DF" else fl.irfft
    assert error(inverse(grid, spectrum, "forward", workers=workers), values) < bound, grid

    terms = noise(rng, spectrum.shape, dtype.upper())
    assert error(fl.ifft(grid, terms, "forward")[..., nodes], terms @ basis.T) < bound, grid


def check_a_square(rng):
    """The Xu points are a folded square, and take the same code with another group."""
    square = fl.XuGrid(96)
    values = noise(rng, square.size)
    assert error(fl.irfft(square, fl.rfft(square, values)), values) < 1e-13


def check_awkward_arrays(rng):
    """A strided `out`, a transform in place, an unaligned input, and one that is not finite."""
    grid = fl.TriangleGrid(48)
    values = noise(rng, grid.size, "D")
    expected = fl.fft(grid, values)
    strided = np.empty((grid.size, 2), complex)[:, 0]
    assert error(fl.fft(grid, values, out=strided), expected) < 1e-15
    assert error(fl.fft(grid, values, out=values), expected) < 1e-15
    assert not fl.fft(grid, off_all_alignment(np.zeros(grid.size))).any()
    with pytest.raises(ValueError, match="finite"):
        fl.fft(grid, values * np.nan)


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
@pytest.mark.slow
def test_every_small_size_by_each_route(basis, lattice, rng, monkeypatch):
    for n, fewest in itertools.product(range(1, 61), (1, 99)):
        monkeypatch.setattr(cosets, "_FEWEST_ROWS", fewest)
        symmetric.analysis.cache_clear()
        symmetric.synthesis.cache_clear()
        check(fl.TriangleGrid(n, basis, lattice), rng, "D" if n % 2 else "d")


@pytest.mark.parametrize(("basis", "lattice"), KINDS)
@pytest.mark.parametrize("n", [*(6 * m + m * (m % 2) for m in cosets._MODULI), 211, 296, 720])
def test_large_sizes(n, basis, lattice, rng):
    """There is a size for each modulus of the cosets, and then a prime and two more."""
    dtype = "dDfF"[rng.integers(4)]
    check(fl.TriangleGrid(n, basis, lattice), rng, dtype, workers=2)


def test_every_branch(rng, monkeypatch):
    monkeypatch.setattr(passes, "TILE_BYTES", 2**10)
    monkeypatch.setattr(passes, "_NARROWEST_BYTES", 2**6)
    monkeypatch.setattr(program, "_THREAD_BYTES", 2**10)
    with Watch(cosets, halves, symmetric) as watch:
        for n, kind, dtype in itertools.product((13, 37, 96, 296), KINDS[::3], "dDfF"):
            check(fl.TriangleGrid(n, *kind), rng, dtype, batch=(2,), workers=3)
        check_a_square(rng)
        check_awkward_arrays(rng)
    missed = watch.missed()
    assert not missed, missed


def test_fast_sizes_are_fast():
    """`fast_n` adds less than 17%, and gives a size that can be cut into cosets."""
    for least in range(48, 3000, 7):
        n = fl.TriangleGrid.fast_n(least)
        assert least <= n < 1.17 * least
        assert cosets.modulus(fl._geometry.torus.Torus(((n, 0), (n, 3 * n))))
