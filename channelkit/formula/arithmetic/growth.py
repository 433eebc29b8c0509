"""A formula for all large values of one variable ``v``, in the arithmetic of ``expansions``.

Plain intervals give infinity minus infinity for ``v**2 - v``. Here the leading term decides. An
exponential is no sum of powers, so each value has the form ``plain + factor * exp(exponent)``, with
an expansion for each of the three. The logarithm of a mixture, or of ``1 - erf(v)``, then keeps its
rate of decay. ``docs/proofs/derived-tails.rst`` has the rules.

As with intervals, an enclosure holds wherever the formula is defined, and need not show that it is.
"""

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from channelkit.formula.arithmetic.balls import MINUS_INFINITY, ONE, ZERO, ball, fraction
from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.arithmetic.expansions import (
    CONSTANT,
    LOGARITHM,
    Expansion,
    HalfLine,
    NoEnclosure,
    is_infinity,
    leading_order,
    negated,
    termwise_hull,
)
from channelkit.formula.arithmetic.intervals import (
    ON_INTERVALS,
    UNKNOWN,
    ArbInterval,
    hull,
    side_taken,
)
from channelkit.formula.arithmetic.slopes import DERIVATIVES, derivative_of_power
from channelkit.formula.graph.nodes import Node, X
from channelkit.formula.graph.operations import BRANCHES

_ZERO, _ONE, _SHARE = ArbInterval.of(0), ArbInterval.of(1), ArbInterval.of(0, 1)

_OnIntervals = Callable[[ArbInterval], ArbInterval]
_Product = tuple[Expansion, Expansion]
"""A factor and an exponent, which stand for ``factor * exp(exponent)``."""


class Value(NamedTuple):
    """``plain + factor * exp(exponent)``. Without a factor there is no exponential."""

    plain: Expansion
    factor: Expansion = {}  # noqa: RUF012 - no expansion is ever changed
    exponent: Expansion = {}  # noqa: RUF012

    def __neg__(self) -> "Value":
        return Value(negated(self.plain), negated(self.factor), self.exponent)


