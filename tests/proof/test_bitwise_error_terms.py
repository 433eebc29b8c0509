"""Each error term of the bit-wise rate, where the bounds would be false without it."""

from fractions import Fraction

import numpy as np
from flint import arb
from internals import BITS, ends, integral, mp, real

import channelkit as ck
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof import rates
from channelkit.proof.float64.gaussian_rate import GaussianInputs
from channelkit.proof.float64.lattice_information import Mixtures
from channelkit.proof.integration.lattice import Spacing, _error
from channelkit.proof.rates import Bounds, LabelledSource, Source


def true_information(places, weights):
    """Of real points in unit noise: the entropy of the output, less that of the noise."""
    parts = list(zip(places, map(real, weights), strict=True))

    def term(y):
        q = sum(weight * mp.npdf(y - place) for place, weight in parts)
        return -q * mp.log(q)

    breaks = np.arange(min(places) - 12, max(places) + 14, 2.0).tolist()
    return integral(term, breaks) - mp.log(2 * mp.pi * mp.e) / 2


def on_line(places, weights, slack, step=None):
    with precision(BITS):
        mixtures = Mixtures([(x,) for x in places], np.array([weights]), slack)
        if step is not None:
            error = _error(step, arb(2), [k / 8 for k in range(8 * 12 + 1)])
            mixtures._spacing = Spacing(step, 12, error)
        return ends(mixtures.informations(arb(1))[0])


def test_a_coarse_lattice_on_a_line():
    low, high = on_line([0, 5], [0.5, 0.5], 1e-3, step=Fraction(1, 2))
    truth = true_information([0, 5], [0.5, 0.5])
    assert low <= truth <= high and abs((low + high) / 2 - truth) > 1e-8


def test_rounding_on_a_lattice_that_is_too_fine_to_matter():
    low, high = on_line([0, 1], [0.5, 0.5], 1e-24)
    assert low <= true_information([0, 1], [0.5, 0.5]) <= high < low + 1e-11


def test_a_point_adds_to_the_tiles_that_it_reaches():
    # At this step a tile is two deviations wide, so each point spreads over a dozen of them.
    low, high = on_line([0, 7], [0.5, 0.5], 1e-24, step=Fraction(1, 256))
    assert low <= true_information([0, 7], [0.5, 0.5]) <= high < low + 1e-11


def test_the_lightest_weight_sets_the_step():
    with precision(BITS):
        even, uneven = (
            Mixtures([(0,), (1,)], np.array([[0.5, 0.5], [light, 1 - light]]), 1e-9)._spacing
            for light in (0.5, 2.0**-50)
        )
        radii = [k / 8 for k in range(8 * uneven.reach + 1)]
        needed = _error(uneven.step, 100 * arb(2).log(), radii)
    assert uneven.error >= needed and uneven.step < even.step


def test_points_that_count_as_far_apart():
    low, high = on_line([0, 4], [0.5, 0.5], 0.5)
    assert low <= true_information([0, 4], [0.5, 0.5]) < mp.log(2) - 0.05 < high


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
