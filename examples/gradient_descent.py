"""
A field and its drift, by gradient descent
==========================================

A microscope scans a cell four times while its stage drifts. PyTorch finds the field and the drift.
It can do so because interpolation is differentiable in both the values and the points.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import torch

import fastlattice as fl

MEASUREMENTS = 4000

# The true field is noise on a coarse grid, so it is smooth on the grid that is fitted.
rng = np.random.default_rng(0)
grid = fl.hexagon_transpose(18)
true_field = fl.interpolate(fl.hexagon_transpose(6), rng.normal(size=(6, 6))).resample(grid)

# The drift is a t + b t², where the vectors a and b are the rows of a matrix of coefficients.
times = np.linspace(0, 1, MEASUREMENTS)
powers = np.stack([times, times**2], axis=-1)
true_drift = powers @ [[0.12, -0.05], [-0.2, 0.15]]

# Each measurement is noisy, and is taken away from where it was aimed.
aimed = rng.uniform(-1, 1, (MEASUREMENTS, 2))
noise = 0.02 * rng.normal(size=MEASUREMENTS)
measured = torch.from_numpy(true_field(aimed + true_drift) + noise)

# The unknowns are the values at the nodes and the drift's coefficients.
values = torch.zeros(grid.shape, dtype=torch.float64, requires_grad=True)
coefficients = torch.zeros((2, 2), dtype=torch.float64, requires_grad=True)
optimiser = torch.optim.LBFGS([values, coefficients], max_iter=300, line_search_fn="strong_wolfe")


def squared_error() -> torch.Tensor:
    """Return the loss, and leave its gradients on the unknowns, as L-BFGS requires."""
    optimiser.zero_grad()
    points = torch.from_numpy(aimed) + torch.from_numpy(powers) @ coefficients
    loss = (fl.torch.evaluate(grid, values, points) - measured).square().sum()
    loss.backward()
    return loss


optimiser.step(squared_error)
field = fl.interpolate(grid, values.detach().numpy())
drift = powers @ coefficients.detach().numpy()

field_error = np.abs(field.values - true_field.values).max()
drift_error = np.abs(drift - true_drift).max()
print(f"largest errors: {field_error:.3f} in the field, {drift_error:.4f} in the drift")
assert field_error < 0.1
assert drift_error < 0.005

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
fl.plot.field(field, left).set_title("The field")
right.plot(times, true_drift, color="0.8", linewidth=5)
right.plot(times, drift, label=["x", "y"])
right.set(title="The drift: found, and true in grey", xlabel="time")
right.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "gradient_descent.png", dpi=90)
