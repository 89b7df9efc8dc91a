"""What a planner is asked for, and what it answers."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal["fft", "ifft", "rfft", "irfft"]

#: FFTW may run a plan on other arrays only if they too start at a multiple of this many bytes.
ALIGNMENT = 16


class Axis(NamedTuple):
    """FFTW's `iodim`. Each stride is counted in the items, real or complex, of its own array."""

    length: int
    input_stride: int
    output_stride: int


class Problem(NamedTuple):
    """Unscaled transforms `along` one axis, repeated `across` the others."""

    kind: Kind
    single: bool  # whether the precision is single
    along: Axis
    across: tuple[Axis, ...]
    in_place: bool = False

    @property
    def may_destroy_input(self) -> bool:
        """Whether FFTW may overwrite the input. If not, the input can be the caller's own array."""
        return self.in_place or self.kind == "irfft"


class RawPlan(NamedTuple):
    """Two addresses, to be run as ``execute(plan, input, output)`` until `destroy` is called."""

    execute: int
    plan: int
    destroy: Callable[[], object]
