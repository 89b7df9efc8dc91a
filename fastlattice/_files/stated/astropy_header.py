"""The YAML header in which astropy describes a table that it writes as ECSV, FITS or Parquet."""

import re
from collections.abc import Sequence

# astropy lists under this key the columns that it has stored in several parts.
_SPLIT_COLUMNS = "__serialized_columns__"
_UNIT = re.compile(r"- \{name: '?(.+?)'?, unit: '?(.+?)'?, datatype: ")


def stated_masks(header: str, names: Sequence[str]) -> dict[int, int]:
    """Return, for each masked column, the column that is True in its gaps."""
    if _SPLIT_COLUMNS not in header:
        return {}
    columns = {name: i for i, name in enumerate(names)}
    return {i: columns[f"{name}.mask"] for name, i in columns.items() if f"{name}.mask" in columns}


def stated_units(header: str, names: Sequence[str]) -> list[str]:
    """Return each column's unit, which is empty where the header gives none."""
    units = dict(_UNIT.findall(header))
    return [units.get(name, "") for name in names]
