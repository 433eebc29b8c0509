"""Proved bounds on one expression in ``x`` over all the inputs."""

import heapq
import itertools
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb

from channelkit.common.deadline import spend
from channelkit.formula.balls import INFINITY, MINUS_INFINITY, ONE, ZERO, above, ball, step_cost
from channelkit.formula.evaluator import Evaluator
from channelkit.formula.exact import End, is_infinite
from channelkit.formula.graph import BRANCHES, Node, X, make, substitute
from channelkit.formula.ranges import Constants, span_of
from channelkit.formula.regions import Region, middle
from channelkit.formula.series import Series, padded
from channelkit.formula.spans import OPERATIONS, UNKNOWN, Span, hull, signs

_FARTHEST = 1e100


class Highest(NamedTuple):
    """``bound`` is at least every value. The value at ``place`` is at least ``reached``."""

    bound: arb
    reached: arb
    place: Fraction
    worst: Fraction  # An input in the cell that gave the bound.


def highest(
    bound: Callable[[End, End], Span],
    inputs: Region,
    enough: Callable[[arb, arb], bool],
    splits: int = 400,
) -> Highest:
    """Halve the cell with the highest bound until ``enough(bound, reached)``, or so many times."""
    heap: list[tuple[arb, int, End, End]] = []
    best, count = (MINUS_INFINITY, middle(*inputs[0])), itertools.count()

    def add(low: End, high: End, *points: End) -> None:
        nonlocal best
        span = bound(low, high)
        heapq.heappush(heap, (-span.high, -next(count), low, high))
        for x in (x for x in points if not is_infinite(x)):
            best = max(best, ((span if low == high else bound(x, x)).low, Fraction(x)))

    for low, high in inputs:
        add(low, high, *{low, high})
    for _ in range(splits):
        top, _, low, high = heap[0]
        cut = middle(low, high)
        if enough(-top, best[0]) or low == high or abs(cut) > _FARTHEST:
            break
        heapq.heappop(heap)
        add(low, cut, cut)
        add(cut, high)
    return Highest(above(-heap[0][0]), *best, middle(*heap[0][2:]))


def tight_span(node: Node, constants: Constants) -> Callable[[End, End], Span]:
    """The range on a cell, sharpened by the slope or, on an infinite cell, by the growth."""

    def bound(low: End, high: End) -> Span:
        spans = [span_of(node, low, high, constants)]
        if is_infinite(high) and low >= 1:
            spans.append(_Growth(Fraction(low), constants).span(node))
        elif is_infinite(low) and high <= -1:
            (mirrored,) = substitute([node], {X: make("neg", X)})
            spans.append(_Growth(-Fraction(high), constants).span(mirrored))
        elif low < high and not (is_infinite(low) or is_infinite(high)):
            cell = ball(low).union(ball(high))
            if (series := padded(Series(cell, 2, constants)(node), 2)) is not None:
                ends = [span_of(node, end, end, constants) for end in (low, high)]
                swing = ZERO if abs(series[1]) > ZERO else abs(series[1]) * cell.rad()
                spans.append(OPERATIONS["add"](hull(*ends), Span(-swing, swing)))
        if all(span is UNKNOWN for span in spans):
            return UNKNOWN
        return Span(max(span.low for span in spans), min(span.high for span in spans))

    return bound


Power = tuple[Fraction, Span]
"""All numbers ``x**k * s`` with ``s`` in the span."""


class _Growth(Evaluator):
    """Values for all ``x`` from ``start >= 1`` on, as powers of ``x``, so the highest one wins."""

    def __init__(self, start: Fraction, constants: Constants) -> None:
        super().__init__({X: (Fraction(1), Span(ONE, ONE))})
        self._start, self._constants = ball(start), constants

    def span(self, node: Node) -> Span:
        return self._in_units(self(node), Fraction(0))

    def _in_units(self, value: Power, unit: Fraction) -> Span:
        power, span = value
        if power == unit:
            return span
        edge = self._start ** ball(power - unit)
        return OPERATIONS["mul"](span, Span(ZERO, edge) if power < unit else Span(edge, INFINITY))

    def is_leaf(self, node: Node) -> bool:
        return not node.has_x

    def leaf(self, node: Node) -> Power:
        return Fraction(0), self._constants.spans(node)

    def decide(self, node: Node, left: Power, right: Power) -> bool | None:
        difference = self._aligned("sub", left, right)[1]
        possible = {-1, 0, 1} if difference is UNKNOWN else signs(difference, Span(ZERO, ZERO))
        true = possible & BRANCHES[node.op]
        return bool(true) if not true or true == possible else None

    def _aligned(self, op: str, first: Power, second: Power) -> Power:
        unit = max(first[0], second[0])
        return unit, OPERATIONS[op](self._in_units(first, unit), self._in_units(second, unit))

    def apply(self, node: Node, operands: list[Any]) -> Power:
        op, (power, span), none = node.op, operands[0], Fraction(0)
        spend(30 * step_cost())
        if op in BRANCHES or max(abs(power.numerator), power.denominator) > _FARTHEST:
            return none, UNKNOWN
        if op in ("add", "sub", "max"):
            return self._aligned(op, *operands)
        if op in ("mul", "div"):
            other = operands[1][0] * (1 if op == "mul" else -1)
            return power + other, OPERATIONS[op](span, operands[1][1])
        if op in ("neg", "abs", "sqrt"):
            return power / (2 if op == "sqrt" else 1), OPERATIONS[op](span)
        if op == "pow" and node.args[1].is_rational:
            return power * node.args[1].value, OPERATIONS[op](span, operands[1][1])
        if op == "log1p":
            op, (power, span) = "log", self._aligned("add", operands[0], (none, Span(ONE, ONE)))
        if op == "log" and power > 0:  # From 1 on, log x lies between 0 and 4 x^(1/4) / e.
            growth = Fraction(1, 4), Span(ZERO, 1.5 * ball(power))
            return self._aligned("add", growth, (none, OPERATIONS[op](span)))
        plain = [self._in_units(value, none) for value in [(power, span), *operands[1:]]]
        return none, OPERATIONS[op](*plain)
