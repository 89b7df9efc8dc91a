"""Which way each condition in some modules goes, so that a test can show that it took every route.

While a `Watch` is open, the modules' functions are replaced by copies that report the outcome of
each `if`, conditional expression and operand of `and` and `or` in a condition.

Two kinds of condition are not routes, and are left out. One only raises an error. The other has the
comment `# pragma: no branch (the reason)` on its line, which moves with it through any renaming.
"""

import ast
import gc
import inspect
import types

import fastlattice as fl
from fastlattice._kernels.fftw import private_copy

EXEMPTION = "# pragma: no branch ("


class _Reporting(ast.NodeTransformer):
    """Rewrites a module's conditions so that each reports its outcome."""

    def __init__(self, module, conditions):
        self.module = module.__name__
        self.lines = inspect.getsource(module).splitlines()
        self.conditions = conditions

    def wrapped(self, test):
        if EXEMPTION in self.lines[test.lineno - 1]:
            return test
        if isinstance(test, ast.BoolOp):
            test.values = [self.wrapped(operand) for operand in test.values]
            return test
        if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
            test.operand = self.wrapped(test.operand)
            return test
        self.conditions.append((self.module, test.lineno, ast.unparse(test)))
        number = ast.Constant(len(self.conditions) - 1)
        call = ast.Call(ast.Name("__report__", ast.Load()), [number, self.visit(test)], [])
        return ast.copy_location(call, test)

    def visit_If(self, node):
        statement = isinstance(node, ast.If)
        if statement and (isinstance(node.body[-1], ast.Raise) or not node.col_offset):
            return node
        test, node.test = node.test, ast.Constant(True)
        self.generic_visit(node)
        node.test = self.wrapped(test)
        return node

    visit_IfExp = visit_If


def _codes(code):
    yield code
    for own in code.co_consts:
        if isinstance(own, types.CodeType):
            yield from _codes(own)


def _identity(code):
    return code.co_filename, code.co_qualname, code.co_firstlineno


def forget_plans():
    """Empty the package's caches, whose plans may have been made under other thresholds."""
    for thing in gc.get_objects():
        if type(thing).__name__ == "_lru_cache_wrapper":
            name = getattr(thing, "__module__", None) or ""
            if name.startswith(f"{fl.__name__}.") and thing is not private_copy.library:
                thing.cache_clear()


class Watch:
    def __init__(self, *modules):
        self.modules, self.conditions, self.seen, self.latest = modules, [], set(), set()

    def _report(self, number, value):
        self.latest.add((number, bool(value)))
        return value

    def __enter__(self):
        copies = {}
        for module in self.modules:
            tree = ast.parse(inspect.getsource(module))
            tree = _Reporting(module, self.conditions).visit(tree)
            code = compile(ast.fix_missing_locations(tree), module.__file__, "exec")
            copies |= {_identity(own): own for own in _codes(code)}
            module.__report__ = self._report
        functions = [each for each in gc.get_objects() if type(each) is types.FunctionType]
        self.originals = {f: f.__code__ for f in functions if _identity(f.__code__) in copies}
        for function, code in self.originals.items():
            function.__code__ = copies[_identity(code)]
        forget_plans()
        return self

    def __exit__(self, *failure):
        for function, code in self.originals.items():
            function.__code__ = code
        forget_plans()

    def route(self, *modules):
        """Return the outcomes in some modules since the last call."""
        taken, self.latest, names = self.latest, set(), [module.__name__ for module in modules]
        self.seen |= taken
        return frozenset(own for own in taken if self.conditions[own[0]][0] in names)

    def missed(self):
        """List the outcomes that were never met."""
        self.route()
        return "\n".join(
            f"{module}:{line}: {text} was never {outcome}"
            for number, (module, line, text) in enumerate(self.conditions)
            for outcome in (True, False)
            if (number, outcome) not in self.seen
        )
