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

TORSION_CONSTANT = 1.03545894964128  # of the regular hexagon of side 1

# Dividing the periods A by a length, and multiplying B by it, shrinks a grid and keeps its nodes.
unscaled = fl.hexagon_transpose(48)
side = np.hypot(*unscaled.vertices[0])
bar = fl.Grid(unscaled.A / side, unscaled.B * side)
phi = fl.solve.poisson(bar, 2, boundary=0)

stiffness = 2 * phi.integral()
print(f"torsion constant {stiffness:.12f}, boundary residual {phi.boundary_residual:.0e}")
assert abs(stiffness - TORSION_CONSTANT) < 1e-9


def stress(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the size of the shear stress, |∇φ|."""
    return np.hypot(phi.derivative(dx=1)(x, y), phi.derivative(dy=1)(x, y))


# By the divergence theorem, the integral of the stress around the surface is twice the area.
# Gauss's rule takes it along one of the six sides, on which s runs from −1 to 1.
s, weights = np.polynomial.legendre.leggauss(200)
start, end = bar.vertices[:2]
side_points = (np.outer(start, 1 - s) + np.outer(end, 1 + s)) / 2
side_stress = stress(*side_points)
side_integral = side_stress @ weights / 2
assert np.isclose(6 * side_integral, 2 * bar.area, rtol=1e-6)

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
fl.plot.field(phi, left).set_title("Stress function")
xs, ys = np.linspace(bar.vertices.min(axis=0), bar.vertices.max(axis=0), 400).T
figure.colorbar(middle.pcolormesh(xs, ys, stress(xs, ys[:, None]), cmap="magma"))
middle.set(title="Shear stress", aspect="equal", xlabel="x")
right.plot(s / 2, side_stress)
right.set_title(f"Along a side: at most {side_stress.max():.4f}")
right.set(xlabel="from its middle", ylim=(0, None))
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "hexagonal_bar.png", dpi=90)
