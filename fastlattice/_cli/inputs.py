"""The input options that `info`, `resample` and `spectrum` share, as one record."""

import argparse

from fastlattice._files.source import ReadOptions
from fastlattice._jobs.inputs import InputFile


def _vectors(numbers: list[float] | None, length: int) -> list[list[float]] | None:
    """Group a flag's numbers into vectors of this length."""
    if numbers is None:
        return None
    return [numbers[start : start + length] for start in range(0, len(numbers), length)]


def input_file(arguments: argparse.Namespace) -> InputFile:
    """Gather the input's path and the flags that say how to read it."""
    # Each option of `fastlattice.read` has a flag of the same name.
    keywords = {name: getattr(arguments, name) for name in ReadOptions._fields}
    # `InputFile` holds the path of the joined table itself, so that it can be made absolute.
    keywords["join"] = None
    keywords["cell"] = _vectors(arguments.cell, 2)
    if arguments.basis is not None:
        ax, ay, bx, by = arguments.basis
        keywords["basis"] = [[ax, bx], [ay, by]]  # The generators are its columns.
    volume_cell = _vectors(arguments.volume_cell, 3)
    return InputFile(arguments.file, ReadOptions(**keywords), arguments.join, volume_cell)
