"""
A scan to an image
==================

A hexagonal scan with a ragged edge, rounded positions and dead points is saved as a table, read
back, and drawn on square pixels. Its height is smooth, and its phase is a label.
"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl


def true_height(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.cos(1.5 * x + np.sin(y)) * np.cos(y)


# Make the scan: a hexagonal lattice inside a five-lobed outline, with 2% of its heights lost.
spacing = 0.25
row, column = np.indices((61, 61)).reshape(2, -1) - 30
x = spacing * (column + row / 2)
y = spacing * np.sqrt(0.75) * row
height = true_height(x, y)
phase = np.where(height > 0.3, 2, 1)
scanned = np.hypot(x, y) < 5 + 0.6 * np.cos(5 * np.arctan2(y, x))
table = np.column_stack([x, y, height, phase])[scanned]
dead = np.random.default_rng(0).random(len(table)) < 0.02
table[dead, 2] = np.nan

# Save it as an instrument would, and read it back. `read` finds the lattice from the positions.
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "scan.csv")
    header = "x (µm),y (µm),height,phase"
    np.savetxt(path, table, fmt="%.6f", delimiter=",", header=header, comments="", encoding="utf-8")
    heights = fl.read(path, value="height")
    phases = fl.read(path, value="phase")

# The default method suits smooth data. Labels must not be blended, so they take the nearest sample.
axis = np.linspace(-5.7, 5.7, 400)
image = heights.interpolate().raster(axis, axis)
labels = phases.interpolate(method="nearest").raster(axis, axis)

# Pixels outside the scan are NaN.
error = np.sqrt(np.nanmean((image - true_height(axis, axis[:, None])) ** 2))
print(f"spacing {heights.spacing:.4f} {heights.unit}, RMS error {error:.0e}")
assert error < 1e-3
assert set(labels[~np.isnan(labels)]) == {1, 2}

figure, axes = plt.subplots(1, 3, figsize=(10, 3.5), sharex=True, sharey=True, layout="constrained")
axes[0].scatter(*heights.points.T, s=12, c=heights.values, linewidths=0)
axes[1].pcolormesh(axis, axis, image)
axes[2].pcolormesh(axis, axis, labels, cmap="Paired", vmin=0.5, vmax=12.5)
for ax, title in zip(axes, ("The samples", "Height, spectral", "Phase, nearest"), strict=True):
    ax.set(title=title, aspect="equal", xlabel="x (µm)")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "scan.png", dpi=90)
