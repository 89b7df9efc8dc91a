"""CCP4 and MRC maps (Cheng and others, "MRC2014: extensions to the MRC format").

The header gives the cell, how finely it is divided, which block of that the file holds, and the
order of its axes. Its space group also tells a crystal from a tomogram and from a stack.
"""

import math
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.periods import (
    Ends,
    agree,
    warn_of_doubt,
)
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import Options, Source
from fastlattice._files.text import opened
from fastlattice._files.volumetric import grid_number
from fastlattice._support.checks import Array, require_memory, warn
from fastlattice._support.extras import optional

# These come from MRC2014.
_HEADER_BYTES = 1024
_TYPE_OF_MODE = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2"}
_NO_CRYSTAL = 0  # the space group of images, which many programs give to tomograms too
_NO_SYMMETRY = 1  # the space group of a P1 crystal, and of a microscope's volume
_VOLUME_STACKS = range(401, 631)  # the space group of each volume, plus 400
# These come from IMOD's description of the format, mrc_format.txt.
_IMOD_STAMP = 1146047817
_IMOD_SIGNED_BYTES = 1  # a bit of its flags
# Two statements of the origin agree if they are within this fraction of a voxel.
_SAME_PLACE = 0.01


class _Header(NamedTuple):
    """A map's header. Its arrays are in the order x, y, z, however the file stores its axes."""

    counts: Array  # of the voxels in the file
    starts: Array  # the index in the cell of the first voxel
    sampling: Array  # the voxels in a whole cell
    lengths: Array
    angles: Array  # in degrees
    origin: Array  # in ångström, or zero if it is not stated
    axes: Array  # which of x, y and z the columns, the rows and the sections run along
    stored_type: np.dtype
    minimum: float
    maximum: float
    space_group: int
    extension_bytes: int
    imod_flags: int | None

    @property
    def is_stack_of_images(self) -> bool:
        across = self.axes[2]
        return bool(
            self.space_group == _NO_CRYSTAL and self.sampling[across] == 1 < self.counts[across]
        )


def recognises(source: Source) -> bool:
    return source.start[208:212] in (b"MAP ", b"MAP\0") and b"\0" in source.start[:16]


def _header(source: Source) -> _Header:
    path = source.path
    start = source.start
    if not recognises(source):
        raise ValueError(f"{path} is truncated, or is not a CCP4 or MRC map")
    # The first axis is 1, 2 or 3, so it shows the byte order where the machine stamp is missing.
    order = "<" if start[64] else ">"

    def words(offset: int, code: str, count: int = 1) -> Array:
        return np.array(struct.unpack_from(f"{order}{count}{code}", start, offset))

    sizes = words(0, "i", 3)
    sampling = words(28, "i", 3)
    axes = words(64, "i", 3)
    extension_bytes = words(92, "i").item()
    if min(*sizes, *sampling) < 1 or extension_bytes < 0 or sorted(axes) != [1, 2, 3]:
        raise ValueError(
            f"{path} is damaged: its sizes are {sizes.tolist()}, its sampling "
            f"{sampling.tolist()}, and its axes {axes.tolist()}"
        )
    mode = words(12, "i").item()
    if mode not in _TYPE_OF_MODE:
        raise ValueError(f"{path} has the mode {mode}; the modes {list(_TYPE_OF_MODE)} are read")
    to_xyz = np.argsort(axes)
    return _Header(
        counts=sizes[to_xyz],
        starts=words(16, "i", 3)[to_xyz],
        sampling=sampling,
        lengths=words(40, "f", 3),
        angles=words(52, "f", 3),
        origin=words(196, "f", 3),
        axes=axes - 1,
        stored_type=np.dtype(order + _TYPE_OF_MODE[mode]),
        minimum=words(76, "f").item(),
        maximum=words(80, "f").item(),
        space_group=words(88, "i").item(),
        extension_bytes=extension_bytes,
        imod_flags=words(156, "i").item() if words(152, "i").item() == _IMOD_STAMP else None,
    )


