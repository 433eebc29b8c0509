"""The Lipschitz constant of a distribution, against the slopes of SciPy's probabilities."""

import numpy as np
import pytest
from scipy import stats

import channelkit as ck
from channelkit import distributions as d

COUNTS = np.arange(60)[:, None]


def counts(ours, theirs):
    return ours, lambda p: theirs(p).pmf(COUNTS)


def quantized(ours, theirs, edge):
    return lambda p: ours(p).quantized([edge]), lambda p: theirs(p).cdf(edge)


# Each law by one parameter between 0 and 1. The other is far from it, so a mix-up shows.
LAWS = {
    "Poisson": counts(d.Poisson, stats.poisson),
    "Binomial": counts(lambda p: d.Binomial(9, p), lambda p: stats.binom(9, p)),
    "NegativeBinomial mean": counts(
        lambda p: d.NegativeBinomial(p, 30), lambda p: stats.nbinom(30, 30 / (30 + p))
    ),
    "NegativeBinomial shape": counts(
        lambda p: d.NegativeBinomial(30, p), lambda p: stats.nbinom(p, p / (30 + p))
    ),
    "Gamma mean": quantized(lambda p: d.Gamma(p, 30), lambda p: stats.gamma(30, 0, p / 30), 0.2),
    "Gamma shape": quantized(lambda p: d.Gamma(30, p), lambda p: stats.gamma(p, 0, 30 / p), 0.1),
}
for a, b in [(d.Normal, stats.norm), (d.Logistic, stats.logistic), (d.Laplace, stats.laplace)]:
    LAWS[f"{a.__name__} mean"] = quantized(
        lambda p, a=a: a(50 + p, 0.125), lambda p, b=b: b(50 + p, 0.125), 50.4
    )
    LAWS[f"{a.__name__} scale"] = quantized(lambda p, a=a: a(50, p), lambda p, b=b: b(50, p), 50.2)

# Ways for that parameter to depend on the input.
PARAMETERS = {
    "rising": lambda x: 0.125 + x / 2,
    "falling": lambda x: 0.625 - x / 2,
    "steep at the start": lambda x: 0.125 + x / (1 + 8 * x),
    "steep at the end": lambda x: 0.125 + x**8 / 2,
    "steep inside": lambda x: 0.125 + 0.5 / (1 + 100 * (x - 0.3) ** 2),
}


@pytest.mark.parametrize("name", LAWS)
def test_no_probability_is_steeper_than_the_constant(name):
    (ours, theirs), x = LAWS[name], np.linspace(0, 1, 1001)
    for parameter in PARAMETERS.values():
        channel = ck.ParametricChannel(lambda x, f=parameter: ours(f(x)), ck.Interval(0, 1))
        steepest = np.abs(np.diff(theirs(parameter(x))) / np.diff(x)).max()
        assert 0 < steepest <= channel.lipschitz() * (1 + 1e-9)
