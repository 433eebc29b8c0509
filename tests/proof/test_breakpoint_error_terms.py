"""Breaks, poles, mixtures and windows, at fixed witnesses, against direct sums and integrals."""

import math
from fractions import Fraction

import attrs
import internals
import numpy as np
import pytest
from density_cases import divergence
from flint import arb
from internals import mp, real

import channelkit as ck
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof.covering.piecewise_score import PiecewiseScore
from channelkit.proof.covering.score import Cell
from channelkit.proof.integration.integrand import Integrand
from channelkit.proof.integration.panels import with_nodes
from channelkit.proof.kinds.law import outside_window
from channelkit.proof.witness import AuxiliaryOutput

d, INF = ck.distributions, math.inf
FLOOR = Fraction(1, 1000)

# The law, its log density, where that breaks, and the cut.
BROKEN = {
    "kink": (lambda x: d.Laplace(x, 1), lambda y, x: -abs(y - x) - math.log(2), lambda x: [x], 40),
    "jump": (
        lambda x: d.Exponential(1, x * x),
        lambda y, x: x * x - y if y >= x * x else -INF,
        lambda x: [x * x],
        40,
    ),
    "two jumps": (
        lambda x: d.Uniform(x, 2 * x + 2),
        lambda y, x: -math.log(x + 2) if x <= y <= 2 * x + 2 else -INF,
        lambda x: [x, 2 * x + 2],
        4,
    ),
}


@pytest.mark.parametrize("floats", [False, True], ids=["in Arb", "in floats"])
@pytest.mark.parametrize("slack", [1e-1, 1e-3, 1e-8])
@pytest.mark.parametrize("name", BROKEN)
def test_the_score_is_bounded_across_moving_breaks(name, slack, floats):
    law, log, breaks, cut = BROKEN[name]
    source = {0: 0.5, 1: 0.5}  # The score is highest between the two.
    problem = internals.problem(ck.ParametricChannel(law, ck.Interval(0, 1)), floats=floats)
    bound = internals.upper(problem, internals.density_witness(source, cut, FLOOR), slack)

    def score(x):
        places = [-cut, cut, *breaks(x), *breaks(0), *breaks(1)]
        return divergence(log, x, source, places, float(FLOOR) / (2 * cut))

    coarse = max(np.linspace(0, 1, 21).tolist(), key=score)
    highest = max(score(x) for x in np.clip(coarse + np.linspace(-0.05, 0.05, 41), 0, 1).tolist())
    assert 0 <= bound - highest - math.log1p(FLOOR) + 1e-12 <= 1e-5 + 10 * slack


def laplace_on_a_rule(slack):
    problem = internals.problem(ck.ParametricChannel(BROKEN["kink"][0], ck.Interval(0, 1)))
    witness = internals.density_witness({0: 1, 1: 1}, 40, FLOOR)
    with precision(internals.BITS):
        return problem, witness, problem.of_mixture(witness, internals.goal(slack))


def test_the_bound_across_moving_breaks_includes_the_error_of_the_rule():
    problem, witness, found = laplace_on_a_rule(1e-4)
    before = internals.upper(problem, witness, 1e-4)
    problem.last = attrs.evolve(found, rule=attrs.evolve(found.rule, error=found.rule.error + 1))
    assert internals.upper(problem, witness, 1e-4) == pytest.approx(before + 1, abs=1e-3)


def test_a_short_series_across_moving_breaks_is_raised_by_its_remainder():
    problem, witness, found = laplace_on_a_rule(1e-4)
    ends, log = (Fraction(0), Fraction(1)), BROKEN["kink"][1]
    with precision(internals.BITS):
        score_terms = problem.score_terms(witness, internals.goal(1e-4))
        # With so much slack, one straight line in x serves all the inputs.
        score = PiecewiseScore(score_terms, found.layout.pieces, found.rule, ends, 2, arb(1e6))
        for x in (Fraction(k, 8) for k in range(9)):
            bound = score.over(Cell(x, x, x, []), arb(-1)).bound + found.rule.error
            breaks = [-40, 0, float(x), 1, 40]
            assert divergence(log, float(x), {0: 0.5, 1: 0.5}, breaks, 1e-3 / 80) <= bound < 2