def _integers_are_unsigned(path: Path, header: _Header) -> bool:
    """Modes 0 and 1 are signed, but the stated range, or IMOD's flag for bytes, may deny it."""
    looks_unsigned = header.minimum >= 0 and header.maximum > np.iinfo(header.stored_type).max
    if header.imod_flags is None or header.stored_type.itemsize > 1:
        return looks_unsigned
    unsigned = not header.imod_flags & _IMOD_SIGNED_BYTES
    looks_signed = header.minimum < min(header.maximum, 0)
    if looks_signed if unsigned else looks_unsigned:
        warn(
            f"the bytes of {path} are read as {'unsigned' if unsigned else 'signed'}, as its IMOD "
            f"flags say, but it states a range from {header.minimum:g} to {header.maximum:g}"
        )
    return unsigned


def _voxels(path: Path, header: _Header) -> Array:
    """Return all of the file's values, with the axes x, y and z."""
    count = math.prod(header.counts.tolist())
    require_memory(12 * count, f"the grid in {path}")
    size = count * header.stored_type.itemsize
    with opened(path) as stream:
        stream.seek(_HEADER_BYTES + header.extension_bytes)
        content = stream.read(size)
    missing = size - len(content)
    if missing:
        raise ValueError(f"{path} is truncated: {missing:,} bytes are missing; copy it again")
    stored = np.frombuffer(content, header.stored_type)
    if stored.dtype.kind == "i" and stored.min() < 0 and _integers_are_unsigned(path, header):
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    stored = stored.reshape(header.counts[header.axes], order="F")
    return stored.transpose(np.argsort(header.axes)).astype(np.float32, order="C")


def _chosen_volume(path: Path, header: _Header, options: Options) -> Array:
    voxels = _voxels(path, header)
    if header.space_group not in _VOLUME_STACKS:
        grid_number(path, options, [["density"]])
        return voxels
    across = header.axes[2]
    count, spare = divmod(header.counts[across], header.sampling[across])
    if spare:
        raise ValueError(
            f"{path} is a damaged stack: its {header.counts[across]} sections do not make whole "
            f"volumes of {header.sampling[across]}"
        )
    names = [[f"volume {i}"] for i in range(count)]
    names[0].append("density")
    number = grid_number(path, options, names)
    if count > 1 and not options.values:
        warn(
            f"{path} is a stack of {count} volumes, and the first is read; "
            "choose one by its number from 0, with value= (--value)"
        )
    return np.split(voxels, count, across)[number].copy()


def _steps(path: Path, header: _Header) -> Array:
    """Return a voxel's edges as rows, with a along x and b in the xy plane."""
    if not (header.lengths > 0).all():
        raise ValueError(f"{path} states no cell, so its voxels have no size")
    # Programs that know only right angles leave them at zero.
    angles = np.where(header.angles == 0, 90, header.angles)
    cos_bc, cos_ac, cos_ab = np.sin(np.radians(90 - angles))  # exactly 0 for a right angle
    metric = np.array([[1, cos_ab, cos_ac], [cos_ab, 1, cos_bc], [cos_ac, cos_bc, 1]])
    if not np.linalg.det(metric) > 0:
        raise ValueError(f"{path} is damaged: no cell has the angles {angles.tolist()}")
    return np.asarray(np.linalg.cholesky(metric) * (header.lengths / header.sampling)[:, None])


def _first_voxel(path: Path, header: _Header, steps: Array) -> Array:
    """Crystallography places a map by its first indices, and microscopy by its origin."""
    by_indices = np.asarray(header.starts @ steps)
    if not (header.origin.any() and np.isfinite(header.origin).all()):
        return by_indices
    miss = np.linalg.norm(header.origin - by_indices)
    if header.starts.any() and miss > _SAME_PLACE * np.linalg.norm(steps, axis=1).min():
        warn(
            f"{path} is placed at its stated origin, {header.origin.round(4).tolist()} Å, but its "
            f"first indices would put it at {by_indices.round(4).tolist()} Å"
        )
    return header.origin


