"""A coefficient as users give it, checked and made into node values in double precision."""

from typing import Any

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._solvers.media.contrast import warn_of_unsaturated
from fastlattice._solvers.media.interfaces import arithmetic, averaged, laminate
from fastlattice._solvers.media.thin_layers import warn_of_thin_layers
from fastlattice._support.checks import Array, as_real, check_finite, require_space, warn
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


def _with_means(grid: Grid, f: Any, values: Array, name: str, tensor: bool) -> Array:
    geometry = geometry_of(grid)

    def periodic(points: Array) -> Array:
        found = as_real(sample_function(f, geometry.node_cell.nearest_images(points)[None]), name)
        check_finite(found, name)
        return found.reshape(-1, len(points)).T

    flat = values.reshape(-1, grid.size).T
    dimension = geometry.dimension
    warn_of_thin_layers(geometry, periodic, flat, name)
    nodes, means = averaged(geometry, periodic, flat, laminate if tensor else arithmetic)
    if not means:
        return values
    is_widened = tensor and values.shape == grid.shape
    flat = flat * np.eye(dimension).ravel() if is_widened else flat.copy()
    flat[nodes] = np.concatenate(means)
    check_finite(flat, f"the averages of {name} over the cells of the nodes")
    lead = (dimension, dimension) if tensor else ()
    return np.ascontiguousarray(flat.T).reshape(lead + grid.shape)


def scalar(grid: Grid, given: Any, name: str) -> Array:
    values = _field(grid, given, name, [()])
    return _with_means(grid, given, values, name, tensor=False) if callable(given) else values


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
    dimension = len(grid.shape)
    a = _field(grid, given, "a", [(), (dimension, dimension)])
    _check_definite(a, dimension)
    if a.shape == grid.shape == (2, 2) and not callable(given) and a[0, 1] == a[1, 0] != a[0, 0]:
        warn("on a 2 × 2 grid, a is taken as node values; give a constant tensor as a function")
    warn_of_unsaturated(geometry_of(grid), a)
    if callable(given):
        a = _with_means(grid, given, a, "a", tensor=True)
        _check_definite(a, dimension)
    return (a + a.swapaxes(0, 1)) / 2 if a.ndim > dimension else a
