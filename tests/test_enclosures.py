"""The arithmetic under the bounds, against mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb, arb_series
from helpers import Geometric, matrices
from hypothesis import given
from hypothesis import strategies as st

import channelkit as ck
from channelkit import math as m
from channelkit.channels.law import Law
from channelkit.channels.rows import DenseRows
from channelkit.formula import exact
from channelkit.formula.balls import MINUS_INFINITY, ball, lower_float, precision, upper_float
from channelkit.formula.enclosure import call
from channelkit.formula.jet import expand
from channelkit.formula.span import Span, every_branch
from channelkit.proof import polynomial
from channelkit.proof.cost_functions import CostFunctions
from channelkit.proof.costs import CostTable
from channelkit.proof.rounded import MatrixChecker
from channelkit.proof.score import Cell, Score

mp = mpmath.MPContext()
mp.dps = 80

FORMULAS = [
    lambda x: x**3 - 2 * x**2 + x / 3,
    lambda x: (1 - x) * (x + 0.5) / (x * x + 1),
    lambda x: 1 / (x - 0.1234),
    lambda x: (x + 5) ** -2 + 2**x,
    lambda x: abs(x) ** 0.5 + m.sqrt(x * x),
    lambda x: m.log(abs(x) + 1e-3) * m.expm1(x) + m.log1p(x**2),
    lambda x: m.erf(x) * m.erfc(3 * x) - m.normal_cdf(-x),
    lambda x: m.sin(7 * x) * m.cos(x) + m.tanh(x) * m.atan(x) * m.pi(x),
    lambda x: m.loggamma(x + 4) - m.loggamma(5) + m.sqrt(2),
    lambda x: m.maximum(x, 0.3) - m.minimum(x * x, 1 - x),
    lambda x: (x > 0.1) + (x > 0.2) - (x < 1) * x + [3, 5][x > 0.5] + ((x > 0) == (x > 1)),
    lambda x: max(x, -x * x, 0.1) if x < 1 else m.exp(-x),
]
cells = st.tuples(st.floats(-2, 2), st.sampled_from([0, 1e-9, 1e-3, 0.1, 1]), st.floats(0, 1))


def value_at(formula, x):
    return mp.mpf(call(lambda x: [formula(x)], mp.mpf(x))[0])


@pytest.mark.parametrize("formula", FORMULAS)
@given(cells)
def test_a_span_holds_every_value(formula, cell):
    low, width, share = cell
    with precision(64):
        branches = every_branch(lambda x: [formula(x)], Span(arb(low), arb(low + width)))
    with precision(300):
        value = ball(value_at(formula, low + width * share)) + arb(0, 1e-70)
        assert any(not (value < span.low or value > span.high) for (span,) in branches)


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_span_at_a_point_is_narrow(formula):
    with precision(200):
        ((span,),) = every_branch(lambda x: [formula(x)], Span.constant(0.7))
        assert span.high - span.low < 1e-50
    assert float(formula(0.7)) == pytest.approx(float(span.low), rel=1e-13)


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_series_holds_the_derivatives(formula):
    with precision(64):
        (series,) = expand(lambda x: [formula(x)], arb(0.7, 1e-6), 4)
        for k, expected in enumerate(mp.taylor(lambda x: value_at(formula, x), mp.mpf(0.7), 3)):
            assert series[k].overlaps(ball(expected) + arb(0, 1e-30))
            assert series[k].rad() < 0.1


@pytest.mark.parametrize(
    "formula", [abs, m.sqrt, lambda x: 0 * m.log(x), lambda x: x / x, lambda x: x if x > 0 else 0]
)
def test_no_series_where_a_formula_is_not_smooth(formula):
    with precision(64):
        assert expand(lambda x: [formula(x)], arb(0, 0.1), 4) is None


def test_comparisons_negate_as_numpys_do():
    def negations(x):
        low, high = np.exp(x) < 2, m.exp(x) > 3
        answers = [
            ~low,
            ~(np.True_ & low),
            ~(True | high),
            *~np.array([low, high]),
            np.invert(high),
        ]
        return [1 if answer else 0 for answer in answers]

    with precision(64):
        (spans,) = every_branch(negations, Span.constant(0.5))
    assert [float(span.low) for span in spans] == negations(0.5) == [0, 0, 0, 0, 1, 1]


def test_math_takes_bare_types():
    with precision(200):
        assert abs(m.erfc(arb(1)) + m.erf(arb_series([1, 1], prec=3))[0] - 1) < 1e-55
        assert abs(m.lift("1/3", arb(0)) * 3 - 1) < 1e-55
    assert abs(m.lift("1/3", mp.mpf(0)) * 3 - 1) < 1e-75
    assert m.exp(np.zeros(2)).tolist() == [1, 1]


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=9))
def test_polynomial_bound(coefficients):
    seen = np.polyval(coefficients[::-1], np.linspace(0, 1, 20_001)).max()
    with precision(64):
        bound, _, _ = polynomial.maximum(
            list(map(arb, coefficients)), MINUS_INFINITY, arb(1e-9), arb(0)
        )
    assert seen - 1e-13 <= float(bound) <= seen + 1e-6


@pytest.mark.parametrize(
    "channel",
    [
        ck.PoissonChannel(1, 0),
        ck.BinomialChannel(7),
        ck.QuantizedAWGN([0, 0.2, 9], 0.1, 1),
        Geometric(1),
    ],
    ids=repr,
)
@given(
    st.fractions(0, 1), st.integers(0, 9), st.fractions(0, 1), st.integers(2, 6), st.integers(0, 99)
)
def test_a_cell_bound_holds_the_score(channel, low, halvings, where, order, seed):
    high, M = min(low + Fraction(1, 2**halvings), Fraction(1)), channel.n_outputs or 8
    q = (np.random.default_rng(seed).random(M) ** 4 + 1e-9).tolist()
    with precision(100):
        law = Law(channel)
        costs = CostFunctions(law, [ck.AverageCost(lambda x: m.sin(3 * x), 0.5)])
        score = Score(law, costs, q, [0.75], order, arb(1e-6))
        bound = score.over(
            Cell(low, high, low + where * (high - low), range(M)), MINUS_INFINITY
        ).bound
        for x in mp.linspace(m.lift(low, mp.one), m.lift(high, mp.one), 9):
            row = channel.W_row(x, M)
            value = sum(w * mp.log(w / weight) for w, weight in zip(row, q, strict=True) if w > 0)
            assert ball(value - 0.75 * (mp.sin(3 * x) - 0.5) - 1e-60) <= bound


@given(matrices(6, 40), st.integers(0, 99), st.sampled_from([1, 1e-30, 1e30]))
def test_the_float_checker_rounds_outward(W, seed, scale):
    rng, W = np.random.default_rng(seed), W * scale
    p, q, cost = rng.random(len(W)) + 1e-9, rng.random(W.shape[1]) ** 9 + 1e-300, rng.random(len(W))
    checker = MatrixChecker(DenseRows(W), CostTable([cost], [Fraction(4, 3)], len(W)))
    rows = [[mp.mpf(w) / mp.fsum(row) for w in row] for row in W.tolist()]
    masses = [mp.mpf(weight) / mp.fsum(p.tolist()) for weight in p.tolist()]
    output = [mp.fdot(masses, column) for column in zip(*rows, strict=True)]

    def divergence(row, reference):
        return mp.fsum(w * mp.log(w / r) for w, r in zip(row, reference, strict=True) if w)

    lower = mp.fdot(masses, [divergence(row, output) for row in rows])
    prices = [7 * (mp.mpf(c) - mp.mpf(4) / 3) for c in cost.tolist()]
    upper = max(divergence(row, q.tolist()) - c for row, c in zip(rows, prices, strict=True))
    upper += mp.log(mp.fsum(q.tolist()))
    assert lower - 1e-10 < checker.lower(np.arange(len(W)), p)[0] <= lower
    assert upper <= checker.upper(q, np.array([7.0])) < upper + 1e-10


def test_the_float_checker_gives_nothing_for_an_invalid_witness():
    checker = MatrixChecker(DenseRows(np.eye(2)), CostTable([np.array([0.0, 1.0])], [0.25], 2))
    both, half, one = np.arange(2), np.full(2, 0.5), np.ones(1)
    for weights in ([0.75, 0.25 + 2**-54], [1.5, -0.5], [np.nan, 0.1]):
        assert checker.lower(both, np.array(weights))[0] == -math.inf
    for q, mu in (
        (half, -one),
        (half, np.nan * one),
        (np.array([0.0, 1.0]), one),
        (np.nan * half, one),
    ):
        assert checker.upper(q, mu) == math.inf


@given(st.fractions(), st.integers(0, 30))
def test_directed_rounding(value, places):
    below, above = (Fraction(f(value, places)) for f in (exact.decimal_below, exact.decimal_above))
    assert below <= value <= above <= below + Fraction(1, 10**places)
    assert exact.float_below(value) <= value <= exact.float_above(value)
    assert exact.parse(exact.exact_text(value)) == value
    with precision(200):
        assert lower_float(ball(value)) <= value <= upper_float(ball(value))
