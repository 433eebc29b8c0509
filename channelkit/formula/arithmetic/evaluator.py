"""The walk through a graph that every arithmetic shares."""

import abc
import itertools
from collections.abc import Callable
from typing import Any

from channelkit.common.deadline import paced, spend
from channelkit.formula.graph.nodes import Node
from channelkit.formula.graph.operations import BRANCHES


class Evaluator(abc.ABC):
    """Gives the value of any node in one arithmetic, and remembers it.

    Args:
        known: The values of ``x`` and ``y``, or of any other nodes.
    """

    def __init__(self, known: dict[Node, Any]) -> None:
        self.values = dict(known)

    @abc.abstractmethod
    def leaf(self, node: Node) -> Any:
        """The value of a node that is not computed from its operands."""

    @abc.abstractmethod
    def apply(self, node: Node, operands: list[Any]) -> Any:
        """The value of an operation. A branch gets here if :meth:`decide` could not."""

    def is_leaf(self, node: Node) -> bool:
        return not node.args

    def decide(self, node: Node, left: Any, right: Any) -> bool | None:
        """Which side of a branch is taken, if it is the same one throughout."""
        return None

    def __call__(self, root: Node) -> Any:
        values, stack, known = self.values, [root], len(self.values)
        while stack:
            node = stack[-1]
            if node in values:
                stack.pop()
                continue
            if self.is_leaf(node):
                values[stack.pop()] = self.leaf(node)
                continue
            needed, taken = node.args, None
            if node.op in BRANCHES:
                left, right, yes, no = needed
                if yes is not no and (left not in values or right not in values):
                    stack += (right, left)
                    continue
                taken = yes is no or self.decide(node, values[left], values[right])
                if taken is not None:
                    needed = (yes if taken else no,)
            if missing := [arg for arg in needed if arg not in values]:
                stack += missing
            elif taken is None:
                values[stack.pop()] = self.apply(node, [values[arg] for arg in needed])
            else:
                values[stack.pop()] = values[needed[0]]
        spend(1 + 2 * (len(values) - known))
        return values[root]


def elementwise(function: Callable[..., Any], operands: list[Any], cost: float) -> Any:
    """Apply a function to single values, or to lists of them with one value for each output.

    ``cost`` is the rough time of one call in microseconds, which counts against the deadline.
    """
    if list not in map(type, operands):
        spend(cost)
        return function(*operands)
    columns = (paced(o, cost) if type(o) is list else itertools.repeat(o) for o in operands)
    return list(map(function, *columns))
