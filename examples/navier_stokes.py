"""
Navier–Stokes flow
==================

Decaying turbulence in a hexagonal cell: ω_t + u·∇ω = ν Δω.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import simpson

import fastlattice as fl

viscosity, grid = 4e-4, fl.hexagon_transpose(192)
noise = np.random.default_rng(0).normal(size=grid.shape)
start = fl.operators.multiply(
    grid, noise, lambda kx, ky: np.exp(-(((np.hypot(kx, ky) - 14) / 3) ** 2))
)
start = 5 * (start - start.mean()) / start.std()


def stream(kx: np.ndarray, ky: np.ndarray) -> np.ndarray:
    """The symbol that takes the vorticity to the stream function."""
    squared = kx**2 + ky**2
    return 1 / np.where(squared > 0, squared, np.inf)


enstrophy = [np.mean(start**2) / 2]
run = fl.solve.evolve(
    grid,
    start,
    t=4,
    dt=0.005,
    linear=lambda kx, ky: -viscosity * (kx**2 + ky**2),
    inputs=[
        lambda kx, ky: 1j * ky * stream(kx, ky),
        lambda kx, ky: -1j * kx * stream(kx, ky),
        lambda kx, ky: 1j * kx,
        lambda kx, ky: 1j * ky,
    ],
    nonlinear=lambda u, v, wx, wy: -(u * wx + v * wy),
    callback=lambda time, w: enstrophy.append(np.mean(w**2) / 2),
)

# Without aliasing, advection only moves energy about: all that is lost is dissipated.
before, after = (
    np.mean(w * fl.solve.poisson(grid, w).values) / 2 for w in (start, run.final.values)
)
dissipated = 2 * viscosity * simpson(enstrophy, dx=0.005)
print(f"energy lost {before - after:.9f}, dissipated {dissipated:.9f}")
assert abs((before - after) / dissipated - 1) < 1e-6
# Vortices merge, so enstrophy falls much faster than energy.
assert enstrophy[-1] / enstrophy[0] < 0.6 * after / before

figure, (first, last) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
style = {"cmap": "RdBu_r", "vmin": -12, "vmax": 12, "label": "vorticity"}
fl.plot.field(fl.interpolate(grid, start), first, **style).set_title("t = 0")
fl.plot.field(run.final, last, **style).set_title(f"t = {run.time:g}")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "navier_stokes.png", dpi=90)
