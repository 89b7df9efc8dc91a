"""An equation's symbols, as tables on the modes that are kept.

A table has a small matrix for each mode, and the shape (rows, columns, modes). Only a coupling
mixes the components. Every other table has 1 × 1 matrices, and runs through the modes of each
component in turn.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fastlattice._geometry.grid import Grid
from fastlattice._solvers.arguments import SpectralGrid
from fastlattice._solvers.stepping.components import for_each_component
from fastlattice._solvers.stepping.modes import Modes, PeriodicModes, TriangleModes
from fastlattice._solvers.stepping.rates import CoupledRates, Rates, ScalarRates
from fastlattice._solvers.symbols import Multiplier, Symbol, Symbols
from fastlattice._support.scalars import as_positive
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

#: A square table of symbols or constants. Row i is what component i receives.
Coupling: TypeAlias = Sequence[Sequence[Symbol | complex]] | Array

# A coupling's exponential is found in double-double arithmetic, which has 32 digits. When its
# fastest rate × the run's duration reaches this, only 8 digits of a conserved sum are left.
_MOST_EXCHANGE = 1e24
# A conserved sum may drift by this share, which leaves it those 8 digits.
_MOST_LEAK = 1e-8


class EquationArguments(NamedTuple):
    """The arguments of `evolve` that say what is solved."""

    linear: Symbols
    nonlinear: Callable[..., object]
    inputs: Sequence[Symbol | None] = (None,)
    outputs: Sequence[Symbol | complex | None] | None = None
    coupling: Coupling | None = None
    noise: Symbols | None = None
    with_time: bool = False
    dealias: float = 2 / 3

    def check(self) -> None:
        """Refuse the bad arguments for which a later error would not name the argument."""
        if as_positive(self.dealias, "dealias") > 1:
            raise ValueError(
                "dealias is a fraction of the frequency cell's width, at most 1, "
                f"not {self.dealias}"
            )
        if not callable(self.nonlinear):
            raise TypeError(
                f"nonlinear(u) must be a function, not {type(self.nonlinear).__name__}; for a "
                "linear equation, give lambda u: 0"
            )
        if callable(self.inputs):
            raise TypeError("inputs must be a list of symbols, not one function; write [symbol]")
        if not len(self.inputs):
            raise TypeError(
                "nonlinear(u) must be a function with at least one input, but inputs is empty; "
                "give None in it for u itself"
            )
        is_list = isinstance(self.outputs, list | tuple) and len(self.outputs) > 0
        if self.outputs is not None and not is_list:
            raise TypeError(
                "outputs must be a list of symbols, one for each result of `nonlinear`, not "
                f"{self.outputs!r}"
            )


class Equation:
    """The equation u_t = Lu + N(u) + noise, on a grid's modes.

    A state is an array of modes, with the shape (*components, modes.count).

    Attributes
    ----------
    shape, dtype
        Those of the node values. The type is complex if u0 is, or if L or an input makes it so.
    components : tuple of int
        The leading axes of u0.
    rates : Rates
        L, with any coupling.
    inputs : list of ndarray or None
        The table that gives each argument of the user's function, or None for u itself.
    outputs : list of ndarray
        The table for each of its results. It is empty if the one result is N itself.
    noise : ndarray or None
        The table of the noise's strengths.
    """

    def __init__(self, grid: SpectralGrid, u0: Array, arguments: EquationArguments) -> None:
        arguments.check()
        self.arguments = arguments
        self.shape = u0.shape
        self.components = u0.shape[: -len(grid.shape)]

        linear = Multiplier.of(grid, arguments.linear, "linear")
        inputs = [
            None if symbol is None else Multiplier.of(grid, symbol, "inputs")
            for symbol in arguments.inputs
        ]
        keeps_real = all(gains.keeps_real for gains in (linear, *inputs) if gains is not None)
        self.dtype = u0.dtype if keeps_real else np.dtype(u0.dtype.char.upper())
        self.modes: Modes
        if isinstance(grid, Grid):
            self.modes = PeriodicModes(grid, self.dtype, arguments.dealias)
        else:
            self.modes = TriangleModes(grid, self.dtype, arguments.dealias)

        linear_table = self.table(linear, "linear")
        self._coupling: Array | None = None
        self.rates: Rates
        if arguments.coupling is None:
            self.rates = ScalarRates(linear_table)
        else:
            self._coupling = self._coupling_table(arguments.coupling)
            self.rates = CoupledRates(linear_table.reshape(len(self._coupling), -1), self._coupling)

        self.inputs = [
            None if gains is None else self.in_run_precision([self.table(gains, "inputs")])[0]
            for gains in inputs
        ]
        output_symbols = [1 if symbol is None else symbol for symbol in arguments.outputs or ()]
        self.outputs = self.in_run_precision(
            [self.table(symbol, "outputs") for symbol in output_symbols]
        )
        self.noise = None if arguments.noise is None else self.table(arguments.noise, "noise")

    def zero_states(self, *count: int) -> Array:
        """Return one state of zeros, or a stack of so many."""
        return np.zeros((*count, *self.components, self.modes.count), self.modes.dtype)

    def in_run_precision(self, tables: Sequence[Array]) -> list[Array]:
        """Return tables in the run's precision, all real or all complex. Repeats stay shared."""
        code: str = self.modes.dtype.char
        if not any(map(np.iscomplexobj, tables)):
            code = code.lower()
        with np.errstate(over="ignore"):  # A step that uses an infinite entry will fail.
            distinct = {id(table): np.array(table, code, order="C") for table in tables}
        return [distinct[id(table)] for table in tables]

    def table(
        self, symbols: Symbols | Multiplier, name: str, components: tuple[int, ...] | None = None
    ) -> Array:
        """Return a gain for each mode of each component, from the argument called `name`."""
        if isinstance(symbols, Multiplier):
            multiplier = symbols
        else:
            multiplier = Multiplier.of(self.modes.grid, symbols, name)
        if self.dtype.kind == "f" and not multiplier.keeps_real:
            raise ValueError(
                f"a symbol in `{name}` would make the real field complex, as its values at k and "
                "-k are not conjugate; mend it, or make u0 complex"
            )
        gains = self.modes.gains(multiplier)
        if self.modes.dtype.kind == "f":
            gains = gains.real
        if components is None:
            components = self.components
        return for_each_component(gains, components, name).reshape(1, 1, -1)

    def _coupling_table(self, coupling: Coupling) -> Array:
        """Return the table of a coupling, which acts on the first axis of the components."""
        if not self.components:
            raise ValueError(
                f"coupling needs a system, but u0 is one field of shape {self.shape}; give u0 a "
                "first axis, with a row and a column of coupling for each component along it"
            )
        count = self.components[0]
        rows = []
        if np.iterable(coupling):
            rows = [list(row) if np.iterable(row) else [] for row in coupling]
        if not count or [len(row) for row in rows] != [count] * count:
            raise ValueError(
                f"coupling needs a row and a column for each component, on the first axis of u0: "
                f"{count} × {count} for its shape {self.shape}"
            )
        other_axes = self.components[1:]
        return np.array(
            [[self.table(entry, "coupling", other_axes)[0, 0] for entry in row] for row in rows]
        )

    def check_stiffness(self, duration: float) -> None:
        """Warn if rounding, ours or the caller's, spoils the coupling over a run of this length."""
        if self._coupling is None:
            return
        off_diagonal = self._coupling[~np.eye(len(self._coupling), dtype=bool)]
        fastest = float(np.abs(off_diagonal).max(initial=0))
        if fastest * duration > _MOST_EXCHANGE:
            warn(
                f"coupling exchanges at a rate of {fastest:.1e}, so its slow rates and conserved "
                f"sums may be lost to rounding; keep rates below {_MOST_EXCHANGE / duration:.0e}"
            )
        # The components' total is conserved if each column sums to zero on the first mode, k = 0.
        for number, column in enumerate(self._coupling[..., :1].real.swapaxes(0, 1)):
            leak = abs(math.fsum(column.flat))
            rounding = len(column) * np.finfo(float).eps * np.abs(column).max(initial=0)
            if leak * duration > _MOST_LEAK and leak <= rounding:
                warn(
                    f"column {number} of coupling sums to {leak:.1e}, which is only the rounding "
                    "of its entries, and the components' total will drift at that rate; use rates "
                    "that cancel exactly, or move the slow ones to `nonlinear`"
                )
