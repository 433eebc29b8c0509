"""The arithmetic under the bounds, against mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
from flint import arb, arb_series
from helpers import matrices
from hypothesis import given
from hypothesis import strategies as st

from channelkit import math as m
from channelkit.channels.rows import DenseRows
from channelkit.formula import exact
from channelkit.formula.balls import MINUS_INFINITY, ball, lower_float, precision, upper_float
from channelkit.proof import polynomial
from channelkit.proof.costs import CostTable
from channelkit.proof.rounded import MatrixChecker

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
