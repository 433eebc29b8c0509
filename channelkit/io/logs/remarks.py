"""What looks like a slip in the data, although it can be read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables.mistakes import twins
from channelkit.io.options import Report, some_of
from channelkit.io.parsing.numbers import is_number

_STRAY_AMONG = 5  # An input seen once stands out where the typical one was seen this often.
_STRAY_SHARE = 0.1


def on_twins(labels: Sequence[str], place: str, report: Report) -> None:
    """Idle, idle and idle. may be three labels, or one typed in three ways."""
    if remark := twins(labels, is_number):
        report.add(f"{place}, {remark}")


def on_strays(labels: Sequence[Any], totals: NDArray[Any], report: Report) -> None:
    """An input that was seen once looks noiseless, and can carry all the capacity."""
    once = totals == 1
    # A benchmark's summary rows outnumber its real inputs, yet they are few of its lines.
    few = 2 * once.sum() <= len(totals) or once.sum() <= _STRAY_SHARE * totals.sum()
    if once.any() and few and np.median(totals[~once]) >= _STRAY_AMONG:
        strays = [labels[i] for i in np.flatnonzero(once).tolist()]
        report.add(f"inputs seen only once: {some_of(strays)} (--min-samples 2 leaves them out)")
