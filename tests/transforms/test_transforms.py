import numpy as np
import pytest
from hypothesis import given
from reference import H1, NAMED, direct_dft, error, grids, noise

import fastlattice as fl
from fastlattice._transforms.radices import LINE_RADICES, line_radix


def check_against_direct_sum(grid, batch=(), dtypes="dD", bound=1e-13):
    rng = np.random.default_rng(grid.size)
    for dtype, forward, backward in zip(
        dtypes, (fl.rfft, fl.fft), (fl.irfft, fl.ifft), strict=True
    ):
        values = noise(rng, (*batch, *grid.shape), dtype)
        spectrum = direct_dft(grid, values).astype(dtype.upper())
        if forward is fl.rfft:
            spectrum = spectrum[..., : grid.shape[1] // 2 + 1]
        packed = grid.pack(values), grid.pack(spectrum, spectrum=True)
        for layout, (given_values, given_spectrum) in (
            ("rect", (values, spectrum)),
            ("packed", packed),
        ):
            there = forward(grid, given_values, layout=layout)
            back = backward(grid, given_spectrum, layout=layout)
            assert (there.dtype, back.dtype) == (spectrum.dtype, values.dtype)
            assert error(there, given_spectrum) < bound
            assert error(back, given_values) < bound


@pytest.mark.parametrize("case", NAMED)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 13, 18])
def test_named_cases(case, n):
    check_against_direct_sum(case(n))
    check_against_direct_sum(case(n), (2, 3), "fF", 1e-6)


@given(grids())
def test_random_pairs(grid):
    check_against_direct_sum(grid)
    check_against_direct_sum(grid, (3,))


@given(grids())
def test_the_documented_formula(grid):
    values = noise(np.random.default_rng(1), grid.shape, complex)
    waves = np.exp(-1j * np.einsum("pqx,rcx->pqrc", grid.wavevectors, grid.points))
    assert error(fl.fft(grid, values), np.tensordot(waves, values)) < 1e-12


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "grid",
    [
        fl.hexagon_hexagon(211),
        *(fl.Grid(np.eye(2), [[rows, 0], [0, 37]]) for rows in (258, 262, 264, 267, 268, 384)),
        fl.hexagon_hexagon(256),
        fl.Grid(np.eye(2), [[272, 55], [0, 301]]),
        fl.hexagon_transpose(401),
        fl.Grid(H1, 150 * np.eye(2)),
        fl.Grid(np.eye(2), [[331, 0], [97, 389]]),
        fl.Grid.from_cell(np.eye(2), (40_000, 2)),
        fl.Grid.from_cell(np.eye(2), (1, 50_021)),
    ],
)
def test_many_tiles_and_threads(grid, workers, rng):
    values = noise(rng, (2, *grid.shape))
    spectrum = fl.fft(grid, values, workers=workers)
    for row, column in rng.integers(grid.shape, size=(4, 2)):
        direct = (values * np.exp(-1j * grid.points @ grid.wavevectors[row, column])).sum((1, 2))
        assert error(spectrum[:, row, column], direct) < 1e-10
    half = fl.rfft(grid, values, workers=workers)
    assert error(half, spectrum[..., : half.shape[-1]]) < 1e-14
    assert error(fl.irfft(grid, half, workers=workers), values) < 1e-14
    packed = fl.fft(grid, grid.pack(values), layout="packed", workers=workers)
    assert error(grid.unpack(packed, spectrum=True), spectrum) < 1e-14
    assert error(fl.ifft(grid, packed, layout="packed", workers=workers), grid.pack(values)) < 1e-14


