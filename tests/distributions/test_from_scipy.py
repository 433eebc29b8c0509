"""SciPy's frozen distributions in place of ours."""

import pytest
from scipy import stats

import channelkit as ck


def on(law, low, high):
    return ck.ParametricChannel(law, ck.Interval(low, high))


# Every family that we take, in the order in which an error lists them.
FROZEN = {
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


@pytest.mark.parametrize("name", FROZEN)
def test_a_frozen_distribution_keeps_scipys_parameters(name):
    channel, frozen = on(FROZEN[name], 1, 2), FROZEN[name](1.25)
    if hasattr(frozen, "pmf"):
        assert channel.W_row(1.25, 2) == pytest.approx(frozen.pmf([0, 1]))
    else:
        assert channel.log_W(0.4, 1.25) == pytest.approx(frozen.logpdf(0.4))


def test_another_frozen_distribution_gets_the_list_of_ours():
    with pytest.raises(ck.ChannelError, match=", ".join(FROZEN)):
        on(stats.gumbel_r, 0, 1)
    with pytest.raises(ck.ChannelError, match="must have loc=0"):
        on(lambda x: stats.gamma(2, loc=x), 0, 1)
