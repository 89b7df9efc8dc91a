"""The public surface. `python tests/surface.py ` prints a file for tests/project/released."""

import argparse
import contextlib
import inspect
import json
from unittest import mock

import numpy as np

import fastlattice as fl
from fastlattice import _cli


def parameters(function):
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" = {p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def members(label, thing):
    for name in dir(thing):
        if name == "__call__" or not name.startswith("_"):
            member = inspect.getattr_static(thing, name)
            is_method = inspect.isfunction(member) or isinstance(member, classmethod)
            yield f"{label}.{name}", parameters(getattr(thing, name)) if is_method else []


def functions():
    for module in (fl, fl.cubature, fl.operators, fl.plot, fl.solve, fl.special):
        for name in module.__all__:
            member = getattr(module, name)
            built = inspect.isfunction(member) or name.endswith("Grid")
            yield f"{module.__name__}.{name}", parameters(member) if built else []
    grids = fl.square_square(2), fl.TriangleGrid(3), fl.XuGrid(3), fl.DeltoidGrid(3)
    samples = fl.Samples.from_rows(np.ones((4, 4)))
    for grid in grids:
        yield from members(type(grid).__name__, grid)
        p = fl.interpolate(grid, np.ones(grid.shape))
        yield from members(f"interpolate({type(grid).__name__})", p)
    yield from members("Samples", samples)
    yield from members("Samples.interpolate()", samples.interpolate())
    yield from members("Spectrum", samples.spectrum())
    yield from members("Rule", fl.cubature.for_degree("square", 2))
    yield from members("Evolution", fl.solve.evolve(grids[0], 1, 0, 1, np.hypot, abs))
    yield from members("Bands", fl.solve.bands(grids[0], [0, 0], 1))
    yield from members("Resampler", samples.resampler([[1, 1]]))
    volume = fl.Volume(np.eye(3), np.ones((2, 2, 2)), "")
    yield from members("Volume", volume)
    yield from members("Volume.interpolate()", volume.interpolate())


def flags():
    parse = mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
    )
    with parse as parsed, contextlib.suppress(SystemExit):
        _cli.main([])
    for command, parser in parsed.call_args.args[0]._actions[-1].choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                facts = f"default {action.default}", f"takes {action.nargs}"
                yield f"{command} {flag}", [*facts, f"required {action.required}"]
                yield from ((f"{command} {flag} {choice}", []) for choice in action.choices or ())


def surface():
    return dict([*functions(), *flags()])


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
