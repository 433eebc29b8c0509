"""A covering of the inputs that looks for a row which is not a distribution.

The bounds assume that at every input, the kept outputs of a user's law have a mass of at most 1,
and of at least 1 minus the tail bound. Call such a row *sound*. A file could state a formula whose
rows are unsound on a tiny range of inputs, where no sample would fall. So the sum of the row is
enclosed on whole cells. A cell is done if the enclosure lies within those limits, to a tolerance,
and is halved otherwise.

The entries vary much more than their sum, so enclosing each alone would need tiny cells. Smooth
entries are therefore expanded in Taylor series, which are added before they are enclosed.
``docs/reference/certificate-format.rst`` describes this check under "Premises".
"""

import functools
import itertools
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_poly, arb_series

from channelkit.common.deadline import Deadline, OutOfTime, spend
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region, middle
from channelkit.formula.analysis.signs import by_sign
from channelkit.formula.arithmetic.balls import ZERO, ball, precision, step_cost
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.intervals import ON_INTERVALS, ArbInterval, hull
from channelkit.formula.exact import End, is_infinite
from channelkit.formula.graph.nodes import in_order
from channelkit.formula.graph.operations import BRANCHES
from channelkit.formula.table import Table, hulls
from channelkit.proof.rows import Rows
from channelkit.statement.row_checks import SUM_TOLERANCE

TOLERANCE = 2 * SUM_TOLERANCE
"""How far a sound row may miss its limits: twice as far as the check in floats allows."""

# Heuristics for the effort. With too little, an input is reported as unsettled, and never as sound.
_BITS = 80  # The working precision.
_TERMS = 14  # The length of a Taylor series. Longer ones cost more, and allow wider cells.
_MOST_HALVINGS = 64  # How often a cell and its parts are halved.
_LEAST_WORK, _WORK_PER_OUTPUT = 1e7, 5e4  # The limit on work, in steps of about a microsecond.


class UnsoundRow(ChannelError):
    """The row at the input ``x`` has too much or too little mass."""

    x: Fraction


class _Cell(NamedTuple):
    """A range of inputs, with what is known from the cells that contain it.

    Attributes:
        live: The outputs that still have to be enclosed on this cell.
        settled: Encloses the sum of all other entries, which hardly vary on it.
        halvings: How many halvings led to this cell.
    """

    low: End
    high: End
    live: Sequence[int]
    settled: ArbInterval
    halvings: int = 0


def unsettled_input(
    rows: Rows, inputs: Region, deadline: Deadline, tolerance: float = TOLERANCE
) -> Fraction | None:
    """An input near which the rows could not be shown to be sound, or ``None`` if all are.

    The sum of a sound row may miss its limits by ``tolerance`` plus ``rows.error``, the error of
    the rule for a density. The true integral may thus miss them by that error once more.

    Raises:
        UnsoundRow: A row is shown not to be sound.
    """
    assert rows.table is not None
    zero = ArbInterval(ZERO, ZERO)
    pending = deque(_Cell(low, high, range(rows.table.size), zero) for low, high in inputs)
    unsettled, work = None, _LEAST_WORK + _WORK_PER_OUTPUT * rows.size
    try:
        with precision(_BITS), Deadline(deadline.left, work).enforced():
            sums = _RowSums(rows, rows.table, tolerance)
            for x in _landmarks(rows.table, inputs):
                sums.refute_at(x)
            # Wide cells go first, so that one spot that cannot be settled does not use up the work
            # before an unsound row elsewhere is found.
            while pending:
                cell = sums.remaining(pending[0])
                if cell is not None:
                    cut = middle(cell.low, cell.high)
                    sums.refute_at(cut)
                    if cell.low < cell.high and cell.halvings < _MOST_HALVINGS:
                        deeper = cell._replace(halvings=cell.halvings + 1)
                        pending += [deeper._replace(high=cut), deeper._replace(low=cut)]
                    else:
                        unsettled = cut
                pending.popleft()
    except OutOfTime:
        deadline.check()  # Raises if the caller's deadline passed, and not only the limit on work.
        return middle(pending[0].low, pending[0].high)
    return unsettled


def _landmarks(table: Table, inputs: Region) -> set[Fraction]:
    """The inputs whose rows are tested singly, because halving might never land on them.

    They are the finite ends of the interval, the places where a comparison in ``x`` alone changes,
    and one input between each two of those. The row at such a place may differ from all others, and
    so may the rows on a short interval between two places.
    """
    if inputs[0][0] == inputs[0][1]:
        return set()
    nodes, constants = in_order(group.root for group in table.direct.groups), Constants()
    pairs = {node.args[:2] for node in nodes if node.op in BRANCHES}
    cells = list(inputs)
    for left, right in pairs:
        if not (left.has_y or right.has_y):
            cells += by_sign(left, right, inputs, constants)[0]
    ends = sorted({Fraction(end) for cell in cells for end in cell if not is_infinite(end)})
    return {*ends, *(middle(low, high) for low, high in itertools.pairwise(ends))}


