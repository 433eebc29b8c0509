"""A formula in Taylor models: polynomials in floats, each with a bound on its error.

The input on a cell is ``centre + reach * t``, with ``t`` in [-1, 1]. A model stands for all
functions of ``t`` that stay within ``error`` of its polynomial there. Each operation returns a
model that contains its result, for any functions that its operands contain. The new error has three
parts: the errors of the operands, the terms beyond ``DEGREE``, and rounding. Arrays hold a model
for each cell and output. Where no bound is found, ``error`` is NaN or infinite.

Rounding follows the standard model, in which an operation has a relative error of at most
``u = 2**-53``. An ulp is at most ``2 u`` of its number, so the 4 ulp that ``ASSUMPTION`` allows a
library function are ``8 u``. Certificates do not rely on this arithmetic; they use Arb alone.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb

from channelkit.common.arrays import FloatArray
from channelkit.formula.arithmetic import bessel, complex_boxes
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.arithmetic.floats import FloatConstants, operation
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.graph.nodes import Node, X
from channelkit.formula.graph.operations import BRANCHES, LOG_ERFC, LOG_SUM

ASSUMPTION = (
    "Float64 follows the standard rounding model, with exp, log, sin and the like within 4 ulp,"
    " and erf and erfc at z within 16 + 2 max(z, 0)^2 ulp."
)
# A heuristic: a higher degree allows wider cells, and costs more on each. It must be even, because
# the remainder of log_i0 is bounded by an even moment.
DEGREE = 12
U = 2.0**-53
# The error of a sum of products, as a share of the sum of their absolute values. A coefficient has
# at most DEGREE + 1 products, which cost as many u. The other 3 u cover a scaling before the sum, a
# division after it, and the terms of higher order in u.
_STEP = (DEGREE + 4) * U
# A library reduces an angle with a fixed number of digits of pi. Near a zero of a sine or a cosine
# those run out as the angle grows: NumPy's cosine can be 7 ulp off at 5.6e11, and thousands beyond.
_LARGEST_ANGLE = 2.0**20
_BITS = 80  # Arb's precision in _from_arb: a float's 53 bits, and a heuristic margin.


class Unsupported(Exception):
    """The graph has an operation whose accuracy in floats is not known."""


class TaylorModel:
    """An array of polynomials in ``t``, each with a bound on its error on [-1, 1].

    Attributes:
        terms: ``terms[k, cell, output]`` is the coefficient of ``t**k``.
        sizes: The absolute values of the terms.
        swing: The sum of those for ``k >= 1``. It bounds how far the polynomial moves from its
            constant term.
        error: An upper bound on the distance between the function and the polynomial.
    """

    __slots__ = ("error", "sizes", "swing", "terms")

    def __init__(self, terms: FloatArray, error: Any, rounding: float = 0.0) -> None:
        """``rounding`` is a further error, as a share of :attr:`size`."""
        self.terms, self.sizes = terms, np.abs(terms)
        self.swing = self.sizes[1:].sum(axis=0)
        # An error bound is itself computed in floats, from terms that are not negative. The factor
        # is 1 + 8192 u, and covers those roundings, so no caller has to count them. The last term
        # covers underflow, which loses at most 5e-324 in one operation.
        self.error = (error + rounding * self.size) * (1 + 2.0**-40) + 1e-290

    @classmethod
    def constant(cls, value: Any, error: Any) -> "TaylorModel":
        """The model of a constant polynomial."""
        return cls(np.array(value, dtype=float, ndmin=2)[None], error)

    @property
    def size(self) -> FloatArray:
        """The sum of the absolute values of all terms, which bounds the polynomial on [-1, 1]."""
        return self.sizes[0] + self.swing

    @property
    def radius(self) -> FloatArray:
        """An upper bound on the distance of a value from the constant term.

        ``_STEP`` covers the rounding of the sum ``swing``. Together with the ``2 u`` and the margin
        in ``error``, it also covers that of adding the radius to the constant term, or subtracting.
        """
        return self.swing * (1 + _STEP) + self.error + 2 * U * self.sizes[0]

    @property
    def ends(self) -> tuple[FloatArray, FloatArray]:
        radius = self.radius
        return self.terms[0] - radius, self.terms[0] + radius

    def at(self, index: tuple[Any, ...], shape: tuple[int, int]) -> "TaylorModel":
        """The models at these pairs of cell and output, as one row."""
        terms = np.broadcast_to(self.terms, (len(self.terms), *shape))[:, *index]
        return TaylorModel(terms[:, None], np.broadcast_to(self.error, shape)[index])

    def __neg__(self) -> "TaylorModel":
        return TaylorModel(-self.terms, self.error)

    def __add__(self, other: "TaylorModel") -> "TaylorModel":
        return self._plus(other.terms, other.error)

    def __sub__(self, other: "TaylorModel") -> "TaylorModel":
        return self._plus(-other.terms, other.error)

    def _plus(self, terms: FloatArray, error: FloatArray) -> "TaylorModel":
        short, long = sorted((self.terms, terms), key=len)
        total = np.empty((len(long), *np.broadcast_shapes(short.shape[1:], long.shape[1:])))
        np.add(short, long[: len(short)], out=total[: len(short)])
        total[len(short) :] = long[len(short) :]
        return TaylorModel(total, self.error + error, U)

    def __mul__(self, other: "TaylorModel") -> "TaylorModel":
        short, long = sorted((self, other), key=lambda model: len(model.terms))
        mine, theirs = short.size, long.size
        # (P + d) (Q + e) - P Q = P e + d (Q + e), for polynomials P, Q and errors d, e.
        error = mine * long.error + short.error * (theirs + long.error)
        if len(short.terms) == 1:
            return TaylorModel(short.terms * long.terms, error, U)
        count = min(len(short.terms) + len(long.terms) - 1, DEGREE + 1)
        terms = np.zeros((count, *np.broadcast_shapes(mine.shape, theirs.shape)))
        for i, term in enumerate(short.terms):
            part = long.terms[: count - i]
            terms[i : i + len(part)] += term * part
        return TaylorModel(terms, error + _STEP * mine * theirs + _beyond(short.sizes, long.sizes))


ONE = TaylorModel.constant(1.0, 0.0)


def _beyond(first: FloatArray, second: FloatArray) -> Any:
    """A bound on the terms of a product that lie beyond ``DEGREE``, and so are dropped.

    The arguments are the absolute values of the terms of the two factors.
    """
    total = rest = 0.0
    for i in range(1, len(first)):
        if (k := DEGREE + 1 - i) < len(second):
            rest = rest + second[k]
            total = total + first[i] * rest
    return total


def _orders(count: int) -> FloatArray:
    return np.arange(count, dtype=float)[:, None, None]


def _recurrence(
    first: FloatArray, factors: FloatArray, divisor: Callable[[int], Any]
) -> FloatArray:
    """The terms ``r[k] = (factors[1] r[k-1] + ... + factors[k] r[0]) / divisor(k)``."""
    terms = np.empty((DEGREE + 1 if len(factors) > 1 else 1, *first.shape))
    terms[0] = first
    for k in range(1, len(terms)):
        used = min(k, len(factors) - 1)
        total = np.einsum("i...,i...->...", factors[used:0:-1], terms[k - used : k])
        np.divide(total, divisor(k), out=terms[k])
    return terms


def _exp(p: TaylorModel) -> TaylorModel:
    """The exponential. Its polynomial ``E`` solves ``E' = p' E`` up to ``DEGREE``."""
    slopes = p.terms * _orders(len(p.terms))
    value = TaylorModel(_recurrence(np.exp(p.terms[0]), slopes, float), 0.0)
    # The residual E' - p' E would be 0 for the true exponential. It consists of the rounding of the
    # recurrence and the dropped terms. Its integral from 0 to t, times exp(swing), bounds the error
    # that it causes. Integration divides each dropped term by at least DEGREE + 1, and in the
    # rounded terms it cancels the factor k of the slopes.
    residual = _STEP * p.swing * value.size + _beyond(np.abs(slopes), value.sizes) / (DEGREE + 1)
    # Two more errors are relative to the exponential, which is at most exp(p(0)) exp(swing): 8 u
    # from np.exp, and expm1(error) from the operand. The 9 and the 1.001 allow for computing both
    # from rounded values. Each 1e-300 covers underflow, which exp(swing) can magnify.
    inherited = (value.terms[0] + 1e-300) * (9 * U + 1.001 * np.expm1(p.error))
    return TaylorModel(value.terms, (residual + inherited + 1e-300) * np.exp(p.swing))


def _reciprocal(p: TaylorModel) -> TaylorModel:
    value = TaylorModel(_recurrence(1 / p.terms[0], p.terms, lambda _: -p.terms[0]), 0.0)
    # For the operand f and the new polynomial Q, 1 / f - Q = (1 - f Q) / f. The residual 1 - f Q
    # consists of rounding, the operand's error times Q, and the dropped terms. And |f| is at least
    # the absolute value of its constant term less the radius.
    residual = (_STEP * p.size + p.error) * value.size + _beyond(p.sizes, value.sizes)
    least = p.sizes[0] - p.radius
    return TaylorModel(value.terms, np.where(least > 0, residual / least, np.nan))


def _integrated(name: str, p: TaylorModel, slope: TaylorModel) -> TaylorModel:
    """``F(p) = F(p(0)) + integral of F'(p) p'``, from a model of ``F'`` at ``p``."""
    start = operation(name)(p.terms[0])
    # The library's error in F(p(0)), and the operand's error by the mean value theorem.
    error = _accuracy(name, p.terms[0]) * np.abs(start) + p.error * (slope.size + slope.error)
    if len(p.terms) == 1:
        return TaylorModel(start[None], error)
    product = slope * TaylorModel((p.terms * _orders(len(p.terms)))[1:], 0.0, U)
    terms = product.terms / (1 + _orders(len(product.terms)))
    # Integrating from 0 to t does not enlarge the product's error. It gives one term beyond the
    # degree, which is dropped, and its divisions round each term by u.
    error = error + product.error + np.abs(terms[DEGREE:]).sum(axis=0)
    return TaylorModel(np.concatenate([start[None], terms[:DEGREE]]), error + U * product.size)


