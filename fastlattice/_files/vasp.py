"""VASP volume files: CHGCAR, CHG, LOCPOT, ELFCAR, PARCHG and AECCAR."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastlattice._checks import Array, require_memory
from fastlattice._files.numbers import parse_number
from fastlattice._files.text import read_lines

_QUANTITIES = {
    "CHG": "charge density × cell volume (e)",
    "AECCAR": "charge density × cell volume (e)",
    "LOCPOT": "potential (eV)",
    "ELFCAR": "electron localisation",
}


def quantity(path: Path) -> str | None:
    """Return what a file with a VASP name holds; the contents do not say."""
    return next((what for name, what in _QUANTITIES.items() if name in path.name.upper()), None)


def _leading_numbers(line: str) -> list[float]:
    numbers = itertools.takewhile(lambda n: n is not None, map(parse_number, line.split()))
    return [number for number in numbers if number is not None and math.isfinite(number)]


def _after_title(path: Path) -> Iterator[str]:
    lines = (line for line in read_lines(path) if line.strip())
    first = next(lines, "")
    second = next(lines, "")
    # The title may be blank, and then the scale and the first cell vector come first.
    untitled = len(_leading_numbers(first)) == 1 and len(_leading_numbers(second)) == 3
    return itertools.chain([first, second] if untitled else [second], lines)


def looks_like_vasp(path: Path) -> bool:
    """Tell whether a file starts with a scale, a cell and a list of atoms."""
    lines = list(itertools.islice(_after_title(path), 8))
    counts = [len(_leading_numbers(line)) for line in lines]
    placed = any(line.strip()[:1].upper() in "DCKS" for line in lines[5:])
    return counts[:4] in ([1, 3, 3, 3], [3, 3, 3, 3]) and placed


def _header(path: Path, lines: Iterator[str]) -> tuple[Array, list[int]]:
    def line(what: str) -> str:
        text = next(lines, None)
        if text is None:
            raise ValueError(f"{path} is truncated: it ends before {what}; copy it again")
        return text

    def numbers(what: str, text: str, *lengths: int) -> list[float]:
        found = _leading_numbers(text)
        if not found or (lengths and len(found) not in lengths):
            raise ValueError(
                f"{path} is not a VASP file: expected {what}, not {text.strip()[:40]!r}"
            )
        return found

    scale = np.array(numbers("the scale", line("the scale"), 1, 3))
    cell = np.array([numbers("a cell vector", line("the cell"), 3) for _ in range(3)])
    volume = abs(np.linalg.det(cell))
    if not volume or not scale.all():
        raise ValueError(f"{path} has a singular cell; check its scale and three cell vectors")
    cell *= (-scale[0] / volume) ** (1 / 3) if scale[0] < 0 else scale  # negative is a volume
    text = line("the atoms")
    while not _leading_numbers(text):  # element symbols, which VASP 4 leaves out
        text = line("the atoms")
    atoms = int(sum(numbers("the atom counts", text)))
    selective = line("the atoms").strip()[:1] in "sS"
    for _ in range(atoms + selective):
        line("the grid")
    sizes = numbers("three grid sizes", line("the grid"), 3)
    if any(size < 1 or size != int(size) for size in sizes):
        raise ValueError(f"{path} is not a VASP file: its grid sizes are {sizes}")
    return cell, [int(size) for size in sizes]


def _convert(path: Path, words: list[str]) -> Array:
    try:
        return np.array(words, np.float64)
    except ValueError:
        numbers = [parse_number(word) if "," not in word else None for word in words]
    if None in numbers:
        raise ValueError(
            f"{path} has {words[numbers.index(None)][:40]!r} among its grid values; "
            "the grid is truncated or damaged, so write the file again"
        )
    return np.array(numbers, np.float64)


def read_volume(path: Path) -> tuple[Array, Array]:
    """Return the cell's rows in ångström, and the first grid of values as stored, [i, j, k]."""
    lines = _after_title(path)
    cell, shape = _header(path, lines)
    size = math.prod(shape)
    require_memory(8 * size, f"the grid in {path}")
    values, filled = np.empty(size), 0
    while filled < size:
        text = "".join(itertools.islice(lines, 2**14))
        words = text.split()
        # A last number cut short still reads as a number, but is shorter than its neighbour.
        if len(words) > 1 and not text[-1].isspace():
            cut = len(words[-1].lstrip("-0")) < len(words[-2].lstrip("-0")) and "E" in words[-2]
            words = words[: -1 if cut else None]
        if not words:
            raise ValueError(
                f"{path} is truncated: it holds {filled:,} of {size:,} grid values; copy it again"
            )
        numbers = _convert(path, words[: size - filled])
        values[filled : filled + len(numbers)] = numbers
        filled += len(numbers)
    return cell, values.reshape(shape, order="F")


def read_slice(path: Path, index: int = 0, axis: str = "c") -> tuple[Array, Array]:
    """Return the cell and values of the plane that is `index` steps along a cell vector.

    A plane parallel to xy keeps its x and y. In any other, x runs along its first cell vector.
    """
    cell, volume = read_volume(path)
    across = "abc".index(axis)
    count = volume.shape[across]
    if not -count <= index < count:
        raise ValueError(f"{path} has slices 0 to {count - 1} along {axis}, not {index}")
    first, second = plane = np.delete(cell, across, axis=0)
    if plane[:, 2].any():
        length = np.linalg.norm(first)
        height = np.linalg.norm(np.cross(first, second))
        plane = np.array([[length**2, 0], [first @ second, height]]) / length
    return plane[:, :2], volume.take(index, axis=across)
