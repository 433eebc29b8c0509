"""A tail bound that was written for one law is not taken on trust for another.

A formula gets a tail bound of its own. Where none can be derived, the inherited one is checked.
"""

import math

import numpy as np
import pytest
from helpers import contains, h2, oracle, quietly, two_row_capacity
from scipy import special, stats

import channelkit as ck
from channelkit import distributions as d
from channelkit import math as m
from channelkit.statement.user_laws import UserCounts, UserDensity

UNIT = ck.Interval(0, 1)
GAUSSIAN_PEAK_1 = 0.48594415413293532  # Two antipodal points, by quadrature.
LINE = ck.Interval(-math.inf, math.inf)


@pytest.fixture
def underivable(monkeypatch):
    """Every formula is treated as one from which no tail bound can be derived."""
    for kind in (UserCounts, UserDensity):
        monkeypatch.setattr(kind, "derived_tail", lambda self: "it is too complicated")


def subclass(base, **members):
    return type("Own", (base,), members)


def jumping(x, distance=40):
    """Far away on a short range of the inputs, which no grid of the search meets."""
    return x + distance if 0.30 < x < 0.31 else x


def gaussian_at(place):
    return subclass(ck.AWGNChannel, log_W=lambda s, y, x: ck.AWGNChannel.log_W(s, y, place(x)))


def test_a_density_that_leaves_its_familys_tail_gets_its_capacity():
    # The far inputs are a channel of their own, with the amplitude 0.005.
    far = math.log2(1 + 0.005**2) / 2
    result = ck.capacity(gaussian_at(jumping)(peak=1), tol=1e-4)
    assert contains(result, math.log2(2**far + 2**GAUSSIAN_PEAK_1), 1e-9)
    assert "R_k" not in " ".join(result.assumptions)


def test_a_density_that_leaves_its_familys_tail_is_refused(underivable):
    with pytest.raises(ck.ChannelError, match=r"near x = 0\.30.*Own\.R_k"):
        ck.capacity(gaussian_at(jumping)(peak=1), tol=1e-4)


def test_with_a_tail_of_its_own_that_density_gets_its_capacity():
    own = subclass(
        gaussian_at(jumping),
        inputs=ck.FiniteSet([-1, "0.305", 1]),
        R_k=lambda self, M, k: ck.AWGNChannel(peak=41).R_k(M, k),
    )
    assert contains(ck.capacity(own(), tol=1e-6), math.log2(1 + 2**GAUSSIAN_PEAK_1), 1e-12)


def test_a_density_that_stays_within_its_familys_tail_keeps_it(underivable):
    result = ck.capacity(gaussian_at(lambda x: x / 2)(peak=2))
    assert result.converged and contains(result, GAUSSIAN_PEAK_1, 1e-15)
    assert "written before a subclass changed the law" in " ".join(result.assumptions)


def test_an_escape_that_is_too_small_for_the_check_of_sums_is_found(underivable):
    def log_W(self, y, x):
        near, far = (m.exp(d.Poisson(mean).log_W(y)) for mean in (1 + x, 1 + jumping(x)))
        return m.log(near + (far - near) * 1e-8)

    with pytest.raises(ck.ChannelError, match=r"near x = 0\.30"):
        ck.capacity(subclass(ck.PoissonChannel, log_W=log_W)(1, 1))


JumpingPoisson = subclass(d.Poisson, log_W=lambda s, y: d.Poisson(jumping(s.mean, 60)).log_W(y))
JumpingNormal = subclass(
    d.Normal, log_density=lambda s, t: d.Normal(jumping(s.mean, -20), 1).log_density(t)
)


JUMPING = [
    lambda x: JumpingPoisson(x),
    lambda x: d.Mixture([1, 1], [d.Poisson(1), JumpingPoisson(x)]),
    lambda x: JumpingNormal(x, 1),
]


@pytest.mark.parametrize("law", JUMPING)
def test_a_distribution_that_leaves_its_parents_tail_is_refused(law, underivable):
    with pytest.raises(ck.ChannelError, match=r"near x = 0\.30"):
        ck.capacity(ck.ParametricChannel(law, UNIT), tol=1e-4)