def check_against_numpy(shape, dtype, bound, rng):
    grid, values = fl.Grid.from_cell(np.eye(len(shape)), shape), noise(rng, shape, dtype)
    exact = values.astype(complex)
    assert error(fl.fft(grid, values), np.fft.fftn(exact)) < bound
    assert error(fl.ifft(grid, values), np.fft.ifftn(exact)) < bound
    half = np.fft.rfftn(exact.real)
    assert error(fl.rfft(grid, values.real), half) < bound
    assert error(fl.irfft(grid, half.astype(dtype)), exact.real) < bound
    half = exact[..., : shape[-1] // 2 + 1]  # not the spectrum of anything real
    expected = np.fft.irfftn(half, shape, range(len(shape)))
    assert error(fl.irfft(grid, half.astype(dtype)), expected) < bound


in_both_precisions = pytest.mark.parametrize(("dtype", "bound"), [("D", 1e-15), ("F", 1e-6)])


@pytest.mark.parametrize("length", [384, 512, 768, 1024, 1536, 2048, 3072, 4096, 8192])
@in_both_precisions
def test_lengths_with_a_first_stage(length, dtype, bound, rng):
    check_against_numpy((5, length), dtype, bound, rng)


@in_both_precisions
def test_every_way_to_cut_a_line(dtype, bound, rng):
    shortest = {line_radix(length, dtype == "F"): length for length in range(2000, 1, -1)}
    assert set(shortest) == {1, *LINE_RADICES}
    for length in shortest.values():
        check_against_numpy((3, length), dtype, bound, rng)
        check_against_numpy((3, 2 * length), dtype, bound, rng)


@in_both_precisions
def test_every_short_length_along_each_axis(dtype, bound, rng):
    for length in [*range(1, 73), 216, 270, 500]:
        for shape in (length, 6), (6, length), (length, 2, 4):
            check_against_numpy(shape, dtype, 2 * bound, rng)


def test_an_array_larger_than_the_cache(rng):
    check_against_numpy((512, 8200), "F", 1e-6, rng)


@pytest.mark.parametrize("norm", ["backward", "ortho", "forward", None])
@pytest.mark.parametrize("shape", [(6, 9), (70, 51)])
def test_norms_match_numpy(norm, shape, rng):
    grid, values = fl.Grid.from_cell([[1, 0], [0.3, 2]], shape), noise(rng, shape)
    half = np.fft.rfft2(values, norm=norm)
    assert error(fl.fft(grid, values, norm), np.fft.fft2(values, norm=norm)) < 1e-14
    assert error(fl.ifft(grid, values, norm), np.fft.ifft2(values, norm=norm)) < 1e-14
    assert error(fl.rfft(grid, values, norm), half) < 1e-14
    assert error(fl.irfft(grid, half, norm), values) < 1e-14


@pytest.mark.parametrize("grid", [fl.hexagon_transpose(8), fl.hexagon_hexagon(256)])
def test_any_array_in_and_out(grid, rng):
    values = noise(rng, grid.shape, complex)
    expected = fl.fft(grid, values)
    for other in (np.asfortranarray(values), values.astype(">c16"), values.tolist()):
        assert error(fl.fft(grid, other), expected) < 1e-15
    strided = np.empty((*grid.shape, 2), complex)[..., 0]
    for out in (strided, np.empty_like(values)):
        assert fl.fft(grid, values, out=out) is out
        assert error(out, expected) < 1e-15
    shared = np.append(values, np.zeros(5))
    overlapping = shared[:-5].reshape(grid.shape), shared[5:].reshape(grid.shape)
    assert error(fl.fft(grid, overlapping[0], out=overlapping[1]), expected) < 1e-15
    packed = grid.pack(values)
    fl.fft(grid, packed, layout="packed", out=packed)
    assert error(packed, grid.pack(expected, spectrum=True)) < 1e-15
    assert error(fl.fft(grid, values, out=values), expected) < 1e-15
    assert fl.fft(grid, np.ones((0, *grid.shape), int)).shape == (0, *grid.shape)


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
@pytest.mark.parametrize("batch", [(), (2,)])
def test_non_finite_samples(bad, batch):
    grid = fl.hexagon_transpose(6)
    values = np.ones((*batch, 6, 6), complex)
    values[..., 2, 3] = bad
    for call in (fl.fft, fl.ifft, fl.interpolate):
        with pytest.raises(ValueError, match=r"finite.*2, 3"):
            call(grid, values)
    for column in range(4):
        with pytest.raises(ValueError, match="finite"):
            fl.irfft(grid, np.roll(values, column - 3, axis=-1)[..., :4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": np.ones((4, 5))}, r"shape \(\.\.\., 4, 4\)"),
        ({"values": np.ones((4, 4), complex)}, "real"),
        ({"values": np.full((4, 4), "a")}, "numbers"),
        ({"values": np.ma.masked_equal(np.eye(4), 1)}, "finite"),
        ({"values": np.broadcast_to(1.0, (10**11, 4, 4))}, "GiB"),
        ({"norm": "unit"}, "norm"),
        ({"layout": "hex"}, "layout"),
        ({"workers": 0}, "workers"),
        ({"out": np.empty((4, 3))}, "complex128"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        fl.rfft(fl.hexagon_transpose(4), **{"values": np.ones((4, 4)), **options})


@pytest.mark.parametrize("grid", [fl.square_square(8), fl.square_square(32), fl.XuGrid(63)])
@pytest.mark.parametrize("dtype", "fd")
@pytest.mark.parametrize("transform", [fl.fft, fl.rfft])
def test_overflow_in_any_coefficient(grid, dtype, transform):
    wave = grid.sample(lambda x, y: np.cos(8 * np.pi * x) if grid.area == 1 else x * y)
    with pytest.raises(ValueError, match="small enough"):
        transform(grid, (np.finfo(dtype).max / 50 * wave).astype(dtype))


@pytest.mark.parametrize("grid", [fl.bcc(24), fl.Grid.from_cell(np.eye(3), (5, 48, 30))])
def test_a_volume_is_inverted_in_place(grid, rng):
    values = noise(rng, grid.shape, complex)
    spectrum = fl.fft(grid, values)
    assert error(fl.ifft(grid, spectrum, out=spectrum), values) < 1e-14
