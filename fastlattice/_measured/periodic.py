"""Samples that cover one whole period, as files from simulations do."""

from typing import Any

import numpy as np

from fastlattice import _api
from fastlattice._checks import Array, as_positive, check_finite
from fastlattice._geometry.grid import Grid
from fastlattice._measured.frames import Frames
from fastlattice._measured.placement import Placement, canonical
from fastlattice._measured.samples import Samples
from fastlattice._measured.set_up import MAX_HOLE, SetUp
from fastlattice._measured.spectrum import Spectrum, power_spectrum


class PeriodicSamples(Samples):
    """These have no edge and no holes, so nothing is filled, trimmed or windowed."""

    def __init__(self, cell: Any, data: Any) -> None:
        if len(data.shape) < 2 or not all(data.shape):
            raise ValueError(
                f"values on a cell need the shape (..., rows, columns), not {data.shape}"
            )
        self.grid = Grid.from_cell(cell, data.shape[-2:])
        # The corners fix the basis and the origin; a large grid's other nodes may never be listed.
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * np.subtract(self.grid.shape, 1)
        super().__init__(SetUp(self._placed(corners)), Frames(data, 2))

    def _placed(self, nodes: Array) -> Placement:
        return canonical(Placement(self.grid.A / self.grid.shape, np.zeros(2), nodes))

    @property
    def indices(self) -> Array:
        return self._placed(np.indices(self.grid.shape).reshape(2, -1).T).indices

    @property
    def _size(self) -> int:
        return self.grid.size

    def _on_grid(self) -> Any:
        return self.values.reshape(*self.batch_shape, *self.grid.shape)

    def interpolate(
        self,
        tol: float | None = None,
        *,
        smooth: float = 0.0,
        fill_value: complex = np.nan,
        order: int | None = None,
        max_hole: int = MAX_HOLE,
        workers: int | None = None,
    ) -> Any:
        values = self._on_grid()
        if as_positive(smooth, "smooth", zero=True):
            gain = np.exp(-0.5 * ((smooth * self.grid.wavevectors) ** 2).sum(axis=-1))
            blurred = _api.ifft(self.grid, _api.fft(self.grid, values) * gain, workers=workers)
            values = (blurred.real if values.dtype.kind == "f" else blurred).astype(values.dtype)
        return _api.interpolate(self.grid, values, tol, workers=workers)

    def _spectrum(self, workers: int | None) -> Spectrum:
        values = np.asarray(self._on_grid())
        check_finite(values)
        varying = values - values.mean(axis=(-2, -1), keepdims=True)
        return power_spectrum(self.grid, varying, np.array(float(self.grid.size)), workers)