def _accuracy(name: str, z: FloatArray) -> Any:
    """An upper bound on the relative error of a library function at ``z``.

    It is that of ``ASSUMPTION`` at ``2 u`` for each ulp, plus one ``u`` because it is applied to
    the computed value and not to the true one. Beyond 30, ``erf`` is 1 to all digits and ``erfc``
    underflows, which every model allows for.
    """
    return (33 + 4 * np.clip(z, 0, 30) ** 2) * U if name in ("erf", "erfc") else 9 * U


def _rounded(value: float) -> TaylorModel:
    """The model of a constant that was computed with at most three roundings."""
    return TaylorModel.constant(value, 4 * U * abs(value))


def _bell(p: TaylorModel, sign: int) -> TaylorModel:
    """The derivative of ``erf`` at ``p``, or with ``sign = -1`` that of ``erfc``."""
    return _function("exp", -(p * p)) * _rounded(sign * 2 / math.sqrt(math.pi))


def _wave(p: TaylorModel, phase: int) -> TaylorModel:
    """The sine (``phase`` 0) or the cosine (``phase`` 1), by Horner's rule on its Taylor series.

    No derivative of either exceeds 1. So the coefficient of Lagrange's remainder is at most
    ``1 / (DEGREE + 1)!``, and the operand's error passes through at most unchanged. At a huge angle
    the error is NaN, which leaves the cell to Arb.
    """
    sine, cosine = np.sin(p.terms[0]), np.cos(p.terms[0])
    step = TaylorModel(p.terms * (_orders(len(p.terms)) > 0), 0.0)
    value = TaylorModel.constant(0.0, 1 / math.factorial(DEGREE + 1))
    for k in reversed(range(DEGREE + 1)):
        term = (sine, cosine, -sine, -cosine)[(k + phase) % 4] / math.factorial(k)
        # 8 u for the library function, one for the division, and one to spare.
        value = value * step + TaylorModel(term[None], 10 * U * np.abs(term))
    return TaylorModel(
        value.terms, np.where(p.sizes[0] <= _LARGEST_ANGLE, value.error + p.error, np.nan)
    )


