"""A coefficient as users give it, checked and made into node values in double precision.

The coefficients are those of -∇·(a∇u) + c u in d dimensions, and any other that multiplies u.
A scalar has the grid's shape, and a tensor has two more axes in front, (d, d, *grid.shape). A
constant keeps axes of length 1 in place of the grid's, so it broadcasts and takes no memory.

Node values are used as they are. A function is sampled at the nodes, and where it jumps it is
averaged over each node's cell.
"""

import numpy as np

from fastlattice._geometry.grid import Grid, geometry_of
from fastlattice._solvers.arguments import Data
from fastlattice._solvers.media.averages import arithmetic_mean, cell_means, laminate_mean
from fastlattice._solvers.media.contrast import warn_of_high_contrast
from fastlattice._solvers.media.jumps import Sampler, nodes_beside_jumps
from fastlattice._solvers.media.thin_layers import warn_of_thin_layers
from fastlattice._support.arrays import as_real
from fastlattice._support.fields import Function, sample_function
from fastlattice._support.finite import check_finite
from fastlattice._support.shapes import require_at_most_3d
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# A tensor counts as symmetric within this share of its largest entry. That allows for a few
# roundings of single precision, each of which is 1e-7.
_ASYMMETRY = 1e-6


def scalar_field(grid: Grid, data: Data, name: str) -> Array:
    """Return a coefficient that multiplies u, such as a potential."""
    values = _sampled(grid, data, name, value_shapes=[()])
    if callable(data):
        return _averaged_at_jumps(grid, data, values, name, as_laminate=False)
    return values


def conductivity(grid: Grid, data: Data) -> Array:
    """Return the coefficient a of ∇u, as a positive scalar or a positive definite tensor."""
    dimension = len(grid.shape)
    a = _sampled(grid, data, "a", value_shapes=[(), (dimension, dimension)])
    _check_definite(a, dimension)
    if not callable(data) and _could_be_a_constant_tensor(a):
        warn("on a 2 × 2 grid, a is taken as node values; give a constant tensor as a function")
    warn_of_high_contrast(geometry_of(grid), a)
    if callable(data):
        a = _averaged_at_jumps(grid, data, a, "a", as_laminate=True)
        _check_definite(a, dimension)
    is_tensor = a.ndim > dimension
    return (a + a.swapaxes(0, 1)) / 2 if is_tensor else a


def _sampled(grid: Grid, data: Data, name: str, value_shapes: list[tuple[int, ...]]) -> Array:
    """Return a real, finite coefficient, whose value at one node has one of the `value_shapes`."""
    dimension = len(grid.shape)
    require_at_most_3d(dimension, "a problem with varying coefficients")
    values = as_real(sample_function(data, grid.points, name) if callable(data) else data, name)
    field_shapes = [value_shape + grid.shape for value_shape in value_shapes]
    is_constant = values.shape in value_shapes and values.shape != grid.shape
    if is_constant:
        values = values.reshape(values.shape + (1,) * dimension)
    elif values.shape not in field_shapes:
        needed = " or ".join(map(str, field_shapes))
        if callable(data):
            raise ValueError(
                f"the function {name} must give values of shape {needed} at the nodes, not "
                f"{values.shape}"
            )
        raise ValueError(
            f"{name} must be a constant, a function, or of shape {needed}, not {values.shape}"
        )
    check_finite(values, name)
    return values


def _could_be_a_constant_tensor(a: Array) -> bool:
    """Tell whether node values are a symmetric 2 × 2 matrix, which may be meant as a tensor."""
    return a.shape == (2, 2) and a[0, 1] == a[1, 0] != a[0, 0]


def _periodic_sampler(grid: Grid, function: Function, name: str) -> Sampler:
    """Return a function of any points, which calls the user's only inside the centred cell."""
    cell = geometry_of(grid).node_cell

    def sample(points: Array) -> Array:
        # With a second axis, a few points cannot be mistaken for the rows of a tensor.
        values = as_real(sample_function(function, cell.nearest_images(points)[None]), name)
        check_finite(values, name)
        return values.reshape(-1, len(points)).T

    return sample


def _averaged_at_jumps(
    grid: Grid, function: Function, values: Array, name: str, *, as_laminate: bool
) -> Array:
    """Return a function's node `values`, with the mean over the cell at each node beside a jump.

    With `as_laminate`, the cell is taken for flat layers. A scalar then has its harmonic mean
    across them and its arithmetic mean along them, so it becomes a tensor at every node.
    """
    geometry = geometry_of(grid)
    dimension = geometry.dimension
    sampler = _periodic_sampler(grid, function, name)
    by_node = values.reshape(-1, grid.size).T
    warn_of_thin_layers(geometry, sampler, by_node, name)
    nodes = nodes_beside_jumps(geometry, sampler, by_node)
    if len(nodes) == 0:
        return values

    means = cell_means(geometry, sampler, nodes, laminate_mean if as_laminate else arithmetic_mean)
    if as_laminate and values.shape == grid.shape:
        by_node = by_node * np.eye(dimension).ravel()
    else:
        by_node = by_node.copy()
    by_node[nodes] = means
    check_finite(by_node, f"the averages of {name} over the cells of the nodes")
    value_shape = (dimension, dimension) if as_laminate else ()
    return np.ascontiguousarray(by_node.T).reshape(value_shape + grid.shape)


def _check_definite(a: Array, dimension: int) -> None:
    """Refuse a scalar that is not positive, or a tensor that is not positive definite."""
    is_tensor = a.ndim > dimension
    if is_tensor and np.abs(a - a.swapaxes(0, 1)).max() > _ASYMMETRY * np.abs(a).max():
        raise ValueError(
            "the tensor a must be symmetric and positive definite; it is not symmetric, so make "
            "a[i, j] equal to a[j, i]"
        )
    is_definite = (_last_pivots(a) if is_tensor else a) > 0
    if not is_definite.all():
        node = tuple(np.argwhere(~is_definite)[0].tolist())
        raise ValueError(
            f"a must be positive definite, but it is {a[..., *node].tolist()} at the node {node}; "
            "give a pore or an insulator a small positive value"
        )


def _last_pivots(tensor: Array) -> Array:
    """Eliminate at all nodes at once, until the last pivot or one that is somewhere not positive.

    A symmetric matrix is positive definite if all the pivots of Gaussian elimination are positive.
    """
    while len(tensor) > 1 and (tensor[0, 0] > 0).all():
        tensor = tensor[1:, 1:] - tensor[1:, :1] * (tensor[:1, 1:] / tensor[0, 0])
    return tensor[0, 0]
