"""Numbers as people, spreadsheets and Fortran programs write them.

`parse_number` reads one cell. Two questions need several cells: whether the decimal mark is a point
or a comma (`decimal_mark`), and whether a file was cut off inside its last number (`is_cut_short`).
"""

import math
import re
from collections.abc import Iterable, Sequence

#: How Python, R and spreadsheets in English, German, French and Spanish write a truth value.
TRUTH_VALUES = {
    **dict.fromkeys(["true", "wahr", "vrai", "verdadero"], 1.0),
    **dict.fromkeys(["false", "falsch", "faux", "falso"], 0.0),
}

# The ways to mark a missing number, in lower case. Databases export a null as \N.
_MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\\n", "<na>"])
_TYPOGRAPHIC_TO_ASCII = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{THIN SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)
# Fortran writes D for E, as in 1.5D+03, and drops the letter before three digits, as in 1.5-103.
_FORTRAN_NUMBER = re.compile(
    r"(?P<mantissa> [-+]?\d*\.\d+ ) (?: [dD] (?P<exponent> [-+]?\d+ ) | (?P<bare> [-+]\d{3} ) )",
    re.VERBOSE,
)
# For each decimal mark, a number with its thousands grouped, such as 1,234.5 or 1.234,5.
_GROUPED_NUMBER = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_THOUSANDS_MARK = {".": re.compile(r"[, ']"), ",": re.compile(r"[. ']")}
# What a spreadsheet shows where a formula fails, in English, German and French.
_SPREADSHEET_ERROR = re.compile(
    r"\s*#(N/A|NV|(DIV/0|VALUE|REF|NUM|NULL|SPILL|CALC|WERT|ZAHL|BEZUG|VALEUR|NOMBRE)!|NAME\?)"
)
_DECORATED_NUMBER = re.compile(
    r"""
    \s* [<>≤≥~=$€£¥(]*                  # a bound, a currency or an accountant's bracket
    \s* [-+\u2212]? \.? \d [\d.,e+-]*   # the number
    \s* ( % | [^\W\d]{0,3} | . ) \s*    # a short unit, or any one sign
    """,
    re.VERBOSE,
)
# The end of a number with a complete exponent, which programs print with two digits or three.
_WHOLE_EXPONENT = re.compile(r"(?<=\d)(?:[EeDd][-+]?\d{2,3}|[-+]\d{3})$")
# A number with decimals and no exponent.
_FIXED_POINT = re.compile(r"[-+]?\d*[.,]\d+")
# Whatever can be left of a number that is cut anywhere.
_PART_OF_A_NUMBER = re.compile(r"[-+\d.,EeDd]+")

# Numbers that all have one of these counts of significant digits show a fixed format. Fewer digits
# can agree by chance. More come from printing a double exactly, which drops its trailing zeros.
_FORMATTED_DIGITS = range(5, 15)


def starts_with_error(text: str) -> bool:
    """Tell a spreadsheet's error, such as #DIV/0!, from a comment."""
    return "#" in text and bool(_SPREADSHEET_ERROR.match(text))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or says in some other way that it has no number."""
    return cell.strip().casefold() in _MISSING or starts_with_error(cell)


def is_nearly_a_number(cell: str) -> bool:
    """Tell whether a cell is a number with a unit or a bound, such as 12.3% or <0.5."""
    return bool(_DECORATED_NUMBER.fullmatch(cell)) and not cell.strip().isalnum()


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """Return a cell's number, NaN if it marks a missing one, and None if it is anything else."""
    text = cell.translate(_TYPOGRAPHIC_TO_ASCII).strip()
    if is_missing(text):
        return math.nan
    if _GROUPED_NUMBER[decimal].fullmatch(text):
        text = _THOUSANDS_MARK[decimal].sub("", text)
    # Python would accept both the label 1_2 and a point where the decimal mark is a comma.
    if "_" in text or (decimal == "," and "." in text):
        return None
    text = text.replace(decimal, ".")
    fortran = _FORTRAN_NUMBER.fullmatch(text)
    if fortran:
        exponent = fortran["exponent"] or fortran["bare"]
        text = f"{fortran['mantissa']}e{exponent}"
    try:
        return float(text)
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number in digits, with either decimal mark."""
    if not any(character.isdigit() for character in cell):
        return False
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def _decimal_count(number: str) -> int:
    _, _, decimals = number.replace(",", ".").partition(".")
    return len(decimals)


def _significant_digit_count(number: str) -> int:
    digits = "".join(filter(str.isdecimal, number))
    return len(digits.lstrip("0"))


def is_cut_short(last: str, earlier: Sequence[str]) -> bool:
    """Tell whether a file that has no final newline was cut off inside its `last` number.

    What is left of a number is often still a number, but a wrong one. The evidence is the format
    that the `earlier` numbers share. The last is cut short if they all have an exponent and it has
    none, or if they are padded to one number of decimals and it has fewer, or if they share one
    number of significant digits, in `_FORMATTED_DIGITS`, and it has fewer.
    """
    if not earlier or _WHOLE_EXPONENT.search(last) or not _PART_OF_A_NUMBER.fullmatch(last):
        return False
    if all(map(_WHOLE_EXPONENT.search, earlier)) or not is_number(last):
        # A lone sign or letter counts as the start of a number only after several numbers.
        return any(map(str.isdigit, last)) or len(earlier) > 2
    return all(map(_FIXED_POINT.fullmatch, earlier)) and _lacks_digits(last, earlier)


def _lacks_digits(last: str, earlier: Sequence[str]) -> bool:
    """Tell whether a number is shorter than the fixed format of the earlier ones allows."""
    digits = _significant_digit_count(earlier[0])
    digits_are_fixed = all(_significant_digit_count(number) == digits for number in earlier)
    if digits_are_fixed and _significant_digit_count(last) >= digits:
        return False

    decimals = _decimal_count(earlier[0])
    decimals_are_fixed = all(_decimal_count(number) == decimals for number in earlier)
    # A trailing zero shows that the writer pads, unless it is the only decimal, as in 2.0.
    is_padded = decimals > 1 and any(number.endswith("0") for number in earlier)
    if decimals_are_fixed and is_padded:
        return _decimal_count(last) < decimals

    is_zero = not last.strip("-0.")  # which has no significant digits in any format
    return digits_are_fixed and digits in _FORMATTED_DIGITS and not is_zero


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str:
    """Return the decimal mark that the cells prove, or raise where it would be a guess.

    The first cell that is a number with only one of the marks decides, as 0,5 or 1.25 does. A cell
    such as 1,250 is a number with both, and if no other cell decides, it is refused. But 1.250 is
    taken to have a decimal point, unless semicolons suggest a locale with decimal commas.
    """
    ambiguous = None
    for cell in filter(is_number, cells):
        with_point = parse_number(cell, ".")
        with_comma = parse_number(cell, ",")
        if with_point is None:
            return ","
        if with_comma is None:
            return "."
        if with_point != with_comma and ("," in cell or delimiter == ";"):
            ambiguous = cell.strip()
    if ambiguous:
        raise ValueError(
            f"{ambiguous!r} could be a decimal or a whole number with a thousands mark; "
            "give the decimal mark (decimal='.' or ',', or --decimal)"
        )
    return "."
