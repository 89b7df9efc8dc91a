"""ETDRK4 (Cox and Matthews, "Exponential time differencing for stiff systems").

The equation is u_t = Lu + N(u), and φ_k(z) = Σ_j z^j / (j + k)!. With E = exp(hL/2) and
Q = (h/2) φ_1(hL/2), a step of length h from u passes through

    a = E u + Q N(u),    b = E u + Q N(a),    c = E a + Q (2 N(b) - N(u)),

and, with each φ taken at hL, ends at

    exp(hL) u + h (φ_1 - 3φ_2 + 4φ_3) N(u) + h (2φ_2 - 4φ_3) (N(a) + N(b)) + h (4φ_3 - φ_2) N(c).
"""

from fastlattice._solvers.stepping.rates import Rates, product
from fastlattice._solvers.stepping.scheme import Scheme, Stage


def stages(rates: Rates, h: float) -> list[Stage]:
    """Return a, b, c and the new state, as weights of u and of each N so far. None is zero."""
    exp_full, phi1, phi2, phi3 = rates.phi(h)
    exp_half, phi1_half, *_ = rates.phi(h / 2)
    q = h / 2 * phi1_half
    start_weight = h * (phi1 - 3 * phi2 + 4 * phi3)
    midpoint_weight = h * (2 * phi2 - 4 * phi3)
    end_weight = h * (4 * phi3 - phi2)
    return [
        Stage(exp_half, [q]),
        Stage(exp_half, [None, q]),
        Stage(exp_full, [product(exp_half, q) - q, None, 2 * q]),
        Stage(exp_full, [start_weight, midpoint_weight, midpoint_weight, end_weight]),
    ]


SCHEME = Scheme(order=4, times=(0.0, 0.5, 0.5, 1.0), stages=stages)
