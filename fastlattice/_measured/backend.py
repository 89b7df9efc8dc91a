"""What `Samples` needs of the Dask layer.

That layer is above this one, so it cannot be imported here. `backend_for(array)` returns it if the
array is Dask's, and otherwise None. The type checker holds it to the Protocol below.
"""

from __future__ import annotations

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
        """Return a lazy interpolant, which calls `Domain.interpolant` on each block."""

    def spectrum(self, domain: Domain, frames: Frames, workers: int | None) -> Spectrum[DaskArray]:
        """Return a lazy spectrum, which calls `Domain.spectrum` on each block."""


backend_for: BackendFinder[SamplesBackend] = find_backend
