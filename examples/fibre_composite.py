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

CONTRAST = 10  # the fibres' conductivity, where that of their surroundings is 1

grid = fl.Grid.from_cell([[1, 0], [0.5, 0.75**0.5]], (128, 128))


def conductivity_tensor(fraction: float) -> np.ndarray:
    """Return the effective conductivity if one round fibre fills a fraction of each cell."""
    radius = np.sqrt(fraction * grid.area / np.pi)
    return fl.solve.effective_tensor(
        grid, lambda x, y: np.where(np.hypot(x, y) < radius, CONTRAST, 1)
    )


def series(f: np.ndarray) -> np.ndarray:
    """Return their series in the fraction f. Without its correction it is Maxwell's formula."""
    t = (1 + CONTRAST) / (1 - CONTRAST)
    correction = 0.075422 * f**6 / (t - 1.060283 * f**12 / t) + 0.000076 * f**12 / t
    return 1 - 2 * f / (t + f - correction)


fractions = np.linspace(0.1, 0.8, 8)
tensors = np.array([conductivity_tensor(fraction) for fraction in fractions])
conductivities = tensors[:, 0, 0]
expected = series(fractions)
print(f"half filled: {conductivities[4]:.5f}, and by the series {expected[4]:.5f}")

# A hexagonal array conducts alike in every direction, so each tensor is a multiple of the identity.
assert np.allclose(tensors, conductivities[:, None, None] * np.eye(2), atol=1e-9)
assert np.allclose(conductivities, expected, rtol=3e-3)

# Every mixture lies between a laminate's conductivities across its layers and along them.
f = np.linspace(0, 0.85)
across_layers = 1 / (1 - f + f / CONTRAST)
along_layers = 1 - f + f * CONTRAST

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.fill_between(f, across_layers, along_layers, color="0.92", label="laminates' bounds")
ax.plot(f, series(f), label="series")
ax.plot(fractions, conductivities, "o", label="effective_tensor")
ax.set(xlabel="fraction of fibre", ylabel="effective conductivity")
ax.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "fibre_composite.png", dpi=90)
