"""The matching of per-component arguments to the components of a system."""

import numpy as np

from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn


def _broadcasts_to(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    if len(shape) != len(target):
        return False
    return all(length in (1, wanted) for length, wanted in zip(shape, target, strict=True))


def for_each_component(table: Array, components: tuple[int, ...], name: str) -> Array:
    """Broadcast a table of the shape (..., modes) to (*components, modes).

    A table with fewer axes goes with the components' last ones, as in NumPy, or else with their
    first ones, since the solver's argument `coupling` acts on the first. `components` is the shape
    of the leading axes of the initial values u0, and `name` is the argument that gave the table.
    """
    *entries, mode_count = table.shape
    ones = [1] * (len(components) - len(entries))
    along_last = (*ones, *entries)
    along_first = (*entries, *ones)
    candidates = [
        np.broadcast_to(table.reshape(*shape, mode_count), (*components, mode_count))
        for shape in dict.fromkeys([along_last, along_first])
        if _broadcasts_to(shape, components)
    ]
    if not candidates:
        raise ValueError(
            f"`{name}` has entries of the shape {tuple(entries)}, and the components of u0 have "
            f"{components}; give one for each component, and couple the components in `coupling` "
            "or `nonlinear`"
        )
    if len(candidates) > 1 and not np.array_equal(candidates[0], candidates[1]):
        warn(
            f"the entries of `{name}` fit both the first and the last of u0's leading axes "
            f"{components}; they are taken along the last, while `coupling` acts on the first; to "
            "choose, nest them as [[a], [b]] for the first axis or as [[a, b]] for the last"
        )
    return candidates[0]
