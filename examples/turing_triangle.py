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

a = 0.1  # the supply of u
b = 0.9  # the supply of v
d = 20  # how many times as fast as u the species v diffuses

# The default basis is of cosines, which have no flux through the sides.
grid = fl.TriangleGrid(160, vertices=80 * np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]]))

# Both species start near their uniform steady state.
steady_u = a + b
steady_v = b / (a + b) ** 2
noise = 0.01 * np.random.default_rng(0).normal(size=(2, grid.size))
start = np.array([[steady_u], [steady_v]]) + noise


@fl.solve.pointwise
def reaction(species: tuple[float, float]) -> tuple[float, float]:
    """All the terms but diffusion and the decay of u, which are linear."""
    u, v = species
    return a + u * u * v, b - u * u * v


run = fl.solve.evolve(
    grid,
    start,
    t=200,
    dt=0.1,
    linear=[lambda kx, ky: -1 - kx**2 - ky**2, lambda kx, ky: -d * (kx**2 + ky**2)],
    nonlinear=reaction,
    dealias=1 / 2,  # A cubic term has no aliasing if half of the band is kept.
)
u = fl.interpolate(grid, run.final.values[0])

# Find the strongest wave, leaving out the first coefficient, which is the mean.
strongest = 1 + np.abs(u.coefficients[1:]).argmax()
k = np.hypot(*grid.wavevectors[strongest])

# Near the steady state, a wave grows at the largest eigenvalue of the linearised equations.
jacobian = [
    [2 * steady_u * steady_v - 1 - k**2, steady_u**2],
    [-2 * steady_u * steady_v, -(steady_u**2) - d * k**2],
]
growth = np.linalg.eigvals(jacobian).real.max()

# The strongest wave is an unstable one, a pattern has formed, and the mean of u is still a + b.
print(f"wavenumber {k:.3f}, which grows at the rate {growth:.3f}; mean {u.mean():.4f}")
assert growth > 0
assert np.ptp(u.values) > 1
assert abs(u.mean() - steady_u) < 1e-3

fl.plot.field(u).set_title(f"u at t = {run.time:g}")
plt.savefig(sys.argv[1] if len(sys.argv) > 1 else "turing_triangle.png", dpi=90)
