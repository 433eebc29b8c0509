"""Check channelkit's certificates of channel capacity: ``python checker.py FILE...``

This file needs only Python 3.11 and python-flint, and shares no code with channelkit. It follows
the manual's pages "The certificate format" and "Why the bounds hold". It exits with 0 if all is
proved, 2 for a bad file, 3 if a claim is not proved, and 4 for a kind that it does not cover.

1. Intervals: arithmetic on ranges of numbers.
2. Expressions: every law, cost and bound is a formula in the input x and the output y.
3. Suprema: how a sum of expressions is bounded at every input.
4. Distributions: the named laws and their tails.
5. Integrals: how an integral over the outputs becomes a sum.
6. The proof: the lower and the upper bound.
7. The file: reading it, and printing what was proved.

An ``fmpq`` is an exact fraction. An ``arb`` is a ball that contains the true value. A comparison
of balls is true only if it is certain, and is false for NaN. So each test that a proof relies on
is written in the form "if it is certain that ..., go on".
"""

import sys

if __name__ == "__main__" and __spec__ is None and not sys.flags.safe_path:
    del sys.path[0]  # No file that lies beside this one may stand in for a module.

import hashlib
import heapq
import json
import math
import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from flint import acb, acb_series, arb, arb_poly, arb_series, ctx, fmpq

MAX_BYTES = 2**26
MAX_PLACES = 1100
MAX_OUTPUTS = 2**17
MAX_EXPRESSIONS = 2_000_000
MAX_SPLITS = 3000
MAX_PANELS = 4096
MAX_SHAPE = 2**18  # Above this, Arb's incomplete gamma function can take very long.


class Refusal(Exception):
    """The reason why a file is not accepted."""

    code, verdict = 3, "NOT PROVED"


class BadFile(Refusal):
    code, verdict = 2, "BAD FILE"


class NotCovered(Refusal):
    code, verdict = 4, "NOT COVERED"


def require(condition: object, rule: str) -> None:
    if not condition:
        raise BadFile(rule)


class Clock:
    """Reports long work on standard error, and ends it at the deadline."""

    stage, start, next_report, deadline = "", 0.0, math.inf, math.inf

    @classmethod
    def tick(cls, stage: str = "") -> None:
        cls.stage, now = stage or cls.stage, time.monotonic()
        if now > cls.deadline:
            raise Refusal("The time ran out.")
        if now > cls.next_report:
            print(f"  {now - cls.start:.0f} s: {cls.stage}", file=sys.stderr, flush=True)
            cls.next_report = now + 5


# 1. Intervals ------------------------------------------------------------------------------------

Real: TypeAlias = fmpq | arb
ZERO, ONE, INF, MINUS_INF = fmpq(0), fmpq(1), arb.pos_inf(), arb.neg_inf()
with ctx.workprec(4 * MAX_PLACES):
    PI = arb.pi()
    HALF_PI, MINUS_HALF_PI = PI / 2, PI / -2


class Undefined(Exception):
    """A value may be undefined, so nothing is known about it."""


def up(value: Real) -> Real:
    """An exact number that is at least the value. A fraction stays one unless it is huge."""
    if isinstance(value, fmpq):
        return value if value.height_bits() < 100_000 else arb(value).upper()
    end = value.upper()
    return INF if end.is_nan() else end


def down(value: Real) -> Real:
    if isinstance(value, fmpq):
        return -up(-value)
    end = value.lower()
    return MINUS_INF if end.is_nan() else end


def largest(*values: Real) -> Real:
    best = up(values[0])
    for value in map(up, values[1:]):
        if value >= best:
            best = value
        elif not value <= best:  # A fraction and a binary number can be too close to compare.
            best = max(up(arb(value)), up(arb(best)))
    return best


def least(*values: Real) -> Real:
    return -largest(*[-value for value in values])


class Interval(NamedTuple):
    """The numbers from lo to hi. An infinite end is itself a possible value only if ``closed``."""

    lo: Real
    hi: Real
    closed: bool = False

    def reaches(self, infinity: arb) -> bool:
        return self.closed and infinity in (self.lo, self.hi)

    def is_finite(self) -> bool:
        return not self.closed or self.is_bounded()

    def is_bounded(self) -> bool:
        return self.lo > MINUS_INF and self.hi < INF

    def is_point(self) -> bool:
        return self.lo == self.hi

    def ball(self) -> arb:
        return arb(self.lo).union(arb(self.hi))


def hull(*values: Real, closed: bool = False) -> Interval:
    return Interval(least(*values), largest(*values), closed)


def add(a: Interval, b: Interval) -> Interval:
    if (a.reaches(INF) and b.reaches(MINUS_INF)) or (a.reaches(MINUS_INF) and b.reaches(INF)):
        raise Undefined
    return Interval(down(a.lo + b.lo), up(a.hi + b.hi), a.closed or b.closed)


def multiply(a: Interval, b: Interval) -> Interval:
    for one, other in (a, b), (b, a):
        if not (one.is_finite() or other.lo > 0 or other.hi < 0):
            raise Undefined  # It may be 0 times infinity.
    closed = a.closed or b.closed
    # A product is linear in each factor, so its extremes are at corners. If b keeps its sign, we
    # know at which. This case is here only because it saves half of the time.
    if b.lo >= 0 or b.hi <= 0:
        s, t = (a.lo, a.hi) if b.lo >= 0 else (a.hi, a.lo)
        lo, hi = times(s, b.lo if s >= 0 else b.hi), times(t, b.hi if t >= 0 else b.lo)
        return Interval(down(lo), up(hi), closed)
    return hull(*[times(s, t) for s in a[:2] for t in b[:2]], closed=closed)


def times(s: Real, t: Real) -> Real:
    """The product of two ends. An end at 0 stays there, however far the other one goes."""
    product = s * t
    if isinstance(product, fmpq) or product.is_finite():
        return product
    if s == 0 or t == 0:
        return ZERO
    return INF if (s > 0) == (t > 0) else MINUS_INF


def invert(a: Interval) -> Interval:
    if a.lo > 0 or a.hi < 0:
        return hull(1 / a.lo, 1 / a.hi)
    if a.lo == 0:  # The format gives zero no sign, so 1 / 0 is plus infinity.
        return Interval(down(1 / a.hi) if a.hi > 0 else INF, INF, True)
    return Interval(MINUS_INF, INF, True)


def maximum(a: Interval, b: Interval) -> Interval:
    lo = a.lo if a.lo >= b.lo else b.lo  # Either one is a lower bound.
    return Interval(lo, largest(a.hi, b.hi), a.closed or b.closed)


def square(a: Interval) -> Interval:
    size = Interval(largest(a.lo, -a.hi, ZERO), largest(-a.lo, a.hi), a.closed)
    return Interval(down(times(size.lo, size.lo)), up(times(size.hi, size.hi)), a.closed)


def rising(function: Callable, edge: Real, bottom: Real, top: Real, a: Interval) -> Interval:
    """The range of a function that rises from ``bottom`` at ``edge`` to ``top`` at infinity."""
    if not a.lo >= edge:
        raise Undefined
    ends = [bottom if t == edge else top if t == INF else function(arb(t)) for t in a[:2]]
    lo, hi = down(ends[0]), up(ends[1])
    closed = a.reaches(INF) or (a.lo == edge and bottom == MINUS_INF)
    return Interval(down(bottom) if lo < bottom else lo, up(top) if hi > top else hi, closed)


def wave(function: Callable, slope: Callable | None, a: Interval) -> Interval:
    """The range of sin, cos or sinc, which all stay between -1 and 1."""
    if not a.is_finite():
        raise Undefined
    if slope and slope(a.ball()) != 0:  # It is monotone here.
        values = hull(function(arb(a.lo)), function(arb(a.hi)))
    else:
        values = hull(function(a.ball()))
    return Interval(largest(values.lo, -ONE), least(values.hi, ONE))


def loggamma(a: Interval) -> Interval:
    if not a.lo >= 0:
        raise Undefined
    # It is convex, so it is largest at an end. Its minimum is -0.1214...
    lo = largest(down(a.ball().lgamma()), fmpq(-1, 8))
    return Interval(lo, largest(arb(a.lo).lgamma(), arb(a.hi).lgamma()), a.closed or a.lo == 0)


def gammaincc(a: Interval, b: Interval) -> Interval:
    if not (a.lo > 0 and a.is_finite() and b.lo >= 0):
        raise Undefined
    if not a.hi < MAX_SHAPE:
        return Interval(ZERO, ONE)
    # The chance that a gamma variable of shape a exceeds b rises with a, and falls with b.
    lo, hi = (arb(t).gamma_upper(arb(s), regularized=1) for s, t in [(a.lo, b.hi), (a.hi, b.lo)])
    return Interval(largest(down(lo), ZERO), least(up(hi), ONE))


def xlogy(a: Interval, b: Interval) -> Interval:
    if a.lo == 0 and a.hi == 0:
        return a
    logarithm = RANGES["log"](b)  # Where a is 0 the product is 0, even if this is infinite.
    return multiply(a, logarithm._replace(closed=False))._replace(closed=a.closed or logarithm[2])


