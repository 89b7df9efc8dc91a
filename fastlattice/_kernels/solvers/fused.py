"""Fused arithmetic on spectra.

A time step keeps only the active modes of all components, as flat arrays in one order.
"""

from typing import NamedTuple

from fastlattice._kernels.jit import kernel
from fastlattice._support.checks import Array


class Weights(NamedTuple):
    """exp(hL), exp(hL/2), and the factors of N(u): in a half step, and in the whole step."""

    whole: Array
    half: Array
    half_force: Array
    first_force: Array
    middle_force: Array
    last_force: Array


class Modes(NamedTuple):
    state: Array
    force: Array  # N(u) of this stage
    trial: Array  # where the next stage takes N
    kept: Array  # what the last trial needs from the first stage
    total: Array  # the new state, as it is summed


@kernel
def scale_modes(spectra: Array, gains: Array, start: int, stop: int) -> None:
    for frame in range(len(spectra)):
        modes, own = spectra[frame, start:stop], gains[start:stop]
        for i in range(len(modes)):
            modes[i] *= own[i]


@kernel
def etdrk4_stage(stage: int, weights: Weights, modes: Modes, start: int, stop: int) -> float:
    """Take in one stage's force. Make the next trial, or finish the total and return its size."""
    own = slice(start, stop)
    state, force, trial = modes.state[own], modes.force[own], modes.trial[own]
    kept, total = modes.kept[own], modes.total[own]
    whole, half, push = weights.whole[own], weights.half[own], weights.half_force[own]
    share = (
        weights.first_force
        if stage == 0
        else weights.middle_force
        if stage < 3
        else weights.last_force
    )[own]
    size = 0.0
    if stage == 0:
        for i in range(len(state)):
            trial[i] = half[i] * state[i] + push[i] * force[i]
            kept[i] = half[i] * trial[i] - push[i] * force[i]
            total[i] = whole[i] * state[i] + share[i] * force[i]
    elif stage == 1:
        for i in range(len(state)):
            trial[i] = half[i] * state[i] + push[i] * force[i]
            total[i] += share[i] * force[i]
    elif stage == 2:
        for i in range(len(state)):
            trial[i] = kept[i] + push[i] * (force[i] + force[i])
            total[i] += share[i] * force[i]
    else:
        for i in range(len(state)):
            total[i] += share[i] * force[i]
            size += abs(total[i].real) + abs(total[i].imag)
    return size
