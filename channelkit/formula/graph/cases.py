"""One formula for finitely many inputs, from a formula for each of them.

The result compares ``x`` with numbers that lie between neighbouring inputs, so it is an ordinary
formula, which a certificate can state. Its value between the inputs means nothing.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import Node, X, constant, fold, make


def by_input(cases: Mapping[Exact, Node]) -> Node:
    """The formula that equals ``cases[x]`` at each of these inputs, as a balanced tree."""

    def among(inputs: Sequence[Exact]) -> Node:
        if all(cases[x] is cases[inputs[0]] for x in inputs):
            return cases[inputs[0]]
        left, right = inputs[: len(inputs) // 2], inputs[len(inputs) // 2 :]
        between = constant((Fraction(left[-1]) + Fraction(right[0])) / 2)
        return make("if<", X, between, among(left), among(right))

    return among(sorted(cases))


def merged_by_input(cases: Mapping[Exact, Node]) -> Node:
    """The same for formulas in ``y``. Those that differ only in their constants share one form.

    ``(y - 1)**2`` and ``(y - 3)**2`` become ``(y - (1 if x < 0.5 else 3))**2``. A proof can then
    evaluate the form for all its inputs at once.
    """
    numbers: dict[tuple[object, ...], int] = {}

    def operands(node: Node) -> tuple[Node, ...]:
        return node.args if node.has_y else ()

    def form(node: Node, parts: list[int]) -> int:
        # A whole exponent is part of the form, because it allows a negative base.
        exponent = node.args[1].value if node.op == "pow" else None
        key = (node.op, exponent if type(exponent) is int else None, *parts) if node.has_y else ()
        return numbers.setdefault(key, len(numbers))

    forms, groups = fold(cases.values(), operands, form, {}), dict[int, list[Exact]]()
    for x, node in cases.items():
        groups.setdefault(forms[node], []).append(x)
    shared = {
        key: _shared_form(inputs, [cases[x] for x in inputs]) for key, inputs in groups.items()
    }
    return by_input({x: shared[forms[node]] for x, node in cases.items()})


def _shared_form(inputs: list[Exact], formulas: list[Node]) -> Node:
    """Walk through formulas of one form side by side, and put a tree wherever they differ."""

    def operands(nodes: tuple[Node, ...]) -> list[tuple[Node, ...]]:
        return list(zip(*(node.args for node in nodes), strict=True)) if nodes[0].has_y else []

    def joined(nodes: tuple[Node, ...], parts: list[Node]) -> Node:
        return (
            make(nodes[0].op, *parts) if parts else by_input(dict(zip(inputs, nodes, strict=True)))
        )

    return fold([tuple(formulas)], operands, joined, {})[tuple(formulas)]
