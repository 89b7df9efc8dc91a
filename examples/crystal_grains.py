"""
Grains in a phase-field crystal
===============================

Three seeds grow into a supercooled liquid until they meet: ψ_t = Δ((r + (1 + Δ)²) ψ + ψ³). This is
the model of Elder and Grant, "Modeling elastic and plastic deformations in nonequilibrium
processing using phase field crystals". The density ψ is flat in a liquid, and periodic in a solid.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

r = -0.25  # The more negative this is, the colder the liquid.
MEAN_DENSITY = 0.285
SEED_RADIUS = 10
# Each seed has a centre x + iy, and an angle by which its lattice is turned.
SEEDS = [(-35 - 20j, 0), (35 - 20j, 0.3), (40j, 0.65)]

grid = fl.Grid.from_cell(160 * np.array([[1, 0], [-0.5, 0.75**0.5]]), (192, 192))


def seeded_liquid(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A seed is three waves of unit wavenumber, a third of a turn apart, that fade at its edge."""
    density = MEAN_DENSITY
    for centre, angle in SEEDS:
        z = (x + 1j * y - centre) * np.exp(1j * angle)
        crystal = sum(np.cos((z * np.exp(2j * np.pi * k / 3)).real) for k in range(3))
        envelope = np.exp(-((abs(z) / SEED_RADIUS) ** 4))
        density = density - 0.25 * crystal * envelope
    return density


def laplacian(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    return -(kx**2) - ky**2


def linear(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """The symbol of Δ(r + (1 + Δ)²)."""
    return laplacian(kx, ky) * (r + (1 + laplacian(kx, ky)) ** 2)


run = fl.solve.evolve(
    grid,
    seeded_liquid,
    t=600,
    dt=0.1,
    linear=linear,
    nonlinear=fl.solve.pointwise(lambda psi: psi**3),
    outputs=[laplacian],  # This turns ψ³ into Δ(ψ³).
    dealias=1 / 2,  # A cubic term has no aliasing if half of the band is kept.
    tol=1e-4,  # With a tolerance, the time step adapts.
    snapshots=[0, 120],
)

# No mass is lost, and the crystal has taken over from the liquid.
first, growing = run.snapshots
final = run.final.values
print(f"{run.steps} steps; the density's spread grows from {first.std():.3f} to {final.std():.3f}")
assert abs(final.mean() - first.mean()) < 1e-13
assert final.std() > 0.25 > 3 * first.std()

figure, (early, late) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
fl.plot.field(fl.interpolate(grid, growing), early).set_title("t = 120")
fl.plot.field(run.final, late).set_title(f"t = {run.time:g}")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "crystal_grains.png", dpi=90)
