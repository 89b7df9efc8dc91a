"""Which way each condition in some modules goes, so that a test can show that it took every route.

While a `Watch` is open, the modules' functions run copies of their code that report the outcome of
each `if`, conditional expression and operand of `and` and `or` in a condition. The copies are made
by parsing each module's source, and turning every condition `c` into `__report__(number, c)`.

Three kinds of condition are not routes, and are left out:

- an `if` whose body ends by raising an error, with all that is nested in it or in its `else`;
- an `if` at the top level of a module, which runs on import, with all that is nested in it;
- a condition with the comment `# pragma: no branch (the reason)` on its line.
"""

import ast
import gc
import inspect
import types
from typing import NamedTuple

import fastlattice as fl
from fastlattice._kernels.fftw import private_copy

EXEMPTION = "# pragma: no branch ("


class Condition(NamedTuple):
    """A condition in a module's source."""

    module: str
    line: int
    text: str


class Outcome(NamedTuple):
    """One way that a condition can go."""

    number: int  # the condition's place in the list that its `Watch` keeps
    value: bool


class _ReportConditions(ast.NodeTransformer):
    """Rewrites a module's conditions to report their outcomes, and adds them to `conditions`."""

    def __init__(self, module, conditions):
        self.module_name = module.__name__
        self.lines = inspect.getsource(module).splitlines()
        self.conditions = conditions

    def visit_If(self, node):
        only_raises = isinstance(node.body[-1], ast.Raise)
        runs_on_import = node.col_offset == 0
        if runs_on_import:
            return node
        if only_raises:
            node.orelse = [self.visit(statement) for statement in node.orelse]
            return node
        return self._rewrite_branching(node)

    def visit_IfExp(self, node):
        return self._rewrite_branching(node)

    def _rewrite_branching(self, node):
        """Rewrite the branches, and then the condition."""
        # The condition is set aside meanwhile, so that what is nested in it is rewritten only once.
        condition = node.test
        node.test = ast.Constant(True)
        self.generic_visit(node)
        node.test = self._rewrite_condition(condition)
        return node

    def _rewrite_condition(self, condition):
        """Return a condition in which each operand of `and`, `or` and `not` reports separately."""
        if EXEMPTION in self.lines[condition.lineno - 1]:
            return condition
        if isinstance(condition, ast.BoolOp):
            condition.values = [self._rewrite_condition(operand) for operand in condition.values]
            return condition
        if isinstance(condition, ast.UnaryOp) and isinstance(condition.op, ast.Not):
            condition.operand = self._rewrite_condition(condition.operand)
            return condition
        number = ast.Constant(len(self.conditions))
        text = ast.unparse(condition)
        self.conditions.append(Condition(self.module_name, condition.lineno, text))
        report = ast.Name("__report__", ast.Load())
        call = ast.Call(report, args=[number, self.visit(condition)], keywords=[])
        return ast.copy_location(call, condition)


def _nested_codes(code):
    """Yield a code object, and those of all the functions that are defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested_codes(constant)


def _location(code):
    """Return a key that is the same for a function's code and for its rewritten copy."""
    return code.co_filename, code.co_qualname, code.co_firstlineno


def forget_plans():
    """Empty the package's caches, whose entries may date from before `set_thresholds`."""
    for candidate in gc.get_objects():
        if type(candidate).__name__ != "_lru_cache_wrapper":
            continue
        module_name = getattr(candidate, "__module__", None) or ""
        # The loaded copy of FFTW is not a plan, and no threshold affects it.
        if module_name.startswith(f"{fl.__name__}.") and candidate is not private_copy.library:
            candidate.cache_clear()


def set_thresholds(monkeypatch, table):
    """Set the constants that choose routes, {module: {name: value}}, while `monkeypatch` lasts."""
    for module, thresholds in table.items():
        for name, value in thresholds.items():
            monkeypatch.setattr(module, name, value)


class Watch:
    """A context in which the outcomes of some modules' conditions are recorded.

    Run the calls inside `with Watch(module, ...) as watch`, and then assert that `watch.missed()`
    is empty. The package's caches are emptied on the way in and on the way out.
    """

    def __init__(self, *modules):
        self.modules = modules
        self.conditions = []
        self._earlier_outcomes = set()
        self._latest_outcomes = set()  # those since the last call of `route`
        self._original_codes = {}

    def __enter__(self):
        copies = {}
        for module in self.modules:
            copies |= self._reporting_codes(module)
            module.__report__ = self._report
        # Code is swapped inside the functions, so that every reference to them sees the change.
        for function in gc.get_objects():
            if type(function) is types.FunctionType and _location(function.__code__) in copies:
                self._original_codes[function] = function.__code__
                function.__code__ = copies[_location(function.__code__)]
        forget_plans()
        return self

    def __exit__(self, *failure):
        for function, code in self._original_codes.items():
            function.__code__ = code
        forget_plans()

    def route(self, *modules):
        """Return the outcomes in some modules since the last call."""
        latest = self._latest_outcomes
        self._latest_outcomes = set()
        self._earlier_outcomes |= latest
        names = {module.__name__ for module in modules}
        return frozenset(
            outcome for outcome in latest if self.conditions[outcome.number].module in names
        )

    def missed(self):
        """List the outcomes that were never met, one to a line."""
        met = self._earlier_outcomes | self._latest_outcomes
        lines = []
        for number, (module, line, text) in enumerate(self.conditions):
            for value in True, False:
                if Outcome(number, value) not in met:
                    lines.append(f"{module}:{line}: {text} was never {value}")
        return "\n".join(lines)

    def _reporting_codes(self, module):
        """Return a copy of the code of each function in a module that reports, by its location."""
        tree = ast.parse(inspect.getsource(module))
        tree = _ReportConditions(module, self.conditions).visit(tree)
        module_code = compile(ast.fix_missing_locations(tree), module.__file__, "exec")
        return {_location(code): code for code in _nested_codes(module_code)}

    def _report(self, number, value):
        self._latest_outcomes.add(Outcome(number, bool(value)))
        return value
