"""Ranges among the names of columns: ``2-100``, ``2:100``, ``2-`` and ``first:last``."""

import re
from collections.abc import Sequence

from channelkit.errors import ChannelError
from channelkit.io.options import Name
from channelkit.io.parsing.cells import Row

_NUMBERED = re.compile(r"([0-9]{1,9})[-:]([0-9]{0,9})")


def may_be_range(name: Name) -> bool:
    return isinstance(name, str) and (":" in name or _NUMBERED.fullmatch(name) is not None)


def spelled_out(names: Sequence[Name], rows: Sequence[Row], width: int) -> list[Name]:
    """The columns one by one, where ``rows`` may hold the header. Both ends are included.

    What looks like a range is a name if a column is called so.
    """
    found: list[Name] = []
    for name in names:
        if not may_be_range(name) or any(name in row.cells for row in rows):
            found.append(name)
        elif numbered := _NUMBERED.fullmatch(str(name)):
            first, last = int(numbered[1]), int(numbered[2] or width)
            if not 1 <= first <= last <= width:
                raise ChannelError(
                    f"The range {name} of --columns must rise, within the {width:,} columns, which"
                    " count from 1."
                )
            found += range(first, last + 1)
        else:
            found += _between(str(name), rows)
    return found


def _between(name: str, rows: Sequence[Row]) -> list[Name]:
    """The columns from one name to another. The ends stay names, by which the header is found."""
    first, _, last = name.partition(":")
    for row in rows:
        if first in row.cells and last in row.cells:
            start, end = row.cells.index(first), row.cells.index(last)
            if start >= end:
                raise ChannelError(f"In the range {name} of --columns, {first!r} must stand first.")
            return [first, *range(start + 2, end + 1), last]
    return [name]
