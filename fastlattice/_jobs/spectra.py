"""The power spectrum of a file's samples, averaged over its frames and then over rings."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastlattice._files.csv_rows import write_rows
from fastlattice._files.figures import new_figure, save_figure
from fastlattice._files.formats import npy, npz
from fastlattice._files.names import singular
from fastlattice._files.output import check_output_path, whole_or_nothing
from fastlattice._jobs.inputs import InputFile, one_frame
from fastlattice._measured.power import Spectrum
from fastlattice._measured.samples import Samples
from fastlattice._support.drawing import add_colour_bar
from fastlattice._support.progress import progress_bar
from fastlattice._support.types import Array

# A picture's logarithmic scales end at this fraction of the greatest power. A lower end would
# spend more of the scale on rounding error, and a higher one would hide weak peaks.
_FLOOR = 1e-14
# The dots of the 2-D spectrum share this area, in square points, so that they cover the panel.
_AREA_OF_ALL_DOTS = 1.1e5
# However many they are, each has at least this area, since a smaller dot is too faint to see.
_LEAST_DOT_AREA = 0.5


class SpectrumRequest(NamedTuple):
    """Which samples to take the spectrum of, and how to average it."""

    file: InputFile
    frame: int | None = None  # None takes the mean over all frames
    bins: int | None = None  # the number of rings
    workers: int | None = None


class RadialSpectrum(NamedTuple):
    """A spectrum in the plane, and its mean power in each ring."""

    plane: Spectrum[Array]
    wavenumbers: Array
    power: Array


def _mean_spectrum(samples: Samples[Array], request: SpectrumRequest) -> Spectrum[Array]:
    """Average the power over the chosen frames, but for empty ones, whose power is NaN."""
    every_frame = range(math.prod(samples.batch_shape))
    frames = every_frame if request.frame is None else [request.frame]
    total = np.zeros(())
    count = 0
    with progress_bar(len(frames), "transforming", " frames") as bar:
        for frame in frames:
            spectrum = one_frame(samples, frame).spectrum(workers=request.workers)
            if not np.isnan(spectrum.power).any():
                total = total + spectrum.power
                count += 1
            bar.update()
    if not count:
        where = "" if request.frame is None else f"frame {request.frame} of "
        raise ValueError(f"every value in {where}{request.file.path} is missing; check the column")
    return Spectrum(spectrum.wavevectors, total / count, spectrum.nyquist)


def _draw(path: Path, spectrum: RadialSpectrum, samples: Samples[Array]) -> None:
    """Save a picture of the power in the plane of wavevectors, beside its radial average."""
    figure, (plane_panel, ring_panel) = new_figure(panels=2, size=(5.4, 4.4))
    waves = spectrum.plane.wavevectors.reshape(-1, 2)
    unit = f"rad/{singular(samples.unit) or 'unit'}"
    floor = spectrum.plane.power.max() * _FLOOR
    if floor == 0:  # The power is zero everywhere, and a logarithm needs something positive.
        floor = 1.0
    logarithm = np.log10(np.maximum(spectrum.plane.power.ravel(), floor))

    # Strong waves are drawn last, so that a narrow peak is never hidden.
    order = np.argsort(logarithm)
    size = max(_AREA_OF_ALL_DOTS / len(waves), _LEAST_DOT_AREA)
    dots = plane_panel.scatter(*waves[order].T, size, logarithm[order], linewidths=0, cmap="magma")
    add_colour_bar(plane_panel, dots, "log10 power")
    plane_panel.set_aspect("equal")
    plane_panel.set_title(f"Spectrum of {samples.name}", parse_math=False)
    plane_panel.set_xlabel(f"kx ({unit})", parse_math=False)
    plane_panel.set_ylabel(f"ky ({unit})", parse_math=False)

    ring_panel.semilogy(spectrum.wavenumbers, np.maximum(spectrum.power, floor))
    ring_panel.set(title="Radial average", ylabel="power")
    ring_panel.set_xlabel(f"wavenumber ({unit})", parse_math=False)
    save_figure(figure, path, dpi=100)


def _write_numbers(draft: Path, suffix: str, spectrum: RadialSpectrum) -> None:
    """Write the radial average to `draft`, a temporary file, in the format that `suffix` names.

    A .npz file holds the spectrum in the plane too.
    """
    rings = np.column_stack([spectrum.wavenumbers, spectrum.power])
    if suffix == ".csv":
        write_rows(draft, ["wavenumber", "power"], [rings])
    elif suffix == ".npy":
        npy.write_array(draft, rings.shape, [rings])
    else:
        arrays = {
            "wavenumbers": spectrum.wavenumbers,
            "radial": spectrum.power,
            "wavevectors": spectrum.plane.wavevectors,
            "power": spectrum.plane.power,
        }
        npz.write_arrays(draft, arrays)


def save_spectrum(request: SpectrumRequest, path: Path) -> RadialSpectrum:
    """Compute a file's spectrum, and save it in the format that the suffix of `path` names."""
    inputs = [request.file.path, request.file.join]
    suffix = check_output_path(path, [".png", ".csv", ".npy", ".npz"], inputs)
    samples = request.file.read().samples
    plane = _mean_spectrum(samples, request)
    spectrum = RadialSpectrum(plane, *plane.radial(request.bins))
    if suffix == ".png":
        _draw(path, spectrum, samples)
    else:
        with whole_or_nothing(path) as draft:
            _write_numbers(draft, suffix, spectrum)
    return spectrum
