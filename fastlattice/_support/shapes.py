"""The checks on shapes: of points, of batches, and the number of dimensions."""

from fastlattice._support.arrays import as_real
from fastlattice._support.types import Array, Unchecked


def lacks_coordinate_axis(shape: tuple[int, ...], width: int) -> bool:
    """Tell whether points of `width` coordinates come without a last axis that lists them.

    Only points on a line may. There, an array like (N, 1) has that axis, and (N,) or (1,) has not.
    """
    return width == 1 and (len(shape) < 2 or shape[-1] != 1)


def as_points(points: Unchecked, name: str = "points", width: int = 2) -> Array:
    """Return coordinates of shape (..., width) in double precision."""
    array = as_real(points, name)
    if lacks_coordinate_axis(array.shape, width):
        return array[..., None]
    if array.shape[-1:] != (width,):
        advice = "put the coordinates on the last axis"
        if width == 2 and array.shape[-1:] == (3,):
            advice += ", and note that this is for the plane, not for a volume"
        raise ValueError(f"{name} must have shape (..., {width}), not {array.shape}; {advice}")
    return array


def batch_shape(array: Array, shape: tuple[int, ...], name: str = "values") -> tuple[int, ...]:
    """Check that an array, which may be lazy, ends in `shape`. Return the axes before those."""
    if array.shape[-len(shape) :] != shape:
        lengths = ", ".join(map(str, shape))
        raise ValueError(
            f"{name} must have shape (..., {lengths}) for this grid, "
            f"not {array.shape}; batch axes go first"
        )
    return array.shape[: -len(shape)]


def require_plane(dimension: int, what: str) -> None:
    """Raise unless there are two dimensions. `what` names the thing that needs them."""
    if dimension == 1:
        raise ValueError(f"{what} is for the plane, not for a line; use a grid with two axes")
    if dimension > 2:
        raise ValueError(f"{what} is for the plane, not for a volume; take a section of it first")


def require_at_most_3d(dimension: int, what: str) -> None:
    """Raise if there are more than three dimensions. `what` names the thing that is so limited."""
    if dimension > 3:
        raise ValueError(
            f"{what} is for up to three dimensions, and this grid has {dimension}; "
            "use a grid with fewer axes"
        )
