"""A convex polygon: what is inside it, and integrals over it."""

import numpy as np

from fastlattice._kernels.measured.outline import INSIDE, OUTSIDE, Targets
from fastlattice._support.checks import Array

# Points this far outside, relative to their size, are on the boundary but for rounding.
_ROUNDING = 1e-12


def _as_complex(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


class Polygon:
    """Corners are complex and anticlockwise. Side k runs from corner k to the next."""

    def __init__(self, vertices: Array, slack: float = 0.0) -> None:
        corners = _as_complex(vertices)
        self.centre = complex(corners.mean())
        self.corners = corners[np.argsort(np.angle(corners - self.centre))]
        self.vertices = np.column_stack([self.corners.real, self.corners.imag])
        self.sides = np.roll(self.corners, -1) - self.corners
        self.normals = -1j * self.sides / np.abs(self.sides)
        self._heights = ((self.corners - self.centre) * self.normals.conj()).real
        self.inradius = float(self._heights.min())
        self.area = float(self._heights @ np.abs(self.sides) / 2)
        self._size = float(np.abs(self.corners).max())
        #: How far the vertices that the user gave may be from these.
        self.vertex_doubt = slack
        self._slack = slack + _ROUNDING * self._size

    def locate(self, targets: Targets) -> Array:
        x, y, inside = targets.xs - self.centre.real, targets.ys - self.centre.imag, True
        with np.errstate(invalid="ignore", over="ignore"):
            for normal, height in zip(self.normals, self._heights, strict=True):
                inside &= x * normal.real + y * normal.imag <= height + self._slack
        return np.where(inside, np.uint8(INSIDE), np.uint8(OUTSIDE))

    def drawn_in(self, points: Array) -> Array:
        """Move points, (N, 2), by a few roundings, so that none on the boundary lies outside it."""
        middle = np.array([self.centre.real, self.centre.imag])
        return points - (points - middle) * (4 * np.finfo(float).eps * self._size / self.inradius)

    def rule(self, degree: int) -> tuple[Array, Array]:
        """Return Gauss–Legendre points and weights, on squares collapsed onto triangles."""
        x, w = np.polynomial.legendre.leggauss(degree // 2 + 2)
        along, out = (x + 1)[:, None, None] / 2, (x + 1)[:, None] / 2
        z = self.centre + out * (self.corners - self.centre + along * self.sides)
        weights = np.outer(w, w)[..., None] / 4 * out * self._heights * np.abs(self.sides)
        return np.column_stack([z.real.ravel(), z.imag.ravel()]), weights.ravel()

    def wave_integrals(self, wavevectors: Array, origin: Array) -> Array:
        """Return the integral of each exp(i k·(x - origin)), by the divergence theorem."""
        k, total = _as_complex(wavevectors).conj(), np.zeros(len(wavevectors), complex)
        for corner, side, normal in zip(
            self.corners - _as_complex(origin), self.sides, self.normals, strict=True
        ):
            along = np.exp(1j * (k * (corner + side / 2)).real) * np.sinc(
                (k * side).real / (2 * np.pi)
            )
            total += (k * normal).real * abs(side) * along
        return np.where(k == 0, self.area, total / (1j * np.abs(np.where(k == 0, 1, k)) ** 2))

    def pole_integrals(self, places: Array, power: int) -> Array:
        """Return the integral of each (z - place)^-power, as (1/2i) ∮ conj(z) f dz."""
        start = self.corners - places[:, None]
        end, turn = start + self.sides, self.sides.conj() / self.sides

        def along(exponent: int) -> Array:
            if exponent == -1:
                return np.log(end / start)
            return (end ** (exponent + 1) - start ** (exponent + 1)) / (exponent + 1)

        # On a side, conj(z - place) is turn (z - place) plus a constant.
        return (turn * along(1 - power) + (start.conj() - turn * start) * along(-power)).sum(
            axis=1
        ) / 2j
