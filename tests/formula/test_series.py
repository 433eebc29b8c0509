"""A series about a ball obeys Taylor's theorem on all of that ball, or else it is refused.

Arb itself gives finite coefficients across a branch cut. The error of a Gauss rule would then be
claimed for an integrand that is not analytic.
"""

import itertools
import operator
from fractions import Fraction

import pytest
from flint import acb, acb_series, arb, arb_series
from internals import mp

from channelkit.formula.arithmetic.balls import ball, precision
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.graph.expression import Expression, applied, maximum
from channelkit.formula.graph.nodes import Node, X, constant
from channelkit.formula.graph.operations import LOG_SUM

x = Expression(X)
# Zero, as a ball whose sign is not known.
UNCLEAR_ZERO = applied("sin", 4 * applied("atan", 1))

# Each formula, and its principal branch in mpmath. A kink or a jump follows the real part.
FORMULAS = {
    **{
        name: (applied(name, x), getattr(mp, name))
        for name in ("exp", "expm1", "log", "log1p", "sqrt", "loggamma", "erf", "erfc")
    },
    **{
        name: (applied(name, x), getattr(mp, name))
        for name in ("sin", "cos", "sinc", "tanh", "atan")
    },
    "exprel": (applied("exprel", x), lambda z: mp.expm1(z) / z if z else mp.one),
    "xlogy": (applied("xlogy", x + 1, x), lambda z: (z + 1) * mp.log(z)),
    "quotient": ((x + 2) / x, lambda z: (z + 2) / z),
    **{f"power {k}": (x**k, lambda z, k=k: z**k) for k in (3, 9, -2, 0.75)},
    "abs": (abs(x), lambda z: z if z.real > 0 else -z),
    "max": (maximum(x, 1 - 2 * x), lambda z: max(z, 1 - 2 * z, key=mp.re)),
    "step": (applied("if<", x, 0.5, x, 3 - x), lambda z: z if z.real < 0.5 else 3 - z),
}
REAL_PARTS = (-2.5, -1, -0.015625, 0.34375, 0.5, 3)
RADIUS = 0.0625


def series_of(formula, centre, terms):
    kind = arb_series if isinstance(centre, arb) else acb_series
    return padded(SeriesEvaluator(centre, terms, Constants())(formula.node), terms, kind)


def as_ball(value):
    """A ball that allows for the rounding of mpmath."""
    real, imaginary = (ball(part) + arb(0, 1e-40) for part in (mp.re(value), mp.im(value)))
    return acb(real, imaginary)


def obeys_taylors_theorem(formula, function, region, centre, offsets, order):
    """Whether there is a series on the region. If so, it is held against the function."""
    wide = series_of(formula, region, order + 1)
    near = series_of(formula, region.mid(), max(order, 1))
    if wide is None or near is None:
        return False
    for offset in offsets:
        truth, step = as_ball(function(mp.mpmathify(centre + offset))), acb(offset)
        total = sum(near[k] * step**k for k in range(order)) + wide[order] * step**order
        assert total.overlaps(truth), (centre, offset)
    return True


@pytest.mark.parametrize("name", FORMULAS)
def test_a_series_holds_on_all_of_a_complex_ball(name):
    corners, given = [complex(s, t) * RADIUS for s in (-1, 1) for t in (-1, 1)], 0
    with precision(64):
        for real, imaginary in itertools.product(REAL_PARTS, (0.015625, 1, 1.5625, -2)):
            box, centre = acb(arb(real, RADIUS), arb(imaginary, RADIUS)), complex(real, imaginary)
            given += obeys_taylors_theorem(*FORMULAS[name], box, centre, corners, 1)
    assert given >= 8


@pytest.mark.parametrize("name", FORMULAS)
def test_a_series_holds_on_all_of_a_real_ball(name):
    ends, given = (-RADIUS, RADIUS), 0
    with precision(64):
        for centre, order in itertools.product(REAL_PARTS, (1, 2, 4)):
            region = arb(centre, RADIUS)
            given += obeys_taylors_theorem(*FORMULAS[name], region, centre, ends, order)
    assert given >= 9


