"""A formula as a graph of a few operations on exact constants, ``x`` and ``y``.

The same operation on the same operands is one node, so nodes are compared by identity and shared
work is done once. Different nodes may still be equal in value, as ``x + 1`` and ``1 + x`` are.
"""

import math
import operator
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from channelkit.common.deadline import spend
from channelkit.formula.exact import exact, is_infinite
from channelkit.formula.graph.operations import BRANCHES, OPERATIONS

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

# Operations on rationals are done exactly up to this many bits. Beyond it they stay in the graph
# and are enclosed like any other. The limit is a heuristic that keeps exact arithmetic cheap.
_LARGEST_FOLDED = 2000
_RATIONAL: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": Fraction,
    "pow": lambda base, exponent: Fraction(base) ** exponent,
    "neg": operator.neg,
    "abs": abs,
    "max": max,
}


class Node:
    """An operation and its operands, or a leaf: ``x``, ``y``, a constant or a column.

    Attributes:
        value: A constant's int, ``Fraction`` or infinite float. A column, which stands for a
            different constant at each output, has a sequence of nodes, numbers or intervals.
        has_x: Whether it depends on the input.
        has_y: Whether it depends on the output.
    """

    __slots__ = ("__weakref__", "args", "has_x", "has_y", "op", "value")

    def __init__(self, op: str, args: tuple["Node", ...] = (), value: Any = None) -> None:
        self.op, self.args, self.value = op, args, value
        self.has_x, self.has_y = op == "x", op in ("y", "column")
        for arg in args:
            self.has_x |= arg.has_x
            self.has_y |= arg.has_y

    @property
    def is_rational(self) -> bool:
        return self.op == "const" and type(self.value) is not float


X, Y = Node("x"), Node("y")
_NODES: weakref.WeakValueDictionary[Any, Node] = weakref.WeakValueDictionary()


def _shared(op: str, args: tuple[Node, ...]) -> Node:
    """The one node with this operation and these operands, without any simplification."""
    # The ids are safe as a key: the entry lasts only as long as its node, which keeps its operands
    # alive, so no other object can take their ids.
    key = (op, *map(id, args))
    return _NODES.get(key) or _NODES.setdefault(key, Node(op, args))


def constant(number: Any) -> Node:
    """The node of a plain number. A float stands for its binary value."""
    if number != number:
        return UNDEFINED
    if is_infinite(number):
        return _NODES.setdefault(float(number), Node("const", (), float(number)))
    key = (
        number if isinstance(number, int | float) else exact(number, "The constant")
    ).as_integer_ratio()
    return _NODES.get(key) or _NODES.setdefault(
        key, Node("const", (), key[0] if key[1] == 1 else Fraction(*key))
    )


ZERO, ONE, TWO, MINUS_INFINITY = map(constant, (0, 1, 2, -math.inf))
UNDEFINED = _shared("div", (ZERO, ZERO))


def column(values: Sequence[Any]) -> Node:
    """A leaf that stands for ``values[i]`` at the output in position ``i``."""
    return Node("column", (), values)


def idle(branch: str, left: Node, right: Node, value: Node) -> Node:
    """A branch with the same value on both sides, which :func:`make` would drop.

    It keeps a comparison in the graph, so that a user's code can be tested where the answer
    changes.
    """
    return _shared(branch, (left, right, value, value))


def make(op: str, *args: Node) -> Node:
    """The node for an operation, simplified where that changes no value that is defined."""
    first, last = args[0], args[-1]
    if op in BRANCHES:
        if args[2] is last:
            return last
        if first.op == args[1].op == "const":
            sign = (first.value > args[1].value) - (first.value < args[1].value)
            return args[2] if sign in BRANCHES[op] else last
    elif first.is_rational and last.is_rational:
        return _folded(op, args) or _shared(op, args)
    elif op in ("add", "sub"):
        # An infinite constant absorbs a term in x. This removes x from the outermost bin edges of a
        # quantizer, which are infinite.
        if last is ZERO or (is_infinite(first.value) and last.has_x):
            return first
        if first is ZERO or (is_infinite(last.value) and first.has_x):
            return last if op == "add" else make("neg", last)
    elif op == "mul":
        return _product(first, last)
    elif op in ("div", "pow") and last is ONE:
        return first
    elif op == "pow" and last is ZERO:
        return ONE
    elif op == "pow" and type(last.value) is int and last.value % 2 == 0:
        return _shared(op, (_without_abs(first), last))
    elif op == "neg" and first.op == "neg":
        return first.args[0]
    elif op == "neg" and first.op == "const":
        return constant(-first.value)
    return _shared(op, args)


def make_strictly(op: str, *args: Node) -> Node:
    """Like :func:`make`, but the result is undefined wherever an operand that it needs is.

    ``make`` drops the comparison of a branch with equal sides, the base of a power 0, and what is
    added to an infinity. Each is kept here in a term ``0 * atan(operand)``, which is 0 wherever
    the operand has a value, even an infinite one. A product that becomes ``xlogy`` is still 0
    wherever its factor is, even if the logarithm is undefined.
    """
    node, dropped = make(op, *args), tuple[Node, ...]()
    if op in BRANCHES and args[2] is args[3]:
        dropped = args[:2]
    elif (op == "pow" and args[1] is ZERO) or (op in ("add", "sub") and is_infinite(node.value)):
        dropped = args
    for operand in dropped:
        if operand.args:  # A constant, x and y always have a value.
            node = _shared("add", (node, _shared("mul", (ZERO, _shared("atan", (operand,))))))
    return node


