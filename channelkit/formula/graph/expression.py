"""Writing a formula with Python's operators, as the distributions do.

An expression cannot be compared, so code that uses one takes the same path at every input. A user's
law is given a :class:`~channelkit.tracing.symbol.Symbol` instead, which can be compared.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import Node, constant, make


def _operator(op: str, swapped: bool = False) -> Callable[[Any, Any], Any]:
    return lambda self, other: self.combined(op, other, swapped)


class Expression:
    """A node of the graph, with arithmetic."""

    __slots__ = ("node",)

    def __init__(self, node: Node) -> None:
        self.node = node

    def combined(self, op: str, other: object, swapped: bool) -> Any:
        """The result of an operator. If ``swapped``, ``other`` stands on its left."""
        if not isinstance(other, Expression | int | float | Fraction):
            return NotImplemented
        return applied(op, other, self) if swapped else applied(op, self, other)

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", True)

    # Python's default equality and truth value would be the same at every input, and would silently
    # select one branch of the caller's code. So both raise an error.

    def __eq__(self, other: object) -> bool:
        raise TypeError("a formula cannot be compared outside a recording")

    def __bool__(self) -> bool:
        return self != 0

    def __neg__(self) -> "Expression":
        return applied("neg", self)

    def __abs__(self) -> "Expression":
        return applied("abs", self)


Operand = Expression | Exact


def node_of(value: Operand) -> Node:
    return value.node if isinstance(value, Expression) else constant(value)


def expression_like(node: Node, *operands: object) -> Expression:
    """Wrap the node as a ``Symbol`` if one of the operands is one, and else as an ``Expression``.

    A user's code can then go on to compare what one of our functions returns.
    """
    for operand in operands:
        if isinstance(operand, Expression) and type(operand) is not Expression:
            return type(operand)(node)
    return Expression(node)


def applied(op: str, *operands: Operand) -> Expression:
    """Any operation of the table in :mod:`~channelkit.formula.graph.operations`."""
    return expression_like(make(op, *map(node_of, operands)), *operands)


def _function(op: str) -> Callable[..., Expression]:
    return lambda *operands: applied(op, *operands)


exp, expm1, log, log1p = map(_function, ("exp", "expm1", "log", "log1p"))
sqrt, erfc, loggamma, xlogy = map(_function, ("sqrt", "erfc", "loggamma", "xlogy"))
maximum = _function("max")
PI = 4 * applied("atan", 1)


def minimum(a: Operand, b: Operand) -> Expression:
    return -maximum(-a, -b)
