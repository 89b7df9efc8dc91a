"""VASP volume files: CHGCAR, CHG, LOCPOT, ELFCAR, PARCHG and AECCAR."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from fastlattice._checks import Array, require_memory
from fastlattice._files.numbers import parse_number
from fastlattice._files.source import Options, Reading, Source
from fastlattice._files.text import read_lines
from fastlattice._files.volume import grid_number, read_plane
from fastlattice._measured.volume import Volume

NAME = "VASP"

_QUANTITIES = {
    "CHG": "charge density × cell volume (e)",
    "AECCAR": "charge density × cell volume (e)",
    "LOCPOT": "potential (eV)",
    "ELFCAR": "electron localisation",
}
_GRIDS = {"total": 0, "spin": 1, "magnetisation": 1, "magnetization": 1, "mx": 1, "my": 2, "mz": 3}
# One Fortran field. A third digit belongs to the exponent unless it starts the next number.
_FIELD = re.compile(r"\*+|[-+]?\d*\.\d+(?:[EeDd][-+]?\d\d(?:\d(?![.\d]))?|[-+]\d{3}(?![.\d]))?")
_EXPONENT = re.compile(r"(?<=\d)(?:[EeDd][-+]?\d{2,3}|[-+]\d{3})$")
_PLACED = re.compile(r"\s*(s|d|c|k)[a-z ]*\s*$|\s*(sel|dir|car)", re.IGNORECASE)
_HEADER_LINES, _BLOCK_LINES = 40, 2**14


def _quantity(path: Path) -> str | None:
    """Return what a file with a VASP name holds; the contents do not say."""
    return next((what for name, what in _QUANTITIES.items() if name in path.name.upper()), None)


def _leading_numbers(line: str) -> list[float]:
    numbers = itertools.takewhile(lambda n: n is not None, map(parse_number, line.split()))
    return [number for number in numbers if number is not None and math.isfinite(number)]


def _starts_a_cell(lines: list[str]) -> bool:
    return [len(_leading_numbers(line)) for line in lines[:4]] in ([1, 3, 3, 3], [3, 3, 3, 3])


def _after_title(source: Source, lines: Iterable[str]) -> Iterator[str]:
    """Return the lines that hold something, from the scale on. The title may be blank or absent."""
    head = [line for line in source.lines[:_HEADER_LINES] if line.strip()]
    blank = bool(source.lines) and not source.lines[0].strip()
    untitled = _starts_a_cell(head) and (blank or len(_leading_numbers(head[0])) == 1)
    return itertools.islice((line for line in lines if line.strip()), not untitled, None)


def recognises(source: Source) -> bool:
    lines = list(_after_title(source, source.lines[:_HEADER_LINES]))
    placed = any(
        _PLACED.match(line) and counts.split() and all(map(str.isdecimal, counts.split()[:1]))
        for counts, line in itertools.pairwise(lines[4:])
    )
    # Under a VASP name, the start of a header is enough to call the file truncated.
    named = _quantity(source.path) and all(len(line.split()) == 1 for line in lines[:1])
    return (_starts_a_cell(lines) and placed) or bool(named and len(lines[:1]) + len(source.start))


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
    text, atoms = line("the atoms"), 0
    while not _leading_numbers(text):  # element symbols, which VASP 4 leaves out
        text = line("the atoms")
    while counts := _leading_numbers(text):  # like the symbols, these wrap after 20
        text, atoms = line("the atoms"), atoms + int(sum(counts))
    for _ in range(atoms + (text.strip()[0] in "sS")):
        line("the grid")
    sizes = numbers("three grid sizes", line("the grid"), 3)
    if any(size < 1 or size != int(size) for size in sizes):
        raise ValueError(f"{path} is not a VASP file: its grid sizes are {sizes}")
    return cell, [int(size) for size in sizes]


def _fields(text: str) -> list[str]:
    """Split text whose fields may touch. Each field of stars, an overflow, becomes NaN."""
    fields: list[str] = []
    for word in text.split():
        parts = _FIELD.findall(word)
        fields += parts if "".join(parts) == word else [word]
    if "*" not in text:
        return fields
    width = max((len(field) for field in fields if field[0] != "*"), default=len(text))
    runs = ([f] if f[0] != "*" else ["nan"] * max(round(len(f) / width), 1) for f in fields)
    return list(itertools.chain.from_iterable(runs))


def _is_cut_short(last: str, others: list[str]) -> bool:
    """Tell whether a file's last number, which has no newline, lacks the form of its neighbours."""
    if not others or _EXPONENT.search(last) or last.endswith("*"):
        return False
    digits = [len(re.sub(r"\D", "", word).lstrip("0")) for word in (*others, last)]
    fixed = len(set(digits[:-1])) == 1 and digits[0] > max(digits[-1], 4) and last.strip("-0.")
    return bool(fixed) or all(map(_EXPONENT.search, others)) or parse_number(last) is None


def _numbers(path: Path, text: str, wanted: int) -> Array:
    words = text.split()
    if words and not text[-1].isspace() and len(words) <= wanted:
        *others, last = _fields(" ".join(words[-8:]))
        if _is_cut_short(last, others):
            text = text[: -len(last)]
            words = text.split()
    try:
        return np.array(words[:wanted], np.float64)
    except ValueError:
        words = _fields(text)[:wanted]
    numbers = [parse_number(word) if "," not in word else None for word in words]
    if None in numbers:
        raise ValueError(
            f"{path} has {words[numbers.index(None)][:40]!r} among its grid values; "
            "the grid is truncated or damaged, so write the file again"
        )
    return np.array(numbers, np.float64)


def _grid(path: Path, lines: Iterator[str], size: int) -> Array:
    """Read one grid, and no line beyond it."""
    require_memory(8 * size, f"the grid in {path}")
    values, filled, per_line = np.empty(size), 0, size
    while filled < size:
        block = list(itertools.islice(lines, min(-((filled - size) // per_line), _BLOCK_LINES)))
        numbers = _numbers(path, "".join(block), size - filled)
        if not len(numbers):
            raise ValueError(
                f"{path} is truncated: it holds {filled:,} of {size:,} grid values; copy it again"
            )
        values[filled : filled + len(numbers)] = numbers
        filled, per_line = filled + len(numbers), -(-len(numbers) // len(block))
    return values


def read_volume(source: Source, options: Options) -> Volume:
    """Return one grid's values as they are stored."""
    path = source.path
    number = grid_number(path, options, _GRIDS)
    lines = _after_title(source, read_lines(path, options.encoding))
    cell, shape = _header(path, lines)
    values, sizes = _grid(path, lines, math.prod(shape)), list(map(str, shape))
    for held in range(1, number + 1):
        # Each further grid follows the augmentation charges, and starts with the same sizes.
        if not any(line.split() == sizes for line in lines):
            raise ValueError(f"{path} has no grid {number}: it holds {held}, counted from 0")
        values = _grid(path, lines, values.size)
    name = _quantity(path) or "value"
    if number:
        name = name.replace("charge", "magnetisation") + f", grid {number}"
    return Volume(cell, values.reshape(shape, order="F"), name)


def read(source: Source, options: Options) -> Reading:
    return read_plane(source.path, read_volume(source, options), options)