_SMOOTH: dict[str, Callable[[TaylorModel], TaylorModel]] = {
    "exp": _exp,
    "expm1": lambda p: _integrated("expm1", p, _exp(p)),
    "log": lambda p: _integrated("log", p, _reciprocal(p)),
    "log1p": lambda p: _integrated("log1p", p, _reciprocal(p + ONE)),
    "sqrt": lambda p: _exp(_function("log", p) * TaylorModel.constant(0.5, 0.0)),
    "erf": lambda p: _integrated("erf", p, _bell(p, 1)),
    "erfc": lambda p: _integrated("erfc", p, _bell(p, -1)),
    "atan": lambda p: _integrated("atan", p, _reciprocal(p * p + ONE)),
    "tanh": lambda p: ONE - _reciprocal(_exp(p + p) + ONE) * TaylorModel.constant(2.0, 0.0),
}


def _function(name: str, p: TaylorModel) -> TaylorModel:
    """A monotone function: its series or, if that is tighter, the range between its two ends."""
    smooth, (low, high) = _SMOOTH[name](p), p.ends
    first, last = operation(name)(low), operation(name)(high)
    middle = first / 2 + last / 2
    # The accuracy is worst at the upper end. Doubling it covers the rounding of the midpoint.
    error = np.abs(last - first) / 2 + 2 * _accuracy(name, high) * (np.abs(first) + np.abs(last))
    better = ~(smooth.error <= error)
    return _either(better, TaylorModel(middle[None], error), smooth) if better.any() else smooth


