"""EBSD scans in the .ang format of EDAX, NanoMegas ASTAR, EMsoft and orix.

Without `COLUMN_HEADERS`, the orders are those that the readers of orix and MTEX describe.
"""

import itertools
import re
from dataclasses import replace

import numpy as np

from fastlattice._files.columns import Convention, read_table
from fastlattice._files.ebsd import warn_of_angles, with_count_checked
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.names import name_key
from fastlattice._files.numbers import is_number
from fastlattice._files.records import TableRecord
from fastlattice._files.source import Options, Source
from fastlattice._files.stated.steps import is_coarse, on_stated_step
from fastlattice._files.text_table import TextTable
from fastlattice._support.checks import Array, warn

# A keyword starts its line. Anywhere else it is free text, such as an operator's name.
_ASTAR = re.compile(r"(?m)^[#\s\"]*(?:File created from )?ACOM\b")
_KEYWORDS = re.compile(
    r"(?m)^[#\s\"]*(?:TEM_PIXperUM|x-star|MaterialName|GRID:|NCOLS_ODD|COLUMN_H)"
)
_STATED = re.compile(r"(?m)^[#\s\"]*(?:COLUMN_HEADERS|Column names):(.*)")
_COUNTS = re.compile(r"(?m)^[#\s\"]*(NCOLS_ODD|NCOLS_EVEN|NROWS):\s*(\d+)")
_STEPS = re.compile(r"(?m)^[#\s\"]*([XY])STEP:\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?)")
_HEXAGONAL = re.compile(r"(?m)^[#\s\"]*GRID:\s*HexGrid")
_MATERIAL = re.compile(r"(?m)^[#\s\"]*MaterialName[ \t]+(.*\S)")
_COMMON = ["phi1", "Phi", "phi2", "x", "y", "IQ", "CI"]
_USUAL = ["phase", "signal", "fit"]
_PRIAS = ["PRIAS Bottom Strip", "PRIAS Center Square", "PRIAS Top Strip", "Custom Value"]
_SYNONYMS = {
    "IQ": ["image_quality", "ind"],
    "CI": ["confidence_index", "rel", "dp"],
    "phase": ["phase_index", "phase_id"],
    "signal": ["sem", "sem_signal", "detector_signal"],
    "fit": ["pattern_fit"],
}
_FROM_INDEXING = "phi1", "Phi", "phi2", "CI", "phase", "fit"
# A point that was not indexed has the angle 4π, printed to at least this accuracy.
_PRINTED_TO = 1e-3


def _header(source: Source) -> list[str]:
    return list(itertools.takewhile(lambda line: line.lstrip()[:1] in "#", source.lines))


def recognises(source: Source) -> bool:
    header = _header(source)
    first = "".join(source.lines[len(header) :][:1]).replace(",", " ").replace(";", " ").split()
    if not all(map(is_number, first[: len(_COMMON)])):
        return False
    text = "".join(header)
    marked = len(first) >= len(_COMMON) and (_KEYWORDS.search(text) or _ASTAR.search(text))
    return bool(marked or (source.suffix == ".ang" and header + first))


def _holds_phases(table: TextTable, i: int) -> bool:
    column = table.load([i])[0]
    return column.is_text or bool((column.numbers == np.rint(column.numbers)).all())


def _spaced_materials(header: str) -> list[str]:
    """Return the names of phases that would be taken for several cells where a row gives them."""
    names = [name for name in _MATERIAL.findall(header) if len(name.split()) > 1]
    return [name for name in names if not all(map(is_number, name.split()))]


def _unstated_names(table: TextTable, header: str) -> list[str]:
    rest = _USUAL + (_PRIAS if table.width > len(_COMMON + _USUAL) + 2 else [])
    later = range(len(_COMMON), table.width)
    columns = table.load(range(table.width))
    # A phase's name that the header does not give takes a column for each of its words.
    name_words = len(list(itertools.takewhile(lambda i: columns[i].is_text, later)))
    rest[1:1] = [""] * (name_words - 1)
    if _ASTAR.search(header):
        table.aliases["relx100"] = len(_COMMON) + 1
    elif later and not _holds_phases(table, later[0]):
        # Older files put the fit eighth, and the phase after it or last.
        phase = next((i for i in (*later[1:2], later[-1]) if _holds_phases(table, i)), None)
        rest = ["fit" if i == later[0] else "phase" if i == phase else "" for i in later]
        warn(f"{table.path} does not name its columns; after CI they are taken as {rest}")
    return (_COMMON + rest + [""] * table.width)[: table.width]


