"""Synthesis and analysis on a triangle, by Hartley's transform.

The triangle's field is mirrored to a periodic one, whose DFT is F. Hartley's transform is

    H = Re F - Im F = Re((1 + i) F).

It is real for a real field. Applied twice, it gives the field times the number N of nodes in a
period. So *analysis*, from node values to modes, is H / N, and *synthesis*, from modes to node
values, is the same transform without that factor. A complex field is taken as two real ones.
"""

from functools import partial

import numpy as np

from fastlattice._geometry.fold import Fold
from fastlattice._kernels.fft.picking import Storing
from fastlattice._support.types import Array
from fastlattice._transforms.chains.chain import Operation, ProgramCall
from fastlattice._transforms.chains.modal import ModalTransform
from fastlattice._transforms.folded.symmetric import SymmetricDFT, dual_of
from fastlattice._transforms.program import Program


def _real_and_imaginary(array: Array) -> Array:
    """Return a view of a contiguous complex array with the shape (2, size)."""
    return array.reshape(-1).view(array.real.dtype).reshape(-1, 2).T


class HartleyTransform(ModalTransform):
    """Hartley's transform on a folded grid, at only some frequencies.

    Parameters
    ----------
    fold : Fold
    frequencies : ndarray, shape (count, 2)
        Some of the fold's frequencies.
    field_type : numpy.dtype
        The type of the node values, and of the modes too.

    Attributes
    ----------
    stabiliser_sizes : ndarray
        How many of the symmetries leave each node in place.
    """

    def __init__(self, fold: Fold, frequencies: Array, field_type: np.dtype) -> None:
        super().__init__(len(frequencies), len(fold.nodes), field_type)
        forward = SymmetricDFT(fold.lattice, fold, fold.nodes, frequencies, 1.0)
        backward = SymmetricDFT(dual_of(fold), fold, frequencies, fold.nodes, 1.0)
        self.stabiliser_sizes = forward.unfolding.stabiliser_sizes
        single = field_type.char in "fF"
        hartley = Storing(factor=1 + 1j, conjugate=False, real=True, adding=False)
        scaled = hartley._replace(factor=hartley.factor / fold.space.size)
        self._analysis = forward.program(single, scaled)
        self._synthesis = backward.program(single, hartley)

    def synthesis(self, modes: Array, fields: Array) -> list[Operation]:
        return self._operations(self._synthesis, modes, fields, self._frames(modes))

    def analysis(self, fields: Array, modes: Array) -> list[Operation]:
        return self._operations(self._analysis, fields, modes, self._frames(modes))

    def _operations(
        self, program: Program, source: Array, target: Array, frames: int
    ) -> list[Operation]:
        """Return the operations that run a real program on real or complex frames."""
        if self.field_type.kind == "f":
            spare = np.empty(frames * program.spare_bytes, np.uint8)
            return [ProgramCall(program, source, target, frames, spare)]
        # The program needs each part to be contiguous, so the parts are copied apart and back.
        source_parts = _real_and_imaginary(source)
        target_parts = _real_and_imaginary(target)
        separate_source = np.empty(source_parts.shape, source_parts.dtype)
        separate_target = np.empty(target_parts.shape, target_parts.dtype)
        spare = np.empty(2 * frames * program.spare_bytes, np.uint8)
        return [
            partial(np.copyto, separate_source, source_parts),
            ProgramCall(program, separate_source, separate_target, 2 * frames, spare),
            partial(np.copyto, target_parts, separate_target),
        ]
