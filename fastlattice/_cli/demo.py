"""Interpolate a large generated hexagonal field, and report the true error and the speed."""

import argparse
import statistics
import time
from pathlib import Path

import numpy as np

import fastlattice as fl
from fastlattice._cli.figures import new_figure, save_figure
from fastlattice._files.output import check_target
from fastlattice._support.checks import Array, as_integer, require_memory
from fastlattice._support.drawing import draw_image, name_axes
from fastlattice._support.threads import worker_count

_CHECKED_POINTS = 50_000
_REPEATS = 5  # their median is the figure that the benchmarks give


def run(arguments: argparse.Namespace) -> None:
    check_target(arguments.output, [".png"])
    n, count = as_integer(arguments.n, "-n", 8), as_integer(arguments.points, "--points")
    require_memory(24 * count, "the points")
    grid, rng = fl.hexagon_transpose(n), np.random.default_rng(0)

    # Waves from the longest to the shortest that the grid resolves, so the truth is known exactly.
    radii, angles = np.geomspace(2, n / 2 - 1, 48), rng.uniform(0, 2 * np.pi, 48)
    integers = np.rint(radii * np.stack([np.cos(angles), np.cos(angles + 2 * np.pi / 3)]))
    waves = list(zip(2 * np.pi * integers.T @ np.linalg.inv(grid.A), radii**-0.7, strict=True))

    def field(x: Array, y: Array) -> Array:
        total = np.zeros(x.shape)
        for phase, ((kx, ky), amplitude) in enumerate(waves):
            total += amplitude * np.cos(kx * x + ky * y + phase)
        return total

    values, points = grid.sample(field), rng.uniform(-1, 1, (count, 2))
    print("Loading the kernels (the first run compiles them)...", flush=True)
    fl.interpolate(grid, values, arguments.tol, workers=arguments.workers)(points[:4096])
    times = []
    for _ in range(1 + _REPEATS):
        started = time.perf_counter()
        p = fl.interpolate(grid, values, arguments.tol, workers=arguments.workers)
        result = p(points)
        times.append(time.perf_counter() - started)
    seconds = statistics.median(times[1:])
    truth = field(*points[:_CHECKED_POINTS].T)
    error = np.linalg.norm(result[:_CHECKED_POINTS] - truth) / np.linalg.norm(truth)
    threads = worker_count(arguments.workers)
    print(f"{grid.size:,} hexagonal samples to {count:,} random points")
    print(f"  time        {seconds:.3f} s, set-up included, threads: {threads}")
    print(f"  first call  {times[0]:.3f} s, with memory that is new to the process")
    print(f"  throughput  {count / seconds / 1e6:.1f} million points/s")
    print(f"  true error  {error:.1e} relative, at {len(truth):,} of the points (tol {p.tol:g})")
    try:
        _draw(grid, p, n, arguments.output)
    except ModuleNotFoundError as missing:
        print(f"  picture     skipped: {missing}")
    else:
        print(f"  picture     {arguments.output}")


def _draw(grid: fl.Grid, p: fl.Interpolant, n: int, path: Path) -> None:
    figure, (whole, close) = new_figure(2, (5.4, 4.4))
    xs, ys = np.linspace(-1.2, 1.2, 720), np.linspace(-1.05, 1.05, 630)
    inside = np.abs(fl.to_homogeneous(np.stack(np.meshgrid(xs, ys), -1))).max(-1) <= 1
    draw_image(whole, np.where(inside, p.raster(xs, ys), np.nan), xs, ys)
    name_axes(whole, f"One period: {grid.size:,} samples")
    xs, ys = xs * 14 / n, ys * 14 / n
    draw_image(close, p.raster(xs, ys), xs, ys)
    near = grid.points[(np.abs(grid.points) < (xs[-1], ys[-1])).all(-1)]
    close.scatter(*near.T, s=7, color="white", linewidths=0)
    name_axes(close, "Between the samples (dots)")
    close.locator_params(nbins=5)
    save_figure(figure, path, dpi=100)