def share(w: Interval, log_q: Interval, cap: Interval) -> Interval:
    """The range of w log(w / q), for a w that is known to lie between 0 and ``cap``."""
    ends = [largest(w.lo, ZERO), least(w.hi, cap.hi)]
    if not (ends[0] >= 0 and ends[1] >= 0 and ends[1] < INF and log_q.is_bounded()):
        raise Undefined
    level = log_q.ball()
    values = [ZERO if t == 0 else t * (arb(t).log() - level) for t in ends]
    # It is convex in w, so it is largest at an end. It is least at an end too, unless the range
    # includes w = q / e, where it has its minimum -q / e.
    turn = (level - 1).exp()
    lo = least(*values) if turn < ends[0] or turn > ends[1] else down(-turn)
    return Interval(lo, largest(*values))


RANGES: dict[str, Callable[..., Interval]] = {
    "add": add,
    "mul": multiply,
    "invert": invert,
    "max": maximum,
    "square": square,
    "exp": partial(rising, arb.exp, MINUS_INF, ZERO, INF),
    "log": partial(rising, arb.log, ZERO, MINUS_INF, INF),
    "sqrt": partial(rising, arb.sqrt, ZERO, ZERO, INF),
    "atan": partial(rising, arb.atan, MINUS_INF, MINUS_HALF_PI, HALF_PI),
    "exprel": partial(rising, lambda t: ONE if t == 0 else t.expm1() / t, MINUS_INF, ZERO, INF),
    "erfc_of_minus": partial(rising, lambda t: (-t).erfc(), MINUS_INF, ZERO, 2 * ONE),
    "sin": partial(wave, arb.sin, arb.cos),
    "cos": partial(wave, arb.cos, arb.sin),
    "sinc": partial(wave, arb.sinc, None),
    "loggamma": loggamma,
    "gammaincc": gammaincc,
    "xlogy": xlogy,
    "share": share,
}


# 2. Expressions ----------------------------------------------------------------------------------

Operand: TypeAlias = "Expr | Interval | Real | int"


