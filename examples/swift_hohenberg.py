"""
Swift–Hohenberg patterns
========================

Hexagons grow out of noise: u_t = r u - (1 + Δ)² u + g u² - u³.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

r, g = 0.05, 0.4
scale = 10 * np.pi / np.sqrt(3)  # five of the preferred wavelengths fit across the cell
unit = fl.hexagon_transpose(72)
grid = fl.Grid(scale * unit.A, unit.B / scale)
noise = 0.01 * np.random.default_rng(1).normal(size=grid.shape)

run = fl.solve.evolve(
    grid,
    noise,
    t=3000,
    dt=1,
    linear=lambda kx, ky: r - (1 - kx**2 - ky**2) ** 2,
    nonlinear=lambda u: u * u * (g - u),
    dealias=1 / 2,
    snapshots=[40],
)

# Six equal waves remain, a sixth of a turn apart, with about the amplitude that theory predicts.
amplitudes = np.abs(run.final.coefficients).ravel()
strongest = np.argsort(amplitudes)[-6:]
waves = grid.wavevectors.reshape(-1, 2)[strongest] @ [1, 1j]
landau = (g + np.sqrt(g * g + 15 * r)) / 15
print(
    f"wavenumber {abs(waves[0]):.3f}, amplitude {amplitudes.max():.4f}, to first order {landau:.4f}"
)
assert np.allclose(waves**6, waves[0] ** 6)
assert abs(abs(waves[0]) - 1) < 0.1
assert np.ptp(amplitudes[strongest]) < 1e-6
assert abs(amplitudes.max() / landau - 1) < 0.2

figure, (early, late) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
fl.plot.field(fl.interpolate(grid, run.snapshots[0]), early).set_title("t = 40")
fl.plot.field(run.final, late).set_title(f"t = {run.time:g}")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "swift_hohenberg.png", dpi=90)
