"""The slope of a formula in one of its variables, on a whole rectangle of inputs and outputs.

This is the chain rule in interval arithmetic. A slope is given only if every step on the way has a
finite range and a finite slope. The formula is then Lipschitz continuous in that variable, so the
mean value theorem holds for it, across a kink of ``abs`` or ``max`` too. Otherwise the slope is
``UNKNOWN``.
"""

from collections.abc import Callable

from flint import arb

from channelkit.formula.arithmetic.balls import ONE, ZERO
from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.arithmetic.intervals import (
    ON_INTERVALS,
    UNKNOWN,
    ArbInterval,
    hull,
    side_taken,
    signs,
)
from channelkit.formula.graph.nodes import Node, X, fold
from channelkit.formula.graph.operations import BRANCHES

_add, _sub, _mul, _div = (ON_INTERVALS[name] for name in ("add", "sub", "mul", "div"))
_neg, _exp, _log, _pow = (ON_INTERVALS[name] for name in ("neg", "exp", "log", "pow"))
_ZERO, _HALF, _ONE, _TWO = (ArbInterval.of(number) for number in (0, 0.5, 1, 2))


def _digamma(u: ArbInterval) -> ArbInterval:
    """The derivative of ``loggamma``, which rises on the positive numbers."""
    return ArbInterval(u.low.digamma(), u.high.digamma()) if u.low > ZERO else UNKNOWN


def _bell(u: ArbInterval) -> ArbInterval:
    """The derivative of ``erf``."""
    return _mul(ArbInterval.of(2 / arb.pi().sqrt()), _exp(_neg(_pow(u, _TWO))))


def _sign(u: ArbInterval) -> ArbInterval:
    """The derivative of ``abs``. That of ``log_i0`` lies between this and 0."""
    return ArbInterval(ONE if u.low >= ZERO else -ONE, ONE if u.high > ZERO or u.is_zero else -ONE)


DERIVATIVES: dict[str, Callable[[ArbInterval], ArbInterval]] = {
    "neg": lambda u: _neg(_ONE),
    "abs": _sign,
    "sqrt": lambda u: _div(_ONE, _mul(_TWO, ON_INTERVALS["sqrt"](u))),
    "exp": _exp,
    "expm1": _exp,
    "log": lambda u: _div(_ONE, u),
    "log1p": lambda u: _div(_ONE, _add(_ONE, u)),
    "loggamma": _digamma,
    "log_i0": lambda u: hull(_ZERO, _sign(u)),
    "erf": _bell,
    "erfc": lambda u: _neg(_bell(u)),
    "sin": ON_INTERVALS["cos"],
    "cos": lambda u: _neg(ON_INTERVALS["sin"](u)),
    "tanh": lambda u: _sub(_ONE, _pow(ON_INTERVALS["tanh"](u), _TWO)),
    "atan": lambda u: _div(_ONE, _add(_ONE, _pow(u, _TWO))),
}
"""For a function of one operand, the range of its derivative on a finite interval of its domain."""


def derivative_of_power(base: ArbInterval, exponent: ArbInterval) -> ArbInterval:
    """The range of the derivative of ``base ** exponent`` by the base."""
    return _mul(exponent, _pow(base, _sub(exponent, _ONE)))