class Expr:
    """An operation and its operands. Python's operators build larger expressions from these."""

    def __init__(self, op: str, *args: "Expr", value: Any = None) -> None:
        self.op, self.args = op, args
        self.value = value  # The range of a constant, once it is known; or the entries of a table.
        self.has_x: bool = op == "x" or any(arg.has_x for arg in args)
        self.has_y: bool = op == "y" or any(arg.has_y for arg in args)

    def __add__(self, other: Operand) -> "Expr":
        return call("add", self, other)

    def __mul__(self, other: Operand) -> "Expr":
        return call("mul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Expr":
        return self * -1

    def __sub__(self, other: Operand) -> "Expr":
        return self + -lift(other)

    def __rsub__(self, other: Operand) -> "Expr":
        return -self + other

    def __truediv__(self, other: Operand) -> "Expr":
        return self * call("invert", other)

    def __rtruediv__(self, other: Operand) -> "Expr":
        return lift(other) / self

    def __abs__(self) -> "Expr":
        return call("max", call("max", self, -self), 0)

    def __pow__(self, other: Operand) -> "Expr":
        n = rational(lift(other))
        if n is None or n.q != 1 or not 0 < abs(n) < 2**32:
            return exp(call("xlogy", other, self))  # This is undefined for a negative base.
        if n < 0:
            return 1 / self**-n
        if n == 1:
            return self
        return call("square", self ** (n / 2)) if n.p % 2 == 0 else self * self ** (n - 1)


X, Y = Expr("x"), Expr("y")
BUILT: dict[object, Expr] = {}  # Equal expressions are one object, and so are evaluated once.


def lift(value: Operand) -> Expr:
    if isinstance(value, Expr):
        return value
    if isinstance(value, Interval):
        return Expr("const", value=value)
    if isinstance(value, arb):
        return Expr("const", value=hull(value, closed=not value.is_finite()))
    if value not in BUILT:
        BUILT[value] = Expr("const", value=hull(fmpq(value)))
    return BUILT[value]


def call(op: str, *operands: Operand) -> Expr:
    key = op, tuple(map(lift, operands))
    if key not in BUILT:
        require(len(BUILT) < MAX_EXPRESSIONS, "The law is too large for this checker.")
        BUILT[key] = Expr(op, *key[1])
    return BUILT[key]


exp, sqrt, lgamma = partial(call, "exp"), partial(call, "sqrt"), partial(call, "loggamma")


def log(a: Operand) -> Expr:
    return a.args[0] if isinstance(a, Expr) and a.op == "exp" else call("log", a)


def erfc(a: Expr) -> Expr:
    return call("erfc_of_minus", -a)


def branch(relation: str, a: Operand, b: Operand, then: Operand, otherwise: Operand) -> Expr:
    return call("if", call(relation, a, b), then, otherwise)


def total(terms: Sequence[Expr]) -> Expr:
    if len(terms) < 2:
        return terms[0] if terms else lift(0)
    return total(terms[: len(terms) // 2]) + total(terms[len(terms) // 2 :])


def rational(expr: Expr) -> fmpq | None:
    """The value of an expression, if it is plainly a constant fraction."""
    try:
        value = None if expr.has_x or expr.has_y else Ranges(hull(ZERO))(expr)
    except Undefined:
        return None
    exact = value and isinstance(value.lo, fmpq) and isinstance(value.hi, fmpq)
    return value.lo if value and exact and value.is_point() else None


class Undecided(Exception):
    """The comparison in ``args[0]`` can go either way on a cell."""


class Ranges:
    """Encloses expressions for all x in a cell and all y in a panel.

    If ``sides`` is given, the enclosures hold for those x at which the comparisons in it come out
    as it says, and any further comparison of x that is open raises Undecided.
    """

    def __init__(
        self, x: Interval, y: Interval | None = None, sides: dict[Expr, bool] | None = None
    ) -> None:
        self.x, self.sides = x, sides
        self.known = {X: x, Y: y or Interval(MINUS_INF, INF)}

    def __call__(self, expr: Expr) -> Interval:
        if not (expr.has_x or expr.has_y):
            expr.value = expr.value or self.compute(expr)
            return expr.value
        if expr not in self.known:
            self.known[expr] = self.compute(expr)
        return self.known[expr]

    def compute(self, expr: Expr) -> Interval:
        if expr.op == "table":  # A cost that is listed for each of finitely many inputs.
            return hull(expr.value[self.x.lo])
        if expr.op != "if":
            return RANGES[expr.op](*map(self, expr.args))
        if chosen := self.choice(expr):
            return self(chosen)
        a, b = map(self, expr.args[1:])
        return hull(a.lo, a.hi, b.lo, b.hi, closed=a.closed or b.closed)

    def choice(self, expr: Expr) -> Expr | None:
        """The operand that an "if" or a "max" selects throughout, if that is known."""
        if expr.op == "max":
            a, b = map(self, expr.args)
            return expr.args[0] if a.lo >= b.hi else expr.args[1] if b.lo >= a.hi else None
        test, then, otherwise = expr.args
        a, b = map(self, test.args)
        always, never = {
            "<": (a.hi < b.lo, a.lo >= b.hi),
            "<=": (a.hi <= b.lo, a.lo > b.hi),
            "==": (a.hi <= b.lo and a.lo >= b.hi, a.hi < b.lo or a.lo > b.hi),
        }[test.op]
        if always or never:
            return then if always else otherwise
        if self.sides is None or test.has_y or not test.has_x:
            return None
        if test not in self.sides:
            raise Undecided(test)
        return then if self.sides[test] else otherwise


class Rough(Exception):
    """An expression is not known to be smooth."""


# For each operation: its power series, and the operand whose real part must be positive, if any.
# That keeps the operand away from every pole and branch cut, also in the complex plane.
SERIES: dict[str, tuple[Callable, int | None]] = {
    "add": (lambda a, b: a + b, None),
    "mul": (lambda a, b: a * b, None),
    "square": (lambda a: a * a, None),
    "invert": (lambda a: reciprocal(a), None),
    "exp": (lambda a: a.exp(), None),
    "log": (lambda a: a.log(), 0),
    "sqrt": (lambda a: a.sqrt(), 0),
    "atan": (lambda a: arctangent(a), None),
    "exprel": (lambda a: (a.exp() - 1) * reciprocal(a), None),
    "erfc_of_minus": (lambda a: (-a).erfc(), None),
    "sin": (lambda a: a.sin(), None),
    "cos": (lambda a: a.cos(), None),
    "sinc": (lambda a: a.sin() * reciprocal(a), None),
    "loggamma": (lambda a: a.lgamma(), 0),
    "gammaincc": (lambda a, b: upper_gamma(a, b), 1),
    "xlogy": (lambda a, b: a * b.log(), 1),
}
Series: TypeAlias = arb_series | acb_series | arb  # A plain ball stands for a constant.


def coefficient(series: Series, n: int) -> arb | acb:
    if isinstance(series, arb):
        return series if n == 0 else arb(0)
    if series.prec <= n:  # Arb would answer 0 for a term that it has cut off.
        raise Rough
    return series[n]


def reciprocal(a: Series) -> Series:
    if not abs(a[0]) > 0:
        raise Rough
    return a.inv()


def arctangent(a: Series) -> Series:
    if not (abs(a[0].imag) < 1 or a[0].real != 0):  # The cuts run from i and -i to infinity.
        raise Rough
    return a.atan()


def upper_gamma(a: Series, b: Series) -> Series:
    if not (isinstance(a, arb) and 0 < a < MAX_SHAPE):
        raise Rough
    return type(b).gamma_upper(a, b, regularized=1)


class Expansion:
    """Expands expressions in t, with ``start`` + t for x, or for y if ``start`` is complex.

    Each coefficient holds for every point of the ball ``start``. Branches go as ``ranges`` says.
    A result proves that the expression is analytic at those points. Otherwise Rough is raised.
    """

    def __init__(self, ranges: Ranges, start: arb | acb, terms: int) -> None:
        self.ranges, self.in_y = ranges, isinstance(start, acb)
        variable, kind = (Y, acb_series) if self.in_y else (X, arb_series)
        self.known = {variable: kind([start, 1], prec=terms)}

    def __call__(self, expr: Expr) -> Series:
        if expr not in self.known:
            series = self.compute(expr)
            if not coefficient(series, 0).is_finite():
                raise Rough
            self.known[expr] = series
        return self.known[expr]

    def compute(self, expr: Expr) -> Series:
        if not (expr.has_y if self.in_y else expr.has_x):
            return self.ranges(expr).ball()
        if expr.op in ("if", "max"):
            if chosen := self.ranges.choice(expr):
                return self(chosen)
            raise Rough
        if expr.op == "share":
            w, log_q, _ = expr.args
            return self(w) * (self(log(w)) - self(log_q))
        function, positive = SERIES[expr.op]
        operands = [self(arg) for arg in expr.args]
        if positive is not None and not coefficient(operands[positive], 0).real > 0:
            raise Rough
        if all(isinstance(a, arb) for a in operands):  # Branches have led to constants.
            return RANGES[expr.op](*map(hull, operands)).ball()
        return function(*operands)


def factor(expr: Expr, ranges: Ranges, known: dict[Expr, tuple[fmpq, Expr]]) -> tuple[fmpq, Expr]:
    """Write an expression as |x|^k times c, on a cell where |x| >= 1, and return k and c.

    Far out, intervals cannot tell that x^2 outgrows x. They can tell that 1 - 1/x is positive.
    """
    if expr in known or not expr.has_x:
        return known.get(expr, (ZERO, expr))
    k, c, again = ZERO, expr, partial(factor, ranges=ranges, known=known)
    if expr is X:
        k, c = ONE, lift(1 if ranges.x.lo > 0 else -1)
    elif expr.op == "if" and (chosen := ranges.choice(expr)):
        k, c = again(chosen)
    elif expr.op in ("add", "max", "mul"):
        (i, a), (j, b) = map(again, expr.args)
        if expr.op == "mul":
            k, c = i + j, a * b
        else:
            k = max(i, j)
            c = call(expr.op, a * abs(X) ** (i - k), b * abs(X) ** (j - k))
    elif expr.op in ("square", "sqrt", "invert"):
        i, a = again(expr.args[0])
        k, c = i * {"square": 2, "sqrt": ONE / 2, "invert": -1}[expr.op], call(expr.op, a)
    elif expr.op == "log":
        # For u >= 1, log u lies between 0 and 1.5 u^(1/4). The second term is for u < 1.
        i, a = again(sqrt(sqrt(expr.args[0])) * Interval(ZERO, fmpq(3, 2)))
        k = max(i, ZERO)
        c = a * abs(X) ** (i - k) - call("max", -expr, 0) * abs(X) ** -k
    known[expr] = k, c
    return k, c


# 3. Suprema --------------------------------------------------------------------------------------

Cells: TypeAlias = Sequence[Interval]  # A set of inputs. Each end is a fraction, or infinite.
Bound: TypeAlias = Callable[[Interval], Real]  # An upper bound on some function on a cell.


def middle(cell: Interval) -> fmpq:
    if cell.is_bounded():
        return (cell.lo + cell.hi) / 2
    if cell.lo > MINUS_INF:
        return cell.lo + abs(cell.lo) + 1
    return cell.hi - abs(cell.hi) - 1 if cell.hi < INF else ZERO


def supremum(
    bound: Bound, cells: Cells, enough: Callable[[arb, arb], bool], splits: int
) -> tuple[arb, arb]:
    """An upper bound on a function on all cells, and its highest bound at a single point.

    The heap always covers the cells, so its top is a true bound whenever we stop. The cell at the
    top is halved until ``enough`` holds for the two results.
    """
    heap: list[tuple[arb, int, Interval]] = []
    seen, count, new = MINUS_INF, 0, cells
    while True:
        for cell in new:
            Clock.tick()
            value, count = up(arb(bound(cell))), count + 1
            heapq.heappush(heap, (-value, count, cell))
            if cell.is_point():
                seen = max(seen, value)
        top, cell = -heap[0][0], heap[0][2]
        if splits == 0 or top == seen or enough(top, seen):
            return top, seen
        heapq.heappop(heap)
        cut = middle(cell)
        new = [Interval(cell.lo, cut), Interval(cut, cell.hi)]
        if splits % 4 == 0:  # Now and then we try a single point, which may show that we can stop.
            new.append(Interval(cut, cut))
        splits -= 1


def settles(target: Real) -> Callable[[arb, arb], bool]:
    """Stop when the target is proved, or when a single point is above it."""
    return lambda top, seen: top <= target or seen > target


def by_cases(bound: Callable[[Ranges], Real], panel: Interval | None = None) -> Bound:
    """Bound a cell once for each way in which its comparisons can go. Each input takes one."""

    def on(cell: Interval, sides: dict[Expr, bool]) -> Real:
        try:
            return bound(Ranges(cell, panel, sides if len(sides) < 6 else None))
        except (Undefined, Rough):
            return INF
        except Undecided as undecided:
            test = undecided.args[0]
        yes = no = cell
        # If x itself is compared with a fraction, each side needs only its own part of the cell.
        a, b = test.args
        cut = rational(b) if a is X else rational(a) if b is X else None
        if cut is not None and cell.lo <= cut <= cell.hi:
            left, right = Interval(cell.lo, cut), Interval(cut, cell.hi)
            if test.op == "==":
                yes = Interval(cut, cut)
            else:
                yes, no = (left, right) if a is X else (right, left)
        return largest(on(yes, {**sides, test: True}), on(no, {**sides, test: False}))

    return lambda cell: on(cell, {})


def highest(expr: Expr, ranges: Ranges) -> Real:
    """An upper bound on the expression on the cell, which may reach to infinity."""
    best, cell = INF, ranges.x
    with suppress(Undefined):
        best = ranges(expr).hi
    if not cell.is_bounded() and (cell.lo >= 1 or cell.hi <= -1):
        with suppress(Undefined):
            k, c = factor(expr, ranges, {})
            best = least(best, ranges(c * abs(X) ** k).hi)
    return best


def polynomial_bound(polynomial: arb_poly, cell: Interval) -> Real:
    centre = middle(cell)
    if cell.is_point():
        return polynomial(arb(centre))
    shifted = polynomial(arb_poly([centre, 1]))
    return shifted(Interval(cell.lo - centre, cell.hi - centre).ball())


def sum_bound(terms: Sequence[Expr], target: Real, digits: int, ranges: Ranges) -> Real:
    """An upper bound on the sum of the terms on a cell. It is no sharper than the target needs."""
    cell = ranges.x
    if cell.is_point() or not cell.is_bounded():
        return sum((highest(term, ranges) for term in terms), arb(0))
    # By Taylor's theorem a smooth term is its polynomial about the centre, plus t^order times the
    # next coefficient at some point of the cell. Any other term is at most the top of its range.
    order, centre = 3 * digits // 2, middle(cell)
    reach = arb(cell.hi - centre) ** order
    on_cell, at_centre = (Expansion(ranges, x, order + 1) for x in (cell.ball(), arb(centre)))
    negligible = arb(10) ** -digits / len(terms)
    series, rest = arb_series([], prec=order + 1), arb(0)
    for term in terms:
        Clock.tick()
        with suppress(Rough, Undefined):
            remainder = abs(coefficient(on_cell(term), order)) * reach
            if remainder < negligible or remainder < ranges(term).hi - ranges(term).lo:
                series, rest = series + at_centre(term), rest + remainder
                continue
        rest += ranges(term).hi
    if not rest.is_finite():
        return rest
    polynomial = arb_poly([coefficient(series, i) for i in range(order)]) + up(rest)
    offsets = [Interval(cell.lo - centre, cell.hi - centre)]
    return supremum(partial(polynomial_bound, polynomial), offsets, settles(target), 50 * order)[0]


def sum_supremum(
    terms: Sequence[Expr], cells: Cells, target: Real, digits: int, splits: int = MAX_SPLITS
) -> tuple[arb, arb]:
    bound = by_cases(partial(sum_bound, terms, target, digits))
    return supremum(bound, cells, settles(target), splits)


def greatest(expr: Expr, cells: Cells, slack: Real) -> arb:
    """An upper bound on the expression on all cells; if easy, within ``slack`` of its supremum."""
    bound = by_cases(partial(highest, expr))
    return supremum(bound, cells, lambda top, seen: top <= slack + seen, 100)[0]


# 4. Distributions --------------------------------------------------------------------------------

End: TypeAlias = Callable[[Expr], Expr]  # A constant below, or above, a parameter at all inputs.


@dataclass
class Law:
    """A distribution of the output, whose parameters are expressions in x.

    The manual's page "Distributions and their tails" proves each tail, height and size.
    """

    W: Callable[[Expr], Expr]  # The probability or the density of an output.
    outputs: int | Interval | None  # So many counts, a density's support, or None for all counts.
    positive: Sequence[Expr] = ()  # What must be finite and above 0 at every input,
    nonnegative: Sequence[Expr] = ()  # finite and at least 0,
    real: Sequence[Expr] = ()  # or just finite.
    tail: Callable[[Expr, End, End], Expr] | None = None  # R(M), from the cut and the two ends.
    above: Callable[[fmpq], Expr] | None = None  # The probability of exceeding a threshold.
    log_height: Expr | None = None  # An upper bound on the logarithm of the density.
    size: Expr | None = None  # An upper bound on the mean of |y|.
    stated: "Law | None" = None  # A user's formula in this law. That it is a law is a premise.


LINE = Interval(MINUS_INF, INF)


def given(condition: Expr, value: Expr) -> Expr:
    """The value if the condition is positive, and otherwise infinity, which bounds anything."""
    return branch("<", 0, condition, value, INF)


def side(height: Expr, distance: Expr, g: Expr, slope: Expr) -> Expr:
    """The integral of height * exp(-g) from a distance on. A convex g lies above its tangent."""
    return given(distance, given(slope, height * exp(-g) / slope))


def poisson(m: Expr) -> Law:
    def mass(y: Expr, m: Expr) -> Expr:
        return exp(call("xlogy", y, m) - m - lgamma(y + 1))

    def tail(M: Expr, lo: End, hi: End) -> Expr:
        # Outputs above all means are likeliest at the largest, and then fall geometrically.
        return branch("<=", hi(m), M, mass(M, hi(m)) / (1 - hi(m) / (M + 1)), INF)

    return Law(lambda y: mass(y, m), None, nonnegative=[m], tail=tail, size=m)


def binomial(n: Expr, p: Expr) -> Law:
    trials = rational(n)
    if trials is None:
        raise NotCovered("A Binomial whose number of trials is not a constant.")
    require(trials.q == 1 and trials >= 0, "The number of trials must be a whole number.")

    def W(y: Expr) -> Expr:
        ways = lgamma(n + 1) - lgamma(y + 1) - lgamma(n - y + 1)
        return exp(ways + call("xlogy", y, p) + call("xlogy", n - y, 1 - p))

    return Law(W, int(trials.p) + 1, nonnegative=[p, 1 - p])


def negative_binomial(m: Expr, r: Expr) -> Law:
    def W(y: Expr) -> Expr:
        ways = lgamma(y + r) - lgamma(y + 1) - lgamma(r)
        return exp(ways + call("xlogy", y, m) + r * log(r) - (y + r) * log(m + r))

    def tail(M: Expr, lo: End, hi: End) -> Expr:
        # Chernoff's bound: W(y) is at most u^y times the mean of u^-Y.
        growth = (M + lo(r)) / (hi(m) + lo(r))
        u = growth * hi(m) / M
        return given(1 - u, growth ** lo(r) * u**M / (1 - u))

    return Law(W, None, positive=[r], nonnegative=[m], tail=tail, size=m)


def listed(row: Sequence[Expr]) -> Callable[[Expr], Expr]:
    return lambda y: row[int(y.value.lo)]


def categorical(*p: Expr) -> Law:
    mass = total(p)
    return Law(listed([entry / mass for entry in p]), len(p), positive=[mass], nonnegative=p)


def located(m: Expr, s: Expr, log_density: End, above: End, g: End, slope: End, h: fmpq) -> Law:
    """The law of m + s Z. The density of Z is at most h exp(-g(|z|)), and at most 1/2.

    ``slope`` is the derivative of g, and the mean of |Z| is at most 2.
    """

    def tail(M: Expr, lo: End, hi: End) -> Expr:
        distances = (M - hi(m)) / hi(s), (M + lo(m)) / hi(s)
        return total([side(h / lo(s), z, g(z), slope(z) / hi(s)) for z in distances])

    law = Law(lambda y: exp(log_density((y - m) / s) - log(s)), LINE, [s], real=[m], tail=tail)
    law.above = lambda t: above((t - m) / s)
    return replace(law, log_height=-log(2 * s), size=abs(m) + 2 * s)


normal = partial(
    located,
    log_density=lambda z: z**2 / -2 - log(2 * PI) / 2,
    above=lambda z: erfc(z / sqrt(2)) / 2,
    g=lambda z: z**2 / 2,
    slope=lambda z: z,
    h=ONE / 2,
)
logistic = partial(
    located,
    log_density=lambda z: -2 * log(exp(z / 2) + exp(z / -2)),
    above=lambda z: 1 / (1 + exp(z)),
    g=lambda z: z,
    slope=lambda z: lift(1),
    h=ONE,
)
laplace = partial(
    located,
    log_density=lambda z: -abs(z) - log(2),
    above=lambda z: branch("<", z, 0, 1 - exp(z) / 2, exp(-z) / 2),
    g=lambda z: z,
    slope=lambda z: lift(1),
    h=ONE / 2,
)


def log_normal(m: Expr, s: Expr) -> Law:
    """As for all positive outputs, y is the logarithm. Thresholds refer to the output itself."""
    law = normal(m, s)
    law.above = lambda t: erfc((log(t) - m) / s / sqrt(2)) / 2 if t > 0 else lift(1)
    return law


def gamma(m: Expr, r: Expr) -> Law:
    def W(y: Expr) -> Expr:
        return exp(r * log(r) - lgamma(r) + r * (y - log(m) - exp(y) / m))

    def tail(M: Expr, lo: End, hi: End) -> Expr:
        h, u, v = sqrt(hi(r) / 6), M - log(hi(m)), M + log(lo(m))  # h is by Stirling's inequality.
        upper = side(h, u, lo(r) * (exp(u) - 1 - u), lo(r) * (exp(u) - 1))
        return upper + side(h, v, lo(r) * (exp(-v) - 1 + v), lo(r) * (1 - exp(-v)))

    law = Law(W, LINE, [m, r], tail=tail, log_height=log(r / 6) / 2, size=abs(log(m)) + 1 + 1 / r)
    law.above = lambda t: call("gammaincc", r, r * t / m) if t > 0 else lift(1)
    return law


def converter(law: Law, thresholds: Sequence[fmpq]) -> Law:
    """The number of thresholds that lie below the output of a law."""
    if law.above is None:
        raise BadFile("Only a density can have thresholds.")
    above = [lift(1), *map(law.above, thresholds), lift(0)]
    row = [a - b for a, b in pairwise(above)]
    return Law(listed(row), len(row), law.positive, law.nonnegative, law.real)


# For each name: the law, and its number of parameters if that is fixed.
DISTRIBUTIONS: dict[str, tuple[Callable[..., Law], int | None]] = {
    "Poisson": (poisson, 1),
    "Binomial": (binomial, 2),
    "NegativeBinomial": (negative_binomial, 2),
    "Categorical": (categorical, None),
    "Normal": (normal, 2),
    "LogNormal": (log_normal, 2),
    "Logistic": (logistic, 2),
    "Laplace": (laplace, 2),
    "Gamma": (gamma, 2),
}
LEFT_OUT = "StudentT", "Rice", "InverseGaussian", "Beta", "Uniform", "Exponential", "Mixture"


# 5. Integrals ------------------------------------------------------------------------------------

Masses: TypeAlias = Sequence[tuple[fmpq, fmpq]]  # Inputs, each with a weight. The weights sum to 1.
RHO = 3  # The size of the ellipse around a panel.


@dataclass
class Mixture:
    """The weights q(y) of a density: a constant ``level``, plus a mean of the densities W(y|x)."""

    masses: Masses
    level: fmpq

    def log(self, W: Expr, panel: Interval | None = None) -> Interval:
        """The range of log q, where W is the density at one output or on a panel."""
        q = hull(self.level)
        for x, weight in self.masses:
            q = add(q, multiply(hull(weight), Ranges(hull(x), panel)(W)))
        return RANGES["log"](q)

    def log_on_box(self, W: Expr, panel: Interval, box: acb) -> acb:
        """Enclose the analytic continuation of log q from a panel to a box, or raise Rough."""
        centre = acb(arb(middle(panel)))
        parts = [(acb(arb(self.level).log()), acb(0))]  # Each u = log(weight W), and its slope.
        for x, weight in self.masses:
            ranges = Ranges(hull(x), panel)
            if ranges(W).hi == 0:
                continue
            u, on_box = (Expansion(ranges, y, 2)(log(W)) for y in (centre, box))
            parts.append((acb(coefficient(u, 0) + arb(weight).log()), coefficient(on_box, 1)))
        # Take out the largest part. A function differs from its value at the centre by the step
        # times a mean of its slopes, and this form keeps what cancels between two parts.
        u0, slope0 = parts.pop(max(range(len(parts)), key=lambda i: parts[i][0].real.mid()))
        step = box - centre
        rest = sum(((u - u0 + (slope - slope0) * step).exp() for u, slope in parts), acb(1))
        if not rest.real > 0:  # Only then is its logarithm sure to be analytic.
            raise Rough
        return u0 + slope0 * step + rest.log()


def panel_rule(
    W: Expr, q: Mixture, cells: Cells, panel: Interval, digits: int
) -> tuple[int, Real] | None:
    """How many Gauss nodes a panel needs, and their error; or None if it must be halved.

    The error holds at every input, both for the integral of W log(W / q) and for that of W.
    """
    allowed, half = arb(10) ** -(digits + 1), arb((panel.hi - panel.lo) / 2)
    # With no nodes, the error is at most the length times the magnitude of the integrand.
    size = call("max", abs(call("share", W, q.log(W, panel), INF)), W) * (2 * half)
    error, _ = supremum(by_cases(partial(highest, size), panel), cells, settles(allowed), 16)
    if error <= allowed:
        return 0, error
    # The box contains the panel's Bernstein ellipse.
    width, height = (half * (RHO + sign * fmpq(1, RHO)) / 2 for sign in (1, -1))
    box = acb(arb(middle(panel)) + arb(0, up(width)), arb(0, up(height)))
    log_q = q.log_on_box(W, panel, box)

    def size_on_box(ranges: Ranges) -> Real:
        if ranges(W).hi == 0:
            return ZERO
        log_w = acb(coefficient(Expansion(ranges, box, 1)(log(W)), 0))
        return arb(up(log_w.real)).exp() * largest(abs(log_w - log_q), ONE)

    B, _ = supremum(by_cases(size_on_box, panel), cells, lambda top, seen: top < 1000 * seen, 32)
    for n in range(4, 3 * digits // 2 + 8, 4):
        # Trefethen, Approximation Theory and Approximation Practice, theorem 19.3.
        error = 64 * half * B * arb(RHO) ** (2 - 2 * n) / (15 * (RHO**2 - 1))
        if error <= allowed:
            return n, error
    return None


@cache
def gauss_rule(n: int, precision: int) -> list[tuple[arb, arb]]:
    with ctx.workprec(precision):
        return [arb.legendre_p_root(n, j, weight=True) for j in range(n)]


class Sum(NamedTuple):
    """Stands for the kept outputs: the terms that add up to D(W_x || q), and to their mass."""

    divergence: list[Expr]
    mass: list[Expr]
    error: Real  # Each sum is within this of the true value, at every input.


def integrate(law: Law, q: Mixture, cells: Cells, kept: Interval, digits: int) -> Sum:
    divergence: list[Expr] = []
    mass: list[Expr] = []
    total_error, panels = arb(0), [kept]
    for count in range(2 * MAX_PANELS):
        if not panels:
            return Sum(divergence, mass, up(total_error))
        panel = panels.pop()
        centre, half = middle(panel), (panel.hi - panel.lo) / 2
        Clock.tick(f"integrating: panel {count}, near y = {arb(centre).str(6, radius=False)}")
        try:
            rule = panel_rule(law.W(Y), q, cells, panel, digits)
        except (Rough, Undefined):
            rule = None
        if rule is None:
            if half < arb(10) ** (-2 * digits):
                break
            panels += [Interval(panel.lo, centre), Interval(centre, panel.hi)]
            continue
        total_error += rule[1]
        for node, weight in gauss_rule(rule[0], ctx.prec):
            W = law.W(lift(centre + half * node))
            divergence.append(call("share", W, q.log(W), INF) * (half * weight))
            mass.append(W * (half * weight))
    place = arb(centre).str(6, radius=False)
    raise NotCovered(f"A density with a pole, or a kink or jump that moves, near y = {place}.")


# 6. The proof ------------------------------------------------------------------------------------

Matrix: TypeAlias = list[dict[int, fmpq]]  # For each row, its positive entries by column.


@dataclass
class Claim:
    """A certificate that has been read. The two bounds are in nats."""

    lower: arb
    upper: arb
    digits: int  # Errors below 10^-digits do not matter.
    inputs: Cells
    costs: list[tuple[Expr, fmpq, fmpq]]  # Each cost, with its budget and its multiplier.
    p: Masses
    q: list[fmpq]  # The output weights, as the file has them.
    mixture: Masses = field(default_factory=list)
    cut: int = 0
    floor: fmpq = ZERO
    window: Interval | None = None

    def penalty(self) -> Expr:
        return total([(cost - budget) * mu for cost, budget, mu in self.costs if mu > 0])


def prove_feasible(claim: Claim) -> None:
    for k, (cost, budget, _) in enumerate(claim.costs):
        spent = hull(ZERO)
        for x, weight in claim.p:
            spent = add(spent, multiply(hull(weight), Ranges(hull(x))(cost)))
        if not spent.hi <= budget:
            raise Refusal(f"The input distribution is not shown to meet budget {k + 1}.")


def prove_lower(claim: Claim, information: Real) -> None:
    if not (claim.lower <= 0 or claim.lower <= information):  # Information is never negative.
        raise Refusal("The lower bound is above what the witness is shown to achieve.")


def prove_upper(score: Real, target: Real, where: str) -> None:
    if not score <= target:
        excess = arb(score - target).str(3, radius=False) if score < INF else "an unknown amount"
        raise Refusal(f"The upper bound may be too low {where}, by up to {excess} in nats.")


def prove_matrix(claim: Claim, rows: Matrix) -> None:
    def divergence(row: dict[int, fmpq], q: Sequence[Real]) -> arb:
        Clock.tick("summing over the rows")
        return sum((w * (arb(w) / q[y]).log() for y, w in row.items()), arb(0))

    pW = [arb(0)] * len(claim.q)
    for x, weight in claim.p:
        for y, w in rows[int(x)].items():
            pW[y] += weight * w
    prove_lower(claim, sum((weight * divergence(rows[int(x)], pW) for x, weight in claim.p), arb()))
    # C <= max over x of [D(W_x || q) - penalty(x)] + log N, where N is the sum of q.
    target, penalty = claim.upper - sum(map(arb, claim.q), arb(0)).log(), claim.penalty()
    for x, row in enumerate(rows):
        score = divergence(row, claim.q) - Ranges(hull(fmpq(x)))(penalty).lo
        prove_upper(score, target, f"at row {x}")


def prove_domains(law: Law, inputs: Cells) -> None:
    """With its parameters in their domains, a named law is a distribution at every input."""

    def violation(ranges: Ranges) -> Real:
        fine = all(ranges(a).is_finite() for a in [*law.positive, *law.nonnegative, *law.real])
        fine = fine and all(ranges(a).lo > 0 for a in law.positive)
        return ZERO if fine and all(ranges(a).lo >= 0 for a in law.nonnegative) else ONE

    if not supremum(by_cases(violation), inputs, settles(ZERO), MAX_SPLITS)[0] <= 0:
        raise Refusal("A parameter of the distribution is not shown to stay in its domain.")


def keeps_all(law: Law, cut: int) -> bool:
    return isinstance(law.outputs, Interval) and -cut <= law.outputs.lo <= law.outputs.hi <= cut


def tail_bound(law: Law, cells: Cells, cut: int, digits: int) -> Real:
    """R(M): an upper bound on the sum or integral of sup_x W(y|x) beyond the cut."""
    if isinstance(law.outputs, int):
        slack = arb(10) ** -digits / law.outputs
        rest = (greatest(law.W(lift(y)), cells, slack) for y in range(cut, law.outputs))
        return up(sum(rest, arb(0)))
    if keeps_all(law, cut):
        return ZERO

    @cache
    def hi(a: Expr) -> Expr:
        return lift(greatest(a, cells, fmpq(1, 10**12)))

    def lo(a: Expr) -> Expr:
        return call("max", -hi(-a), 0) if a in law.positive else -hi(-a)

    assert law.tail
    try:
        return Ranges(hull(ZERO))(law.tail(lift(cut), lo, hi)).hi
    except Undefined:
        return INF


def probe_premises(claim: Claim, mass: list[Expr], tail: Real) -> None:
    """Look for an input at which a user's formula is no distribution, or its tail bound is false.

    A claim with a false premise says nothing. Finding no such input does not prove the premises.
    """
    Clock.tick("testing the premises")
    negated, points = [-term for term in mass], [hull(x) for x, _ in claim.p]
    tests = [(mass, ONE), (negated, tail - 1)]  # 1 - R(M) <= the kept mass <= 1.
    tests += [([-term], ZERO) for term in mass if term.op != "exp" and not claim.mixture]
    for cells, slack in (points, fmpq(10) ** (5 - claim.digits)), (claim.inputs, fmpq(2, 10**8)):
        for terms, limit in tests:
            if sum_supremum(terms, cells, limit + slack, 12, splits=200)[1] > limit + slack:
                raise Refusal("A premise fails: the law is no distribution, or its tail is false.")


def count(law: Law, q: Sequence[Operand]) -> Sum:
    row = [law.W(lift(y)) for y in range(len(q))]
    return Sum([call("share", w, log(weight), 1) for w, weight in zip(row, q, strict=True)], row, 0)


def prove_law(claim: Claim, law: Law) -> None:
    Clock.tick("bounding the parameters and the tail")
    prove_domains(law, claim.inputs)
    inside, digits, M = [claim.window] if claim.window else claim.inputs, claim.digits, claim.cut
    points = [hull(x) for x, _ in claim.p]
    tail = tail_bound(law, inside, M, digits)
    if not tail < INF:
        raise Refusal("The outputs beyond the cut have no finite tail bound.")

    # The lower bound is the mean of D(W_x || q) under p, on the kept outputs, for any q >= pW.
    # Leaving outputs out only lowers it, since by Jensen's inequality each has a share >= 0.
    # For the upper bound, q is sup_x W(y|x) beyond the cut. The terms there are then at most 0,
    # and add at most the tail bound to N, the total mass of q.
    if isinstance(law.outputs, Interval):
        kept = Interval(max(law.outputs.lo, fmpq(-M)), min(law.outputs.hi, fmpq(M)))
        level = claim.floor / (kept.hi - kept.lo)
        for_lower = for_upper = integrate(law, Mixture(claim.mixture, level), inside, kept, digits)
        if claim.mixture != claim.p:
            for_lower = integrate(law, Mixture(claim.p, level), points, kept, digits)
        N = 1 + claim.floor + arb(tail)
    else:
        for_upper, tiny = count(law, claim.q), fmpq(10) ** -digits / M
        pW = Mixture(claim.p, tiny)  # The level keeps q from 0.
        for_lower = count(law, [exp(pW.log(W)) for W in for_upper.mass])
        N = sum(map(arb, claim.q), arb(tail))

    if law.stated is law:
        probe_premises(claim, for_upper.mass, tail)
    elif law.stated and isinstance(law.stated.outputs, int):  # It is the first stage of a cascade.
        probe_premises(claim, count(law.stated, [1] * law.stated.outputs).mass, ZERO)

    information = -arb(for_lower.error)
    for x, weight in claim.p:
        Clock.tick("proving the lower bound")
        ranges = Ranges(hull(x))
        information += weight * sum((arb(ranges(t).lo) for t in for_lower.divergence), arb(0))
    prove_lower(claim, information)

    # C <= sup over x of [D(W_x || q) - penalty(x)] + log N. A window adds the mass f to q.
    target = claim.upper - (N + claim.floor if claim.window else N).log()
    if claim.window:
        prove_outside(claim, claim.window, law, down(target))
    Clock.tick(f"proving the upper bound: {len(for_upper.divergence)} terms at every input")
    terms, target = [*for_upper.divergence, -claim.penalty()], down(target - for_upper.error)
    # The heaviest point of p is tried by itself, because a false bound tends to fail there.
    heaviest, _ = max(claim.p, key=lambda mass: mass[1])
    score, _ = sum_supremum(terms, [hull(heaviest), *inside], target, digits)
    prove_upper(score, target, "for this witness")


def prove_outside(claim: Claim, window: Interval, law: Law, target: Real) -> None:
    """Bound the inputs outside the window by D(W_x || f c), for a c of mass 1 that falls slowly."""
    if law.log_height and law.size:
        # With c(y) = 1 / (2 (1 + |y|)^2), it is E log W + log(2 / f) + 2 E log(1 + |Y|).
        far = law.log_height + log(2 / claim.floor) + 2 * log(1 + law.size)
    else:
        # With c(y) = 1 / ((y + 1)(y + 2)), it is at most log(1 / f) + 2 E log(2 + Y), as W <= 1.
        # Jensen's inequality moves the mean inside. No count exceeds the number of outputs.
        far = log(1 / claim.floor) + 2 * log(lift(law.size or law.outputs) + 2)
    inputs = claim.inputs[0]
    sides = Interval(inputs.lo, window.lo), Interval(window.hi, inputs.hi)
    Clock.tick("proving the upper bound outside the window")
    if outside := [cell for cell in sides if not (cell.is_point() or is_ruled_out(claim, cell))]:
        score, _ = sum_supremum([far - claim.penalty()], outside, target, 12)
        prove_upper(score, target, "outside the window")


def is_ruled_out(claim: Claim, side: Interval) -> bool:
    """No feasible input has mass where a cost passes a budget that it is nowhere below."""
    rooms = ([budget - cost] for cost, budget, _ in claim.costs)
    return any(
        sum_supremum(room, claim.inputs, ZERO, 12, splits=100)[0] <= 0
        and sum_supremum(room, [side], -fmpq(1, 10**30), 12, splits=100)[0] < 0
        for room in rooms
    )


# 7. The file -------------------------------------------------------------------------------------

Json: TypeAlias = Any
DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]+))?")


def brief(value: Json, length: int = 60) -> str:
    """A value as one line of ASCII, so that no text in a file can pass for a line of ours."""
    text = json.dumps(value)
    return text if len(text) <= length else text[:length] + "..."


def parse(data: bytes) -> Json:
    def unique(pairs: list[tuple[str, Json]]) -> Json:
        require(len(dict(pairs)) == len(pairs), "A key is repeated.")
        return dict(pairs)

    def numeral(kind: type, text: str) -> Json:
        require(len(text) <= 4000, "A number has more than 4,000 characters.")
        require(kind is int or math.isfinite(float(text)), f"{text[:30]} is not a finite float64.")
        return kind(text)

    require(len(data) <= MAX_BYTES, "The file is larger than 64 MiB.")
    whole, real = partial(numeral, int), partial(numeral, float)
    try:
        text = data.decode("utf-8-sig")
        return json.loads(
            text, object_pairs_hook=unique, parse_int=whole, parse_float=real, parse_constant=real
        )
    except (ValueError, RecursionError) as error:
        raise BadFile(f"It is not JSON in UTF-8: {error}.") from None


def fields(value: Json, keys: str, optional: str = "") -> list[Json]:
    """The values of an object that has just these keys. A missing optional one is None."""
    names = f"{keys} {optional}".split()
    require(isinstance(value, dict), f"Expected an object with the keys: {keys}.")
    for key in [*keys.split(), *value]:
        require(key in value, f"The key {brief(key)} is missing.")
        require(key in names, f"The key {brief(key)} is not allowed beside: {keys}.")
    return [value.get(name) for name in names]


def items(value: Json, at_least: int = 0, exactly: int | None = None) -> list[Json]:
    if not isinstance(value, list) or len(value) < at_least or exactly not in (None, len(value)):
        length = f"{at_least} or more" if exactly is None else exactly
        raise BadFile(f"Expected a list of length {length}, not {brief(value)}.")
    return value


def integer(value: Json, lo: int, hi: int, what: str) -> int:
    if type(value) is not int or not lo <= value <= hi:
        raise BadFile(f"{what} must be an integer from {lo} to {hi}, not {brief(value)}.")
    return value


def decimal(text: Json) -> fmpq:
    match = isinstance(text, str) and len(text) <= 4000 and DECIMAL.fullmatch(text.strip())
    if not match or abs(int(match[4] or 0)) > 3000:
        raise BadFile(f"{brief(text)} is not a decimal in quotes, or is too long.")
    sign, whole, fraction, exponent = match.groups("")
    return int(sign + whole + fraction) * fmpq(10) ** (int(exponent or 0) - len(fraction))


def number(value: Json) -> fmpq:
    if type(value) in (int, float):
        return fmpq(*value.as_integer_ratio())
    if not (isinstance(value, str) and "/" in value):
        return decimal(value)
    numerator, denominator = map(decimal, value.split("/", 1))
    require(denominator != 0, "A number divides by 0.")
    return numerator / denominator


def extended(value: Json) -> Real:
    return INF if value == "inf" else MINUS_INF if value == "-inf" else number(value)


def signed(value: Json, what: str, zero: bool = False) -> fmpq:
    result = number(value)
    require(result > 0 or (zero and result == 0), f"{what} must be {'>= 0' if zero else '> 0'}.")
    return result


def read_interval(value: Json) -> Interval:
    lo, hi = map(extended, items(fields(value, "interval")[0], exactly=2))
    require(lo <= hi and lo < INF and hi > MINUS_INF, f"The interval {brief(value)} is empty.")
    return Interval(lo, hi)


def read_set(value: Json) -> Cells:
    if not (isinstance(value, dict) and "points" in value):
        return [read_interval(value)]
    return [Interval(x, x) for x in map(number, items(fields(value, "points")[0], 1))]


def read_thresholds(value: Json) -> list[fmpq]:
    thresholds = [number(t) for t in items(value)]
    require(all(a < b for a, b in pairwise(thresholds)), "Thresholds must increase.")
    return thresholds


def x_log_y(a: Expr, b: Expr) -> Expr:
    if a is b or a is -b:  # Intervals would not see that b log b tends to 0. The root needs b >= 0.
        return branch("<", b, 0, sqrt(b), call("share", b, 0, INF) * (1 if a is b else -1))
    return call("xlogy", a, b)


# The operations of the format: how many operands each has, and what it is in our own operations.
OPERATIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{op: (1, partial(call, op)) for op in ("exp", "sqrt", "exprel", "loggamma", "atan")},
    **{op: (1, partial(call, op)) for op in ("sin", "cos", "sinc")},
    **{op: (2, partial(call, op)) for op in ("add", "max", "gammaincc")},
    **{f"if{relation}": (4, partial(branch, relation)) for relation in ("<", "<=", "==")},
    "neg": (1, lambda a: -a),
    "abs": (1, abs),
    "sub": (2, lambda a, b: a - b),
    "mul": (2, lambda a, b: a**2 if a is b else a * b),
    "div": (2, lambda a, b: a / b),
    "pow": (2, pow),
    "expm1": (1, lambda a: exp(a) - 1),
    "log": (1, log),
    "log1p": (1, lambda a: log(1 + a)),
    "xlogy": (2, x_log_y),
    "erf": (1, lambda a: 1 - erfc(a)),
    "erfc": (1, erfc),
    "tanh": (1, lambda a: 1 - 2 / (exp(2 * a) + 1)),
}


