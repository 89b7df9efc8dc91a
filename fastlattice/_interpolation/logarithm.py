"""Interpolation of positive values through their logarithm: p(x) = exp(I[log f](x)).

The interpolation I may be an interpolant or a `Resampler`, in any dimension::

    logarithms, inner_settings = take_logarithm(values, settings, refusal)
    result = ...  # interpolate `logarithms` with `inner_settings`
    undo_logarithm(result, settings)

Both steps do nothing unless `settings.log` is set, so a caller needs no branch of its own. The
method "nearest" gives the same result either way, so its values are checked but not transformed.
That is the only case in which `settings.is_logarithmic` differs from `settings.log`.
"""

import numpy as np

from fastlattice._interpolation.settings import Settings
from fastlattice._support.types import Array

# This marks the targets outside the data until the logarithm is undone. No positive number has
# this logarithm, and it differs from the NaN of a target that is not finite, which must stay NaN.
_OUTSIDE = -np.inf


def has_logarithm(values: Array) -> bool:
    """Tell whether the values are real and positive. A NaN is a missing sample, and is allowed."""
    return values.dtype.kind != "c" and not (values <= 0).any()


def take_logarithm(values: Array, settings: Settings, refusal: str) -> tuple[Array, Settings]:
    """Return what to interpolate in place of the values, and the settings to do it with.

    `refusal` is the message of the ValueError for values that have no logarithm, and for the
    method "area", whose totals the logarithm would not conserve.
    """
    if settings.log and (settings.method == "area" or not has_logarithm(values)):
        raise ValueError(refusal)
    if not settings.is_logarithmic:
        return values, settings
    return np.log(values), settings._replace(log=False, fill_value=_OUTSIDE)


def undo_logarithm(result: Array, settings: Settings) -> None:
    """Exponentiate in place, and put the caller's fill value at the targets outside the data.

    `settings` are those that were given to `take_logarithm`, not those that it returned.
    """
    if not settings.is_logarithmic:
        return
    outside = result == _OUTSIDE
    with np.errstate(over="ignore"):
        np.exp(result, out=result)
    if outside.any():
        result[outside] = settings.fill(result.dtype)
