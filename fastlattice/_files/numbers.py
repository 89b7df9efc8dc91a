"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence

#: How Python, R and spreadsheets in a few languages write a truth value.
TRUTHS = dict.fromkeys(["true", "wahr", "vrai", "verdadero"], 1.0)
TRUTHS |= dict.fromkeys(["false", "falsch", "faux", "falso"], 0.0)

_MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\\n", "<na>"])
_SPELLING = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
# Fortran writes D for E, and drops the letter before a three-digit exponent.
_FORTRAN = re.compile(r"([-+]?\d*\.\d+)(?:[dD]([-+]?\d+)|([-+]\d{3}))")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_ERRORS = re.compile(
    r"\s*#(N/A|NV|(DIV/0|VALUE|REF|NUM|NULL|SPILL|CALC|WERT|ZAHL|BEZUG|VALEUR|NOMBRE)!|NAME\?)"
)
_EXPONENT = re.compile(r"(?<=\d)(?:[EeDd][-+]?\d{2,3}|[-+]\d{3})$")
_DECIMALS = re.compile(r"[-+]?\d*[.,](\d+)")
_DECORATED = re.compile(r"\s*[<>≤≥~=$€£¥(]*\s*[-+\u2212]?\.?\d[\d.,e+-]*\s*(%|[^\W\d]{0,3}|.)\s*")


def starts_with_error(text: str) -> bool:
    """Tell a spreadsheet's error, such as #DIV/0!, from a comment."""
    return "#" in text and bool(_ERRORS.match(text))


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING or starts_with_error(cell)


def is_nearly_a_number(cell: str) -> bool:
    """Tell whether a cell is a number with a unit or a bound, such as 12.3% or <0.5."""
    return bool(_DECORATED.fullmatch(cell)) and not cell.strip().isalnum()


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """Return a cell's number, NaN if it marks a missing one, and None if it is anything else."""
    text = cell.translate(_SPELLING).strip()
    if is_missing(text):
        return math.nan
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(r"[, ']" if decimal == "." else r"[. ']", "", text)
    if "_" in text or (decimal == "," and "." in text):
        return None
    text = text.replace(decimal, ".")
    if fortran := _FORTRAN.fullmatch(text):
        text = f"{fortran[1]}e{fortran[2] or fortran[3]}"
    try:
        return float(text)
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark."""
    if not any(character.isdigit() for character in cell):
        return False
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_cut_short(last: str, others: Sequence[str]) -> bool:
    """Tell whether a file's last number, which has no newline, lacks the form of its neighbours."""
    if not others or _EXPONENT.search(last) or not re.fullmatch(r"[-+\d.,EeDd]+", last):
        return False
    if all(map(_EXPONENT.search, others)) or not is_number(last):
        return any(map(str.isdigit, last)) or len(others) > 2
    if not all(map(_DECIMALS.fullmatch, others)):
        return False
    *decimals, own_decimals = (len(re.sub(r"^[^.,]*.?", "", word)) for word in (*others, last))
    *digits, own_digits = (len(re.sub(r"\D", "", word).lstrip("0")) for word in (*others, last))
    # A writer that pads with zeros keeps either its significant digits or its decimals fixed.
    padded = any(other.endswith("0") for other in others)
    if len(set(digits)) == 1 and own_digits >= digits[0]:
        return False
    if len(set(decimals)) == 1 and padded and decimals[0] > 1:
        return own_decimals < decimals[0]
    return len(set(digits)) == 1 and 4 < digits[0] < 15 and bool(last.strip("-0."))


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str:
    """Return the decimal mark that the cells prove, or raise where it would be a guess."""
    doubtful = None
    for cell in cells:
        if is_number(cell):
            with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
            if with_point is None or with_comma is None:
                return "," if with_point is None else "."
            # A point is a decimal point, except where semicolons suggest a comma locale.
            if with_point != with_comma and ("," in cell or delimiter == ";"):
                doubtful = cell.strip()
    if doubtful:
        raise ValueError(
            f"{doubtful!r} could be a decimal or a whole number with a thousands mark; "
            "give the decimal mark (decimal='.' or ',', or --decimal)"
        )
    return "."
