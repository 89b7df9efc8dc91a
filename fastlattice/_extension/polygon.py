"""A convex polygon: what is inside it, and integrals over it.

It is the domain of a function on a triangle or on one cell. Such a function is an `Expansion`, a
sum of polynomials, waves and poles, so there is a way to integrate each of those three.

A point or a vector (x, y) is held as the complex number x + iy. The inner product of two of them is
then Re(conj(a) b).
"""

import numpy as np

from fastlattice._kernels.measured.outline import INSIDE, OUTSIDE, Targets
from fastlattice._support.types import Array

# The corners' magnitude is the largest |corner|, to which rounding errors are proportional.
# A point that is outside by this fraction of it counts as on the boundary. That allows for a few
# thousand roundings in how the point was computed, and is too near for extrapolation to matter.
_ROUNDING = 1e-12
# `drawn_in` moves each side inwards by at least this fraction of the corners' magnitude, which is
# more than the rounding of a point on it.
_INWARD_SHIFT = 4 * np.finfo(float).eps


def _as_complex(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


class Polygon:
    """A convex polygon, from its vertices, (corners, 2), in any order.

    Attributes
    ----------
    corners : ndarray
        The vertices as complex numbers, anticlockwise. `vertices` has the same as pairs of reals.
    sides, normals : ndarray
        The vector from each corner to the next, and that side's outward unit normal.
    centre : complex
        The mean of the corners.
    inradius : float
        The distance from the centre to the nearest side.
    area : float
    vertex_doubt : float
        How far these vertices may be from the ones that the user gave, which may have been rounded.
        `locate` counts a point that is this far outside as inside.
    """

    def __init__(self, vertices: Array, vertex_doubt: float = 0.0) -> None:
        corners = _as_complex(vertices)
        self.centre = complex(corners.mean())
        self.corners = corners[np.argsort(np.angle(corners - self.centre))]
        self.vertices = np.column_stack([self.corners.real, self.corners.imag])
        self.sides = np.roll(self.corners, -1) - self.corners
        self.normals = -1j * self.sides / np.abs(self.sides)
        # A side's height is its distance from the centre.
        self._heights = ((self.corners - self.centre) * self.normals.conj()).real
        self.inradius = float(self._heights.min())
        self.area = float(self._heights @ np.abs(self.sides) / 2)
        self.vertex_doubt = vertex_doubt
        self._magnitude = float(np.abs(self.corners).max())
        self._slack = vertex_doubt + _ROUNDING * self._magnitude

    def locate(self, targets: Targets) -> Array:
        """Return INSIDE or OUTSIDE for each target. The boundary is inside, and NaN is outside."""
        x = targets.xs - self.centre.real
        y = targets.ys - self.centre.imag
        is_inside = np.ones(len(x), bool)
        with np.errstate(invalid="ignore", over="ignore"):
            for normal, height in zip(self.normals, self._heights, strict=True):
                is_inside &= x * normal.real + y * normal.imag <= height + self._slack
        return np.where(is_inside, np.uint8(INSIDE), np.uint8(OUTSIDE))

    def drawn_in(self, points: Array) -> Array:
        """Move points, (N, 2), towards the centre, so that rounding leaves none of them outside."""
        centre = np.array([self.centre.real, self.centre.imag])
        shrinkage = _INWARD_SHIFT * self._magnitude / self.inradius
        return points - (points - centre) * shrinkage

    def rule(self, degree: int) -> tuple[Array, Array]:
        """Return the points and weights of a rule that is exact up to this total degree.

        Each side makes a triangle with the centre. The unit square of (s, r) is mapped onto it by

            z = centre + r (corner - centre + s side),    dA = r height |side| ds dr,

        and Gauss–Legendre points are taken along s and r. The factor r in dA raises the degree by
        one, so there are enough points for degree + 1.
        """
        nodes, weights = np.polynomial.legendre.leggauss(degree // 2 + 2)
        # The arrays broadcast along the axes (s, r, side).
        s = (nodes + 1)[:, None, None] / 2
        r = (nodes + 1)[:, None] / 2
        z = self.centre + r * (self.corners - self.centre + s * self.sides)
        on_square = np.outer(weights, weights)[..., None] / 4
        on_triangles = on_square * r * self._heights * np.abs(self.sides)
        return np.column_stack([z.real.ravel(), z.imag.ravel()]), on_triangles.ravel()

    def wave_integrals(self, wavevectors: Array, origin: Array) -> Array:
        """Return the integral of each wave exp(i k·(x - origin)) over the polygon.

        The wave is the divergence of itself times k / (i |k|²). So by the divergence theorem, the
        integral is a sum over the sides, in which m is a side's middle, less the origin:

            Σ (k·normal) |side| exp(i k·m) sin(k·side / 2) / (k·side / 2) / (i |k|²).
        """
        conj_k = _as_complex(wavevectors).conj()
        corners = self.corners - _as_complex(origin)
        flux = np.zeros(len(wavevectors), complex)
        for corner, side, normal in zip(corners, self.sides, self.normals, strict=True):
            phase_at_middle = (conj_k * (corner + side / 2)).real
            cycles_along_side = (conj_k * side).real / (2 * np.pi)
            mean_on_side = np.exp(1j * phase_at_middle) * np.sinc(cycles_along_side)
            flux += (conj_k * normal).real * abs(side) * mean_on_side
        is_constant = conj_k == 0
        k_squared = np.abs(np.where(is_constant, 1, conj_k)) ** 2
        return np.where(is_constant, self.area, flux / (1j * k_squared))

    def pole_integrals(self, poles: Array, power: int) -> Array:
        """Return the integral of w^-power over the polygon, for w = z - pole and each pole outside.

        By Green's theorem it is ∮ conj(w) w^-power dw / 2i. Along a side that starts at w_start,

            conj(w) = a w + b,    a = conj(side) / side,    b = conj(w_start) - a w_start.

        So only powers of w have to be integrated.
        """
        w_start = self.corners - poles[:, None]
        w_end = w_start + self.sides
        a = self.sides.conj() / self.sides
        b = w_start.conj() - a * w_start

        def integral_of_power(exponent: int) -> Array:
            if exponent == -1:
                # A side subtends less than π at the pole, so the principal branch is the right one.
                return np.log(w_end / w_start)
            return (w_end ** (exponent + 1) - w_start ** (exponent + 1)) / (exponent + 1)

        along_sides = a * integral_of_power(1 - power) + b * integral_of_power(-power)
        return along_sides.sum(axis=1) / 2j