class Growth:
    """The operations of a formula on values, for all ``v >= start``.

    Each raises ``NoEnclosure`` where intervals would give ``UNKNOWN``.

    Args:
        is_defined: Whether the formula is taken to be defined. A logarithm then ignores the
            negative part of its operand's enclosure.
    """

    def __init__(self, start: arb, is_defined: bool = False) -> None:
        self.line, self._is_defined = HalfLine(start), is_defined

    def number(self, low: ArbInterval | arb | float, high: arb | float | None = None) -> Value:
        return Value(self.line.constant(ArbInterval.of(low, high)))

    # From a value to simpler forms.

    def expansion(self, value: Value) -> Expansion:
        """One expansion, in which a power of ``v`` stands for the exponential."""
        if not value.factor:
            return value.plain
        if self.line.under_power(value.exponent)[0].is_finite():
            return self._plus_power(value.plain, value.factor, value.exponent)
        return self._plus_power({}, *self._as_product(value))  # The exponential may lead.

    def range(self, value: Value) -> ArbInterval:
        return self.line.range(self.expansion(value))

    def sign(self, value: Value) -> ArbInterval:
        """An interval that holds a number with the sign of the value, at every ``v``."""
        factor, exponent = self._as_product(value)
        sign = self.line.leading_factor(factor)
        # The exponential is 0 where its exponent is minus infinity, as in b**v for b = 0.
        return sign if all(c.low.is_finite() for c in exponent.values()) else hull(sign, _ZERO)

    def _plus_power(self, plain: Expansion, factor: Expansion, exponent: Expansion) -> Expansion:
        """``plain + factor * exp(exponent)``, with ``v^k exp(exponent - k log v)`` for the last.

        That holds for any ``k``. One is sought for which the new exponential is bounded above, or
        else bounded away from 0. A falling exponential gets a lower order than ``plain`` has.
        """
        line, k_of_factor = self.line, leading_order(factor)[0]
        choices: list[Fraction | int] = [0]
        if leading_order(exponent) > LOGARITHM:
            is_falling = exponent[leading_order(exponent)].high < ZERO
            below_plain = min(leading_order(plain)[0], 0) - 1
            choices = [below_plain - k_of_factor if is_falling else 2 - k_of_factor, 0]
        elif (slope := exponent.get(LOGARITHM)) is not None:
            end = slope.low if slope.low > ZERO else slope.high
            choices = [fraction(end) if 1e-30 < abs(end) < 1e30 else 0]
        for k in choices:
            rest = line.range(line.add(exponent, line.sum([(LOGARITHM, ArbInterval.of(-k))])))
            if (rest.high if k < -k_of_factor else rest.low).is_finite():
                break
        power = line.sum([((k, 0), ON_INTERVALS["exp"](rest))])
        return line.add(plain, line.multiply(factor, power))

    def _as_product(self, value: Value) -> _Product:
        return self._joined((value.plain, {}), (value.factor, value.exponent))

    def _joined(self, first: _Product, second: _Product) -> _Product:
        """The sum of two products as one. The larger exponential is factored out."""
        line = self.line
        if not (first[0] and second[0]):
            return first if first[0] else second
        gap = line.add(first[1], negated(second[1]))
        ends = line.range(gap)
        if ends.high > -ends.low:
            first, second, gap = second, first, negated(gap)
        if ends.low.is_finite() or ends.high.is_finite():
            return self._plus_power(second[0], first[0], gap), second[1]
        # Either may be the larger. What multiplies it is its own factor, plus a share of the other.
        factors = first[0], second[0], line.add(first[0], second[0])
        return termwise_hull(*factors), termwise_hull(first[1], second[1])

    # Arithmetic.

    def add(self, *values: Value) -> Value:
        plain = functools.reduce(self.line.add, (value.plain for value in values))
        return Value(plain, *functools.reduce(self._joined, (value[1:] for value in values)))

    def sub(self, a: Value, b: Value) -> Value:
        return self.add(a, -b)

    def mul(self, a: Value, b: Value) -> Value:
        if any(is_infinity(u.plain) and not (v.plain or v.factor) for u, v in ((a, b), (b, a))):
            raise NoEnclosure  # Infinity times 0.
        times, parts = self.line.multiply, []
        if b.factor and a.plain:
            parts.append(Value({}, times(a.plain, b.factor), b.exponent))
        if a.factor and b.plain:
            parts.append(Value({}, times(a.factor, b.plain), a.exponent))
        if a.factor and b.factor:
            exponent = self.line.add(a.exponent, b.exponent)
            parts.append(Value({}, times(a.factor, b.factor), exponent))
        return self.add(Value(times(a.plain, b.plain) if a.plain and b.plain else {}), *parts)

    def div(self, a: Value, b: Value) -> Value:
        return self.mul(a, self.power(b, -1))

    def power(self, base: Value, p: Fraction | int) -> Value:
        exponent = ArbInterval.of(p)

        def raised(interval: ArbInterval) -> ArbInterval:
            return ON_INTERVALS["pow"](interval, exponent)

        def slope(interval: ArbInterval) -> ArbInterval:
            return derivative_of_power(interval, exponent)

        if (near := self._near_limit(base, raised, slope)) is not None:
            return near
        factor, growth = self._as_product(base)
        (k, j), rest = leading_order(factor), Value(self.line.without_growth(factor))
        if p < 0 and not self.range(rest).low > ZERO and (size := self.range(base)).low > ZERO:
            return self.number(raised(size))  # The leading coefficient may be 0, as in 1 + x v.
        rest = self._near_limit(rest, raised, slope) or self.number(raised(self.range(rest)))
        terms = self.line.shifted(rest.plain, k * p, j * p)
        if not growth:
            return Value(terms)
        return Value({}, terms, self.line.multiply(growth, {CONSTANT: exponent}))

    def _near_limit(
        self, value: Value, function: _OnIntervals, derivative: _OnIntervals
    ) -> Value | None:
        """``f(c + r) = f(c) + r f'(t)`` for a constant ``c`` and some ``t`` between the two.

        This keeps the way in which ``r`` tends to 0. It is ``None`` unless ``f'`` is nearly
        constant there, since the plain range of ``f`` is then the better enclosure.
        """
        if leading_order(value.plain) > CONSTANT:
            return None
        limit = value.plain.get(CONSTANT, _ZERO)
        rest = value._replace(plain={o: c for o, c in value.plain.items() if o != CONSTANT})
        if not (rest.plain or rest.factor):
            return self.number(function(limit))
        around = hull(limit, ON_INTERVALS["add"](limit, self.range(rest)))
        if not (around.is_finite and function(around).is_finite):
            return None
        slope = derivative(around)
        if not 4 * (slope.high - slope.low) < abs(slope.low):
            return None
        return self.add(self.number(function(limit)), self.mul(rest, self.number(slope)))

    def bounded(self, name: str, value: Value) -> Value:
        """Any function of one operand. It is close only if the operand is bounded."""
        function = ON_INTERVALS[name]
        near = name in DERIVATIVES and self._near_limit(value, function, DERIVATIVES[name])
        return near or self.number(function(self.range(value)))

    def _grows(self, value: Value) -> bool:
        return not self.range(value).is_finite

    # Functions that keep the rate at which their operand grows.

    def exp(self, value: Value) -> Value:
        exponent = self.expansion(value)
        if leading_order(exponent) <= CONSTANT:
            return self.bounded("exp", value)
        return Value({}, {CONSTANT: _ONE}, exponent)

    def expm1(self, value: Value) -> Value:
        return self.sub(self.exp(value), self.number(1))

    def log(self, value: Value) -> Value:
        if (near := self._near_limit(value, self._log_of, DERIVATIVES["log"])) is not None:
            return near
        line, (factor, exponent) = self.line, self._as_product(value)
        (k, j), rest = leading_order(factor), Value(line.without_growth(factor))
        terms = [*exponent.items(), (LOGARITHM, ArbInterval.of(k))]
        if j:
            # log(log v) rises, and lies below its tangent as a function of log v.
            terms.append((CONSTANT, ArbInterval.of(line.log_start.log() * ball(j))))
            terms.append((LOGARITHM, ArbInterval(ZERO, ball(j) / line.log_start)))
        size = self.range(rest)
        near = self._near_limit(rest, self._log_of, DERIVATIVES["log"])
        rest = near or self.number(self._log_of(size))
        total = line.sum([*terms, *rest.plain.items()])
        if size.low > ZERO or not (least := self.range(value).low) > ZERO:
            return Value(total)
        # The leading coefficient may be 0, as in 1 + x v, but the sum has a positive lower bound.
        highest = {order: ArbInterval(c.high, c.high) for order, c in total.items()}
        return Value(termwise_hull(highest, line.constant(ArbInterval.of(least.log()))))

    def _log_of(self, interval: ArbInterval) -> ArbInterval:
        if self._is_defined and interval is not UNKNOWN and interval.high >= ZERO:
            interval = ArbInterval(max(interval.low, ZERO), interval.high)
        return ON_INTERVALS["log"](interval)

    def log1p(self, value: Value) -> Value:
        return self.log(self.add(value, self.number(1)))

    def xlogy(self, a: Value, b: Value) -> Value:
        return self.mul(a, self.log(b)) if a.plain or a.factor else a

    def pow(self, base: Value, exponent: Value) -> Value:
        """A power whose exponent is not one rational number."""
        if self.sign(base).low >= ZERO:
            return self.exp(self.xlogy(exponent, base))
        return self.number(ON_INTERVALS["pow"](self.range(base), self.range(exponent)))

    def sqrt(self, value: Value) -> Value:
        return self.power(value, Fraction(1, 2))

    def abs(self, value: Value) -> Value:
        sign = self.sign(value)
        if sign.low >= ZERO or sign.high <= ZERO:
            return value if sign.low >= ZERO else -value
        factor, exponent = self._as_product(value)
        size = {leading_order(factor): ON_INTERVALS["abs"](sign)}
        return Value({}, size, exponent) if exponent else Value(size)

    def max(self, a: Value, b: Value) -> Value:
        first, second = self.expansion(a), self.expansion(b)
        gap = self.line.range(self.line.add(first, negated(second)))
        if gap.low >= ZERO or gap.high <= ZERO:
            return a if gap.low >= ZERO else b
        if gap.high.is_finite() or gap.low.is_finite():
            larger, excess = (b, gap.high) if gap.high <= -gap.low else (a, -gap.low)
            return self.add(larger, self.number(ZERO, excess))
        return Value(termwise_hull(first, second))

    def either(self, a: Value, b: Value) -> Value:
        """A value that encloses both. Its upper bound is close, at the expense of the lower."""
        if a.factor or b.factor:
            parts = (self.mul(Value({}, *v[1:]), self.number(_SHARE)) for v in (a, b))
            return self.add(Value(termwise_hull(a.plain, b.plain)), *parts)
        for low, high in ((a, b), (b, a)):
            if is_infinity(high.plain):
                continue
            if low.plain.get(CONSTANT, _ZERO).high == MINUS_INFINITY:
                return self.add(high, self.number(MINUS_INFINITY, ZERO))
            gap = self.range(self.sub(low, high))
            if leading_order(low.plain) != leading_order(high.plain) and gap.high.is_finite():
                return self.add(high, self.number(hull(gap, _ZERO)))
        return Value(termwise_hull(a.plain, b.plain))

    def loggamma(self, u: Value) -> Value:
        if not (self._grows(u) and self.range(u).low > ZERO):
            return self.bounded("loggamma", u)
        # Stirling's formula. For u > 0 its remainder lies between 0 and 1 / (12 u).
        main = self.sub(self.mul(self.sub(u, self.number(0.5)), self.log(u)), u)
        remainder = self.div(self.number(ZERO, ONE / 12), u)
        return self.add(main, self.number((2 * arb.pi()).log() / 2), remainder)

    def erfc(self, u: Value) -> Value:
        size = self.range(u)
        if size.is_finite or not (size.low > ZERO or size.high < ZERO):
            return self.bounded("erfc", u)
        if size.high < ZERO:
            return self.sub(self.number(2), self.erfc(-u))
        # For u > 0, erfc(u) is exp(-u^2) / (u sqrt(pi)) times a share from 1 / (1 + 1 / (2 u^2))
        # to 1.
        root = arb.pi().sqrt()
        share = self.number(1 / (1 + 1 / (2 * size.low**2)) / root, 1 / root)
        return self.mul(self.exp(-self.power(u, 2)), self.div(share, u))

    def erf(self, u: Value) -> Value:
        return self.sub(self.number(1), self.erfc(u))

    def tanh(self, u: Value) -> Value:
        if not self._grows(u):
            return self.bounded("tanh", u)
        one = self.number(1)
        return self.sub(one, self.div(self.number(2), self.add(self.exp(self.add(u, u)), one)))

    def exprel(self, u: Value) -> Value:
        size = self.range(u)
        is_far = not size.is_finite and (size.low > ZERO or size.high < ZERO)
        return self.div(self.expm1(u), u) if is_far else self.bounded("exprel", u)

    def log_i0(self, u: Value) -> Value:
        if not self._grows(u := self.abs(u)):
            return self.bounded("log_i0", u)
        if not self.range(u).low >= ONE:
            return self.mul(u, self.number(_SHARE))  # I_0(u) lies between 1 and exp(u).
        # For u >= 1, I_0(u) exp(-u) sqrt(u) lies between 0.99 / sqrt(2 pi) and 1 / sqrt(2), by the
        # two bounds in complex_boxes.py.
        return self.add(u, self.mul(self.log(u), self.number(-0.5)), self.number(-0.93, -0.34))

    def gammaincc(self, shape: Value, z: Value) -> Value:
        ranges, one = (self.range(shape), self.range(z)), self.number(1)
        if not (self._grows(shape) and ranges[0].low > ZERO <= ranges[1].low):
            return self.number(ON_INTERVALS["gammaincc"](*ranges))
        # The lower tail integrates t^(shape - 1) exp(-t) / Gamma(shape) from 0 to z, and there
        # exp(-t) lies between exp(-z) and 1.
        log = self.sub(self.xlogy(shape, z), self.loggamma(self.add(shape, one)))
        return self.sub(one, self.exp(self.sub(log, self.mul(z, self.number(_SHARE)))))