def read_formula(value: Json, length: int | None, y: Expr | None = None) -> list[Expr]:
    steps, values = fields(value, "steps values")
    built: list[Expr] = []

    def earlier(position: Json) -> Expr:
        return built[integer(position, 0, len(built) - 1, "The position of a step")]

    Clock.tick()
    for step in items(steps):
        op, *operands = items(step, 1)
        if op == "const" and len(operands) == 1:
            built.append(lift(extended(operands[0])))
        elif step == ["x"] or (step == ["y"] and y):
            built.append(y if y and op == "y" else X)
        elif isinstance(op, str) and op in OPERATIONS and len(operands) == OPERATIONS[op][0]:
            built.append(OPERATIONS[op][1](*map(earlier, operands)))
        elif op == "log_i0":
            raise NotCovered("The operation log_i0.")
        else:
            raise BadFile(f"The step {brief(step)} is not allowed here.")
    return [earlier(position) for position in items(values, 1, length)]


def kind_of(value: Json) -> str:
    require(isinstance(value, dict) and isinstance(value.get("kind"), str), "A kind is missing.")
    return value["kind"]


def read_matrix(value: Json) -> tuple[Matrix, int]:
    """The rows, each divided by its sum, and the number of columns."""
    if kind_of(value) == "matrix":
        _, rows = fields(value, "kind rows")
        width = len(items(items(rows, 1)[0], 1))
        entries: Iterable[Iterable] = (enumerate(items(row, exactly=width)) for row in rows)
    else:
        kind, width, rows = fields(value, "kind outputs rows")
        require(kind == "sparse", "Expected a matrix.")
        integer(width, 1, MAX_BYTES, "outputs")
        entries = items(rows, 1)
        for row in entries:
            last = -1
            for y, w in (items(pair, exactly=2) for pair in items(row)):
                last = integer(y, last + 1, width - 1, "The next column")
                require(type(w) is float or (type(w) is int and w <= 2**53), "Bad sparse entry.")
    matrix = []
    for row in entries:
        Clock.tick("reading the matrix")
        weights = {y: signed(w, "An entry", zero=True) for y, w in row}
        mass = sum(weights.values())
        require(mass > 0, "A row is all zeros.")
        matrix.append({y: w / mass for y, w in weights.items() if w > 0})
    return matrix, width


