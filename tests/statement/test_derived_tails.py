"""A tail bound that is derived from the formula is at least the true tail, and is no premise."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import LINE, POISSON_BITS, contains, quietly, two_row_capacity, with_log_W
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import channelkit as ck
from channelkit import math as m
from channelkit.channels.base import stated

POSITIVE, COUNTS = ck.Interval(0, math.inf), None


def bell(z, sigma=1):
    return m.exp(-z * z / (2 * sigma * sigma)) / (sigma * m.sqrt(2 * m.pi(z)))


def log_poisson(y, x):
    return m.xlogy(y, x) - x - m.loggamma(y + 1)


def log_negative_binomial(y, x):
    ways = m.loggamma(y + 3) - m.loggamma(y + 1) - m.log(2)
    return ways + y * m.log(x / (x + 3)) + 3 * m.log(3 / (x + 3))


def log_yule(y, x):
    return m.log(x) + m.loggamma(y + 1) + m.loggamma(x + 1) - m.loggamma(y + x + 2)


# Each law with its inputs, its outputs, and the same law from SciPy.
LAWS = {
    "normal": (lambda y, x: m.log(bell(y - x)), (-3, 1), LINE, stats.norm),
    "shot noise": (
        lambda y, x: m.log(bell(y - x, m.sqrt(1 + x))),
        (0, 4),
        LINE,
        lambda x: stats.norm(x, np.sqrt(1 + x)),
    ),
    "Laplace": (lambda y, x: -abs(y - x) - m.log(2), (-2, 0), LINE, stats.laplace),
    "Cauchy": (lambda y, x: -m.log(m.pi(x) * (1 + (y - x) ** 2)), (0, 1), LINE, stats.cauchy),
    "Gumbel": (lambda y, x: x - y - m.exp(x - y), (0, 5), LINE, stats.gumbel_r),
    "skewed": (
        lambda y, x: m.log(2 * bell(y - x) * m.normal_cdf(3 * (y - x))),
        (0, 3),
        LINE,
        lambda x: stats.skewnorm(3, x),
    ),
    "Weibull's shape": (
        lambda y, x: m.log(x) + (x - 1) * m.log(y) - y**x,
        (1, 4),
        POSITIVE,
        stats.weibull_min,
    ),
    "Levy": (
        lambda y, x: m.log(x / (2 * m.pi(x))) / 2 - 1.5 * m.log(y) - x / (2 * y),
        (1, 9),
        POSITIVE,
        lambda x: stats.levy(scale=x),
    ),
    "Rice": (
        lambda y, x: m.log(y) - (y * y + x * x) / 2 + m.log_i0(x * y),
        (0, 4),
        POSITIVE,
        stats.rice,
    ),
    "Poisson": (log_poisson, (0, 10), COUNTS, stats.poisson),
    "geometric": (
        lambda y, x: m.xlogy(y, x) + m.log1p(-x),
        (0, 0.25),
        COUNTS,
        lambda x: stats.geom(1 - x, loc=-1),
    ),
    "negative binomial": (
        log_negative_binomial,
        (1, 5),
        COUNTS,
        lambda x: stats.nbinom(3, 3 / (x + 3)),
    ),
    "Yule-Simon": (log_yule, (3, 6), COUNTS, lambda x: stats.yulesimon(x, loc=-1)),
}


def channel_of(name):
    log, inputs, outputs, _ = LAWS[name]
    return with_log_W(log, ck.Interval(*inputs), outputs)


def true_tail(name, M, k=1):
    """The tail of the highest of 65 inputs. It is slightly too low, and never too high."""
    _, inputs, outputs, family = LAWS[name]
    laws = family(np.linspace(*inputs, 65)[:, None])
    if outputs is COUNTS:
        return np.sum(laws.pmf(np.arange(M, 20 * M + 500)).max(axis=0) ** k)
    y, total = M + np.r_[0, np.geomspace(1e-3, 1e6 * M, 3000)], 0
    for side in (1, -1):
        with np.errstate(all="ignore"):
            heights = np.nan_to_num(laws.pdf(side * y)).max(axis=0) ** k
        total += np.diff(y) @ np.minimum(heights[1:], heights[:-1])
    return total


@pytest.mark.parametrize("name", LAWS)
def test_the_bound_is_at_least_the_true_tail(name):
    channel = channel_of(name)
    for M, k in ((2, 1), (7, 1), (25, 1), (12, 2)):
        assert true_tail(name, M, k) <= channel.R_k(M, k) * (1 + 1e-12) < math.inf


@pytest.mark.parametrize("name", LAWS)
def test_the_cut_is_not_much_larger_than_it_need_be(name):
    M = stated(channel_of(name)).cut_for(1e-8)
    assert true_tail(name, M) <= 1e-8 < true_tail(name, M // (8 if M > 1e6 else 2))


@pytest.mark.parametrize("side", [-1, 1])
def test_both_sides_of_a_density_count(side):
    channel = with_log_W(lambda y, x: m.log(bell(y - x)), ck.FiniteSet([0, 20 * side]))
    assert channel.R_k(10, 1) >= 1 - 1e-12


@pytest.mark.parametrize("ratio", [Fraction(1, 16), Fraction(15, 16)])
def test_an_exact_geometric_tail_is_met_closely(ratio):
    channel = with_log_W(LAWS["geometric"][0], ck.FiniteSet([ratio]), COUNTS)
    for M in (1, 2, 40):
        assert ratio**M <= channel.R_k(M, 1) <= 3 * ratio**M


def test_an_exact_power_tail_is_met_closely():
    channel = with_log_W(
        lambda y, x: m.log(x) - (x + 1) * m.log(y), ck.FiniteSet([0.5]), ck.Interval(1, math.inf)
    )
    assert 0.1 <= channel.R_k(100, 1) <= 0.101


def test_the_first_term_of_a_sum_is_added_to_its_integral():
    channel = with_log_W(lambda y, x: -x * m.log(y) if y > 0 else 0, ck.FiniteSet([6]), COUNTS)
    assert special.zeta(6, 2) <= channel.R_k(2, 1)


def test_every_output_of_a_flat_run_counts():
    channel = with_log_W(lambda y, x: -m.log(x) if y < x else -math.inf, ck.FiniteSet([16]), COUNTS)
    for M in (1, 9, 15):
        assert channel.R_k(M, 1) >= (16 - M) / 16


def test_no_count_falls_between_two_rectangles():
    for place in range(2, 20):
        channel = with_log_W(lambda y, x: 0 if y == x else -math.inf, ck.FiniteSet([place]), COUNTS)
        assert channel.R_k(2, 1) >= 1


def test_the_bound_holds_on_a_run_of_counts_that_falls_steeply():
    channel = with_log_W(lambda y, x: -x * y, ck.FiniteSet([5]), COUNTS)
    assert channel.R_k(1, 1) >= math.exp(-5) / (1 - math.exp(-5))


@pytest.mark.parametrize("place", [0.1, 0.37, 0.9])
def test_a_bump_between_the_points_that_are_evaluated_is_covered(place):
    # Both are tents, so the mean value theorem is nearly sharp. The first is over the inputs.
    inputs, outputs = ck.Interval(0, 1), ck.Interval(10, 11)
    over_inputs = with_log_W(lambda y, x: 0 * y - 4 * abs(x - place), inputs, outputs)
    assert over_inputs.R_k(10, 1) >= 1
    over_outputs = with_log_W(lambda y, x: -4 * abs(y - 10 - place), inputs, outputs)
    assert over_outputs.R_k(10, 1) >= (2 - math.exp(-4 * place) - math.exp(4 * place - 4)) / 4


def test_the_rectangles_that_are_left_loose_still_count(monkeypatch):
    monkeypatch.setattr("channelkit.formula.analysis.tails._MOST_SPLITS", 0)
    channel = with_log_W(lambda y, x: -abs(y) - m.log(2), ck.FiniteSet([0]))
    assert channel.R_k(30, 1) >= math.exp(-30)


def test_a_tail_is_rounded_up():
    flat = with_log_W(lambda y, x: -m.log(x), ck.FiniteSet([3]), ck.Interval(0, 3))
    assert Fraction(1, 3) <= stated(flat).tail(2) <= Fraction(334, 1000)


# A narrow bump, far beyond the cut that the rest of the law would need.


@settings(max_examples=12)
@given(
    st.floats(1.5, 9).map(lambda digits: round(10**digits)),
    st.sampled_from([-1, 1]),
    st.floats(-8, 0).map(lambda digits: 10**digits),
    st.floats(-9, -1).map(lambda digits: 10**digits),
    st.floats(0.05, 0.95),
)
def test_a_far_bump_in_a_density_is_found(distance, side, width, mass, peak):
    def log_W(y, x):
        share = mass * m.exp(-((200 * (x - peak)) ** 2))  # Only a few inputs have it.
        return m.log((1 - share) * bell(y - x) + share * bell(y - side * distance, width))

    channel = with_log_W(log_W, ck.Interval(0, 1))
    assert channel.R_k(12, 1) >= mass * (1 - 1e-12)


@settings(max_examples=12)
@given(st.integers(60, 10**5), st.floats(-9, -1), st.sampled_from([0, 0.3, 1]), st.booleans())
def test_a_far_count_is_found_or_the_law_refused(place, digits, start, is_rare):
    def log_W(y, x):
        share = 10**digits if start <= x <= start + (1e-6 if is_rare else 1) else 0
        return m.log((1 - share) * m.exp(log_poisson(y, 1 + x)) + (share if y == place else 0))

    law = stated(with_log_W(log_W, ck.Interval(0, 1), COUNTS))
    assert law.tail(40) >= 10**digits
    M = law.cut_for(1e-10)
    assert M is None or place < M


def test_a_far_bump_counts_in_the_capacity():
    def log_W(y, x):
        return m.log((1 - x) * bell(y) + x * bell(y - 5000, 2**-6))

    result = ck.capacity(with_log_W(log_W, ck.FiniteSet([0, 0.25])))
    assert result.converged and contains(result, two_row_capacity(0, 0.25), 1e-15)


# Premises.


def poisson(**members):
    return with_log_W(lambda y, x: log_poisson(y, x + 1), ck.Interval(0, 10), COUNTS, **members)


@pytest.mark.parametrize(
    "members",
    [{}, {"R_k": ck.PoissonChannel(10, 1).R_k}, {"R_k": lambda self, M, k: math.inf}],
)
def test_no_premise_is_left_on_the_tail(members, tmp_path):
    result = ck.capacity(poisson(**members))
    assert result.converged and contains(result, POISSON_BITS[10], 1e-9)
    ck.certify(result, digits=12).save(path := tmp_path / "poisson.json")
    verified = ck.verify(path)
    assert "is a distribution" in " ".join(verified.premises)
    for text in (*result.assumptions, *verified.assumptions, *verified.premises):
        assert "tail" not in text and "R_k" not in text


def test_a_file_whose_tail_is_too_small_to_prove_has_it_as_a_premise(tmp_path):
    ck.certify(ck.capacity(poisson()), digits=12).save(path := tmp_path / "poisson.json")
    content = json.loads(path.read_text())
    content["channel"]["tail"] = 0
    path.write_text(json.dumps(content))
    assert "R_k bounds the tail" in " ".join(ck.verify(path).premises)


def test_an_authors_bound_that_is_far_too_small_is_an_error():
    with pytest.raises(ck.ChannelError, match="Correct R_k, or remove it"):
        ck.capacity(poisson(R_k=lambda self, M, k: 0 if M >= 20 else math.inf))


def test_an_authors_bound_that_hides_a_faint_bump_is_not_used():
    def log_W(y, x):
        return m.log((1 - x) * 2.0 ** (-y - 1) + (x if y == 3000 else 0))

    channel = with_log_W(log_W, ck.FiniteSet([0, 2**-28]), COUNTS, R_k=lambda s, M, k: 2.0**-M)
    assert contains(ck.capacity(channel, tol=1e-11), two_row_capacity(0, 2**-28), 1e-14)


def slow_tail(**members):
    """The logarithm of the output has a Pareto law."""
    outputs = ck.Interval(math.e, math.inf)
    return with_log_W(
        lambda y, x: m.log(x / y) - (x + 1) * m.log(m.log(y)),
        ck.FiniteSet([8, 9]),
        outputs,
        **members,
    )


def test_the_error_names_the_term_that_defeats_us():
    with pytest.raises(ck.ChannelError, match=r"with the term log\(x / y\).*must define R_k"):
        ck.capacity(slow_tail())


def test_an_authors_bound_is_a_premise_where_we_have_none():
    channel = slow_tail(R_k=lambda self, M, k: 2 * math.log(M) ** -8 if M > 3 else math.inf)
    assert "Custom.R_k bounds the tail." in quietly(ck.capacity, channel, tol=1e-3).assumptions


def test_a_bound_that_is_refuted_is_an_error_even_where_we_have_none():
    channel = slow_tail(R_k=lambda self, M, k: 1e-12 if M >= 10**4 else math.inf)
    with pytest.raises(ck.ChannelError, match=r"allows only 1e-12\. Correct R_k\.$"):
        ck.capacity(channel, tol=1e-3)


@pytest.mark.parametrize(
    ("channel", "reason"),
    [
        (with_log_W(log_poisson, POSITIVE, COUNTS), "set a peak"),
        (
            with_log_W(
                lambda y, x: y * m.log(x) - x - m.log(math.factorial(y)), ck.Interval(1, 2), COUNTS
            ),
            "takes y only as an int.*must define R_k",
        ),
    ],
)
def test_a_law_without_a_tail_bound_is_told_what_to_do(channel, reason):
    with pytest.raises(ck.ChannelError, match=reason):
        ck.capacity(channel, ck.AverageCost.mean(1.5))


def test_the_missing_mass_of_rows_is_that_of_all_inputs():
    class Apart(ck.Channel):
        inputs = ck.FiniteSet([0, 1, 2])

        def W_row(self, x, M):
            return [0.5 ** (y // 3 + 1) * (y % 3 == x) for y in range(M)]

    assert 3 / 16 <= Apart().R_k(12, 1) <= 3.05 / 16


def test_time_may_run_out_while_the_tail_is_derived(monkeypatch):
    monkeypatch.setattr("channelkit.search.loop.GRACE", 0)
    result = quietly(ck.capacity, channel_of("negative binomial"), max_seconds=1e-9)
    assert not result.converged and (result.lower, result.upper) == (0, math.inf)
