"""Channels in one line: each distribution against SciPy, and the constants that follow from it."""

import math
from concurrent.futures import ProcessPoolExecutor

import mpmath
import numpy as np
import pytest
from helpers import POISSON_BITS, REFERENCE, contains, entry_name, overlap
from scipy import integrate, stats

import channelkit as ck

d, m = ck.distributions, ck.math
INPUTS = ck.Interval(0, 3)
GRID = np.linspace(0, 3, 301)
EDGES = [-1, 0.5, 2, 6]


def wave(x):
    """A parameter that takes both of its extremes inside the inputs."""
    return 2 + m.sin(2 * x)


def dip(x):
    return 0.5 + (x - 1) ** 2 / 4


COUNTS = {
    "Poisson": (lambda x: d.Poisson(3 * wave(x)), lambda x: stats.poisson(3 * wave(x))),
    "Binomial": (lambda x: d.Binomial(7, wave(x) / 4), lambda x: stats.binom(7, wave(x) / 4)),
    "NegativeBinomial": (
        lambda x: d.NegativeBinomial(wave(x), 4 * dip(x)),
        lambda x: stats.nbinom(4 * dip(x), 4 * dip(x) / (4 * dip(x) + wave(x))),
    ),
    "Categorical": (
        lambda x: d.Categorical([x / 6, "1/2", (3 - x) / 6]),
        lambda x: stats.rv_discrete(values=(range(3), [x / 6, 0.5, (3 - x) / 6])),
    ),
}
REALS = {
    "Normal": (d.Normal, stats.norm),
    "Logistic": (d.Logistic, stats.logistic),
    "Laplace": (d.Laplace, stats.laplace),
    "Gamma": (d.Gamma, lambda mean, shape: stats.gamma(shape, scale=mean / shape)),
    "LogNormal": (d.LogNormal, lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
}


def real(name):
    return ck.ParametricChannel(lambda x: REALS[name][0](wave(x), dip(x)), INPUTS)


def quantized(name):
    return ck.ParametricChannel(lambda x: REALS[name][0](wave(x), dip(x)).quantized(EDGES), INPUTS)


def countable(name):
    return ck.ParametricChannel(COUNTS[name][0], INPUTS) if name in COUNTS else quantized(name)


def scipy_row(name, x, M):
    if name in COUNTS:
        return COUNTS[name][1](x).pmf(np.arange(M))
    return np.diff([0, *REALS[name][1](wave(x), dip(x)).cdf(EDGES), 1])


@pytest.mark.parametrize("name", COUNTS | REALS)
def test_rows_agree_with_scipy(name):
    channel = countable(name)
    M = channel.n_outputs or 40
    for x in (0.0, 0.7, 3.0):
        assert channel.W_row(x, M) == pytest.approx(scipy_row(name, x, M), rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("name", REALS)
def test_densities_agree_with_scipy(name):
    for x, y in [(0.0, 0.01), (0.7, 2.5), (3.0, 30.0)]:
        assert real(name).log_W(y, x) == pytest.approx(REALS[name][1](wave(x), dip(x)).logpdf(y))


@pytest.mark.parametrize("name", COUNTS | REALS)
def test_countable_channels_pass_the_checks(name):
    assert ck.testing.check_channel(countable(name)) == ck.testing.CHECKS


@pytest.mark.parametrize("name", REALS)
def test_densities_pass_the_checks(name):
    channel = ck.ParametricChannel(lambda x: REALS[name][0](x + 1, 2), INPUTS)
    assert ck.testing.check_channel(channel) == ck.testing.CHECKS


@pytest.mark.parametrize("name", COUNTS | REALS)
def test_the_lipschitz_constant_and_gamma_hold(name):
    channel = countable(name)
    M, x = channel.n_outputs or 30, GRID[::6].tolist()
    rows = np.array([scipy_row(name, point, M) for point in x])
    assert np.abs(np.diff(rows, axis=0)).max() / x[1] <= channel.lipschitz() < 50
    assert channel.gamma(M) <= (rows + (1 - rows.sum(axis=1, keepdims=True)) / M).min() + 1e-16


@pytest.mark.parametrize("k", [1, 0.5])
@pytest.mark.parametrize(("name", "M"), [("Poisson", 4), ("Poisson", 60), ("NegativeBinomial", 90)])
def test_tail_bounds_against_a_direct_sum(name, M, k):
    def entry(y, x):
        mean, r = wave(x), 4 * dip(x)
        if name == "Poisson":
            return mpmath.exp(-3 * mean) * (3 * mean) ** y / mpmath.factorial(y)
        return mpmath.binomial(y + r - 1, y) * mean**y * r**r / (mean + r) ** (y + r)

    with mpmath.workdps(40):
        x = [mpmath.pi / 4, *mpmath.linspace(0, 3, 16)]
        direct = mpmath.fsum(max(entry(y, at) for at in x) ** k for y in range(M, M + 80))
    assert direct <= countable(name).R_k(M, k) <= 1e4 * direct


@pytest.mark.parametrize("name", ["Binomial", "Categorical", *REALS])
def test_tail_bounds_of_finitely_many_outputs(name):
    channel = countable(name)
    peaks = np.max([scipy_row(name, x, channel.n_outputs) for x in GRID[::10].tolist()], axis=0)
    assert peaks[2:].sum() <= channel.R_k(2, 1) + 1e-15
    assert channel.R_k(channel.n_outputs, 1) == 0


@pytest.mark.parametrize("k", [1, 0.5])
@pytest.mark.parametrize("name", REALS)
def test_tail_bounds_against_a_direct_integral(name, k):
    M = {"LogNormal": 3000, "Gamma": 40}.get(name, 9)
    noise, y = REALS[name][1](wave(GRID), dip(GRID)), M * np.geomspace(1, 1e6, 4000)
    both = sum(noise.pdf(side * y[:, None]).max(axis=1) ** k for side in (-1, 1))
    assert 0 < integrate.trapezoid(both, y) <= real(name).R_k(M, k) < math.inf


def one_line(entry):
    peak = entry.get("peak") or math.inf
    law, inputs = {
        "poisson": (lambda x: d.Poisson(x + entry["dark_current"]), (0, peak)),
        "awgn": (lambda x: d.Normal(x, 1).quantized(entry["thresholds"]), (-peak, peak)),
        "binomial": (lambda x: d.Binomial(entry["n"], x), (0, 1)),
        "geometric": (lambda x: d.NegativeBinomial(x + 1, 1), (0, peak)),
    }[entry["kind"]]
    cost = ck.AverageCost.mean if entry["kind"] == "poisson" else ck.AverageCost.power
    costs = [cost(entry["budget"])] if "budget" in entry else []
    return ck.ParametricChannel(law, ck.Interval(*inputs)), costs


@pytest.mark.parametrize("entry", REFERENCE["continuous"], ids=entry_name)
def test_reference_values(entry):
    result = ck.capacity(*one_line(entry))
    assert contains(result, entry["bits"], "1e-39")
    assert result.gap <= 1e-9
    assert not any("R_k" in text or "recorded" in text for text in result.assumptions)


def test_a_mean_that_is_not_monotone_has_the_capacity_of_its_range():
    channel = ck.ParametricChannel(lambda x: d.Poisson(1 + 40 * x * (1 - x)), ck.Interval(0, 0.9))
    assert contains(ck.capacity(channel), POISSON_BITS[10], 1e-9)


def test_a_narrow_peak_of_the_mean_is_in_the_tail_bound():
    law = lambda x: d.Poisson(1 + 10 * m.exp(-(((x - 0.3137) / 1e-5) ** 2)))  # noqa: E731
    channel = ck.ParametricChannel(law, ck.Interval(0, 1))
    assert channel.R_k(20, 1) >= stats.poisson(11).sf(19)
    assert contains(ck.capacity(channel), POISSON_BITS[10], 1e-9)


def test_the_theory_takes_such_a_channel():
    line = ck.ParametricChannel(lambda x: d.Poisson(x + 1), ck.Interval(0, 1))
    M, error = ck.theory.optimal_truncation(line, 1e12)
    assert stats.poisson(2).sf(M - 1) < error < 1e-6
    assert line.gamma(M) == pytest.approx(stats.poisson(1).pmf(M - 1), rel=1e-9, abs=0)


def test_a_lambda_goes_to_another_process():
    channel = ck.ParametricChannel(lambda x: d.Poisson(x + 1), ck.Interval(0, 10))
    with ProcessPoolExecutor(1) as pool:
        assert contains(pool.submit(ck.capacity, channel).result(), POISSON_BITS[10], 1e-9)


@pytest.mark.parametrize("name", ["Poisson", "Categorical", "Logistic"])
def test_a_certificate_verifies_from_the_file_alone(name, tmp_path):
    result = ck.capacity(countable(name))
    ck.certify(result, 12).save(tmp_path / "c.json")
    verified = ck.verify(tmp_path / "c.json")
    assert overlap(verified, result)
    assert not any("R_k" in text for text in verified.assumptions)


def test_pam_through_a_converter():
    channel = ck.QuantizedAWGN([-0.9, 0, 0.9], 0.3, inputs=ck.pam(4))
    levels = np.array([[-3], [-1], [1], [3]]) / math.sqrt(5)
    W = np.diff(stats.norm(levels, 0.3).cdf([-np.inf, -0.9, 0, 0.9, np.inf]))
    assert overlap(ck.capacity(channel), ck.capacity(W))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda x: d.Poisson(x - 1), r"mean must be at least 0, but it is -1 at x = 0"),
        (lambda x: d.Binomial(3, x / 2), r"p must be between 0 and 1, but it is 1.5 at x = 3"),
        (lambda x: d.Normal(x, 3 - x), r"sigma must be positive, but it is 0 at x = 3"),
        (lambda x: d.Poisson(1 - 2 * m.exp(-(((x - 1.3137) / 1e-6) ** 2))), r"mean .* x = 1.313"),
        (lambda x: d.Binomial(x, 0.5), "n must be a whole number"),
        (lambda x: d.Categorical([x / 3, 0.5]), "probabilities sum to 0.5 at x = 0"),
        (lambda x: x, "must return one of ck.distributions"),
        (lambda x: d.Poisson(x) if x < 1 else d.NegativeBinomial(x, 1), "different families"),
    ],
)
def test_bad_laws(law, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.ParametricChannel(law, INPUTS)