class _RowSums:
    """Encloses the sum of the entries on a cell, and compares it with the limits of a sound row.

    Negative entries count as 0. So a row that sums to 1 is found to have too much mass if its
    negative entries add up to more than the limits allow.
    """

    def __init__(self, rows: Rows, table: Table, tolerance: float) -> None:
        self._rows, self._table = rows, table
        room = tolerance + arb(rows.error)
        self._least, self._most = 1 - ball(min(rows.tail, 1)) - room, 1 + room
        # Entries that each vary by less than this use up a 16th of the tolerance at most, together.
        # The fraction is a heuristic.
        self._negligible = tolerance / (16 * table.size)

    def refute_at(self, x: Fraction) -> None:
        """Raise :class:`UnsoundRow` if the row at ``x`` is shown to be outside the limits."""
        intervals = hulls(self._table.ranges(x, x, range(self._table.size)))
        total = _total([_not_negative(interval) for interval in intervals])
        if total.high < self._least or total.low > self._most:
            row = [float(interval.as_ball()) for interval in intervals]
            error = UnsoundRow(
                f"{self._rows.name} at x = {float(x):.12g}: {self._rows.check.cause(row)}."
            )
            error.x = x
            raise error

    def remaining(self, cell: _Cell) -> _Cell | None:
        """``None`` if the cell is sound, and otherwise the cell with fewer live outputs."""
        entries = self._expansions(cell)
        nonsmooth = [y for y in cell.live if y not in entries]
        cases = self._table.ranges(cell.low, cell.high, nonsmooth) if nonsmooth else [[]]
        by_range = hull(*(_total([_not_negative(interval) for interval in case]) for case in cases))
        total = _total([cell.settled, by_range, self._sum_of(entries, cell)])
        if total.low >= self._least and total.high <= self._most:
            return None
        intervals = {y: expansion.interval for y, expansion in entries.items()}
        intervals |= zip(nonsmooth, map(_not_negative, hulls(cases)), strict=True)
        nearly_constant = {
            y: interval
            for y, interval in intervals.items()
            if interval.high - interval.low < self._negligible
        }
        return cell._replace(
            live=[y for y in cell.live if y not in nearly_constant],
            settled=_total([cell.settled, *nearly_constant.values()]),
        )

    def _expansions(self, cell: _Cell) -> dict[int, "_Expansion"]:
        """The expansions of the live entries that are smooth on the cell.

        An entry that may be negative by more than a negligible amount is left out, because a series
        cannot count it as 0.
        """
        if cell.low == cell.high or is_infinite(cell.low) or is_infinite(cell.high):
            return {}
        centre = ball(middle(cell.low, cell.high))
        whole = ball(cell.low).union(ball(cell.high))
        offsets, smooth = whole - centre, dict[int, _Expansion]()
        # Try the series of an entry's logarithm first, which stays tight on wider cells.
        for expand, is_log in ((self._table.log_series, True), (self._table.series, False)):
            outputs = [y for y in cell.live if y not in smooth]
            spend(3 * _TERMS * step_cost() * len(outputs))
            both = expand(centre, _TERMS, outputs), expand(whole, _TERMS + 1, outputs)
            for y, near, wide in zip(outputs, *both, strict=True) if outputs else ():
                if near is None or wide is None:
                    continue
                expansion = _expansion(near, wide, offsets, is_log)
                if expansion.interval.low > -self._negligible:
                    smooth[y] = expansion
        return smooth

    def _sum_of(self, entries: dict[int, "_Expansion"], cell: _Cell) -> ArbInterval:
        """Enclose the sum of these entries on the cell.

        The series are added before they are enclosed, because nearly all of their terms cancel. An
        entry whose remainder is at least twice as wide as its range is added by its range.
        """
        if not entries:
            return ArbInterval(ZERO, ZERO)
        series, rest = arb_series([], prec=_TERMS), ZERO
        for entry in entries.values():
            if entry.remainder.rad() < entry.interval.high - entry.interval.low:
                series, rest = series + entry.series, rest + entry.remainder
            else:
                rest += entry.interval.as_ball()
        offsets = arb(0, ball(Fraction(cell.high - cell.low) / 2).upper())
        return ArbInterval.of(arb_poly(series.coeffs())(offsets) + rest)


class _Expansion(NamedTuple):
    """An entry on a cell, by Taylor's theorem.

    Attributes:
        series: Its Taylor polynomial at the centre of the cell.
        remainder: Encloses the entry minus that polynomial, on the whole cell.
        interval: Encloses the entry itself, on the whole cell.
    """

    series: arb_series
    remainder: arb
    interval: ArbInterval


def _expansion(near: arb_series, wide: arb_series, offsets: arb, is_log: bool) -> _Expansion:
    """The expansion of an entry, from its series or, if ``is_log``, from those of its logarithm.

    Args:
        near: The series at the centre.
        wide: The series at every point of the cell, with one more term. That term encloses the
            coefficient of Lagrange's remainder.
        offsets: Encloses ``x - centre`` on the cell.
    """
    reach = arb(0, (abs(offsets).upper() ** _TERMS).upper())
    by_taylor = arb_poly(near.coeffs())(offsets) + wide[_TERMS] * reach
    # Both enclose the function on the cell, so take the narrower.
    values = min(by_taylor, wide[0], key=arb.rad)
    if not is_log:
        return _Expansion(near, wide[_TERMS] * reach, ArbInterval.of(values))
    tightened = arb_series(wide)
    tightened[0] = values
    entry = tightened.exp()
    last = entry[_TERMS] if entry.prec > _TERMS else arb.nan()
    return _Expansion(near.exp(), last * reach, ON_INTERVALS["exp"](ArbInterval.of(values)))


def _not_negative(interval: ArbInterval) -> ArbInterval:
    return ON_INTERVALS["max"](interval, ArbInterval(ZERO, ZERO))


def _total(intervals: Sequence[ArbInterval]) -> ArbInterval:
    return functools.reduce(ON_INTERVALS["add"], intervals, ArbInterval(ZERO, ZERO))