def read_peak(peak: Json, symmetric: bool, inputs: Json = None) -> Cells:
    if inputs is not None:
        require(peak is None, "A channel cannot have both a peak and inputs.")
        return read_set(inputs)
    top = INF if peak is None else signed(peak, "peak", zero=True)
    return [Interval(-top if symmetric else ZERO, top)]


def read_law(value: Json, version: int, cut: int, depth: int = 0) -> tuple[Law, Cells]:
    """A channel that is not a matrix: its law, and its inputs."""
    kind = kind_of(value)
    old = kind in ("poisson", "binomial", "awgn", "custom") and value.get("inputs") is None
    require(old or version >= 2, "Version 1 does not have this channel.")
    if kind == "poisson":
        _, peak, dark = fields(value, "kind peak dark_current")
        require(peak is not None or version >= 3, "A poisson channel with no peak needs version 3.")
        return poisson(X + signed(dark, "dark_current", zero=True)), read_peak(peak, False)
    if kind == "binomial":
        _, n = fields(value, "kind n")
        require(not isinstance(n, str), "n must be an integer.")
        return binomial(lift(number(n)), X), [Interval(ZERO, ONE)]
    if kind == "awgn":
        _, thresholds, sigma, peak, inputs = fields(value, "kind thresholds sigma peak", "inputs")
        law = converter(normal(X, lift(signed(sigma, "sigma"))), read_thresholds(thresholds))
        return law, read_peak(peak, True, inputs)
    if kind == "gaussian":
        _, sigma, peak, inputs, snr_db = fields(value, "kind sigma peak", "inputs snr_db")
        if isinstance(inputs, dict) and list in map(type, items(inputs.get("points", []))):
            raise NotCovered("A constellation of complex points.")
        require(sigma is None or snr_db is None, "A channel cannot have both sigma and snr_db.")
        s = lift(1 if sigma is None else signed(sigma, "sigma"))
        if snr_db is not None:
            s = exp(log(10) * (number(snr_db) / -20))
        return normal(X, s), read_peak(peak, True, inputs)
    if kind == "rayleigh":
        return gamma(1 + X**2, lift(1)), read_peak(fields(value, "kind peak")[1], False)
    if kind == "distribution":
        return read_distribution(value), read_set(value["inputs"])
    if kind == "formula":
        return read_user_law(value, cut), read_set(value["inputs"])
    if kind == "cascade":
        _, first, second = fields(value, "kind first second")
        require(depth < 8, "Cascades are nested more than 8 deep.")
        law, inputs = read_law(first, version, cut, depth + 1)
        rows, width = read_matrix(second)
        require(law.outputs == len(rows), "A cascade needs one row for each output of its first.")
        require(width <= MAX_OUTPUTS, "The cascade has too many outputs.")
        columns: list[list[Expr]] = [[] for _ in range(width)]
        for z, row in enumerate(rows):
            for y, w in row.items():
                columns[y].append(law.W(lift(z)) * w)
        return replace(law, W=listed(list(map(total, columns))), outputs=width), inputs
    if kind == "custom":
        raise NotCovered("A custom channel, which the file does not state.")
    raise BadFile(f"The kind {brief(kind)} is not allowed here.")


