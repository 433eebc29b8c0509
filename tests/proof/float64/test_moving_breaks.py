"""Densities whose kink or jump moves with the input: their certificates, and their coverings."""

from fractions import Fraction

import internals
import numpy as np
import pytest
from internals import BITS, divergence, integral, mp, real

import channelkit as ck
from channelkit import distributions as d
from channelkit import math as m
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof.float64 import arithmetic
from channelkit.proof.float64.moving_breaks import MovingBreakScore, density_models
from channelkit.proof.float64.taylor_covering import maxima
from channelkit.search.kinds import density as density_search

UNIT = ck.Interval(0, 1)


@pytest.fixture
def refined(monkeypatch):
    """The witnesses whose weights were refined, so that a test knows which way it took."""
    witnesses, refine = [], density_search._WeightRefiner.__call__

    def watched(self, witness, joining):
        witnesses.append(witness)
        return refine(self, witness, joining)

    monkeypatch.setattr(density_search._WeightRefiner, "__call__", watched)
    return witnesses


def laplace_bits():
    """Noise of scale 1 on the inputs 0 and 1. At so low a peak the two ends are optimal."""

    def term(y):
        first, second = mp.exp(-abs(y)) / 2, mp.exp(-abs(y - 1)) / 2
        return first * mp.log(2 * first / (first + second), 2)

    return integral(term, [-60, 0, 1, 60])


def test_a_certificate_for_a_kink_that_moves(refined):
    channel = ck.ParametricChannel(lambda x: d.Laplace(x, 1), UNIT)
    certificate = ck.certify(ck.capacity(channel, tol=1e-4), 10)
    assert refined
    lower, upper = mp.mpf(certificate.lower_decimal), mp.mpf(certificate.upper_decimal)
    assert lower <= laplace_bits() <= upper <= lower + 1e-10


@pytest.mark.parametrize("most_left", [0, 10**9], ids=["kept in floats", "left to Arb"])
def test_the_cells_that_floats_cannot_settle_count_in_the_supremum(monkeypatch, most_left):
    # The density at the node is high for the one input 0.3, and cutting a cell never isolates it.
    monkeypatch.setattr(arithmetic, "_MOST_LEFT_TO_ARB", most_left)
    channel = internals.density_of(lambda y, x: 1 + 0 * y if y == x else -1 + 0 * y, UNIT)
    score_terms = internals.score_terms(channel, [0.125], nodes=[0.3])
    assert score_terms.rows.has_moving_break
    with precision(BITS):
        inputs, goal = [(Fraction(0), Fraction(1))], internals.goal(1e-6)
        found = arithmetic.FloatArithmetic().supremum(score_terms, inputs, [], goal, lambda _: 0)
    assert divergence([mp.e], [0.125]) <= real(found.bound) < 100


@pytest.mark.parametrize("slope", [0, 0.5, -0.25])
def test_a_model_holds_a_cusp_whose_power_depends_on_the_input(slope):
    def density(y, x):
        return 1 + abs(y - x) ** (0.5 + slope * x)

    channel = internals.density_of(lambda y, x: m.log(density(y, x)), UNIT)
    table = internals.density_rows(channel, [0.5]).table
    with precision(BITS), np.errstate(all="ignore"):
        low, high = density_models(table, np.arange(1), np.zeros(1), np.ones(1)).ends
    assert all(low.item() <= density(0.5, x) <= high.item() < 9 for x in mp.linspace(0, 1, 9))


@pytest.mark.parametrize("q", [1e-300, 1e-250, 1e-200, 1e-150])
def test_the_score_allows_for_the_rounding_of_a_sum_over_many_nodes(q):
    # The terms are equal, and are added one by one, so their roundings lean the same way.
    count, cell = 2**11, np.array([0, 2.0**-10])
    channel = internals.density_of(lambda y, x: -abs(y - x), UNIT)
    score_terms = internals.score_terms(channel, [q] * count, nodes=[3] * count)
    with precision(BITS), np.errstate(all="ignore"):
        sums = MovingBreakScore(score_terms, 1e-9, cell).over(cell[:1], cell[1:])
        bound = maxima(sums, -np.inf, 1e-18)[0].item()
    truth = count * divergence([mp.exp(mp.mpf(cell[1]) - 3)], [q])
    assert truth <= bound < truth + 1e-6
