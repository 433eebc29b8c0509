"""Results as plain values, and as small tables for a notebook."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

Plain = bool | int | float | str | Sequence["Plain"] | Mapping[str, "Plain"] | None
"""What JSON can hold."""

Columns = dict[str, Sequence[Plain]]
"""Lists of one length, from which a data frame can be made."""

MOST_ROWS = 12
_MOST_ITEMS = 12  # Of a list within one cell.


def json_scalar(value: object) -> int | float | str:
    """A number if JSON has that number, and otherwise text."""
    if isinstance(value, np.integer | np.floating):
        value = value.item()
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)


def html_fields(title: str, fields: Mapping[str, object]) -> str:
    """A table with a row for each name and its value. Empty values are left out."""
    texts = {name: _text(value) for name, value in fields.items()}
    rows = (_cells("th", [name]) + _cells("td", [text]) for name, text in texts.items() if text)
    return _table(title, rows)


def html_columns(title: str, columns: Columns, count: int) -> str:
    """A table of the first rows of these columns, of which there are ``count`` in all."""
    first = zip(*(column[:MOST_ROWS] for column in columns.values()), strict=True)
    rows = [_cells("th", columns), *(_cells("td", map(_text, row)) for row in first)]
    if count > MOST_ROWS:
        title += f" (the first {MOST_ROWS} of {count:,})"
    return _table(title, rows)


def _text(value: object) -> str:
    """Floats keep all their digits, because a rounded bound might be false."""
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_text(part)}" for name, part in value.items())
    if not isinstance(value, list | tuple):
        return "" if value is None else str(value)
    items = [
        f"[{_text(item)}]" if isinstance(item, list | tuple) else _text(item)
        for item in value[:_MOST_ITEMS]
    ]
    if len(value) > _MOST_ITEMS:
        items.append(f"and {len(value) - _MOST_ITEMS:,} more")
    are_sentences = all(item.endswith(".") for item in items)
    return (" " if are_sentences else ", ").join(items)


def _cells(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)


def _table(title: str, rows: Iterable[str]) -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<div><p><strong>{html.escape(title)}</strong></p><table>{body}</table></div>"
