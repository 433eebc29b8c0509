"""The logarithm of a product as a sum, which encloses far more tightly than the product does.

The result equals the logarithm wherever each factor is positive. Elsewhere one of its own
logarithms is undefined, so it cannot be mistaken for a value. Spans are the exception, since they
drop a sliver of negative numbers under a logarithm. They need the form ``of_sizes``.

Sums of rational multiples of expressions, in which like terms can cancel exactly.
"""

import functools
from fractions import Fraction

from channelkit.formula.graph.nodes import ONE, TWO, ZERO, Node, constant, fold, make
from channelkit.formula.graph.operations import BRANCHES

_MOST_TERMS = 8

Sum = tuple[Node, dict[tuple[str, Node], Node]]
"""A part without ``x``, and the coefficient of each ``("log", base)`` or ``("is", value)``."""
Combination = dict[Node, Fraction]
"""The multiple of each expression. That of ``ONE`` is the rational constant."""

_MOST_LINEAR_TERMS = 64


def logarithms(entries: list[Node], of_sizes: bool = False) -> list[Node | None]:
    """The logarithm of each entry, or ``None`` where there is nothing to take apart.

    With ``of_sizes``, the absolute value of each factor is taken. The result is then right for a
    positive product of negative factors too.
    """
    sums = fold(entries, _factors, functools.partial(_sum, of_sizes=of_sizes), {})
    return [_node(sums[entry]) if _is_useful(sums[entry]) else None for entry in entries]


def sharpened(log: Node, of_sizes: bool = False) -> Node:
    """A logarithm as a sum, if it was written as the logarithm of a product."""
    return (log.op == "log" and logarithms([log.args[0]], of_sizes)[0]) or log


def _factors(node: Node) -> tuple[Node, ...]:
    if not node.has_x:
        return ()
    if node.op in BRANCHES:
        return node.args[2:]
    if node.op in ("mul", "div"):
        signed = any(arg.op == "const" and not arg.value > 0 for arg in node.args)
        return () if signed else node.args
    return node.args[:1] if node.op in ("pow", "sqrt") else ()


def _sum(node: Node, parts: list[Sum], of_sizes: bool) -> Sum:
    factor = make("abs", node) if of_sizes and node.op != "abs" else node
    if not node.has_x:
        return ZERO if factor is ONE else make("log", factor), {}
    if node.op == "exp":
        return ZERO, {("is", node.args[0]): ONE}
    whole: Sum = ZERO, {("log", factor): ONE}
    if not parts:
        return whole
    if node.op in BRANCHES:
        if not any(map(_is_useful, parts)):
            return whole
        return ZERO, {("is", make(node.op, *node.args[:2], *map(_node, parts))): ONE}
    (fixed, terms), (other_fixed, other_terms) = parts[0], parts[-1]
    if node.op in ("pow", "sqrt"):
        power = node.args[1] if node.op == "pow" else make("div", ONE, TWO)
        if power.has_x:
            return ZERO, {("is", make("mul", power, _node(parts[0]))): ONE}
        scaled = {term: make("mul", power, share) for term, share in terms.items()}
        return ZERO if fixed is ZERO else make("mul", power, fixed), scaled
    op, terms = "add" if node.op == "mul" else "sub", dict(terms)
    for term, share in other_terms.items():
        terms[term] = make(op, terms.get(term, ZERO), share)  # A zero stays: x / x needs x > 0.
    return (make(op, fixed, other_fixed), terms) if len(terms) <= _MOST_TERMS else whole


def _is_useful(total: Sum) -> bool:
    terms = total[1]
    return len(terms) > 1 or any(k == "is" or share is not ONE for (k, _), share in terms.items())


def _node(total: Sum) -> Node:
    node, terms = total
    for (kind, value), share in terms.items():
        term = make("xlogy", share, value) if kind == "log" else make("mul", share, value)
        node = make("add", node, term)
    return node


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
    return total if len(total) <= _MOST_LINEAR_TERMS else {node: Fraction(1)}
