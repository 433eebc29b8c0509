"""Enclosures of a function on a half-line, by short sums of powers and logarithms.

An *expansion* is a sum of terms ``c v^k (log v)^j``, in which each ``c`` is an interval. It
encloses a function if, at every ``v`` from some start on, the function equals that sum for some
choice of each ``c`` from its interval. The choice may differ from one ``v`` to the next, so a
remainder is just one more term. No ``j`` is negative. The pair ``(k, j)`` is the *order* of a term,
and the term of the highest order *leads*. ``docs/proofs/derived-tails.rst`` has the rules.
"""

import functools
from collections.abc import Iterable
from fractions import Fraction

from flint import arb

from channelkit.common.deadline import spend
from channelkit.formula.arithmetic.balls import INFINITY, MINUS_INFINITY, ONE, ZERO, above, ball
from channelkit.formula.arithmetic.intervals import ON_INTERVALS, UNKNOWN, ArbInterval, hull

Order = tuple[Fraction | int, Fraction | int]
Expansion = dict[Order, ArbInterval]
"""The coefficient of each order. The empty expansion is 0."""

CONSTANT: Order = (0, 0)
LOGARITHM: Order = (0, 1)

# Two heuristic limits on the effort. Past the first, the lowest terms are folded into higher ones.
_MOST_TERMS = 6
_LONGEST_EXPONENT = 2**400  # Of the numerator and the denominator of k or j.

_NOTHING = ArbInterval(ZERO, ZERO)
_add, _mul, _neg = ON_INTERVALS["add"], ON_INTERVALS["mul"], ON_INTERVALS["neg"]


class NoEnclosure(Exception):
    """A value may be undefined, or is too complicated to follow."""


def negated(terms: Expansion) -> Expansion:
    return {order: _neg(c) for order, c in terms.items()}


def is_infinity(terms: Expansion) -> bool:
    """Whether the function is nothing but plus infinity, or nothing but minus infinity."""
    c = terms.get(CONSTANT, _NOTHING)
    return bool(c.low == INFINITY or c.high == MINUS_INFINITY)


def leading_order(terms: Expansion) -> Order:
    return max(terms, default=CONSTANT)


def termwise_hull(*expansions: Expansion) -> Expansion:
    """An expansion that encloses these, and every value that lies between two of them."""
    orders = {order for terms in expansions for order in terms}
    return {o: hull(*(terms.get(o, _NOTHING) for terms in expansions)) for o in orders}