class SlopeEvaluator(Evaluator):
    """Gives the range of each node's derivative by ``variable``, which is ``X`` or ``Y``.

    Args:
        range_of: Gives the range of any node on the rectangle.
    """

    def __init__(self, variable: Node, range_of: Callable[[Node], ArbInterval]) -> None:
        super().__init__({variable: _ONE})
        self._by_x, self._range_of = variable is X, range_of
        self._relative: dict[Node, ArbInterval] = {}

    def is_leaf(self, node: Node) -> bool:
        return not (node.has_x if self._by_x else node.has_y)

    def leaf(self, node: Node) -> ArbInterval:
        return _ZERO

    def decide(self, node: Node, left: ArbInterval, right: ArbInterval) -> bool | None:
        return side_taken(node.op, *map(self._range_of, node.args[:2]))

    def apply(self, node: Node, operands: list[ArbInterval]) -> ArbInterval:
        if UNKNOWN in operands:
            return UNKNOWN
        ranges = [self._range_of(arg) for arg in node.args]
        if not (self._range_of(node).is_finite and all(each.is_finite for each in ranges)):
            return UNKNOWN
        slope = self._by_chain_rule(node, ranges, operands)
        return slope if slope.is_finite else UNKNOWN

    def _by_chain_rule(
        self, node: Node, ranges: list[ArbInterval], slopes: list[ArbInterval]
    ) -> ArbInterval:
        op = node.op
        if op in ("add", "sub"):
            return ON_INTERVALS[op](*slopes)
        if op == "log":
            return self._of_log(node.args[0])
        if op == "log1p":
            return self._of_log_of_sum(
                ranges[0], self._of_log(node.args[0]), _ONE, _ZERO, slopes[0]
            )
        if op in DERIVATIVES:
            return _mul(DERIVATIVES[op](ranges[0]), slopes[0])
        if op in BRANCHES:
            # A comparison that the variable does not enter makes no jump along that variable.
            is_fixed = self.is_leaf(node.args[0]) and self.is_leaf(node.args[1])
            return hull(*slopes[2:]) if is_fixed else UNKNOWN
        if op == "max":
            possible = signs(*ranges)
            return (
                hull(*slopes) if {-1, 1} <= possible or possible == {0} else slopes[-1 in possible]
            )
        if op not in ("mul", "div", "xlogy", "pow"):
            return UNKNOWN
        parts = [
            _mul(ranges[0], self._of_log(node.args[1]))
            if op == "xlogy" and k
            else _mul(self._partial(node, k, *ranges), slope)
            for k, slope in enumerate(slopes)
            if not self.is_leaf(node.args[k])
        ]
        return parts[0] if len(parts) == 1 else _add(*parts)

    def _partial(self, node: Node, k: int, a: ArbInterval, b: ArbInterval) -> ArbInterval:
        """The derivative of an operation on ``a`` and ``b``, by its operand number ``k``."""
        if node.op == "mul":
            return a if k else b
        if node.op == "pow":
            if k:
                return _mul(self._range_of(node), _log(a)) if a.low > ZERO else UNKNOWN
            return derivative_of_power(a, b)
        if b.low <= ZERO <= b.high:
            return UNKNOWN
        if node.op == "div":
            return _neg(_div(self._range_of(node), b)) if k else _div(_ONE, b)
        return _log(b)

    def _of_log(self, root: Node) -> ArbInterval:
        """The slope of a node divided by its value, which is the slope of its logarithm.

        As a quotient it would be far too wide for an exponential, since intervals do not see
        that the two rise and fall together. So products and sums are taken apart.
        """
        return fold([root], self._parts, self._log_slope, self._relative)[root]

    def _parts(self, node: Node) -> tuple[Node, ...]:
        if self.is_leaf(node):
            return ()
        if node.op == "sqrt" or (node.op == "pow" and self.is_leaf(node.args[1])):
            return node.args[:1]
        return node.args if node.op in ("add", "mul", "div") else ()

    def _log_slope(self, node: Node, parts: list[ArbInterval]) -> ArbInterval:
        if self.is_leaf(node):
            return _ZERO
        if node.op == "exp":
            return self(node.args[0])
        if node.op == "pow" and self.is_leaf(node.args[0]):
            return _mul(self(node.args[1]), _log(self._range_of(node.args[0])))
        if not parts:
            size = self._range_of(node)
            return _div(self(node), size) if size.low > ZERO or size.high < ZERO else UNKNOWN
        if node.op == "add":
            a, b = map(self._range_of, node.args)
            return self._of_log_of_sum(a, parts[0], b, parts[1], self(node))
        if node.op in ("mul", "div"):
            return _add(*parts) if node.op == "mul" else _sub(*parts)
        return _mul(parts[0], _HALF if node.op == "sqrt" else self._range_of(node.args[1]))

    @staticmethod
    def _of_log_of_sum(
        a: ArbInterval, of_a: ArbInterval, b: ArbInterval, of_b: ArbInterval, slope: ArbInterval
    ) -> ArbInterval:
        """The slope of ``log(a + b)``, from those of ``log a``, of ``log b`` and of ``a + b``."""
        if not (total := _add(a, b)).low > ZERO:
            return UNKNOWN
        if not (of_a.is_finite and of_b.is_finite and a.low >= ZERO <= b.low):
            return _div(slope, total)
        # It is the mean of the two, weighted by a and b. That is linear in the share of a, so it is
        # extreme where the share is.
        least = a.low / (a.low + b.high) if a.low > ZERO else ZERO
        most = a.high / (a.high + b.low) if a.high > ZERO else ZERO
        means = (
            ArbInterval(s * of_a.low + (1 - s) * of_b.low, s * of_a.high + (1 - s) * of_b.high)
            for s in (least, most)
        )
        return hull(*means)
