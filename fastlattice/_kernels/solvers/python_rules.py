"""A Numba compiler for users' functions, which raises where Numba would differ from Python.

Numba's integers have 64 bits and stay integers, so 10 ** -2 is 0, large results wrap around, and
1 // 0 is 0. Its `math` functions give NaN outside their domains, and a variable that was never set
is 0. This compiler adds checks to those operations. Its check of a domain catches only a NaN from a
float, so math.log(0.0) still gives -inf, and math.sqrt of a negative integer still gives NaN.

The checks are called guards. An extra pass over Numba's intermediate code turns `a * b` into
`guard(a, b) * b`, and `math.sqrt(a)` into `guard(math.sqrt(a), a)`. Types are not yet known in that
pass, so each guard does nothing unless its operands turn out to be of the kind that it is for.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from numba import types
from numba.core import analysis, ir, ir_utils
from numba.core.compiler import CompilerBase, DefaultPassBuilder, StateDict
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import overload

# The first size that a 64-bit integer cannot hold.
_INTEGER_LIMIT = 2.0**63

#: Any number, or its Numba type. Numba requires every form of a guard to be annotated alike.
Operand: TypeAlias = Any
#: A guard takes the first and the last operand of an operation, and returns the first one to use.
Guard: TypeAlias = Callable[[Operand, Operand], Operand]


def _unchanged(first: Operand, last: Operand) -> Operand:
    return first


def _guard_for(kind: type) -> Callable[[Guard], Guard]:
    """Make a function for compiled code, which does nothing unless both operands are of a kind."""

    def decorate(guard: Guard) -> Guard:
        def stub(first: Operand, last: Operand) -> Operand:
            raise NotImplementedError("this exists only in compiled code")

        def implementation(first: Operand, last: Operand) -> Guard:
            return guard if isinstance(first, kind) and isinstance(last, kind) else _unchanged

        overload(stub, jit_options={"forceinline": True})(implementation)
        return stub

    return decorate


@_guard_for(types.Integer)
def _as_float(first: Operand, last: Operand) -> Operand:
    return float(first)


@_guard_for(types.Integer)
def _whole_power(first: Operand, last: Operand) -> Operand:
    if last < 0 or abs(float(first)) ** last >= _INTEGER_LIMIT:
        raise OverflowError
    return first


@_guard_for(types.Integer)
def _product(first: Operand, last: Operand) -> Operand:
    if abs(float(first) * float(last)) >= _INTEGER_LIMIT:
        raise OverflowError
    return first


@_guard_for(types.Integer)
def _sum(first: Operand, last: Operand) -> Operand:
    if abs(float(first)) + abs(float(last)) >= _INTEGER_LIMIT:
        raise OverflowError
    return first


@_guard_for(types.Integer)
def _shift(first: Operand, last: Operand) -> Operand:
    if last < 0 or abs(float(first)) * 2.0**last >= _INTEGER_LIMIT:
        raise OverflowError
    return first


@_guard_for(types.Integer)
def _quotient(first: Operand, last: Operand) -> Operand:
    if last == 0:
        raise ZeroDivisionError
    return first


@_guard_for(types.Float)
def _to_integer(first: Operand, last: Operand) -> Operand:
    if not abs(first) < _INTEGER_LIMIT:
        raise OverflowError
    return first


@_guard_for(types.Float)
def _within_domain(first: Operand, last: Operand) -> Operand:
    """Raise if a function's result, `first`, is NaN although its argument, `last`, is not."""
    if math.isnan(first) and not math.isnan(last):
        raise ValueError
    return first


@_guard_for(types.Boolean)
def _was_set(first: Operand, last: Operand) -> Operand:
    """Raise unless `first`, the flag that says whether a variable has been set, is true."""
    if not first:
        raise UnboundLocalError
    return first


_POWERS = operator.pow, pow
_OPERAND_GUARDS: dict[object, Guard] = {
    operator.mul: _product,
    operator.add: _sum,
    operator.sub: _sum,
    operator.lshift: _shift,
    operator.floordiv: _quotient,
    operator.mod: _quotient,
    **dict.fromkeys([int, round, math.floor, math.ceil, math.trunc], _to_integer),
}
# These raise outside their domains in Python.
_PARTIAL_FUNCTIONS = [
    getattr(math, name) for name in "sqrt log log2 log10 log1p pow acos asin acosh atanh".split()
]


def _guard_call(
    guard: Guard, operands: list[ir.Var], result: ir.Var, scope: ir.Scope
) -> list[ir.Stmt]:
    """Return the statements of `result = guard(first, last)`."""
    place = result.loc
    callee = scope.redefine("$guard", place)
    call = ir.Expr.call(callee, [operands[0], operands[-1]], (), place)
    return [
        ir.Assign(ir.Global("guard", guard, place), callee, place),
        ir.Assign(call, result, place),
    ]