class HalfLine:
    """The arithmetic of expansions for all ``v >= start``, where ``start`` is exact."""

    def __init__(self, start: arb) -> None:
        if not start > ONE:  # The rules need log v to be positive.
            raise NoEnclosure
        self.start, self.log_start = start, start.log()
        self.at_start = functools.cache(self._at_start)

    def _at_start(self, order: Order) -> arb:
        """``v^k (log v)^j`` at the start."""
        k, j = order
        return self.start ** ball(k) * (self.log_start ** ball(j) if j else ONE)

    def _peak(self, k: Fraction | int, j: Fraction | int) -> arb:
        """An upper bound on ``v^k (log v)^j``, for an order below that of a constant."""
        # Its logarithm is concave in log v if j > 0, with its maximum at log v = -j / k. If j <= 0
        # it only falls.
        if j > 0 and not self.log_start * ball(-k) >= ball(j):
            return above((ball(Fraction(j) / -k) / arb.const_e()) ** ball(j))
        return above(self.at_start((k, j)))

    def _folded(self, c: ArbInterval, order: Order, into: Order) -> ArbInterval:
        """The coefficient with which a term of a higher order encloses this one."""
        return _mul(c, ArbInterval(ZERO, self._peak(order[0] - into[0], order[1] - into[1])))

    def sum(self, terms: Iterable[tuple[Order, ArbInterval]]) -> Expansion:
        """The expansion of a sum of any terms. Their ``j`` may be negative."""
        total: Expansion = {}
        for (k, j), c in terms:
            spend(10)
            if c is UNKNOWN or any(_is_too_long(exponent) for exponent in (k, j)):
                raise NoEnclosure
            if c.low == INFINITY or c.high == MINUS_INFINITY:
                k, j = CONSTANT  # An infinity stays what it is, whatever multiplies it.
            if j < 0:
                c, j = self._folded(c, (k, j), (k, 0)), 0
            total[k, j] = _add(total[k, j], c) if (k, j) in total else c
        if UNKNOWN in total.values():
            raise NoEnclosure
        if is_infinity(total):
            return {CONSTANT: total[CONSTANT]}  # The sum is that infinity wherever it is defined.
        orders = sorted((order for order, c in total.items() if not c.is_zero), reverse=True)
        while len(orders) > _MOST_TERMS:
            lowest, into = orders.pop(), orders[-1]
            total[into] = _add(total[into], self._folded(total[lowest], lowest, into))
        return {order: total[order] for order in orders}

    def constant(self, c: ArbInterval) -> Expansion:
        return self.sum([(CONSTANT, c)])

    def add(self, first: Expansion, second: Expansion) -> Expansion:
        return self.sum([*first.items(), *second.items()]) if first and second else first or second

    def multiply(self, first: Expansion, second: Expansion) -> Expansion:
        if not all(c.is_finite for terms in (first, second) for c in terms.values()):
            # Term by term, (v - 1) times minus infinity would give both infinities.
            first, second = (self._as_one_term(terms) for terms in (first, second))
        return self.sum(
            ((k + other_k, j + other_j), _mul(c, other_c))
            for (k, j), c in first.items()
            for (other_k, other_j), other_c in second.items()
        )

    def _as_one_term(self, terms: Expansion) -> Expansion:
        return {leading_order(terms): self.leading_factor(terms)}

    def shifted(self, terms: Expansion, k: Fraction | int, j: Fraction | int = 0) -> Expansion:
        """The expansion times ``v^k (log v)^j``."""
        if not (k or j):
            return terms
        return self.sum(((order[0] + k, order[1] + j), c) for order, c in terms.items())

    def without_growth(self, terms: Expansion) -> Expansion:
        """The expansion divided by the ``v^k (log v)^j`` of its leading term."""
        k, j = leading_order(terms)
        return self.shifted(terms, -k, -j)

    def leading_factor(self, terms: Expansion) -> ArbInterval:
        """The range of :meth:`without_growth`. The function has the sign of a value in it."""
        return self.range(self.without_growth(terms))

    def range(self, terms: Expansion) -> ArbInterval:
        """An interval that contains every value."""
        if terms.keys() == {CONSTANT}:
            return terms[CONSTANT]
        return ArbInterval(-self.under_power(negated(terms))[0], self.under_power(terms)[0])

    def under_power(self, terms: Expansion) -> tuple[arb, arb]:
        """Numbers ``top`` and ``p >= 0`` with ``function(v) <= top - p log(v / start)``.

        ``top`` is infinite unless the function is seen to be bounded above.
        """
        top, power = ZERO, ZERO
        rising: tuple[Order, arb] | None = None  # A positive term that a higher one must absorb.
        for order in sorted(terms):
            high = terms[order].high
            if order <= CONSTANT:
                # A term that tends to 0 is at most 0 if it is negative.
                top += high if order == CONSTANT else max(high, ZERO) * self._peak(*order)
                continue
            if rising is not None:
                (k, j), excess = rising
                high = above(high + excess * self._peak(k - order[0], j - order[1]))
            rising = (order, high) if high > ZERO else None
            if high < ZERO:
                # With t = log(v / start) and L = log(start), the term is its value at the start
                # times exp(k t) (1 + t / L)^j. That factor is at least 1 + k t, and for j >= 1 at
                # least 1 + (k + j / L) t.
                (k, j), value = order, high * self.at_start(order)
                top += value
                power -= value * ball(k)
                if j >= 1:
                    power -= high * ball(j) * self.at_start((k, j - 1))
        return INFINITY if rising else above(top), power


def _is_too_long(exponent: Fraction | int) -> bool:
    return max(abs(exponent.numerator), exponent.denominator) > _LONGEST_EXPONENT
