"""Densities whose kink or jump moves with the input: their certificates, and their coverings."""

from fractions import Fraction

import internals
import pytest
from internals import BITS, divergence, integral, mp, real

import channelkit as ck
from channelkit import distributions as d
from channelkit.formula.balls import precision
from channelkit.proof.float64 import arithmetic
from channelkit.search.kinds import on_density

UNIT = ck.Interval(0, 1)


@pytest.fixture
def refined(monkeypatch):
    """The witnesses whose weights were refined, so that a test knows which way it took."""
    witnesses, refine = [], on_density._WeightRefiner.__call__

    def watched(self, witness, joining):
        witnesses.append(witness)
        return refine(self, witness, joining)

    monkeypatch.setattr(on_density._WeightRefiner, "__call__", watched)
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
    prices = internals.prices(channel, [0.125], nodes=[0.3])
    assert prices.rows.has_moving_break
    with precision(BITS):
        inputs, goal = [(Fraction(0), Fraction(1))], internals.goal(1e-6)
        found = arithmetic.InFloats().supremum(prices, inputs, [], goal, lambda _: 0)
    assert divergence([mp.e], [0.125]) <= real(found.bound) < 100