def _either(first: Any, yes: TaylorModel, no: TaylorModel) -> TaylorModel:
    """The model ``yes`` where ``first`` is true, and ``no`` elsewhere."""
    count = max(len(yes.terms), len(no.terms))
    terms = (np.pad(m.terms, [(0, count - len(m.terms)), (0, 0), (0, 0)]) for m in (yes, no))
    return TaylorModel(np.where(first, *terms), np.where(first, yes.error, no.error))


def _abs(p: TaylorModel) -> TaylorModel:
    (low, high), half = p.ends, (p.sizes[0] + p.radius) / 2
    # If the sign may change, the value lies in [0, 2 half]. The 4 u cover the rounding of half.
    return _either(low > 0, p, _either(high < 0, -p, TaylorModel(half[None], half, 4 * U)))


def _max(a: TaylorModel, b: TaylorModel) -> TaylorModel:
    low, high = (a - b).ends
    across = (a + b + _abs(a - b)) * TaylorModel.constant(0.5, 0.0)
    return _either(low > 0, a, _either(high < 0, b, across))


def _branch(
    true: set[int], left: TaylorModel, right: TaylorModel, yes: TaylorModel, no: TaylorModel
) -> TaylorModel:
    """The side that is taken on the whole cell. The error is NaN where that is not decided."""
    low, high = (left - right).ends
    value = _either((high < 0) & (-1 in true), yes, no)
    return TaylorModel(value.terms, np.where((high < 0) | (low > 0), value.error, np.nan))


def _pow(base: TaylorModel, exponent: TaylorModel, node: Node) -> TaylorModel:
    """A power. A whole exponent, up to the heuristic limit of 64, is done by repeated squaring."""
    whole = node.args[1].value  # It must not be 0. ``make`` turns that power into 1.
    if type(whole) is not int or abs(whole) > 64:
        return _function("exp", _function("log", base) * exponent)
    value = None
    for bit in f"{abs(whole):b}":
        value = base if value is None else value * value * base if bit == "1" else value * value
    assert value is not None
    return value if whole > 0 else _reciprocal(value)


def _log_i0(p: TaylorModel) -> TaylorModel:
    """``log I_0`` at ``z + s``, where ``z`` is the constant term and ``s`` is the rest.

    The function is even, so the sign is chosen to make ``z >= 0``. Let ``E`` be the expectation
    over ``theta`` in :class:`bessel.Moments`. Then ``I_0(z + s) / I_0(z) = E exp(s cos(theta))``,
    and so::

        log I_0(z + s) = log I_0(z) + s mean + log E exp(s (cos(theta) - mean))
    """
    z, sign = p.sizes[0], np.where(p.terms[0] < 0, -1.0, 1.0)
    (least, most), mean, central, error = bessel.moments(z, DEGREE)
    step = TaylorModel(p.terms * sign * (_orders(len(p.terms)) > 0), p.error)
    # rest is that last expectation, by its Taylor series in s. Coefficient k is the central moment
    # of order k, divided by its factorial.
    rest, reach = TaylorModel.constant(0.0, 0.0), step.radius
    for k in reversed(range(DEGREE + 1)):
        rest = rest * step + TaylorModel.constant(central[k] / math.factorial(k), 0.0)
    # No cosine is further than 2 from the mean. So the absolute moment of order DEGREE + 1 is
    # at most twice the even one before it, and Lagrange's remainder is at most
    # last reach^(DEGREE + 1) exp(2 reach) / (DEGREE + 1)!. The errors 2^k error of the moments add
    # up to at most error exp(2 reach), which is doubled to cover the divisions by k!.
    last = 2 * (np.abs(central[DEGREE]) + 2**DEGREE * error)
    missed = (2 * error + last * reach ** (DEGREE + 1) / math.factorial(DEGREE + 1)) * np.exp(
        2 * reach
    )
    rest = TaylorModel(rest.terms, rest.error + missed)
    at_z = TaylorModel.constant(z, 0.0) - log(TaylorModel.constant(most, most - least))
    smooth = at_z + step * TaylorModel.constant(mean, 0.0) + log(rest)
    # On a wide cell it is better to know that the slope lies between -1 and 1.
    return _either(smooth.error <= reach, smooth, TaylorModel(at_z.terms, at_z.error + reach))


