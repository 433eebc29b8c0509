"""A log density split at its breakpoints (kinks and jumps) into smooth pieces.

A smooth piece is an interval of outputs on which the log density has one smooth formula. The split
needs every ``abs``, ``max`` and comparison that involves the output to be linear in it, with a
slope that is proved to have one sign at all inputs. Each breakpoint is then a formula in ``x``.
``docs/proofs/densities.rst`` shows how the pieces are used.
"""

import functools
import math
from typing import NamedTuple

from channelkit.formula.analysis.extremes import highest, tight_interval
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.graph.nodes import (
    MINUS_INFINITY,
    ONE,
    ZERO,
    Node,
    Y,
    constant,
    fold,
    in_order,
    make,
    substitute,
)
from channelkit.formula.graph.operations import BRANCHES
from channelkit.formula.graph.rewriting import collected

_INFINITY = constant(math.inf)
_MOST_STEPS = 200  # A heuristic limit on the pieces examined, which can double at each breakpoint.


class SmoothPiece(NamedTuple):
    """Between the outputs ``low`` and ``high``, the log density equals ``log``.

    The two ends are formulas in ``x``. At no input is ``low`` above ``high``.
    """

    log: Node
    low: Node = MINUS_INFINITY
    high: Node = _INFINITY

    @property
    def moves(self) -> bool:
        return self.low.has_x or self.high.has_x


def smooth_pieces_of(log: Node, inputs: Region) -> list[SmoothPiece] | None:
    """Pieces that do not overlap, outside which the density is 0, or ``None`` if the split fails.

    Call it inside ``balls.precision``.
    """
    order, done, pending = _Order(inputs), list[SmoothPiece](), [SmoothPiece(log)]
    if _first_break(log) is None:
        return pending
    for _ in range(_MOST_STEPS):
        if not pending:
            return [s._replace(high=order.larger(s.high, s.low)) for s in done]
        formula, low, high = pending.pop()
        if (formula := _without_zeros(formula)) is MINUS_INFINITY or order.at_most(high, low):
            continue
        if (node := _first_break(formula)) is None:
            done.append(SmoothPiece(formula, low, high))
            continue
        difference, negative, positive = _sides(node)
        if (crossing := _crossing(difference, order)) is None:
            return None
        root, rises = crossing
        before, after = (
            substitute([formula], {node: side})[0]
            for side in ((negative, positive) if rises else (positive, negative))
        )
        pending.append(SmoothPiece(after, order.larger(low, root), high))
        pending.append(SmoothPiece(before, low, order.smaller(high, root)))
    return None


@functools.lru_cache(maxsize=64)
def has_break(log: Node) -> bool:
    """Whether some ``abs``, ``max`` or comparison involves the output."""
    return _first_break(log) is not None


def _first_break(log: Node) -> Node | None:
    """An ``abs``, ``max`` or branch that switches with the output, and contains no other such."""
    breaks = (node for node in in_order([log]) if node.op in ("abs", "max", *BRANCHES))
    return next((node for node in breaks if any(arg.has_y for arg in node.args[:2])), None)


def _sides(node: Node) -> tuple[Node, Node, Node]:
    """The difference whose sign selects a side, and the sides for a negative and a positive one.

    The value where the difference is 0 is ignored, since a single output does not affect an
    integral.
    """
    if node.op == "abs":
        return node.args[0], make("neg", node.args[0]), node.args[0]
    difference = make("sub", *node.args[:2])
    if node.op == "max":
        return difference, node.args[1], node.args[0]
    yes, no = node.args[2:]
    return difference, yes if -1 in BRANCHES[node.op] else no, no


class _Order:
    """Compares formulas in ``x`` over all the inputs."""

    def __init__(self, inputs: Region) -> None:
        self._inputs, self._constants = inputs, Constants()

    def _stays_below(self, node: Node, strictly: bool) -> bool:
        """Whether the node is proved to be at most 0, or if ``strictly`` below 0, at every input.

        The number of splits is a heuristic. With too few, the answer is only "not proved".
        """
        top = highest(
            tight_interval(collected(node), self._constants),
            self._inputs,
            lambda bound, seen: bool(bound < 0 or seen > 0 or (bound <= 0 and not strictly)),
            splits=24,
        )
        return bool(top.bound < 0 if strictly else top.bound <= 0)

    def sign(self, node: Node) -> int:
        """1 or -1 if it is seen to have that sign at every input, and otherwise 0."""
        if self._stays_below(make("neg", node), strictly=True):
            return 1
        return -1 if self._stays_below(node, strictly=True) else 0

    def at_most(self, first: Node, second: Node) -> bool:
        if {first, second} & {MINUS_INFINITY, _INFINITY}:
            return first is MINUS_INFINITY or second is _INFINITY
        return self._stays_below(make("sub", first, second), strictly=False)

    def larger(self, first: Node, second: Node) -> Node:
        if self.at_most(second, first):
            return first
        return second if self.at_most(first, second) else make("max", first, second)

    def smaller(self, first: Node, second: Node) -> Node:
        return make("neg", self.larger(make("neg", first), make("neg", second)))


def _crossing(difference: Node, order: _Order) -> tuple[Node, bool] | None:
    """The output at which a difference is 0, and whether it rises there.

    ``None`` unless it is linear in the output, with a slope of one sign at all inputs.
    """
    sign = 1
    # A factor without the output does not move the root, so only its sign matters.
    while difference.op in ("mul", "div") and not difference.args[1].has_y:
        difference, sign = difference.args[0], sign * order.sign(difference.args[1])
    line = fold([difference], lambda node: node.args if node.has_y else (), _line, {})[difference]
    if line is None or not (sign := sign * order.sign(line[0])):
        return None
    slope, offset = map(collected, line)
    return collected(make("neg", make("div", offset, slope))), sign > 0


_Line = tuple[Node, Node]
"""The slope in the output, and the value at the output 0."""


def _line(node: Node, parts: list[_Line | None]) -> _Line | None:
    """A node as a linear function of the output, from its operands; ``None`` if it is not one."""
    if not parts:
        return (ONE, ZERO) if node is Y else (ZERO, node)
    lines = [part for part in parts if part is not None]
    if len(lines) < len(parts):
        return None
    if node.op in ("add", "sub", "neg"):
        slope, offset = (make(node.op, *terms) for terms in zip(*lines, strict=True))
        return slope, offset
    if node.op not in ("mul", "div") or (node.args[1].has_y and node.op == "div"):
        return None
    line, factor = (lines[1], node.args[0]) if node.args[1].has_y else (lines[0], node.args[1])
    if factor.has_y:
        return None
    return make(node.op, line[0], factor), make(node.op, line[1], factor)


def _without_zeros(log: Node) -> Node:
    """Drop the terms whose density is plainly 0. If none is left, that gives minus infinity."""

    def simplified(node: Node, args: list[Node]) -> Node:
        if not args:
            return node
        first, op = args[0], node.op
        if (op == "exp" and first is MINUS_INFINITY) or (op == "mul" and ZERO in args):
            return ZERO
        if op == "div" and first is ZERO and args[1] is not ZERO:
            return ZERO
        vanishes = (op == "log" and first is ZERO) or (op == "sub" and first is MINUS_INFINITY)
        if vanishes or (op == "add" and MINUS_INFINITY in args):
            return MINUS_INFINITY
        return make(op, *args)

    return fold([log], lambda node: node.args, simplified, {})[log]
