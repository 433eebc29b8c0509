"""An upper bound on the score over one cell, for a density whose breakpoints move with the input.

A breakpoint is a kink or a jump in ``y``. The breakpoints divide the outputs into smooth pieces,
and the formula of each piece continues analytically past its ends. The nodes of the rule stay
fixed. On each panel, the integrand ``W log(W / q)`` of a piece is replaced by the polynomial in
``y`` that interpolates it at the nodes, and that polynomial is integrated between the ends of the
piece. On a whole panel this is the Gauss rule. On a panel that contains a breakpoint, the weights
of the nodes become polynomials in the position of the breakpoint.

The integrands at the nodes and the breakpoints are expanded in ``x``, with remainders. That makes
the score a polynomial in ``x`` with ball coefficients, which ``score.py`` bounds. The error of the
interpolation is part of the rule's error, which the caller adds. ``docs/proofs/densities.rst``
bounds it, under "Moving breakpoints".
"""

import bisect
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_poly, ctx

from channelkit.common.deadline import paced, spend
from channelkit.formula.analysis.regions import Region
from channelkit.formula.analysis.smooth_pieces import SmoothPiece
from channelkit.formula.arithmetic.balls import INFINITY, above, ball, fraction, step_cost
from channelkit.formula.arithmetic.interval_evaluator import Constants, interval_of
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.exact import End
from channelkit.formula.graph.nodes import Node
from channelkit.formula.table import Table, hulls
from channelkit.proof.covering.score import Majorant, Score, ScoreTerms, remainder_coefficient
from channelkit.proof.entropy import x_log_x
from channelkit.proof.integration.enclosures import range_of
from channelkit.proof.integration.rule import Rule, gauss

# Heuristics for the effort. No bound relies on their values.
_BLOCK_HALVINGS = 7  # How often the inputs are halved in search of a block that is tight.
_SAMPLES = 32  # The equal parts of the inputs in which crossings of a panel's end are sought.
_MOST_STRADDLED = 4  # If a breakpoint can lie in more panels than this, the cell must be split.


class _Terms(NamedTuple):
    """One smooth piece on a block of inputs, as polynomials in ``x - centre``.

    Evaluated at any input of the block, each polynomial gives a ball that contains the true value.

    Attributes:
        panels: The panels that the piece can reach.
        at_nodes: For each of those panels, the integrand at each of its nodes.
        before: For each of those panels, the rule's sum over the earlier ones. The total comes
            last.
    """

    panels: range
    at_nodes: list[list[arb_poly]]
    before: list[arb_poly]


class _Block(NamedTuple):
    """A range of inputs on which the integrands are expanded once: ``terms`` for each piece."""

    centre: Fraction
    terms: list[_Terms]


