"""Every option of the planar transforms, drawn together, against the direct sum.

Each draw transforms noise and transforms it back, with the arrays laid out in memory in some way.
The round trip must return the noise, and the spectrum must match its definition. Types are NumPy's
codes: f and d are single and double precision, and F and D are their complex forms.
"""

import numpy as np
import pytest
from drawing import folded_waves, for_each
from reference import error, node_waves, noise, off_vector_alignment

import fastlattice as fl

# Under each norm, the forward transform is divided by this power of the number of nodes.
NORM_POWERS = {"backward": 0, "ortho": 0.5, "forward": 1}
# Dask is slow on small arrays, so it is drawn seldom.
FORMS = [*["new", "out", "strided", "in place", "offset"] * 6, "lazy"]


def blank_like(result, form):
    """Return an `out` full of NaN, which is strided, off its alignment, or else ordinary."""
    strided = np.full((*result.shape, 2), np.nan, result.dtype)[..., 0]
    if form == "strided":
        return strided
    if form == "offset":
        return off_vector_alignment(strided)
    return strided.copy()


def transform_somehow(draw, transform, grid, source, result_type, **options):
    """Call a transform on some form of `source`, into some form of `out`."""
    form = draw.pick(transform.__name__, *FORMS)
    if form == "lazy":
        return transform(grid, draw.lazy(source), **options).compute()
    before = source.copy()
    result = transform(grid, np.asfortranarray(source) if form == "strided" else source, **options)
    assert result.dtype == result_type

    out = blank_like(result, form)
    if form == "in place" and source.shape == out.shape and source.dtype == out.dtype:
        out[...] = source
        return transform(grid, out, out=out, **options)
    if form != "new":
        result = transform(grid, source, out=out, **options)
        assert result is out
    np.testing.assert_array_equal(source, before)
    return result


def check_periodic_spectrum(rng, grid, values, spectrum, norm, bound):
    """Compare four random entries with the defining sum."""
    power = NORM_POWERS[norm]
    row, column = rng.integers(spectrum.shape[-2:], size=(4, 2)).T
    waves = node_waves(grid, grid.frequencies[row, column])
    frames = values.reshape(*values.shape[:-2], -1)
    expected = frames @ waves.conj().T / grid.size**power
    typical = grid.size ** (0.5 - power) * np.abs(values).max()
    assert np.abs(spectrum[..., row, column] - expected).max() < bound * typical


def check_triangle_spectrum(grid, values, spectrum, norm, bound):
    """The basis functions, weighted by the spectrum, must sum to the values at the nodes."""
    unfolded_nodes = 3 * grid.n**2 if grid.lattice == "hexagon_hexagon" else grid.n**2
    terms = spectrum / unfolded_nodes ** (1 - NORM_POWERS[norm])
    assert error(terms @ folded_waves(grid, grid.points), values) < bound


def check(draw):
    """Draw a grid and the options, and check the round trip and the spectrum."""
    dtype = draw.pick("dtype", *"fdFD")
    batch = draw.batch()
    norm = draw.pick("norm", *NORM_POWERS)
    periodic = draw.chance("periodic", 0.85)
    most = draw.pick("most", *[16, 80] * 10, 600)
    grid = draw.periodic_grid(most) if periodic else draw.triangle(min(most, 24))
    half_spectrum = dtype in "fd" and draw.chance("half", 0.7)
    packed = periodic and draw.chance("packed", 0.3)
    options = {
        "norm": norm,
        "workers": draw.pick("workers", None, 1, 2, 3),
        "layout": "packed" if packed else "rect",
    }
    values = noise(draw.rng, (*batch, *grid.shape), dtype)

    forward = fl.rfft if half_spectrum else fl.fft
    inverse = fl.irfft if half_spectrum else fl.ifft
    complex_type = dtype.upper()
    restored_type = dtype if half_spectrum else complex_type
    bound = 1e-6 if dtype in "fF" else 1e-13
    source = grid.pack(values) if packed else values
    spectrum = transform_somehow(draw, forward, grid, source, complex_type, **options)
    restored = transform_somehow(draw, inverse, grid, spectrum, restored_type, **options)
    assert error(restored, source) < bound

    if packed:
        spectrum = grid.unpack(spectrum, spectrum=True)
    if periodic:
        check_periodic_spectrum(draw.rng, grid, values, spectrum, norm, bound)
    else:
        check_triangle_spectrum(grid, values, spectrum, norm, bound)


@pytest.mark.draws(400, 50_000)
def test_transforms(seeds):
    for_each(seeds, check)
