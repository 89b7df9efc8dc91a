"""A Numba compiler for users' functions, under which integers behave as Python's do or raise.

Numba's integers have 64 bits and stay integers. So 10 ** -2 is 0, 10 ** 20 and large products wrap
around, and 1 // 0 is 0. This compiler adds a call before each such operation.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import ir, ir_utils
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import overload

_INTEGER_LIMIT = 2.0**63

#: Takes an operation's operands, and returns the one to use on the left.
Guard = Callable[[Any, Any], Any]


def _for_integers(guard: Guard) -> Guard:
    """Return a function for compiled code: `guard` on two integers, and nothing on other types."""

    def stub(left: Any, right: Any) -> Any:
        raise NotImplementedError("this exists only in compiled code")

    def implementation(left: Any, right: Any) -> Any:
        if isinstance(left, types.Integer) and isinstance(right, types.Integer):
            return guard
        return _unchanged

    overload(stub, jit_options={"forceinline": True})(implementation)
    return stub


def _unchanged(left: Any, right: Any) -> Any:
    return left


@_for_integers
def _as_float(left: Any, right: Any) -> Any:
    return float(left)


@_for_integers
def _checked_base(left: Any, right: Any) -> Any:
    if right < 0 or abs(float(left)) ** right >= _INTEGER_LIMIT:
        raise OverflowError
    return left


@_for_integers
def _checked_factor(left: Any, right: Any) -> Any:
    if abs(float(left) * float(right)) >= _INTEGER_LIMIT:
        raise OverflowError
    return left


@_for_integers
def _checked_dividend(left: Any, right: Any) -> Any:
    if right == 0:
        raise ZeroDivisionError
    return left


def _operator_of(statement: Any, function: Any) -> Any:
    """Return the operator of `a op b`, `a op= b` or `pow(a, b)`, and None for anything else."""
    value = getattr(statement, "value", None)
    if not isinstance(value, ir.Expr):
        return None
    if value.op == "call" and len(value.args) == 2:
        callee = ir_utils.guard(ir_utils.get_definition, function, value.func)
        return operator.pow if getattr(callee, "value", None) is pow else None
    if value.op == "inplace_binop":
        return value.immutable_fn
    return value.fn if value.op == "binop" else None


def _guarded(statement: Any, guard: Guard, scope: Any) -> list[Any]:
    """Return statements that do `left = guard(a, b)`, and then the operation on `left` and b."""
    operation = statement.value
    place = statement.loc
    callee = scope.redefine("$guard", place)
    left = scope.redefine("$left", place)
    if operation.op == "call":
        operands = list(operation.args)
        operation.args = [left, operands[1]]
    else:
        operands = [operation.lhs, operation.rhs]
        operation.lhs = left
    return [
        ir.Assign(ir.Global("guard", guard, place), callee, place),
        ir.Assign(ir.Expr.call(callee, operands, (), place), left, place),
        statement,
    ]


def _insert_guards(function: Any, power_guard: Guard) -> None:
    guards = {
        operator.pow: power_guard,
        operator.mul: _checked_factor,
        operator.floordiv: _checked_dividend,
        operator.mod: _checked_dividend,
    }
    for block in function.blocks.values():
        statements = []
        for statement in block.body:
            guard = guards.get(_operator_of(statement, function))
            statements += [statement] if guard is None else _guarded(statement, guard, block.scope)
        block.body = statements
    function._definitions = ir_utils.build_definitions(function.blocks)


def _compiler(pass_name: str, power_guard: Guard) -> type:
    @register_pass(mutates_CFG=False, analysis_only=False)
    class InsertGuards(FunctionPass):
        _name = pass_name

        def __init__(self) -> None:
            FunctionPass.__init__(self)

        def run_pass(self, state: Any) -> bool:
            _insert_guards(state.func_ir, power_guard)
            return True

    class Compiler(CompilerBase):
        def define_pipelines(self) -> list[Any]:
            pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
            pipeline.add_pass_after(InsertGuards, InlineClosureLikes)
            pipeline.finalize()
            return [pipeline]

    return Compiler


#: To be tried in turn. The first makes powers of integers floats. The second keeps them whole, for
#: a function that uses one as an index or a count.
COMPILERS = (
    _compiler("fastlattice_float_powers", _as_float),
    _compiler("fastlattice_whole_powers", _checked_base),
)
