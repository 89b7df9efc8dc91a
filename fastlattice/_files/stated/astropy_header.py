"""The YAML header in which astropy describes a table that it writes as ECSV, FITS or Parquet.

Two things are taken from it, for which no parser of YAML is needed::

    datatype:
    - {name: x, unit: mm, datatype: float64}        a column's unit
    - name: y                                       the same, for a column with more to say
      unit: mm
      meta: ...
    - {name: flux, datatype: float64}
    - {name: flux.mask, datatype: bool}             True where flux has no value
    meta:
      __serialized_columns__: ...                   says that flux.mask belongs to flux
"""

import re
from collections.abc import Sequence

# astropy lists under this key the columns that it has stored in several parts.
_SPLIT_COLUMNS = "__serialized_columns__"
# Fields are parted by a comma or by a new line. In ECSV, each line starts with a hash.
_NEXT_FIELD = r"(?:, |\r?\n[#\s]+)"
# The entry of a column that has a unit. The groups are its name and unit, without any quotes.
_COLUMN_WITH_UNIT = re.compile(
    r"- \{?name: '?(.+?)'?" + _NEXT_FIELD + r"unit: '?(.+?)'?" + _NEXT_FIELD + "datatype: "
)


def stated_masks(header: str, names: Sequence[str]) -> dict[int, int]:
    """Map the index of each masked column to the index of its mask."""
    if _SPLIT_COLUMNS not in header:
        return {}
    columns = {name: i for i, name in enumerate(names)}
    return {i: columns[f"{name}.mask"] for name, i in columns.items() if f"{name}.mask" in columns}


def stated_units(header: str, names: Sequence[str]) -> list[str]:
    """Return each column's unit, which is empty unless an entry of a form above gives it."""
    units = dict(_COLUMN_WITH_UNIT.findall(header))
    return [units.get(name, "") for name in names]
