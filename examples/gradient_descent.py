"""
A field and its drift, by gradient descent
==========================================

A microscope scans a cell four times while its stage drifts. PyTorch finds the field and the drift.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import torch

import fastlattice as fl

rng, grid = np.random.default_rng(0), fl.hexagon_transpose(18)
truth = fl.interpolate(fl.hexagon_transpose(6), rng.normal(size=(6, 6))).resample(grid)
times, aimed = np.linspace(0, 1, 4000), rng.uniform(-1, 1, (4000, 2))
powers = np.stack([times, times**2], axis=-1)
drift = powers @ [[0.12, -0.05], [-0.2, 0.15]]
measured = torch.from_numpy(truth(aimed + drift) + 0.02 * rng.normal(size=len(times)))

values = torch.zeros(grid.shape, dtype=torch.float64, requires_grad=True)
terms = torch.zeros((2, 2), dtype=torch.float64, requires_grad=True)
optimiser = torch.optim.LBFGS([values, terms], max_iter=300, line_search_fn="strong_wolfe")


def misfit() -> torch.Tensor:
    optimiser.zero_grad()
    points = torch.from_numpy(aimed) + torch.from_numpy(powers) @ terms
    loss = (fl.torch.evaluate(grid, values, points) - measured).square().sum()
    loss.backward()
    return loss


optimiser.step(misfit)
field, found = fl.interpolate(grid, values.detach().numpy()), powers @ terms.detach().numpy()
errors = np.abs(field.values - truth.values).max(), np.abs(found - drift).max()
print("largest errors: {:.3f} in the field, {:.4f} in the drift".format(*errors))
assert errors[0] < 0.1 and errors[1] < 0.005

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
fl.plot.field(field, left).set_title("The field")
right.plot(times, drift, color="0.8", linewidth=5)
right.plot(times, found, label=["x", "y"])
right.set(title="The drift: found, and true in grey", xlabel="time")
right.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "gradient_descent.png", dpi=90)
