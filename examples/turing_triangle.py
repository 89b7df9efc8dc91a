"""
A Turing pattern on a triangle
==============================

Schnakenberg's two species, between walls that let nothing through:
u_t = Δu + a - u + u²v and v_t = dΔv + b - u²v.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

a, b, d, side = 0.1, 0.9, 20, 80
grid = fl.TriangleGrid(160, vertices=side * np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]]))
steady = np.array([[a + b], [b / (a + b) ** 2]])


@fl.solve.pointwise
def reaction(species: tuple[float, float]) -> tuple[float, float]:
    u, v = species
    return a + u * u * v, b - u * u * v


run = fl.solve.evolve(
    grid,
    steady + 0.01 * np.random.default_rng(0).normal(size=(2, grid.size)),
    t=200,
    dt=0.1,
    linear=[lambda kx, ky: -1 - kx**2 - ky**2, lambda kx, ky: -d * (kx**2 + ky**2)],
    nonlinear=reaction,
    dealias=1 / 2,
)

# The strongest wave is one that theory says is unstable, and the mean of u is still a + b.
u = fl.interpolate(grid, run.final.values[0])
k = np.hypot(*grid.wavevectors[1 + np.abs(u.coefficients[1:]).argmax()])
growth = np.linalg.eigvals([[2 * b - 1 - k * k, 1], [-2 * b, -1 - d * k * k]]).real.max()
print(f"wavenumber {k:.3f}, which grows at the rate {growth:.3f}; mean {u.mean():.4f}")
assert growth > 0 and np.ptp(u.values) > 1 and abs(u.mean() - a - b) < 1e-3

fl.plot.field(u).set_title(f"u at t = {run.time:g}")
plt.savefig(sys.argv[1] if len(sys.argv) > 1 else "turing_triangle.png", dpi=90)