def _folded(op: str, args: tuple[Node, ...]) -> Node | None:
    """The exact result of an operation on rationals, or ``None`` unless it is a short rational."""
    if op not in _RATIONAL:
        return None
    values = [arg.value for arg in args]
    size = max(max(abs(v.numerator), v.denominator).bit_length() for v in values)
    if op == "pow":
        size = size * abs(values[1]) if type(values[1]) is int else math.inf
    try:
        return constant(_RATIONAL[op](*values)) if size <= _LARGEST_FOLDED else None
    except ZeroDivisionError:
        return None


def _without_abs(node: Node, depth: int = 4) -> Node:
    """A node with the same absolute value, with ``abs`` removed from its factors.

    Under an even power the sign does not matter, and the kink of ``abs`` would prevent a Taylor
    series. ``depth`` only limits how far down the factors are searched.
    """
    if node.op == "abs":
        return node.args[0]
    if depth and node.op in ("mul", "div", "neg"):
        args = tuple(_without_abs(arg, depth - 1) for arg in node.args)
        return node if args == node.args else _shared(node.op, args)
    return node


def _product(first: Node, last: Node) -> Node:
    if first is last:
        # The enclosure of a square is never negative, while that of a product can be.
        return make("pow", first, TWO)
    for factor, other in ((first, last), (last, first)):
        if factor is ONE:
            return other
        if other.has_x or other.has_y:
            # Python reads -z * z and -0.5 * z * z from the left, which hides the square.
            if factor.op == "neg" and factor.args[0] is other:
                return make("neg", make("pow", other, TWO))
            if factor.op == "mul" and factor.args[1] is other and factor.args[0].is_rational:
                return make("mul", factor.args[0], make("pow", other, TWO))
        if other.op == "log" and other.has_x:
            # These products are 0 where the factor is, by the convention of information theory.
            vanishes = factor is ZERO or (factor.has_y and not factor.has_x)
            if vanishes or factor is other.args[0]:
                return _shared("xlogy", (factor, other.args[0]))
            if factor.op == "neg" and factor.args == other.args:
                return make("neg", _shared("xlogy", other.args * 2))
    return _shared("mul", (first, last))


def fold(
    roots: Iterable[_Key],
    operands: Callable[[_Key], Sequence[_Key]],
    combine: Callable[[_Key, list[_Value]], _Value],
    values: dict[_Key, _Value],
) -> dict[_Key, _Value]:
    """Compute a value for each root, from the leaves up, and return ``values`` with them added.

    The value of a key is ``combine(key, values of operands(key))``, unless ``values`` has it
    already. There is no recursion, because a graph may be deeper than Python's stack.
    """
    stack = list(roots)[::-1]
    while stack:
        key = stack[-1]
        if key in values:
            stack.pop()
            continue
        needed = operands(key)
        if missing := [each for each in needed if each not in values]:
            stack += missing[::-1]
        else:
            spend(5 + 2 * len(needed))
            values[stack.pop()] = combine(key, [values[each] for each in needed])
    return values


def in_order(roots: Iterable[Node]) -> list[Node]:
    """Every node under the roots, each after its operands."""
    # A fold would do, but it is slower, and this is called often.
    order: dict[Node, None] = {}
    stack: list[tuple[Node, Iterator[Node]]] = [(X, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node not in order:
                stack.append((node, iter(node.args)))
                break
        else:
            node = stack.pop()[0]
            if stack:
                order[node] = None
    spend(9 * len(order))
    return list(order)


def substitute(roots: Sequence[Node], replacements: dict[Node, Node]) -> list[Node]:
    """The roots with these nodes, which depend on ``x`` or ``y``, replaced."""
    values = fold(
        roots,
        lambda node: node.args if node.has_x or node.has_y else (),
        lambda node, args: make(node.op, *args) if args else node,
        dict(replacements),
    )
    return [values[root] for root in roots]


def rational_at(node: Node, x: Fraction | float) -> Fraction | None:
    """The value at one input, if rational arithmetic gives it."""
    (value,) = substitute([node], {X: constant(x)})
    return Fraction(value.value) if value.is_rational else None


Step = Sequence[Any]
"""An operation followed by the positions of its operands, or ``"const"`` followed by a number."""


def flatten(roots: Sequence[Node]) -> tuple[list[Step], list[int]]:
    """The graph as a list of steps that name their operands by position, and the roots' places."""
    place = {node: i for i, node in enumerate(in_order(roots))}
    steps: list[Step] = [
        ("const", node.value) if node.op == "const" else (node.op, *(place[a] for a in node.args))
        for node in place
    ]
    return steps, [place[root] for root in roots]


def unflatten(
    steps: Iterable[Step], roots: Iterable[int], maker: Callable[..., Node] = make
) -> list[Node]:
    """The inverse of :func:`flatten`. ``maker`` builds the node of each operation."""
    nodes: list[Node] = []
    for op, *rest in steps:
        if op in OPERATIONS:
            nodes.append(maker(op, *(nodes[i] for i in rest)))
        else:
            nodes.append(constant(rest[0]) if op == "const" else {"x": X, "y": Y}[op])
    return [nodes[i] for i in roots]
