"""
Grains in a phase-field crystal
===============================

Three seeds grow into a supercooled liquid until they meet: ψ_t = Δ((r + (1 + Δ)²) ψ + ψ³).
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

r, mean, side = -0.25, 0.285, 160
grid = fl.Grid.from_cell(side * np.array([[1, 0], [-0.5, 0.75**0.5]]), (192, 192))


def seeded(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    density = mean
    for centre, angle in (-35 - 20j, 0), (35 - 20j, 0.3), (40j, 0.65):
        z = (x + 1j * y - centre) * np.exp(1j * angle)
        waves = sum(np.cos((z * np.exp(2j * np.pi * k / 3)).real) for k in range(3))
        density = density - 0.25 * waves * np.exp(-((abs(z) / 10) ** 4))
    return density


def laplacian(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    return -(kx**2) - ky**2


run = fl.solve.evolve(
    grid,
    seeded,
    t=600,
    dt=0.1,
    linear=lambda *k: laplacian(*k) * (r + (1 + laplacian(*k)) ** 2),
    nonlinear=fl.solve.pointwise(lambda psi: psi**3),
    outputs=[laplacian],
    dealias=1 / 2,
    tol=1e-4,
    snapshots=[0, 120],
)

# No mass is lost, and the crystal has taken over from the liquid.
first, final = run.snapshots[0], run.final.values
print(f"{run.steps} steps; the density's spread grows from {first.std():.3f} to {final.std():.3f}")
assert abs(final.mean() - first.mean()) < 1e-13
assert final.std() > 0.25 > 3 * first.std()

figure, (early, late) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
fl.plot.field(fl.interpolate(grid, run.snapshots[1]), early).set_title("t = 120")
fl.plot.field(run.final, late).set_title(f"t = {run.time:g}")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "crystal_grains.png", dpi=90)