@pytest.mark.parametrize(("law", "far_share"), list(zip(JUMPING, [1, 0.5, 1], strict=True)))
def test_a_distribution_that_leaves_its_parents_tail_is_followed(law, far_share):
    # To tell whether the output is far gives a Z channel, so the capacity is at least as high.
    result = ck.capacity(ck.ParametricChannel(law, UNIT), tol=1e-3)
    assert result.converged and result.lower > two_row_capacity(0, far_share) - 1e-3


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_the_check_is_as_fine_at_a_loose_tolerance(tol, underivable):
    own = subclass(d.Gamma, log_density=lambda self, t: d.Gamma.log_density(self, t))
    y = np.r_[0, np.geomspace(1e-9, 200, 20_000)]
    rows = np.diff([stats.gamma(shape, scale=2 / shape).cdf(y) for shape in (1, 2)])
    channel = ck.ParametricChannel(lambda x: own(2, 1 + x), UNIT)
    assert contains(ck.capacity(channel, tol=tol), oracle(rows, 200)[0], 1e-6)


def test_a_moving_jump_does_not_hinder_the_tail_bound():
    def log_density(self, t):
        return d.Uniform(self.low / 2, self.low / 2 + 1).log_density(t)

    own = subclass(d.Uniform, log_density=log_density)
    channel = ck.ParametricChannel(lambda x: own(x, x + 1), ck.Interval(0, 2))
    assert contains(ck.capacity(channel, tol=1e-3), 1)


def test_a_moving_jump_does_not_hide_an_escape():
    def log_density(self, t):
        return d.Uniform(jumping(self.low), jumping(self.low) + 1).log_density(t)

    own = subclass(d.Uniform, log_density=log_density)
    result = quietly(ck.capacity, ck.ParametricChannel(lambda x: own(x, x + 1), UNIT), tol=0.2)
    assert result.upper >= math.log2(3)  # The inputs 0, 0.305 and 1 share no output.


class Counter(ck.Channel):
    inputs, distance = UNIT, 0

    def mean(self, x):
        return jumping(x, self.distance)

    def log_W(self, y, x):
        return m.xlogy(y, self.mean(x)) - self.mean(x) - m.loggamma(y + 1)

    def R_k(self, M, k):
        return ck.PoissonChannel(1).R_k(M, k)


@pytest.mark.parametrize(
    "members",
    [
        {"mean": lambda self, x: jumping(x)},
        {"__init__": lambda self: setattr(self, "mean", jumping)},
        {"distance": 40},
        {"log_W": lambda self, y, x: Counter.log_W(self, y, jumping(x))},
    ],
)
def test_an_authors_tail_is_checked_for_a_subclass_that_changes_the_law(members, underivable):
    with pytest.raises(ck.ChannelError, match=r"near x = 0\.30"):
        ck.capacity(subclass(Counter, **members)(), tol=1e-4)


def test_a_subclass_that_replaces_nothing_needs_no_check():
    result = ck.capacity(subclass(Counter, title="plain")(), tol=1e-4)
    assert "subclass" not in " ".join(result.assumptions)


def test_an_authors_tail_that_cannot_be_checked_stays_a_premise_with_a_warning(
    monkeypatch, underivable
):
    monkeypatch.setattr("channelkit.proof.kinds.law.unsettled_input", lambda *_: 0.5)
    with pytest.warns(UserWarning, match=r"not seen to hold near x = 0\.5"):
        result = ck.capacity(subclass(Counter, mean=lambda self, x: x / 2)(), tol=1e-4)
    assert "not seen to hold" in " ".join(result.assumptions)
    with pytest.raises(ck.ChannelError, match="not seen to hold"):
        ck.capacity(gaussian_at(jumping)(peak=1), tol=1e-4)


def test_an_unchecked_tail_gives_no_first_upper_bound():
    def W_row(self, x, M):
        return ck.PoissonChannel.W_row(self, x / 2, M)

    channel = subclass(ck.PoissonChannel, W_row=W_row)(1, 1)
    assert quietly(ck.capacity, channel, max_seconds=1e-9).upper == math.inf


