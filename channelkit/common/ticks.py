"""Labels on an axis of a picture."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

MOST_LABELS = 30
_LONGEST = 24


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
