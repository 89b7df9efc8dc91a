"""The one logarithm, around an interpolant and around a resampler."""

import numpy as np
import pytest

import fastlattice as fl
from fastlattice._interpolation.logarithm import take_logarithm, undo_logarithm
from fastlattice._interpolation.settings import Settings

INSIDE, OUTSIDE, LOST = [3.2, 3.1], [99, 0], [np.nan, 0]


@pytest.mark.parametrize("method", ["spectral", "linear"])
@pytest.mark.parametrize("by_resampler", [False, True])
def test_only_targets_outside_get_the_fill_value(method, by_resampler):
    samples = fl.Samples.from_rows(np.zeros((8, 8)))
    settings = Settings(method=method, log=True, fill_value=-3)
    logarithms, inner = take_logarithm(np.exp(samples.points[:, 0]), settings, "")
    targets = [INSIDE, OUTSIDE, LOST]
    if by_resampler:
        result = samples.resampler(targets, method, fill_value=inner.fill_value)(logarithms)
    else:
        p = samples.with_values(logarithms).interpolate(method=method, fill_value=inner.fill_value)
        result = p(targets)
    undo_logarithm(result, settings)
    np.testing.assert_allclose(result, [np.exp(3.2), -3, np.nan], rtol=1e-10)


@pytest.mark.parametrize(
    ("values", "method"), [([1.0, 0.0], "nearest"), ([1j], "linear"), ([1.0], "area")]
)
def test_what_has_no_logarithm_is_refused(values, method):
    with pytest.raises(ValueError, match="the refusal"):
        take_logarithm(np.array(values), Settings(method=method, log=True), "the refusal")
