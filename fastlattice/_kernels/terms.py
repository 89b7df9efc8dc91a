"""Moves between a series' terms, listed line by line, and rectangular spectra.

`lines` has a row (q, first p, count, position of the first term) for each line.
"""

import numpy as np

from fastlattice._checks import Array
from fastlattice._kernels.jit import kernel


@kernel
def gather_terms(
    spectrum: Array, columns: int, shift: int, lines: Array, starts: Array, step: Array, out: Array
) -> None:
    """Read each term from a full or half spectrum.

    Line k begins at the entry starts[k] and advances by `step`, both reduced onto the torus.
    """
    frames, rows, width = spectrum.shape
    for frame in range(frames):
        for k in range(len(lines)):
            row, column = starts[k, 0], starts[k, 1]
            for term in range(lines[k, 3], lines[k, 3] + lines[k, 2]):
                if column < width:
                    out[frame, term] = spectrum[frame, row, column]
                else:
                    mirror = shift % rows - row
                    out[frame, term] = np.conj(spectrum[frame, mirror, columns - column])
                row, column = row + step[0], column + step[1]
                if column >= columns:
                    row, column = row - shift % rows, column - columns
                row += rows if row < 0 else (-rows if row >= rows else 0)


@kernel
def largest_parts(reals: Array) -> Array:
    """Return the largest magnitude in each row."""
    largest = np.zeros(len(reals))
    for frame in range(len(reals)):
        for value in reals[frame]:
            largest[frame] = max(largest[frame], abs(value))
    return largest


@kernel
def load_terms(
    buffer: Array,
    terms: Array,
    scales: Array,
    lines: Array,
    line_of_column: Array,
    row_factors: Array,
    column_factors: Array,
    numerator: int,
    denominator: int,
    frame: int,
    frames: int,
    first: int,
    count: int,
    rows: int,
) -> None:
    """Fill buffered columns with terms times the factors for the shear numerator / denominator."""
    middle = len(row_factors) // 2
    for f in range(frames):
        for j in range(count):
            target = buffer[f * count + j]
            target[:] = 0
            k = line_of_column[first + j]
            if k < 0:
                continue
            q, p, length, position = lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3]
            factor = column_factors[k] / scales[frame + f]
            row = p % rows
            entry = middle + denominator * p - numerator * q
            for term in range(position, position + length):
                value = terms[frame + f, term] * factor * row_factors[entry]
                target[2 * row], target[2 * row + 1] = value.real, value.imag
                row, entry = (row + 1 if row + 1 < rows else 0), entry + denominator
