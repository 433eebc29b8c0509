"""A graph in Taylor models: float polynomials with a bound on all that they miss.

A model stands for the functions of ``t`` that stay within ``error`` of a polynomial on [-1, 1].
Arrays hold one for each cell and output. Rounding follows the standard model, in which an operation
is off by at most ``u`` of its result. Trouble shows as NaN or infinity in ``error``.
Only ``capacity`` uses this arithmetic; certificates use Arb alone.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb

from channelkit.common.arrays import FloatArray
from channelkit.formula.arithmetic import bessel
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.arithmetic.floats import FloatConstants, operation
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.graph.nodes import Node, X
from channelkit.formula.graph.operations import BRANCHES, LOG_SUM

ASSUMPTION = (
    "Float64 follows the standard rounding model, with exp, log, sin and the like within 4 ulp,"
    " and erf and erfc at z within 16 + 2 max(z, 0)^2 ulp."
)
DEGREE = 12  # It must be even: the remainder of log_i0 is bounded by an even moment.
U = 2.0**-53
_STEP = (DEGREE + 4) * U  # The error of a sum of products, as a share of the sum of their sizes.
# A library reduces an angle with a fixed number of digits of pi. Near a zero of a sine or a cosine
# those run out as the angle grows: NumPy's cosine can be 7 ulp off at 5.6e11, and thousands beyond.
_LARGEST_ANGLE = 2.0**20
_BITS = 80


class Unsupported(Exception):
    """The graph has an operation whose accuracy in floats is not known."""


class TaylorModel:
    """``terms[k]`` is the coefficient of ``t**k``, and ``sizes[k]`` its absolute value."""

    __slots__ = ("error", "sizes", "swing", "terms")

    def __init__(self, terms: FloatArray, error: Any, rounding: float = 0.0) -> None:
        """``rounding`` is a further error, as a share of the size of the polynomial."""
        self.terms, self.sizes = terms, np.abs(terms)
        self.swing = self.sizes[1:].sum(axis=0)
        # The factor covers the rounding of the bounds themselves, and the term covers underflow.
        self.error = (error + rounding * self.size) * (1 + 2.0**-40) + 1e-290

    @classmethod
    def flat(cls, value: Any, error: Any) -> "TaylorModel":
        return cls(np.array(value, dtype=float, ndmin=2)[None], error)

    @property
    def size(self) -> FloatArray:
        return self.sizes[0] + self.swing

    @property
    def radius(self) -> FloatArray:
        """How far a value can lie from the constant term."""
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
        error = mine * long.error + short.error * (theirs + long.error)
        if len(short.terms) == 1:
            return TaylorModel(short.terms * long.terms, error, U)
        count = min(len(short.terms) + len(long.terms) - 1, DEGREE + 1)
        terms = np.zeros((count, *np.broadcast_shapes(mine.shape, theirs.shape)))
        for i, term in enumerate(short.terms):
            part = long.terms[: count - i]
            terms[i : i + len(part)] += term * part
        return TaylorModel(terms, error + _STEP * mine * theirs + _beyond(short.sizes, long.sizes))


ONE = TaylorModel.flat(1.0, 0.0)


def _beyond(first: FloatArray, second: FloatArray) -> Any:
    """The size of the terms of a product that pass the degree, from the sizes of its factors."""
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
    slopes = p.terms * _orders(len(p.terms))
    value = TaylorModel(_recurrence(np.exp(p.terms[0]), slopes, float), 0.0)
    # E' - p' E would be 0 for the true exponential. What is left of it, integrated, grows on the
    # way from 0 to t by at most exp(swing).
    residual = _STEP * p.swing * value.size + _beyond(np.abs(slopes), value.sizes) / (DEGREE + 1)
    inherited = (value.terms[0] + 1e-300) * (9 * U + 1.001 * np.expm1(p.error))
    return TaylorModel(value.terms, (residual + inherited + 1e-300) * np.exp(p.swing))


def _reciprocal(p: TaylorModel) -> TaylorModel:
    value = TaylorModel(_recurrence(1 / p.terms[0], p.terms, lambda _: -p.terms[0]), 0.0)
    # 1 / f - Q = (1 - f Q) / f, and |f| is at least the constant term less the radius.
    residual = (_STEP * p.size + p.error) * value.size + _beyond(p.sizes, value.sizes)
    least = p.sizes[0] - p.radius
    return TaylorModel(value.terms, np.where(least > 0, residual / least, np.nan))


def _integrated(name: str, p: TaylorModel, slope: TaylorModel) -> TaylorModel:
    """``F(p) = F(p(0)) + integral of F'(p) p'``, from a model of ``F'`` at ``p``."""
    start = operation(name)(p.terms[0])
    error = _accuracy(name, p.terms[0]) * np.abs(start) + p.error * (slope.size + slope.error)
    if len(p.terms) == 1:
        return TaylorModel(start[None], error)
    product = slope * TaylorModel((p.terms * _orders(len(p.terms)))[1:], 0.0, U)
    terms = product.terms / (1 + _orders(len(product.terms)))
    error = error + product.error + np.abs(terms[DEGREE:]).sum(axis=0)
    return TaylorModel(np.concatenate([start[None], terms[:DEGREE]]), error + U * product.size)


