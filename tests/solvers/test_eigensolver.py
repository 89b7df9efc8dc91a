"""A vector equation needs one new class, and no change to the basis or the eigensolver."""

from functools import partial

import numpy as np
import scipy.linalg

import fastlattice as fl
from fastlattice._geometry.grid import geometry_of
from fastlattice._solvers.media.basis import WaveBasis
from fastlattice._solvers.media.eigensolver import Eigenproblem, Preconditioner, lowest_eigenpairs


class PlaneElasticity:
    """-∇·σ = ω² ρ u, with σ = λ (∇·u) I + μ (∇u + ∇uᵀ). A row holds both components' spectra."""

    def __init__(self, basis, lame, shear, density):
        self.basis = basis
        self.lame = lame
        self.shear = shear
        self.density = density
        self.kinetic = np.tile(basis.waves.energies((lame + 2 * shear).mean() * np.eye(2)), 2)

    def stiffness(self, rows):
        shape = self.basis.geometry.shape
        gradient = self.basis.gradient(rows.reshape(-1, self.basis.size)).reshape(-1, 2, 2, *shape)
        stress = self.shear * (gradient + gradient.swapaxes(1, 2))
        for axis in range(2):
            stress[:, axis, axis] += self.lame * (gradient[:, 0, 0] + gradient[:, 1, 1])
        return self.basis.gradient_adjoint(stress.reshape(-1, 2, *shape)).reshape(rows.shape)

    def mass(self, rows):
        return self.basis.times(self.density, rows.reshape(-1, self.basis.size)).reshape(rows.shape)

    def preconditioner(self, energy):
        return Preconditioner(partial(np.multiply, energy / (self.kinetic + energy)), energy)

    def eigenproblem(self):
        return Eigenproblem(
            stiffness=self.stiffness,
            mass=self.mass,
            mean_mass=self.density.mean(),
            kinetic=self.kinetic,
            potential=0.0,
            preconditioner=self.preconditioner,
        )


def dense_elasticity(grid, k, lame, shear, density):
    """Return the stiffness and the mass on node values, from the strain energy."""
    nodes = grid.points.reshape(-1, 2)
    waves = grid.wavevectors.reshape(-1, 2)
    synthesis = np.exp(1j * nodes @ waves.T) / grid.size**0.5
    dx, dy = (synthesis * (1j * q) @ synthesis.conj().T for q in (waves + k).T)
    terms = [
        (lame, np.hstack([dx, dy])),
        (2 * shear, np.hstack([dx, 0 * dy])),
        (2 * shear, np.hstack([0 * dx, dy])),
        (shear, np.hstack([dy, dx])),
    ]
    stiffness = sum(strain.conj().T * modulus.ravel() @ strain for modulus, strain in terms)
    return stiffness, np.diag(np.tile(density.ravel(), 2))


def test_elastic_bands_match_a_dense_solve(rng):
    grid = fl.Grid.from_cell(np.diag([1, 1.3]), (11, 9))  # too large for the dense route
    coefficients = rng.uniform(1, 4, (3, *grid.shape))
    vectors = None
    for k in np.array([[0.9, 0.4], [1.2, 0.6]]):
        basis = WaveBasis.bloch(geometry_of(grid), k, 1)
        problem = PlaneElasticity(basis, *coefficients).eigenproblem()
        values, vectors = lowest_eigenpairs(problem, 5, 1e-7, guess=vectors)

        stiffness, mass = dense_elasticity(grid, k, *coefficients)
        expected = scipy.linalg.eigvalsh(stiffness, mass)
        np.testing.assert_allclose(values[:5], expected[:5], rtol=1e-9)
        modes = basis.to_nodes(vectors[:5].reshape(5, 2, -1)).reshape(5, -1).T
        np.testing.assert_allclose(stiffness @ modes, mass @ modes * values[:5], atol=1e-4)
