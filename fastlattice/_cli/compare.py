"""`fastlattice compare`: print tables of lattices and their cells against the square DFT.

The band limit K bounds the frequencies of a test field: |k| ≤ K. The *rival* is the lattice or grid
that is compared with the square or cubic one. `_jobs/comparison` makes the measurements.
"""

import argparse

from fastlattice._files.output import check_output_path
from fastlattice._jobs.comparison.cells import compare_cells
from fastlattice._jobs.comparison.contests import ALLEN_CAHN, COSINE_TRANSFORM, Score
from fastlattice._jobs.comparison.sampling import (
    ACCURACY,
    BCC,
    HEXAGONAL,
    RivalLattice,
    SamplingResult,
)
from fastlattice._jobs.comparison.sweep import Sweep, SweepOptions, draw_sweep, measure_sweep

_CONTESTS = {
    "A cosine transform, at equal area and resolution (triangle, then square):": COSINE_TRANSFORM,
    "Fifty steps of Allen-Cahn, at equal resolution (hexagonal, then square):": ALLEN_CAHN,
}


def _print_sampling(results: list[SamplingResult], lattice: RivalLattice) -> None:
    """Print a row for each band limit. Each pair of columns has the rival lattice first."""
    print(f"{'K':>5}{'samples':>20}{'saved':>8}{'error':>18}{'ms':>18}{'MB':>16}")
    for result in results:
        band, rival, cartesian = result
        print(
            f"{band:>5}{rival.samples:>10,}{cartesian.samples:>10,}"
            f"{1 - result.sample_ratio:>8.1%}"
            f"{rival.error:>9.0e}{cartesian.error:>9.0e}"
            f"{rival.seconds * 1e3:>9.2f}{cartesian.seconds * 1e3:>9.2f}"
            f"{rival.peak_bytes / 1e6:>8.1f}{cartesian.peak_bytes / 1e6:>8.1f}"
        )
    print(f"\nTheory saves {1 - lattice.limit:.1%} as K grows.\n")


def _print_sweep(sweep: Sweep) -> None:
    """Print the tables of sampling, in the plane and in a cube, and the table of FFTs."""
    print(f"The fewest samples that recover the field to {ACCURACY:g} (hexagonal, then square).")
    print("Time and peak memory are for interpolating them to (2K + 1)² points.\n")
    _print_sampling(sweep.in_plane, HEXAGONAL)
    if sweep.in_volume:
        print("The same in a cube (BCC, then cubic), to (2K + 1)³ points.\n")
        _print_sampling(sweep.in_volume, BCC)
    print("Complex FFT, million nodes/s:\n")
    print(f"{'nodes':>12}{'hexagonal':>12}{'square':>12}")
    for rates in sweep.rates:
        print(f"{rates.nodes:>12,}{rates.hexagonal:>12.1f}{rates.square:>12.1f}")


def _print_contest(title: str, scores: dict[int, list[Score]]) -> None:
    """Print a row for each size. Each pair of columns has the square grid second."""
    print(f"\n{title}\n\n{'size':>6}{'nodes':>20}{'ms':>20}{'error':>18}")
    for size, (rival, square) in scores.items():
        print(
            f"{size:>6}{rival.nodes:>10,}{square.nodes:>10,}"
            f"{rival.seconds * 1e3:>10.2f}{square.seconds * 1e3:>10.2f}"
            f"{rival.error:>9.0e}{square.error:>9.0e}"
        )


def _print_cells() -> None:
    """Compare the two frequency cells on each lattice, and print a row for it."""
    print("\nA round bump from the same samples (Voronoi cell, then parallelepiped).")
    print("Asymmetry is how much the result changes under a rotation of the lattice.\n")
    print(f"{'lattice':>10}{'radius of k':>20}{'gain':>8}{'error':>18}{'asymmetry':>18}")
    for comparison in compare_cells():
        lattice, voronoi, parallelepiped = comparison
        print(
            f"{lattice:>10}{voronoi.radius:>10.3f}{parallelepiped.radius:>10.3f}"
            f"{comparison.gain:>8.1%}"
            f"{voronoi.error:>9.0e}{parallelepiped.error:>9.0e}"
            f"{voronoi.asymmetry:>9.0e}{parallelepiped.asymmetry:>9.0e}"
        )


def run(arguments: argparse.Namespace) -> None:
    """Print each table as it is measured, and then save the plot if Matplotlib is installed."""
    check_output_path(arguments.output, [".png"])
    options = SweepOptions(
        bands=arguments.bands,
        volume_bands=arguments.volume_bands,
        sizes=arguments.sizes,
        workers=arguments.workers,
    )
    sweep = measure_sweep(options)
    _print_sweep(sweep)
    for title, contest in _CONTESTS.items():
        scores = contest.scores(options.sizes, options.workers)
        if scores:
            _print_contest(title, scores)
    _print_cells()
    try:
        draw_sweep(sweep, arguments.output)
    except ModuleNotFoundError as missing:
        print(f"\nPlot skipped: {missing}")
    else:
        print(f"\nPlot: {arguments.output}")
