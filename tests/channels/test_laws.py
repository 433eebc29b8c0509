"""Channels given by a law: the families, users' classes, and attempts to make a bound wrong."""

import math

import numpy as np
import pytest
from helpers import (
    POISSON_BITS,
    Geometric,
    binary,
    contains,
    entropy,
    h2,
    law,
    oracle,
    overlap,
    quietly,
    two_row_capacity,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from user_channels import FloatPoisson, HeavyTail, PlainPoisson

import channelkit as ck
from channelkit import math as m

CENTRE = 0.3712345

# With two outputs only the least and the greatest probability matter, and those are known.
AWKWARD = {
    "narrow bump": (lambda x: 0.25 + 0.5 * m.exp(-(((x - CENTRE) / 1e-5) ** 2)), 0.25, 0.75),
    "narrow pole": (lambda x: 1 / (1 + (1e7 * (x - CENTRE)) ** 2), 0, 1),
    "narrow tent": (lambda x: 0.25 + m.maximum(0, 0.5 - 1e5 * abs(x - CENTRE)), 0.25, 0.75),
    "tent by max": (lambda x: max(0.25, 0.75 - 1e5 * abs(x - CENTRE)), 0.25, 0.75),
    "narrow box": (lambda x: 0.75 if abs(x - CENTRE) < 5e-6 else 0.25, 0.25, 0.75),
    "kink": (lambda x: 0.875 - abs(x - 0.625), 0.25, 0.875),
    "zero inside": (lambda x: (x - 0.375) ** 2, 0, 0.625**2),
    "infinite slope": (lambda x: m.sqrt(x) / 2, 0, 0.5),
    "fractional power": (lambda x: (1 - x) ** 0.25, 0, 1),
    "oscillation": (lambda x: 0.5 + m.sin(200 * x) / 4, 0.25, 0.75),
    "numpy": (lambda x: np.exp(-x) * np.float64(0.5), math.exp(-1) / 2, 0.5),
    "special case at zero": (lambda x: 0 if x == 0 else m.exp(3 * m.log(x)), 0, 1),
    "numpy where": (lambda x: np.where(x > 0.5, x, 0.125), 0.125, 1),
    "numpy sign": (lambda x: 0.5 + np.sign(x - 0.3) / 4, 0.25, 0.75),
    "infinite edge": (lambda x: (m.atan(math.inf - x) - m.atan(1 - x)) / m.pi(x), 0.25, 0.5),
    "numpy not": (lambda x: 0.25 if ~(np.abs(x - CENTRE) < 1e-4) else 1, 0.25, 1),
    "numpy not and": (
        lambda x: np.where(~((m.exp(x) > 2) & (np.exp(x) < 2.001)), 0.25, 1),
        0.25,
        1,
    ),
    "three ways": (lambda x: 0.25 * (x < 0.3) + 0.75 * (x > 0.3) + 0.5 * (x == 0.3), 0.25, 0.75),
    "overestimated root": (lambda x: m.sqrt(x - x * x), 0, 0.5),
    "steep sigmoid": (lambda x: (1 + m.tanh(1e6 * (x - CENTRE))) / 2, 0, 1),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_laws(name):
    chance, least, greatest = AWKWARD[name]
    result = ck.capacity(binary(chance))
    assert contains(result, two_row_capacity(least, greatest), 1e-12)
    assert result.gap <= 1e-9


@settings(max_examples=15)
@given(st.floats(0.01, 0.99), st.integers(1, 9), st.floats(0.01, 0.5))
def test_a_bump_anywhere_is_never_missed(centre, narrowness, height):
    channel = binary(
        lambda x: 0.25 + height * m.maximum(0, 1 - ((x - centre) * 10 ** (narrowness + 1)) ** 2)
    )
    for quadrature in (ck.AdaptiveSupport(), ck.UniformGrid(5)):
        result = quietly(ck.Solver(quadrature=quadrature).solve, channel)
        assert contains(result, two_row_capacity(0.25, 0.25 + height), 1e-14)


def test_a_law_that_drops_to_floats_is_not_taken_for_an_enclosure():
    sneaky = binary(lambda x: 0.25 + 0 * x + 0.5 * math.exp(-(((x - CENTRE) / 1e-5) ** 2)))
    with pytest.raises(ck.ChannelError, match=r"Custom\.lipschitz"):
        ck.capacity(sneaky)


def bump(exp, x):
    return 0.25 + 0.5 * exp(-(((x - CENTRE) / 1e-5) ** 2))


@pytest.mark.parametrize(
    "attempt",
    [
        lambda x: bump(math.exp, x),
        lambda x: 0.25 + special.expit(x) * 0,
        lambda x: 0.25 + 0 * (x % 1),
    ],
)
def test_a_law_cannot_hide_a_refusal_by_catching_it(attempt):
    def chance(x):
        try:
            return attempt(x)
        except Exception:
            return 0.25

    with pytest.raises(ck.ChannelError, match="only floats"):
        ck.capacity(binary(chance))


def test_a_law_cannot_hide_a_kink_by_catching_it():
    def chance(x):
        try:
            return 0.25 + m.maximum(0, 0.5 - 1e5 * abs(x - CENTRE))
        except BaseException:
            return 0.25

    assert contains(ck.capacity(binary(chance)), 1 - h2(0.25), 1e-14)


@pytest.mark.parametrize("repair", [np.nan_to_num, lambda value: np.fmax(value, 0)])
def test_a_law_that_replaces_nan(repair):
    channel = binary(lambda x: repair(0.5 + x / 4 + np.sqrt(abs(x - CENTRE) - 1e-4) / 64))
    assert quietly(ck.capacity, channel).upper >= two_row_capacity(0, 0.75)


def test_a_law_that_depends_on_the_type_is_refused():
    with pytest.raises(ck.ChannelError, match="type of x"):
        ck.capacity(binary(lambda x: x if isinstance(x, float) else 0.5))


def test_a_lipschitz_constant_sees_through_zero_over_zero():
    channel = binary(lambda x: 0.5 if x == 0 else m.sin(x) / x / 2, lipschitz=lambda _: 0.5)
    assert contains(ck.capacity(channel), two_row_capacity(math.sin(1) / 2, 0.5), 1e-14)


def test_a_subclass_with_a_wider_input_gets_a_wider_tail_bound():
    wider = type("Wider", (ck.PoissonChannel,), {"inputs": ck.Interval(0, 10)})(8, 1)
    assert contains(ck.capacity(wider), "1.057234799909846008647978")


@pytest.mark.parametrize("scale", [1e-20, 1e-9, 1e30])
def test_no_scale_is_special(scale):
    result = ck.capacity(ck.QuantizedAWGN([0], scale), ck.AverageCost.power(scale**2))
    assert contains(result, 1 - h2(stats.norm.cdf(-1)), 1e-14)
    assert len(result.input.points) == 2


def test_a_float_only_law():
    result = ck.capacity(FloatPoisson(), tol=1e-5)
    assert contains(result, POISSON_BITS[0], 1e-9)
    assert any("Lipschitz constant 1 " in text for text in result.assumptions)


def test_a_float_only_bump_is_found_from_its_lipschitz_constant():
    table = binary(
        lambda x: np.interp(float(x), [0.3712, 0.3714, 0.3716], [0.25, 0.75, 0.25]),
        lipschitz=lambda _: 2501,
    )
    with pytest.warns(ck.ConvergenceWarning, match="enclosed"):
        result = ck.capacity(table, tol=1e-3)
    assert 1 - h2(0.25) - 1e-3 < result.lower <= 1 - h2(0.25) <= result.upper


@pytest.mark.parametrize("chance", [lambda x: x, lambda x: float(x)])
def test_a_wrong_vectorised_hook_cannot_falsify_a_bound(chance):
    hook = {"W_rows": lambda _, x, M: np.column_stack([1 - x / 9, x / 9]), "lipschitz": lambda _: 1}
    assert contains(quietly(ck.capacity, binary(chance, **hook), tol=1e-3), 1)


def test_a_float_only_law_that_reuses_its_array():
    buffer = np.zeros(2)

    def row(x):
        buffer[1] = np.interp(float(x), [0.3, 0.31, 0.32], [0.25, 0.75, 0.25])
        buffer[0] = 1 - buffer[1]
        return buffer

    result = ck.capacity(law(row, lipschitz=lambda _: 51), tol=1e-2)
    assert contains(result, 1 - h2(0.25), 1e-14)


def test_a_users_poisson_channel_without_dark_current():
    result = ck.capacity(PlainPoisson())
    assert contains(result, "1.321287019511926912712554432063")
    assert len(result.input.points) == 4


def test_a_law_that_overflows_in_floats():
    solver = ck.Solver(truncator=ck.LumpedTail(M=180), quadrature=ck.UniformGrid(4))
    assert contains(quietly(solver.solve, PlainPoisson(), tol=0.1), 1.3212870195)


def test_a_heavy_tail_widens_the_interval():
    with pytest.warns(ck.ConvergenceWarning, match="cut off"):
        result = ck.capacity(HeavyTail())
    assert contains(result, 1)
    assert result.gap < 0.01


def test_a_tail_bound_that_is_too_small_is_noticed():
    lying = type("Lying", (HeavyTail,), {"R_k": lambda _, M, k: 0.5**M})()
    with pytest.raises(ck.ChannelError, match=r"Lying\.R_k"):
        ck.capacity(lying)


@pytest.mark.parametrize(
    ("channel", "bits"),
    [
        (ck.PoissonChannel(0, 1), 0),
        (ck.PoissonChannel(0), 0),
        (ck.QuantizedAWGN([0], 1, 0), 0),
        (ck.QuantizedAWGN([], 1, 2), 0),
        (ck.BinomialChannel(0), 0),
        (ck.BinomialChannel(1), 1),
        (ck.PoissonChannel(0.5), two_row_capacity(0, 1 - math.exp(-0.5))),
        (ck.PoissonChannel("1/3"), two_row_capacity(0, 1 - math.exp(-1 / 3))),
        (ck.QuantizedAWGN([0], 1, 1), 1 - h2(stats.norm.cdf(-1))),
        (ck.QuantizedAWGN([-40, 0, 40], 1, 1), 1 - h2(stats.norm.cdf(-1))),
        (ck.QuantizedAWGN([0], 1e-12, 1e-12), 1 - h2(stats.norm.cdf(-1))),
        (ck.QuantizedAWGN([40], 1, 1), 0),
        (ck.QuantizedAWGN([-40, 40], 1, 100), math.log2(3)),
        (ck.QuantizedAWGN.uniform(3, step=1, sigma=0.01, peak=4), 3),
        (law(lambda x: [0.25, 0.75]), 0),
    ],
)
def test_closed_forms(channel, bits):
    assert contains(ck.capacity(channel), bits, 1e-14)


@pytest.mark.parametrize("power", [1e-4, 1, 400])
def test_one_bit_converter_under_a_power_budget(power):
    result = ck.capacity(ck.QuantizedAWGN([0]), [ck.AverageCost.power(power)])
    assert contains(result, 1 - h2(stats.norm.cdf(-math.sqrt(power))), 1e-14)


def test_a_threshold_far_outside_the_budget_is_still_used():
    # A rare input near 44 always passes the threshold, so it achieves the entropy of its mass.
    result = ck.capacity(ck.QuantizedAWGN([40]), [ck.AverageCost.power(1)])
    assert h2(1 / 47**2) < result.lower < h2(1 / 36**2)


def test_a_finite_set_of_inputs():
    levels = [-1.5, "-1/3", "1/3", 1.5]
    converter = ck.QuantizedAWGN([-1, 0, 1], 0.5)
    pam = law(lambda x: converter.W_row(x, 4), 4, inputs=ck.FiniteSet(levels))
    edges = np.array([-np.inf, -1, 0, 1, np.inf])
    rows = np.diff(stats.norm.cdf(edges, np.array([[-1.5], [-1 / 3], [1 / 3], [1.5]]), 0.5))
    assert overlap(ck.capacity(pam), ck.capacity(rows))
    cost = [ck.AverageCost([3, 1, 1, 3], 1.5)]
    assert overlap(ck.capacity(pam, cost), ck.capacity(rows, cost))
    assert len(ck.capacity(pam, cost).input.points) == 4


def test_a_subclass_of_a_family_loses_the_familys_shortcuts():
    class Erased(ck.BinomialChannel):
        def W_row(self, x, M):
            return [(1 - x) / 2, 0.5, x / 2]

    assert contains(ck.capacity(Erased(2)), 0.5)


@pytest.mark.parametrize("n", [5, 40])
def test_no_grid_beats_the_upper_bound(n):
    rows = stats.binom.pmf(np.arange(n + 1), n, np.linspace(0, 1, 300)[:, None])
    lower, _ = oracle(rows, 500)
    assert lower <= ck.capacity(ck.BinomialChannel(n)).upper <= lower + 5e-3


@pytest.mark.parametrize(
    "truncator",
    [
        ck.LumpedTail(),
        ck.LumpedTail(M=1),
        ck.UniformTail(M=4),
        ck.UniformTail(M=16),
        ck.UniformTail(),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "quadrature",
    [
        ck.AdaptiveSupport(),
        ck.GaussLegendre(1),
        ck.GaussLegendre(9),
        ck.UniformGrid(2),
        ck.UniformGrid(40),
    ],
    ids=repr,
)
def test_every_reduction_is_true_however_coarse(truncator, quadrature):
    solve = ck.Solver(truncator=truncator, quadrature=quadrature).solve
    poisson = quietly(solve, ck.PoissonChannel(10, 1), [ck.AverageCost.mean(2)])
    assert contains(poisson, "0.8178045671215202780191")
    awgn = quietly(solve, ck.QuantizedAWGN([-1, 0, 1]), [ck.AverageCost.power(1)])
    assert contains(awgn, "0.4536980415745967141906")


def test_a_coarse_grid_says_what_to_do():
    with pytest.warns(ck.ConvergenceWarning, match="more nodes"):
        ck.Solver(quadrature=ck.UniformGrid(3)).solve(ck.PoissonChannel(10, 1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ck.PoissonChannel(-1), "peak"),
        (lambda: ck.PoissonChannel(math.inf), "peak"),
        (lambda: ck.PoissonChannel(1, -0.1), "dark_current"),
        (lambda: ck.PoissonChannel(1e12), "131,072"),
        (lambda: ck.BinomialChannel(2.5), "n must"),
        (lambda: ck.BinomialChannel(10**12), "limit"),
        (lambda: ck.QuantizedAWGN([0], 0, 1), "sigma"),
        (lambda: ck.QuantizedAWGN([1, 0], 1, 1), r"thresholds\[1\]"),
        (lambda: ck.QuantizedAWGN([0], 1, None), "no budget"),
        (lambda: binary(lambda x: math.nan), "x = 0"),
        (lambda: binary(lambda x: x if x < 0.7 else math.nan), r"x = 0\.[789]"),
        (lambda: binary(lambda x: math.nan if abs(x - CENTRE) < 1e-6 else x / 2), r"x = 0\.3712"),
        (lambda: binary(lambda x: x - 0.5), "output 1 is -0.5"),
        (lambda: law(lambda x: [1]), "returned 1 entries at x"),
        (lambda: law(lambda x: [x, x]), "sums to 0"),
        (lambda: law(lambda x: [1], None), r"Custom must define R_k"),
        (lambda: law(lambda x: [1], inputs=(0, 1)), r"Custom\.inputs"),
        (lambda: type("Bare", (ck.Channel,), {})(), "Bare must define inputs"),
        (
            lambda: type("Mute", (ck.Channel,), {"inputs": ck.Interval(0, 1), "n_outputs": 2})(),
            "Mute must define W_row",
        ),
    ],
)
def test_bad_channels(make, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.capacity(make())


def test_derived_constants_are_safe_and_not_absurd():
    # W(0|x) = 1 / (x + 2) is the steepest entry, and (1/2)^4 the least of the first four.
    assert 0.25 <= Geometric(5).lipschitz() <= 1
    assert 1 / 32 <= Geometric(5).gamma(4) <= 1 / 16
    assert 1 <= binary(lambda x: abs(x - 0.3)).lipschitz() <= 1.01
    assert 0.25 <= law(lambda x: [1 - x / 2, x / 4, x / 4], 3).R_k(2, 1) <= 0.26


def test_gamma_in_logarithms_where_it_underflows():
    channel, least = ck.PoissonChannel(25, 1), stats.poisson.logpmf(399, 1) / math.log(2)
    assert channel.gamma(400) == 0
    assert least - 2 <= channel.log2_gamma(400) <= least
    assert ck.PoissonChannel(25, 0).log2_gamma(4) == -math.inf


def test_three_noiseless_inputs_with_two_inside():
    def row(x):
        a, b = m.maximum(0, 1 - 50 * abs(x - 0.3)), m.maximum(0, 1 - 50 * abs(x - 0.7))
        return [a, b, 1 - a - b]

    assert contains(ck.capacity(law(row, 3)), entropy(1 / 3, 1 / 3, 1 / 3), 1e-14)
