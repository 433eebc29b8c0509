"""A log density with the output as the variable, enclosed on cells of inputs."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb, acb_series, arb, arb_series

from channelkit.common.caching import cached
from channelkit.formula.balls import MINUS_INFINITY, ZERO
from channelkit.formula.branches import exponential, guarded, may_jump
from channelkit.formula.exact import End
from channelkit.formula.graph import Node, X, Y, column, substitute
from channelkit.formula.log_sums import with_log_sums
from channelkit.formula.logarithm import sharpened
from channelkit.formula.ranges import Constants, Ranges
from channelkit.formula.regions import middle
from channelkit.formula.series import Series, level, padded
from channelkit.formula.spans import Span

NOTHING = object()
"""The series of a density that is zero on the whole panel."""

_MOST_FORKS = 6


class InputCell:
    """A closed range of inputs. Panels share it, and so its halves too."""

    def __init__(self, low: End, high: End) -> None:
        self.low, self.high, self.span, self.is_point = low, high, Span.of(low, high), low == high

    @cached
    def centre(self) -> "InputCell":
        return InputCell(cut := middle(self.low, self.high), cut)

    @cached
    def halves(self) -> tuple["InputCell", "InputCell"]:
        return InputCell(self.low, self.centre.low), InputCell(self.centre.low, self.high)


Cells = tuple[InputCell, ...]


def halved(cells: Cells, chosen: set[InputCell]) -> Cells:
    return tuple(part for cell in cells for part in (cell.halves if cell in chosen else [cell]))


class Cases(NamedTuple):
    """On a panel, a function equals one of these series, of three terms, at each output.

    It changes from one to another at most ``len(series) - 1`` times, and ``jumps`` of those changes
    may be jumps. The others are kinks.
    """

    series: list[Any]
    jumps: int


@functools.lru_cache(maxsize=16)
def _forms(log: Node) -> tuple[Node, Node, Node]:
    """The logarithm as it is best for spans and for series, and the density itself."""
    return guarded(log), with_log_sums(sharpened(log)), exponential(log)


class LogDensities:
    """Each method gives one enclosure for each cell."""

    def __init__(self, log: Node, cells: Sequence[InputCell]) -> None:
        swap = {X: column([cell.span for cell in cells]), Y: X}
        self._plain, self._smooth, self._density = substitute(_forms(log), swap)
        self._constants, self._count = Constants(), len(cells)

    def _listed(self, value: Any) -> list[Any]:
        return value if type(value) is list else [value] * self._count

    def spans(self, low: Fraction, high: Fraction) -> list[Span]:
        return self._listed(Ranges({X: Span.of(low, high)}, self._constants)(self._plain))

    def series(self, centre: arb | acb, terms: int) -> list[Any]:
        """About a real or complex ball; ``None`` unless it is seen to be analytic there."""
        return self._series(self._smooth, centre, terms)

    def _series(self, root: Node, centre: arb | acb, terms: int) -> list[Any]:
        values = Series(centre, terms, self._constants)(root)
        kind = arb_series if isinstance(centre, arb) else acb_series
        return [_as_series(value, terms, kind) for value in self._listed(values)]

    def cases(self, line: arb, *, logarithm: bool) -> list[Cases | None]:
        """Of the density or its logarithm on a real ball, if the breaks can be counted."""
        root = self._smooth if logarithm else self._density
        return [
            self._forked(root, line, i) if series is None else Cases([series], 0)
            for i, series in enumerate(self._series(root, line, 3))
        ]

    def _forked(self, root: Node, line: arb, i: int) -> Cases | None:
        pieces, jumps, pending = list[Any](), 0, [dict[Node, bool]()]
        while pending and len(pieces) + len(pending) <= _MOST_FORKS:
            sides = pending.pop()
            try:
                series = _as_series(_Sided(line, self._constants, i, sides)(root), 3)
            except _Fork as fork:
                pending += [sides | {fork.node: side} for side in (True, False)]
                jumps += may_jump(fork.node)
                continue
            if series is None:
                return None
            pieces.append(series)
        return None if pending else Cases(pieces, jumps)


def _as_series(value: Any, terms: int, kind: Any = arb_series) -> Any:
    return NOTHING if type(value) is arb and value == MINUS_INFINITY else padded(value, terms, kind)


class _Fork(Exception):
    def __init__(self, node: Node) -> None:
        self.node = node


class _Sided(Series):
    """The series for one cell, with a side given for each comparison that can fall either way."""

    def __init__(self, line: arb, constants: Constants, cell: int, sides: dict[Node, bool]) -> None:
        super().__init__(line, 3, constants)
        self.chosen, self._sides = [cell], sides

    def leaf(self, node: Node) -> Any:
        value = super().leaf(node)
        return value[0] if type(value) is list else value

    def decide(self, node: Node, left: Any, right: Any) -> bool | None:
        taken = super().decide(node, left, right)
        if taken is not None or node.op == "if==" or left is None or right is None:
            return taken
        return self._side(node, left - right)

    def apply(self, node: Node, operands: list[Any]) -> Any:
        value = super().apply(node, operands)
        if value is not None or node.op not in ("abs", "max") or any(v is None for v in operands):
            return value
        first, second = operands if node.op == "max" else (operands[0], -operands[0])
        side = self._side(node, first - second)
        return None if side is None else first if side else second

    def _side(self, node: Node, gap: Any) -> bool | None:
        # For any one input, a gap that is constant or strictly monotone changes sign at most once.
        if not (level(gap).is_finite() and (type(gap) is arb or abs(gap[1]) > ZERO)):
            return None
        if node not in self._sides:
            raise _Fork(node)
        return self._sides[node]
