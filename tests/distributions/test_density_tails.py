"""Each density's tail bound, height and mean size, against direct integrals of SciPy's density."""

import math

import numpy as np
import pytest
from flint import arb
from scipy import integrate, special, stats

import channelkit as ck
from channelkit.channels.base import statement_of
from channelkit.distributions.real import SingleDensity, Variable
from channelkit.formula.arithmetic.balls import ONE, precision
from channelkit.formula.arithmetic.interval_evaluator import interval_of
from channelkit.formula.graph.expression import node_of

d = ck.distributions

# Ours and SciPy's, both from a first parameter that is positive and a second that is a width.
TWINS = {
    "Normal": (d.Normal, stats.norm),
    "Logistic": (d.Logistic, stats.logistic),
    "Laplace": (d.Laplace, stats.laplace),
    "LogNormal": (d.LogNormal, lambda a, b: stats.lognorm(b, scale=np.exp(a))),
    "StudentT": (lambda a, b: d.StudentT(a, b, a), lambda a, b: stats.t(a, a, b)),
    "Gamma": (d.Gamma, lambda a, b: stats.gamma(b, scale=a / b)),
    "Rice": (d.Rice, lambda a, b: stats.rice(a / b, scale=b)),
    "InverseGaussian": (d.InverseGaussian, lambda a, b: stats.invgauss(a / b, scale=b)),
    "Beta": (d.Beta, stats.beta),
    "Uniform": (lambda a, b: d.Uniform(-b, a), lambda a, b: stats.uniform(-b, a + b)),
    "Exponential": (lambda a, b: d.Exponential(b, -a), lambda a, b: stats.expon(-a, b)),
}
BOXES = [((0.5, 2), (0.25, 1)), ((1, 1.125), (3, 4)), ((0.25, 0.375), (0.5, 0.5))]


def test_every_density_is_listed_here():
    kinds = {name: getattr(d, name) for name in d.__all__}
    assert set(TWINS) == {name for name, kind in kinds.items() if issubclass(kind, SingleDensity)}


def law_of(distribution, low=0, high=1):
    return statement_of(ck.ParametricChannel(distribution, ck.Interval(low, high)), ()).channel


def on_box(name, box):
    """A law whose input walks three sides of the box, and so reaches all its corners."""
    (a0, a1), (b0, b1) = box

    def distribution(x):
        across = ck.math.minimum(x, 1) - ck.math.maximum(x - 2, 0)
        up = ck.math.minimum(ck.math.maximum(x - 1, 0), 1)
        return TWINS[name][0](a0 + (a1 - a0) * across, b0 + (b1 - b0) * up)

    return law_of(distribution, 0, 3)


def density_in(variable, name, a, b, t):
    """SciPy's density, moved to the variable in which ours is integrated."""
    with np.errstate(all="ignore"):
        if variable is Variable.LOGIT:  # By symmetry, since floats cannot come close to 1.
            y = special.expit(-abs(t))
            shapes = np.where(t < 0, a, b), np.where(t < 0, b, a)
            return stats.beta(*shapes).pdf(y) * y * (1 - y)
        y, slope = (t, 1) if variable is Variable.OUTPUT else (np.exp(t),) * 2
        return np.nan_to_num(TWINS[name][1](a, b).pdf(y) * slope)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("name", TWINS)
def test_each_side_of_a_tail_bound(name, side):
    informative = 0
    for box in BOXES:
        law = on_box(name, box)
        noise = law.parametric.distribution
        a, b = (np.ravel(p) for p in np.meshgrid(*(np.linspace(*ends, 5) for ends in box)))
        for M, k in [(1, 1), (2, 1), (3, 1), (5, 1), (12, 1), (5, 0.75), (3, 2)]:
            t = M + np.geomspace(1e-9, 300 if name != "StudentT" else 1e12, 3000)
            tops = density_in(noise.variable, name, a, b, side * t[:, None]).max(axis=1)
            with precision(128):
                bound = float(noise.beyond(law.intervals, arb(M), side, arb(k)))
            assert integrate.trapezoid(tops**k, t) <= bound * 1.001 + 1e-300
            informative += bound < 0.5
    assert informative


def value_of(expression):
    with precision(128):
        return float(interval_of(node_of(expression), 0).high)


@pytest.mark.parametrize("name", TWINS)
def test_the_height_and_the_mean_size(name):
    for a, b in [(0.25, 0.25), (1, 1), (0.25, 8), (8, 0.25), (8, 8), (40, 1), (1, 0.125)]:
        noise = law_of(lambda x, a=a, b=b: TWINS[name][0](a, b)).parametric.distribution
        far = np.geomspace(100, 1e40, 4000) if name == "StudentT" else np.linspace(100, 300, 50)
        t = np.concatenate([-far[::-1], np.linspace(-100, 100, 40_001), far])
        density = density_in(noise.variable, name, a, b, t)
        assert integrate.trapezoid(density, t) == pytest.approx(1, abs=0.03)
        assert math.log(density.max()) <= value_of(noise.log_height()) + 1e-12
        size = integrate.trapezoid(density * np.log1p(abs(t)), t)
        assert size <= value_of(noise.mean_log_size())


