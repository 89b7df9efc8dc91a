"""The header of a CCP4 or MRC map (Cheng and others, "MRC2014: extensions to the MRC format").

It has 1024 bytes, in words of four, and in either byte order. These are the words that are read::

    byte   type        name
       0   3 integers  NX, NY, NZ      the numbers of columns, rows and sections in the file
      12   integer     MODE            the type of a value
      16   3 integers  NXSTART...      the indices in the cell of the first column, row and section
      28   3 integers  MX, MY, MZ      the voxels along each vector of the whole cell
      40   3 floats    CELLA           the lengths of those vectors, in ångström
      52   3 floats    CELLB           the angles between them, in degrees
      64   3 integers  MAPC...         which of x, y and z the columns, rows and sections run along
      76   2 floats    DMIN, DMAX      the range of the values
      88   integer     ISPG            the space group, which also marks images and stacks
      92   integer     NSYMBT          the bytes between the header and the values
     152   2 integers                  IMOD's stamp and its flags, if IMOD wrote the file
     196   3 floats    ORIGIN          the position of the first voxel, in ångström
     208   4 letters   MAP             the format's mark
"""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._support.types import Array

HEADER_BYTES = 1024
#: The space group of images, which many programs give to tomograms too.
NO_CRYSTAL = 0
#: The space group of a P1 crystal, and of a microscope's volume.
NO_SYMMETRY = 1
#: A stack of volumes has the space group of each volume, plus 400.
VOLUME_STACKS = range(401, 631)

_TYPE_OF_MODE = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2"}
# These two come from IMOD's description of the format, mrc_format.txt.
_IMOD_STAMP = 1146047817
_IMOD_SIGNED_BYTES = 1  # a bit of its flags


class MapHeader(NamedTuple):
    """A map's header. Its arrays are in the order x, y, z, however the file stores its axes."""

    counts: Array  # of the voxels in the file
    starts: Array  # the index in the cell of the first voxel
    sampling: Array  # the voxels in a whole cell
    lengths: Array  # of the cell's vectors, in ångström
    angles: Array  # in degrees
    origin: Array  # in ångström, or zero if it is not stated
    axes: Array  # which of x, y and z the columns, the rows and the sections run along, from 0
    stored_type: np.dtype
    minimum: float
    maximum: float
    space_group: int
    extension_bytes: int  # between the header and the values
    imod_says_signed: bool | None  # whether one-byte values are signed; None unless IMOD wrote it

    @property
    def section_axis(self) -> int:
        """The axis along which the sections follow one another."""
        return int(self.axes[2])

    @property
    def is_stack_of_images(self) -> bool:
        """Whether it has several sections, of which each is a whole cell and no crystal."""
        axis = self.section_axis
        is_flat = self.sampling[axis] == 1
        return bool(self.space_group == NO_CRYSTAL and is_flat and self.counts[axis] > 1)


def is_map(start: bytes) -> bool:
    """Tell whether the first bytes of a file are those of a map.

    Text could have the mark MAP by chance, but not the zero bytes that a map's sizes contain.
    """
    return start[208:212] in (b"MAP ", b"MAP\0") and b"\0" in start[:16]


def parse_header(path: Path, start: bytes) -> MapHeader:
    """Parse the first bytes of a file, and refuse sizes, axes and types that no map has."""
    if not is_map(start):
        raise ValueError(f"{path} is truncated, or is not a CCP4 or MRC map")
    # MAPC is 1, 2 or 3, so it shows the byte order even where the machine stamp is missing.
    byte_order = "<" if start[64] else ">"

    def integers(offset: int, count: int) -> Array:
        return np.array(struct.unpack_from(f"{byte_order}{count}i", start, offset))

    def floats(offset: int, count: int) -> Array:
        return np.array(struct.unpack_from(f"{byte_order}{count}f", start, offset))

    sizes = integers(0, 3)
    mode = integers(12, 1).item()
    sampling = integers(28, 3)
    axes = integers(64, 3)
    minimum, maximum = floats(76, 2).tolist()
    space_group, extension_bytes = integers(88, 2).tolist()
    stamp, imod_flags = integers(152, 2).tolist()
    if min(*sizes, *sampling) < 1 or extension_bytes < 0 or sorted(axes) != [1, 2, 3]:
        raise ValueError(
            f"{path} is damaged: its sizes are {sizes.tolist()}, its sampling "
            f"{sampling.tolist()}, and its axes {axes.tolist()}"
        )
    if mode not in _TYPE_OF_MODE:
        raise ValueError(f"{path} has the mode {mode}; the modes {list(_TYPE_OF_MODE)} are read")

    to_xyz = np.argsort(axes)
    return MapHeader(
        counts=sizes[to_xyz],
        starts=integers(16, 3)[to_xyz],
        sampling=sampling,
        lengths=floats(40, 3),
        angles=floats(52, 3),
        origin=floats(196, 3),
        axes=axes - 1,
        stored_type=np.dtype(byte_order + _TYPE_OF_MODE[mode]),
        minimum=minimum,
        maximum=maximum,
        space_group=space_group,
        extension_bytes=extension_bytes,
        imod_says_signed=bool(imod_flags & _IMOD_SIGNED_BYTES) if stamp == _IMOD_STAMP else None,
    )