def read_distribution(value: Json) -> Law:
    if value.get("name") in LEFT_OUT:
        raise NotCovered(f"The distribution {value['name']}.")
    _, name, inputs, formula, thresholds = fields(value, "kind name inputs formula thresholds")
    require(isinstance(name, str) and name in DISTRIBUTIONS, f"Unknown name {brief(name)}.")
    family, length = DISTRIBUTIONS[name]
    law = family(*read_formula(formula, length))
    if thresholds is not None:
        return converter(law, read_thresholds(thresholds))
    if name == "Laplace" and law.real[0].has_x and not read_set(inputs)[0].is_point():
        raise NotCovered("A Laplace density whose kink moves with a continuous input.")
    return law


def read_user_law(value: Json, cut: int) -> Law:
    keys = "kind description inputs outputs form formula tail"
    _, description, _, outputs, form, formula, tail = fields(value, keys)
    require(isinstance(description, str), "The description must be a string.")
    if isinstance(outputs, dict):
        outputs = read_interval(outputs)
        require(form == "log", 'A density must have the form "log".')
        require(outputs.lo < outputs.hi, "The outputs of a density must have a positive length.")
        require(outputs.lo < cut and outputs.hi > -cut, "The cut keeps none of the outputs.")
    elif outputs is not None:
        integer(outputs, 1, MAX_OUTPUTS, "outputs")
    require(form in ("log", "row"), 'The form must be "log" or "row".')
    if form == "row":
        law = Law(listed(read_formula(formula, outputs or cut)), outputs)
    else:
        law = Law(lambda y: exp(read_formula(formula, 1, y)[0]), outputs)
    number(tail)
    law.stated, law.tail = law, lambda M, lo, hi: lift(signed(tail, "tail", zero=True))
    return law


