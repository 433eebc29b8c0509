"""An upper bound on the score over one cell of inputs.

The score is a sum over the outputs ``y`` of the terms ``w log(w / q)``, with ``w = W(y|x)`` and a
constant ``q = q(y) > 0``, minus the penalty ``mu . (cost(x) - budget)``. For a density, ``y`` is
a node of a quadrature rule, and ``w`` and ``q`` include its weight, so ``w`` may exceed 1. Each
term is bounded in one of two ways:

* by Taylor's theorem: a series at a point of the cell, its *anchor*, with a last coefficient
  that is enclosed on the whole cell. The series of all terms are added before they are bounded,
  which keeps the cancellation that makes the score nearly flat;
* by convexity: on any range of ``w`` the term is largest at one of the two ends. This needs no
  smoothness, so it serves at zeros, at kinks, and for laws that take only floats.

The sum of these bounds is a polynomial, the :class:`Majorant`, whose maximum on the cell bounds the
score. ``docs/proofs/bounds.rst`` has the details.

Throughout, ``top`` is a constant upper bound on a term over the cell, and ``spread`` says how far
below ``top`` the term can lie. Spreads only guide the choice of method and the effort.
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
    """A range of inputs, with what is known from the cells that contain it.

    Attributes:
        anchor: The point of the cell at which series are expanded.
        live: The outputs whose terms still have to be bounded on this cell.
        settled: An upper bound on the sum of all other terms. They hardly vary on a cell that
            contains this one, so the bound from that cell is kept.
    """

    low: End
    high: End
    anchor: Fraction
    live: Sequence[int]
    settled: arb = ZERO


@attrs.frozen
class CellBound:
    """The result for one cell.

    Attributes:
        bound: An upper bound on the score over the whole cell.
        reached: An estimate of the score at the input ``place``. It only guides the splitting.
        cell: The cell, with the outputs that its subcells can treat as settled.
    """

    bound: arb
    reached: arb
    place: Fraction
    cell: Cell


class Majorant:
    """A polynomial that bounds the score on a cell, built up term by term.

    At each input ``anchor + t`` of the cell, ``score <= series(t) + remainder t^order + constant``
    for some choice of coefficients from their balls. That choice may depend on ``t``.

    Attributes:
        overestimate: An estimate of how far the constants and the radii lift it above the score.
        live: The outputs that the subcells of this cell must bound again.
        settled: An upper bound on the terms of the other outputs. It is included in ``constant``.
        branches: Whether a comparison in the law can go either way on the cell.
        finite: Whether the cell is bounded. Only then are there series, and the attributes below.
        centre: The anchor, as a ball.
        offsets: Encloses ``t`` on the cell.
        whole: Encloses ``x`` on the cell.
        largest_power: The largest ``|t|^order`` on the cell.
    """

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
            self.largest_power = ball(max(cell.anchor - cell.low, cell.high - cell.anchor)) ** order

    def add_series(self, series: arb_series, remainder: arb) -> None:
        """Add a Taylor polynomial, and the coefficient of its remainder on the cell."""
        self.series += series
        self.remainder += remainder

    def add_polynomial(self, polynomial: arb_poly) -> None:
        """Add a polynomial in ``t`` of any degree, whose true coefficients may depend on ``t``.

        Its terms from ``t^order`` on are ``t^order`` times a polynomial, which is enclosed on the
        cell and joins the remainder.
        """
        terms = polynomial.coeffs()
        self.add_series(
            arb_series(terms[: self.order], prec=self.order),
            arb_poly(terms[self.order :])(self.offsets),
        )
        radii = arb_poly([term.rad() for term in terms])
        self.overestimate += 2 * above(radii(self.offsets.abs_upper()))

    def add_constant(self, top: arb, spread: arb) -> None:
        """Add a term that is at most ``top`` on the cell, and at most ``spread`` below that."""
        self.constant += top
        self.overestimate += spread


@attrs.frozen
class ScoreTerms:
    """What a score is made of: the rows and their weights ``q``, the costs and their multipliers.

    With no rows and an empty ``q``, the score is minus the penalty.
    """

    rows: Rows | None
    q: Sequence[arb]
    costs: CostFunctions
    multipliers: Sequence[Exact]


class Score:
    """The score of one witness, as a function of the input. Use it inside ``balls.precision``.

    Args:
        order: The number of terms in a series.
        slack: The overestimate that is acceptable for the sake of speed.
    """

    def __init__(self, score_terms: ScoreTerms, order: int, slack: arb) -> None:
        self.M, self._q, self._costs = len(score_terms.q), score_terms.q, score_terms.costs
        self._log_q = [weight.log() for weight in paced(self._q, step_cost())]
        self._multipliers = [
            (k, ball(mu)) for k, mu in enumerate(score_terms.multipliers) if mu != 0
        ]
        self._order, self._slack = order, slack
        # A term that varies by less than this is settled: it keeps its constant bound on all
        # subcells. The M terms then overestimate by an eighth of the slack at most, a heuristic.
        self._negligible = slack / (8 * max(self.M, 1))
        self._effort = 4 * step_cost()  # An estimate of the work for one term.
        self._functions = list(self._costs.functions.values())
        if score_terms.rows is not None:
            self._rows, self._ceiling = score_terms.rows, score_terms.rows.ceiling
            self._functions.append(self._rows)

    @property
    def used_floats(self) -> bool:
        """Whether any enclosure so far has had to rely on floats and a Lipschitz constant."""
        return any(function.used_floats for function in self._functions)

    def at(self, x: Exact) -> arb:
        """An upper bound on the score of one input."""
        score = ZERO
        row = self._rows.balls(x, self.M) if self.M else []
        for y, entry in enumerate(paced(row, self._effort)):
            score += self._convex(y, below(entry), above(entry))[0]
        return above(score - self.least_penalty(x))

    def least_penalty(self, x: Exact) -> arb:
        """The penalty of one input, with each cost rounded down."""
        excess = (
            mu * ball(self._costs.range_at(k, x)[0] - Fraction(self._costs.budgets[k]))
            for k, mu in self._multipliers
        )
        return sum(excess, ZERO)

    def over(self, cell: Cell, enough: arb) -> CellBound:
        """Bound the score on a cell. No effort is spent on getting below ``enough``."""
        majorant = Majorant(cell, self._order)
        spend(step_cost() * self._order**2)
        self._add_outputs(majorant)
        self._add_costs(majorant)
        cell = Cell(cell.low, cell.high, cell.anchor, majorant.live, majorant.settled)
        result = self._bounded(majorant, cell, enough)
        if majorant.branches and majorant.finite and result.bound > enough:
            # Across a jump the majorant does not approach the score, however small the cell is. So
            # take ``reached`` from the scores of single inputs.
            inputs = [Fraction(x) for x in (cell.low, cell.anchor, cell.high)]
            reached, place = max((self.at(x), x) for x in inputs)
            return CellBound(result.bound, min(reached, result.bound), place, cell)
        return result

    def _add_outputs(self, majorant: Majorant) -> None:
        """Add each live output: from a series of ``log w``, or else of ``w``, or else a range."""
        remaining = majorant.cell.live
        if majorant.finite and remaining:
            remaining = self._add_logs(majorant, remaining)
        if majorant.finite and remaining:
            remaining = self._add_entries(majorant, remaining)
        if remaining:
            self._add_ranges(majorant, remaining)
        majorant.live.sort()

    def _bounded(self, majorant: Majorant, cell: Cell, enough: arb) -> CellBound:
        """Bound the majorant over the cell, on each side of the anchor in turn."""
        if majorant.series.prec < majorant.order:
            raise AssertionError("A series was cut short, which would erase part of the score.")
        if not majorant.finite or (majorant.series.length() == 0 and majorant.remainder.is_zero()):
            bound = above(majorant.constant)
            return CellBound(
                bound, below(majorant.constant - majorant.overestimate), cell.anchor, cell
            )
        coefficients = [majorant.series[k] for k in range(majorant.order)] + [majorant.remainder]
        coefficients[0] += majorant.constant
        # Bounding the polynomial far more sharply than it bounds the score would be wasted. The
        # quarter is a heuristic.
        slack = above(self._slack + majorant.overestimate) / 4
        bound, reached, place = MINUS_INFINITY, below(coefficients[0]), cell.anchor
        for end in sorted({cell.low, cell.high} - {cell.anchor}) or [cell.anchor]:
            step, power, scaled = ball(end - cell.anchor), ONE, []
            for coefficient in coefficients:
                scaled.append(coefficient * power)
                power *= step
            # With t = share * step and a share in [0, 1], raising a coefficient raises the
            # polynomial. So the upper ends of the balls give a bound for every choice of them.
            raised = [above(coefficient) for coefficient in scaled]
            highest, value, share = polynomial.maximum(raised, enough, slack, 2 * scaled[-1].rad())
            bound = max(bound, highest)
            if value > reached:
                reached, place = value, cell.anchor + share * Fraction(end - cell.anchor)
        return CellBound(bound, below(reached - majorant.overestimate), place, cell)

    def _convex(self, y: int, low: arb, high: arb) -> tuple[arb, arb]:
        """The ``top`` and the ``spread`` of the term of output ``y``, for ``w`` in a range.

        The term is convex in ``w``, so it is largest at an end. The range is first clipped to the
        values that an entry can have.
        """
        low, high = min(max(low, ZERO), self._ceiling), max(min(high, self._ceiling), ZERO)
        if not high.is_finite():
            return INFINITY, INFINITY
        log_q = self._log_q[y]
        first = low * (low.log() - log_q) if low > ZERO else ZERO
        last = high * (high.log() - log_q) if high > ZERO else ZERO
        return first.max(last), abs(first - last) + (high - low)

    def _convex_in_logs(self, y: int, low: arb, high: arb) -> tuple[arb, arb]:
        """The same as :meth:`_convex`, for a range of ``log(w / q)``."""
        least, most = low.exp() * self._q[y], high.exp() * self._q[y]
        # Leave it to ``_convex`` if the range may need clipping, or reaches w = 0.
        if not (most < ONE and low.is_finite()):
            return self._convex(y, below(least), above(most))
        first, last = least * low, most * high
        return first.max(last), abs(first - last) + (most - least)

    def _settles(self, majorant: Majorant, top: arb, spread: arb) -> bool:
        """Whether a term hardly varies. If so, it is added as a constant that subcells inherit."""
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
        """Split the outputs into those that have Taylor series on the cell, and the others.

        Each of the first comes as ``(y, on_cell, at_anchor)``. The coefficients of ``on_cell``
        enclose the Taylor coefficients at every point of the cell. It has one more term, which
        encloses the coefficient of the remainder.
        """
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
            # By the mean value theorem, this encloses u on the cell.
            u_range = at_anchor[0] - self._log_q[y] + on_cell[1] * majorant.offsets
            top, spread = self._convex_in_logs(y, below(u_range), above(u_range))
            if not self._settles(majorant, top, spread):
                varying.append((y, on_cell, u_range, at_anchor, top, spread))
        effort = majorant.order * step_cost()
        # A remainder needs only a few digits. The precision is a heuristic, and any is sound.
        with precision(max(64, ctx.prec // 8)):
            lasts = [
                remainder_coefficient(s, u, majorant.order)
                for _, s, u, *_ in paced(varying, effort)
            ]
        for (y, _, _, at_anchor, top, spread), last in zip(
            paced(varying, effort), lasts, strict=True
        ):
            majorant.live.append(y)
            # Use the series if its remainder is less uncertain than the constant bound.
            if (remainder := last * self._q[y]).rad() * majorant.largest_power < spread:
                u = at_anchor - self._log_q[y]
                majorant.add_series(u.exp() * u * self._q[y], remainder)
            else:
                majorant.add_constant(top, spread)
        return others

    def _add_entries(self, majorant: Majorant, outputs: Sequence[int]) -> list[int]:
        """Add the outputs whose entry ``w`` is smooth on the cell, and return the others."""
        expanded, others = self._expanded(self._rows.series, majorant, outputs)
        cell, order, remaining = majorant.cell, majorant.order, []
        for y, on_cell, at_anchor in paced(expanded, 2 * order * step_cost()):
            w_range = on_cell[0]
            top, spread = self._convex(y, below(w_range), above(w_range))
            if self._settles(majorant, top, spread):
                continue
            # The series of log w is poor unless w is enclosed well away from 0. If it is not, pay
            # for a tighter enclosure. The 8 is a heuristic.
            if not 8 * w_range.rad() < w_range.mid():
                on_cell = _tightened(on_cell, at_anchor, majorant.offsets, order)
                w_range = on_cell[0]
                top, spread = self._convex(y, below(w_range), above(w_range))
            if w_range > ZERO:
                term = on_cell * (on_cell.log() - self._log_q[y])
                if term.prec > order and term[order].rad() * majorant.largest_power < spread:
                    majorant.live.append(y)
                    majorant.add_series(at_anchor * (at_anchor.log() - self._log_q[y]), term[order])
                    continue
            remaining.append((y, w_range))
        if remaining:
            # No series served for these. Bound them by convexity, on the intersection of two
            # enclosures of w: that from the series, and that from interval arithmetic.
            intervals = hulls(self._rows.ranges(cell.low, cell.high, [y for y, _ in remaining]))
            for (y, w_range), interval in zip(remaining, intervals, strict=True):
                self._add_range(
                    majorant,
                    y,
                    max(interval.low, below(w_range)),
                    min(interval.high, above(w_range)),
                )
        return others

    def _add_range(self, majorant: Majorant, y: int, low: arb, high: arb) -> None:
        """Add one output by convexity, for ``w`` from ``low`` to ``high``."""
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
        # Each input of the cell follows one of the branches, so the largest sum bounds them all.
        sums = [self._branch(outputs, branch) for branch in branches]
        top = max(above(top) for top, _ in sums)
        majorant.add_constant(top, top - min(below(top - spread) for top, spread in sums))

    def _branch(self, outputs: Sequence[int], intervals: list[ArbInterval]) -> tuple[arb, arb]:
        """The sums of ``top`` and of ``spread`` over the outputs, on one branch of the law."""
        pairs = zip(paced(outputs, self._effort), intervals, strict=True)
        terms = [self._convex(y, interval.low, interval.high) for y, interval in pairs]
        return sum((top for top, _ in terms), ZERO), sum((spread for _, spread in terms), ZERO)

    def _add_costs(self, majorant: Majorant) -> None:
        """Subtract the penalty. Each cost enters by its series, or by the low end of its range."""
        cell, order = majorant.cell, majorant.order
        for k, mu in self._multipliers:
            function, budget = self._costs.functions[k], ball(self._costs.budgets[k])
            (interval,) = hulls(function.ranges(cell.low, cell.high, [0]))
            expanded = self._expanded(function.series, majorant, [0])[0] if majorant.finite else []
            spread = interval.high - interval.low
            if expanded and expanded[0][1][order].rad() * majorant.largest_power < spread:
                majorant.add_series((expanded[0][2] - budget) * -mu, expanded[0][1][order] * -mu)
            else:
                majorant.add_constant(above((budget - interval.low) * mu), spread * mu)


def remainder_coefficient(series: arb_series, u_range: arb, order: int) -> arb:
    """Enclose the Taylor coefficient of ``u e^u`` of this order, at every point of a cell.

    ``u_range`` encloses ``u`` on the cell, and ``series`` its higher coefficients. The result is
    the coefficient of Lagrange's remainder for the term ``w log(w / q) = q u e^u``, divided by
    ``q``.
    """
    u = arb_series(series)
    u[0] = u_range
    term = u.exp() * u
    return term[order] if term.prec > order else arb(0, math.inf)


def _tightened(on_cell: arb_series, at_anchor: arb_series, offsets: arb, order: int) -> arb_series:
    """Enclose each derivative on the cell again, by its own Taylor expansion at the anchor.

    Ball arithmetic treats every occurrence of ``x`` as independent, which widens an enclosure on a
    cell. Here only the last coefficient is enclosed in that way, and it is multiplied by a power of
    the small offset. Of the old and the new enclosure, the narrower is kept.
    """
    taylor = arb_poly([*(at_anchor[k] for k in range(order)), on_cell[order]])
    shifted = taylor(arb_poly([offsets, 1]))
    pairs = ((shifted[k], on_cell[k]) for k in range(order + 1))
    best = [new if new.is_finite() and not old.rad() < new.rad() else old for new, old in pairs]
    return arb_series(best, prec=order + 1)
