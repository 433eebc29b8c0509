"""Enclosures of ``log W(y|x)`` as a function of the output, for a whole cell of inputs at once.

The error of a quadrature rule must be bounded for every input. So the inputs are divided into
cells, and the formula is evaluated in interval or ball arithmetic with a cell in place of ``x``.
The result is a range of values on a panel of outputs, or a Taylor series in the output whose
coefficients hold for each input of the cell.

The evaluators expand in the variable ``X``. The formulas are therefore swapped here: in those of
:class:`Forms`, ``X`` is the output and ``Y`` is the input.
"""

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
from channelkit.formula.arithmetic.series import SeriesEvaluator, constant_term, padded
from channelkit.formula.exact import End
from channelkit.formula.graph.nodes import Node, X, Y, rational_at
from channelkit.formula.graph.rewriting import sharpened
from channelkit.proof.integration.substitutions import Substitution, swapped

NOTHING = object()
"""The series of a density that is zero on the whole panel."""

# The most smooth formulas that are told apart on one panel. A heuristic limit on the effort: with
# more, the panel's error is bounded from the range of its integrand alone.
_MOST_CASES = 6


class InputCell:
    """One smooth piece of the density, on a closed range of inputs.

    Panels and rules share the same cell objects, so a cell's halves and enclosures are computed
    once.

    Attributes:
        known: A cache of enclosures on the cell. Each key says what was enclosed, and on which
            outputs.
    """

    def __init__(self, low: End, high: End, piece: SmoothPiece) -> None:
        self.low, self.high = low, high
        self.interval, self.is_point = ArbInterval.of(low, high), low == high
        self.piece, self.known = piece, dict[object, Any]()
        self._ranges = IntervalEvaluator({Y: self.interval})

    @cached
    def centre(self) -> "InputCell":
        """The cell that holds only the input at which this one is halved."""
        return InputCell(cut := middle(self.low, self.high), cut, self.piece)

    @cached
    def halves(self) -> tuple["InputCell", ...]:
        cut = self.centre.low
        return tuple(InputCell(*ends, self.piece) for ends in ((self.low, cut), (cut, self.high)))

    def interval_of(self, node: Node) -> ArbInterval:
        """The range on the cell of a swapped formula that involves only the input, ``Y``."""
        return self._ranges(node)

    def ball_of(self, node: Node) -> arb:
        if node not in self.known:
            self.known[node] = self._ranges(node).as_ball()
        return self.known[node]

    @cached
    def breaks(self) -> tuple[End, End, End, End]:
        """Bounds on where the piece starts (least, greatest), then on where it ends (the same)."""
        start, end = (range_of(node, self.low, self.high) for node in self.piece[1:])
        return *start, *end

    def reaches(self, low: End, high: End) -> bool:
        """Whether the piece may overlap these outputs, for some input of the cell."""
        return self.breaks[0] < high and self.breaks[3] > low

    def covers(self, low: End, high: End) -> bool:
        """Whether the piece contains all these outputs, for every input of the cell."""
        return self.breaks[1] <= low and self.breaks[2] >= high


def range_of(node: Node, low: End, high: End) -> tuple[End, End]:
    """Exact ends between which a formula in ``x`` stays on a cell.

    An end beyond 1e300 in magnitude may become the infinity of its sign, even if that is inward.
    The ends are therefore fit only for comparison with kept outputs.
    """
    if node.op == "const":
        return node.value, node.value
    if low == high and (value := rational_at(node, low)) is not None:
        return value, value
    interval = tight_interval(node, Constants())(low, high)
    return _outward(interval.low, -1), _outward(interval.high, 1)


def _outward(end: arb, side: int) -> End:
    """The lower (``side = -1``) or upper (``side = 1``) end of a range, as an exact number.

    A huge or a tiny end would be a fraction of enormous length. A huge one lies beyond all kept
    outputs, and becomes infinite. A tiny one is moved outward, to 0 or to ``tiny`` in magnitude.
    """
    if not abs(end) < 1e300:
        return float(end) * 1e300
    tiny = Fraction(1, 2 ** (8 * ctx.prec))
    if abs(end) < ball(tiny):
        return side * tiny if side * end > 0 else 0
    return fraction(end)


Cells = tuple[InputCell, ...]


def halved(cells: Cells, chosen: set[InputCell]) -> Cells:
    """The cells, with each chosen one replaced by its two halves."""
    return tuple(part for cell in cells for part in (cell.halves if cell in chosen else [cell]))


