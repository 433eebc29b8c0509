"""Sums of rational multiples of expressions, in which like terms can cancel exactly."""

from fractions import Fraction

from channelkit.formula.graph.nodes import ONE, ZERO, Node, constant, fold, make

Combination = dict[Node, Fraction]
"""The multiple of each expression. That of ``ONE`` is the rational constant."""

_MOST_TERMS = 64


def collected(node: Node) -> Node:
    """The same value wherever it is finite, with like terms joined: ``(x + 1) - x`` is 1."""
    total = ZERO
    for term, share in fold([node], _operands, _combination, {})[node].items():
        total = make("add", total, make("mul", constant(share), term))
    return total


def _operands(node: Node) -> tuple[Node, ...]:
    scaled = node.op == "mul" and any(arg.is_rational for arg in node.args)
    divided = node.op == "div" and node.args[1].is_rational and node.args[1] is not ZERO
    return node.args if node.op in ("add", "sub", "neg") or scaled or divided else ()


def _combination(node: Node, parts: list[Combination]) -> Combination:
    if node.is_rational:
        return {ONE: Fraction(node.value)} if node.value else {}
    if not parts:
        return {node: Fraction(1)}
    if node.op in ("add", "sub"):
        total = dict(parts[0])
        for term, share in parts[1].items():
            total[term] = total.get(term, 0) + (share if node.op == "add" else -share)
    elif node.op == "neg":
        total = {term: -share for term, share in parts[0].items()}
    else:
        number = int(node.args[1].is_rational)
        factor = Fraction(node.args[number].value) ** (1 if node.op == "mul" else -1)
        total = {term: share * factor for term, share in parts[1 - number].items()}
    total = {term: share for term, share in total.items() if share}
    return total if len(total) <= _MOST_TERMS else {node: Fraction(1)}
