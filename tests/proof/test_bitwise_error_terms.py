"""Each error term of the bit-wise rate, where the bounds would be false without it."""

import math

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from internals import BITS, ends, integral, move_logarithms, mp, real

import channelkit as ck
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof import rates
from channelkit.proof.float64.gaussian_rate import GaussianInputs
from channelkit.proof.float64.lattice_information import Mixtures
from channelkit.proof.integration.mean_lattice import MeanSpacing, rule_error
from channelkit.proof.rates import Bounds, LabelledSource, Source


def true_information(places, weights):
    """Of real points in unit noise: the entropy of the output, less that of the noise."""
    parts = list(zip(places, map(real, weights), strict=True))

    def term(y):
        q = sum(weight * mp.npdf(y - place) for place, weight in parts)
        return -q * mp.log(q)

    breaks = np.arange(min(places) - 12, max(places) + 14, 2.0).tolist()
    return integral(term, breaks) - mp.log(2 * mp.pi * mp.e) / 2


def on_line(places, weights, slack, step=None, reach=11):
    with precision(BITS):
        mixtures = Mixtures([(x,) for x in places], np.array([weights]), slack)
        if step is not None:
            error = min(rule_error(1, len(places), step, reach, power) for power in range(1, 26))
            mixtures._spacing = MeanSpacing(step, reach, error)
        return ends(mixtures.informations(arb(1))[0])


@pytest.mark.parametrize("distance", [3, 5, 6, 8])
@pytest.mark.parametrize("step", [0.5, 0.3])
def test_a_coarse_lattice_on_a_line(distance, step):
    # The error is largest if a node lies halfway between two points.
    places = [-distance / 2, distance / 2]
    low, high = on_line(places, [0.5, 0.5], 1e-30, step=step)
    truth = true_information(places, [0.5, 0.5])
    assert low <= truth <= high and abs((low + high) / 2 - truth) > 1e-12


def test_the_rule_is_not_much_finer_than_the_worst_pair_of_points_needs():
    low, high = on_line([-3, 3], [0.5, 0.5], 1e-30, step=0.3)
    error = abs((low + high) / 2 - true_information([-3, 3], [0.5, 0.5]))
    assert (high - low) / 2 < 1e4 * error


@given(
    st.lists(
        st.tuples(st.floats(-9, 9), st.floats(-40, 0)),
        min_size=2,
        max_size=4,
        unique_by=lambda p: p[0],
    ),
    st.sampled_from([0.5, 0.35, 0.2]),
)
@settings(max_examples=5)
def test_the_rule_holds_for_any_places_and_weights(points, step):
    places, weights = [x for x, _ in points], np.exp([log for _, log in points])
    weights = (weights / math.fsum(weights)).tolist()
    low, high = on_line(places, weights, 1e-30, step=step)
    assert low <= true_information(places, weights) <= high


def test_the_nodes_beyond_the_reach_are_paid_for():
    low, high = on_line([0, 1], [0.5, 0.5], 1e-30, step=1 / 1024, reach=4)
    truth = true_information([0, 1], [0.5, 0.5])
    assert low <= truth <= high and truth - (low + high) / 2 > 1e-6


def test_each_axis_adds_its_error():
    with precision(BITS):
        one, four = (rule_error(dimensions, 2, 0.25, 11, 5) for dimensions in (1, 4))
    assert four > 3.9 * one


def test_rounding_on_a_lattice_that_is_too_fine_to_matter(monkeypatch):
    move_logarithms(monkeypatch, 3)
    places, weights = list(range(0, 24, 3)), [0.125] * 8
    low, high = on_line(places, weights, 1e-24)
    assert low <= true_information(places, weights) <= high < low + 1e-11


def test_a_point_adds_to_the_tiles_that_it_reaches():
    # At this step a tile is two deviations wide, so each point spreads over a dozen of them.
    low, high = on_line([0, 7], [0.5, 0.5], 1e-24, step=1 / 256)
    assert low <= true_information([0, 7], [0.5, 0.5]) <= high < low + 1e-11


