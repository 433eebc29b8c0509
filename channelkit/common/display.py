"""Showing results: as plain values, as small tables for a notebook, and as labels on an axis."""

import functools
import html
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

Plain = bool | int | float | str | Sequence["Plain"] | Mapping[str, "Plain"] | None
"""What JSON can hold."""

Columns = dict[str, Sequence[Plain]]
"""Lists of one length, from which a data frame can be made."""

MOST_ROWS = 12
_MOST_ITEMS = 12  # Of a list within one cell.
MOST_LABELS = 30  # On one axis.
_LONGEST = 24  # Characters in a label on an axis.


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


@functools.cache
def _fonts() -> list[tuple[str, frozenset[int]]]:
    """Each installed family of fonts and its characters, the default first."""
    from matplotlib import font_manager

    files = {font.name: font.fname for font in font_manager.fontManager.ttflist}
    default = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    others = [(name, font_manager.get_font(path)) for name, path in sorted(files.items())]
    usable = [(default.family_name, default), *(o for o in others if "Last Resort" not in o[0])]
    return [(name, frozenset(font.get_charmap())) for name, font in usable]


def name_ticks(axis: Any, labels: Sequence[Any] | None) -> None:
    """Show some labels, cut short and slanted if long, in a font that has their letters."""
    if labels is None:
        return
    places = range(0, len(labels), -(-len(labels) // MOST_LABELS))
    texts = [" ".join(str(labels[i]).split()) for i in places]
    texts = [text if len(text) <= _LONGEST else text[: _LONGEST - 3] + "..." for text in texts]
    needed, font = {ord(c) for text in texts for c in text if not c.isascii()}, {}
    if needed:
        if name := next((name for name, has in _fonts() if needed <= has), None):
            font = {"fontfamily": name}
        else:
            warnings.warn(
                "No installed font can draw these labels, so their positions are shown.",
                stacklevel=3,
            )
            return
    crowded = axis.axis_name == "x" and len(texts) * max(map(len, texts)) > 45
    slant = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(places, texts, parse_math=False, usetex=False, **font, **slant)
