"""A whole volume, or a plane through it, as the data that `fastlattice resample` interpolates."""

from collections.abc import Sequence

from fastlattice._files.results import FrameCoordinates, FrameIndex, Quantity
from fastlattice._jobs.resampling.given_points import GivenPoints
from fastlattice._jobs.resampling.request import ResampleRequest
from fastlattice._jobs.resampling.sources import SourceValues
from fastlattice._jobs.resampling.targets import evaluate_rows
from fastlattice._measured.volumes.miller import miller_plane
from fastlattice._measured.volumes.nodes import Parallelepiped
from fastlattice._support.finite import as_finite
from fastlattice._support.types import Array


def _refuse_conflicts(request: ResampleRequest, points: GivenPoints | None) -> None:
    """Raise if an option is only for planar samples, or if two options contradict each other."""
    file_options = request.file.options
    planar_options = {
        "slice": file_options.slice,
        "axis": file_options.axis,
        "smooth": request.settings.smooth or None,  # Its default is 0.
        "order": request.settings.order,
        "frame": request.frame,
        "join": request.file.join,
        "cell": file_options.cell,
        "layout": file_options.layout,
    }
    for name, option in planar_options.items():
        if option is not None:
            raise ValueError(f"--{name} does not apply to a whole volume; leave it out")
    raster = request.raster
    if request.volume.covers_cell and (raster.extent or points is not None):
        raise ValueError(
            "--volume and --shape cover the whole cell; leave out --extent and --points"
        )
    if request.volume.shape and (raster.step or raster.size is not None):
        raise ValueError("--shape sets the size; leave out --size and --step")
    if request.volume.plane and points is not None and points.dimension == 3:
        raise ValueError("--plane takes points within that plane: x and y, without z")


class VolumeSource:
    """A volume as a `JobSource`, the protocol that describes these attributes and methods.

    It has one frame, so `evaluate` ignores `frames`. If Miller indices are given, the bounds and
    the targets are x and y within that plane. `region`, `size` and `spacing` always describe the
    whole volume.
    """

    def __init__(self, request: ResampleRequest, points: GivenPoints | None) -> None:
        _refuse_conflicts(request, points)
        volume = request.file.read_volume()
        if volume.values.ndim > 3:
            raise ValueError(
                f"{request.file.path} must hold one volume, not {volume.values.shape}; "
                "save the one that you want in a file of its own"
            )
        self.region = Parallelepiped(volume.grid, volume.origin, volume.periodic)
        self.quantity = Quantity(volume.name, unit="", length_unit=volume.unit, atoms=volume.atoms)
        self.settings = request.settings
        self.batch_shape: tuple[int, ...] = ()
        self.size = volume.grid.size
        self.spacing = self.region.spacing
        self._bounds = self.region.bounds()
        self._interpolant = volume.interpolate(
            self.settings.tol,
            method=self.settings.method,
            log=self.settings.log,
            fill_value=self.settings.fill_value,
            workers=self.settings.workers,
        )
        if request.volume.plane is not None:
            self._restrict_to_plane(request.volume.plane, request.volume.offset or 0)

    def _restrict_to_plane(self, indices: Sequence[int], offset: float) -> None:
        """Replace the volume by its section along the plane with these Miller indices."""
        if not any(indices):
            raise ValueError("--plane needs Miller indices that are not all zero, such as 0 0 1")
        offset = float(as_finite(offset, "--offset", shape=()))
        plane = miller_plane(self.region, indices, offset)
        self._bounds = plane.bounds
        self._interpolant = self._interpolant.section(plane.origin, plane.x_axis, plane.y_axis)

    def bounds(self) -> Array:
        return self._bounds

    def evaluate(self, frames: FrameIndex, targets: FrameCoordinates, rows: slice) -> SourceValues:
        return SourceValues(evaluate_rows(self._interpolant, targets, rows))
