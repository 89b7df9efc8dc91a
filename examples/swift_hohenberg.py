"""
Swift–Hohenberg patterns
========================

Hexagons grow out of noise: u_t = r u - (1 + Δ)² u + g u² - u³.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

r = 0.05  # the growth rate of the preferred waves, whose wavenumber is 1
g = 0.4  # The quadratic term favours hexagons over stripes.

# Five of the preferred wavelengths fit across the cell.
scale = 10 * np.pi / np.sqrt(3)
unscaled = fl.hexagon_transpose(72)
grid = fl.Grid(scale * unscaled.A, unscaled.B / scale)
noise = 0.01 * np.random.default_rng(1).normal(size=grid.shape)

run = fl.solve.evolve(
    grid,
    noise,
    t=3000,
    dt=1,
    linear=lambda kx, ky: r - (1 - kx**2 - ky**2) ** 2,
    nonlinear=lambda u: u * u * (g - u),
    dealias=1 / 2,  # A cubic term has no aliasing if half of the band is kept.
    snapshots=[40],
)

# Six equal waves remain. As complex numbers kx + i ky, their wavevectors are a sixth of a turn
# apart, and so have the same sixth power.
amplitudes = np.abs(run.final.coefficients).ravel()
strongest = np.argsort(amplitudes)[-6:]
wavevectors = grid.wavevectors.reshape(-1, 2)[strongest] @ [1, 1j]
wavenumber = abs(wavevectors[0])
assert np.allclose(wavevectors**6, wavevectors[0] ** 6)
assert abs(wavenumber - 1) < 0.1
assert np.ptp(amplitudes[strongest]) < 1e-6

# To first order their amplitude follows A' = r A + 2g A² − 15 A³, and settles at its positive root.
amplitude = amplitudes.max()
predicted = (g + np.sqrt(g * g + 15 * r)) / 15
print(f"wavenumber {wavenumber:.3f}, amplitude {amplitude:.4f}, to first order {predicted:.4f}")
assert abs(amplitude / predicted - 1) < 0.2

figure, (early, late) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
fl.plot.field(fl.interpolate(grid, run.snapshots[0]), early).set_title("t = 40")
fl.plot.field(run.final, late).set_title(f"t = {run.time:g}")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "swift_hohenberg.png", dpi=90)
