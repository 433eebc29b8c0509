"""A log density with the output as the variable, enclosed on cells of inputs."""

import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import repeat
from typing import Any, NamedTuple

from flint import acb, acb_series, arb, arb_series, ctx

from channelkit.common.caching import cached
from channelkit.formula.analysis.branches import exponential, guarded, may_jump
from channelkit.formula.analysis.extremes import tight_interval
from channelkit.formula.analysis.regions import middle
from channelkit.formula.analysis.smooth_pieces import SmoothPiece
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, ZERO, ball, fraction
from channelkit.formula.arithmetic.interval_evaluator import Constants, IntervalEvaluator
from channelkit.formula.arithmetic.intervals import ArbInterval
from channelkit.formula.arithmetic.log_sums import with_log_sums
from channelkit.formula.arithmetic.series import SeriesEvaluator, level, padded
from channelkit.formula.exact import End
from channelkit.formula.graph.nodes import Node, X, Y, rational_at
from channelkit.formula.graph.rewriting import sharpened
from channelkit.proof.integration.substitutions import Substitution, swapped

NOTHING = object()
"""The series of a density that is zero on the whole panel."""

_MOST_FORKS = 6


class InputCell:
    """One stretch of the density, on a closed range of inputs.

    Panels and rules share a cell, and so its halves and what has been found out about it.

    Attributes:
        known: Enclosures on the cell, each under a key that says of what and where.
    """

    def __init__(self, low: End, high: End, piece: SmoothPiece) -> None:
        self.low, self.high, self.interval, self.is_point = (
            low,
            high,
            ArbInterval.of(low, high),
            low == high,
        )
        self.piece, self.known = piece, dict[object, Any]()
        self._ranges = IntervalEvaluator({Y: self.interval})

    @cached
    def centre(self) -> "InputCell":
        return InputCell(cut := middle(self.low, self.high), cut, self.piece)

    @cached
    def halves(self) -> tuple["InputCell", ...]:
        cut = self.centre.low
        return tuple(InputCell(*ends, self.piece) for ends in ((self.low, cut), (cut, self.high)))

    def interval_of(self, node: Node) -> ArbInterval:
        """The range of a formula in which ``y`` is the input."""
        return self._ranges(node)

    def ball_of(self, node: Node) -> arb:
        if node not in self.known:
            self.known[node] = self._ranges(node).as_ball()
        return self.known[node]

    @cached
    def breaks(self) -> tuple[End, End, End, End]:
        """The least and the greatest output at which the stretch starts, and at which it ends."""
        start, end = (range_of(node, self.low, self.high) for node in self.piece[1:])
        return *start, *end

    def reaches(self, low: End, high: End) -> bool:
        """Whether, for some of its inputs, the stretch may have some of these outputs."""
        return self.breaks[0] < high and self.breaks[3] > low

    def covers(self, low: End, high: End) -> bool:
        """Whether it has them all, for all of its inputs."""
        return self.breaks[1] <= low and self.breaks[2] >= high


def range_of(node: Node, low: End, high: End) -> tuple[End, End]:
    """Exact ends between which a formula in ``x`` stays on a cell."""
    if node.op == "const":
        return node.value, node.value
    if low == high and (value := rational_at(node, low)) is not None:
        return value, value
    interval = tight_interval(node, Constants())(low, high)
    return _outward(interval.low, -1), _outward(interval.high, 1)


def _outward(end: arb, side: int) -> End:
    """A tiny end is moved outward, since it would be a fraction of enormous length."""
    if not abs(end) < 1e300:
        return float(end) * 1e300
    tiny = Fraction(1, 2 ** (8 * ctx.prec))
    if abs(end) < ball(tiny):
        return side * tiny if side * end > 0 else 0
    return fraction(end)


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


class Forms(NamedTuple):
    """A log density as it is best for spans and for series, and the density itself."""

    plain: Node
    smooth: Node
    density: Node