def _name_columns(table: TextTable, header: str) -> None:
    stated = [name.strip() for line in _STATED.findall(header)[:1] for name in line.split(",")]
    if stated and len(stated) != table.width:
        warn(f"the header of {table.path} names {len(stated)} of {table.width} columns; ignored")
    table.rename(stated if len(stated) == table.width else _unstated_names(table, header))
    for name, others in _SYNONYMS.items():
        found = table.find(name, *others)
        if found is not None:
            table.aliases |= dict.fromkeys(map(name_key, (name, *others)), found)


def _promised(header: str) -> int:
    """Return how many points the header counts, or 0 if it does not."""
    stated = dict(_COUNTS.findall(header))
    if len(stated) < 3:
        return 0
    rows = int(stated["NROWS"])
    return (rows + 1) // 2 * int(stated["NCOLS_ODD"]) + rows // 2 * int(stated["NCOLS_EVEN"])


def _steps_in_order(header: str, count: int) -> dict[str, Array]:
    """Count each point's steps along x and y from its row. A hexagonal grid has half steps in x."""
    stated = dict(_COUNTS.findall(header))
    odd = int(stated.get("NCOLS_ODD", 0))
    even = int(stated.get("NCOLS_EVEN", 0))
    if not (odd and even):
        return {}
    pair, place = np.divmod(np.arange(count, dtype=float), odd + even)
    in_even_row = place >= odd
    along = place - odd * in_even_row
    if _HEXAGONAL.search(header):
        along = 2 * along + in_even_row
    return {"X": along, "Y": 2 * pair + in_even_row}


def _restore_positions(table: TextTable, header: str) -> None:
    """Undo the rounding of x and y, where it is a noticeable part of the header's steps."""
    for axis, stated in _STEPS.findall(header):
        step = float(stated.replace(",", "."))
        if axis == "X" and _HEXAGONAL.search(header):
            step /= 2
        column = table.find(axis) if step else None
        if column is None:
            continue
        printed = table.load([column])[0].numbers
        if is_coarse(printed, step):
            in_order = _steps_in_order(header, len(printed)).get(axis)
            table.correct(column, on_stated_step(printed, step, in_order))


def read(source: Source, options: Options) -> TableRecord:
    lines = _header(source)
    header = "".join(lines)
    materials = _spaced_materials(header)
    table = TextTable(source.path, options.encoding, options.decimal, len(lines), materials)
    if table.width < len(_COMMON):
        raise ValueError(f"{source.path} has {table.width} columns; an .ang file has at least 7")
    _name_columns(table, header)
    flags = [table.column(name) for name in ("phi1", "IQ", "CI")]
    indexed_only = [table.find(name) for name in (*_FROM_INDEXING, "relx100")]

    def holes(column: int) -> Array:
        warn_of_angles(column in indexed_only[:3] and not source.only_copied, "IQ and CI")
        angle, quality, confidence = table.numbers(flags)
        failed = (np.abs(angle - 4 * np.pi) < _PRINTED_TO) | (confidence < 0)
        return failed if column in indexed_only else failed & (quality <= 0)

    # One pass over the file reads all that is usually needed.
    usual = map(table.find, ["x", "y", *map(str, options.values)])
    table.load([*flags, *(column for column in usual if column is not None)])
    _restore_positions(table, header)
    unit = "nm" if _ASTAR.search(header) else "µm"
    convention = Convention("IQ", unit, y_down=True, needed=flags, holes=holes)
    scan = replace(read_table(table, source, options, convention), header=lines)
    return with_count_checked(source.path, scan, _promised(header))


FORMAT = Format(
    name="EBSD .ang",
    suffixes=(".ang",),
    recognises=recognises,
    read=read,
    suffix_claim=SuffixClaim.NONE,
)
