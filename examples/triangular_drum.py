"""
A triangular drum
=================

The lowest modes of an equilateral drum with sides of length 1. They solve −Δu = λu, with u = 0 on
the sides.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import eigsh

import fastlattice as fl

MODES = 6

# Every function on a sine grid vanishes on the sides.
grid = fl.TriangleGrid(24, "sine", vertices=[[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
eigenvalues = fl.solve.eigenvalues(grid, MODES)
print("eigenvalues", eigenvalues.round(6))

# Lamé's formula is λ = (16π² / 9)(m² + mn + n²), for positive integers m and n.
m, n = np.array([(1, 1), (1, 2), (2, 1), (2, 2), (1, 3), (3, 1)]).T
exact = 16 * np.pi**2 / 9 * (m**2 + m * n + n**2)
assert np.allclose(eigenvalues, exact, rtol=1e-13)

# An iterative solver that sees only the Laplacian's action agrees, and gives the modes too. It is
# asked for two to spare, so that it finds both of the last equal pair.
laplacian = fl.operators.laplacian_operator(grid)
guess = np.random.default_rng(0).normal(size=grid.size)
by_iteration, modes = eigsh(-laplacian, MODES + 2, which="SA", v0=guess, ncv=60)
assert np.allclose(by_iteration[:MODES], exact, rtol=1e-10)

figure, axes = plt.subplots(2, 3, figsize=(10, 5.2), layout="constrained")
for ax, eigenvalue, values in zip(axes.flat, eigenvalues, modes.T[:MODES], strict=True):
    peak = values[np.abs(values).argmax()]
    mode = fl.interpolate(grid, values / peak)
    along_base = mode(np.linspace(0, 1, 50), 0)
    assert np.abs(along_base).max() < 1e-11
    fl.plot.field(mode, ax, cmap="RdBu_r", vmin=-1, vmax=1).set_title(f"λ = {eigenvalue:.2f}")
    ax.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "triangular_drum.png", dpi=90)