def _completed_cell(path: Path, header: _Header, block: Array) -> Array:
    """Fill the whole cell, from its corner, with the images of a block under the space group."""
    gemmi = optional("gemmi", "maps")
    require_memory(12 * math.prod(header.sampling.tolist()), f"the cell of {path}")
    cell = np.full(header.sampling, np.nan, np.float32)
    indices = (
        (start + np.arange(count)) % period
        for start, count, period in zip(header.starts, block.shape, cell.shape, strict=True)
    )
    cell[np.ix_(*indices)] = block
    grid = gemmi.FloatGrid(cell, spacegroup=gemmi.find_spacegroup_by_number(header.space_group))
    try:
        grid.symmetrize_max()  # which prefers any number to NaN
    except RuntimeError as error:
        raise ValueError(f"{path} is a damaged map ({error})") from None
    uncovered = np.count_nonzero(np.isnan(grid.array))
    if uncovered:
        raise ValueError(
            f"{path} holds only a block of its cell, and the symmetry of space group "
            f"{header.space_group} leaves {uncovered:,} of the cell's {cell.size:,} nodes "
            "uncovered; read it with periodic=False (--finite)"
        )
    return np.array(grid.array, order="C")


def _repeats_its_cell(values: Array, sampling: Array) -> bool:
    """Tell whether whatever lies beyond the first cell is a copy of it."""
    for axis, period in enumerate(sampling):
        planes = np.moveaxis(values, axis, 0)
        if len(planes) > period and not agree(planes[period:], planes[:-period], values):
            return False
    return True


def _one_period(path: Path, header: _Header, values: Array, asked: bool) -> Array | None:
    """Return the cell of a map that covers it, or None if the map is finite.

    With `asked`, the caller has said that it is periodic.
    """
    if header.is_stack_of_images:
        return values if asked else None
    if not _repeats_its_cell(values, header.sampling):
        cause = (
            f"{path} has {list(values.shape)} voxels, which do not repeat with its cell of "
            f"{header.sampling.tolist()}"
        )
        if asked:
            raise ValueError(f"{cause}, so it is not periodic")
        warn(f"{cause}, so it is read as a finite box; periodic=False (--finite) confirms that")
        return None
    cell = values[*map(slice, header.sampling)]
    if not asked and header.space_group in (_NO_CRYSTAL, _NO_SYMMETRY, _VOLUME_STACKS[0]):
        ends = Ends(cell)
        if ends.unrelated() or not all(map(ends.join, range(3))):
            if header.space_group == _NO_CRYSTAL:
                return None
            warn_of_doubt(path)
        elif ends.uniform() or ends.empty():
            warn_of_doubt(path)
    return np.ascontiguousarray(cell)


def read(source: Source, options: Options) -> VolumeRecord:
    path = source.path
    header = _header(source)
    values = _chosen_volume(path, header, options)
    steps = _steps(path, header)
    origin = _first_voxel(path, header, steps)
    period = None
    if options.periodic is not False and (values.shape >= header.sampling).all():
        period = _one_period(path, header, values, asked=bool(options.periodic))
    elif options.periodic:
        period = _completed_cell(path, header, values)
        origin = origin - header.starts @ steps
    if period is not None:
        values = period
    cell = steps * np.array(values.shape)[:, None]
    return VolumeRecord(
        cell=cell,
        values=values,
        name="density",
        origin=origin,
        periodic=period is not None,
        nan_is_overflow=False,
    )


def read_volume(source: Source, options: Options) -> VolumeRecord:
    """Read as `read` does, but warn of a stack of images, whose planes need not be related."""
    if _header(source).is_stack_of_images and options.periodic is None:
        warn(
            f"{source.path} is a stack of separate images, which are taken as the planes of a "
            "finite box; read one with slice= (--slice), or confirm with periodic=False (--finite)"
        )
    return read(source, options)


FORMAT = Format(
    name="CCP4/MRC",
    suffixes=(".ccp4", ".mrc"),
    recognises=recognises,
    read=read,
    read_volume=read_volume,
    suffix_claim=SuffixClaim.UNLESS_TEXT,
)
