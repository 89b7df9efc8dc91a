"""Compute the power spectrum of a file's samples, and its radial average."""

import argparse
import math
from pathlib import Path

import numpy as np

import fastlattice as fl
from fastlattice._cli import inputs
from fastlattice._cli.figures import new_figure, save_figure
from fastlattice._files.output import check_target, stream_npy, whole_or_nothing, write_csv
from fastlattice._measured.samples import some_frames
from fastlattice._support.checks import Array
from fastlattice._support.drawing import add_colour_bar
from fastlattice._support.progress import progress_bar


def _mean_spectrum(samples: fl.Samples, arguments: argparse.Namespace) -> fl.Spectrum:
    every = range(math.prod(samples.batch_shape))
    frames = every if arguments.frame is None else [arguments.frame]
    total, count = np.zeros(()), 0
    with progress_bar(len(frames), "transforming", " frames") as bar:
        for frame in frames:
            one = some_frames(samples, inputs.frame_index(samples, frame))
            spectrum = one.spectrum(workers=arguments.workers)
            if not np.isnan(spectrum.power).any():
                total, count = total + spectrum.power, count + 1
            bar.update()
    if not count:
        raise ValueError(f"every value in {arguments.file} is missing; check the column")
    return fl.Spectrum(spectrum.wavevectors, total / count, spectrum.nyquist)


def run(arguments: argparse.Namespace) -> None:
    path = arguments.output
    suffix = check_target(path, [".png", ".csv", ".npy", ".npz"], [arguments.file, arguments.join])
    samples = inputs.load(arguments).samples
    spectrum = _mean_spectrum(samples, arguments)
    k, radial = spectrum.radial(arguments.bins)
    rings = np.column_stack([k, radial])
    if suffix == ".png":
        _draw(path, spectrum, k, radial, samples)
    elif suffix == ".csv":
        write_csv(path, ["wavenumber", "power"], [rings])
    elif suffix == ".npy":
        stream_npy(path, rings.shape, [rings])
    else:
        plane = {"wavevectors": spectrum.wavevectors, "power": spectrum.power}
        with whole_or_nothing(path) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, wavenumbers=k, radial=radial, **plane)
    print(f"{path}: {len(k)} rings, up to the Nyquist radius {spectrum.nyquist:.6g}")


def _draw(path: Path, spectrum: fl.Spectrum, k: Array, radial: Array, samples: fl.Samples) -> None:
    figure, (plane, rings) = new_figure(2, (5.4, 4.4))
    waves, unit = (
        spectrum.wavevectors.reshape(-1, 2),
        f"rad/{samples.unit.removesuffix('s') or 'unit'}",
    )
    floor = spectrum.power.max() * 1e-14 or 1.0
    logarithm = np.log10(np.maximum(spectrum.power.ravel(), floor))
    # Strong waves are drawn last, so that a narrow peak is never hidden.
    order = np.argsort(logarithm)
    size = max(1.1e5 / len(waves), 0.5)
    dots = plane.scatter(*waves[order].T, size, logarithm[order], linewidths=0, cmap="magma")
    add_colour_bar(plane, dots, "log10 power")
    plane.set_aspect("equal")
    plane.set_title(f"Spectrum of {samples.name}", parse_math=False)
    plane.set_xlabel(f"kx ({unit})", parse_math=False)
    plane.set_ylabel(f"ky ({unit})", parse_math=False)
    rings.semilogy(k, np.maximum(radial, floor))
    rings.set(title="Radial average", ylabel="power")
    rings.set_xlabel(f"wavenumber ({unit})", parse_math=False)
    save_figure(figure, path, dpi=100)
