"""The arithmetic under the bounds, against mpmath."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb, arb_series
from helpers import Geometric, binary, law, matrices
from hypothesis import given
from hypothesis import strategies as st

import channelkit as ck
from channelkit import math as m
from channelkit.channels.base import statement_of
from channelkit.formula import exact
from channelkit.formula.arithmetic.balls import (
    MINUS_INFINITY,
    ball,
    lower_float,
    precision,
    upper_float,
)
from channelkit.proof.costs import CostTable
from channelkit.proof.covering import polynomial
from channelkit.proof.covering.cost_functions import CostFunctions
from channelkit.proof.covering.score import Cell, Score, ScoreTerms
from channelkit.proof.float64.arithmetic import FloatArithmetic
from channelkit.proof.float64.matrices import MatrixBounds
from channelkit.proof.float64.taylor_covering import FloatScore, maxima
from channelkit.proof.goal import Goal
from channelkit.proof.rows import CountRows
from channelkit.statement.matrices.rows import DenseRows

mp = mpmath.MPContext()
mp.dps = 80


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


def poisson_row(x, M):
    return [mp.exp(-x) * x**y / mp.factorial(y) for y in range(M)]


def converter_row(x, M):
    edges = [0, *(mp.ncdf(edge, x, 0.1) for edge in (0, 0.2, 9)), 1]
    return [b - a for a, b in itertools.pairwise(edges)]


def stepped(x):
    return (
        [x / 4, 0.5, 0.5 - x / 4]
        if x < 0.375
        else [abs(x - 0.75), x / 2, 1 - x / 2 - abs(x - 0.75)]
    )


def own(channel):
    return channel, channel.W_row


# Each channel, and its row in mpmath.
LAWS = {
    "poisson": (ck.PoissonChannel(1, 0), poisson_row),
    "binomial": (
        ck.BinomialChannel(7),
        lambda x, M: [math.comb(7, y) * x**y * (1 - x) ** (7 - y) for y in range(M)],
    ),
    "converter": (ck.QuantizedAWGN([0, 0.2, 9], 0.1, 1), converter_row),
    "geometric": own(Geometric(1)),
    "wave": own(binary(lambda x: 0.5 + m.sin(40 * x) / 4)),
    "stepped": own(law(stepped, 3)),
}


class Witnessed:
    """A law with random output weights and a cost, for the proof and in mpmath."""

    def __init__(self, name, seed, multiplier):
        channel, self.row = LAWS[name]
        self.M, self.multiplier = channel.n_outputs or 8, multiplier
        self.q = (np.random.default_rng(seed).random(self.M) ** 4 + 1e-9).tolist()
        statement = statement_of(channel, [ck.AverageCost(lambda x: m.sin(30 * x), 0.5)])
        costs = CostFunctions(channel.inputs, statement.costs)
        self.score_terms = ScoreTerms(
            CountRows(statement.channel, self.M), list(map(arb, self.q)), costs, [multiplier]
        )

    def scores(self, low, high):
        """The score at evenly spaced points of a cell."""
        found = []
        for x in mp.linspace(m.lift(low, mp.one), m.lift(high, mp.one), 9):
            pairs = zip(self.row(x, self.M), self.q, strict=True)
            divergence = sum(w * mp.log(mp.mpf(w) / weight) for w, weight in pairs if w > 0)
            found.append(divergence - self.multiplier * (mp.sin(30 * x) - 0.5))
        return found


witnessed = st.tuples(st.integers(0, 99), st.sampled_from([0, 0.75]))


@pytest.mark.parametrize("name", LAWS)
@given(witnessed, st.fractions(0, 1), st.integers(0, 9), st.fractions(0, 1), st.integers(2, 6))
def test_a_cell_bound_in_arb_holds_the_score(name, witness, low, halvings, where, order):
    high, case = min(low + Fraction(1, 2**halvings), Fraction(1)), Witnessed(name, *witness)
    with precision(100):
        score = Score(case.score_terms, order, arb(1e-6))
        found = score.over(
            Cell(low, high, low + where * (high - low), range(case.M)), MINUS_INFINITY
        )
        assert ball(max(case.scores(low, high)) - 1e-60) <= found.bound
        # A part inherits the outputs that were settled.
        middle = (low + high) / 2
        part = Cell(low, middle, low, found.cell.live, found.cell.settled)
        assert ball(max(case.scores(low, middle)) - 1e-60) <= score.over(part, MINUS_INFINITY).bound
        assert ball(case.scores(low, high)[0] - 1e-60) <= score.at(low)


@pytest.mark.parametrize("name", LAWS)
@given(witnessed, st.floats(0, 1), st.sampled_from([0, 1, 2, 3, 4, 6, 9, 30, 50]))
def test_a_cell_bound_in_floats_holds_the_score(name, witness, low, halvings):
    high, case = min(low + 2.0**-halvings, 1.0), Witnessed(name, *witness)
    with precision(100), np.errstate(all="ignore"):
        sums = FloatScore(case.score_terms, 1e-13).over(np.array([low]), np.array([high]))
        (bound,), _, _ = maxima(sums, -math.inf, 1e-16)
    assert not float(bound) < max(case.scores(low, high))  # NaN hands the cell to Arb.


@pytest.mark.parametrize("name", LAWS)
def test_cell_bounds_are_tight(name):
    case, low, high = Witnessed(name, 1, 0.75), 0.125, 0.125 + 2**-10
    with precision(100), np.errstate(all="ignore"):
        cell = Cell(Fraction(low), Fraction(high), Fraction(low), range(case.M))
        in_arb = Score(case.score_terms, 12, arb(1e-12)).over(cell, MINUS_INFINITY).bound
        sums = FloatScore(case.score_terms, 1e-12).over(np.array([low]), np.array([high]))
        for bound in (float(in_arb), maxima(sums, -math.inf, 1e-12)[0][0]):
            assert bound < max(case.scores(low, high)) + 1e-10


@pytest.mark.parametrize("name", LAWS)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=4))
def test_a_mixture_in_floats_holds_the_true_one(name, points):
    case, share = Witnessed(name, 0, 0), Fraction(1, len(points))
    rows = [[mp.mpf(w) for w in case.row(mp.mpf(x), case.M)] for x in points]
    with precision(200):
        value, output = FloatArithmetic().mixed(
            case.score_terms.rows,
            points,
            [share] * len(points),
            Goal(arb(0), arb(1e-10)),
            lambda *_: 0,
        )
        expected = [
            sum(w * mp.log(w) for row in rows for w in row if w > 0),
            *map(sum, zip(*rows, strict=True)),
        ]
        for found, total in zip([value, *output], expected, strict=True):
            assert found.overlaps(arb(mp.nstr(mp.mpf(total) / len(points), 70)) + arb(0, 1e-65))
            assert found.rad() < 1e-9


@given(matrices(6, 40), st.integers(0, 99), st.sampled_from([1, 1e-30, 1e30]))
def test_the_matrix_bounds_round_outward(W, seed, scale):
    rng, W = np.random.default_rng(seed), W * scale
    p, q, cost = rng.random(len(W)) + 1e-9, rng.random(W.shape[1]) ** 9 + 1e-300, rng.random(len(W))
    bounds = MatrixBounds(DenseRows(W), CostTable([cost], [Fraction(4, 3)], len(W)))
    rows = [[mp.mpf(w) / mp.fsum(row) for w in row] for row in W.tolist()]
    masses = [mp.mpf(weight) / mp.fsum(p.tolist()) for weight in p.tolist()]
    output = [mp.fdot(masses, column) for column in zip(*rows, strict=True)]

    def divergence(row, reference):
        return mp.fsum(w * mp.log(w / r) for w, r in zip(row, reference, strict=True) if w)

    lower = mp.fdot(masses, [divergence(row, output) for row in rows])
    score_terms = [7 * (mp.mpf(c) - mp.mpf(4) / 3) for c in cost.tolist()]
    upper = max(divergence(row, q.tolist()) - c for row, c in zip(rows, score_terms, strict=True))
    upper += mp.log(mp.fsum(q.tolist()))
    assert lower - 1e-10 < bounds.lower(np.arange(len(W)), p)[0] <= lower
    assert upper <= bounds.upper(q, np.array([7.0])) < upper + 1e-10


def test_the_matrix_bounds_give_nothing_for_an_invalid_witness():
    bounds = MatrixBounds(DenseRows(np.eye(2)), CostTable([np.array([0.0, 1.0])], [0.25], 2))
    both, half, one = np.arange(2), np.full(2, 0.5), np.ones(1)
    for weights in ([0.75, 0.25 + 2**-54], [1.5, -0.5], [np.nan, 0.1]):
        assert bounds.lower(both, np.array(weights))[0] == -math.inf
    for q, mu in (
        (half, -one),
        (half, np.nan * one),
        (np.array([0.0, 1.0]), one),
        (np.nan * half, one),
    ):
        assert bounds.upper(q, mu) == math.inf


@given(st.fractions(), st.integers(0, 30))
def test_directed_rounding(value, places):
    below, above = (Fraction(f(value, places)) for f in (exact.decimal_below, exact.decimal_above))
    assert below <= value <= above <= below + Fraction(1, 10**places)
    assert exact.float_below(value) <= value <= exact.float_above(value)
    assert exact.parse(exact.exact_text(value)) == value
    with precision(200):
        assert lower_float(ball(value)) <= value <= upper_float(ball(value))
