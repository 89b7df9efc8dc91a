"""Measure hexagonal against square, and BCC against cubic, sampling of band-limited fields."""

import argparse
import itertools
import math
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fastlattice as fl
from fastlattice._cli import contests
from fastlattice._cli.figures import new_figure, save_figure
from fastlattice._files.output import check_target
from fastlattice._support.checks import Array, as_integer, require_memory
from fastlattice._support.progress import progress_bar

_ACCURACY = 1e-10
_KINDS, _VOLUME_KINDS = ("hexagonal", "square"), ("BCC", "cubic")
_CHECKED_POINTS = 200
_LEAST_SIZE = 8
# Each with the largest of the sizes that it takes.
_CONTESTS = [
    (
        "A cosine transform, at equal area and resolution (triangle, then square):",
        contests.cosines,
        1024,
    ),
    (
        "Fifty steps of Allen-Cahn, at equal resolution (hexagonal, then square):",
        contests.solver,
        256,
    ),
]


def _ladder(kind: str, band: int) -> Iterator[fl.Grid]:
    """Yield ever denser grids on the unit square or cube, starting from one that is too coarse."""
    for step in itertools.count():
        if kind in ("square", "cubic"):
            unit = np.eye(2 if kind == "square" else 3)
            yield fl.Grid(unit, max(2 * band - 2 + step, 1) * unit)
        elif kind == "BCC":
            yield fl.bcc(max(int(math.sqrt(2) * band) - 1 + step, 1))
        else:
            # An even number of offset rows, as near to equilateral as the square allows.
            half_rows = max(band - 2 + step // 3, 1)
            columns = max(round(math.sqrt(3) * half_rows) - 1 + step % 3, 1)
            yield fl.Grid(np.eye(2), [[0, columns], [2 * half_rows, -half_rows]])


def _peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _sampling(band: int, kinds: tuple[str, str], workers: int) -> dict[str, list[float]]:
    """Find the coarsest grid of each kind that recovers a random field, and measure it."""
    rng, k, axes = (
        np.random.default_rng(band),
        np.arange(-band, band + 1),
        2 + (kinds == _VOLUME_KINDS),
    )
    inside = sum(own**2 for own in np.ix_(*[k] * axes)) <= band**2
    modes = rng.normal(size=(*[len(k)] * axes, 2)).view(complex)[..., 0] * inside
    points = rng.random((len(k) ** axes, axes))
    checked = points[:_CHECKED_POINTS]
    first, *others = (np.exp(2j * np.pi * np.outer(each, k)) for each in checked.T)
    sums = np.tensordot(first, modes, 1)
    for waves in others:
        sums = np.einsum("pk...,pk->p...", sums, waves)
    truth, ample = sums.real, fl.Grid(np.eye(axes), len(k) * np.eye(axes))
    field = fl.interpolate(ample, fl.ifft(ample, np.fft.ifftshift(modes), "forward").real)

    def job(grid: fl.Grid, values: Array, where: Array) -> Array:
        return fl.interpolate(grid, values, _ACCURACY / 10, workers=workers)(where)

    found: dict[str, list[Any]] = {"samples": [], "error": [], "jobs": []}
    for kind in kinds:
        for grid in _ladder(kind, band):
            values = field.resample(grid).values
            error = np.linalg.norm(job(grid, values, checked) - truth) / np.linalg.norm(truth)
            if error <= _ACCURACY:
                break
        for name, entry in zip(
            found, (grid.size, error, partial(job, grid, values, points)), strict=True
        ):
            found[name].append(entry)
    jobs = found.pop("jobs")
    return {
        **found,
        "seconds": contests.interleaved(jobs),
        "bytes": [_peak_bytes(each) for each in jobs],
    }


def _throughput(n: int, workers: int) -> list[float]:
    values, out = np.ones((2, n, n), complex)
    grids = fl.hexagon_transpose(n), fl.Grid(np.eye(2), n * np.eye(2))
    seconds = contests.interleaved(
        [partial(fl.fft, g, values, workers=workers, out=out) for g in grids]
    )
    return [n * n / each / 1e6 for each in seconds]


def _print_sampling(bands: list[int], rows: list[Any], limit: float) -> None:
    print(f"{'K':>5}{'samples':>20}{'saved':>8}{'error':>18}{'ms':>18}{'MB':>16}")
    for band, row in zip(bands, rows, strict=True):
        (few, many), errors, seconds, memory = row.values()
        cells = [f"{band:>5}{few:>10,}{many:>10,}{1 - few / many:>8.1%}"]
        cells += [f"{each:>9.0e}" for each in errors] + [f"{each * 1e3:>9.2f}" for each in seconds]
        print("".join(cells + [f"{each / 1e6:>8.1f}" for each in memory]))
    print(f"\nTheory saves {limit:.1%} as K grows.\n")


def run(arguments: argparse.Namespace) -> None:
    check_target(arguments.output, [".png"])
    bands = [as_integer(band, "--bands") for band in arguments.bands]
    sizes = [as_integer(size, "--sizes") for size in arguments.sizes]
    require_memory(max(2000 * max(bands) ** 2, 32 * max(sizes) ** 2), "this comparison")
    volume_bands = [as_integer(band, "--volume-bands") for band in arguments.volume_bands]
    require_memory(6000 * max(volume_bands, default=0) ** 3, "this comparison")
    rows, rates, volume_rows = [], [], []
    with progress_bar(len(bands + sizes + volume_bands), "measuring", " cases") as bar:
        for band in bands:
            rows.append(_sampling(band, _KINDS, arguments.workers))
            bar.update()
        for band in volume_bands:
            volume_rows.append(_sampling(band, _VOLUME_KINDS, arguments.workers))
            bar.update()
        for size in sizes:
            rates.append(_throughput(size, arguments.workers))
            bar.update()
    print(f"The fewest samples that recover the field to {_ACCURACY:g} (hexagonal, then square).")
    print("Time and peak memory are for interpolating them to (2K + 1)² points.\n")
    _print_sampling(bands, rows, 1 - math.sqrt(0.75))
    if volume_bands:
        print("The same in a cube (BCC, then cubic), to (2K + 1)³ points.\n")
        _print_sampling(volume_bands, volume_rows, 1 - math.sqrt(0.5))
    print("Complex FFT, million nodes/s:\n")
    print(f"{'nodes':>12}{_KINDS[0]:>12}{_KINDS[1]:>12}")
    for size, (hexagonal, square) in zip(sizes, rates, strict=True):
        print(f"{size * size:>12,}{hexagonal:>12.1f}{square:>12.1f}")
    for title, contest, largest in _CONTESTS:
        chosen = [size for size in sizes if _LEAST_SIZE <= size <= largest]
        if results := {size: contest(size, arguments.workers) for size in chosen}:
            contests.print_contest(title, results)
    contests.print_cells()
    try:
        _draw(bands, rows, sizes, rates, arguments.output)
    except ModuleNotFoundError as missing:
        print(f"\nPlot skipped: {missing}")
    else:
        print(f"\nPlot: {arguments.output}")


def _draw(
    bands: list[int], rows: list[Any], sizes: list[int], rates: list[Any], path: Path
) -> None:
    figure, (ratios, speeds) = new_figure(2, (5.2, 3.8))
    for name, label in (("samples", "samples"), ("seconds", "time"), ("bytes", "peak memory")):
        ratios.semilogx(
            bands, [row[name][0] / row[name][1] for row in rows], "o-", label=label, base=2
        )
    ratios.axhline(math.sqrt(0.75), color="0.4", linestyle=":", label="theory, samples")
    ratios.set(title="Hexagonal ÷ square, at equal accuracy", xlabel="band limit K")
    for kind, rate in zip(_KINDS, np.transpose(rates), strict=True):
        speeds.semilogx(np.square(sizes), rate, "o-", label=kind)
    speeds.set(title="Complex FFT", xlabel="nodes", ylabel="million nodes/s", ylim=(0, None))
    for ax in (ratios, speeds):
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=4, frameon=False)
    save_figure(figure, path, dpi=100)
