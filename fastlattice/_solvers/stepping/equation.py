"""An equation's symbols as tables on the kept modes, and its nonlinear term as operations."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastlattice._geometry.grid import Grid
from fastlattice._kernels.simd import aligned
from fastlattice._solvers.stepping.modes import Modes, PeriodicModes, TriangleModes
from fastlattice._solvers.stepping.pointwise import CompiledTerm, Pointwise
from fastlattice._solvers.stepping.rates import CoupledRates, Rates, ScalarRates
from fastlattice._solvers.symbols import Multiplier, SpectralGrid, Symbol
from fastlattice._support.checks import Array, as_floating, as_positive, warn
from fastlattice._support.fields import as_fields
from fastlattice._transforms import Operation, ScaledModes, weighted_sum

# The 32 digits of a coupling's exponential leave 8 for a conserved sum after this many e-foldings.
_MOST_EXCHANGE = 1e24
# A conserved sum may drift by this share, which leaves it those 8 digits.
_MOST_LEAK = 1e-8


class Terms(NamedTuple):
    """The arguments of `evolve` that say what is solved."""

    linear: Any
    nonlinear: Callable[..., Any]
    inputs: Sequence[Symbol | None] = (None,)
    outputs: Sequence[Any] | None = None
    coupling: Any = None
    noise: Any = None
    with_time: bool = False
    dealias: float = 2 / 3

    def check(self) -> None:
        if as_positive(self.dealias, "dealias") > 1:
            raise ValueError(
                f"dealias is a fraction of the frequency cell, at most 1, not {self.dealias}"
            )
        if not (callable(self.nonlinear) and len(self.inputs)):
            raise TypeError("nonlinear(u) must be a function, with at least one input")
        is_list = isinstance(self.outputs, list | tuple) and len(self.outputs) > 0
        if self.outputs is not None and not is_list:
            raise TypeError("outputs must be a list of symbols, one for each result of `nonlinear`")


def _fits(shape: tuple[int, ...], lead: tuple[int, ...]) -> bool:
    return len(shape) == len(lead) and all(a in (1, b) for a, b in zip(shape, lead, strict=True))


def for_each_component(table: Array, lead: tuple[int, ...], name: str) -> Array:
    """Broadcast a table, whose last axis is for modes, to the axes `lead` of the components.

    A table with fewer axes goes with the last ones, as in NumPy, or else with the first ones, as
    `coupling` does.
    """
    given = table.shape[:-1]
    padding = (1,) * (len(lead) - len(given))
    readings = [
        np.broadcast_to(table.reshape(*shape, table.shape[-1]), (*lead, table.shape[-1]))
        for shape in dict.fromkeys([padding + given, given + padding])
        if _fits(shape, lead)
    ]
    if not readings:
        raise ValueError(
            f"`{name}` has entries of the shape {given}, and the components of u0 have {lead}; "
            "give one for each component, and couple the components in `coupling` or `nonlinear`"
        )
    if len(readings) > 1 and not np.array_equal(readings[0], readings[1]):
        warn(
            f"the entries of `{name}` fit both the first and the last of u0's leading axes {lead}; "
            "they are taken along the last, while `coupling` acts on the first; to choose, nest "
            "them as [[a], [b]] for the first axis or as [[a, b]] for the last"
        )
    return readings[0]


class Equation:
    """A state is an array of modes, (*components, count)."""

    def __init__(self, grid: SpectralGrid, u0: Array, terms: Terms) -> None:
        terms.check()
        self.timed = terms.with_time
        self.shape = u0.shape
        self._terms = terms
        self._lead = u0.shape[: -len(grid.shape)]
        linear = Multiplier.of(grid, terms.linear, "linear")
        inputs = [
            None if symbol is None else Multiplier.of(grid, symbol, "inputs")
            for symbol in terms.inputs
        ]
        keeps_real = all(gains.keeps_real for gains in (linear, *inputs) if gains is not None)
        self.dtype = u0.dtype if keeps_real else np.dtype(u0.dtype.char.upper())
        self.modes: Modes = (
            PeriodicModes(grid, self.dtype, terms.dealias)
            if isinstance(grid, Grid)
            else TriangleModes(grid, self.dtype, terms.dealias)
        )
        self._coupling: Array | None = None
        self.rates = self._rates(self._table(linear, "linear"), terms.coupling)
        self._inputs = [
            None if gains is None else self.narrowed([self._table(gains, "inputs")])[0]
            for gains in inputs
        ]
        outputs = [
            self._table(1 if symbol is None else symbol, "outputs")
            for symbol in terms.outputs or ()
        ]
        self._outputs = self.narrowed(outputs)
        self.noise = None if terms.noise is None else self._table(terms.noise, "noise")
        self._given = self.new(len(inputs))
        self._found = self.new(len(outputs))
        self._arguments = aligned(np.empty, (len(inputs), *u0.shape), self.dtype)
        self._results = (
            aligned(np.empty, (len(outputs), *u0.shape), self.dtype)
            if len(outputs) > 1
            else self._arguments[:1]
        )
        #: Node values, for any use between steps.
        self.field = self._arguments[0]
        self._fields = [self.field, *self._arguments[1:]]
        self._compiled: CompiledTerm | None = None
        if isinstance(terms.nonlinear, Pointwise):
            self._compiled = terms.nonlinear.compiled(
                self.dtype, self._lead, len(inputs), len(outputs), self.timed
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
        for number, column in enumerate(self._coupling[..., :1].real.swapaxes(0, 1)):
            leak = abs(math.fsum(column.flat))
            rounding = len(column) * np.finfo(float).eps * np.abs(column).max(initial=0)
            if leak * duration > _MOST_LEAK and leak <= rounding:
                warn(
                    f"column {number} of coupling sums to {leak:.1e}, which is only the rounding "
                    "of its entries, and the components' total will drift at that rate; use rates "
                    "that cancel exactly, or move the slow ones to `nonlinear`"
                )

    def raise_pending(self) -> None:
        """Raise what a compiled term has met, since it cannot raise from inside a step."""
        if self._compiled is not None:
            self._compiled.raise_pending()

    def new(self, *more: int) -> Array:
        return np.zeros((*more, *self._lead, self.modes.count), self.modes.dtype)

    def narrowed(self, tables: Sequence[Array]) -> list[Array]:
        """Return tables in the run's precision, all real or all complex. Repeats stay shared."""
        code: str = self.modes.dtype.char
        code = code if any(map(np.iscomplexobj, tables)) else code.lower()
        with np.errstate(over="ignore"):
            distinct = {id(table): np.array(table, code, order="C") for table in tables}
        return [distinct[id(table)] for table in tables]

    def _table(self, symbol: Any, name: str, lead: tuple[int, ...] | None = None) -> Array:
        """Return a gain for each mode of each component, as 1 × 1 matrices."""
        is_tabulated = isinstance(symbol, Multiplier)
        multiplier = symbol if is_tabulated else Multiplier.of(self.modes.grid, symbol, name)
        if self.dtype.kind == "f" and not multiplier.keeps_real:
            raise ValueError(
                f"a symbol in `{name}` would make the real field complex, as its values at k and "
                "-k are not conjugate; mend it, or make u0 complex"
            )
        table = self.modes.gains(multiplier)
        if self.modes.dtype.kind == "f":
            table = table.real
        table = for_each_component(table, self._lead if lead is None else lead, name)
        return table.reshape(1, 1, -1)

    def _rates(self, linear: Array, coupling: Any) -> Rates:
        if coupling is None:
            return ScalarRates(linear)
        count = self._lead[0] if self._lead else 0
        rows = []
        if np.iterable(coupling):
            rows = [list(row) if np.iterable(row) else [] for row in coupling]
        if not count or [len(row) for row in rows] != [count] * count:
            raise ValueError(
                f"coupling needs a row and a column for each component, on the first axis of u0: "
                f"{count} × {count} for its shape {self.shape}"
            )
        table = np.array(
            [
                [self._table(entry, "coupling", self._lead[1:])[0, 0] for entry in row]
                for row in rows
            ]
        )
        self._coupling = table
        return CoupledRates(linear.reshape(count, -1), table)

    def _store(self, result: Any, target: Array) -> None:
        if (
            type(result) is not np.ndarray
            or result.dtype is not self.dtype
            or result.shape != self.shape
        ):
            if isinstance(result, list | tuple):
                result = as_fields(
                    tuple(result), self.modes.grid.shape, "the result of `nonlinear`"
                )
            result = as_floating(result, "the result of `nonlinear`")
            if self.dtype.kind == "f" and result.dtype.kind == "c":
                raise TypeError("`nonlinear` gave complex values for a real field; make u0 complex")
            if result.shape != self.shape and result.ndim:
                raise ValueError(
                    f"`nonlinear` must return the shape {self.shape}, not {result.shape}"
                )
        if result is not target:
            target[...] = result

    def _in_python(self, clock: Array) -> Callable[[], None]:
        nonlinear, fields, count = self._terms.nonlinear, self._fields, len(self._outputs)
        timed, targets = self.timed, list(self._results) if count > 1 else fields

        def call() -> None:
            result = nonlinear(float(clock[0]), *fields) if timed else nonlinear(*fields)
            if not count or (count == 1 and not (isinstance(result, tuple) and len(result) == 1)):
                return self._store(result, targets[0])
            if not isinstance(result, tuple | list) or len(result) != count:
                raise ValueError(
                    f"`nonlinear` must return a tuple of {count} fields, one for each output"
                )
            for own, target in zip(result, targets, strict=False):
                self._store(own, target)

        return call

    def force(self, state: Array, force: Array, clock: Array) -> list[Operation]:
        """Return the operations that set `force` to N(`state`), at the time in `clock`.

        N(u) = Σ_k output_k × analysis(f_k(synthesis(input_1 × u), synthesis(input_2 × u), ...)),

        where f is the user's function, and the inputs and outputs are multipliers.
        """
        before: list[Operation] = []
        input_modes = state
        if len(self._inputs) > 1 or self._inputs[0] is not None:
            input_modes = self._given
            identity = self.narrowed([self._table(1, "inputs")])[0]
            for target, gains in zip(input_modes, self._inputs, strict=True):
                term = ScaledModes(identity if gains is None else gains, state)
                before.append(weighted_sum(target, [term]))

        after: list[Operation] = []
        output_modes = force
        if self._outputs:
            output_modes = self._found
            after.append(weighted_sum(force, list(map(ScaledModes, self._outputs, output_modes))))

        transform = self.modes.transform
        if self._compiled is not None:
            middle = transform.through_term(
                self._compiled.reading(clock), input_modes, output_modes
            )
        else:
            middle = [
                *transform.synthesis(input_modes, self._arguments),
                self._in_python(clock),
                *transform.analysis(self._results, output_modes),
            ]
        return [*before, *middle, *after]
