"""What `Samples` needs of the Dask layer."""

from typing import Protocol

from fastlattice._interpolation.base import Interpolant
from fastlattice._interpolation.settings import Settings
from fastlattice._measured.domain import Domain
from fastlattice._measured.frames import Frames
from fastlattice._measured.power import Spectrum
from fastlattice._support.backend import BackendFinder, DaskArray, find_backend


class SamplesBackend(Protocol):
    """The work of a `Domain`, done lazily on each block of frames."""

    def interpolate_samples(
        self, domain: Domain, frames: Frames, settings: Settings
    ) -> Interpolant[DaskArray]:
        """Do as `Domain.interpolant`."""

    def spectrum(self, domain: Domain, frames: Frames, workers: int | None) -> Spectrum[DaskArray]:
        """Do as `Domain.spectrum`."""


backend_for: BackendFinder[SamplesBackend] = find_backend
