"""The signs that values are labels or counts, which the spectral method does not suit."""

import re

import numpy as np

from fastlattice._files.names import name_key
from fastlattice._support.types import Array
from fastlattice._support.user_warnings import warn

# Columns with these names hold labels, in the formats that define them.
_LABEL_NAMES = frozenset(["phase", "phase_index", "phase_id", "in_tissue"])
# A name with one of these words suggests labels.
_LABEL_WORDS = re.compile(
    r"(?i)cluster|label|grain|class|region|type|segment|leiden|louvain|(\b|_)id\b"
)
# The next three are judgements that decide only whether a warning is given. They balance needless
# warnings, of ordinary counts and of slight ringing, against real mistakes that go unnoticed.
# Up to this many different whole numbers suggest labels.
_FEW_LABELS = 40
# They do so only if there are at least this many samples for each of them.
_SAMPLES_PER_LABEL = 20
# A result is clearly negative if it falls below zero by this fraction of the largest sample.
_NEGATIVE = 0.01


def holds_labels(name: str, values: Array) -> bool:
    """Tell whether a column is known to hold labels, and warn of one that only looks so."""
    has_fractions = (np.abs(values - np.rint(values)) > 0).any()  # A NaN does not count.
    if has_fractions:
        return False
    if name_key(name) in _LABEL_NAMES:
        return True
    distinct = len(np.unique(values[~np.isnan(values)]))
    are_few = distinct <= min(_FEW_LABELS, len(values) / _SAMPLES_PER_LABEL)
    if distinct > 1 and (are_few or _LABEL_WORDS.search(name)):
        warn(
            f"{name!r} holds {distinct:,} different whole numbers, and the result will lie "
            "between them; for labels use --method nearest, and for counts linear or area"
        )
    return False


def undershoot_warning(result: Array, values: Array) -> str | None:
    """Return a warning if the result is clearly negative though none of the samples is."""
    least = np.fmin.reduce(result, initial=0)
    greatest_sample = np.fmax.reduce(values, axis=None)
    if not (values < 0).any() and least < -_NEGATIVE * greatest_sample:
        return (
            f"no sample is negative, but the result falls to {least:.3g}; "
            "for counts use --method linear or area, and for a density --log"
        )
    return None
