"""Operations on arrays of modes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastlattice._kernels.solvers import mode_steps
from fastlattice._kernels.steps import address_table
from fastlattice._support.types import Array
from fastlattice._transforms.chains.chain import Operation, ProgramCall, one_step_program

# A thread claims this many chunks, each of `mode_steps.CHUNK` modes, at a time, so that claiming
# costs little beside the sums.
_CHUNKS_PER_TILE = 16
# A mode adds less than this many times its own size to any node value, even with its images under
# a triangle's six symmetries. This sets how large a mode may be before node values could overflow.
_MOST_GAIN_PER_MODE = 8


class ScaledModes(NamedTuple):
    """A term of a sum: a small matrix for each mode, times the components of that mode."""

    matrices: Array  # (components, components, modes)
    modes: Array  # holds (components, modes), contiguously


def weighted_sum(target: Array, terms: Sequence[ScaledModes]) -> Operation:
    """Return the operation target[i, m] = Σ over the terms of Σ_j matrices[i, j, m] modes[j, m].

    The matrices are all real or all complex, in the target's precision. The operation fails if a
    result is so large that the node values could overflow.
    """
    matrix_type = terms[0].matrices.dtype
    assert matrix_type in (target.dtype, target.real.dtype)
    assert all(term.matrices.dtype == matrix_type for term in terms)
    components, _, count = terms[0].matrices.shape
    settings = mode_steps.WeightedSum(
        target=target.reshape(components, count),
        terms=address_table(terms),
        one=matrix_type.type(1),
        largest=float(np.finfo(target.dtype).max) / max(_MOST_GAIN_PER_MODE * target.size, 1),
    )
    program = one_step_program(
        mode_steps.weighted_sum(settings),
        lines=-(-count // mode_steps.CHUNK),
        height=_CHUNKS_PER_TILE,
        frame_bytes=target.nbytes,
    )
    return ProgramCall(program, target, target, 1)


def make_conjugate(modes: Array, pairs: Array) -> Operation:
    """Return the operation that makes pairs of modes, given as (2, pairs), exactly conjugate."""
    step = mode_steps.make_conjugate(mode_steps.ConjugatePairs(modes, pairs))
    return ProgramCall(one_step_program(step), modes, modes, 1)