class Cases(NamedTuple):
    """At each output of a panel, a function agrees with one of these series of three terms.

    For any one input it changes from one series to another at most ``len(series) - 1`` times, and
    ``jumps`` of those changes may be jumps. The others are kinks.
    """

    series: list[Any]
    jumps: int


class Forms(NamedTuple):
    """Three swapped formulas for one density, each suited to one kind of enclosure.

    Attributes:
        plain: The log density, in the form that is best for interval arithmetic.
        smooth: The log density, in the form that is best for series.
        density: The density itself, which can have a series where it is 0.
    """

    plain: Node
    smooth: Node
    density: Node


@functools.lru_cache(maxsize=64)
def forms_of(log: Node, substitution: Substitution | None) -> Forms:
    log = log if substitution is None else substitution.log_density(log)
    return Forms(*map(swapped, (guarded(log), with_log_sums(sharpened(log)), exponential(log))))


class _OnCells(Constants):
    """Evaluates the parts of a swapped formula that do not involve the output.

    A part that involves the input has a list of values, one for each cell. The evaluators work on
    such lists element by element, so one pass over the formula serves all cells.
    """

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
    """Each method gives one enclosure for each cell, of the formula of that cell's smooth piece.

    That formula is continued past the ends of the piece. Under a substitution it is the log density
    of the new variable ``t``.
    """

    def __init__(self, cells: Sequence[InputCell], substitution: Substitution | None) -> None:
        self._cells, self._substitution = cells, substitution

    def _each(self, values_of: Callable[[Forms, Constants], Any]) -> list[Any]:
        """One value for each cell. Cells that share a formula are evaluated together."""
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
        """The range of the log density on the outputs from ``low`` to ``high``."""
        known = {X: ArbInterval.of(low, high)}
        return self._each(lambda forms, constants: IntervalEvaluator(known, constants)(forms.plain))

    def series(self, centre: arb | acb, terms: int, form: str = "smooth") -> list[Any]:
        """The Taylor series in the output, at every point of a real or complex ball.

        An entry is ``None`` unless the formula is proved analytic on the ball. On a real ball that
        needs ``terms >= 3``, since a shorter series can be enclosed across a kink. ``form`` names a
        field of :class:`Forms`. A log density that is minus infinity throughout gives ``NOTHING``.
        """
        kind = arb_series if isinstance(centre, arb) else acb_series
        values = self._each(
            lambda forms, known: SeriesEvaluator(centre, terms, known)(getattr(forms, form))
        )
        return [_as_series(value, terms, kind) for value in values]

    def cases(self, line: arb, *, logarithm: bool) -> list[Cases | None]:
        """The smooth cases of the density, or of its logarithm, on a real ball of outputs.

        An entry is ``None`` if the number of breakpoints on the ball cannot be bounded, if there
        are too many cases, or if one of them has no series on the whole ball.
        """
        form = "smooth" if logarithm else "density"
        return [
            _forked(getattr(forms_of(cell.piece.log, self._substitution), form), line, cell)
            if series is None
            else Cases([series], 0)
            for cell, series in zip(self._cells, self.series(line, 3, form), strict=True)
        ]


def _forked(root: Node, line: arb, cell: InputCell) -> Cases | None:
    """The series of a formula for each combination of sides of its undecided comparisons.

    The combinations are the leaves of a binary tree, with a comparison at each fork. Each
    comparison changes its side at most once along the panel, so there are no more breakpoints than
    forks, of which there is one fewer than leaves.
    """
    cases, jumps, pending = list[Any](), 0, [dict[Node, bool]()]
    while pending and len(cases) + len(pending) <= _MOST_CASES:
        sides = pending.pop()
        try:
            series = _as_series(_Sided(line, cell, sides)(root), 3)
        except _Fork as fork:
            pending += [sides | {fork.node: side} for side in (True, False)]
            jumps += may_jump(fork.node)
            continue
        if series is None:
            return None
        cases.append(series)
    return None if pending else Cases(cases, jumps)


def _as_series(value: Any, terms: int, kind: Any = arb_series) -> Any:
    return NOTHING if type(value) is arb and value == MINUS_INFINITY else padded(value, terms, kind)


class _Fork(Exception):
    """Raised at an undecided comparison for which no side has been given."""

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
        # For any one input, a gap that is constant or strictly monotone in the output changes sign
        # at most once. Any other gap might give any number of breakpoints.
        if not (constant_term(gap).is_finite() and (type(gap) is arb or abs(gap[1]) > ZERO)):
            return None
        if node not in self._sides:
            raise _Fork(node)
        return self._sides[node]
