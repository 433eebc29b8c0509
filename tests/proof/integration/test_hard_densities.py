"""Densities that were chosen to make a bound wrong: spikes, poles, cuts, kinks and jumps."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
from density_cases import INF, density, divergence
from flint import arb
from helpers import REFERENCE, contains, quietly
from scipy import optimize, stats
from scipy.special import rel_entr

import channelkit as ck
from channelkit.channels.base import statement_of
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, precision
from channelkit.proof.covering.score import ScoreTerms
from channelkit.proof.float64.arithmetic import FloatArithmetic
from channelkit.proof.float64.moving_breaks import MovingBreakScore
from channelkit.proof.goal import Goal
from channelkit.proof.kinds import problem_of
from channelkit.proof.witness import AuxiliaryOutput

d, m = ck.distributions, ck.math
PEAK_1, PEAK_2, RATIO_10 = (REFERENCE["densities"][i]["bits"] for i in (0, 1, 5))


def normal(y, x, sigma=1):
    return -(((y - x) / sigma) ** 2) / 2 - m.log(sigma * m.sqrt(2 * m.pi(x)))


def normal_tail(M):
    return 2 * stats.norm.sf(M - 2) if M > 2 else INF


def laplace(peak):
    return ck.ParametricChannel(lambda x: d.Laplace(x, 1), ck.Interval(-peak, peak))


def laplace_log(y, x):
    return -abs(y - x) - math.log(2)


def uniform(y, x):
    return np.where(abs(y - x) <= 1, m.log(0.5), -INF)


def check_against_quadrature(result, log_W, breaks):
    """The input's information is in the interval, and no input's divergence is far above it."""
    channel, source = result.channel, result.input.as_dict()
    found = sum(p * divergence(log_W, x, source, breaks) for x, p in source.items()) / math.log(2)
    assert contains(result, found, 1e-11)
    for x in np.linspace(channel.inputs.lower, channel.inputs.upper, 7).tolist():
        assert divergence(log_W, x, source, breaks) / math.log(2) <= result.upper + 1e-8


@pytest.mark.parametrize(
    ("channel", "bits"),
    [
        (ck.AWGNChannel(1e-100, 2e-100), PEAK_2),
        (ck.AWGNChannel(1e12, 2e12), PEAK_2),
        (ck.AWGNChannel(inputs=ck.Interval(10**5 - 2, 10**5 + 2)), PEAK_2),
        (ck.AWGNChannel(1e-9, inputs=ck.FiniteSet([0, 1, 2, 3])), 2),
        (
            ck.ParametricChannel(lambda x: d.Normal(-1 if x < 0.3 else 1, 1), ck.Interval(0, 1)),
            PEAK_1,
        ),
        (
            ck.ParametricChannel(lambda x: d.Normal(2 if x == 0.25 else 0, 1), ck.Interval(0, 1)),
            PEAK_1,
        ),
        (ck.ParametricChannel(lambda x: d.Normal(2 * m.sin(x), 1), ck.Interval(0, 5)), PEAK_2),
        # The size of Laplace noise is exponential, and so is minus the logarithm of a power law.
        (ck.ParametricChannel(lambda x: d.Laplace(0.3, x), ck.Interval(1, 10)), RATIO_10),
        (density(lambda y, x: m.log(x) + (x - 1) * m.log(y), (0.5, 5), (0, 1)), RATIO_10),
        (density(lambda y, x: m.log(x * (1 - y) ** (x - 1)), (1, 10), (0, 1)), RATIO_10),
        (
            density(
                lambda y, x: normal(m.log(y), x) - m.log(y),
                (0, 2),
                (0, INF),
                lambda M: normal_tail(math.log(M)),
            ),
            PEAK_1,
        ),
        (density(uniform, [-2, 0, 0.3, 2], (-3, 3)), math.log2(3)),
    ],
    ids=[
        *("tiny sigma", "huge sigma", "offset", "far apart", "jump in x", "one input", "wave"),
        *("fixed kink", "pole at 0", "branch point at 1", "log-normal", "fixed jumps"),
    ],
)
def test_a_known_capacity_in_disguise(channel, bits):
    result = ck.capacity(channel)
    assert contains(result, bits, 1e-15)
    assert result.gap <= 1e-9


@pytest.mark.parametrize("width", [1, 1e-3])
def test_heavy_tails_and_poles_near_the_real_axis(width):
    channel = density(
        lambda y, x: m.log(width / m.pi(x) / (width**2 + (y - x) ** 2)),
        (-width, width),
        tail=lambda M: width / (M - width) if width < M else INF,
    )
    reach = width * np.geomspace(1, 1e13, 27)
    check_against_quadrature(ck.capacity(channel), channel.log_W, [*-reach, *reach])


def test_a_spike_between_the_nodes_is_found():
    def log(y, x):
        return m.log(m.exp(normal(y, x)) * (1 - x / 4) + x / 4 * m.exp(normal(y, 0.3137, 1e-6)))

    found = ck.mutual_information(density(log, (0, 1), tail=normal_tail), points=[0, 1])
    breaks, source = [-12, 12, *(0.3137 + 1e-6 * np.arange(-12, 13, 3))], {0.0: 0.5, 1.0: 0.5}
    expected = sum(divergence(log, x, source, breaks) for x in source)
    assert contains(found, expected / math.log(4), 1e-10)


@pytest.mark.slow
def test_a_moving_spike_that_no_rule_resolves_is_refused():
    def log(y, x):
        return m.log(m.exp(normal(y, x)) * 3 / 4 + m.exp(normal(y, x, 1e-6)) / 4)

    with pytest.raises(ck.ChannelError, match="too narrow for its range"):
        ck.capacity(density(log, (0, 1), tail=normal_tail))


def test_noise_that_depends_on_the_input():
    channel = ck.ParametricChannel(lambda x: d.Normal(x, 0.2 + x / 3), ck.Interval(0, 2))
    check_against_quadrature(
        ck.capacity(channel), lambda y, x: normal(y, x, 0.2 + x / 3), range(-10, 13)
    )


BROKEN = {
    "kink": (laplace(1), 25, [0]),
    "kink by a branch": (
        density(
            lambda y, x: (x - y if y > x else y - x) - m.log(m.lift(2, x)),
            (-1, 1),
            tail=lambda M: math.exp(1 - M),
        ),
        25,
        [0],
    ),
    "two jumps": (density(uniform, (-1, 1), (-2, 2)), 2, [-1, 1]),
    "jump and slope": (
        density(
            lambda y, x: x - y if y >= x else -INF, (-1, 1), (-1, INF), lambda M: math.exp(1 - M)
        ),
        25,
        [0],
    ),
    "triangle": (
        density(
            lambda y, x: np.where(abs(y - x) < 1, m.log(1 - abs(y - x)), -INF), (-1, 1), (-2, 2)
        ),
        2,
        [-1, 0, 1],
    ),
}


SOURCE = {-1.0: 0.25, 0.1: 0.5, 1.0: 0.25}


@functools.cache
def on_a_rule(name):
    """By the method for breaks that cannot be followed, which must hold for these too."""
    channel, cut, _ = BROKEN[name]
    problem = problem_of(statement_of(channel, [ck.AverageCost.power(1)]), FloatArithmetic())
    problem.layout = functools.partial(problem.layout, follow=False)
    points = np.array([*SOURCE])
    with precision(112):
        mixture, goal = (
            AuxiliaryOutput(points, cut, Fraction(1, 1000)),
            Goal(MINUS_INFINITY, arb(5e-4)),
        )
        return problem, problem.discretised(points, np.array([*SOURCE.values()]), mixture, goal)


@pytest.mark.parametrize("name", BROKEN)
def test_the_score_on_a_cell_is_enclosed_across_its_breaks(name):
    (problem, found), t = on_a_rule(name), np.linspace(-1, 1, 9)
    low = np.linspace(-1, 1, 80, endpoint=False) + 1e-3
    with precision(112), np.errstate(all="ignore"):
        score_terms = ScoreTerms(found.rows, found.q, problem.costs, [0.3])
        sums = MovingBreakScore(score_terms, 1e-6, np.linspace(-1, 1, 11)).over(low, low + 0.02)
    x = (low[:, None] + 0.01 * (1 + t)).ravel()
    rows, q = found.rows.floats(x), np.array(found.q, dtype=float)
    scores = (rel_entr(rows, q).sum(axis=1) - 0.3 * (x**2 - 1)).reshape(len(low), -1)
    excess = np.polynomial.polynomial.polyval(t, sums.polynomial) + sums.constant[:, None] - scores
    assert 0 <= excess.min() <= excess.max() <= (0.002 if "kink" in name else 0.3)


@pytest.mark.parametrize("name", BROKEN)
def test_the_error_of_a_rule_holds_wherever_a_break_falls(name):
    (channel, cut, offsets), (problem, found) = BROKEN[name], on_a_rule(name)
    low, high = map(float, problem.law.kept(cut))
    q, inputs, misses = np.array(found.q, dtype=float), np.linspace(-1, 1, 23).tolist(), []
    for x, row in zip(inputs, found.rows.floats(inputs), strict=True):
        breaks = [low, high, *(at + offset for at in (x, *SOURCE) for offset in offsets)]
        exact = divergence(
            laplace_log if name == "kink" else channel.log_W, x, SOURCE, breaks, 1e-3 / (high - low)
        )
        misses.append(abs(row @ np.log(np.maximum(row, 1e-300) / q) - exact))
    assert max(misses) <= found.rows.error <= 1000 * max(misses)


def two_point_laplace(peak):
    """The information of the two ends, which is the capacity at a low peak."""
    source = {-peak: 0.5, peak: 0.5}
    return divergence(laplace_log, peak, source, [-45, -peak, peak, 45]) / math.log(2)


def test_laplace_noise_at_a_low_peak():
    result = ck.capacity(laplace(1))
    assert contains(result, two_point_laplace(1), 1e-12)
    assert result.gap <= 1e-9


def test_laplace_noise_with_a_flat_score():
    result = ck.capacity(laplace(5), tol=1e-4)
    x, y = np.linspace(-5, 5, 81), np.arange(-5, 5, 1 / 512)
    W = np.diff(
        stats.laplace(x[:, None]).cdf([-INF, *y, 5, INF])
    )  # Beyond the peak, bins lose nothing.
    assert contains(result, ck.capacity(W).lower, 2e-6)
    assert result.gap <= 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "reach"),
    [
        (lambda z: np.where(abs(z) < 1, m.log(3 * (1 - z**2) / 4), -INF), 1),
        (lambda z: np.where(abs(z) < 1, m.log(2 / m.pi(z) * m.sqrt(1 - z**2)), -INF), 1),
        (lambda z: -m.sqrt(abs(z)) - m.log(m.lift(4, z)), INF),
    ],
    ids=["parabola", "semicircle", "cusp"],
)
def test_a_moving_branch_point(shape, reach):
    def tail(M):
        return (1 + math.sqrt(M - 1)) * math.exp(-math.sqrt(M - 1))

    channel = density(lambda y, x: shape(y - x), (-1, 1), (-1 - reach, 1 + reach), tail)
    result = ck.capacity(channel, tol=0.3)
    breaks = [x + step for x in result.input.points for step in (-1, 0, 1)]
    source, ends = result.input.as_dict(), [-min(2 * reach, 1e3), min(2 * reach, 1e3)]
    found = sum(p * divergence(channel.log_W, x, source, breaks + ends) for x, p in source.items())
    assert contains(result, found / math.log(2))


def test_given_points_have_no_moving_kink():
    found = ck.mutual_information(BROKEN["kink by a branch"][0], points=[-1, 1])
    assert contains(found, two_point_laplace(1), 1e-12)


def test_uniform_noise():
    channel = density(uniform, (-2, 2), (-INF, INF), lambda M: 0 if M >= 3 else 3)
    result = ck.capacity(channel)
    assert contains(result, math.log2(3))
    assert result.gap <= 1e-9


def test_bounded_outputs_need_no_tail_bound():
    assert ck.testing.check_channel(density(uniform, [-2, 2], (-3, 3))) == ck.testing.CHECKS


def test_a_support_that_grows_with_the_input():
    """The outputs are uniform up to ``x``. Levels in between can only add to the two ends."""
    result = quietly(
        ck.capacity, density(lambda y, x: -m.log(x) if y <= x else -INF, (1, 2), (0, 2))
    )
    ends = optimize.minimize_scalar(
        lambda p: p - stats.entropy([p / 2, 1 - p / 2], base=2), bounds=(0, 1)
    )
    assert -ends.fun <= result.upper <= result.lower + 0.01


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (
            density(lambda y, x: normal(y, x) + m.log(1 + x * x / 100), (0, 1), tail=normal_tail),
            r"at x = .* integrates to 1.00",
        ),
        (density(lambda y, x: normal(y, m.sqrt(x)), (-1, 1), tail=normal_tail), r"at x = -1.*nan"),
        (density(lambda y, x: -m.log(y) + 0 * x, (0, 1), (0, 1)), "near y = 0"),
        (density(normal, (-INF, INF)), "No tail bound can be derived.*set a peak"),
        (density(normal, (-INF, INF), tail=lambda M: INF), "set a peak"),
    ],
)
def test_what_is_no_density_is_named(channel, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.capacity(channel, ck.AverageCost.power(1))


def test_the_information_of_a_point_with_no_density_is_refused():
    channel = density(lambda y, x: normal(y, x) + (x == 0.3137), (0, 1), tail=normal_tail)
    with pytest.raises(ck.ChannelError, match=r"x = 0.3137.* integrates to 2.7"):
        ck.mutual_information(channel, points=[0, 0.1, 0.2, 0.3137, 0.5, 0.7, 1])
