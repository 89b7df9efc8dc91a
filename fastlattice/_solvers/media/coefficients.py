"""A coefficient as users give it, checked and made into node values in double precision."""

from typing import Any

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._solvers.media.interfaces import arithmetic, averaged, laminate
from fastlattice._support.checks import Array, as_real, check_finite, require_space
from fastlattice._support.fields import sample_function

_ASYMMETRY = 1e-6


def _field(grid: Grid, given: Any, name: str, leads: list[tuple[int, ...]]) -> Array:
    """Return an array with one of the `leads`, and then the grid's axes or as many of length 1."""
    require_space(len(grid.shape), "a problem with varying coefficients")
    values, axes = as_real(grid.sample(given) if callable(given) else given, name), len(grid.shape)
    if values.shape != grid.shape and values.shape in leads:
        values = values.reshape(values.shape + (1,) * axes)
    elif values.shape not in [lead + grid.shape for lead in leads]:
        shapes = " or ".join(str(lead + grid.shape) for lead in leads)
        raise ValueError(
            f"{name} must be a constant, a function, or of shape {shapes}, not {values.shape}"
        )
    check_finite(values, name)
    return values


def _with_means(grid: Grid, f: Any, values: Array, tensor: bool) -> Array:
    def sampler(points: Array) -> Array:
        found = as_real(sample_function(f, points[None]), "a coefficient")
        check_finite(found, "a coefficient")
        return found.reshape(-1, len(points)).T

    flat, size = values.reshape(-1, grid.size).T, len(grid.shape)
    nodes, means = averaged(geometry_of(grid), sampler, flat, laminate if tensor else arithmetic)
    if not means:
        return values
    flat = flat * np.eye(size).ravel() if tensor and values.shape == grid.shape else flat.copy()
    flat[nodes] = np.concatenate(means)
    return np.ascontiguousarray(flat.T).reshape((size, size) * tensor + grid.shape)


def scalar(grid: Grid, given: Any, name: str) -> Array:
    values = _field(grid, given, name, [()])
    return _with_means(grid, given, values, False) if callable(given) else values


def _check_definite(a: Array, size: int) -> None:
    if a.ndim > size:
        if np.abs(a - a.swapaxes(0, 1)).max() > _ASYMMETRY * np.abs(a).max():
            raise ValueError(
                "the tensor a must be symmetric and positive definite; it is not symmetric"
            )
        while len(a) > 1 and (a[0, 0] > 0).all():  # Gaussian elimination
            a = a[1:, 1:] - a[1:, :1] * (a[:1, 1:] / a[0, 0])
        a = a[0, 0]
    if not (a > 0).all():
        where = tuple(np.argwhere(~(a > 0))[0].tolist())
        raise ValueError(f"a must be positive definite, and is not at the node {where}")


def conductivity(grid: Grid, given: Any) -> Array:
    """Return a scalar field, or a symmetric tensor field (d, d, ...)."""
    size = len(grid.shape)
    _check_definite(a := _field(grid, given, "a", [(), (size, size)]), size)
    if callable(given):
        _check_definite(a := _with_means(grid, given, a, True), size)
    return (a + a.swapaxes(0, 1)) / 2 if a.ndim > size else a
