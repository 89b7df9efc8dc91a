"""
A triangular drum
=================

The lowest modes of an equilateral drum with sides of length 1.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import eigsh

import fastlattice as fl

grid = fl.TriangleGrid(24, "sine", vertices=[[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
levels = fl.solve.eigenvalues(grid, 6)

# Lamé's formula, and an iterative solver that sees only the Laplacian's action, both agree.
lame = 16 * np.pi**2 / 9 * np.array([3, 7, 7, 12, 13, 13])
guess = np.random.default_rng(0).normal(size=grid.size)
iterated, modes = eigsh(-fl.operators.laplacian_operator(grid), 8, which="SA", v0=guess, ncv=60)
print("eigenvalues", levels.round(6))
assert np.allclose(levels, lame, rtol=1e-13)
assert np.allclose(iterated[:6], lame, rtol=1e-10)

figure, axes = plt.subplots(2, 3, figsize=(10, 5.2), layout="constrained")
for ax, level, mode in zip(axes.flat, levels, modes.T, strict=False):
    shape = fl.interpolate(grid, mode / mode[np.abs(mode).argmax()])
    assert np.abs(shape(np.linspace(0, 1, 50), 0)).max() < 1e-11  # clamped along a side
    fl.plot.field(shape, ax, cmap="RdBu_r", vmin=-1, vmax=1).set_title(f"λ = {level:.2f}")
    ax.set_axis_off()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "triangular_drum.png", dpi=90)
