"""What a file holds, as plain records. Readers return them, and writers take them.

The kind of record says how the values are placed:

- `TableRecord` and `PointsRecord` list a position for every value.
- `RowsRecord` has rows of a hexagonal lattice, with their spacings.
- `PeriodRecord` has an array that divides one cell of the plane evenly.
- `VolumeRecord` has an array that divides a cell in space evenly.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import EllipsisType
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._support.arrays import frozen
from fastlattice._support.types import Array

#: What selects a part of a stored array. A string selects one field of a structured array.
StoredIndex: TypeAlias = int | slice | EllipsisType | str | tuple[int | slice | EllipsisType, ...]


class StoredArray(Protocol):
    """An array that may stay on disk until it is indexed, as a memory map or a Zarr array does."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def ndim(self) -> int: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, index: StoredIndex, /) -> Array: ...

    def __array__(self) -> Array: ...


class Atoms(NamedTuple):
    """The atoms of a crystal or a molecule."""

    numbers: Array  # atomic numbers, which are 0 where the file does not say
    positions: Array  # Cartesian, with shape (count, 3)


NO_ATOMS = Atoms(frozen(np.empty(0, int)), frozen(np.empty((0, 3))))


def row_from_one(row: int) -> str:
    """Name a row for a message, counting from 1 as people do."""
    return f"row {row + 1}"


@dataclass(frozen=True, kw_only=True, eq=False)
class _Description:
    """What any record says of its values."""

    name: str = "value"  # of the quantity
    unit: str = ""  # of length; a unit that is not known is empty
    value_unit: str = ""
    header: Sequence[str] = ()  # the lines of text above the numbers, each with its newline


@dataclass(frozen=True, kw_only=True, eq=False)
class TableRecord(_Description):
    """The chosen columns of a table, with a point for each row."""

    points: Array  # (N, 2)
    values: Array  # (..., N), with NaN in the holes
    x: str = "x"  # the names of the columns of positions
    y: str = "y"
    y_down: bool = False  # whether pictures are viewed with y downwards
    place: Callable[[int], str] = row_from_one  # says where a point is in the file, for a message
    skipped: Mapping[str, int] = field(default_factory=dict)  # counts of rows, by reason
    unchosen: Sequence[str] = ()  # the columns that could be the values, if none was read
    indices: Array | None = None  # each point's integer lattice indices, (2, N), if stated
    outside: Array | None = None  # whether each point is outside the specimen, if the file says
    spacings: Sequence[float] = ()  # the header's steps, one of which the lattice should have
    cautions: Sequence[str] = ()  # warnings that are due only if the points lie on a lattice


@dataclass(frozen=True, kw_only=True, eq=False)
class PointsRecord(_Description):
    """An array of values, with another array that gives their positions."""

    points: Array  # (*shape, 2)
    values: StoredArray  # (..., *shape)
    x: str  # the names of the arrays of positions
    y: str


@dataclass(frozen=True, kw_only=True, eq=False)
class RowsRecord(_Description):
    """Hexagonal samples that are stored in rows. The fields are those of `Samples.from_rows`."""

    values: StoredArray  # (..., rows, columns)
    layout: str
    spacing: float
    row_spacing: float | None
    periodic: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class PeriodRecord(_Description):
    """An array that covers one period of the plane."""

    cell: ArrayLike  # (2, 2), with the period vectors as rows
    values: StoredArray  # (..., n1, n2)


@dataclass(frozen=True, kw_only=True, eq=False)
class VolumeRecord(_Description):
    """Values on the nodes of a cell in space: one period of a crystal, or a finite box.

    ``values[i, j, k]`` is at ``origin + (i / n1, j / n2, k / n3) @ cell``. So a period does not
    repeat its first planes. A grid with only two axes is a plane in space.
    """

    cell: Array  # each row is an axis's count times its step
    values: Array  # (n1, n2, n3)
    origin: Array = field(default_factory=lambda: np.zeros(3))
    periodic: bool = True
    atoms: Atoms = NO_ATOMS
    unit: str = "Å"
    nan_is_overflow: bool = True  # whether NaN stands for a number too wide for its field of text

    @property
    def is_plane(self) -> bool:
        """Whether the grid has only two axes."""
        return self.cell.shape == (2, 3) and self.values.ndim == 2


ArrayRecord: TypeAlias = PointsRecord | RowsRecord | PeriodRecord
FileRecord: TypeAlias = TableRecord | ArrayRecord | VolumeRecord