def read_cost(value: Json, version: int, inputs: Cells) -> Expr:
    kind = kind_of(value)
    if kind in ("mean", "power"):
        fields(value, "kind budget")
        return X if kind == "mean" else X**2
    if kind == "vector":
        require(all(cell.is_point() for cell in inputs), "A vector cost needs finite inputs.")
        values = items(fields(value, "kind budget values")[2], exactly=len(inputs))
        table = {cell.lo: number(entry) for cell, entry in zip(inputs, values, strict=True)}
        require(len(table) == len(inputs), "With a vector cost, no input may repeat.")
        return Expr("table", X, value=table)
    if kind == "formula" and version >= 2:
        return read_formula(fields(value, "kind budget formula")[2], 1)[0]
    if kind == "custom":
        raise NotCovered("A custom cost, which the file does not state.")
    raise BadFile(f"Version {version} has no cost of the kind {brief(kind)}.")


def read_masses(points: Json, weights: Json, cells: Cells) -> Masses:
    xs = [number(x) for x in items(points, 1)]
    singles = {cell.lo for cell in cells if cell.is_point()}
    for x, text in zip(xs, points, strict=True):
        inside = x in singles or cells[0].lo <= x <= cells[0].hi  # An interval is the only cell.
        require(inside, f"The point {brief(text)} is not an input, or is outside the window.")
    masses = [signed(w, "A weight") for w in items(weights, exactly=len(xs))]
    mass = sum(masses)
    return [(x, w / mass) for x, w in zip(xs, masses, strict=True)]


