"""CCP4 and MRC maps, the densities of crystallography and of electron microscopy.

A binary header (`ccp4_header.py`) is followed by the values, with the columns fastest and the
sections slowest. The header gives a cell, its *sampling*, which is the number of voxels along each
of its edges, and the block of voxels that the file holds. The block may be part of the cell, all of
it, or more.

The same format serves for crystals, which are periodic, and for tomograms and stacks of images,
which are not. A part of a cell is read as a finite box, unless the caller asks for a period, which
symmetry may then complete. `_one_period` has the rule for a map that covers its cell.
"""

import math
from pathlib import Path

import numpy as np

from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.formats.ccp4_header import (
    HEADER_BYTES,
    NO_CRYSTAL,
    NO_SYMMETRY,
    VOLUME_STACKS,
    MapHeader,
    is_map,
    parse_header,
)
from fastlattice._files.periods import EndPlanes, agree, warn_of_doubtful_period
from fastlattice._files.records import VolumeRecord
from fastlattice._files.source import ReadOptions, Source
from fastlattice._files.text import open_decompressed
from fastlattice._files.volumetric import grid_number
from fastlattice._support.extras import optional
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# Microscopes write these space groups too, so they do not prove that a map is a crystal.
_GROUPS_WITHOUT_SYMMETRY = (NO_CRYSTAL, NO_SYMMETRY, VOLUME_STACKS[0])
# Two statements of the origin agree if they are within this fraction of a voxel. That allows for
# their rounding to single precision, and not for a shift by half a voxel.
_ORIGIN_TOLERANCE = 0.01
# Up to three copies of a map are held at once, in single precision.
_BYTES_PER_VOXEL = 3 * 4


def recognises(source: Source) -> bool:
    return is_map(source.start)


def read(source: Source, options: ReadOptions) -> VolumeRecord:
    """Return one period of the map if it has one, or else all its voxels as a finite box."""
    path = source.path
    header = parse_header(path, source.start)
    values = _chosen_volume(path, header, options)
    steps = _voxel_steps(path, header)
    origin = _first_voxel_position(path, header, steps)

    period = None
    covers_cell = (values.shape >= header.sampling).all()
    if covers_cell and options.periodic is not False:
        period = _one_period(path, header, values, is_required=bool(options.periodic))
    elif options.periodic:
        period = _completed_cell(path, header, values)
        origin = origin - header.starts @ steps  # The values now start at the cell's corner.
    if period is not None:
        values = period
    return VolumeRecord(
        cell=steps * np.array(values.shape)[:, None],
        values=values,
        name="density",
        origin=origin,
        periodic=period is not None,
        nan_is_overflow=False,
    )


def read_volume(source: Source, options: ReadOptions) -> VolumeRecord:
    """Read as `read` does, but warn of a stack of images, whose planes need not be related."""
    if parse_header(source.path, source.start).is_stack_of_images and options.periodic is None:
        warn(
            f"{source.path} is a stack of separate images, which are taken as the planes of a "
            "finite box; read one with slice= (--slice), or confirm with periodic=False (--finite)"
        )
    return read(source, options)


# The values


def _chosen_volume(path: Path, header: MapHeader, options: ReadOptions) -> Array:
    """Return the file's only volume, or the chosen one of a stack."""
    voxels = _read_voxels(path, header)
    if header.space_group not in VOLUME_STACKS:
        grid_number(path, options, [["density"]])  # which refuses any other choice
        return voxels

    axis = header.section_axis
    volume_count, spare_sections = divmod(header.counts[axis], header.sampling[axis])
    if spare_sections:
        raise ValueError(
            f"{path} is a damaged stack: its {header.counts[axis]} sections do not make whole "
            f"volumes of {header.sampling[axis]}"
        )
    names = [[f"volume {i}"] for i in range(volume_count)]
    names[0].append("density")
    number = grid_number(path, options, names)
    if volume_count > 1 and not options.value_choices:
        warn(
            f"{path} is a stack of {volume_count} volumes, and the first is read; "
            "choose one by its number from 0, with value= (--value)"
        )
    return np.split(voxels, volume_count, axis)[number].copy()


def _read_voxels(path: Path, header: MapHeader) -> Array:
    """Return all of the file's values in single precision, with the axes x, y and z."""
    voxel_count = math.prod(header.counts.tolist())
    require_memory(_BYTES_PER_VOXEL * voxel_count, f"the grid in {path}")
    byte_count = voxel_count * header.stored_type.itemsize
    with open_decompressed(path) as stream:
        stream.seek(HEADER_BYTES + header.extension_bytes)
        content = stream.read(byte_count)
    missing = byte_count - len(content)
    if missing:
        raise ValueError(f"{path} is truncated: {missing:,} bytes are missing; copy it again")

    stored = np.frombuffer(content, header.stored_type)
    if stored.dtype.kind == "i" and stored.min() < 0 and _integers_are_unsigned(path, header):
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    stored = stored.reshape(header.counts[header.axes], order="F")
    return stored.transpose(np.argsort(header.axes)).astype(np.float32, order="C")


