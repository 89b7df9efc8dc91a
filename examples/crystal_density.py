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

SIDE, WIDTH = 3.567, 0.42  # ångström
cell = SIDE / 2 * (1 - np.eye(3))
repeats = np.array(list(itertools.product(range(-4, 5), repeat=3))) @ cell
atoms = np.vstack([repeats, repeats + SIDE / 4])


def density(points: np.ndarray) -> np.ndarray:
    """Four electrons in a Gaussian around each atom."""
    near = atoms[np.linalg.norm(atoms, axis=1) < 6]
    total = sum(np.exp(-((points - atom) ** 2).sum(axis=-1) / (2 * WIDTH**2)) for atom in near)
    return 4 * total / (2 * np.pi * WIDTH**2) ** 1.5


grid = fl.Grid.from_cell(cell, (12, 12, 12))
p = fl.interpolate(grid, density(grid.points))

points = np.random.default_rng(0).uniform(-1, 1, (1000, 3))
error = np.abs(p(points) - density(points)).max() / p.values.max()
print(f"{p.integral():.9f} electrons in the cell; largest error {error:.0e} of the peak")
assert np.isclose(p.integral(), 8) and error < 1e-7

u, v = np.array([1, 1, 0]) / np.sqrt(2), np.array([0, 0, 1])
a, b = np.linspace(-3.8, 3.8, 380), np.linspace(-2.3, 3.2, 275)
slope = np.sqrt(
    sum(p.derivative(*d).section([0, 0, 0], u, v).raster(a, b) ** 2 for d in np.eye(3, dtype=int))
)
pictures = {
    "Density on (1 −1 0), e/Å³": p.section([0, 0, 0], u, v).raster(a, b),
    "The size of its gradient, e/Å⁴": slope,
}

figure, axes = plt.subplots(1, 2, figsize=(10, 3.3), layout="constrained")
for ax, (title, picture) in zip(axes, pictures.items(), strict=True):
    figure.colorbar(ax.pcolormesh(a, b, picture, cmap="magma"))
    ax.set(title=title, aspect="equal", xlabel="along [110] (Å)", ylabel="along [001] (Å)")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "crystal_density.png", dpi=90)
