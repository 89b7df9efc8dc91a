"""
Navier–Stokes flow
==================

Decaying turbulence in a hexagonal cell: ω_t + u·∇ω = ν Δω. The velocity comes from the vorticity ω
through the stream function ψ, with −Δψ = ω and u = (∂ψ/∂y, −∂ψ/∂x).
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import simpson

import fastlattice as fl

VISCOSITY = 4e-4
TIME_STEP = 0.005

grid = fl.hexagon_transpose(192)


def ring(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """The symbol of a filter that keeps wavenumbers near 14."""
    return np.exp(-(((np.hypot(kx, ky) - 14) / 3) ** 2))


def stream(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """The symbol that takes the vorticity to the stream function: 1 / k², or 0 for the mean."""
    squared = kx**2 + ky**2
    return 1 / np.where(squared > 0, squared, np.inf)


def energy(vorticity: np.ndarray) -> float:
    """Return the mean of u² / 2, which equals that of ωψ / 2."""
    return np.mean(vorticity * fl.solve.poisson(grid, vorticity).values) / 2


def enstrophy(vorticity: np.ndarray) -> float:
    return np.mean(vorticity**2) / 2


# The flow starts as random eddies of about one size.
eddies = fl.operators.multiply(grid, np.random.default_rng(0).normal(size=grid.shape), ring)
start = 5 * (eddies - eddies.mean()) / eddies.std()

# Each symbol in `inputs` makes one argument of the nonlinear term from ω.
enstrophies = [enstrophy(start)]
run = fl.solve.evolve(
    grid,
    start,
    t=4,
    dt=TIME_STEP,
    linear=lambda kx, ky: -VISCOSITY * (kx**2 + ky**2),
    inputs=[
        lambda kx, ky: 1j * ky * stream(kx, ky),  # u, the velocity along x
        lambda kx, ky: -1j * kx * stream(kx, ky),  # v, the velocity along y
        lambda kx, ky: 1j * kx,  # ∂ω/∂x
        lambda kx, ky: 1j * ky,  # ∂ω/∂y
    ],
    nonlinear=lambda u, v, omega_x, omega_y: -(u * omega_x + v * omega_y),
    callback=lambda time, vorticity: enstrophies.append(enstrophy(vorticity)),
)

# Without aliasing, advection only moves energy about. So all that is lost is dissipated, at the
# rate of 2ν times the enstrophy.
first_energy = energy(start)
last_energy = energy(run.final.values)
lost = first_energy - last_energy
dissipated = 2 * VISCOSITY * simpson(enstrophies, dx=TIME_STEP)
print(f"energy lost {lost:.9f}, dissipated {dissipated:.9f}")
assert abs(lost / dissipated - 1) < 1e-6

# Vortices merge, so enstrophy falls much faster than energy.
assert enstrophies[-1] / enstrophies[0] < 0.6 * last_energy / first_energy

figure, (first, last) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
style = {"cmap": "RdBu_r", "vmin": -12, "vmax": 12, "label": "vorticity"}
fl.plot.field(fl.interpolate(grid, start), first, **style).set_title("t = 0")
fl.plot.field(run.final, last, **style).set_title(f"t = {run.time:g}")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "navier_stokes.png", dpi=90)