@pytest.mark.parametrize(
    ("name", "point"),
    [
        *(("atan", point) for point in (1j, 2j, -2j, 30j)),
        *((name, -2.5) for name in ("log", "log1p", "sqrt", "loggamma", "xlogy", "power 0.75")),
        *((name, 0) for name in ("quotient", "power -2", "abs")),
        ("tanh", 1.57j),
        ("log_i0", 2.405j),
    ],
)
def test_a_complex_ball_on_a_cut_or_a_pole_is_refused(name, point):
    formula = FORMULAS[name][0] if name in FORMULAS else applied(name, x)
    with precision(64):
        box = acb(point) + acb(arb(0, 0.01), arb(0, 0.01))
        assert SeriesEvaluator(box, 1, Constants())(formula.node) is None


def test_an_exponent_that_is_nearly_whole_needs_a_positive_base():
    with precision(64):
        assert series_of(x ** (3 + Fraction(1, 10**30)), arb(-2), 2) is None


@pytest.mark.parametrize("name", ["sin", "cos", "atan", "erf", "tanh"])
def test_a_bounded_function_of_an_undefined_value_gives_no_series(name):
    with precision(64):
        assert (
            SeriesEvaluator(arb(1), 1, Constants())(applied(name, x + applied("log", -1)).node)
            is None
        )


@pytest.mark.parametrize(
    ("shape", "z"),
    [(lambda v: 2.5, lambda v: v), (lambda v: v, lambda v: 2.5), (lambda v: v, lambda v: 2 * v)],
    ids=["in z", "in the shape", "in both"],
)
def test_the_series_of_the_incomplete_gamma_function(shape, z):
    def function(v):
        return mp.gammainc(shape(v), z(v), regularized=True)

    formula, radius = applied("gammaincc", shape(x), z(x)), 2.0**-8
    with precision(64):
        assert obeys_taylors_theorem(formula, function, arb(1.5, radius), 1.5, (radius,), 3)
        assert SeriesEvaluator(arb(-0.5, radius), 2, Constants())(formula.node) is None
        assert SeriesEvaluator(acb(1.5, arb(0, 1)), 2, Constants())(formula.node) is None


@pytest.mark.parametrize(
    ("op", "relation"), [("if<", operator.lt), ("if<=", operator.le), ("if==", operator.eq)]
)
@pytest.mark.parametrize("gap", [Fraction(-1, 10**30), 0, Fraction(1, 10**30)])
def test_a_comparison_of_constants_that_is_too_close_to_call_keeps_both_sides(op, relation, gap):
    with precision(64):
        found = series_of(applied(op, UNCLEAR_ZERO, gap, x + 1, 5 * x), arb(2), 2)
        truth = (3, 1) if relation(0, gap) else (10, 5)
        assert found[0].contains(truth[0]) and found[1].contains(truth[1])


@pytest.mark.parametrize("op", ["if<", "if<=", "if=="])
def test_a_tie_at_the_centre_decides_no_branch(op):
    with precision(64):
        assert series_of(applied(op, x, 1, x, 5 * x), arb(1), 2) is None


def test_a_comparison_with_an_undefined_constant_gives_no_series():
    with precision(64):
        assert series_of(applied("if<", applied("log", -1), 0, x, 5 * x), arb(1), 2) is None


def test_a_series_is_not_read_past_its_last_term():
    with precision(64):
        short = arb_series([1, 1], prec=3).exp()
        assert padded(short, 3) is short
        assert padded(short, 4) is None


@pytest.mark.parametrize("terms", [[arb.nan(), 1], [1, arb.nan()], [1, arb(0, arb.pos_inf())]])
def test_a_series_that_is_not_finite_is_not_used(terms):
    with precision(64):
        assert padded(arb_series(terms, prec=2), 2) is None


@pytest.mark.parametrize("radius", [2.0**-10, 0.25, 1.5])
@pytest.mark.parametrize("centre", [-3, 0.25, 4])
def test_the_series_of_the_logarithm_of_a_sum_holds_on_a_narrow_or_a_wide_ball(centre, radius):
    def function(z):
        return mp.log(3 * mp.exp(2 * z + 20) + (z + 6) * mp.exp(20 - z))

    operands = constant(3), (2 * x + 20).node, (x + 6).node, (20 - x).node
    formula, region = Expression(Node(LOG_SUM, operands)), arb(centre, radius)
    with precision(64):
        for order in (0, 1, 3):
            assert obeys_taylors_theorem(
                formula, function, region, centre, (-radius, radius), order
            )
