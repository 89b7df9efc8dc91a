"""
Honeycomb bands
===============

Bloch bands of -Δ + V for a honeycomb potential, with the Dirac point at K.
"""

import itertools
import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

grid = fl.hexagon_transpose(15)
b1, b2 = 2 * np.pi * np.linalg.inv(grid.A)
potential = 6 * sum(np.cos(grid.points @ b) for b in (b1, b2, b1 - b2))
corners = {"Γ": 0 * b1, "M": b1 / 2, "K": (b1 + b2) / 3, "Γ ": 0 * b1}

# The two lowest bands touch at K, and part linearly, alike in every direction: a cone.
steps = np.array([[0, 0], [1e-4, 0], [0, 1e-4], [-2e-4, 1e-4]])
dirac, *near = fl.solve.bands(grid, corners["K"] + steps, 4, potential).eigenvalues
slopes = np.diff(near)[:, 0] / np.hypot(*steps[1:].T)
print(f"gap at K {dirac[1] - dirac[0]:.1e}, Dirac velocity {slopes[0] / 2:.4f}")
assert dirac[1] - dirac[0] < 1e-9
assert dirac[2] - dirac[1] > 1
assert slopes[0] > 1
assert np.allclose(slopes, slopes[0], rtol=1e-3)

path = np.vstack([np.linspace(*ends, 16) for ends in itertools.pairwise(corners.values())])
distance = np.cumsum(np.hypot(*np.diff(path, axis=0, prepend=path[:1]).T))
figure, (cell, diagram) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
fl.plot.field(fl.interpolate(grid, potential), cell).set_title("The potential")
diagram.plot(distance, fl.solve.bands(grid, path, 4, potential).eigenvalues)
diagram.annotate(
    "Dirac point",
    (distance[31], dirac[0]),
    (0, 28),
    textcoords="offset points",
    ha="center",
    arrowprops={"arrowstyle": "->"},
)
diagram.set_xticks(distance[[0, 15, 31, 47]], list(corners))
diagram.set(title="Bands", ylabel="energy")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "honeycomb_bands.png", dpi=90)
