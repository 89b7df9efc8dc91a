"""
Twisting a hexagonal bar
========================

Prandtl's stress function solves −Δφ = 2, with φ = 0 on the surface. Its integral gives the bar's
stiffness, and its slope is the shear stress, here for a side of 1 and a unit twist and modulus.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

unit = fl.hexagon_transpose(48)
side = np.hypot(*unit.vertices[0])
bar = fl.Grid(unit.A / side, unit.B * side)
phi = fl.solve.poisson(bar, 2, boundary=0)

stiffness = 2 * phi.integral()
print(f"torsion constant {stiffness:.12f}, boundary residual {phi.boundary_residual:.0e}")
assert abs(stiffness - 1.03545894964128) < 1e-9


def stress(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.hypot(phi.derivative(dx=1)(x, y), phi.derivative(dy=1)(x, y))


# The stress along the surface carries the whole twist: its integral is twice the area.
share, weights = np.polynomial.legendre.leggauss(200)
along = bar.vertices[:2].T @ np.stack([1 - share, 1 + share]) / 2
surface = stress(*along)
assert np.isclose(6 * surface @ weights / 2, 2 * bar.area, rtol=1e-6)

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
fl.plot.field(phi, left).set_title("Stress function")
xs, ys = np.linspace(bar.vertices.min(axis=0), bar.vertices.max(axis=0), 400).T
figure.colorbar(middle.pcolormesh(xs, ys, stress(xs, ys[:, None]), cmap="magma"))
middle.set(title="Shear stress", aspect="equal", xlabel="x")
right.plot(share / 2, surface)
right.set(
    title=f"Along a side: at most {surface.max():.4f}", xlabel="from its middle", ylim=(0, None)
)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "hexagonal_bar.png", dpi=90)
