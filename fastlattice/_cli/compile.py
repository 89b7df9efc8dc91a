"""`fastlattice compile`: compile the kernels ahead of time."""

import argparse

from fastlattice._jobs.compiling import compiling


def run(arguments: argparse.Namespace) -> None:
    """Compile groups of kernels, and print for each the seconds from the start until it is done."""
    with compiling(arguments.only, arguments.workers) as groups:
        for group in groups:
            print(f"{group.name}...", end=" ", flush=True)
            seconds = group.wait()
            print(f"{seconds:.0f} s")