def _integers_are_unsigned(path: Path, header: MapHeader) -> bool:
    """Tell whether integers of 8 or 16 bits are unsigned, though the standard makes them signed.

    If the tomography program IMOD wrote the file, its flag decides for bytes. In every other case
    they are unsigned if the stated range is too high for signed integers.
    """
    largest_signed = np.iinfo(header.stored_type).max
    range_is_unsigned = header.minimum >= 0 and header.maximum > largest_signed
    if header.imod_says_signed is None or header.stored_type.itemsize > 1:
        return range_is_unsigned
    range_is_signed = header.minimum < min(header.maximum, 0)
    range_disagrees = range_is_unsigned if header.imod_says_signed else range_is_signed
    if range_disagrees:
        warn(
            f"the bytes of {path} are read as "
            f"{'signed' if header.imod_says_signed else 'unsigned'}, as its IMOD flags say, but it "
            f"states a range from {header.minimum:g} to {header.maximum:g}"
        )
    return not header.imod_says_signed


# Where the voxels are


def _voxel_steps(path: Path, header: MapHeader) -> Array:
    """Return a voxel's edges as rows, with a along x and b in the xy plane.

    Unit vectors along the edges, as the rows of L, have L Lᵀ = G, the matrix of the cosines between
    them. That orientation makes L lower triangular, so it is the Cholesky factor of G.
    """
    if not (header.lengths > 0).all():
        raise ValueError(f"{path} states no cell, so its voxels have no size")
    # Programs that know only right angles leave them at zero.
    angles = np.where(header.angles == 0, 90, header.angles)
    cos_bc, cos_ac, cos_ab = np.sin(np.radians(90 - angles))  # exactly 0 for a right angle
    cosines = np.array([[1, cos_ab, cos_ac], [cos_ab, 1, cos_bc], [cos_ac, cos_bc, 1]])
    if not np.linalg.det(cosines) > 0:
        raise ValueError(f"{path} is damaged: no cell has the angles {angles.tolist()}")
    edge_lengths = header.lengths / header.sampling
    return np.asarray(np.linalg.cholesky(cosines) * edge_lengths[:, None])


def _first_voxel_position(path: Path, header: MapHeader, steps: Array) -> Array:
    """Return the stated origin, as microscopy uses it, or else what the first indices give.

    Crystallography uses only the indices. A file that has both is warned of if they disagree.
    """
    by_indices = np.asarray(header.starts @ steps)
    states_origin = header.origin.any() and np.isfinite(header.origin).all()
    if not states_origin:
        return by_indices
    miss = np.linalg.norm(header.origin - by_indices)
    shortest_edge = np.linalg.norm(steps, axis=1).min()
    if header.starts.any() and miss > _ORIGIN_TOLERANCE * shortest_edge:
        warn(
            f"{path} is placed at its stated origin, {header.origin.round(4).tolist()} Å, but its "
            f"first indices would put it at {by_indices.round(4).tolist()} Å"
        )
    return header.origin


# The period


def _one_period(path: Path, header: MapHeader, values: Array, *, is_required: bool) -> Array | None:
    """Return the cell of a map that covers it, or None if the map is finite.

    It is finite if it is a stack of images, or if the voxels beyond the cell do not repeat it. It
    is also finite if its space group is `NO_CRYSTAL` and its opposite faces do not match. Any other
    map is periodic. That gives a warning if the space group has no symmetry, and the faces do not
    match or are too flat to compare.

    With `is_required`, the caller has said that the map is periodic. The faces are then not tested,
    a stack of images is one period, and voxels that do not repeat the cell are an error.
    """
    if header.is_stack_of_images:
        return values if is_required else None
    if not _repeats_its_cell(values, header.sampling):
        cause = (
            f"{path} has {list(values.shape)} voxels, which do not repeat with its cell of "
            f"{header.sampling.tolist()}"
        )
        if is_required:
            raise ValueError(f"{cause}, so it is not periodic")
        warn(f"{cause}, so it is read as a finite box; periodic=False (--finite) confirms that")
        return None

    nx, ny, nz = header.sampling
    period = values[:nx, :ny, :nz]
    if not is_required and header.space_group in _GROUPS_WITHOUT_SYMMETRY:
        ends = EndPlanes(period)
        seems_finite = ends.are_unrelated() or not ends.all_join()
        if seems_finite and header.space_group == NO_CRYSTAL:
            return None
        if seems_finite or ends.are_uniform() or ends.are_empty():
            warn_of_doubtful_period(path)
    return np.ascontiguousarray(period)


def _repeats_its_cell(values: Array, sampling: Array) -> bool:
    """Tell whether whatever lies beyond the first cell is a copy of it."""
    for axis, count in enumerate(sampling):
        planes = np.moveaxis(values, axis, 0)
        if len(planes) > count and not agree(planes[count:], planes[:-count], values):
            return False
    return True


def _completed_cell(path: Path, header: MapHeader, block: Array) -> Array:
    """Fill the whole cell, from its corner, with the images of a block under the space group."""
    gemmi = optional("gemmi", "maps")
    require_memory(_BYTES_PER_VOXEL * math.prod(header.sampling.tolist()), f"the cell of {path}")
    cell = np.full(header.sampling, np.nan, np.float32)
    wrapped_indices = (
        (start + np.arange(count)) % period
        for start, count, period in zip(header.starts, block.shape, cell.shape, strict=True)
    )
    cell[np.ix_(*wrapped_indices)] = block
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


FORMAT = Format(
    name="CCP4/MRC",
    suffixes=(".ccp4", ".mrc"),
    recognises=recognises,
    read=read,
    read_volume=read_volume,
    suffix_claim=SuffixClaim.UNLESS_TEXT,
)