def test_a_panel_with_a_break_pays_for_interpolating_up_to_it():
    cells = laplace_on_a_rule(1e-4)[2].layout.cells
    with precision(internals.BITS):
        integrand = Integrand(cells, [], [], arb(1), moving=True)
        # On the ellipse 2 about this panel, which reaches 1.25, the function stays below 20.
        panel = with_nodes(integrand, internals.panel(-1, 1, cells), 2, arb(20), arb(1e-6))
    nodes = np.polynomial.legendre.leggauss(panel.nodes)[0]
    fitted = np.polynomial.Legendre.fit(nodes, 1 / (1.3 - nodes), panel.nodes - 1, domain=[-1, 1])
    ends = np.linspace(-1, 1, 201)
    miss = np.abs(fitted.integ(lbnd=-1)(ends) - np.log(2.3 / (1.3 - ends))).max()
    assert 0 < miss <= real(panel.common) <= 1e-6


@pytest.mark.parametrize(
    ("floor", "multiplier", "budget", "x"),
    [
        # With this low multiplier the score peaks far beyond the window, in the heavy tail of q.
        pytest.param(Fraction(1, 10**6), 0.01, 1, 150, id="outside"),
        pytest.param(1, 0.01, 10**4, 150, id="large budget"),
        # With this one it peaks inside, where the heavy tail only adds to the mass of q.
        pytest.param(1, 50, 1, 0, id="inside"),
    ],
)
def test_a_window_for_counts_covers_the_divergence_from_its_q(floor, multiplier, budget, x):
    cut, outputs = 30, range(400)
    kept = [Fraction(1, 2**y) for y in range(1, cut + 1)]
    witness = attrs.evolve(
        internals.witness({0: 1}, kept, [multiplier]),
        mixture=AuxiliaryOutput(np.array([], dtype=object), cut, floor, ck.Interval(0, 1)),
    )
    problem = internals.problem(ck.PoissonChannel(), [ck.AverageCost.mean(budget)])
    q = [real(kept[y] if y < cut else 0) + real(floor) / ((y + 1) * (y + 2)) for y in outputs]
    row = [mp.exp(-x) * mp.mpf(x) ** y / mp.factorial(y) for y in outputs]
    mass = real(sum(kept) + floor)
    score = internals.divergence(row, q) + mp.log(mass) - multiplier * (x - budget)
    if x == 0:
        assert score <= internals.upper(problem, witness, 1e-6) < score + 1
        return
    # Outside, a bound is only as sharp as is asked. It must never get below the truth.
    assert score <= internals.upper(problem, witness, 1e-6)
    for excess, reached in [(-1e-6, False), (6, True)]:
        asked = arb(float(score - mp.log(mass) + excess))
        with precision(internals.BITS):
            far = outside_window(problem.law, problem.costs, witness.mixture, [multiplier], asked)
        assert (far <= asked) == reached


@pytest.mark.parametrize("slack", [1e-2, 1e-5, 1e-9])
def test_the_information_of_mixtures_whose_logarithm_has_zeros_nearby(slack):
    def log(y, x):
        bells = (ck.math.exp(-((y - centre) ** 2) / 2) for centre in (x - 3, x + 3))
        return ck.math.log(sum(bells) / ck.math.sqrt(8 * ck.math.pi(x)))

    source, outputs, breaks = {-1: 0.25, 1: 0.75}, ck.Interval(-20, 20), range(-20, 21, 2)
    channel = internals.channel_of(list(source), outputs=outputs, log_W=staticmethod(log))
    problem = internals.problem(channel, floats=True)
    witness = internals.density_witness(source, 100, Fraction(1, 10**30))
    least, most = internals.information(problem, witness, slack)

    def term(y):
        densities = {x: mp.exp(log(y, mp.mpf(x))) for x in source}
        q = sum(p * densities[x] for x, p in source.items())
        return sum(p * densities[x] * mp.log(densities[x] / q) for x, p in source.items())

    assert least <= internals.integral(term, breaks) <= most <= least + 10 * slack


@pytest.mark.parametrize("slack", [1e-2, 1e-9])
@pytest.mark.parametrize("mirrored", [False, True], ids=["at 0", "at 1"])
def test_the_information_next_to_a_pole(mirrored, slack):
    def log(y, x):
        return ck.math.log(x) + (x - 1) * ck.math.log(1 - y if mirrored else y)

    channel = internals.channel_of([0.5, 2], outputs=ck.Interval(0, 1), log_W=staticmethod(log))
    witness = internals.density_witness({0.5: 1, 2: 1}, 1, Fraction(1, 10**30))
    least, most = internals.information(internals.problem(channel), witness, slack)

    def term(s):  # In the square root of the distance, the two densities are 1 and 4 s^3.
        return sum(w * mp.log(2 * w / (1 + 4 * s**3)) for w in (1, 4 * s**3)) / 2

    assert least <= internals.integral(term, [0, 0.5, 1]) <= most <= least + 10 * slack
