"""An upper bound on the score over one cell of inputs.

Each output adds the term ``w log(w / q)``, with ``w = W(y|x)``, and is bounded in one of two ways:

* by Taylor's theorem: a series about the cell's anchor, whose last coefficient is enclosed on the
  whole cell. Adding the series first keeps the cancellation that makes the score nearly flat;
* by convexity: on any range of ``w`` the term is largest at one of the two ends. This needs no
  smoothness, so it serves at zeros, at kinks, and for laws that take only floats.
"""

from collections.abc import Sequence
from fractions import Fraction

import attrs
from flint import arb, arb_poly, arb_series

from channelkit.channels.law import Law
from channelkit.formula.balls import (
    MINUS_INFINITY,
    ONE,
    ZERO,
    above,
    ball,
    below,
)
from channelkit.formula.exact import Exact
from channelkit.formula.formula import End, hull, is_infinite
from channelkit.formula.span import Span
from channelkit.proof import polynomial
from channelkit.proof.cost_functions import CostFunctions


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


class _Model:
    """``score(anchor + t) <= series(t) + remainder t^order + constant``, built term by term."""

    def __init__(self, cell: Cell, order: int) -> None:
        self.cell, self.order = cell, order
        self.series, self.remainder = arb_series([], prec=order), ZERO
        self.constant, self.looseness = cell.settled, ZERO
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

    def add_constant(self, top: arb, spread: arb) -> None:
        self.constant += top
        self.looseness += spread


