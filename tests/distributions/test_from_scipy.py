"""SciPy's frozen distributions in place of ours."""

import math

import numpy as np
import pytest
from helpers import ANTIPODAL_AT_1, LN2, capacity_by_quadrature, contains
from scipy import stats

import channelkit as ck
from channelkit.distributions.formulas import STANDARD_FORMS


def on(law, low, high):
    return ck.ParametricChannel(law, ck.Interval(low, high))


# The families that our catalogue has too, with the loc and the scale that ours have.
TWINS = {
    "bernoulli": lambda x: stats.bernoulli(x / 3),
    "beta": lambda x: stats.beta(x, 2),
    "binom": lambda x: stats.binom(5, x / 3),
    "cauchy": lambda x: stats.cauchy(x, 2),
    "chi2": lambda x: stats.chi2(x, scale=2),
    "erlang": lambda x: stats.erlang(3, scale=x),
    "expon": lambda x: stats.expon(-x, 2),
    "gamma": lambda x: stats.gamma(x, 0, 2),
    "geom": lambda x: stats.geom(x / 3, loc=-1),
    "invgauss": lambda x: stats.invgauss(x, scale=2),
    "laplace": lambda x: stats.laplace(x, 2),
    "logistic": lambda x: stats.logistic(loc=x, scale=2),
    "lognorm": lambda x: stats.lognorm(2, scale=x),
    "nbinom": lambda x: stats.nbinom(3, x / 3),
    "norm": lambda x: stats.norm(x, 2),
    "poisson": lambda x: stats.poisson(mu=x),
    "rayleigh": lambda x: stats.rayleigh(scale=x),
    "rice": lambda x: stats.rice(x, scale=2),
    "t": lambda x: stats.t(3, x, 2),
    "uniform": lambda x: stats.uniform(-x, 4),
    "wald": lambda x: stats.wald(scale=x),
}
# The shapes of the families that are only a formula, for x from 1 to 2.
SHAPES = {
    "betabinom": lambda x: (6, x, 2.5),
    "exponnorm": lambda x: (x,),
    "gennorm": lambda x: (x,),
    "geom": lambda x: (x / 3,),
    "gumbel_r": lambda x: (),
    "invgamma": lambda x: (1 + x,),
    "levy": lambda x: (),
    "nakagami": lambda x: (x,),
    "skewnorm": lambda x: (3 - 4 * x,),
    "vonmises": lambda x: (x,),
    "weibull_min": lambda x: (x,),
}
OUTPUTS = [-9, -2.5, -0.3, 0.1, 0.6, 1.4, 2, 3.3, 4, 11]


def assert_is_scipys(law):
    channel, frozen = on(law, 1, 2), law(1.25)
    if hasattr(frozen, "pmf"):
        size = channel.n_outputs or 12
        assert channel.W_row(1.25, size) == pytest.approx(frozen.pmf(range(size)), rel=1e-12)
        assert channel.n_outputs is None or frozen.sf(size - 1) == 0
        return
    outputs = [y for y in OUTPUTS if y in channel.outputs]
    found = np.exp([channel.log_W(y, 1.25) for y in outputs])
    assert found.max() > 0.05 and found == pytest.approx(frozen.pdf(outputs), rel=1e-11, abs=1e-300)


@pytest.mark.parametrize("name", TWINS)
def test_a_frozen_distribution_keeps_scipys_parameters(name):
    assert_is_scipys(TWINS[name])


@pytest.mark.parametrize("name", sorted(STANDARD_FORMS.keys() - {"vonmises"}))
def test_a_family_that_is_a_formula_has_scipys_law(name):
    family = getattr(stats, name)
    placing = {"loc": 2} if hasattr(family, "pmf") else {"loc": 0.25, "scale": 1.5}
    assert_is_scipys(lambda x: family(*SHAPES[name](x)))
    assert_is_scipys(lambda x: family(*SHAPES[name](x), **placing))


@pytest.mark.parametrize(
    "law",
    [
        lambda x: stats.gamma(2, loc=-1, scale=x),
        lambda x: stats.beta(x, 2, loc=-1, scale=3),
        lambda x: stats.lognorm(x, loc=0.5),
        lambda x: stats.rice(x, loc=-0.5, scale=2),
        lambda x: stats.poisson(x, loc=3),
        lambda x: stats.binom(4, x / 3, loc=1),
    ],
)
def test_one_of_our_families_may_be_shifted(law):
    assert_is_scipys(law)


def test_the_output_of_von_mises_is_an_angle_and_the_result_says_so():
    channel = on(lambda x: stats.vonmises(2, loc=x), -math.pi, math.pi)
    assert channel.log_W(-3.0, 2.5) == pytest.approx(stats.vonmises(2, 2.5).logpdf(-3.0))
    assert channel.log_W(3.2, 2.5) == -math.inf
    result = ck.capacity(channel, tol=1e-6)
    # The uniform angle is optimal.
    assert contains(result, (math.log(2 * math.pi) - stats.vonmises(2).entropy()) / LN2, 1e-12)
    assert "an angle from -pi to pi" in " ".join(result.assumptions)


@pytest.mark.parametrize("name", sorted(STANDARD_FORMS.keys() - {"vonmises"}))
def test_a_family_that_is_a_formula_has_its_capacity_without_a_premise(name):
    family = getattr(stats, name)
    if hasattr(family, "pmf"):
        laws = [family(*SHAPES[name](x)) for x in (1, 2)]
    else:
        laws = [family(*SHAPES[name](x), loc=x / 2, scale=x) for x in (1, 2)]
    result = ck.capacity(laws, tol=1e-6)
    assert result.converged and contains(result, capacity_by_quadrature(laws), 1e-7)
    assert "tail" not in " ".join(result.assumptions)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="It came with SciPy 1.15.")
def test_scipys_new_normal_distribution():
    laws = [stats.Normal(mu=-2, sigma=2), stats.Normal(mu=2, sigma=2)]
    assert contains(ck.capacity(laws), ANTIPODAL_AT_1, 1e-15)
    channel = ck.ParametricChannel(lambda x: stats.Normal(mu=x, sigma=2), [-2, 2])
    assert contains(ck.capacity(channel), ANTIPODAL_AT_1, 1e-15)


def test_another_frozen_distribution_gets_the_list_of_ours():
    with pytest.raises(ck.ChannelError, match=", ".join(sorted({*TWINS, *SHAPES}))):
        on(stats.gumbel_l, 0, 1)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda x: stats.weibull_min(x - 1.5), "c must be"),
        (lambda x: stats.gumbel_r(0, x - 1.5), "scale must be"),
        (lambda x: stats.poisson(x, loc=-1), "loc must be a whole number"),
        (lambda x: stats.betabinom(2.5, x, 1), "n must be a whole number"),
    ],
)
def test_a_parameter_outside_its_domain_is_named(law, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.capacity(on(law, 1, 2))