def _accuracy(name: str, z: FloatArray) -> Any:
    return (33 + 4 * np.clip(z, 0, 30) ** 2) * U if name in ("erf", "erfc") else 9 * U


def _rounded(value: float) -> TaylorModel:
    return TaylorModel.flat(value, 4 * U * abs(value))


def _bell(p: TaylorModel, sign: int) -> TaylorModel:
    return _function("exp", -(p * p)) * _rounded(sign * 2 / math.sqrt(math.pi))


def _wave(p: TaylorModel, phase: int) -> TaylorModel:
    """A sine or a cosine by Horner's rule. None of their derivatives passes 1.

    At a huge angle the error is NaN, which leaves the cell to Arb.
    """
    sine, cosine = np.sin(p.terms[0]), np.cos(p.terms[0])
    step = TaylorModel(p.terms * (_orders(len(p.terms)) > 0), 0.0)
    value = TaylorModel.flat(0.0, 1 / math.factorial(DEGREE + 1))
    for k in reversed(range(DEGREE + 1)):
        term = (sine, cosine, -sine, -cosine)[(k + phase) % 4] / math.factorial(k)
        value = value * step + TaylorModel(term[None], 10 * U * np.abs(term))
    return TaylorModel(
        value.terms, np.where(p.sizes[0] <= _LARGEST_ANGLE, value.error + p.error, np.nan)
    )


_SMOOTH: dict[str, Callable[[TaylorModel], TaylorModel]] = {
    "exp": _exp,
    "expm1": lambda p: _integrated("expm1", p, _exp(p)),
    "log": lambda p: _integrated("log", p, _reciprocal(p)),
    "log1p": lambda p: _integrated("log1p", p, _reciprocal(p + ONE)),
    "sqrt": lambda p: _exp(_function("log", p) * TaylorModel.flat(0.5, 0.0)),
    "erf": lambda p: _integrated("erf", p, _bell(p, 1)),
    "erfc": lambda p: _integrated("erfc", p, _bell(p, -1)),
    "atan": lambda p: _integrated("atan", p, _reciprocal(p * p + ONE)),
    "tanh": lambda p: ONE - _reciprocal(_exp(p + p) + ONE) * TaylorModel.flat(2.0, 0.0),
}


def _function(name: str, p: TaylorModel) -> TaylorModel:
    """A monotone function: its series, or where that is worse, its values at the two ends."""
    smooth, (low, high) = _SMOOTH[name](p), p.ends
    first, last = operation(name)(low), operation(name)(high)
    middle = first / 2 + last / 2
    error = np.abs(last - first) / 2 + 2 * _accuracy(name, high) * (np.abs(first) + np.abs(last))
    better = ~(smooth.error <= error)
    return _either(better, TaylorModel(middle[None], error), smooth) if better.any() else smooth


def _either(first: Any, yes: TaylorModel, no: TaylorModel) -> TaylorModel:
    count = max(len(yes.terms), len(no.terms))
    terms = (np.pad(m.terms, [(0, count - len(m.terms)), (0, 0), (0, 0)]) for m in (yes, no))
    return TaylorModel(np.where(first, *terms), np.where(first, yes.error, no.error))


def _abs(p: TaylorModel) -> TaylorModel:
    (low, high), half = p.ends, (p.sizes[0] + p.radius) / 2
    return _either(low > 0, p, _either(high < 0, -p, TaylorModel(half[None], half, 4 * U)))


