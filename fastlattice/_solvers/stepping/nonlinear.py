"""The nonlinear term, evaluated pseudo-spectrally.

This is the N of u_t = Lu + N(u), where u is held as modes. *Synthesis* takes modes to node values,
and *analysis* takes node values to modes. With f_k for the results of the user's function, I_j for
the multipliers of `evolve`'s `inputs`, and O_k for those of its `outputs`,

    N(u) = Σ_k O_k analysis(f_k(synthesis(I_1 u), synthesis(I_2 u), ...)).

A `pointwise` function is compiled into the transforms. Any other is called from Python, on arrays.
"""

from collections.abc import Callable

import numpy as np

from fastlattice._kernels.simd import aligned
from fastlattice._kernels.solvers.term_loops import TermSignature
from fastlattice._solvers.stepping.equation import Equation
from fastlattice._solvers.stepping.pointwise import CompiledTerm, Pointwise
from fastlattice._support.arrays import as_floating
from fastlattice._support.fields import as_fields, check_argument_count
from fastlattice._support.types import Array
from fastlattice._transforms import Operation, ScaledModes, weighted_sum


class NonlinearTerm:
    """An equation's N, together with the arrays that evaluating it needs.

    Attributes
    ----------
    field : ndarray
        One of those arrays, with the shape of the initial values u0. It is free for any use between
        evaluations.
    """

    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        inputs = len(equation.inputs)
        outputs = len(equation.outputs)
        self._input_modes = equation.zero_states(inputs)
        self._output_modes = equation.zero_states(outputs)
        self._input_fields = aligned(np.empty, (inputs, *equation.shape), equation.dtype)
        if outputs > 1:
            self._output_fields = aligned(np.empty, (outputs, *equation.shape), equation.dtype)
        else:  # A function that works in place on its first argument then needs no copy.
            self._output_fields = self._input_fields[:1]
        self.field = self._input_fields[0]

        self._compiled: CompiledTerm | None = None
        function = equation.arguments.nonlinear
        if isinstance(function, Pointwise):
            signature = TermSignature.of(
                equation.dtype, equation.components, inputs, outputs, equation.arguments.with_time
            )
            try:
                self._compiled = function.compiled(signature)
            except TypeError:
                self._check_argument_count(function.source)
                raise

    def operations(self, state: Array, result: Array, clock: Array) -> list[Operation]:
        """Return the operations that set `result` to N(`state`), at the time in clock[0]."""
        equation = self._equation
        before: list[Operation] = []
        input_modes = state
        if len(equation.inputs) > 1 or equation.inputs[0] is not None:
            input_modes = self._input_modes
            identity = equation.in_run_precision([equation.table(1, "inputs")])[0]
            for target, gains in zip(input_modes, equation.inputs, strict=True):
                term = ScaledModes(identity if gains is None else gains, state)
                before.append(weighted_sum(target, [term]))

        after: list[Operation] = []
        output_modes = result
        if equation.outputs:
            output_modes = self._output_modes
            terms = list(map(ScaledModes, equation.outputs, output_modes))
            after.append(weighted_sum(result, terms))

        transform = equation.modes.transform
        if self._compiled is None:
            middle = [
                *transform.synthesis(input_modes, self._input_fields),
                self._python_call(clock),
                *transform.analysis(self._output_fields, output_modes),
            ]
        else:
            middle = transform.through_term(
                self._compiled.timed_by(clock), input_modes, output_modes
            )
        return [*before, *middle, *after]

    def raise_pending(self) -> None:
        """Raise any exception that a compiled function has met, since it cannot do so itself."""
        if self._compiled is not None:
            self._compiled.raise_pending()

    def _check_argument_count(self, function: object) -> None:
        """Refuse a function that does not take the time, if it is given, and each input."""
        count = len(self._equation.inputs)
        names = ["u"] if count == 1 else [f"input{number + 1}" for number in range(count)]
        if self._equation.arguments.with_time:
            names.insert(0, "time")
        check_argument_count(function, "nonlinear", names)

    def _python_call(self, clock: Array) -> Callable[[], None]:
        """Return the operation that calls the user's function, and stores what it returns."""
        function = self._equation.arguments.nonlinear
        with_time = self._equation.arguments.with_time
        outputs = len(self._equation.outputs)
        fields = [self.field, *self._input_fields[1:]]
        targets = list(self._output_fields) if outputs > 1 else [self.field]

        def call() -> None:
            try:
                result = function(float(clock[0]), *fields) if with_time else function(*fields)
            except TypeError:
                self._check_argument_count(function)
                raise
            # A single output may be returned bare, or as a tuple of one.
            is_bare = outputs == 1 and not (isinstance(result, tuple) and len(result) == 1)
            if is_bare or not outputs:
                self._store(result, targets[0])
                return
            if not isinstance(result, tuple | list) or len(result) != outputs:
                raise ValueError(
                    f"`nonlinear` must return a tuple of {outputs} fields, one for each output"
                )
            for field, target in zip(result, targets, strict=True):
                self._store(field, target)

        return call

    def _store(self, result: object, target: Array) -> None:
        if result is target:
            return
        if (
            type(result) is np.ndarray
            and result.dtype is target.dtype
            and result.shape == target.shape
        ):
            target[...] = result
        else:
            target[...] = self._checked(result)

    def _checked(self, result: object) -> Array:
        """Convert a result that may be a constant, or a list with an entry for each component."""
        equation = self._equation
        name = "the result of `nonlinear`"
        if isinstance(result, list | tuple):
            result = as_fields(tuple(result), equation.modes.grid.shape, name)
        values = as_floating(result, name)
        if equation.dtype.kind == "f" and values.dtype.kind == "c":
            raise TypeError("`nonlinear` gave complex values for a real field; make u0 complex")
        if values.shape != equation.shape and values.ndim:
            raise ValueError(
                f"`nonlinear` must return the shape {equation.shape}, not {values.shape}"
            )
        return values
