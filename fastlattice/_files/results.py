"""What a writer is given: values at known places, which arrive a block at a time.

A result is an array of shape ``(*batch_shape, *coordinates.shape)``. It may be larger than memory,
so a writer should not hold more than one block unless its format forces it to.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._files.records import NO_ATOMS, Atoms, VolumeRecord
from fastlattice._geometry.grid import Grid
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

#: Some frames of a stack: a number for each batch axis but the last, and a slice of the last.
FrameIndex: TypeAlias = tuple[int | slice, ...]

# A volume is held three times, in doubles: as blocks, as one array, and as its copy without holes.
_BYTES_PER_GATHERED_VALUE = 3 * 8


class ResultBlock(NamedTuple):
    """A part of a result: several whole frames, or some rows of one frame.

    The rows of a frame are the entries along its first axis.
    """

    frames: FrameIndex
    rows: slice
    values: Array


class VoxelSteps(NamedTuple):
    """The lattice of a result that fills a volume.

    The node with the three integer indices m is at ``origin + m @ steps``, so each row of `steps`
    is a basis vector. For a raster they run along x, y and z, which is the reverse of its shape.
    """

    origin: Array
    steps: Array
    periodic: bool


class FrameCoordinates(NamedTuple):
    """Where the values of one frame lie.

    A raster has `axes`, which are its xs, its ys and perhaps its zs. Its shape lists them in
    reverse, so that x runs fastest.
    """

    shape: tuple[int, ...]
    dimension: int  # how many coordinates a position has
    positions: Callable[[slice], Array]  # of some rows, with the coordinates on the last axis
    axes: tuple[Array, ...] | None = None  # only for a raster
    voxels: VoxelSteps | None = None  # only for values that fill a volume

    @property
    def names(self) -> list[str]:
        return ["x", "y", "z"][: self.dimension]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def points(self, rows: slice = slice(None)) -> Array:
        """Return the positions of some rows as one list, (points, dimension)."""
        return np.reshape(self.positions(rows), (-1, self.dimension))


class Quantity(NamedTuple):
    """What the values are. A unit that is not known is empty."""

    name: str
    unit: str
    length_unit: str
    y_down: bool = False  # whether its pictures are viewed with y downwards
    atoms: Atoms = NO_ATOMS


class StreamedResult(NamedTuple):
    """Frames of values at the same coordinates. The blocks come once, in C order."""

    quantity: Quantity
    batch_shape: tuple[int, ...]
    coordinates: FrameCoordinates
    blocks: Iterator[ResultBlock]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.batch_shape + self.coordinates.shape

    def gather(self) -> Array:
        """Return all of the values as one array."""
        pieces = [block.values.ravel() for block in self.blocks]
        return np.concatenate(pieces).reshape(self.shape)

    def as_volume(self, noun: str) -> VolumeRecord:
        """Gather a result that fills a volume, with NaN written as 0.

        `noun` is what messages call its file, such as "cube".
        """
        voxels = self.coordinates.voxels
        if voxels is None:
            raise needs_volume(noun)
        require_memory(_BYTES_PER_GATHERED_VALUE * self.coordinates.size, f"this {noun}")
        values = self.gather()
        if np.iscomplexobj(values):
            raise ValueError(f"a {noun} cannot hold complex values; write a .npy file")
        hole_count = np.count_nonzero(np.isnan(values))
        if hole_count:
            warn(
                f"{hole_count:,} nodes are outside the data, and a {noun} has no holes; they are "
                "written as 0"
            )
        if self.coordinates.axes is not None:
            values = values.T  # a raster lists z first
        # The grid refuses a cell with no extent, which a raster of one pixel would have.
        grid = Grid.from_cell(voxels.steps * np.array(values.shape)[:, None], values.shape)
        return VolumeRecord(
            cell=grid.A.T,
            values=np.nan_to_num(values),
            origin=voxels.origin,
            periodic=voxels.periodic,
            name=self.quantity.name,
            unit=self.quantity.length_unit,  # A record's `unit` is that of length.
            atoms=self.quantity.atoms,
        )


def needs_volume(noun: str) -> ValueError:
    """Return the error for a format of volumes that is asked to hold a plane or some points."""
    return ValueError(f"a {noun} holds a whole volume; give --volume or --shape")


class WriteOptions(NamedTuple):
    """The choices that some formats offer."""

    xarray: bool = False  # a Zarr store is a group with named dimensions, and not a bare array
    title: str = ""  # of a picture
    limits: Sequence[float] | None = None  # the values at the two ends of a picture's colours
    log_colours: bool = False
