"""`fastlattice demo`: interpolate a generated field, and report the true error and the speed."""

import argparse

from fastlattice._files.output import check_output_path
from fastlattice._jobs.demo import Demo, DemoOptions


def run(arguments: argparse.Namespace) -> None:
    """Print the measurements, and then save the picture if Matplotlib is installed."""
    check_output_path(arguments.output, [".png"])
    options = DemoOptions(arguments.n, arguments.points, arguments.tol, arguments.workers)
    demo = Demo(options)
    print("Loading the kernels (the first run compiles them)...", flush=True)
    result = demo.measure()
    print(f"{demo.grid.size:,} hexagonal samples to {options.points:,} random points")
    print(f"  time        {result.seconds:.3f} s, set-up included, threads: {result.threads}")
    print(f"  first call  {result.first_seconds:.3f} s, with memory that is new to the process")
    print(f"  throughput  {result.points_per_second / 1e6:.1f} million points/s")
    print(
        f"  true error  {result.error:.1e} relative, at {result.checked_points:,} of the points "
        f"(tol {result.interpolant.tol:g})"
    )
    try:
        demo.draw(result.interpolant, arguments.output)
    except ModuleNotFoundError as missing:
        print(f"  picture     skipped: {missing}")
    else:
        print(f"  picture     {arguments.output}")
