"""The checks on single numbers and on choices."""

import math
import operator
from collections.abc import Collection

import numpy as np

from fastlattice._support.types import Unchecked


def as_integer(value: Unchecked, name: str, least: int = 1) -> int:
    """Return `value` as an int that is at least `least`. A float is refused, even a whole one."""
    try:
        number = operator.index(value)
    except TypeError:
        advice = _advice_for_one_number(value)
        if isinstance(value, float | np.floating) and math.isfinite(value):
            advice = f"; write {round(value)} if that is meant"
        raise TypeError(f"{name} must be an integer, not {_described(value)}{advice}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number


def as_positive(value: Unchecked, name: str, *, zero: bool = False) -> float:
    """Return `value` as a finite float above zero (or equal to it, with `zero`)."""
    if isinstance(value, np.complexfloating):  # float() would drop its imaginary part
        raise _not_a_real_number(value, name)
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise _not_a_real_number(value, name) from None
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        wanted = "zero or positive" if zero else "positive"
        raise ValueError(f"{name} must be finite and {wanted}, not {value!r}")
    return number


def _described(value: object) -> str:
    """Return a value as a message shows it. An array is given only by its shape."""
    shape = getattr(value, "shape", ())
    return f"an array of shape {shape}" if shape else repr(value)


def _not_a_real_number(value: object, name: str) -> TypeError:
    return TypeError(
        f"{name} must be a real number, not {_described(value)}{_advice_for_one_number(value)}"
    )


def _advice_for_one_number(value: object) -> str:
    """Return the end of the message for something that was given in place of one real number."""
    if isinstance(value, complex | np.complexfloating):
        return "; pass its real part if the imaginary part is only rounding error"
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        return "; pass a single number"
    if callable(value):
        return "; pass a constant, since it cannot be a function"
    return ""


def check_choice(value: object, name: str, choices: Collection[object]) -> None:
    """Raise unless `value` is one of the choices. A string of choices lists single letters."""
    is_array = getattr(value, "ndim", 0) > 0  # It cannot be compared with a choice.
    if is_array or value not in tuple(choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {_described(value)}")
