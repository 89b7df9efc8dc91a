"""Every option of the transforms, drawn together, against the direct sum."""

import numpy as np
import pytest
from drawing import folded_waves, for_each
from reference import error, node_waves, noise

import fastlattice as fl

POWER = {"backward": 0, "ortho": 0.5, "forward": 1}


def called(draw, transform, grid, given, expected_type, **options):
    """Call a transform on some form of `given`, into some form of `out`."""
    before = given.copy()
    form = draw.pick(
        transform.__name__, *["new", "out", "strided", "in place", "offset"] * 6, "lazy"
    )
    if form == "lazy":
        return transform(grid, draw.lazy(given), **options).compute()
    result = transform(grid, np.asfortranarray(given) if form == "strided" else given, **options)
    assert result.dtype == expected_type
    out = np.full((*result.shape, 2), np.nan, result.dtype)[..., 0]
    if form == "offset":  # aligned to its reals, and to nothing larger
        reals = np.empty(out.nbytes // out.real.itemsize + 1, out.real.dtype)
        out = reals[1:].view(out.dtype).reshape(out.shape)
    elif form != "strided":
        out = out.copy()
    if form == "in place" and (given.shape, given.dtype) == (out.shape, out.dtype):
        out[...] = given
        return transform(grid, out, out=out, **options)
    if form != "new":
        assert transform(grid, given, out=out, **options) is out
        result = out
    np.testing.assert_array_equal(given, before)
    return result


def check(draw):
    dtype, batch, norm = draw.pick("dtype", *"fdFD"), draw.batch(), draw.pick("norm", *POWER)
    periodic, most = draw.chance("periodic", 0.85), draw.pick("most", *[16, 80] * 10, 600)
    grid = draw.periodic_grid(most) if periodic else draw.triangle(min(most, 24))
    half = dtype in "fd" and draw.chance("half", 0.7)
    packed, bound = periodic and draw.chance("packed", 0.3), 1e-6 if dtype in "fF" else 1e-13
    forward, backward = (fl.rfft, fl.irfft) if half else (fl.fft, fl.ifft)
    options = {"norm": norm, "workers": draw.pick("workers", None, 1, 2, 3)}
    options["layout"] = "packed" if packed else "rect"
    values = noise(draw.rng, (*batch, *grid.shape), dtype)
    given = grid.pack(values) if packed else values
    spectrum = called(draw, forward, grid, given, dtype.upper(), **options)
    back = called(draw, backward, grid, spectrum, dtype if half else dtype.upper(), **options)
    assert error(back, given) < bound
    if periodic:
        spectrum = grid.unpack(spectrum, spectrum=True) if packed else spectrum
        row, column = draw.rng.integers(spectrum.shape[-2:], size=(4, 2)).T
        waves = node_waves(grid, grid.frequencies[row, column]).conj()
        expected = values.reshape(*batch, -1) @ waves.T / grid.size ** POWER[norm]
        typical = grid.size ** (0.5 - POWER[norm]) * np.abs(values).max()
        assert np.abs(spectrum[..., row, column] - expected).max() < bound * typical
    else:
        nodes = grid.n**2 * (3 if grid.lattice == "hexagon_hexagon" else 1)
        terms = spectrum / nodes ** (1 - POWER[norm])
        assert error(terms @ folded_waves(grid, grid.points), values) < bound


@pytest.mark.draws(400, 50_000)
def test_transforms(seeds):
    for_each(seeds, check)