class Score:
    """The score of one witness, as a function of the input. Use it at a working precision.

    Args:
        order: The number of terms in a series.
        slack: How much may be given away for speed, by settling outputs that barely vary.
    """

    def __init__(
        self,
        law: Law,
        costs: CostFunctions,
        q: Sequence[Exact],
        multipliers: Sequence[Exact],
        order: int,
        slack: arb,
    ) -> None:
        self.law, self.M = law, len(q)
        self._formula = law.formula(self.M)
        self._q = [ball(weight) for weight in q]
        self._log_q = [weight.log() for weight in self._q]
        self._costs = costs
        self._prices = [(k, ball(mu)) for k, mu in enumerate(multipliers) if mu != 0]
        self._order, self._slack = order, slack
        self._negligible = slack / (8 * max(self.M, 1))

    @property
    def used_floats(self) -> bool:
        """Whether any enclosure so far has had to rely on floats and a Lipschitz constant."""
        return any(formula.used_floats for formula in (self._formula, *self._costs.formulas))

    def at(self, x: Exact) -> arb:
        """At least the score of one input."""
        score = ZERO
        for y, entry in enumerate(self.law.balls(x, self.M) if self.M else ()):
            score += self._convex(y, below(entry), above(entry))[0]
        for k, price in self._prices:
            score -= price * ball(self._costs.range_at(k, x)[0] - Fraction(self._costs.budgets[k]))
        return above(score)

    def over(self, cell: Cell, enough: arb) -> CellBound:
        """Bound the score on a cell. No effort is spent on getting below ``enough``."""
        model = _Model(cell, self._order)
        if cell.live and not (model.finite and (self._add_logs(model) or self._add_entries(model))):
            self._add_ranges(model)
        self._add_costs(model)
        cell = Cell(cell.low, cell.high, cell.anchor, model.live, model.settled)
        found = self._bounded(model, cell, enough)
        if model.branches and model.finite and found.bound > enough:
            # Across a jump the bound never closes in on a score, so look at the inputs themselves.
            inputs = [Fraction(x) for x in (cell.low, cell.anchor, cell.high)]
            reached, place = max((self.at(x), x) for x in inputs)
            return CellBound(found.bound, min(reached, found.bound), place, cell)
        return found

    def _bounded(self, model: _Model, cell: Cell, enough: arb) -> CellBound:
        if model.series.prec < model.order:
            raise AssertionError("A series was cut short, which would erase part of the score.")
        if not model.finite or (model.series.length() == 0 and model.remainder.is_zero()):
            bound = above(model.constant)
            return CellBound(bound, below(model.constant - model.looseness), cell.anchor, cell)
        coefficients = [model.series[k] for k in range(model.order)] + [model.remainder]
        coefficients[0] += model.constant
        slack = above(self._slack + model.looseness) / 4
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
        return CellBound(bound, below(reached - model.looseness), place, cell)

    def _convex(self, y: int, low: arb, high: arb) -> tuple[arb, arb]:
        """At least the term for any ``w`` in a range, and how far below that the term can lie."""
        low, high, log_q = min(max(low, ZERO), ONE), max(min(high, ONE), ZERO), self._log_q[y]
        first = low * (low.log() - log_q) if low > ZERO else ZERO
        last = high * (high.log() - log_q) if high > ZERO else ZERO
        return first.max(last), abs(first - last) + (high - low)

    def _settles(self, model: _Model, top: arb, spread: arb) -> bool:
        if spread < self._negligible:
            model.settled += top
            model.add_constant(top, spread)
            return True
        return False

    def _add_logs(self, model: _Model) -> bool:
        """Add the outputs of a family that gives ``log W``, if that is smooth on the cell."""
        live, order = model.cell.live, model.order
        wide = self.law.log_series(model.whole, order + 1, live)
        near = None if wide is None else self.law.log_series(model.centre, order, live)
        if wide is None or near is None:
            return False
        for y, on_cell, at_anchor in zip(live, wide, near, strict=True):
            level = at_anchor[0] + on_cell[1] * model.offsets  # The mean value theorem.
            top, spread = self._convex(y, below(below(level).exp()), above(above(level).exp()))
            if self._settles(model, top, spread):
                continue
            model.live.append(y)
            # With u = log(w / q) the term is q u e^u.
            q, log_q = self._q[y], self._log_q[y]
            u = on_cell.derivative().integral() + (level - log_q)
            term = u.exp() * u
            remainder = term[order] * q
            if term.prec > order and remainder.rad() * model.reach < spread:
                u = at_anchor - log_q
                model.add_series(u.exp() * u * q, remainder)
            else:
                model.add_constant(top, spread)
        return True

    def _add_entries(self, model: _Model) -> bool:
        """Add the outputs from series of ``W`` itself, if the law has any on the cell."""
        cell, order = model.cell, model.order
        wide = self._formula.series(model.whole, order + 1, cell.live)
        near = None if wide is None else self._formula.series(model.centre, order, cell.live)
        if wide is None or near is None:
            return False
        rough = []
        for y, on_cell, at_anchor in zip(cell.live, wide, near, strict=True):
            level = on_cell[0]
            top, spread = self._convex(y, below(level), above(level))
            if self._settles(model, top, spread):
                continue
            if not 8 * level.rad() < level.mid():
                on_cell = _tightened(on_cell, at_anchor, model.offsets, order)
                level = on_cell[0]
                top, spread = self._convex(y, below(level), above(level))
            if level > ZERO:
                term = on_cell * (on_cell.log() - self._log_q[y])
                if term.prec > order and term[order].rad() * model.reach < spread:
                    model.live.append(y)
                    model.add_series(at_anchor * (at_anchor.log() - self._log_q[y]), term[order])
                    continue
            rough.append((y, level))
        if rough:
            spans = hull(self._formula.ranges(cell.low, cell.high, [y for y, _ in rough]))
            for (y, level), span in zip(rough, spans, strict=True):
                self._add_range(model, y, max(span.low, below(level)), min(span.high, above(level)))
            model.live.sort()
        return True

    def _add_range(self, model: _Model, y: int, low: arb, high: arb) -> None:
        top, spread = self._convex(y, low, high)
        if not self._settles(model, top, spread):
            model.live.append(y)
            model.add_constant(top, spread)

    def _add_ranges(self, model: _Model) -> None:
        """Add every output by convexity, following each branch of the law on its own."""
        cell = model.cell
        branches = self._formula.ranges(cell.low, cell.high, cell.live)
        if len(branches) == 1:
            for y, span in zip(cell.live, branches[0], strict=True):
                self._add_range(model, y, span.low, span.high)
            return
        model.live, model.branches = list(cell.live), True
        sums = [self._branch(cell.live, branch) for branch in branches]
        top = max(above(top) for top, _ in sums)
        model.add_constant(top, top - min(below(top - spread) for top, spread in sums))

    def _branch(self, outputs: Sequence[int], spans: list[Span]) -> tuple[arb, arb]:
        terms = [self._convex(y, s.low, s.high) for y, s in zip(outputs, spans, strict=True)]
        return sum((top for top, _ in terms), ZERO), sum((spread for _, spread in terms), ZERO)

    def _add_costs(self, model: _Model) -> None:
        cell, order = model.cell, model.order
        for k, price in self._prices:
            formula, budget = self._costs.formulas[k], ball(self._costs.budgets[k])
            (span,) = hull(formula.ranges(cell.low, cell.high, [0]))
            wide = formula.series(model.whole, order + 1, [0]) if model.finite else None
            near = None if wide is None else formula.series(model.centre, order, [0])
            spread = span.high - span.low
            if wide and near and wide[0][order].rad() * model.reach < spread:
                model.add_series((near[0] - budget) * -price, wide[0][order] * -price)
            else:
                model.add_constant(above((budget - span.low) * price), spread * price)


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
