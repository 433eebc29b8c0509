"""Tests on the branches of a log density, and forms of it that have tighter enclosures."""

import functools

from channelkit.formula.graph.nodes import ONE, ZERO, Node, fold, in_order, make, substitute
from channelkit.formula.graph.operations import BRANCHES


def has_moving_break(log: Node) -> bool:
    """Whether some ``abs``, ``max`` or comparison involves both the input and the output."""
    sides = (node.args[:2] for node in in_order([log]) if node.op in ("abs", "max", *BRANCHES))
    return any(any(a.has_x for a in args) and any(a.has_y for a in args) for args in sides)


def may_jump(node: Node) -> bool:
    """Whether the node is a branch whose sides are not seen to agree where it switches."""
    if node.op not in BRANCHES:
        return False
    left, right, *sides = node.args
    yes, no = substitute(sides, {left: right} if left.has_x else {right: left})
    return yes is not no


def exponential(log: Node) -> Node:
    """``exp(log)``, taken inside branches and sums, so that a density of 0 is a plain 0."""

    def operands(node: Node) -> tuple[Node, ...]:
        splits = {"add": node.args, "sub": node.args[:1]} | dict.fromkeys(BRANCHES, node.args[2:])
        return splits.get(node.op, ()) if node.has_x else ()

    def raised(node: Node, parts: list[Node]) -> Node:
        if not parts:
            return _power(node) or (node.args[0] if node.op == "log" else make("exp", node))
        if node.op == "sub":
            return make("mul", parts[0], make("exp", make("neg", node.args[1])))
        return make("mul", *parts) if node.op == "add" else make(node.op, *node.args[:2], *parts)

    return fold([log], operands, raised, {})[log]


def _power(log: Node) -> Node | None:
    """``exp(a log b)`` as ``b ** a``, or ``None`` if the node is not of such a form.

    In place of ``log b`` it may have ``log1p``, or a sum of such terms.
    """
    if log.op == "xlogy":
        return make("pow", log.args[1], log.args[0])
    pairs = [log.args, log.args[::-1]] if log.op == "mul" else []
    if log.op == "div" and log.args[1].is_rational:
        pairs = [(make("div", ONE, log.args[1]), log.args[0])]
    for factor, other in pairs:
        terms = other.args if other.op == "add" else [other]
        if other.has_x and all(term.op in ("log", "log1p") for term in terms):
            bases = (make("add", ONE if t.op == "log1p" else ZERO, t.args[0]) for t in terms)
            return functools.reduce(
                functools.partial(make, "mul"), (make("pow", b, factor) for b in bases)
            )
    return None


def guarded(log: Node) -> Node:
    """The same value, with each side of a branch clamped to where its comparison selects it.

    For example, ``log(y) if 0 < y else c`` becomes ``log(max(y, 0)) if 0 < y else c``. On an
    interval that contains 0, the logarithm then gets no negative operand, and so has an enclosure.
    """
    return fold([log], lambda node: node.args, _guarded, {})[log]


def _guarded(node: Node, args: list[Node]) -> Node:
    if node.op in ("if<", "if<="):
        left, right, yes, no = args
        args = [left, right, _ordered(yes, left, right), _ordered(no, right, left)]
    return make(node.op, *args) if args else node


def _least(first: Node, second: Node) -> Node:
    return make("neg", make("max", make("neg", first), make("neg", second)))


def _ordered(node: Node, small: Node, large: Node) -> Node:
    """A formula that equals ``node`` wherever ``small <= large``, and is clamped elsewhere."""
    gap, negative = make("sub", large, small), make("sub", small, large)
    if not (large.has_x or large.has_y):
        known = {small: _least(small, large)}
        if small.op == "abs":
            known[small.args[0]] = make("max", _least(small.args[0], large), make("neg", large))
    elif not (small.has_x or small.has_y):
        known = {large: make("max", large, small)}
    else:
        known = {gap: make("max", gap, ZERO)}
        known[negative] = make("neg", known[gap])
    return substitute([node], known)[0]