def test_a_huge_cut_reaches_the_tail_bound_as_a_number_that_scipy_takes():
    class Cauchy(ck.Channel):
        inputs, outputs = ck.FiniteSet([-1, 1]), LINE

        def log_W(self, y, x):
            return -m.log(m.pi(x) * (1 + (y - x) ** 2))

        def R_k(self, M, k):  # True, but so loose that the cut passes 2**64.
            return 2 * special.cbrt(stats.cauchy.sf(M - 1))

    y = np.tan(np.linspace(-1, 1, 200_001)[1:-1] * np.pi / 2)
    lower, upper = oracle(np.diff([stats.cauchy(x).cdf([-np.inf, *y, np.inf]) for x in (-1, 1)]), 1)
    assert contains(ck.capacity(Cauchy(), tol=1e-7), (lower + upper) / 2, 1e-8)


# A family's law, as one of SciPy's distributions.


def test_a_law_from_scipy_replaces_the_familys(tmp_path):
    result = ck.capacity(subclass(ck.AWGNChannel, law=lambda s, x: stats.logistic(x, 1))(peak=4))
    assert contains(result, 1.0222435647, 1e-10)
    own = subclass(ck.BinomialChannel, law=lambda s, x: stats.binom(1, x / 2))
    ck.certify(ck.capacity(own(1)), digits=10).save(tmp_path / "own.json")
    assert float(ck.verify(tmp_path / "own.json").lower) == pytest.approx(math.log2(1.25))


def test_an_inherited_log_W_follows_a_law_from_scipy():
    own = subclass(
        ck.AWGNChannel,
        law=lambda self, x: stats.logistic(x, 1),
        log_W=lambda self, y, x: ck.AWGNChannel.log_W(self, y, x / 2),
    )
    assert own(peak=4).log_W(0.5, 2.0) == pytest.approx(stats.logistic(1).logpdf(0.5))


@pytest.mark.parametrize(
    ("family", "law", "message"),
    [
        (ck.AWGNChannel, lambda s, x: stats.laplace_asymmetric(2, x), "laplace_asymmetric"),
        (ck.AWGNChannel, lambda s, x: stats.norm(math.exp(x)), "cannot be recorded"),
        (ck.QuantizedAWGN, lambda s, x: stats.logistic(x), "before the converter, or"),
    ],
)
def test_a_law_from_scipy_that_cannot_be_used_is_refused(family, law, message):
    thresholds = [[0]] if family is ck.QuantizedAWGN else []
    with pytest.raises(ck.ChannelError, match=message):
        ck.capacity(subclass(family, law=law)(*thresholds, peak=1))


@pytest.mark.parametrize(
    "members",
    [
        {"law": lambda self, x: stats.norm(x, self.sigma)},
        {
            "law": lambda self, x: stats.bernoulli(0.5),
            "W_row": lambda self, x, M: ck.QuantizedAWGN.W_row(self, x, M),
        },
    ],
)
def test_a_law_from_scipy_that_is_a_helper_is_named_as_unused(members):
    with pytest.warns(UserWarning, match=r"Own\.law .* is not used"):
        result = ck.capacity(subclass(ck.QuantizedAWGN, **members)([0], peak=1))
    assert contains(result, 1 - h2(stats.norm.cdf(1)), 1e-14)


# Subclasses whose output is positive.

LogLogistic = subclass(d.Logistic, positive=True)


@pytest.mark.parametrize("flag", [True, 1, np.True_])
def test_a_positive_subclass_is_quantized_in_its_own_output(flag):
    own = subclass(d.Logistic, positive=flag)
    channel = ck.ParametricChannel(lambda x: own(x, 1).quantized([1]), ck.Interval(-2, 2))
    assert contains(ck.capacity(channel), 1 - h2(stats.fisk(1, scale=math.exp(2)).cdf(1)), 1e-14)


@pytest.mark.parametrize(
    "members", [{}, {"log_density": lambda s, t: d.Logistic(s.mean, s.scale).log_density(t)}]
)
def test_a_positive_subclass_has_the_capacity_of_its_logarithm(members):
    own = subclass(LogLogistic, **members)
    channel = ck.ParametricChannel(lambda x: own(x, 0.25), ck.Interval(0, 2))
    result = ck.capacity(channel)
    assert result.converged and contains(result, 1.0222435647, 1e-10)
    assert result.output.points.min() > 0
    assert channel.log_W(3.0, 1.0) == pytest.approx(stats.fisk(4, scale=math.e).logpdf(3))
