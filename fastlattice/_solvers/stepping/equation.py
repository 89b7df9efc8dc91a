"""An equation's symbols as tables on the kept modes, and its nonlinear term as actions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastlattice._geometry.grid import Grid
from fastlattice._kernels.simd import aligned
from fastlattice._kernels.solvers.fused import CHUNK, Sum, weighted_sum
from fastlattice._solvers.stepping.modes import Modes, PeriodicModes, TriangleModes
from fastlattice._solvers.stepping.pointwise import Pointwise
from fastlattice._solvers.stepping.rates import Rates
from fastlattice._solvers.symbols import Multiplier, SpectralGrid, Symbol
from fastlattice._support.checks import Array, as_floating
from fastlattice._support.fields import as_fields
from fastlattice._transforms.program import address
from fastlattice._transforms.script import Action, Call, lone_step

_CHUNKS_PER_TILE = 16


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


def summing(target: Array, terms: Sequence[tuple[Array, Array]]) -> Action:
    """Return the action that sums tables, (rows, columns, modes), each times an array of modes."""
    like = np.result_type(*(table for table, _ in terms)).kind == "c"
    assert all(table.dtype == (target if like else target.real).dtype for table, _ in terms)
    places = np.array([[address(own) for own in term] for term in terms])
    rows, _, count = terms[0][0].shape
    most = float(np.finfo(target.dtype).max) / (8 * target.size or 1)  # bounds the node values
    step = weighted_sum(Sum(target.reshape(rows, count), places, terms[0][0].dtype.type(1), most))
    program = lone_step(step, -(-count // CHUNK), _CHUNKS_PER_TILE, target.nbytes, keep=terms)
    return Call(program, target, target, 1)


class Equation:
    """A state is an array of modes, (*components, count)."""

    def __init__(self, grid: SpectralGrid, u0: Array, terms: Terms) -> None:
        self.timed = terms.with_time
        self._terms, self.shape, self._lead = terms, u0.shape, u0.shape[: -len(grid.shape)]
        rates = Multiplier.of(grid, terms.linear)
        inputs = [None if each is None else Multiplier.of(grid, each) for each in terms.inputs]
        real = u0.dtype.kind == "f" and all(m.keeps_real for m in (rates, *inputs) if m)
        self.dtype = u0.dtype if real else np.dtype(u0.dtype.char.upper())
        self.modes: Modes = (
            PeriodicModes(grid, self.dtype, terms.dealias)
            if isinstance(grid, Grid)
            else TriangleModes(grid, self.dtype, terms.dealias)
        )
        self.rates = Rates(self._coupled(self._table(rates), terms.coupling))
        self._inputs = [each and self.narrowed([self._table(each)])[0] for each in inputs]
        outputs = [self._table(1 if own is None else own, "outputs") for own in terms.outputs or ()]
        self._outputs = self.narrowed(outputs)
        self.noise = None if terms.noise is None else self._table(terms.noise, "noise")
        self._given, self._found = self.new(len(inputs)), self.new(len(outputs))
        self._arguments = aligned(np.empty, (len(inputs), *u0.shape), self.dtype)
        self._results = (
            aligned(np.empty, (len(outputs), *u0.shape), self.dtype)
            if len(outputs) > 1
            else self._arguments[:1]
        )
        #: Node values, for any use between steps.
        self.field = self._arguments[0]
        self._fields = [self.field, *self._arguments[1:]]

    def new(self, *more: int) -> Array:
        return np.zeros((*more, *self._lead, self.modes.count), self.modes.dtype)

    def narrowed(self, tables: Sequence[Array]) -> list[Array]:
        """Return tables in the run's precision, all real or all complex. Repeats stay shared."""
        code: str = self.modes.dtype.char
        code = code if any(map(np.iscomplexobj, tables)) else code.lower()
        with np.errstate(over="ignore"):
            distinct = {id(table): np.array(table, code, order="C") for table in tables}
        return [distinct[id(table)] for table in tables]

    def _table(self, symbol: Any, name: str = "", lead: tuple[int, ...] | None = None) -> Array:
        """Return a gain for each mode of each component, as 1 × 1 matrices."""
        own = symbol if isinstance(symbol, Multiplier) else Multiplier.of(self.modes.grid, symbol)
        if self.dtype.kind == "f" and not own.keeps_real:
            raise ValueError(
                f"a symbol in `{name}` would make the real field complex, as its values at k and "
                "-k are not conjugate; mend it, or make u0 complex"
            )
        table = self.modes.packed(own)
        table = table.real if self.modes.dtype.kind == "f" else table
        try:
            shape = (*(self._lead if lead is None else lead), self.modes.count)
            return np.broadcast_to(table, shape).reshape(1, 1, -1)
        except ValueError:
            raise ValueError(
                f"a symbol has the shape {own.table.shape} and u0 has {self.shape}; give one for "
                "each component, and couple the components in `coupling` or `nonlinear`"
            ) from None

    def _coupled(self, rates: Array, coupling: Any) -> Array:
        if coupling is None:
            return rates
        count = self._lead[0] if self._lead else 0
        rows = (
            [list(row) if np.iterable(row) else [] for row in coupling]
            if np.iterable(coupling)
            else []
        )
        if not count or [len(row) for row in rows] != [count] * count:
            raise ValueError(
                f"coupling needs a row and a column for each component, on the first axis of u0: "
                f"{count} × {count} for its shape {self.shape}"
            )
        tables = [
            [self._table(own, "coupling", self._lead[1:])[0, 0] for own in row] for row in rows
        ]
        return np.array(tables) + np.eye(count)[..., None] * rates.reshape(count, -1)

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

    def force(self, state: Array, force: Array, clock: Array) -> list[Action]:
        """Return the actions that take N of a state, at the time that `clock` then holds."""
        given, before = state, list[Action]()
        if len(self._inputs) > 1 or self._inputs[0] is not None:
            given, one = self._given, self.narrowed([self._table(1)])[0]
            pairs = zip(given, self._inputs, strict=True)
            before = [summing(own, [(one if gain is None else gain, state)]) for own, gain in pairs]
        found, after = force, list[Action]()
        if self._outputs:
            found, after = (
                self._found,
                [summing(force, list(zip(self._outputs, self._found, strict=True)))],
            )
        if isinstance(term := self._terms.nonlinear, Pointwise):
            compiled = term.compiled(
                self.dtype, self._lead, len(self._inputs), len(self._outputs), self.timed
            )
            return [*before, *self.modes.through(compiled, given, found, clock), *after]
        there, back = (
            self.modes.synthesis(given, self._arguments),
            self.modes.analysis(self._results, found),
        )
        return [*before, *there, self._in_python(clock), *back, *after]
