"""Interval arithmetic encloses each operation at every point, and each formula on a whole cell."""

import itertools
import math
import operator
from fractions import Fraction

import pytest
from flint import arb
from internals import mp, real

from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.interval_evaluator import (
    MOST_CASES,
    Constants,
    IntervalEvaluator,
    interval_of,
)
from channelkit.formula.arithmetic.intervals import (
    LARGEST_SHAPE,
    ON_INTERVALS,
    UNKNOWN,
    ArbInterval,
    hull,
    signs,
)
from channelkit.formula.graph.expression import Expression, applied
from channelkit.formula.graph.nodes import X
from channelkit.formula.graph.operations import BRANCHES, LOG_ERFC, LOG_SUM

BITS = 24  # So few that an end which is rounded the wrong way misses the truth.
ENDS = (-math.inf, -3, -1, -0.375, 0, 0.125, 0.75, 1.375, 1.5, 3, math.inf)
FEW_ENDS = (-math.inf, -3, 0, 0.125, 2, math.inf)

UNARY = {
    **{name: getattr(mp, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "loggamma")},
    **{name: getattr(mp, name) for name in ("erf", "erfc", "tanh", "atan", "sin", "cos", "sinc")},
    "exprel": lambda z: mp.expm1(z) / z if z else mp.one,
    "log_i0": lambda z: mp.log(mp.besseli(0, z)),
    LOG_ERFC: lambda z: mp.log(mp.erfc(z)),
    "abs": abs,
    "neg": operator.neg,
}
BINARY = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
    "max": max,
    "xlogy": lambda a, b: a * mp.log(b) if a else a,
    "gammaincc": lambda a, z: mp.gammainc(a, z, regularized=True) if a > 0 <= z else mp.nan,
}


def intervals(ends):
    pairs = itertools.combinations_with_replacement(ends, 2)
    return [(low, high) for low, high in pairs if low < math.inf and high > -math.inf]


def points_in(interval, candidates):
    return [point for point in candidates if interval[0] <= point <= interval[1]]


def finite(ends):
    return [end if math.isfinite(end) else math.copysign(40, end) for end in ends]


def value_of(function, point):
    """A real number, NaN where the function is undefined, or ``None`` at a pole."""
    try:
        value = function(*map(mp.mpf, point))
    except (ZeroDivisionError, ValueError):
        return None
    return mp.nan if mp.im(value) else mp.re(value)


def holds(enclosure, value):
    """Only ``UNKNOWN`` holds NaN."""
    return enclosure is UNKNOWN or real(enclosure.low) <= value <= real(enclosure.high)


def count_known(name, function, boxes, candidates):
    """Hold each result against the truth, and return how many of them are finite."""
    grid = itertools.product(candidates, repeat=len(boxes[0]))
    truths, known = {point: value_of(function, point) for point in grid}, 0
    for box in boxes:
        with precision(BITS):
            enclosure = ON_INTERVALS[name](*(ArbInterval.of(*interval) for interval in box))
        for point in itertools.product(*(points_in(interval, candidates) for interval in box)):
            assert truths[point] is None or holds(enclosure, truths[point]), (box, point, enclosure)
        known += enclosure.is_finite
    return known


def test_every_operation_on_intervals_is_listed_here():
    assert {*UNARY, *BINARY, LOG_SUM} == set(ON_INTERVALS)


@pytest.mark.parametrize("name", UNARY)
def test_a_function_of_an_interval_holds_every_value(name):
    # The further points are next to the turning points of loggamma and the waves.
    candidates = [*finite(ENDS), 1.4616, 1.5708, -1.5708, 3.1416, 4.4934]
    boxes = [(interval,) for interval in intervals(ENDS)]
    assert count_known(name, UNARY[name], boxes, candidates) >= 15


@pytest.mark.parametrize("name", BINARY)
def test_an_operation_on_two_intervals_holds_every_value(name):
    boxes = list(itertools.product(intervals(FEW_ENDS), repeat=2))
    assert count_known(name, BINARY[name], boxes, [*finite(FEW_ENDS), -0.01, 0.01, 1.1]) >= 15


def test_x_log_x_holds_its_least_value():
    for interval in intervals((0, 0.125, 0.24, 0.45, 0.9, 3)):
        with precision(BITS):
            a = ArbInterval.of(*interval)
            enclosure = ON_INTERVALS["xlogy"](a, a)
        for point in points_in(interval, (*interval, 1 / math.e)):
            assert enclosure is not UNKNOWN and holds(enclosure, BINARY["xlogy"](point, point))


def test_the_logarithm_of_a_sum_holds_every_value():
    box = (0.25, 0.5), (-3, 1), (1, 2), (0, 0.5)
    with precision(BITS):
        enclosure = ON_INTERVALS[LOG_SUM](*(ArbInterval.of(*interval) for interval in box))
    assert enclosure.is_finite
    for c, u, d, v in itertools.product(*box):
        assert holds(enclosure, mp.log(c * mp.exp(u) + d * mp.exp(v)))


