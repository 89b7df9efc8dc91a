"""
A periodic density
==================

A model of diamond's density is sampled on its primitive cell, as a plane-wave code would store it.
The plane through the bonds passes between the samples. With a real file, start from
``fl.read_volume("CHGCAR").interpolate()``.
"""

import itertools
import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

# Lengths are in ångström.
SIDE = 3.567  # of diamond's cubic cell
WIDTH = 0.42  # the standard deviation of each atom's Gaussian
CUTOFF = 6  # Atoms further than this from the origin add nothing that matters here.

# Diamond is a face-centred cubic lattice, with a second atom a quarter of the way up the diagonal.
cell = SIDE / 2 * (1 - np.eye(3))
lattice = np.array(list(itertools.product(range(-4, 5), repeat=3))) @ cell
atoms = np.vstack([lattice, lattice + SIDE / 4])
atoms = atoms[np.linalg.norm(atoms, axis=1) < CUTOFF]


def true_density(points: np.ndarray) -> np.ndarray:
    """Four electrons in a Gaussian around each atom."""
    total = sum(np.exp(-((points - atom) ** 2).sum(axis=-1) / (2 * WIDTH**2)) for atom in atoms)
    return 4 * total / (2 * np.pi * WIDTH**2) ** 1.5


grid = fl.Grid.from_cell(cell, (12, 12, 12))
density = fl.interpolate(grid, true_density(grid.points))

# The cell holds two atoms' electrons, and the interpolant is accurate between the samples.
points = np.random.default_rng(0).uniform(-1, 1, (1000, 3))
error = np.abs(density(points) - true_density(points)).max() / density.values.max()
print(f"{density.integral():.9f} electrons in the cell; largest error {error:.0e} of the peak")
assert np.isclose(density.integral(), 8)
assert error < 1e-7

# The bonds lie in the plane through the origin along [110] and [001].
along_110 = np.array([1, 1, 0]) / np.sqrt(2)
along_001 = np.array([0, 0, 1])
xs = np.linspace(-3.8, 3.8, 380)
ys = np.linspace(-2.3, 3.2, 275)


def on_the_plane(p: fl.Interpolant) -> np.ndarray:
    return p.section([0, 0, 0], along_110, along_001).raster(xs, ys)


gradient = [on_the_plane(density.derivative(*orders)) for orders in np.eye(3, dtype=int)]
pictures = {
    "Density on (1 −1 0), e/Å³": on_the_plane(density),
    "The size of its gradient, e/Å⁴": np.linalg.norm(gradient, axis=0),
}

figure, axes = plt.subplots(1, 2, figsize=(10, 3.3), layout="constrained")
for ax, (title, picture) in zip(axes, pictures.items(), strict=True):
    figure.colorbar(ax.pcolormesh(xs, ys, picture, cmap="magma"))
    ax.set(title=title, aspect="equal", xlabel="along [110] (Å)", ylabel="along [001] (Å)")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "crystal_density.png", dpi=90)
