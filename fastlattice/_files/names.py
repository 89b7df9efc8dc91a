"""What the name of a column says: its unit, and whether it is a position.

A unit stands in a final bracket, as in "x (mm)", or is the last word, as in "x_mm". Two columns
are a pair of positions if their names differ only in having the word x or the word y.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

#: The Bohr radius, from CODATA 2018.
ANGSTROMS_PER_BOHR = 0.529177210903
# Each unit's length in ångström, and its spellings in lower case.
_SPELLINGS_OF_LENGTH = {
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
# A spelling up to this long is a symbol, which has no plural: ms is not metres.
_LONGEST_SYMBOL = 3


def _angstroms_per_unit() -> dict[str, float]:
    """Return the length of the unit that each spelling names, with the plurals of words."""
    lengths = {}
    for length, spellings in _SPELLINGS_OF_LENGTH.items():
        for spelling in spellings.split():
            lengths[spelling] = length
            if len(spelling) > _LONGEST_SYMBOL:
                lengths[spelling + "s"] = length
    return lengths


_ANGSTROMS_PER_UNIT = _angstroms_per_unit()
_POSITION_UNITS = frozenset([*_ANGSTROMS_PER_UNIT, "px", "pixel", "pixels", "deg", "rad"])
# Beside an x or a y, these words leave no doubt that a column is a position.
_POSITION_WORDS = frozenset(
    "pos position coord coords coordinate pix centre center centroid".split()
)

# A round or square bracket at the end of a name.
_FINAL_BRACKET = re.compile(r"\s*[(\[](?P<unit>[^()\[\]]*)[)\]]$")
_SEPARATORS = re.compile(r"[\s_-]+")
_WORD = re.compile(
    r"""
      [XY] (?= pos | coord | [A-Z][a-z] )   # the X of Xpos or XStage
    | [xy] (?= pos | coord )                # the x of xpos
    | [A-Z]? [^\W\dA-Z_]+                   # a word in lower case, perhaps after a capital
    | [A-Z]+                                # a word in capitals
    | \d+
    """,
    re.VERBOSE,
)
# An axis and a word of position that run together, as in POSX, where no change of case parts them.
_ANY_POSITION_WORD = "|".join(sorted(_POSITION_WORDS))
_AXIS_WITH_POSITION_WORD = re.compile(rf"([xy])({_ANY_POSITION_WORD})|({_ANY_POSITION_WORD})([xy])")
_CERTAIN_UNIT = re.compile(
    r"""
      .* [/%°^·²³.] .*                                                  # a sign typical of units
    | [pnuµμmckMG]? (?: [gsAKVWJNTCFSΩ] | Hz | Pa | eV | mol | rad )    # an SI symbol
    | (?i: counts? | cps | adu | au | db )                              # the units of detectors
    """,
    re.VERBOSE,
)


class PositionPair(NamedTuple):
    """The indices of two columns whose names differ only in an x for a y."""

    x: int
    y: int
    certain: bool  # false for a pair like grad_x and grad_y, which may be something else


def name_key(name: str) -> str:
    """Return what two spellings of one name share, whatever their case and spacing."""
    folded = unicodedata.normalize("NFKC", name).strip().casefold()
    return _SEPARATORS.sub("_", folded)


def _unit_key(unit: str) -> str:
    return "å" if unit == "A" else name_key(unit)  # ASCII files write A for Å


def singular(unit_key: str) -> str:
    """Return a unit without its plural s, which only a word can have."""
    word = unit_key.replace("px", "pixel")
    return word.removesuffix("s") if len(word) > _LONGEST_SYMBOL else word


def unit_ratio(unit: str, other: str) -> float | None:
    """Return how many of the `other` unit of length make one `unit`, or None if that is unknown."""
    key = _unit_key(unit)
    other_key = _unit_key(other)
    if singular(key) == singular(other_key):
        return 1.0
    if key in _ANGSTROMS_PER_UNIT and other_key in _ANGSTROMS_PER_UNIT:
        return _ANGSTROMS_PER_UNIT[key] / _ANGSTROMS_PER_UNIT[other_key]
    return None


def split_unit(name: str) -> tuple[str, str]:
    """Split 'x (mm)' into 'x' and 'mm'. Without a final bracket, the unit is empty."""
    bracket = _FINAL_BRACKET.search(name)
    if bracket is None:
        return name, ""
    return name[: bracket.start()], bracket["unit"]


def has_doubtful_unit(name: str) -> bool:
    """Tell whether the bracket that ends a name may be part of it, as in the gene E(z).

    That is so if it is round, follows without a space, and holds no unit that is known here.
    """
    stem, unit = split_unit(name)
    is_attached = name == f"{stem}({unit})"
    if not is_attached:
        return False
    return name_key(unit) not in _POSITION_UNITS and not _CERTAIN_UNIT.fullmatch(unit)


def name_words(name: str) -> list[str]:
    """Split 'stageX_um' into 'stage', 'x' and 'um'. A final bracket is left out."""
    stem, _ = split_unit(name)
    parts: list[str] = []
    for word in map(str.casefold, _WORD.findall(stem)):
        compound = _AXIS_WITH_POSITION_WORD.fullmatch(word)
        if compound:
            parts.extend(part for part in compound.groups() if part)
        else:
            parts.append(word)
    return parts


def length_suffix(name: str) -> str:
    """Return the 'um' of 'x_um', or nothing if the name's last word is no unit of a position."""
    parts = name_words(name)
    return parts[-1] if len(parts) > 1 and parts[-1] in _POSITION_UNITS else ""


def looks_like_units(cells: Sequence[str]) -> bool:
    """Tell a row of units: most of its cells are in brackets, or two are units of a position."""
    filled = [cell for cell in cells if cell]
    bracketed = sum(bool(_FINAL_BRACKET.fullmatch(cell)) for cell in filled)
    position_units = sum(cell.casefold() in _POSITION_UNITS for cell in filled)
    return 2 * bracketed > len(filled) or position_units > 1


def position_pairs(names: Sequence[str]) -> list[PositionPair]:
    """Return the columns whose names differ only in an x for a y, those of fewest words first."""
    # The columns of x and of y, under the other words of their names. Units do not count.
    by_other_words: dict[tuple[str, ...], dict[str, int]] = {}
    for column, name in enumerate(names):
        parts = name_words(name)
        axes = [part for part in parts if part in ("x", "y")]
        if len(axes) == 1:
            axis = axes[0]
            others = tuple(part for part in parts if part != axis and part not in _POSITION_UNITS)
            by_other_words.setdefault(others, {}).setdefault(axis, column)

    pairs = []
    for others in sorted(by_other_words, key=len):
        columns = by_other_words[others]
        if len(columns) == 2:
            certain = _POSITION_WORDS.issuperset(others)
            pairs.append(PositionPair(columns["x"], columns["y"], certain))
    return pairs
