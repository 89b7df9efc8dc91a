"""ETDRK4 (Cox and Matthews, "Exponential time differencing for stiff systems")."""

from fastlattice._solvers.stepping.rates import Rates, Stage

ORDER = 4
#: When in a step each N is taken.
TIMES = 0.0, 0.5, 0.5, 1.0


def stages(rates: Rates, h: float) -> list[Stage]:
    """Return the states at which the later N are taken, and then the new state."""
    (whole, first, second, third), (half, push, *_) = rates.phi(h), rates.phi(h / 2)
    push, middle = h / 2 * push, h * (2 * second - 4 * third)
    last = h * (first - 3 * second + 4 * third), middle, middle, h * (4 * third - second)
    return [
        Stage(half, [push]),
        Stage(half, [None, push]),
        Stage(whole, [rates.product(half, push) - push, None, 2 * push]),
        Stage(whole, last),
    ]