class GrowthEvaluator(Evaluator):
    """Gives each node as a :class:`Value`, for all values of ``variable`` from a start on.

    Args:
        range_of: Gives the range of a node that lacks the variable.

    Attributes:
        latest: The node that was taken up last, and so the cause of any ``NoEnclosure``.
    """

    def __init__(
        self, variable: Node, growth: Growth, range_of: Callable[[Node], ArbInterval]
    ) -> None:
        super().__init__({variable: Value({(1, 0): _ONE})})
        self._by_x, self._growth, self._range_of = variable is X, growth, range_of
        self.latest = variable

    def is_leaf(self, node: Node) -> bool:
        return not (node.has_x if self._by_x else node.has_y)

    def leaf(self, node: Node) -> Value:
        self.latest = node
        return self._growth.number(self._range_of(node))

    def decide(self, node: Node, left: Value, right: Value) -> bool | None:
        self.latest = node
        return side_taken(node.op, self._growth.sign(self._growth.sub(left, right)), _ZERO)

    def apply(self, node: Node, operands: list[Value]) -> Value:
        self.latest, growth = node, self._growth
        if node.op in BRANCHES:
            return growth.either(*operands[2:])
        if node.op == "neg":
            return -operands[0]
        if node.op == "pow" and node.args[1].is_rational:
            return growth.power(operands[0], node.args[1].value)
        if node.op in ("sin", "cos", "sinc", "atan"):
            return growth.bounded(node.op, *operands)
        value: Value = getattr(growth, node.op)(*operands)
        return value