def _log_erfc(p: TaylorModel) -> TaylorModel:
    """``log erfc``: its series or, if that is tighter, the range that a complex box gives."""
    is_far, shape = p.ends[0] > 12, p.ends[0].shape
    terms, error = np.zeros((DEGREE + 1 if len(p.terms) > 1 else 1, *shape)), np.empty(shape)
    for chosen, model_of in ((is_far, _far_log_erfc), (~is_far, _near_log_erfc)):
        if chosen.any():
            model = model_of(p.at(np.nonzero(chosen), shape))
            terms[: len(model.terms), chosen], error[chosen] = model.terms[:, 0], model.error[0]
    low, high, _ = complex_boxes.log_erfc(complex_boxes.ComplexBox(*p.ends, 0.0))
    # Half the width would do for the exact midpoint. The rest covers its rounding.
    wide = TaylorModel((low / 2 + high / 2)[None], 0.51 * (high - low))
    return _either(~(error <= wide.error), wide, TaylorModel(terms, error))


def _near_log_erfc(z: TaylorModel) -> TaylorModel:
    return log(_function("erfc", z))


def _far_log_erfc(z: TaylorModel) -> TaylorModel:
    """Far to the right ``erfc`` underflows, and its asymptotic series is used.

    There ``erfc(z) exp(z^2) z sqrt(pi)`` is ``1 - s + 3 s^2 - 15 s^3 + ...`` with
    ``s = 1 / (2 z^2)``, and the sum of ten terms is off by less than the next. From 12 on, that is
    below 2e-16.
    """
    square = z * z
    s, total = _reciprocal(square + square), ONE
    for k in range(17, 0, -2):
        total = ONE - total * s * TaylorModel.constant(k, 0.0)
    total = TaylorModel(total.terms, total.error + 2e-16) * _rounded(1 / math.sqrt(math.pi))
    return log(total * _reciprocal(z)) - square


def _log_sum(*operands: TaylorModel) -> TaylorModel:
    """``LOG_SUM``, with the largest term's exponent factored out at each cell and output."""
    terms = list(zip(operands[::2], operands[1::2], strict=True))
    if all(c.swing.shape[1] == 1 == len(u.terms) == len(u.swing) for c, u in terms):
        return _separable_log_sum(operands[::2], operands[1::2])
    top, highest = terms[0][1], np.array(-np.inf)
    for factor, exponent in terms:
        height = np.log(factor.size + 1e-290) + exponent.terms[0]
        top, highest = _either(height > highest, exponent, top), np.fmax(highest, height)
    top = TaylorModel(top.terms, 0.0)  # Any polynomial may be taken out, so it has no error.
    scaled = [factor * exp(exponent - top) for factor, exponent in terms]
    return top + log(sum(scaled[1:], scaled[0]))


def _separable_log_sum(
    factors: Sequence[TaylorModel], exponents: Sequence[TaylorModel]
) -> TaylorModel:
    """``LOG_SUM`` as a matrix product, if no factor depends on ``y`` and no exponent on ``x``."""
    values, errors = (
        np.concatenate(np.broadcast_arrays(*parts))
        for parts in ([u.terms[0] for u in exponents], [u.error for u in exponents])
    )
    top = TaylorModel.constant(np.nan_to_num(values.max(axis=0)), 0.0)
    scaled = exp(TaylorModel(values[None], errors) - top)
    cells = max(len(factor.swing) for factor in factors)
    terms = np.zeros((max(len(factor.terms) for factor in factors), cells, len(factors)))
    misses = np.empty((cells, len(factors)))
    for k, factor in enumerate(factors):
        terms[: len(factor.terms), :, k], misses[:, k] = factor.terms[:, :, 0], factor.error[:, 0]
    # A dot product of n terms costs n u, and 2 u more cover the terms of higher order in u. The
    # errors of the operands enter as in any product.
    joined, rounding = TaylorModel(terms, misses), (len(factors) + 2) * U
    error = joined.size @ (scaled.error + rounding * scaled.size)
    error += joined.error @ (scaled.size + scaled.error)
    return top + log(TaylorModel(terms @ scaled.terms[0], error))


