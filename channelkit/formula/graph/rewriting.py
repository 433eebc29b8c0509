"""Two ways to rewrite a formula so that its enclosures are tighter.

:func:`logarithms` writes the logarithm of a product as the sum of the logarithms of its factors.
The two are equal wherever each factor is positive. Where a factor is negative, its logarithm is
undefined, so a series or a Taylor model of the sum fails. Floats and intervals, however, drop a
logarithm whose coefficient is 0, and intervals ignore an operand's very small negative part (see
``_SLIVER`` in ``intervals``). So intervals need the form ``of_magnitudes``, which takes the
absolute value of each factor.

:func:`collected` writes a formula as a sum of rational multiples of expressions, in which like
terms cancel exactly.
"""

import functools
from fractions import Fraction

from channelkit.formula.graph.nodes import ONE, TWO, ZERO, Node, constant, fold, make
from channelkit.formula.graph.operations import BRANCHES

# A subexpression is left whole if its logarithm, or its linear combination, would have more terms
# than these. Both are heuristics that keep the work in proportion to the size of the formula.
_MOST_TERMS = 8
_MOST_LINEAR_TERMS = 64

Sum = tuple[Node, dict[tuple[str, Node], Node]]
"""A logarithm as a sum: its part without ``x``, and the coefficient of each other term.

The key ``("log", base)`` stands for the term ``log(base)``, and ``("is", value)`` for ``value``.
"""

Combination = dict[Node, Fraction]
"""A linear combination: the coefficient of each expression. That of ``ONE`` is the constant."""


def logarithms(entries: list[Node], of_magnitudes: bool = False) -> list[Node | None]:
    """The logarithm of each entry, or ``None`` where there is nothing to take apart.

    With ``of_magnitudes``, the absolute value of each factor is taken. The result is then right
    for a positive product of negative factors too.
    """
    sums = fold(entries, _factors, functools.partial(_sum, of_magnitudes=of_magnitudes), {})
    return [_node(sums[entry]) if _is_useful(sums[entry]) else None for entry in entries]


def sharpened(log: Node, of_magnitudes: bool = False) -> Node:
    """A logarithm as a sum, if it was written as the logarithm of a product."""
    return (log.op == "log" and logarithms([log.args[0]], of_magnitudes)[0]) or log


def _factors(node: Node) -> tuple[Node, ...]:
    """The operands from whose logarithms that of the node is built; none if it stays whole."""
    if not node.has_x:
        return ()
    if node.op in BRANCHES:
        return node.args[2:]
    if node.op in ("mul", "div"):
        signed = any(arg.op == "const" and not arg.value > 0 for arg in node.args)
        return () if signed else node.args
    return node.args[:1] if node.op in ("pow", "sqrt") else ()


def _sum(node: Node, parts: list[Sum], of_magnitudes: bool) -> Sum:
    """The logarithm of a node, from the logarithms ``parts`` of its :func:`_factors`."""
    factor = make("abs", node) if of_magnitudes and node.op != "abs" else node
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
        scaled = {term: make("mul", power, coefficient) for term, coefficient in terms.items()}
        return ZERO if fixed is ZERO else make("mul", power, fixed), scaled
    op, terms = "add" if node.op == "mul" else "sub", dict(terms)
    for term, coefficient in other_terms.items():
        # A coefficient that cancels to 0 is kept, so that the series of log(x / x) still needs
        # x > 0.
        terms[term] = make(op, terms.get(term, ZERO), coefficient)
    return (make(op, fixed, other_fixed), terms) if len(terms) <= _MOST_TERMS else whole


def _is_useful(total: Sum) -> bool:
    """Whether the sum is anything more than a constant plus one plain logarithm."""
    terms = total[1]
    return len(terms) > 1 or any(k == "is" or share is not ONE for (k, _), share in terms.items())


def _node(total: Sum) -> Node:
    node, terms = total
    for (kind, value), coefficient in terms.items():
        term = (
            make("xlogy", coefficient, value) if kind == "log" else make("mul", coefficient, value)
        )
        node = make("add", node, term)
    return node


def collected(node: Node) -> Node:
    """The same value wherever it is finite, with like terms joined: ``(x + 1) - x`` is 1."""
    total = ZERO
    for term, coefficient in fold([node], _operands, _combination, {})[node].items():
        total = make("add", total, make("mul", constant(coefficient), term))
    return total


def _operands(node: Node) -> tuple[Node, ...]:
    """The operands of a linear operation with rational coefficients; none for any other."""
    scaled = node.op == "mul" and any(arg.is_rational for arg in node.args)
    divided = node.op == "div" and node.args[1].is_rational and node.args[1] is not ZERO
    return node.args if node.op in ("add", "sub", "neg") or scaled or divided else ()


def _combination(node: Node, parts: list[Combination]) -> Combination:
    """A node as a linear combination, from the combinations ``parts`` of its :func:`_operands`."""
    if node.is_rational:
        return {ONE: Fraction(node.value)} if node.value else {}
    if not parts:
        return {node: Fraction(1)}
    if node.op in ("add", "sub"):
        total = dict(parts[0])
        for term, coefficient in parts[1].items():
            total[term] = total.get(term, 0) + (coefficient if node.op == "add" else -coefficient)
    elif node.op == "neg":
        total = {term: -coefficient for term, coefficient in parts[0].items()}
    else:
        number = int(node.args[1].is_rational)
        factor = Fraction(node.args[number].value) ** (1 if node.op == "mul" else -1)
        total = {term: coefficient * factor for term, coefficient in parts[1 - number].items()}
    total = {term: coefficient for term, coefficient in total.items() if coefficient}
    return total if len(total) <= _MOST_LINEAR_TERMS else {node: Fraction(1)}
