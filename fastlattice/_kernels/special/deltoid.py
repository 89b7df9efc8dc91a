"""The deltoid's weight, and the map from the deltoid back to the triangle.

In homogeneous coordinates t = (t1, t2, t3), which sum to zero, the triangle is t1 >= 0, t2 >= 0 and
t1 + t2 <= 1. The deltoid is its image under the generalised cosine TC_(0, 1, -1), which is

    z = x + iy = (exp(iθ1) + exp(iθ2) + exp(iθ3)) / 3,
    (θ1, θ2, θ3) = (2π/3) (t2 - t3, t3 - t1, t1 - t2).

Its cusps are at the cube roots of 1, and a third of a turn takes it to itself. So each point is
first turned to |arg z| <= 60°, and the formulas need to keep their digits only at the cusp z = 1.
"""

import math

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._kernels.special.trig import cos_sin_pi
from fastlattice._support.types import Array

_SIN_60 = math.sqrt(0.75)
# The cubic's p and q may miss the condition for real roots by this much, which is some twenty
# roundings. With much less, points that were mapped from the triangle's sides would give NaN. With
# more, points outside would be accepted. test_the_inverse_map_holds_at_edges_and_cusps tries it.
_BOUNDARY_TOLERANCE = 4e-15


@inline
def _towards_first_cusp(x: float, y: float) -> tuple[float, float, int]:
    """Turn z clockwise to |arg z| <= 60°. Return its new x and y, and the thirds of a turn."""
    if _SIN_60 * x >= 0.5 * abs(y):
        return x, y, 0
    if y > 0:
        return _SIN_60 * y - 0.5 * x, -_SIN_60 * x - 0.5 * y, 1
    return -_SIN_60 * y - 0.5 * x, _SIN_60 * x - 0.5 * y, 2


@kernel
def deltoid_weights(alpha: Array, x: Array, y: Array, start: int, stop: int, out: Array) -> None:
    """Write w_α = (4π⁴/27 · bracket)^α inside the deltoid, and zero outside it.

    In Li, Sun and Xu, "Discrete Fourier analysis with lattices on planar domains", the bracket is
    4 - 3(x² + y² + 1)² + 8(x³ - 3xy²). That cancels at the cusps. For the turned point (u, v), the
    same polynomial is written here with its zero at u = 1 as a factor.
    """
    for i in range(start, stop):
        u, v, _ = _towards_first_cusp(x[i], y[i])
        bracket = (1 - u) ** 3 * (1 + 3 * u) - 3 * v * v * (2 * (u * u + 4 * u + 1) + v * v)
        is_outside = bracket < 0 or u > 1
        out[i] = 0.0 if is_outside else (4 * np.pi**4 / 27 * bracket) ** alpha[i]


@inline
def _invert_near_first_cusp(x: float, y: float) -> tuple[float, float]:
    """Return the (t1, t2) of a point with |arg z| <= 60°, or NaN if it is outside the deltoid.

    z is the mean of three waves exp(iθ). Their τ = tan(θ/2) are the roots of

        τ³ + aτ² + bτ + a,    where a = 3y / (1 + 3x) and b = 3(x - 1) / (1 + 3x).

    With σ = τ + a/3 that is σ³ + pσ + q. Inside the deltoid the roots are real, and by Viète's
    formula they are σ = 2r cos(ψ - 2πk/3), where r = √(-p/3) and cos 3ψ = -q / (2r³). Then t1 and
    t2 are the gaps between neighbouring θ, in turns.
    """
    a = 3 * y / (1 + 3 * x)
    b = 3 * (x - 1) / (1 + 3 * x)
    p = b - a * a / 3
    q = a * (1 - b / 3 + a * a * (2 / 27))
    r = math.sqrt(max(-p / 3, 0.0))
    largest_q = 2 * r**3
    if not (p <= _BOUNDARY_TOLERANCE and abs(q) <= largest_q + _BOUNDARY_TOLERANCE):
        return np.nan, np.nan

    cos_3psi = min(max(-q / largest_q, -1.0), 1.0) if largest_q else 0.0
    cos_psi, sin_psi = cos_sin_pi(math.acos(cos_3psi) / (3 * np.pi))
    high = 2 * r * cos_psi - a / 3
    middle = r * (2 * _SIN_60 * sin_psi - cos_psi) - a / 3
    low = -r * (2 * _SIN_60 * sin_psi + cos_psi) - a / 3
    # Each is a difference of two arctangents, written as one.
    t1 = math.atan2(middle - low, 1 + middle * low) / np.pi
    t2 = math.atan2(high - middle, 1 + high * middle) / np.pi
    return t1, t2


@kernel
def triangle_points(x: Array, y: Array, start: int, stop: int, out: Array) -> None:
    """Fill rows of `out` with the t in the triangle that map to (x, y); NaN outside the deltoid."""
    for i in range(start, stop):
        u, v, thirds = _towards_first_cusp(x[i], y[i])
        t1, t2 = _invert_near_first_cusp(u, v)
        for _ in range(thirds):  # The triangle turns by a third whenever the deltoid does.
            t1, t2 = 1 - t1 - t2, t1
        out[i, 0] = t1
        out[i, 1] = t2
        out[i, 2] = -(t1 + t2)