def exp(p: TaylorModel) -> TaylorModel:
    return _function("exp", p)


def log(p: TaylorModel) -> TaylorModel:
    return _function("log", p)


_OPERATIONS: dict[str, Callable[..., TaylorModel]] = {
    "add": TaylorModel.__add__,
    "sub": TaylorModel.__sub__,
    "mul": TaylorModel.__mul__,
    "neg": TaylorModel.__neg__,
    "div": lambda a, b: a * _reciprocal(b),
    "xlogy": lambda a, b: a * log(b),
    "log_i0": _log_i0,
    LOG_ERFC: _log_erfc,
    LOG_SUM: _log_sum,
    "abs": _abs,
    "max": _max,
    "sin": lambda p: _wave(p, 0),
    "cos": lambda p: _wave(p, 1),
}


class TaylorEvaluator(Evaluator):
    """Models on the cells from ``low`` to ``high``, in rows, with the outputs in columns."""

    def __init__(self, low: FloatArray, high: FloatArray, constants: FloatConstants) -> None:
        centre = low / 2 + high / 2
        # The factor covers two roundings, so that centre + reach t passes through the whole cell.
        reach = np.maximum(high - centre, centre - low) * (1 + 4 * U)
        terms = np.array([centre, reach] if reach.any() else [centre])[:, :, None]
        super().__init__({X: TaylorModel(terms, 0.0)})
        self._constants = constants

    def is_leaf(self, node: Node) -> bool:
        return not node.has_x

    def leaf(self, node: Node) -> TaylorModel:
        return TaylorModel.constant(*self._constants[node])

    def decide(self, node: Node, left: TaylorModel, right: TaylorModel) -> bool | None:
        low, high = (left - right).ends
        if np.all(high < 0) or np.all(low > 0):
            return bool(np.all(high < 0)) and -1 in BRANCHES[node.op]
        return None

    def _exponent(self, node: Node) -> TaylorModel:
        """A constant exponent of ``LOG_SUM``, with -1e100 in place of an exact minus infinity.

        An infinity would turn the model into NaN. Beside a term with an ordinary exponent, this one
        still underflows to 0, so the allowance for underflow covers the change. If all exponents
        are replaced, the model is near -1e100 and misses the true value, minus infinity.
        """
        value, error = self._constants[node]
        return TaylorModel.constant(
            np.where((value == -np.inf) & (error == 0), -1e100, value), error
        )

    def apply(self, node: Node, operands: list[Any]) -> TaylorModel:
        if node.op == LOG_SUM:
            pairs = zip(node.args[1::2], operands[1::2], strict=True)
            operands = operands.copy()
            operands[1::2] = [u if arg.has_x else self._exponent(arg) for arg, u in pairs]
        if node.op in _SMOOTH:
            return _function(node.op, *operands)
        if node.op in BRANCHES:
            return _branch(BRANCHES[node.op], *operands)
        if node.op == "pow":
            return _pow(operands[0], operands[1], node)
        if node.op in _OPERATIONS:
            return _OPERATIONS[node.op](*operands)
        if node.has_y:
            raise Unsupported(node.op)
        return _from_arb(node, self.values[X])


def _from_arb(node: Node, x: TaylorModel) -> TaylorModel:
    """The model of an expression in ``x`` alone, for an operation that has no rule in floats.

    It is needed only once for each cell, so Arb is fast enough. The polynomial is the Taylor series
    at the centre. The error is the rounding of its terms to floats, plus Lagrange's remainder,
    whose coefficient comes from the series at every point of the cell.
    """
    count, constants = DEGREE + 1 if len(x.terms) > 1 else 1, Constants()
    terms, error = np.zeros((count, *x.swing.shape)), np.full(x.swing.shape, np.nan)
    with precision(_BITS):
        for i, (centre, reach) in enumerate(zip(x.terms[0, :, 0], x.swing[:, 0], strict=True)):
            near = padded(SeriesEvaluator(arb(float(centre)), count, constants)(node), count)
            wide = padded(
                SeriesEvaluator(arb(centre, reach), count + 1, constants)(node), count + 1
            )
            if near is not None and wide is not None:
                exact = [near[k] * arb(float(reach)) ** k for k in range(count)]
                terms[:, i, 0] = rounded = [float(term) for term in exact]
                missed = sum(abs(term - value) for term, value in zip(exact, rounded, strict=True))
                error[i] = float((missed + abs(wide[count]) * arb(float(reach)) ** count).upper())
    return TaylorModel(terms, error)
