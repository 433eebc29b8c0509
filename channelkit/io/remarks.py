"""What looks like a slip in the data, although it can be read."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.formula.exact import shorten
from channelkit.io.numbers import is_number
from channelkit.io.options import Report, some_of

_MOST_COMPARED = 10**5
_STRAY_AMONG = 5  # An input seen once stands out where the typical one was seen this often.


def on_twins(labels: Sequence[str], place: str, report: Report) -> None:
    """Idle, idle and idle. may be three labels, or one typed in three ways."""
    first_spelling: dict[str, str] = {}
    twins = []
    for label in labels[:_MOST_COMPARED]:
        key = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", label).casefold())
        first = first_spelling.setdefault(key, label)
        if key and first != label and not (is_number(first) and is_number(label)):
            twins.append(f"{shorten(first)!r} and {shorten(label)!r}")
    if twins:
        more = f", as do {len(twins) - 1:,} more such pairs" if len(twins) > 1 else ""
        report.add(f"{place}, {twins[0]} count as two labels{more}")


def on_strays(labels: Sequence[Any], totals: NDArray[Any], report: Report) -> None:
    """An input that was seen once looks noiseless, and can carry all the capacity."""
    once = totals == 1
    if 0 < 2 * once.sum() <= len(totals) and np.median(totals[~once]) >= _STRAY_AMONG:
        strays = [labels[i] for i in np.flatnonzero(once).tolist()]
        report.add(f"inputs seen only once: {some_of(strays)} (--min-samples 2 leaves them out)")


def on_fractions(values: NDArray[np.float64], names: Sequence[str], report: Report) -> None:
    """Among whole counts, a column of fractions is a rate or a score."""
    broken = (values % 1 != 0).any(axis=0)
    if 0 < broken.sum() < len(broken) and (
        2 * broken.sum() < len(broken) or values[:, broken].max() <= 1
    ):
        found = [names[j] for j in np.flatnonzero(broken).tolist()]
        report.add(
            f"the counts are whole, except in column {some_of(found)} (say --drop-columns"
            f" {found[0]} if it is no output)"
        )
