"""
A fibre composite
=================

The conductivity across a hexagonal array of fibres, against the series of Perrins, McKenzie and
McPhedran, "Transport properties of regular arrays of cylinders".
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

grid, fibre = fl.Grid.from_cell([[1, 0], [0.5, 0.75**0.5]], (128, 128)), 10


def computed(fraction: float) -> np.ndarray:
    radius = np.sqrt(fraction * grid.area / np.pi)
    return fl.solve.effective_tensor(grid, lambda x, y: np.where(np.hypot(x, y) < radius, fibre, 1))


def series(f: np.ndarray) -> np.ndarray:
    t = (1 + fibre) / (1 - fibre)
    rest = 0.075422 * f**6 / (t - 1.060283 * f**12 / t) + 0.000076 * f**12 / t
    return 1 - 2 * f / (t + f - rest)


fractions = np.linspace(0.1, 0.8, 8)
tensors = np.array([computed(fraction) for fraction in fractions])
print(f"half filled: {tensors[4, 0, 0]:.5f}, and by the series {series(fractions)[4]:.5f}")
assert np.allclose(tensors, tensors[:, :1, :1] * np.eye(2), atol=1e-9)  # isotropic
assert np.allclose(tensors[:, 0, 0], series(fractions), rtol=3e-3)

f, (figure, ax) = np.linspace(0, 0.85), plt.subplots(figsize=(6, 4), layout="constrained")
ax.fill_between(
    f, 1 / (1 - f + f / fibre), 1 - f + f * fibre, color="0.92", label="laminates' bounds"
)
ax.plot(f, series(f), label="series")
ax.plot(fractions, tensors[:, 0, 0], "o", label="effective_tensor")
ax.set(xlabel="fraction of fibre", ylabel="effective conductivity")
ax.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "fibre_composite.png", dpi=90)
