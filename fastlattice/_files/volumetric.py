"""What the formats of volumes share: their atoms, and the choice among their grids."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fastlattice._files.grid_text import GridText
from fastlattice._files.names import name_key
from fastlattice._files.numbers import parse_number
from fastlattice._files.records import Atoms
from fastlattice._files.source import Options
from fastlattice._support.checks import warn

_SYMBOLS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge
As Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy
Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm
Md No Lr"""
_ATOMIC_NUMBERS = {symbol: number for number, symbol in enumerate(_SYMBOLS.split(), 1)}
_ELEMENT = re.compile(r"\d+|[A-Za-z]{1,2}")
# A message lists this many grids.
_LISTED = 40


def _atomic_number(label: str) -> int:
    found = _ELEMENT.match(label)
    element = found[0].capitalize() if found else ""
    return int(element) if element.isdecimal() else _ATOMIC_NUMBERS.get(element, 0)


def atoms_of(labels: Sequence[str], positions: ArrayLike) -> Atoms:
    """Identify atoms by labels that are atomic numbers, or that start with an element's symbol."""
    numbers = np.array([_atomic_number(label) for label in labels], int)
    return Atoms(numbers, np.reshape(positions, (len(labels), 3)))


def position_in(text: GridText, words: Sequence[str]) -> list[float]:
    """Return the position of an atom, from the first three of these words."""
    numbers = [parse_number(word) for word in words[:3]]
    found = [number for number in numbers if number is not None]
    if len(found) < 3:
        raise ValueError(
            f"{text.path} is truncated or damaged: an atom is at {' '.join(words)[:40]!r}"
        )
    return found


def grid_number(path: Path, options: Options, names: Sequence[Sequence[str]]) -> int:
    """Return which of a file's grids is chosen, given the names of each, the best first."""
    if options.several:
        raise ValueError(f"a plane of {path} is read from one grid at a time")
    choice = str(options.values[0]) if options.values else "0"
    alike = [i for i, aliases in enumerate(names) if name_key(choice) in map(name_key, aliases)]
    named = [i for i in alike if choice in names[i]] or alike
    if choice.isdecimal() and int(choice) < len(names):
        number = int(choice)
        if options.values and named and number not in named:
            best_name = names[number][0] if names[number] else ""
            warn(
                f"grids are counted from 0, so {number} of {path} is {best_name!r}; "
                f"{names[named[0]][0]!r} is number {named[0]}"
            )
        return number
    if len(named) > 1:
        raise ValueError(f"{path} has several grids {choice!r}; choose by number from {named}")
    if not named:
        raise _no_such_grid(path, choice, names)
    return named[0]


def _no_such_grid(path: Path, choice: str, names: Sequence[Sequence[str]]) -> ValueError:
    shown = choice if choice.isdecimal() else repr(choice)
    message = f"{path} has no grid {shown}: it holds {len(names)}, counted from 0"
    listed = [f"{i} {aliases[0]!r}" for i, aliases in enumerate(names[:_LISTED]) if aliases]
    if listed:
        message += ": " + ", ".join(listed)
    return ValueError(message)
