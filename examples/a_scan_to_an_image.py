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


def height(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.cos(1.5 * x + np.sin(y)) * np.cos(y)


rng, (row, column) = np.random.default_rng(0), np.indices((61, 61)).reshape(2, -1) - 30
x, y = 0.25 * (column + row / 2), 0.25 * np.sqrt(0.75) * row
scanned = np.hypot(x, y) < 5 + 0.6 * np.cos(5 * np.arctan2(y, x))
table = np.column_stack([x, y, height(x, y), 1 + (height(x, y) > 0.3)])[scanned]
table[rng.random(len(table)) < 0.02, 2] = np.nan

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "scan.csv")
    np.savetxt(
        path, table, "%.6f", ",", header="x (µm),y (µm),height,phase", comments="", encoding="utf-8"
    )
    heights, phases = fl.read(path, value="height"), fl.read(path, value="phase")

xs = ys = np.linspace(-5.7, 5.7, 400)
image = heights.interpolate().raster(xs, ys)
labels = phases.interpolate(method="nearest").raster(xs, ys)

error = np.sqrt(np.nanmean((image - height(xs, ys[:, None])) ** 2))
print(f"spacing {heights.spacing:.4f} {heights.unit}, RMS error {error:.0e}")
assert error < 1e-3
assert set(labels[~np.isnan(labels)]) == {1, 2}

figure, axes = plt.subplots(1, 3, figsize=(10, 3.5), sharex=True, sharey=True, layout="constrained")
axes[0].scatter(*heights.points.T, 12, heights.values, linewidths=0)
axes[1].pcolormesh(xs, ys, image)
axes[2].pcolormesh(xs, ys, labels, cmap="Paired", vmin=0.5, vmax=12.5)
for ax, title in zip(axes, ("The samples", "Height, spectral", "Phase, nearest"), strict=True):
    ax.set(title=title, aspect="equal", xlabel="x (µm)")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "scan.png", dpi=90)
