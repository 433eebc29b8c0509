"""A formula in Arb series: its Taylor coefficients at every point of a real or complex ball.

A value is a series, a ball where it is constant, or ``None`` where it is not known to be analytic
on the whole ball. Every logarithm, root and fractional power needs an argument with a positive real
part, so none can cross its branch cut. A comparison or ``abs`` is decided by real parts, which
gives the analytic continuation of the side that holds on the real axis. The one exception is a real
series of at most two terms, which may cross a kink of ``abs`` or ``max`` and holds both slopes.

These tests are made on the operands, because finite coefficients do not show that a result is
analytic. See "By Taylor's theorem" in ``docs/proofs/bounds.rst``.
"""

import functools
from collections.abc import Callable, Sequence
from types import NoneType
from typing import Any, TypeAlias

from flint import acb, acb_series, arb, arb_series

from channelkit.formula.arithmetic import balls
from channelkit.formula.arithmetic.balls import ONE, ZERO, step_cost
from channelkit.formula.arithmetic.evaluator import Evaluator, elementwise
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.intervals import LARGEST_SHAPE
from channelkit.formula.arithmetic.log_erfc import series_log_erfc
from channelkit.formula.arithmetic.log_sums import series_log_sum
from channelkit.formula.graph.nodes import Node, X
from channelkit.formula.graph.operations import (
    BRANCHES,
    FUNCTIONS,
    LOG_ERFC,
    LOG_SUM,
    OPERATIONS,
    effort_of,
)

SeriesValue: TypeAlias = arb | arb_series | acb_series
"""A series, or a ball where the value is constant."""


def variable(centre: arb | acb, terms: int) -> SeriesValue:
    """The series of the variable itself at a real or complex ball."""
    if terms == 1 and isinstance(centre, arb):
        return centre  # One real term is only the value, and plain balls are much quicker.
    return (arb_series if isinstance(centre, arb) else acb_series)([centre, 1], prec=terms)


def constant_term(value: SeriesValue) -> arb | acb:
    """The constant term of a series, which encloses the value itself."""
    return value if type(value) is arb else value[0]


def _function(name: str, value: SeriesValue) -> SeriesValue | None:
    """A function of one operand, or ``None`` unless it is seen to be analytic on the ball."""
    here = constant_term(value)
    if (edge := OPERATIONS[name].edge) is not None and not here.real > edge:
        return None
    if type(value) is acb_series:
        # The branch cuts of atan run along the imaginary axis, outward from i and -i.
        if name == "atan" and not (abs(here.imag) < 1 or abs(here.real) > 0):
            return None
        # tanh is odd. Using the left half-plane keeps exp(2 value) small in the formula below.
        if name == "tanh" and here.real > 0:
            return _neg(_function(name, -value))
    if name == "tanh" and type(value) is not arb:
        share = _div(arb(2), (value * 2).exp() + 1)
        return None if share is None else 1 - share
    if not here.is_finite():
        return None
    result = balls.apply(name, value)
    return result if name != "log_i0" or constant_term(result).is_finite() else None


def _neg(value: SeriesValue) -> SeriesValue | None:
    return None if value is None else -value


def _div(top: SeriesValue, bottom: SeriesValue) -> SeriesValue | None:
    if not abs(constant_term(bottom)) > ZERO:
        return None
    return top * (1 / bottom) if type(bottom) is arb else top / bottom


def _pow(base: SeriesValue, exponent: SeriesValue) -> SeriesValue | None:
    if type(exponent) is arb and exponent.is_integer() and abs(exponent) < 1e18:
        whole = int(exponent.unique_fmpz())
        # Arb's own power is safe on a positive base. Both routes enclose the result, and the
        # exponent at which they change over is a heuristic.
        if whole > 8 and constant_term(base).real > ZERO:
            return base**whole
        power = balls.whole_power(base, abs(whole))
        return power if whole >= 0 else _div(ONE, power)
    log = _function("log", base)
    return None if log is None else (log * exponent).exp()


def gammaincc(shape: SeriesValue, z: SeriesValue) -> SeriesValue | None:
    """The regularised upper incomplete gamma function, for real and positive operands only."""
    if acb_series in (type(shape), type(z)) or not (
        constant_term(shape) > ZERO and constant_term(z) > ZERO
    ):
        return None
    if not constant_term(shape) <= LARGEST_SHAPE:
        return None
    if type(shape) is arb:
        if type(z) is arb:
            return z.gamma_upper(shape, regularized=1)
        # With a constant shape, the derivative in z is minus the gamma density.
        slope = (z.log() * (shape - 1) - z - shape.lgamma()).exp() * z.derivative()
        return constant_term(z).gamma_upper(shape, regularized=1) - slope.integral()
    terms, z = shape.prec, z + 0 * shape
    one, after, point = (acb_series(c, prec=terms) for c in ([1], (shape + 1).coeffs(), z.coeffs()))
    # For the shape a, the lower tail is z^a exp(-z) / Gamma(a + 1) times this total, which is the
    # sum of z^n / ((a + 1) ... (a + n)) over n >= 0.
    total = acb_series.hypgeom([one], [after], point)
    real = arb_series([c.real for c in total.coeffs()], prec=total.prec)
    return 1 - real * (z.log() * shape - z - (shape + 1).lgamma()).exp()


