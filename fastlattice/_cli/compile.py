"""`fastlattice compile`: compile the kernels ahead of time."""

import argparse

from fastlattice._jobs.compiling import compiling


def run(arguments: argparse.Namespace) -> None:
    with compiling(arguments.only, arguments.workers) as groups:
        for group in groups:
            print(f"{group.name}...", end=" ", flush=True)
            seconds = group.wait()
            print(f"{seconds:.0f} s")