@pytest.mark.parametrize("name", TWINS)
def test_the_density_of_the_output_itself(name):
    channel = ck.ParametricChannel(lambda x: TWINS[name][0](x, 0.75), ck.Interval(0.5, 2))
    for x, y in [(0.5, 0.01), (1.25, 0.4), (2.0, 0.99)]:
        assert channel.log_W(y, x) == pytest.approx(TWINS[name][1](x, 0.75).logpdf(y))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        *(TWINS[name] for name in ("InverseGaussian", "Uniform", "Exponential")),
        *(
            (lambda a, b, n=n: d.StudentT(a, b, n), lambda a, b, n=n: stats.t(n, a, b))
            for n in (1, 2, 5, 8)
        ),
    ],
)
def test_the_bins_of_a_converter(ours, theirs):
    edges = [-1, -0.5, 0.25, 1, 6]
    channel = ck.ParametricChannel(lambda x: ours(x, 0.75).quantized(edges), ck.Interval(0.5, 2))
    for x in (0.5, 1.25, 2.0):
        expected = np.diff([0, *theirs(x, 0.75).cdf(edges), 1])
        assert channel.W_row(x, 6) == pytest.approx(expected, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("noise", [d.Rice(1, 1), d.Beta(1, 2), d.StudentT(0, 1, 2.5)])
def test_a_density_with_no_formula_for_its_bins_is_refused(noise):
    with pytest.raises(ck.ChannelError, match="cannot be quantized"):
        ck.capacity(ck.ParametricChannel(lambda x: noise.quantized([0.5]), ck.Interval(0, 1)))


MIXED = {
    "one variable": (
        lambda x: [d.Normal(x, 1), d.Laplace(-x, 2)],
        lambda x: [stats.norm(x), stats.laplace(-x, 2)],
    ),
    "two variables": (
        lambda x: [d.Normal(x, 1), d.Gamma(1 + x, 1)],
        lambda x: [stats.norm(x), stats.expon(0, 1 + x)],
    ),
}


@pytest.mark.parametrize("k", [1, 0.5, 2])
@pytest.mark.parametrize("name", MIXED)
def test_the_tail_bound_of_a_mixture_of_densities(name, k):
    ours, theirs = MIXED[name]
    # The weights sum to less than 1, so the law divides by their sum.
    channel = ck.ParametricChannel(lambda x: d.Mixture([0.125, x / 8], ours(x)), ck.Interval(0, 1))
    x, y = np.linspace(0, 1, 21), 6 + np.geomspace(1e-9, 300, 3000)
    first, second = theirs(x)
    tops = [
        ((first.pdf(side * y[:, None]) + x * second.pdf(side * y[:, None])) / (1 + x)).max(axis=1)
        for side in (-1, 1)
    ]
    direct = integrate.trapezoid(tops[0] ** k + tops[1] ** k, y)
    assert direct <= channel.R_k(6, k) <= 100 * direct


@pytest.mark.parametrize("M", [3, 7, 25])
def test_the_tail_bound_of_a_mixture_of_counts(M):
    channel = ck.ParametricChannel(
        lambda x: d.Mixture([1, 3], [d.Poisson(x), d.Binomial(8, x)]), ck.Interval(0, 1)
    )
    x, y = np.linspace(0, 1, 101), np.arange(M, 100)[:, None]
    direct = (stats.poisson(x).pmf(y) / 4 + stats.binom(8, x).pmf(y) * 3 / 4).max(axis=1).sum()
    assert direct <= channel.R_k(M, 1) <= 10 * direct


def test_a_mixture_is_as_high_and_as_far_as_its_most_extreme_part():
    parts = [d.Normal(0, 0.125), d.Normal(1000, 8)]
    law = law_of(lambda x: d.Mixture([1, 1], parts))
    noise = law.parametric.distribution
    assert math.log(stats.norm(0, 0.125).pdf(0) / 2) <= value_of(noise.log_height())
    assert math.log(900) / 2 <= value_of(noise.mean_log_size())
    with precision(128):
        assert noise.tail(law.intervals, 1001, ONE) >= stats.norm(1000, 8).sf(1001) / 2


@pytest.mark.parametrize("k", [0.5, 0.9, 1, 2])
def test_the_exponential_of_heavy_tailed_noise_has_a_true_tail_bound(k):
    """Its density falls like 1 / (y log(y)^4), so no power below 1 of it has a finite integral."""

    class LogStudent(d.StudentT):
        positive = True

    bound = ck.ParametricChannel(lambda x: LogStudent(x, 1, 3), ck.Interval(0, 1)).R_k(1000, k)
    if k < 1:
        assert bound == math.inf
    else:
        truth, _ = integrate.quad(
            lambda s: stats.t.pdf(s - 1, 3) ** k * math.exp((1 - k) * s), math.log(1000), math.inf
        )
        assert truth <= bound < 0.01