def read_mixture(claim: Claim, witness: Json, law: Law, version: int) -> None:
    """Add to the claim what a density or a window needs."""
    points, _, floor, window = fields(witness.get("mixture"), "points cut floor window")
    claim.floor, inside = signed(floor, "The floor"), claim.inputs
    require(claim.floor <= 1, "The floor must be at most 1.")
    if window is not None:
        claim.window, inputs = read_interval(window), claim.inputs[0]
        lo, hi, _ = claim.window
        require(not inputs.is_bounded() and not law.stated, "This channel cannot have a window.")
        require(claim.window.is_bounded() and lo < hi, "A window must have a finite length > 0.")
        require(inputs.lo <= lo and hi <= inputs.hi, "The window must lie within the inputs.")
        inside = [claim.window]
        read_masses(witness["points"], witness["weights"], inside)
    if isinstance(law.outputs, Interval):
        claim.mixture = read_masses(points, witness["output_weights"], inside)
    else:
        require(version >= 3 and window is not None, "Counts have a mixture only for a window.")
        require(points == [] and claim.cut == len(claim.q), "Wrong points or cut in the mixture.")


def read_and_prove(file: Json) -> Law | None:
    """Prove what a file claims, or raise a Refusal. Returns the law, unless it is a matrix."""
    require(isinstance(file, dict), "A certificate is a JSON object.")
    require(file.get("format") == "channelkit-certificate", "It is not a channelkit certificate.")
    version = integer(file.get("version"), 1, 3, "The version")
    keys = "format version lower upper unit decimal_places channel costs witness"
    _, _, lower, upper, unit, places, channel, costs, witness = fields(file, keys)
    digits = integer(places, 1, MAX_PLACES, "decimal_places") + 8
    ctx.prec, ctx.cap = digits * 10 // 3 + 64, 2 * digits + 20
    require(unit in ("bits", "nats"), 'The unit must be "bits" or "nats".')
    nats = arb(2).log() if unit == "bits" else arb(1)
    bounds = decimal(lower) * nats, decimal(upper) * nats

    keys = "points weights multipliers output_weights"
    points, weights, multipliers, q, mixture = fields(witness, keys, "mixture")
    q = [signed(weight, "An output weight") for weight in items(q, 1)]
    cut = len(q)
    if "mixture" in witness:
        cut = integer(fields(mixture, "cut points floor window")[0], 1, 10**300, "The cut")
    law = None
    inputs: Cells
    if kind_of(channel) in ("matrix", "sparse"):
        rows, width = read_matrix(channel)
        inputs = [hull(fmpq(x)) for x in range(len(rows))]
        require(len(q) == width, "A matrix needs one output weight for each column.")
        require("mixture" not in witness, "A matrix has no mixture.")
    else:
        law, inputs = read_law(channel, version, cut)
        counts = law.outputs if isinstance(law.outputs, int) else len(q)
        require(len(q) <= counts, "There are more output weights than outputs.")
        require(counts <= MAX_OUTPUTS and counts * places <= 2e6, "The law has too many outputs.")

    require(len(items(costs)) <= 1000, "There are more than 1,000 costs.")
    terms = [
        (read_cost(cost, version, inputs), number(cost["budget"]), signed(mu, "A multiplier", True))
        for cost, mu in zip(costs, items(multipliers, exactly=len(costs)), strict=True)
    ]
    claim = Claim(*bounds, digits, inputs, terms, read_masses(points, weights, inputs), q, cut=cut)
    if law and ("mixture" in witness or isinstance(law.outputs, Interval)):
        read_mixture(claim, witness, law, version)

    prove_feasible(claim)
    if law:
        prove_law(claim, law)
    else:
        prove_matrix(claim, rows)
    return law


def describe(title: str, value: Json) -> list[str]:
    """Lines that state a channel or a cost. A description proves nothing, and is left out."""
    lines = [f"{title}: {value['kind']}"]
    for key, entry in value.items():
        if key in ("first", "second"):
            lines += describe(key, entry)
        elif key == "formula":
            texts: list[str] = []
            for op, *operands in entry["steps"]:
                parts = [brief(a, 4002) if op == "const" else texts[a] for a in operands]
                text = parts[0] if op == "const" else f"{op}({', '.join(parts)})" if parts else op
                if len(text) > 70:
                    lines.append(f"step{len(texts)} = {text}")
                    text = f"step{len(texts)}"
                texts.append(text)
            lines.append(f"formula: {'; '.join(texts[i] for i in entry['values'])}")
        elif key not in ("kind", "description"):
            lines.append(f"{key}: {brief(entry, 400 if key == 'rows' else MAX_BYTES)}")
    return [lines[0], *(f"  {line}" for line in lines[1:])]


def check(data: bytes, max_seconds: float | None = None) -> str:
    """Prove the certificate in these bytes and return its statement, or raise a Refusal."""
    file, settings = parse(data), (ctx.prec, ctx.cap)
    Clock.stage, Clock.start = "reading", time.monotonic()
    Clock.next_report = Clock.start + 5
    Clock.deadline = math.inf if max_seconds is None else Clock.start + max_seconds
    try:
        law = read_and_prove(file)
    except Undefined:
        raise Refusal("The law or a cost may be undefined at an input.") from None
    except RecursionError:
        raise NotCovered("A formula that is nested hundreds of steps deep.") from None
    finally:
        ctx.prec, ctx.cap = settings
        Clock.next_report = Clock.deadline = math.inf
        BUILT.clear()
    lines = [f"{file['lower'].strip()} <= capacity <= {file['upper'].strip()} {file['unit']}"]
    lines += describe("channel", file["channel"])
    for cost in file["costs"]:
        lines += describe("cost", cost)
    if law and law.stated:
        lines.append("premise: at every input, the formula is defined and is a distribution.")
        witness = file["witness"]
        if law.outputs is None:
            beyond = f"the sum over y >= {len(witness['output_weights'])}"
            lines.append(f"premise: {beyond} of sup_x W(y|x) is at most the tail.")
        elif isinstance(law.outputs, Interval) and not keeps_all(law, witness["mixture"]["cut"]):
            beyond = f"the integral over |y| > {witness['mixture']['cut']}"
            lines.append(f"premise: {beyond} of sup_x W(y|x) is at most the tail.")
    return "\n".join([*lines, f"SHA-256 of the file: {hashlib.sha256(data).hexdigest()}"])


def check_file(path: str, max_seconds: float | None = None) -> str:
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise BadFile(f"It cannot be read: {error.strerror}.") from None
    return check(data, max_seconds)


def main(paths: Sequence[str]) -> int:
    """Check each file. Returns 0 if all are proved, and otherwise the least code of a refusal."""
    if not paths or paths[0] in ("-h", "--help"):
        print(__doc__.split("\n\n1.")[0])
        return 0 if paths else BadFile.code
    codes = []
    for path in paths:
        try:
            verdict = "PROVED\n  " + check_file(path).replace("\n", "\n  ")
        except Refusal as refusal:
            verdict = f"{refusal.verdict}. {refusal}"
            codes.append(refusal.code)
        name = path if path.isascii() and path.isprintable() else ascii(path)
        print(f"{name}: {verdict}", flush=True)
    return min(codes, default=0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
