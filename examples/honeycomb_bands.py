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

BANDS = 4
POINTS_PER_LEG = 16

# The potential is the three longest waves of the lattice. Its wells form a honeycomb.
grid = fl.hexagon_transpose(15)
b1, b2 = 2 * np.pi * np.linalg.inv(grid.A)
potential = 6 * sum(np.cos(grid.points @ b) for b in (b1, b2, b1 - b2))

# These are the Brillouin zone's centre, the middle of a side, and a corner.
Gamma = np.zeros(2)
M = b1 / 2
K = (b1 + b2) / 3

# The two lowest bands touch at K, and part linearly, alike in every direction: a cone.
offsets = np.array([[0, 0], [1e-4, 0], [0, 1e-4], [-2e-4, 1e-4]])
energies = fl.solve.bands(grid, K + offsets, BANDS, potential).eigenvalues
gaps = energies[:, 1] - energies[:, 0]
slopes = gaps[1:] / np.linalg.norm(offsets[1:], axis=1)
print(f"gap at K {gaps[0]:.1e}, Dirac velocity {slopes[0] / 2:.4f}")
assert gaps[0] < 1e-9
assert slopes[0] > 1
assert np.allclose(slopes, slopes[0], rtol=1e-3)

# The third band stays well away.
at_K = energies[0]
assert at_K[2] - at_K[1] > 1

# The band diagram follows the usual path, Γ to M to K to Γ.
legs = [np.linspace(*ends, POINTS_PER_LEG) for ends in itertools.pairwise([Gamma, M, K, Gamma])]
path = np.vstack(legs)
step_lengths = np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1)
distance = np.cumsum(step_lengths)
to_M, to_K, to_Gamma = distance.reshape(len(legs), POINTS_PER_LEG)[:, -1]

figure, (cell, diagram) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
fl.plot.field(fl.interpolate(grid, potential), cell).set_title("The potential")
diagram.plot(distance, fl.solve.bands(grid, path, BANDS, potential).eigenvalues)
diagram.annotate(
    "Dirac point",
    xy=(to_K, at_K[0]),
    xytext=(0, 28),
    textcoords="offset points",
    ha="center",
    arrowprops={"arrowstyle": "->"},
)
diagram.set_xticks([0, to_M, to_K, to_Gamma], ["Γ", "M", "K", "Γ"])
diagram.set(title="Bands", ylabel="energy")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "honeycomb_bands.png", dpi=90)
