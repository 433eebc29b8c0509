"""A formula as it stands at one input of a finite set, with the branches on ``x`` taken."""

from collections.abc import Iterable

from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.arithmetic.interval_evaluator import interval_of
from channelkit.formula.arithmetic.intervals import side_taken
from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import Node, X, constant, in_order, make
from channelkit.formula.graph.operations import BRANCHES


def _answer(branch: str, left: Node, right: Node) -> bool | None:
    """The answer of a comparison of two formulas without ``x``, if it is seen to have just one."""
    if left.has_y or right.has_y:
        return None
    if left.op == right.op == "const":
        return (left.value > right.value) - (left.value < right.value) in BRANCHES[branch]
    with precision(256):
        return side_taken(branch, interval_of(left), interval_of(right))


class _AtInput(Evaluator):
    """Puts a number for ``x``. It visits only the side of a branch that is taken."""

    def __init__(self, x: Exact) -> None:
        super().__init__({X: constant(x)})

    def is_leaf(self, node: Node) -> bool:
        return not node.has_x

    def leaf(self, node: Node) -> Node:
        return node

    def decide(self, node: Node, left: Node, right: Node) -> bool | None:
        return _answer(node.op, left, right)

    def apply(self, node: Node, operands: list[Node]) -> Node:
        return make(node.op, *operands)


class _FormAt(_AtInput):
    """Takes only the branches that choose between formulas in ``y``. The rest keeps its ``x``."""

    def __init__(self, x: Exact) -> None:
        Evaluator.__init__(self, {})
        self._number = _AtInput(x)

    def is_leaf(self, node: Node) -> bool:
        return not (node.has_x and node.has_y)

    def decide(self, node: Node, left: Node, right: Node) -> bool | None:
        if left.has_y or right.has_y:
            return None
        return _answer(node.op, self._number(left), self._number(right))


def at_input(formula: Node, x: Exact) -> Node:
    """The formula in ``y`` alone that holds at this input."""
    found: Node = _AtInput(x)(formula)
    return found


def forms_by_input(formula: Node, inputs: Iterable[Exact]) -> dict[Node, list[Exact]]:
    """Formulas in ``x`` and ``y`` that do not branch on ``x`` alone, and the inputs of each.

    The parts without ``y`` stay as they are, so inputs that differ only there share a form.
    """
    branches = (node for node in in_order([formula]) if node.op in BRANCHES and node.has_y)
    if all(node.args[0].has_y or node.args[1].has_y for node in branches):
        return {formula: list(inputs)}
    forms: dict[Node, list[Exact]] = {}
    for x in inputs:
        forms.setdefault(_FormAt(x)(formula), []).append(x)
    return forms