@functools.lru_cache(maxsize=64)
def forms_of(log: Node, substitution: Substitution | None) -> Forms:
    log = log if substitution is None else substitution.log_density(log)
    return Forms(*map(swapped, (guarded(log), with_log_sums(sharpened(log)), exponential(log))))


class _OnCells(Constants):
    """Gives each part of a formula that lacks the output, as a list with its value on each cell."""

    def __init__(self, cells: Sequence[InputCell]) -> None:
        self._cells = cells

    def intervals(self, node: Node, chosen: Sequence[int] | None = None) -> Any:
        if not node.has_y:
            return self._cells[0].interval_of(node)
        return [cell.interval_of(node) for cell in self._cells]

    def balls(self, node: Node, chosen: Sequence[int] | None = None) -> Any:
        if not node.has_y or len(self._cells) == 1:
            return self._cells[0].ball_of(node)
        return [cell.ball_of(node) for cell in self._cells]


class LogDensities:
    """Each method gives one enclosure for each cell, of the formula of its stretch.

    That formula is continued past the ends of the stretch. In a chart it is the density of ``t``.
    """

    def __init__(self, cells: Sequence[InputCell], substitution: Substitution | None) -> None:
        self._cells, self._substitution = cells, substitution

    def _each(self, values_of: Callable[[Forms, Constants], Any]) -> list[Any]:
        groups: dict[Node, list[InputCell]] = {}
        for cell in self._cells:
            groups.setdefault(cell.piece.log, []).append(cell)
        found: dict[InputCell, Any] = {}
        for log, cells in groups.items():
            values = values_of(forms_of(log, self._substitution), _OnCells(cells))
            found.update(
                zip(cells, values if type(values) is list else repeat(values), strict=False)
            )
        return [found[cell] for cell in self._cells]

    def intervals(self, low: Fraction, high: Fraction) -> list[ArbInterval]:
        known = {X: ArbInterval.of(low, high)}
        return self._each(lambda forms, constants: IntervalEvaluator(known, constants)(forms.plain))

    def series(self, centre: arb | acb, terms: int, form: str = "smooth") -> list[Any]:
        """About a real or complex ball; ``None`` unless it is seen to be analytic there."""
        kind = arb_series if isinstance(centre, arb) else acb_series
        values = self._each(
            lambda forms, known: SeriesEvaluator(centre, terms, known)(getattr(forms, form))
        )
        return [_as_series(value, terms, kind) for value in values]

    def cases(self, line: arb, *, logarithm: bool) -> list[Cases | None]:
        """Of the density or its logarithm on a real ball, if the breaks can be counted."""
        form = "smooth" if logarithm else "density"
        return [
            _forked(getattr(forms_of(cell.piece.log, self._substitution), form), line, cell)
            if series is None
            else Cases([series], 0)
            for cell, series in zip(self._cells, self.series(line, 3, form), strict=True)
        ]


def _forked(root: Node, line: arb, cell: InputCell) -> Cases | None:
    subpanels, jumps, pending = list[Any](), 0, [dict[Node, bool]()]
    while pending and len(subpanels) + len(pending) <= _MOST_FORKS:
        sides = pending.pop()
        try:
            series = _as_series(_Sided(line, cell, sides)(root), 3)
        except _Fork as fork:
            pending += [sides | {fork.node: side} for side in (True, False)]
            jumps += may_jump(fork.node)
            continue
        if series is None:
            return None
        subpanels.append(series)
    return None if pending else Cases(subpanels, jumps)


def _as_series(value: Any, terms: int, kind: Any = arb_series) -> Any:
    return NOTHING if type(value) is arb and value == MINUS_INFINITY else padded(value, terms, kind)


class _Fork(Exception):
    def __init__(self, node: Node) -> None:
        self.node = node


class _Sided(SeriesEvaluator):
    """The series for one cell, with a side given for each comparison that can fall either way."""

    def __init__(self, line: arb, cell: InputCell, sides: dict[Node, bool]) -> None:
        super().__init__(line, 3, _OnCells([cell]))
        self._sides = sides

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