def _abs(value: SeriesValue) -> SeriesValue | None:
    here = constant_term(value).real
    if here > ZERO or here < ZERO:
        return value if here > ZERO else -value
    if type(value) is arb:
        return abs(value)
    if type(value) is acb_series or value.prec > 2:
        return None
    # Across the kink, the mean value theorem still holds with the slopes of both sides. Nothing
    # bounds the second derivative, so only a series of at most two terms gets here.
    return arb_series([abs(here), value[1].union(-value[1])], prec=value.prec)


def _max(a: SeriesValue, b: SeriesValue) -> SeriesValue | None:
    first, second = constant_term(a).real, constant_term(b).real
    if first > second or first < second:
        return a if first > second else b
    gap = _abs(a - b)
    return None if gap is None else (a + b + gap) * arb(0.5)


def _taken(true: set[int], left: SeriesValue, right: SeriesValue) -> bool | None:
    """The answer of a comparison, if it is the same on the whole ball, and otherwise ``None``."""
    if left is None or right is None:
        return None
    first, second = constant_term(left).real, constant_term(right).real
    # Two series with equal values may still differ on either side of that point. So they tie only
    # if they are the same object.
    tie = first == second if type(left) is type(right) is arb else left is right
    sign = -1 if first < second else 1 if first > second else 0 if tie else None
    return None if sign is None else sign in true


def _branch(
    node: Node, left: SeriesValue, right: SeriesValue, yes: SeriesValue, no: SeriesValue
) -> SeriesValue | None:
    if (taken := _taken(BRANCHES[node.op], left, right)) is not None:
        return yes if taken else no
    if node.args[0].has_x or node.args[1].has_x:
        return None
    constant = type(left) is type(right) is arb and (left - right).is_finite()
    if not constant or yes is None or no is None:
        return None
    # The comparison does not involve the variable, so the value is one side throughout. It is not
    # known which, and the ball [0, 1] as a factor covers both.
    gap = no - yes
    return yes + (gap * arb(0.5, 0.5))


def _strict(operation: Callable[..., SeriesValue | None]) -> Callable[..., SeriesValue | None]:
    """The same operation, but ``None`` if any operand is."""
    return lambda *values: None if NoneType in map(type, values) else operation(*values)


def _add(a: SeriesValue, b: SeriesValue) -> SeriesValue | None:
    return None if a is None or b is None else b + a if type(a) is arb else a + b


def _sub(a: SeriesValue, b: SeriesValue) -> SeriesValue | None:
    return None if a is None or b is None else a - b


def _mul(a: SeriesValue, b: SeriesValue) -> SeriesValue | None:
    return None if a is None or b is None else b * a if type(a) is arb else a * b


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: _strict(functools.partial(_function, name)) for name in FUNCTIONS},
    **{"add": _add, "sub": _sub, "mul": _mul, "neg": _neg},
    **{"div": _strict(_div), "pow": _strict(_pow), "abs": _strict(_abs), "max": _strict(_max)},
    "gammaincc": _strict(gammaincc),
    LOG_SUM: _strict(series_log_sum),
    LOG_ERFC: _strict(series_log_erfc),
}


class SeriesEvaluator(Evaluator):
    """Series in ``x``, at a real or complex ball.

    Attributes:
        chosen: The outputs that a column is wanted for, by their position in it.
    """

    def __init__(self, centre: arb | acb, terms: int, constants: Constants) -> None:
        super().__init__({X: variable(centre, terms)})
        self.chosen: Sequence[int] | None = None
        self._constants, self._cost = constants, (1 + terms / 2) * step_cost()

    def is_leaf(self, node: Node) -> bool:
        return not node.has_x

    def leaf(self, node: Node) -> Any:
        return self._constants.balls(node, self.chosen)

    def decide(self, node: Node, left: Any, right: Any) -> bool | None:
        if type(left) is list or type(right) is list:
            return None
        return _taken(BRANCHES[node.op], left, right)

    def apply(self, node: Node, operands: list[Any]) -> Any:
        if node.op == "xlogy":  # One logarithm then serves all outputs.
            log = elementwise(
                _OPERATIONS["log"], operands[1:], self._cost * OPERATIONS["log"].effort
            )
            return elementwise(_mul, [operands[0], log], self._cost)
        operation = (
            functools.partial(_branch, node) if node.op in BRANCHES else _OPERATIONS[node.op]
        )
        return elementwise(operation, operands, self._cost * effort_of(node.op))


def padded(value: Any, terms: int, kind: Any = arb_series) -> Any:
    """A value as a series, or ``None`` unless coefficients 0 and ``terms - 1`` are finite."""
    if value is None:
        return None
    series = kind([value], prec=terms) if type(value) is arb else value
    # Past its precision a series reads as exact zeros, which would erase a remainder.
    usable = series.prec >= terms and series[0].is_finite() and series[terms - 1].is_finite()
    return series if usable else None
