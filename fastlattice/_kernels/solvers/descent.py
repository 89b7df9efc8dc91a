"""The updates of one step of preconditioned conjugate gradients for K u = f, made in place.

The solution u, the residual r, the direction p and its image K p are flat complex arrays. The
preconditioner P is a real diagonal, and ⟨x, y⟩ = Σ weights Re(conj(x) y). The energy of the
residual is ρ = ⟨r, P r⟩. `_solvers/media/conjugate_gradients.py` has the whole iteration.
"""

from fastlattice._kernels.jit import kernel
from fastlattice._support.types import Array

#: What `descend` returns if K is not positive along the direction. No energy is negative.
INDEFINITE = -1.0


@kernel
def descend(
    solution: Array,
    residual: Array,
    direction: Array,
    image: Array,
    weights: Array,
    preconditioner: Array,
    energy: float,
) -> float:
    """Set u ← u + α p and r ← r - α K p, with α = ρ / ⟨p, K p⟩. Return the new ρ."""
    curvature = 0.0
    for i in range(len(image)):
        product = direction[i].real * image[i].real + direction[i].imag * image[i].imag
        curvature += weights[i] * product
    if not curvature > 0:
        return INDEFINITE
    alpha = energy / curvature
    new_energy = 0.0
    for i in range(len(image)):
        solution[i] += alpha * direction[i]
        residual[i] -= alpha * image[i]
        square = residual[i].real ** 2 + residual[i].imag ** 2
        new_energy += weights[i] * preconditioner[i] * square
    return new_energy


@kernel
def update_direction(direction: Array, residual: Array, preconditioner: Array, beta: float) -> None:
    """Set p ← P r + β p, where β is the new ρ over the previous one."""
    for i in range(len(direction)):
        direction[i] = preconditioner[i] * residual[i] + beta * direction[i]