def test_a_huge_shape_of_the_gamma_distribution_keeps_every_tail():
    # Half the mean and twice the mean are hundreds of deviations away from it.
    shape = 2 * LARGEST_SHAPE
    with precision(BITS):
        enclosure = ON_INTERVALS["gammaincc"](
            ArbInterval.of(shape), ArbInterval.of(shape // 2, 2 * shape)
        )
    assert enclosure.is_finite and holds(enclosure, 1e-300) and holds(enclosure, 1 - 1e-15)


@pytest.mark.parametrize(
    ("name", "operands"),
    [
        ("add", [math.inf, -math.inf]),
        ("sub", [math.inf, math.inf]),
        ("mul", [math.inf, 0]),
        ("mul", [0, -math.inf]),
        ("div", [math.inf, math.inf]),
        ("div", [0, 0]),
        ("sin", [math.inf]),
    ],
)
def test_what_is_nan_in_floats_is_unknown(name, operands):
    with precision(BITS):
        assert ON_INTERVALS[name](*map(ArbInterval.of, operands)) is UNKNOWN


def test_nothing_is_known_of_what_is_computed_from_the_unknown():
    one = ArbInterval.of(1)
    with precision(BITS):
        results = [ON_INTERVALS[name](UNKNOWN) for name in UNARY]
        results += [ON_INTERVALS[name](one, UNKNOWN) for name in BINARY]
        assert all(enclosure is UNKNOWN for enclosure in [*results, hull(one, UNKNOWN)])
        assert UNKNOWN.as_ball().is_nan()


def test_the_ball_of_an_interval_holds_both_its_ends():
    with precision(BITS):
        found = ArbInterval.of(Fraction(1, 3), 2).as_ball()
    with precision(200):
        assert found.contains(arb(1) / 3) and found.contains(2)


def test_the_signs_of_a_difference_are_those_that_its_points_give():
    for first, second in itertools.product(intervals((0, 1, 2, 3)), repeat=2):
        points = (points_in(interval, [k / 2 for k in range(7)]) for interval in (first, second))
        truth = {(a > b) - (a < b) for a, b in itertools.product(*points)}
        assert signs(ArbInterval.of(*first), ArbInterval.of(*second)) == truth


# Whole formulas on a cell. Each is written once, for both a graph and fractions.


def choose(op, left, right, yes, no):
    if any(isinstance(part, Expression) for part in (left, right, yes, no)):
        return applied(op, left, right, yes, no)
    return yes if (left > right) - (left < right) in BRANCHES[op] else no


def staircase(x):
    """It has more cases than are followed one by one."""
    steps = 2 * MOST_CASES
    return sum(choose("if<", x, Fraction(k, steps), 0, 1) for k in range(steps))


THIRD = Fraction(1, 3)
WITH_BRANCHES = {
    "limit on the right": lambda op, x: choose(op, x, THIRD, 10 + x, -x),
    "limit on the left": lambda op, x: choose(op, THIRD, x, 10 + x, -x),
    "limit on a part": lambda op, x: choose(op, 3 * x, 1, 10 + 3 * x, -(3 * x)),
    "both orders": lambda op, x: choose(op, x, 1 - x, 1, 2) * choose(op, 1 - x, x, 3, -5),
    "nested": lambda op, x: choose(
        op, x, THIRD, choose("if<", x, 0, 50, x), choose(op, 1, x, 9, 4)
    ),
    "with itself": lambda op, x: choose(op, x, x, x + 7, -x),
}
INPUTS = (-1, 0, Fraction(1, 4), THIRD, Fraction(1, 2), 1, 2)


@pytest.mark.parametrize("op", BRANCHES)
@pytest.mark.parametrize("name", WITH_BRANCHES)
def test_a_cell_holds_the_value_of_every_input(name, op):
    formula = WITH_BRANCHES[name]
    node = formula(op, Expression(X)).node
    for cell in intervals(INPUTS):
        with precision(BITS):
            by_cases, at_once = (
                interval_of(node, *cell),
                IntervalEvaluator({X: ArbInterval.of(*cell)}, Constants())(node),
            )
        for enclosure, x in itertools.product((by_cases, at_once), points_in(cell, INPUTS)):
            assert enclosure.is_finite and holds(enclosure, real(formula(op, x))), (cell, x)


@pytest.mark.parametrize("side", [-1, 1])
def test_an_input_that_is_too_close_to_a_jump_for_an_interval_takes_its_own_side(side):
    x = THIRD + Fraction(side, 10**30)
    with precision(BITS):
        enclosure = interval_of(choose("if<", Expression(X), THIRD, -1, 1).node, x)
    assert enclosure.low == enclosure.high == side


def test_a_cell_with_too_many_cases_leaves_none_out():
    with precision(BITS):
        enclosure = interval_of(staircase(Expression(X)).node, -1, 1)
    assert (
        enclosure.is_finite and holds(enclosure, staircase(-1)) and holds(enclosure, staircase(1))
    )


@pytest.mark.parametrize("op", BRANCHES)
def test_a_comparison_that_may_be_undefined_makes_its_branch_unknown(op):
    with precision(BITS):
        assert (
            interval_of(choose(op, applied("log", Expression(X)), 0, 1, 2).node, -1, 2) is UNKNOWN
        )


def test_a_divisor_that_rises_to_zero_gives_both_infinities():
    # At 0 itself the quotient is positive, as in floats.
    with precision(BITS):
        enclosure = interval_of(applied("atan", 1 / Expression(X)).node, -1, 0)
    assert enclosure.is_finite and holds(enclosure, mp.atan(-1e30)) and holds(enclosure, mp.pi / 2)
