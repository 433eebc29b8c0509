"""The score of a density whose breaks move with the input, integrated up to each break.

The nodes stay still. On every panel the integrand of a stretch is replaced by the polynomial
through its nodes, and that is integrated between the ends of the stretch. So only on a panel with a
break in it do the weights of the nodes depend on the input, and they are polynomials in the break.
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
from channelkit.proof.covering.score import Majorant, Score, ScoreTerms, last_of_term
from channelkit.proof.entropy import x_log_x
from channelkit.proof.integration.enclosures import range_of
from channelkit.proof.integration.rule import Rule, gauss

_BLOCK_HALVINGS = 7
_SAMPLES = 32
_MOST_STRADDLED = 4


class _Terms(NamedTuple):
    """One stretch on a block of inputs. At each input, a polynomial's ball holds the true value.

    Attributes:
        panels: Those that the stretch can reach.
        at_nodes: For each of them and each node, the integrand in ``x - centre``.
        before: For each of them, the rule's sum over the earlier ones. The total comes last.
    """

    panels: range
    at_nodes: list[list[arb_poly]]
    before: list[arb_poly]


class _Block(NamedTuple):
    centre: Fraction
    terms: list[_Terms]


class PiecewiseScore(Score):
    """The integrands are smooth in ``x``, so one expansion on a wide block serves many cells.

    Args:
        score_terms: Its ``q`` is that at each node of the rule, times the node's weight.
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
        super().__init__(
            ScoreTerms(None, [], score_terms.costs, score_terms.multipliers), order, slack
        )
        nodes, self._weights = rule.nodes()
        self._density = [q / weight for q, weight in zip(score_terms.q, self._weights, strict=True)]
        self._panels = [panel for panel in rule.panels if panel.nodes]
        self._lows, self._highs = [p.low for p in self._panels], [p.high for p in self._panels]
        self._firsts = list(itertools.accumulate((p.nodes for p in self._panels), initial=0))
        self._pieces, self._inputs, self._constants = pieces, inputs, Constants()
        self._tables = [Table.of_logs(piece.log, nodes) for piece in pieces]
        self._block = functools.cache(self._new_block)

    def cells(self) -> Region:
        """The inputs, cut about where a break passes from one panel to the next."""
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
        """By the secant method. One that is missed or inexact only costs more cells."""

        def value(x: arb) -> arb:
            return interval_of(node, fraction(x), constants=self._constants).as_ball().mid()

        first, last = (ball(end).mid() for end in ends)
        start = [(first, value(first)), (last, value(last))]
        if not all(level.is_finite() for _, level in start):
            return
        least, most = sorted(fraction(level) for _, level in start)
        for edge in edges[bisect.bisect_right(edges, least) : bisect.bisect_left(edges, most)]:
            (a, before), (x, now) = start
            for _ in range(16):
                step = ((ball(edge) - now) * (x - a) / (now - before)).mid()
                if not (
                    first <= x + step <= last and abs(step) > (last - first) * 2.0**-ctx.prec * 1e3
                ):
                    break
                (a, before), x = (x, now), (x + step).mid()
                now = value(x)
            if ends[0] < fraction(x) < ends[1]:
                yield fraction(x)

    def _add_outputs(self, majorant: Majorant) -> None:
        cell = majorant.cell
        block = self._block_around(Fraction(cell.low), Fraction(cell.high))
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
        """The integral over the outputs below ``end``, as a polynomial in ``x - anchor``."""
        least, most = range_of(end, majorant.cell.low, majorant.cell.high)
        start, stop = terms.panels.start, terms.panels.stop
        passed = bisect.bisect_right(self._highs, least, start, stop)
        straddled = range(passed, bisect.bisect_left(self._lows, most, passed, stop))
        if len(straddled) > _MOST_STRADDLED:
            return None
        total = terms.before[passed - start](shift)
        line = self._expansion(end, majorant) if straddled else None
        for i in straddled:
            low, high = self._lows[i], self._highs[i]
            # The integral ends at the break, or at the end of the panel that the break has passed.
            inside, outside = (max(least, low), min(most, high)), max(low - least, most - high, 0)
            if line is None or inside[1] - inside[0] < outside:
                limit = arb_poly([ball(inside[0]).union(ball(inside[1]))])
            else:
                limit = line + arb(0, above(ball(outside)))
            half = ball((high - low) / 2)
            standard = (limit - ball((low + high) / 2)) * (1 / half)
            weights = _partial_weights(self._panels[i].nodes, ctx.prec)
            spend(30 * len(weights) * step_cost())
            for weight, term in zip(weights, terms.at_nodes[i - start], strict=True):
                total += weight(standard) * term(shift) * half
        return total

    def _expansion(self, node: Node, majorant: Majorant) -> arb_poly | None:
        """A formula in ``x`` on the cell, with its remainder in the constant term."""
        order = majorant.order
        near = padded(SeriesEvaluator(majorant.centre, order, self._constants)(node), order)
        wide = padded(SeriesEvaluator(majorant.whole, order + 1, self._constants)(node), order + 1)
        if near is None or wide is None:
            return None
        return arb_poly(near.coeffs()) + arb(0, above(abs(wide[order]) * majorant.reach))

    def _block_around(self, low: Fraction, high: Fraction) -> _Block:
        """The widest block that holds the cell and is tight, or else the cell itself."""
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
        is_tight = sum(each.before[-1][0].rad() for each in terms) < self._slack / 8
        return _Block((low + high) / 2, terms) if is_tight or not only_if_tight else None

    def _looks_tight(self, table: Table, nodes: range, low: Fraction, high: Fraction) -> bool:
        """Judge by some of the nodes, to save the work on the others."""
        step = max(len(nodes) // 24, 1)
        pairs = zip(nodes[::step], self._integrands(table, nodes[::step], low, high), strict=True)
        return bool(
            step * sum(self._weights[j] * term[0].rad() for j, term in pairs) < self._slack / 16
        )

    def _integrands(
        self, table: Table, nodes: range, low: Fraction, high: Fraction
    ) -> list[arb_poly]:
        """``W log(W / q)`` at these nodes, as polynomials about the middle of the block."""
        order, centre, reach = self._order, ball((low + high) / 2), above(ball((high - low) / 2))
        near = table.log_series(centre, order, nodes)
        wide = table.log_series(centre + arb(0, reach), order + 1, nodes)
        terms, power = [], reach**order
        for j, at, on in zip(paced(nodes, 4 * order * step_cost()), near, wide, strict=True):
            q = self._density[j]
            if at is None or on is None:  # It is not smooth, so its range must do.
                w = hulls(table.ranges(low, high, [j]))[0].as_ball()
                terms.append(
                    arb_poly([x_log_x(w) - w * q.log() if w.is_finite() else arb(0, math.inf)])
                )
                continue
            u = at - q.log()  # The integrand is q u exp(u).
            rest = last_of_term(on, u[0] + on[1] * arb(0, reach), order) * power
            terms.append((arb_poly((u.exp() * u).coeffs()) + arb(0, above(abs(rest)))) * q)
        return terms

    def _terms(self, panels: range, integrands: list[arb_poly]) -> _Terms:
        at_nodes, before, offset = [], [arb_poly([])], self._firsts[panels.start]
        for i in panels:
            first, last = self._firsts[i : i + 2]
            at_nodes.append(integrands[first - offset : last - offset])
            pairs = zip(at_nodes[-1], self._weights[first:last], strict=True)
            before.append(sum((term * weight for term, weight in pairs), before[-1]))
        return _Terms(panels, at_nodes, before)


@functools.lru_cache(maxsize=128)
def _partial_weights(count: int, bits: int) -> list[arb_poly]:
    """For each Gauss node, the integral from -1 to ``s`` of the polynomial that is 1 only there."""
    nodes, weights = [node for node, _ in gauss(count, bits)], []
    for j, node in enumerate(nodes):
        basis = arb_poly.from_roots(nodes[:j] + nodes[j + 1 :])
        integral = (basis * (1 / basis(node))).integral()
        weights.append(integral - integral(arb(-1)))
    return weights
