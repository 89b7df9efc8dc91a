"""The public surface: the names, parameters and command-line flags that users may depend on.

`surface()` maps each name to a list of facts about it, such as its parameters and their defaults.
tests/project/test_releases.py compares that with the surface of each release, and
`python tests/surface.py` prints a new file for tests/project/released. The optional modules
`fastlattice.jax` and `fastlattice.torch` are not covered.
"""

import argparse
import contextlib
import inspect
import json
from unittest import mock

import numpy as np

import fastlattice as fl
from fastlattice import _cli

PUBLIC_MODULES = (fl, fl.cubature, fl.operators, fl.plot, fl.solve, fl.special)


def parameters(function):
    """Describe each parameter by its name, its kind and any default."""
    descriptions = []
    for parameter in inspect.signature(function).parameters.values():
        description = f"{parameter.name} {parameter.kind.name}"
        if parameter.default is not parameter.empty:
            description += f" = {parameter.default!r}"
        descriptions.append(description)
    return descriptions


def exported_names():
    """Yield each module's names. Of the classes, only the grids have their parameters listed."""
    for module in PUBLIC_MODULES:
        for name in module.__all__:
            member = getattr(module, name)
            lists_parameters = inspect.isfunction(member) or name.endswith("Grid")
            yield f"{module.__name__}.{name}", parameters(member) if lists_parameters else []


def public_objects():
    """Yield a label and a small instance for each kind of object that the library returns."""
    square = fl.square_square(2)
    for grid in square, fl.TriangleGrid(3), fl.XuGrid(3), fl.DeltoidGrid(3):
        kind = type(grid).__name__
        yield kind, grid
        yield f"interpolate({kind})", fl.interpolate(grid, np.ones(grid.shape))
    samples = fl.Samples.from_rows(np.ones((4, 4)))
    yield "Samples", samples
    yield "Samples.interpolate()", samples.interpolate()
    yield "Spectrum", samples.spectrum()
    yield "Rule", fl.cubature.for_degree("square", 2)
    yield "Evolution", fl.solve.evolve(square, u0=1, t=0, dt=1, linear=np.hypot, nonlinear=abs)
    yield "Bands", fl.solve.bands(square, k=[0, 0], count=1)
    yield "Resampler", samples.resampler([[1, 1]])
    volume = fl.Volume(np.eye(3), np.ones((2, 2, 2)), "")
    yield "Volume", volume
    yield "Volume.interpolate()", volume.interpolate()


def members(label, instance):
    """Yield an object's public attributes, and its methods with their parameters."""
    for name in dir(instance):
        if name.startswith("_") and name != "__call__":
            continue
        member = inspect.getattr_static(instance, name)  # This does not evaluate a property.
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        yield f"{label}.{name}", parameters(getattr(instance, name)) if is_method else []


def command_parsers():
    """Return each command's parser by its name, by stopping `main` just as it starts to parse."""
    stop_at_parsing = mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
    )
    with stop_at_parsing as parse, contextlib.suppress(SystemExit):
        _cli.main([])
    main_parser = parse.call_args.args[0]
    commands = main_parser._actions[-1]  # The subparsers are added last.
    return commands.choices


def flags(command, parser):
    """Yield a command's flags and positional arguments, and the choices that each allows."""
    for action in parser._actions:
        facts = [
            f"default {action.default}",
            f"takes {action.nargs}",
            f"required {action.required}",
        ]
        for flag in action.option_strings or [action.dest]:
            yield f"{command} {flag}", facts
            for choice in action.choices or ():
                yield f"{command} {flag} {choice}", []


def surface():
    """Return the facts about every public name."""
    facts = dict(exported_names())
    for label, instance in public_objects():
        facts.update(members(label, instance))
    for command, parser in command_parsers().items():
        facts.update(flags(command, parser))
    return facts


if __name__ == "__main__":
    # With one name to a line, two releases are easy to compare.
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
