"""Each error term of a constellation, where the bounds would be false without it."""

from fractions import Fraction

import internals
import pytest
from internals import integral, mp, real

import channelkit as ck

HALVES = [Fraction(1, 2)] * 2


def lopsided(exponent):
    return [Fraction(1, 10**exponent), 1 - Fraction(1, 10**exponent)]


def true_divergence(i, places, weights):
    """For points on one line, the noise across that line cancels, and one integral is left."""
    gaps = [mp.mpf(place) - places[i] for place in places]
    parts = list(zip(gaps, map(real, weights), strict=True))

    def term(z):
        return -mp.npdf(z) * mp.log(sum(v * mp.exp(gap * (z - gap / 2)) for gap, v in parts))

    return integral(term, range(-12, 13, 3))


def test_a_coarse_lattice_is_within_its_error():
    # The nodes reach so far that all the error comes from the step.
    values, error = internals.on_lattice([0j, 5 + 0j], HALVES, Fraction(1, 2), reach=12)
    assert 1e-7 < abs(values[0] - true_divergence(0, [0, 5], HALVES)) <= error


def test_a_short_lattice_is_within_its_error():
    # The step is so fine that all the error comes from the nodes that are left out.
    values, error = internals.on_lattice([0j, 0.125 + 0j], HALVES, Fraction(1, 512), reach=2)
    assert 0.1 < abs(values[0] - true_divergence(0, [0, 0.125], HALVES)) <= error


@pytest.mark.parametrize(
    ("places", "weights", "slack", "floats"),
    [
        pytest.param([0, 3], HALVES, 0.1, False, id="coarse lattice"),
        # A light point next to a heavy one puts a sharp bend into log q, which needs a fine step.
        pytest.param([0, 21.5], lopsided(100), 1e-6, True, id="light point"),
        # This lattice is so fine that only the rounding of its sums is left.
        pytest.param([0, 1], HALVES, 1e-20, True, id="rounding"),
        # With so much slack no lattice is used, though the noise confuses 2% of the symbols.
        pytest.param([0, 4], HALVES, 0.5, False, id="far apart"),
        # Equal weights would be far apart here, but the heavy point drowns the light one.
        pytest.param([0, 8], lopsided(20), 1e-2, True, id="drowned point"),
        pytest.param([0, 1, 40], [Fraction(1, 3)] * 3, 1e-3, True, id="one close pair"),
    ],
)
def test_a_divergence_is_enclosed(places, weights, slack, floats):
    points = [complex(1, place) for place in places]
    low, high = internals.plane_divergences(points, weights, slack, floats=floats)[0]
    assert low <= true_divergence(0, places, weights) <= high < low + 2 * slack + 1e-10


def test_a_point_that_is_too_light_for_floats_is_enclosed():
    # The heavy point's density at the light one is about 1e-347, so the light point stands alone.
    low, high = internals.plane_divergences([0j, 40 + 0j], lopsided(200), 1e-3, floats=True)[0]
    assert low <= true_divergence(0, [0, 40], lopsided(200)) <= high < low + 1e-2


def test_raising_the_weight_of_an_unused_point_does_not_raise_the_lower_bound():
    # The unused point takes 1% of the mixture, so each divergence is 0.01 above the information.
    problem = internals.problem(ck.AWGNChannel(sigma=1, inputs=ck.FiniteSet([0j, 99j, 99 + 0j])))
    least, most = internals.information(problem, internals.witness({0: 1, 1: 1}), slack=0.1)
    assert mp.log(2) - 1e-20 < least <= mp.log(2) < most - 0.009
