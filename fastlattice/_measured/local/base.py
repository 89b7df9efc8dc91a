"""What the local methods have in common, in any dimension."""

from typing import NoReturn

import numpy as np

from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._interpolation.traits import Traits
from fastlattice._support.checks import Array


def local_traits(values: Array, axes: int, settings: Settings) -> Traits:
    """Return the traits for values whose last `axes` axes are a frame. Only rounding is lost."""
    rounding = float(np.finfo(values.dtype).eps)
    return Traits(values.dtype, values.shape[:-axes], rounding, settings.workers)


class LocalInterpolant(Interpolant[Array]):
    """The nearest sample, or a linear blend of those around a point. It has no derivatives."""

    def __init__(self, traits: Traits, method: str) -> None:
        super().__init__(traits)
        self._method = method

    def _derivative(self, orders: tuple[int, ...]) -> NoReturn:
        raise ValueError(
            f"the method {self._method!r} has steps or creases; derivatives need 'spectral'"
        )

    def _along(self, directions: Array, orders: tuple[int, ...]) -> NoReturn:
        self._derivative(orders)