def _callee(function: ir.FunctionIR, variable: ir.Var) -> object:
    """Return the global function, or a module's function, that a variable holds."""
    definition = ir_utils.guard(ir_utils.get_definition, function, variable)
    if isinstance(definition, ir.Expr) and definition.op == "getattr":
        return getattr(_callee(function, definition.value), definition.attr, None)
    return definition.value if isinstance(definition, ir.Global | ir.FreeVar) else None


def _guarded(
    statement: ir.Stmt, function: ir.FunctionIR, scope: ir.Scope, power_guard: Guard
) -> list[ir.Stmt]:
    """Return a statement, with a check before or after it if it needs one."""
    expression = getattr(statement, "value", None)
    if not isinstance(expression, ir.Expr):
        return [statement]
    if expression.op in ("binop", "inplace_binop"):
        operation = expression.fn if expression.op == "binop" else expression.immutable_fn
        operands = [expression.lhs, expression.rhs]
    elif expression.op == "call" and expression.args:
        operation = _callee(function, expression.func)
        operands = list(expression.args)
    else:
        return [statement]

    checked = scope.redefine("$checked", statement.loc)
    if any(operation is partial for partial in _PARTIAL_FUNCTIONS):
        result = statement.target
        statement.target = checked
        return [statement, *_guard_call(_within_domain, [checked, operands[0]], result, scope)]
    guards = _OPERAND_GUARDS | dict.fromkeys(_POWERS, power_guard)
    guard = next((guard for known, guard in guards.items() if known is operation), None)
    if guard is None or len(operands) > 2:
        return [statement]
    if expression.op == "call":
        expression.args = [checked, *operands[1:]]
    else:
        expression.lhs = checked
    return [*_guard_call(guard, operands, checked, scope), statement]


def _maybe_unset(blocks: dict[int, ir.Block]) -> set[str]:
    """Return the variables that some path from the start reads before it sets them."""
    graph = analysis.compute_cfg_from_blocks(blocks)
    uses = analysis.compute_use_defs(blocks)
    needed = {label: set(names) for label, names in uses.usemap.items()}
    for _ in blocks:  # each round carries the needs at least one block further back
        for label in blocks:
            for following, _ in graph.successors(label):
                needed[label] |= needed[following] - uses.defmap[label]
    return needed[min(blocks)]


def _check_unset_variables(function: ir.FunctionIR) -> None:
    """Give a flag to each variable that may be unset, and check the flag where it is read."""
    blocks = function.blocks
    entry = min(blocks)
    scope = blocks[entry].scope
    names = sorted(name for name in _maybe_unset(blocks) if not name.startswith("$"))
    flags = {name: scope.redefine("$is_set", function.loc) for name in names}

    def setting(name: str, value: bool) -> ir.Assign:
        return ir.Assign(
            ir.Const(value, function.loc, use_literal_type=False), flags[name], function.loc
        )

    for label, block in blocks.items():
        statements = [setting(name, False) for name in flags] if label == entry else []
        for statement in block.body:
            assigned = statement.target.name if isinstance(statement, ir.Assign) else None
            mentioned = [variable.name for variable in statement.list_vars()]
            if assigned is not None:
                mentioned.remove(assigned)
            for name in flags:
                if name in mentioned:
                    unused = scope.redefine("$checked", statement.loc)
                    statements += _guard_call(_was_set, [flags[name]], unused, scope)
            statements.append(statement)
            if assigned in flags:
                statements.append(setting(assigned, True))
        block.body = statements


def _add_checks(function: ir.FunctionIR, power_guard: Guard) -> None:
    """Put all the guards into a function's intermediate code."""
    for block in function.blocks.values():
        groups = [_guarded(each, function, block.scope, power_guard) for each in block.body]
        block.body = [statement for group in groups for statement in group]
    _check_unset_variables(function)
    function._definitions = ir_utils.build_definitions(function.blocks)


def _compiler(pass_name: str, power_guard: Guard) -> type:
    """Return Numba's usual compiler, with the extra pass."""

    @register_pass(mutates_CFG=False, analysis_only=False)
    class AddChecks(FunctionPass):
        """The pass that puts the guards in."""

        _name = pass_name

        def __init__(self) -> None:
            FunctionPass.__init__(self)

        def run_pass(self, state: StateDict) -> bool:
            _add_checks(state.func_ir, power_guard)
            return True

    class Compiler(CompilerBase):
        """Numba's passes for code without Python objects, and ours once closures are inlined."""

        def define_pipelines(self) -> list[PassManager]:
            pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
            pipeline.add_pass_after(AddChecks, InlineClosureLikes)
            pipeline.finalize()
            return [pipeline]

    return Compiler


#: These are tried in turn. The first makes powers of integers floats. The second keeps them whole,
#: for a function that uses one as an index or a count.
COMPILERS = (
    _compiler("fastlattice_float_powers", _as_float),
    _compiler("fastlattice_whole_powers", _whole_power),
)