def test_points_that_count_as_far_apart():
    low, high = on_line([0, 6], [0.5, 0.5], 0.5)
    assert low <= true_information([0, 6], [0.5, 0.5]) < mp.log(2) - 0.003 < high


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1], [1, 2, 0]])
@pytest.mark.parametrize("block", [1, 2, 3])
def test_a_lone_point_beside_a_close_pair_in_the_plane(order, block, monkeypatch):
    monkeypatch.setattr("channelkit.proof.float64.lattice_information._BLOCK", block)
    points, weights = np.array([(0.0, 0.0), (0.6, 0.8), (30.0, 5.0)]), np.array([0.25, 0.25, 0.5])
    with precision(BITS):
        mixtures = Mixtures(list(map(tuple, points[order])), weights[None, order], 1e-6)
        low, high = ends(mixtures.informations(arb(1))[0])
    assert low <= true_information([0, 1, 30], weights) <= high < low + 1e-5


def test_one_close_pair_keeps_a_line_from_counting_as_far_apart():
    low, high = on_line([0, 1, 30], [0.25, 0.25, 0.5], 1e-6)
    assert low <= true_information([0, 1, 30], [0.25, 0.25, 0.5]) <= high


def test_rounding_of_the_entropy_of_points_far_apart():
    low, high = on_line([0, 1000], [0.25, 0.75], 1e-9)
    assert low <= mp.log(4) - 0.75 * mp.log(3) <= high


def entropy_by_moving(points, weights, width):
    """Bounds on the information of points that the noise never confuses, and its true value."""
    with precision(BITS):
        inputs = GaussianInputs(points, [Source(range(len(points)), weights)], width)
        low, high = ends(inputs.informations(arb(1e-6))[0])
    shares = [mp.mpf(weight) / sum(weights) for weight in weights]
    return low, -sum(p * mp.log(p) for p in shares), high


def test_a_light_point_that_is_left_out():
    low, truth, high = entropy_by_moving([0, 1], [1, 10**7], 6e-3)
    assert low <= truth <= high


def test_a_light_point_that_is_left_out_in_the_plane():
    low, truth, high = entropy_by_moving([0j, 1 + 2j, 3 + 1j], [1, 10**7, 10**7], 6e-3)
    assert low <= truth <= high


def test_probabilities_that_floats_round():
    # In floats this is a single point, and no mass is seen to move.
    low, truth, high = entropy_by_moving([0, 1], [1, 10**400], 1e-9)
    assert low <= 0 < truth <= high < 1e-12


def test_an_input_that_is_nearly_a_product():
    # The product of the marginals puts 1e-6 on the missing corner, and that has more entropy.
    low, truth, high = entropy_by_moving([0j, 1j, 1 + 0j], [100_000, 100, 100], 6e-3)
    assert low <= truth <= high and (low + high) / 2 > truth + 5e-7


def test_the_widths_of_all_terms_reach_the_rate():
    with precision(BITS):
        labelled = LabelledSource(
            Source(range(4), [1] * 4), np.array([[0, 0], [0, 1], [1, 0], [1, 1]], bool)
        )
        bounds = labelled.bounds([arb(1, 1 / 64), *[arb(0.625, 1 / 32)] * 4], "nats")
    # Each bit carries 1 - 0.625, within 3 / 64.
    assert bounds.rate.lower <= 0.75 - 6 / 64 and bounds.rate.upper >= 0.75 + 6 / 64


def test_energy_per_bit_is_rounded_outward():
    with precision(BITS):
        bounds = rates.energy_per_bit_db(Bounds(10.0, 10.0), 3 * arb(2).log(), 2)
    assert bounds.lower < 10 - 10 * mp.log10(3) < bounds.upper


def test_a_crossing_relies_on_the_far_bound_at_each_end():
    found = ck.crossing(lambda x: (x - 0.3, x + 0.1), 0.5, between=(0, 1), tol=0.45)
    assert found.lower < 0.4 and found.upper > 0.8
