"""Each error term of the mean over a gain, where the bounds would be false without it."""

import types

import numpy as np
import pytest
from flint import arb
from internals import BITS, ends, mp, real

from channelkit import fading
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof.float64.faded_information import OverGainDensity, OverManyGains, _Nodes
from channelkit.proof.float64.lattice_information import Mixtures
from channelkit.proof.integration.over_gains import GainRule, Sector, equivocation_sector
from channelkit.statement.gains import chance_below

DENSITIES = {
    fading.nakagami(4): lambda g: 256 / 6 * g**3 * mp.exp(-4 * g),
    fading.rice(5): lambda g: 6 * mp.exp(-5 - 6 * g) * mp.besseli(0, 2 * mp.sqrt(30 * g)),
    fading.lognormal(2): lambda g: mp.npdf(mp.log(g), -(s := mp.log(10) / 5) * s / 2, s) / g,
}


@pytest.mark.parametrize("law", DENSITIES, ids=str)
def test_the_mass_of_a_density_off_the_axis(law):
    with precision(BITS), mp.workdps(15):
        bound, logs = real(law.log_mass(arb(0.8)).exp()), np.arange(-12, 5, 0.125)
        gains = [mp.exp(mp.mpc(u, 0.8)) for u in logs]
        moduli = [abs(g * DENSITIES[law](g)) / 8 for g in gains]
        assert 2 < mp.fsum(moduli) <= bound * (1 + 1e-9)
        assert mp.fdot(moduli, map(abs, gains)) <= bound / mp.cos(0.8) ** 2


def by_rule(rule, function, log_snr=0):
    nodes, weights, rest = rule.weights(arb(log_snr))
    terms = (
        w * function(j * arb(rule.step) - log_snr) for j, w in zip(nodes, weights, strict=True)
    )
    return ends(sum(terms, rest))


@pytest.mark.parametrize("law", [fading.rayleigh(), fading.lognormal(1)], ids=str)
def test_a_wave_that_the_nodes_cannot_see(law):
    # It is 2 at every node, and its mean is about 1. In the sector it is at most the size.
    with precision(BITS):
        rule = GainRule(law, Sector(0.5, arb(1)), 1e-3)
        frequency = 2 * arb.pi() / rule.step
        rule._sector = Sector(0.5, 1 + (frequency / 2).cosh())
        low, high = by_rule(rule, lambda u: 1 + (frequency * u).cos())
    assert low <= 0.9 and high >= 1.1


def test_the_rules_error_for_the_density_itself():
    # For a narrow law the step follows from the law's growth off the axis, and the bound is close.
    with precision(BITS):
        rule = GainRule(fading.lognormal(1), Sector(1.5, arb(1)), 1e-3)
        rule._ends = [-9, 9]
        for shift in (0, rule.step / 2):
            total = sum(rule.weights(arb(shift))[1])
            assert rule._unit_error / 10 < abs(total - 1) < rule._unit_error


def test_the_gains_that_are_left_out():
    with precision(BITS):
        rule = GainRule(fading.rayleigh(), Sector(1.0, arb(1)), 1e-9)
        rule._ends = [-2, 1]
        low, high = by_rule(rule, lambda u: 1)
        assert low <= 0.9 and high >= 1
        rule._sector = Sector(1.0, arb(0), arb(1))
        assert by_rule(rule, lambda u: u.exp())[1] >= 1


@pytest.mark.parametrize("light", [0.5, 1e-6])
def test_the_output_density_has_no_zero_in_the_sector(light):
    # At the output where the two terms are equal in size, they cancel if their phases differ by pi.
    with precision(BITS):
        angle, size, _ = equivocation_sector(light, 1)
    assert 0 < mp.tan(angle) * mp.log((1 - light) / light) + 1e-9 < mp.pi

    def doubt(y):
        terms = [p * mp.exp(-s * (y - a) ** 2 / 2) for p, a in ((light, 0), (1 - light, 1))]
        ratio = terms[0] / terms[1]
        log = mp.log(1 + ratio) if abs(ratio) < 1 else mp.log(1 + 1 / ratio) + log_ratio(y)
        return mp.sqrt(s / (2 * mp.pi)) * (sum(terms) * log - terms[0] * log_ratio(y))

    def log_ratio(y):
        return mp.log(light / (1 - light)) + s * (0.5 - y)

    with mp.workdps(15):
        s = mp.expj(angle) / 100
        assert 0 < abs(mp.quad(doubt, np.linspace(-120, 120, 13))) < real(size)


def pair(weights=(0.5, 0.5)):
    return Mixtures([(0,), (2,)], np.array([weights]), 1e-12)


def test_the_lightest_weight_of_all_inputs_sets_the_step():
    with precision(BITS):
        both = Mixtures([(0,), (2,)], np.array([[0.5, 0.5], [2.0**-40, 1 - 2.0**-40]]), 1e-12)
        even, uneven = (OverGainDensity(m, fading.rayleigh(), 1e-9) for m in (pair(), both))
    assert uneven._rule.step < even._rule.step / 5


@pytest.mark.parametrize("node", [-8, 0, 3])
def test_a_node_that_counts_for_little_lies_below_its_ceiling(node):
    with precision(BITS):
        (truth,) = pair().informations(arb(-node / 2).exp())
        (found,) = _Nodes(pair(), 1.0, 9).weighted(np.array([node]), np.ones(1), np.zeros(1))
        assert found.contains(truth)


def test_the_errors_of_the_weights_and_of_the_values():
    with precision(BITS):
        wide = types.SimpleNamespace(
            count=1, ceilings=np.ones_like, informations=lambda _: [arb(1, 0.25)]
        )
        nodes = _Nodes(wide, 1.0, 0)
        assert nodes.weighted(np.arange(2), np.array([1, -1]), np.zeros(2))[0].contains(0.5)
        assert nodes.weighted(np.array([0]), np.ones(1), np.ones(1) / 2)[0].contains(1.875)


def test_interpolation_between_coarse_nodes():
    with precision(BITS):
        coarse = OverManyGains(pair(), fading.gains([1.3]), 1e12)
        coarse._nodes._slack = 0
        (found,), (truth,) = coarse.informations(arb(1)), pair().informations(arb(1.3).rsqrt())
        assert found.contains(truth) and abs(found.mid() - truth.mid()) > 1e-9


@pytest.mark.parametrize("gain", [0.5, 1000])
def test_the_rest_of_the_series_for_rices_distribution_function(gain):
    truth = mp.quad(DENSITIES[fading.rice(5)], [0, 0.5] if gain < 1 else [0, 2, 8, 30, 60])
    with precision(BITS):
        low, high = ends(chance_below(fading.rice(5), arb(gain)))
    assert low <= truth <= high < low + 1e-19
