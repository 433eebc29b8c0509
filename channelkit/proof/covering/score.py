"""An upper bound on the score over one cell of inputs.

Each output adds the term ``w log(w / q)``, with ``w = W(y|x)``, and is bounded in one of two ways:

* by Taylor's theorem: a series about the cell's anchor, whose last coefficient is enclosed on the
  whole cell. Adding the series first keeps the cancellation that makes the score nearly flat;
* by convexity: on any range of ``w`` the term is largest at one of the two ends. This needs no
  smoothness, so it serves at zeros, at kinks, and for laws that take only floats.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs
from flint import arb, arb_poly, arb_series, ctx

from channelkit.common.deadline import paced, spend
from channelkit.formula.arithmetic.balls import (
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    above,
    ball,
    below,
    precision,
    step_cost,
)
from channelkit.formula.arithmetic.intervals import ArbInterval
from channelkit.formula.exact import End, Exact, is_infinite
from channelkit.formula.table import hulls
from channelkit.proof.covering import polynomial
from channelkit.proof.covering.cost_functions import CostFunctions
from channelkit.proof.rows import Rows


@attrs.frozen
class Cell:
    """A range of inputs, the point that its series is about, and what it inherits.

    Attributes:
        live: The outputs that still have to be looked at.
        settled: Bounds the terms of all others, which barely vary on a cell that contains this one.
    """

    low: End
    high: End
    anchor: Fraction
    live: Sequence[int]
    settled: arb = ZERO


@attrs.frozen
class CellBound:
    """``score <= bound`` on the cell. ``reached``, a score at ``place``, only guides the search."""

    bound: arb
    reached: arb
    place: Fraction
    cell: Cell


class Majorant:
    """``score(anchor + t) <= series(t) + remainder t^order + constant``, built term by term."""

    def __init__(self, cell: Cell, order: int) -> None:
        self.cell, self.order = cell, order
        self.series, self.remainder = arb_series([], prec=order), ZERO
        self.constant, self.overestimate = cell.settled, ZERO
        self.live: list[int] = []
        self.settled, self.branches = cell.settled, False
        self.finite = not (is_infinite(cell.low) or is_infinite(cell.high))
        if self.finite:
            self.centre = ball(cell.anchor)
            self.offsets = ball(cell.low - cell.anchor).union(ball(cell.high - cell.anchor))
            self.whole = ball(cell.low).union(ball(cell.high)).union(self.centre)
            self.reach = ball(max(cell.anchor - cell.low, cell.high - cell.anchor)) ** order

    def add_series(self, series: arb_series, remainder: arb) -> None:
        self.series += series
        self.remainder += remainder

    def add_polynomial(self, polynomial: arb_poly) -> None:
        """Add one in ``t`` of any degree, whose balls need hold the truth only at each ``t``."""
        terms = polynomial.coeffs()
        self.add_series(
            arb_series(terms[: self.order], prec=self.order),
            arb_poly(terms[self.order :])(self.offsets),
        )
        radii = arb_poly([term.rad() for term in terms])
        self.overestimate += 2 * above(radii(self.offsets.abs_upper()))

    def add_constant(self, top: arb, spread: arb) -> None:
        self.constant += top
        self.overestimate += spread


@attrs.frozen
class ScoreTerms:
    """Output weights and multipliers: what turns the rows and the costs into a score."""

    rows: Rows | None
    q: Sequence[arb]
    costs: CostFunctions
    multipliers: Sequence[Exact]


class Score:
    """The score of one witness, as a function of the input. Use it at a working precision.

    Args:
        order: The number of terms in a series.
        slack: How much may be given away for speed, by settling outputs that barely vary.
    """

    def __init__(self, score_terms: ScoreTerms, order: int, slack: arb) -> None:
        self.M, self._q, self._costs = len(score_terms.q), score_terms.q, score_terms.costs
        self._log_q = [weight.log() for weight in paced(self._q, step_cost())]
        self._score_terms = [
            (k, ball(mu)) for k, mu in enumerate(score_terms.multipliers) if mu != 0
        ]
        self._order, self._slack = order, slack
        self._negligible = slack / (8 * max(self.M, 1))
        self._effort = 4 * step_cost()
        self._functions = list(self._costs.functions.values())
        if score_terms.rows is not None:
            self._rows, self._ceiling = score_terms.rows, score_terms.rows.ceiling
            self._functions.append(self._rows)

    @property
    def used_floats(self) -> bool:
        """Whether any enclosure so far has had to rely on floats and a Lipschitz constant."""
        return any(function.used_floats for function in self._functions)

    def at(self, x: Exact) -> arb:
        """At least the score of one input."""
        score = ZERO
        row = self._rows.balls(x, self.M) if self.M else []
        for y, entry in enumerate(paced(row, self._effort)):
            score += self._convex(y, below(entry), above(entry))[0]
        for k, price in self._score_terms:
            score -= price * ball(self._costs.range_at(k, x)[0] - Fraction(self._costs.budgets[k]))
        return above(score)

    def over(self, cell: Cell, enough: arb) -> CellBound:
        """Bound the score on a cell. No effort is spent on getting below ``enough``."""
        majorant = Majorant(cell, self._order)
        spend(step_cost() * self._order**2)
        self._add_outputs(majorant)
        self._add_costs(majorant)
        cell = Cell(cell.low, cell.high, cell.anchor, majorant.live, majorant.settled)
        top = self._bounded(majorant, cell, enough)
        if majorant.branches and majorant.finite and top.bound > enough:
            # Across a jump the bound never closes in on a score, so look at the inputs themselves.
            inputs = [Fraction(x) for x in (cell.low, cell.anchor, cell.high)]
            reached, place = max((self.at(x), x) for x in inputs)
            return CellBound(top.bound, min(reached, top.bound), place, cell)
        return top

    def _add_outputs(self, majorant: Majorant) -> None:
        rough = majorant.cell.live
        for add in (self._add_logs, self._add_entries) if majorant.finite else ():
            rough = add(majorant, rough) if rough else rough
        if rough:
            self._add_ranges(majorant, rough)
        majorant.live.sort()

    def _bounded(self, majorant: Majorant, cell: Cell, enough: arb) -> CellBound:
        if majorant.series.prec < majorant.order:
            raise AssertionError("A series was cut short, which would erase part of the score.")
        if not majorant.finite or (majorant.series.length() == 0 and majorant.remainder.is_zero()):
            bound = above(majorant.constant)
            return CellBound(
                bound, below(majorant.constant - majorant.overestimate), cell.anchor, cell
            )
        coefficients = [majorant.series[k] for k in range(majorant.order)] + [majorant.remainder]
        coefficients[0] += majorant.constant
        slack = above(self._slack + majorant.overestimate) / 4
        bound, reached, place = MINUS_INFINITY, below(coefficients[0]), cell.anchor
        for end in sorted({cell.low, cell.high} - {cell.anchor}) or [cell.anchor]:
            step, power, scaled = ball(end - cell.anchor), ONE, []
            for coefficient in coefficients:
                scaled.append(coefficient * power)
                power *= step
            # With t = u * step and u >= 0, raising a coefficient raises the polynomial.
            raised = [above(coefficient) for coefficient in scaled]
            top, value, u = polynomial.maximum(raised, enough, slack, 2 * scaled[-1].rad())
            bound = max(bound, top)
            if value > reached:
                reached, place = value, cell.anchor + u * Fraction(end - cell.anchor)
        return CellBound(bound, below(reached - majorant.overestimate), place, cell)

    def _convex(self, y: int, low: arb, high: arb) -> tuple[arb, arb]:
        """At least the term for any ``w`` in a range, and how far below that the term can lie."""
        low, high = min(max(low, ZERO), self._ceiling), max(min(high, self._ceiling), ZERO)
        if not high.is_finite():
            return INFINITY, INFINITY
        log_q = self._log_q[y]
        first = low * (low.log() - log_q) if low > ZERO else ZERO
        last = high * (high.log() - log_q) if high > ZERO else ZERO
        return first.max(last), abs(first - last) + (high - low)

    def _convex_in_logs(self, y: int, low: arb, high: arb) -> tuple[arb, arb]:
        """The same, for a range of ``log(w / q)``."""
        least, most = low.exp() * self._q[y], high.exp() * self._q[y]
        if not (most < ONE and low.is_finite()):
            return self._convex(y, below(least), above(most))
        first, last = least * low, most * high
        return first.max(last), abs(first - last) + (most - least)

    def _settles(self, majorant: Majorant, top: arb, spread: arb) -> bool:
        if spread < self._negligible:
            majorant.settled += top
            majorant.add_constant(top, spread)
            return True
        return False

    def _expanded(
        self,
        expand: Callable[..., list[arb_series | None]],
        majorant: Majorant,
        outputs: Sequence[int],
    ) -> tuple[list[tuple[int, arb_series, arb_series]], list[int]]:
        """The outputs with a series on the cell and one at its anchor, and those without."""
        wide = zip(outputs, expand(majorant.whole, majorant.order + 1, outputs), strict=True)
        smooth = {y: series for y, series in wide if series is not None}
        near = zip(smooth, expand(majorant.centre, majorant.order, list(smooth)), strict=True)
        expanded = [(y, smooth[y], series) for y, series in near if series is not None]
        taken = {y for y, _, _ in expanded}
        return expanded, [y for y in outputs if y not in taken]

    def _add_logs(self, majorant: Majorant, outputs: Sequence[int]) -> list[int]:
        """Add the outputs whose logarithm is smooth on the cell, and return the others."""
        expanded, others = self._expanded(self._rows.log_series, majorant, outputs)
        # With u = log(w / q) the term is q u e^u.
        varying = []
        for y, on_cell, at_anchor in paced(expanded, self._effort):
            # The mean value theorem.
            level = at_anchor[0] - self._log_q[y] + on_cell[1] * majorant.offsets
            top, spread = self._convex_in_logs(y, below(level), above(level))
            if not self._settles(majorant, top, spread):
                varying.append((y, on_cell, level, at_anchor, top, spread))
        effort = majorant.order * step_cost()
        with precision(max(64, ctx.prec // 8)):  # A remainder needs only a few digits.
            lasts = [last_of_term(s, u, majorant.order) for _, s, u, *_ in paced(varying, effort)]
        for (y, _, _, at_anchor, top, spread), last in zip(
            paced(varying, effort), lasts, strict=True
        ):
            majorant.live.append(y)
            if (remainder := last * self._q[y]).rad() * majorant.reach < spread:
                u = at_anchor - self._log_q[y]
                majorant.add_series(u.exp() * u * self._q[y], remainder)
            else:
                majorant.add_constant(top, spread)
        return others

    def _add_entries(self, majorant: Majorant, outputs: Sequence[int]) -> list[int]:
        """Add the outputs that are smooth on the cell themselves, and return the others."""
        expanded, others = self._expanded(self._rows.series, majorant, outputs)
        cell, order, rough = majorant.cell, majorant.order, []
        for y, on_cell, at_anchor in paced(expanded, 2 * order * step_cost()):
            level = on_cell[0]
            top, spread = self._convex(y, below(level), above(level))
            if self._settles(majorant, top, spread):
                continue
            if not 8 * level.rad() < level.mid():
                on_cell = _tightened(on_cell, at_anchor, majorant.offsets, order)
                level = on_cell[0]
                top, spread = self._convex(y, below(level), above(level))
            if level > ZERO:
                term = on_cell * (on_cell.log() - self._log_q[y])
                if term.prec > order and term[order].rad() * majorant.reach < spread:
                    majorant.live.append(y)
                    majorant.add_series(at_anchor * (at_anchor.log() - self._log_q[y]), term[order])
                    continue
            rough.append((y, level))
        if rough:
            intervals = hulls(self._rows.ranges(cell.low, cell.high, [y for y, _ in rough]))
            for (y, level), interval in zip(rough, intervals, strict=True):
                self._add_range(
                    majorant, y, max(interval.low, below(level)), min(interval.high, above(level))
                )
        return others

    def _add_range(self, majorant: Majorant, y: int, low: arb, high: arb) -> None:
        top, spread = self._convex(y, low, high)
        if not self._settles(majorant, top, spread):
            majorant.live.append(y)
            majorant.add_constant(top, spread)

    def _add_ranges(self, majorant: Majorant, outputs: Sequence[int]) -> None:
        """Add outputs by convexity, following each branch of the law on its own."""
        branches = self._rows.ranges(majorant.cell.low, majorant.cell.high, outputs)
        if len(branches) == 1:
            for y, interval in zip(paced(outputs, self._effort), branches[0], strict=True):
                self._add_range(majorant, y, interval.low, interval.high)
            return
        majorant.live += outputs
        majorant.branches = True
        sums = [self._branch(outputs, branch) for branch in branches]
        top = max(above(top) for top, _ in sums)
        majorant.add_constant(top, top - min(below(top - spread) for top, spread in sums))

    def _branch(self, outputs: Sequence[int], intervals: list[ArbInterval]) -> tuple[arb, arb]:
        pairs = zip(paced(outputs, self._effort), intervals, strict=True)
        terms = [self._convex(y, interval.low, interval.high) for y, interval in pairs]
        return sum((top for top, _ in terms), ZERO), sum((spread for _, spread in terms), ZERO)

    def _add_costs(self, majorant: Majorant) -> None:
        cell, order = majorant.cell, majorant.order
        for k, price in self._score_terms:
            function, budget = self._costs.functions[k], ball(self._costs.budgets[k])
            (interval,) = hulls(function.ranges(cell.low, cell.high, [0]))
            expanded = self._expanded(function.series, majorant, [0])[0] if majorant.finite else []
            spread = interval.high - interval.low
            if expanded and expanded[0][1][order].rad() * majorant.reach < spread:
                majorant.add_series(
                    (expanded[0][2] - budget) * -price, expanded[0][1][order] * -price
                )
            else:
                majorant.add_constant(above((budget - interval.low) * price), spread * price)


def last_of_term(series: arb_series, level: arb, order: int) -> arb:
    """This coefficient of ``u e^u``, for a ``u`` with this level and the series' derivatives."""
    u = arb_series(series)
    u[0] = level
    term = u.exp() * u
    return term[order] if term.prec > order else arb(0, math.inf)


def _tightened(on_cell: arb_series, at_anchor: arb_series, offsets: arb, order: int) -> arb_series:
    """Enclose each derivative on the cell again, by its own Taylor expansion about the anchor.

    Ball arithmetic counts every occurrence of ``x`` separately. Here only the last coefficient
    suffers from that, and it comes with a high power of the offset.
    """
    taylor = arb_poly([*(at_anchor[k] for k in range(order)), on_cell[order]])
    shifted = taylor(arb_poly([offsets, 1]))
    pairs = ((shifted[k], on_cell[k]) for k in range(order + 1))
    best = [new if new.is_finite() and not old.rad() < new.rad() else old for new, old in pairs]
    return arb_series(best, prec=order + 1)