class PiecewiseScore(Score):
    """The score of such a density. Use it inside ``balls.precision``.

    The cells must be narrow, since the score changes form whenever a breakpoint enters another
    panel. But the integrands at the nodes are smooth in ``x``, so one expansion of them on a wide
    *block* of inputs serves many cells. A block is *tight* if the remainders of that expansion add
    up to a small part of the slack.

    The inherited ``at`` leaves out the integral here, so it is no bound on the score.

    Args:
        score_terms: Its ``q`` holds the density ``q`` at each node, times the node's weight.
        rule: It must have no subpanels and no substitutions.
        inputs: The ends of the interval of inputs.
    """

    def __init__(
        self,
        score_terms: ScoreTerms,
        pieces: Sequence[SmoothPiece],
        rule: Rule,
        inputs: tuple[Fraction, Fraction],
        order: int,
        slack: arb,
    ) -> None:
        # The base class is given no rows, so it handles only the penalty.
        super().__init__(
            ScoreTerms(None, [], score_terms.costs, score_terms.multipliers), order, slack
        )
        nodes, self._weights = rule.nodes()
        self._density = [q / weight for q, weight in zip(score_terms.q, self._weights, strict=True)]
        self._panels = [panel for panel in rule.panels if panel.nodes]
        self._lows, self._highs = [p.low for p in self._panels], [p.high for p in self._panels]
        # The index of the first node of each panel, and at the end the number of nodes.
        self._firsts = list(itertools.accumulate((p.nodes for p in self._panels), initial=0))
        self._pieces, self._inputs, self._constants = pieces, inputs, Constants()
        self._tables = [Table.of_logs(piece.log, nodes) for piece in pieces]
        self._block = functools.cache(self._new_block)

    def cells(self) -> Region:
        """The first cells, which end about where a breakpoint passes from one panel to the next."""
        low, high = self._inputs
        marks = [low + (high - low) * Fraction(k, _SAMPLES) for k in range(_SAMPLES + 1)]
        edges, cuts = sorted({*self._lows, *self._highs}), set(marks)
        for node in {end for piece in self._pieces for end in piece[1:] if end.has_x}:
            for pair in itertools.pairwise(marks):
                cuts.update(self._crossings(node, pair, edges))
        return list(itertools.pairwise(sorted(cuts)))

    def _crossings(
        self, node: Node, ends: tuple[Fraction, Fraction], edges: Sequence[End]
    ) -> Iterator[Fraction]:
        """The inputs between ``ends`` at which the breakpoint ``node`` meets one of the edges.

        They are found by the secant method. One that is missed or inexact only costs more cells, so
        the limit of 16 steps and the test for convergence are heuristics.
        """

        def value(x: arb) -> arb:
            return interval_of(node, fraction(x), constants=self._constants).as_ball().mid()

        first, last = (ball(end).mid() for end in ends)
        start = [(first, value(first)), (last, value(last))]
        if not all(y.is_finite() for _, y in start):
            return
        least, most = sorted(fraction(y) for _, y in start)
        for edge in edges[bisect.bisect_right(edges, least) : bisect.bisect_left(edges, most)]:
            (a, before), (x, now) = start
            for _ in range(16):
                step = ((ball(edge) - now) * (x - a) / (now - before)).mid()
                # Stop if the step leaves the range, or is near the limit of the working precision.
                if not (
                    first <= x + step <= last and abs(step) > (last - first) * 2.0**-ctx.prec * 1e3
                ):
                    break
                (a, before), x = (x, now), (x + step).mid()
                now = value(x)
            if ends[0] < fraction(x) < ends[1]:
                yield fraction(x)

    def _add_outputs(self, majorant: Majorant) -> None:
        """Add the integral of each piece: that up to its upper end, less that up to its lower."""
        cell = majorant.cell
        block = self._block_around(Fraction(cell.low), Fraction(cell.high))
        # Composing with ``shift`` turns a polynomial in x - centre into one in x - anchor.
        shift, total = arb_poly([ball(cell.anchor - block.centre), 1]), arb_poly([])
        for piece, terms in zip(self._pieces, block.terms, strict=True):
            first, last = (self._up_to(end, terms, shift, majorant) for end in piece[1:])
            if first is None or last is None:
                majorant.add_constant(INFINITY, INFINITY)
                return
            total += last - first
        majorant.add_polynomial(total)

    def _up_to(
        self, end: Node, terms: _Terms, shift: arb_poly, majorant: Majorant
    ) -> arb_poly | None:
        """The integral of a piece up to the output ``end``, as a polynomial in ``x - anchor``.

        It is ``None`` if that breakpoint can lie in too many panels on this cell.
        """
        least, most = range_of(end, majorant.cell.low, majorant.cell.high)
        start, stop = terms.panels.start, terms.panels.stop
        # The panels before ``passed`` lie below the breakpoint at every input of the cell. The
        # straddled ones may contain it, and all later ones lie above it.
        passed = bisect.bisect_right(self._highs, least, start, stop)
        straddled = range(passed, bisect.bisect_left(self._lows, most, passed, stop))
        if len(straddled) > _MOST_STRADDLED:
            return None
        total = terms.before[passed - start](shift)
        position = self._expansion(end, majorant) if straddled else None
        for i in straddled:
            low, high = self._lows[i], self._highs[i]
            # On this panel the integral ends at the breakpoint, clipped to the panel. That limit
            # lies in ``inside``, and is within ``outside`` of the breakpoint itself. Either fact
            # encloses it, so use the sharper.
            inside, outside = (max(least, low), min(most, high)), max(low - least, most - high, 0)
            if position is None or inside[1] - inside[0] < outside:
                limit = arb_poly([ball(inside[0]).union(ball(inside[1]))])
            else:
                limit = position + arb(0, above(ball(outside)))
            half = ball((high - low) / 2)
            # The limit in the variable that runs from -1 to 1 over the panel.
            standard = (limit - ball((low + high) / 2)) * (1 / half)
            weights = _partial_weights(self._panels[i].nodes, ctx.prec)
            spend(30 * len(weights) * step_cost())
            for weight, term in zip(weights, terms.at_nodes[i - start], strict=True):
                total += weight(standard) * term(shift) * half
        return total

    def _expansion(self, node: Node, majorant: Majorant) -> arb_poly | None:
        """A formula in ``x`` as a polynomial in ``x - anchor``, or ``None`` if it is not smooth.

        A bound on the remainder over the cell is added to the radius of the constant term.
        """
        order = majorant.order
        near = padded(SeriesEvaluator(majorant.centre, order, self._constants)(node), order)
        wide = padded(SeriesEvaluator(majorant.whole, order + 1, self._constants)(node), order + 1)
        if near is None or wide is None:
            return None
        return arb_poly(near.coeffs()) + arb(0, above(abs(wide[order]) * majorant.largest_power))

    def _block_around(self, low: Fraction, high: Fraction) -> _Block:
        """The widest tight block that contains the cell, or else a block of the cell alone."""
        first, last = self._inputs
        for _ in range(_BLOCK_HALVINGS + 1):
            if (block := self._block(first, last, True)) is not None:
                return block
            cut = (first + last) / 2
            if low < cut < high:
                break
            first, last = (first, cut) if high <= cut else (cut, last)
        block = self._new_block(low, high, False)
        assert block is not None
        return block

    def _new_block(self, low: Fraction, high: Fraction, only_if_tight: bool) -> _Block | None:
        """Expand every piece on these inputs.

        With ``only_if_tight``, the result is ``None`` if the block is not tight.
        """
        reached = []
        for piece, table in zip(self._pieces, self._tables, strict=True):
            first = bisect.bisect_right(self._highs, range_of(piece.low, low, high)[0])
            last = bisect.bisect_left(self._lows, range_of(piece.high, low, high)[1], first)
            nodes = range(self._firsts[first], self._firsts[last])
            if only_if_tight and not self._looks_tight(table, nodes, low, high):
                return None
            reached.append((range(first, last), nodes))
        terms = [
            self._terms(panels, self._integrands(table, nodes, low, high))
            for table, (panels, nodes) in zip(self._tables, reached, strict=True)
        ]
        # The remainders are in the radii of the constant terms. An eighth is a heuristic share.
        is_tight = sum(each.before[-1][0].rad() for each in terms) < self._slack / 8
        return _Block((low + high) / 2, terms) if is_tight or not only_if_tight else None

    def _looks_tight(self, table: Table, nodes: range, low: Fraction, high: Fraction) -> bool:
        """Estimate from a sample of the nodes whether a block is tight, to save work if it is not.

        The sample of about 24 nodes is a heuristic, and so is the limit, half that of the full
        test.
        """
        step = max(len(nodes) // 24, 1)
        pairs = zip(nodes[::step], self._integrands(table, nodes[::step], low, high), strict=True)
        return bool(
            step * sum(self._weights[j] * term[0].rad() for j, term in pairs) < self._slack / 16
        )

    def _integrands(
        self, table: Table, nodes: range, low: Fraction, high: Fraction
    ) -> list[arb_poly]:
        """``W log(W / q)`` at these nodes, as polynomials at the middle of the block.

        A bound on each remainder over the block is added to the radius of the constant term.
        """
        order, centre, reach = self._order, ball((low + high) / 2), above(ball((high - low) / 2))
        near = table.log_series(centre, order, nodes)
        wide = table.log_series(centre + arb(0, reach), order + 1, nodes)
        terms, power = [], reach**order
        for j, at, on in zip(paced(nodes, 4 * order * step_cost()), near, wide, strict=True):
            q = self._density[j]
            if at is None or on is None:  # log W is not smooth here, so use the range of W.
                w = hulls(table.ranges(low, high, [j]))[0].as_ball()
                terms.append(
                    arb_poly([x_log_x(w) - w * q.log() if w.is_finite() else arb(0, math.inf)])
                )
                continue
            u = at - q.log()  # The integrand is q u exp(u).
            # Lagrange's remainder. The mean value theorem encloses u on the block.
            rest = remainder_coefficient(on, u[0] + on[1] * arb(0, reach), order) * power
            terms.append((arb_poly((u.exp() * u).coeffs()) + arb(0, above(abs(rest)))) * q)
        return terms

    def _terms(self, panels: range, integrands: list[arb_poly]) -> _Terms:
        """Group the integrands by panel, and form the running sums of the rule."""
        at_nodes, before, offset = [], [arb_poly([])], self._firsts[panels.start]
        for i in panels:
            first, last = self._firsts[i : i + 2]
            at_nodes.append(integrands[first - offset : last - offset])
            pairs = zip(at_nodes[-1], self._weights[first:last], strict=True)
            before.append(sum((term * weight for term, weight in pairs), before[-1]))
        return _Terms(panels, at_nodes, before)


@functools.lru_cache(maxsize=128)
def _partial_weights(count: int, bits: int) -> list[arb_poly]:
    """The weights of the Gauss nodes for an integral from -1 to ``s``, as polynomials in ``s``.

    Each is the integral of the Lagrange polynomial that is 1 at its node and 0 at the others.
    ``bits`` must be the working precision, and keeps the cached results for each precision apart.
    """
    nodes, weights = [node for node, _ in gauss(count, bits)], []
    for j, node in enumerate(nodes):
        basis = arb_poly.from_roots(nodes[:j] + nodes[j + 1 :])
        integral = (basis * (1 / basis(node))).integral()
        weights.append(integral - integral(arb(-1)))
    return weights
