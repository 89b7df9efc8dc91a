"""The terms of a series: gathered from a spectrum, scattered back, and scaled for a fine grid.

Terms are listed line by line, and line k has those from line_ends[k] to line_ends[k + 1]. Along a
line the frequency grows by a fixed step. So a line is a *walk* through the spectrum, which wraps
round as a torus does, and no term needs a stored index.

A half spectrum, from a real FFT, lacks the columns after the middle one. The entry of a frequency
there is the conjugate of that of the opposite frequency, so a second walk follows the opposite
frequencies.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._kernels.jit import inline, kernel
from fastlattice._support.types import Array

#: A plane, a row and a column. With fewer than three axes, the first entries are zero.
SpectrumIndex: TypeAlias = tuple[int, int, int]

# The places or the factors of this many terms are found at once, and then serve every frame. They
# take 16 kB, so that they stay in the nearest cache.
_RUN = 1024


class SpectrumBox(NamedTuple):
    """A full spectrum's shape, and where a walk comes back in after it leaves along an axis."""

    shape: SpectrumIndex
    after_last_row: SpectrumIndex  # the entry that (0, rows, 0) stands for
    after_last_column: SpectrumIndex  # the entry that (0, 0, columns) stands for


class Walk(NamedTuple):
    """A path through a spectrum for each line. Line k's starts at the entry starts[k]."""

    starts: Array
    step: SpectrumIndex


class AxisFactors(NamedTuple):
    """A factor for each term, as a product over the axes.

    That of term m of line k is Π_a table[starts[k, a] + m steps[a]].
    """

    table: Array
    starts: Array
    steps: tuple[int, ...]


@inline
def _next_entry(entry: SpectrumIndex, step: SpectrumIndex, box: SpectrumBox) -> SpectrumIndex:
    """Take one step, and wrap back into the box."""
    plane = entry[0] + step[0]
    row = entry[1] + step[1]
    column = entry[2] + step[2]
    if column >= box.shape[2]:
        plane += box.after_last_column[0]
        row += box.after_last_column[1]
        column -= box.shape[2]
    while row >= box.shape[1]:
        plane += box.after_last_row[0]
        row -= box.shape[1]
    while plane >= box.shape[0]:
        plane -= box.shape[0]
    return plane, row, column


@inline
def _gather_run(spectra: Array, sources: Array, signs: Array, out: Array, first: int) -> None:
    """Copy some entries of each frame to the terms from `first` on. A sign of -1 conjugates."""
    for frame in range(len(spectra)):
        spectrum = spectra[frame]
        terms = out[frame, first:]
        for k in range(len(sources)):
            terms[k] = complex(spectrum[sources[k]].real, spectrum[sources[k]].imag * signs[k])


@kernel
def gather_terms(
    spectra: Array, box: SpectrumBox, line_ends: Array, walk: Walk, opposite: Walk, out: Array
) -> None:
    """Read each frame's terms from its flattened spectrum, which may be full or half."""
    columns = spectra.shape[1] // (box.shape[0] * box.shape[1])
    sources = np.empty(_RUN, np.uint64)
    signs = np.empty(_RUN)
    count = 0
    for line in range(len(walk.starts)):
        entry = (walk.starts[line, 0], walk.starts[line, 1], walk.starts[line, 2])
        mirror = (opposite.starts[line, 0], opposite.starts[line, 1], opposite.starts[line, 2])
        for term in range(line_ends[line], line_ends[line + 1]):
            is_stored = entry[2] < columns
            plane, row, column = entry if is_stored else mirror
            sources[count] = (plane * box.shape[1] + row) * columns + column
            signs[count] = 1.0 if is_stored else -1.0
            count += 1
            entry = _next_entry(entry, walk.step, box)
            mirror = _next_entry(mirror, opposite.step, box)
            if count == _RUN or term + 1 == line_ends[-1]:
                _gather_run(spectra, sources[:count], signs, out, term + 1 - count)
                count = 0


@kernel
def scatter_terms(
    terms: Array,
    box: SpectrumBox,
    line_ends: Array,
    walk: Walk,
    opposite: Walk,
    doubled: Array,
    half_spectra: Array,
) -> None:
    """Add each term to its frame's half spectrum.

    `doubled` marks the terms that also stand for their conjugates, at the opposite frequencies.
    Those conjugates are added too.
    """
    for frame in range(len(terms)):
        frame_terms = terms[frame]
        spectrum = half_spectra[frame]
        for line in range(len(walk.starts)):
            entry = (walk.starts[line, 0], walk.starts[line, 1], walk.starts[line, 2])
            mirror = (opposite.starts[line, 0], opposite.starts[line, 1], opposite.starts[line, 2])
            for term in range(line_ends[line], line_ends[line + 1]):
                if entry[2] < spectrum.shape[2]:
                    spectrum[entry] += frame_terms[term]
                if mirror[2] < spectrum.shape[2] and doubled[term]:
                    spectrum[mirror] += np.conj(frame_terms[term])
                entry = _next_entry(entry, walk.step, box)
                mirror = _next_entry(mirror, opposite.step, box)


@inline
def _scale_run(terms: Array, scales: Array, products: Array, out: Array, first: int) -> None:
    """Multiply each frame's terms from `first` on by the `products`, and by the frame's scale."""
    for frame in range(len(terms)):
        run = terms[frame, first:]
        scaled = out[frame, first:]
        scale = scales[frame]
        for k in range(len(products)):
            scaled[k] = complex(run[k].real * scale, run[k].imag * scale) * products[k]


@kernel
def scale_terms(
    terms: Array, scales: Array, line_ends: Array, factors: AxisFactors, out: Array
) -> None:
    """Multiply each frame's terms by their factors, and by the frame's scale."""
    products = np.empty(_RUN, np.complex128)
    count = 0
    for line in range(len(factors.starts)):
        for term in range(line_ends[line], line_ends[line + 1]):
            product = 1 + 0j
            for axis in range(len(factors.steps)):
                at = factors.starts[line, axis] + (term - line_ends[line]) * factors.steps[axis]
                product *= factors.table[np.uint64(at)]
            products[count] = product
            count += 1
            if count == _RUN or term + 1 == line_ends[-1]:
                _scale_run(terms, scales, products[:count], out, term + 1 - count)
                count = 0
