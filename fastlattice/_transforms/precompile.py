"""The compiling, ahead of use, of the steps that only some lengths need."""

from fastlattice._transforms.across_lines import radix_stage
from fastlattice._transforms.along_lines import LineTransform, cut_lines
from fastlattice._transforms.passes import Pass
from fastlattice._transforms.radices import COLUMN_RADICES, LINE_RADICES

# Butterflies are compiled for their radix alone, so any codelet will do.
_ANY_CODELET = 64


def compile_every_radix(single: bool) -> None:
    """Bind each kind of butterfly once, in a pass that is never run."""
    unused = Pass(lines=1, unit=1, width=2, single=single)
    for forward in False, True:
        for radix in COLUMN_RADICES:
            radix_stage(unused, radix, radix, forward)
        for radix in LINE_RADICES:
            transform = LineTransform(radix * _ANY_CODELET, real=False, forward=forward)
            cut_lines(unused, transform, radix, 1, unused.buffered_lines(1))
