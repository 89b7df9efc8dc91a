"""What the name of a column says: its unit, and whether it is a position."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
ANGSTROMS_PER_BOHR = 0.529177210903
_SPELLINGS = {
    1e13: "km kilometre kilometer",
    1e10: "m metre meter",
    2.54e8: "in inch inches",
    1e8: "cm centimetre centimeter",
    1e7: "mm millimetre millimeter",
    1e4: "um μm micron micrometre micrometer",
    10.0: "nm nanometre nanometer",
    1.0: "å ang angstrom ångström angström ångstrom angstroem",
    ANGSTROMS_PER_BOHR: "bohr a0",
    1e-2: "pm picometre picometer",
}
_ANGSTROMS = {
    name + plural: size
    for size, names in _SPELLINGS.items()
    for name in names.split()
    for plural in ("", "s" * (len(name) > 3))
}
_LENGTH_UNITS = frozenset([*_ANGSTROMS, *"px pixel pixels deg rad".split()])
_PLACE_WORDS = frozenset("pos position coord coords coordinate pix centre center centroid".split())
_WORD = re.compile(r"[XY](?=pos|coord|[A-Z][a-z])|[xy](?=pos|coord)|[A-Z]?[^\W\dA-Z_]+|[A-Z]+|\d+")

# One word that is an axis and a word of place, as POSX and xcoord are.
_PLACE = "|".join(sorted(_PLACE_WORDS))
_RUN_TOGETHER = re.compile(rf"([xy])({_PLACE})|({_PLACE})([xy])")
# A unit has a sign that no name has, or is an SI symbol, or is one of a few usual words.
_UNIT = re.compile(
    r".*[/%°^·²³.].*|[pnuµμmckMG]?(?:[gsAKVWJNTCFSΩ]|Hz|Pa|eV|mol|rad)|(?i:counts?|cps|adu|au|db)"
)


class Axes(NamedTuple):
    x: int
    y: int
    certain: bool  # false for a pair like grad_x and grad_y, which may be something else


def name_key(name: str) -> str:
    """Return what two spellings of one name share, whatever their case and spacing."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def unit_ratio(unit: str, other: str) -> float | None:
    """Return how many of the other unit of length make one of the first, if that is known."""
    keys = ["å" if name == "A" else name_key(name) for name in (unit, other)]
    if len({key.replace("px", "pixel").removesuffix("s") for key in keys}) == 1:
        return 1.0
    return _ANGSTROMS[keys[0]] / _ANGSTROMS[keys[1]] if set(keys) <= set(_ANGSTROMS) else None


def split_unit(name: str) -> tuple[str, str]:
    """Split 'x (mm)' into 'x' and 'mm'."""
    unit = _BRACKETED.search(name)
    return (name[: unit.start()], unit[1]) if unit else (name, "")


def has_doubtful_unit(name: str) -> bool:
    """Tell whether the bracket that ends a name may be part of it, as in the gene E(z)."""
    stem, unit = split_unit(name)
    attached = name == f"{stem}({unit})"
    return attached and name_key(unit) not in _LENGTH_UNITS and not _UNIT.fullmatch(unit)


def words(name: str) -> list[str]:
    """Split 'stageX_um' into 'stage', 'x' and 'um'."""
    found: list[str] = []
    for word in map(str.casefold, _WORD.findall(split_unit(name)[0])):
        parts = _RUN_TOGETHER.fullmatch(word)
        found += filter(None, parts.groups()) if parts else [word]
    return found


def length_suffix(name: str) -> str:
    """Return the 'um' of 'x_um'."""
    parts = words(name)
    return parts[-1] if len(parts) > 1 and parts[-1] in _LENGTH_UNITS else ""


def looks_like_units(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells if cell]
    bracketed = sum(bool(_BRACKETED.fullmatch(cell)) for cell in given)
    return 2 * bracketed > len(given) or sum(c.casefold() in _LENGTH_UNITS for c in given) > 1


def axis_pairs(names: Sequence[str]) -> list[Axes]:
    """Return the columns whose names differ only in an x for a y. Plainer names come first."""
    found: dict[tuple[str, ...], dict[str, int]] = {}
    for i, name in enumerate(names):
        parts = words(name)
        if len(axes := [part for part in parts if part in ("x", "y")]) == 1:
            rest = tuple(part for part in parts if part not in _LENGTH_UNITS | {"x", "y"})
            found.setdefault(rest, {}).setdefault(axes[0], i)
    return [
        Axes(pair["x"], pair["y"], _PLACE_WORDS.issuperset(rest))
        for rest, pair in sorted(found.items(), key=lambda item: len(item[0]))
        if len(pair) == 2
    ]
