"""What the formats of volumes share: their atoms, and the choice among their grids.

Here a *grid* is one of a file's arrays of values, such as a density or an orbital.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._files.names import name_key
from fastlattice._files.numbers import parse_number
from fastlattice._files.records import Atoms
from fastlattice._files.source import ReadOptions
from fastlattice._support.user_warnings import warn

_ELEMENTS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge
As Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy
Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm
Md No Lr"""
_ATOMIC_NUMBERS = {symbol: number for number, symbol in enumerate(_ELEMENTS.split(), start=1)}
# The start of an atom's label: an atomic number, or a symbol such as the Fe of Fe_pv or Fe2.
_NUMBER_OR_SYMBOL = re.compile(r"\d+|[A-Za-z]{1,2}")
# A message lists this many grids at most, since a cube may hold hundreds of orbitals.
_MAX_LISTED = 40


def _atomic_number(label: str) -> int:
    """Return the atomic number that a label gives, or 0 if it names no element."""
    start = _NUMBER_OR_SYMBOL.match(label)
    if start is None:
        return 0
    if start[0].isdecimal():
        return int(start[0])
    return _ATOMIC_NUMBERS.get(start[0].capitalize(), 0)


def atoms_of(labels: Sequence[str], positions: ArrayLike) -> Atoms:
    """Identify atoms by labels that are atomic numbers, or that start with an element's symbol."""
    numbers = np.array([_atomic_number(label) for label in labels], int)
    return Atoms(numbers, np.reshape(positions, (len(labels), 3)))


def atom_position(path: Path, words: Sequence[str]) -> list[float]:
    """Return the position of an atom, from the first three of these words of a file."""
    parsed = map(parse_number, words[:3])
    coordinates = [number for number in parsed if number is not None]
    if len(coordinates) < 3:
        raise ValueError(
            f"{path} is truncated or damaged: an atom is at {' '.join(words)[:40]!r}, "
            "where three coordinates are needed"
        )
    return coordinates


def grid_number(path: Path, options: ReadOptions, names: Sequence[Sequence[str]]) -> int:
    """Return which of a file's grids the option `value` chooses. The default is the first.

    `names` has a list for each grid, with its best name first. A whole number counts the grids from
    0, if there are enough of them. Anything else is a name, in which case and spacing matter only
    where they tell two grids apart.
    """
    if options.has_value_list:
        raise ValueError(f"a plane of {path} is read from one grid at a time")
    choice = str(options.value_choices[0]) if options.value_choices else "0"
    matches = _grids_called(choice, names)
    if choice.isdecimal() and int(choice) < len(names):
        number = int(choice)
        # A name can be a number too, as an orbital's is.
        if options.value_choices and matches and number not in matches:
            best_name = names[number][0] if names[number] else ""
            warn(
                f"grids are counted from 0, so {number} of {path} is {best_name!r}; "
                f"{names[matches[0]][0]!r} is number {matches[0]}"
            )
        return number
    if len(matches) > 1:
        raise ValueError(f"{path} has several grids {choice!r}; choose by number from {matches}")
    if not matches:
        raise _no_such_grid(path, choice, names)
    return matches[0]


def _grids_called(name: str, names: Sequence[Sequence[str]]) -> list[int]:
    """Return the indices of the grids with exactly this name, or else with it in any spelling."""
    exact = [i for i, aliases in enumerate(names) if name in aliases]
    if exact:
        return exact
    key = name_key(name)
    return [i for i, aliases in enumerate(names) if key in map(name_key, aliases)]


def _no_such_grid(path: Path, choice: str, names: Sequence[Sequence[str]]) -> ValueError:
    """Return the error for a grid that the file lacks, with a list of those that it has."""
    shown = choice if choice.isdecimal() else repr(choice)
    message = f"{path} has no grid {shown}: it holds {len(names)}, counted from 0"
    listed = [f"{i} {aliases[0]!r}" for i, aliases in enumerate(names[:_MAX_LISTED]) if aliases]
    if listed:
        message += ": " + ", ".join(listed)
    return ValueError(message)
