"""The options of an interpolation of measured data, in any dimension."""

from typing import Any, NamedTuple

import numpy as np

from fastlattice._support.arrays import as_floating
from fastlattice._support.scalars import as_integer, as_positive, check_choice
from fastlattice._support.threads import worker_count

#: The highest order of the penalty under which gaps are filled. Higher orders continue smooth data
#: more accurately, but magnify noise more and are harder to solve for.
HIGHEST_ORDER = 6
#: The default of `max_hole`, in steps from a sample. A fill's error grows with its depth, so a
#: larger default would return guesses, and a smaller one would leave more holes empty.
MAX_HOLE = 10
#: The values of `method`.
METHODS = ("spectral", "linear", "nearest", "area")


class Settings(NamedTuple):
    """How to interpolate samples on a line, in a plane or in a volume.

    `Samples.interpolate` and `Volume.interpolate` describe the options that users give. Build the
    record with keywords, and call `checked` once before passing it on.
    """

    tol: float | None = None
    method: str = "spectral"
    log: bool = False
    smooth: Any = 0.0  # a length, or until `checked` also "auto"
    fill_value: complex = np.nan
    order: int | None = None
    max_hole: int = MAX_HOLE
    workers: int | None = None
    curved: bool = True  # whether the trend of smooth data may be more than a plane
    denoise: bool = False  # whether noise is estimated and removed; `checked` sets it for "auto"

    @property
    def is_logarithmic(self) -> bool:
        """Whether the logarithm is what is interpolated.

        The nearest sample is the same either way, and exp(log(x)) would only round it.
        """
        return self.log and self.method != "nearest"

    def checked(self) -> "Settings":
        """Refuse bad options, and return the others in their standard form."""
        check_choice(self.method, "method", METHODS)
        check_choice(self.order, "order", (None, *range(1, HIGHEST_ORDER + 1)))
        if self.order and self.method != "spectral":
            raise ValueError(
                f"order is for the spectral method, not for {self.method!r}; "
                f"leave out order={self.order}, or use method='spectral'"
            )
        if self.tol is not None:
            as_positive(self.tol, "tol")
        worker_count(self.workers)
        denoise = isinstance(self.smooth, str)
        if denoise:
            check_choice(self.smooth, "smooth, unless it is a length,", ("auto",))
            smooth = 0.0
        else:
            smooth = as_positive(self.smooth, "smooth", zero=True)
        max_hole = as_integer(self.max_hole, "max_hole", 0)
        return self._replace(smooth=smooth, max_hole=max_hole, denoise=denoise)

    def fill(self, dtype: np.dtype) -> complex:
        """Return `fill_value` in the type of the results, which must hold it."""
        if self.fill_value is None:
            raise TypeError("fill_value must be a number, not None; its default is NaN")
        fill = as_floating(self.fill_value, "fill_value")
        if fill.ndim or not np.can_cast(fill.dtype, dtype, "same_kind"):
            raise ValueError(
                f"fill_value must be one number that {dtype} holds, not {self.fill_value!r}"
            )
        return fill.astype(dtype).flat[0]
