"""`fastlattice compile`: compile the kernels ahead of time."""

import argparse

from fastlattice._jobs.compiling import compiling


def run(arguments: argparse.Namespace) -> None:
    """Start every group, and print each one's name and then the time at which it was done."""
    with compiling(arguments.only, arguments.workers) as groups:
        for group in groups:
            print(f"{group.name}...", end=" ", flush=True)
            seconds = group.wait()
            print(f"{seconds:.0f} s")
