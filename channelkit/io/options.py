"""What the user says about a file, and what we say about it in return."""

from collections.abc import Sequence
from typing import Any

import attrs

from channelkit.common.options import count_field
from channelkit.errors import ChannelError

MAX_TEXT_BYTES = 2**29
"""The most text that is read, after decompression."""

MAX_CELLS = 5 * 10**7
"""The most cells of a text table or a sheet, and the most rows or columns of a sparse file."""

MAX_ARRAY_BYTES = 2**33
"""The largest array that is loaded into memory. A plain ``.npy`` file is mapped instead."""

DELIMITERS = {"semicolon": ";", "tab": "\t", "pipe": "|", "comma": ",", "space": " "}


def _choice(name: str, allowed: dict[Any, Any]) -> Any:
    def chosen(value: Any) -> Any:
        if value is None or value in allowed.values():
            return value
        if not isinstance(value, str) or value not in allowed:
            raise ChannelError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
        return allowed[value]

    return attrs.field(default=None, converter=chosen)


@attrs.frozen(kw_only=True)
class Options:
    """The keywords of ``read_channel``."""

    counts: bool = False
    samples: bool = False
    inputs: str | None = _choice("inputs", {side: side for side in ("rows", "columns")})
    columns: Sequence[str | int] | None = None
    count_column: str | int | None = None
    labels: str | None = _choice("labels", {w: w for w in ("none", "rows", "columns", "both")})
    delimiter: str | None = _choice("delimiter", DELIMITERS)
    decimal: str | None = _choice("decimal", {"point": ".", "comma": ","})
    encoding: str | None = None
    skip: int = count_field("skip", 0, 0)
    comments: bool = True
    name: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.counts and self.samples:
            raise ChannelError("A file holds either --counts or --samples, not both.")
        if self.columns is not None and not self.samples:
            raise ChannelError("--columns picks the two columns of --samples; add that flag.")
        if self.columns is not None and (isinstance(self.columns, str) or len(self.columns) < 2):
            raise ChannelError(
                "--columns takes names or numbers: the input's, then one or more outputs'."
            )
        if self.samples and self.inputs == "columns":
            raise ChannelError("Samples are read one pair a line; --columns 2 1 swaps the two.")


class Report:
    """Everything that was decided about a file, so that nothing is guessed silently."""

    def __init__(self) -> None:
        self.facts: list[str] = []
        self._skipped: dict[str, list[int]] = {}

    def add(self, fact: str) -> None:
        self.facts.append(fact)

    def skip(self, line: int, kind: str) -> None:
        self._skipped.setdefault(kind, []).append(line)

    def __str__(self) -> str:
        facts = list(self.facts)
        for kind, lines in self._skipped.items():
            listed = ", ".join(map(str, lines[:5])) + f" and {len(lines) - 5:,} more" * (
                len(lines) > 5
            )
            facts.append(f"skipped {kind} line{'s' * (len(lines) > 1)} {listed}")
        return "; ".join(facts)


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ChannelError(f"The file has {size:,} {what} or more, and the limit is {limit:,}.")