def _max(a: TaylorModel, b: TaylorModel) -> TaylorModel:
    low, high = (a - b).ends
    across = (a + b + _abs(a - b)) * TaylorModel.flat(0.5, 0.0)
    return _either(low > 0, a, _either(high < 0, b, across))


def _branch(
    true: set[int], left: TaylorModel, right: TaylorModel, yes: TaylorModel, no: TaylorModel
) -> TaylorModel:
    low, high = (left - right).ends
    value = _either((high < 0) & (-1 in true), yes, no)
    return TaylorModel(value.terms, np.where((high < 0) | (low > 0), value.error, np.nan))


def _pow(base: TaylorModel, exponent: TaylorModel, node: Node) -> TaylorModel:
    whole = node.args[1].value
    if type(whole) is not int or abs(whole) > 64:
        return _function("exp", _function("log", base) * exponent)
    value = None
    for bit in f"{abs(whole):b}":
        value = base if value is None else value * value * base if bit == "1" else value * value
    assert value is not None
    return value if whole > 0 else _reciprocal(value)


def _log_i0(p: TaylorModel) -> TaylorModel:
    """``I_0(z + s) / I_0(z)`` is the mean of ``exp(s cos(theta))`` in :func:`bessel.moments`."""
    z, sign = p.sizes[0], np.where(p.terms[0] < 0, -1.0, 1.0)
    (least, most), mean, central, error = bessel.moments(z, DEGREE)
    step = TaylorModel(p.terms * sign * (_orders(len(p.terms)) > 0), p.error)
    # That mean, without the factor exp(s * mean). No cosine is further than 2 from the mean.
    rest, reach = TaylorModel.flat(0.0, 0.0), step.radius
    for k in reversed(range(DEGREE + 1)):
        rest = rest * step + TaylorModel.flat(central[k] / math.factorial(k), 0.0)
    last = 2 * (np.abs(central[DEGREE]) + 2**DEGREE * error)
    missed = (2 * error + last * reach ** (DEGREE + 1) / math.factorial(DEGREE + 1)) * np.exp(
        2 * reach
    )
    rest = TaylorModel(rest.terms, rest.error + missed)
    at_z = TaylorModel.flat(z, 0.0) - log(TaylorModel.flat(most, most - least))
    smooth = at_z + step * TaylorModel.flat(mean, 0.0) + log(rest)
    # On a wide cell it is better to know that the slope lies between -1 and 1.
    return _either(smooth.error <= reach, smooth, TaylorModel(at_z.terms, at_z.error + reach))


def _log_sum(*operands: TaylorModel) -> TaylorModel:
    """Take out the exponent of the largest term, at each cell and output."""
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
    """With factors that lack the output and exponents that lack the input, it is one product."""
    values, errors = (
        np.concatenate(np.broadcast_arrays(*parts))
        for parts in ([u.terms[0] for u in exponents], [u.error for u in exponents])
    )
    top = TaylorModel.flat(np.nan_to_num(values.max(axis=0)), 0.0)
    scaled = exp(TaylorModel(values[None], errors) - top)
    cells = max(len(factor.swing) for factor in factors)
    terms = np.zeros((max(len(factor.terms) for factor in factors), cells, len(factors)))
    misses = np.empty((cells, len(factors)))
    for k, factor in enumerate(factors):
        terms[: len(factor.terms), :, k], misses[:, k] = factor.terms[:, :, 0], factor.error[:, 0]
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
        reach = np.maximum(high - centre, centre - low) * (1 + 4 * U)
        terms = np.array([centre, reach] if reach.any() else [centre])[:, :, None]
        super().__init__({X: TaylorModel(terms, 0.0)})
        self._constants = constants

    def is_leaf(self, node: Node) -> bool:
        return not node.has_x

    def leaf(self, node: Node) -> TaylorModel:
        return TaylorModel.flat(*self._constants[node])

    def _exponent(self, node: Node) -> TaylorModel:
        """A term that is exactly 0 gets a finite exponent, which underflow's allowance covers."""
        value, error = self._constants[node]
        return TaylorModel.flat(np.where((value == -np.inf) & (error == 0), -1e100, value), error)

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
    """An expression in the input alone is needed only once for each cell, so Arb can afford it."""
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
