"""What the user says about a file, and what we say about it in return."""

from collections.abc import Sequence
from typing import Any

import attrs

from channelkit.common.options import count_field
from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten

MAX_TEXT_BYTES = 2**29
"""The most text that is read, after decompression."""

MAX_CELLS = 5 * 10**7
"""The most cells of a text table or a sheet, and the most rows or columns of a sparse file."""

MAX_ARRAY_BYTES = 2**33
"""The largest array that is loaded into memory. A plain ``.npy`` file is mapped instead."""

DELIMITERS = {"semicolon": ";", "tab": "\t", "pipe": "|", "comma": ",", "space": " "}

TOO_FEW_COLUMNS = "--columns takes names or numbers: the input's, then one or more outputs'."

Name = str | int
"""A column: its name in the header, or its number counted from 1."""


def _choice(name: str, allowed: dict[Any, Any]) -> Any:
    def chosen(value: Any) -> Any:
        if value is None or value in allowed.values():
            return value
        if not isinstance(value, str) or value not in allowed:
            raise ChannelError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
        return allowed[value]

    return attrs.field(default=None, converter=chosen)


def _names(names: Name | Sequence[Name] | None) -> tuple[Name, ...]:
    return () if names is None else (names,) if isinstance(names, str | int) else tuple(names)


@attrs.frozen(kw_only=True)
class Options:
    """The keywords of ``read_channel``, and the further flags of ``channelkit estimate``.

    Attributes:
        constellation: Whether the file holds points, which may be complex or in several arrays.
    """

    counts: bool = False
    samples: bool = False
    inputs: str | None = _choice("inputs", {side: side for side in ("rows", "columns")})
    columns: Sequence[Name] | None = None
    count_column: Name | None = None
    label_column: Name | None = None
    drop_columns: tuple[Name, ...] = attrs.field(default=(), converter=_names)
    drop_missing: bool = False
    keep_missing: bool = False
    min_samples: int | None = count_field("min_samples", None)
    labels: str | None = _choice("labels", {w: w for w in ("none", "rows", "columns", "both")})
    delimiter: str | None = _choice("delimiter", DELIMITERS)
    decimal: str | None = _choice("decimal", {"point": ".", "comma": ","})
    encoding: str | None = None
    skip: int = count_field("skip", 0, 0)
    skip_footer: int = count_field("skip_footer", 0, 0)
    comments: bool = True
    name: str | None = None
    wide: bool = False
    paired: bool = False
    block_column: Name | None = None
    arrays: Sequence[str] | None = None
    constellation: bool = False

    def __attrs_post_init__(self) -> None:
        self._check_layout()
        if self.count_column is not None:  # It implies --samples, even if the user said --counts.
            object.__setattr__(self, "counts", False)
            object.__setattr__(self, "samples", True)
        if self.counts and self.samples:
            raise ChannelError("A file holds either --counts or --samples, not both.")
        if self.columns is not None and not self.samples:
            raise ChannelError("--columns picks the columns of --samples; add that flag.")
        if self.columns is not None and (isinstance(self.columns, str) or not self.columns):
            raise ChannelError(TOO_FEW_COLUMNS)
        if self.samples and self.inputs == "columns":
            raise ChannelError("Samples are read one pair a line; --columns 2 1 swaps the two.")
        if self.samples and (self.drop_columns or self.label_column is not None):
            raise ChannelError("Among samples, pick the columns to read with --columns.")
        if self.drop_missing and not self.samples:
            raise ChannelError("--drop-missing leaves out lines of --samples; a matrix needs all.")
        if self.keep_missing and not self.samples:
            raise ChannelError("--keep-missing applies to --samples; a matrix needs every entry.")
        if self.min_samples is not None and not (self.samples or self.counts):
            raise ChannelError("--min-samples applies to --samples and to --counts.")
        if self.label_column is not None and self.labels in ("none", "columns"):
            raise ChannelError("With --label-column, --labels is either rows or both.")

    def _check_layout(self) -> None:
        if self.paired:
            object.__setattr__(self, "wide", True)
        if self.counts and (self.wide or self.block_column is not None or self.arrays):
            raise ChannelError(
                "--wide, --paired, --block-column and --arrays describe samples, and not --counts."
            )
        if self.paired and self.block_column is not None:
            raise ChannelError(
                "--paired makes each line a block, so leave out either that or --block-column."
            )
        if (self.wide or self.arrays) and self.count_column is not None:
            raise ChannelError("--count-column goes with neither --wide nor --arrays.")
        if self.arrays and (self.wide or self.name is not None):
            raise ChannelError("--arrays picks two arrays, and --wide and --name are for one.")

    def refuse_for_array(self) -> None:
        """An array has no lines and no labels."""
        lines = self.skip or self.skip_footer or self.labels not in (None, "none")
        if lines or self.drop_columns or self.label_column is not None:
            raise ChannelError(
                "--skip, --skip-footer, --labels, --label-column and --drop-columns apply to text"
                " and sheets, and this file is an array."
            )


@attrs.frozen
class Losses:
    """Sentences about samples that were left out: what they were, and why that may mislead."""

    assumptions: list[str] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)


class Report:
    """Everything that was decided about a file, so that nothing is guessed silently."""

    def __init__(self) -> None:
        self.facts: list[str] = []
        self.losses = Losses()
        self._lines: dict[str, list[int]] = {}

    def add(self, fact: str) -> None:
        self.facts.append(fact)

    def on_line(self, line: int, fact: str) -> None:
        """Note a fact that may hold for many lines. It is worded to precede "line 3"."""
        self._lines.setdefault(fact, []).append(line)

    def skip(self, line: int, kind: str) -> None:
        self.on_line(line, f"skipped {kind}")

    def extend(self, other: "Report") -> None:
        self.facts += other.facts
        self.losses.assumptions.extend(other.losses.assumptions)
        self.losses.warnings.extend(other.losses.warnings)
        for fact, lines in other._lines.items():
            self._lines.setdefault(fact, []).extend(lines)

    def __str__(self) -> str:
        by_line = (
            f"{fact} line{'s' * (len(lines) > 1)} {some_of(lines)}"
            for fact, lines in self._lines.items()
        )
        return "; ".join([*self.facts, *by_line])


def some_of(items: Sequence[object]) -> str:
    """The first few, and how many more there are."""
    listed = ", ".join(shorten(repr(item)) for item in items[:5])
    return listed + f" and {len(items) - 5:,} more" * (len(items) > 5)


def pick(names: Sequence[str], what: str, options: Options, report: Report) -> str:
    """The one sheet, array or variable to read."""
    listed = shorten(", ".join(map(repr, names)), 200)
    if not names:
        raise ChannelError(f"The file has no {what} with data.")
    if options.name is None and len(names) > 1:
        raise ChannelError(f"The file has more than one {what} ({listed}); choose with --name.")
    if options.name is not None and options.name not in names:
        raise ChannelError(f"The file has no {what} called {options.name!r}, only {listed}.")
    report.add(f"{what} {options.name or names[0]!r}")
    return options.name or names[0]


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ChannelError(f"The file has {size:,} {what} or more, and the limit is {limit:,}.")
