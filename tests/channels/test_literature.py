"""Channels from the literature, as their authors write them."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from density_cases import density, divergence
from forging import edited, verifier
from helpers import DATA, POISSON_BITS, REFERENCE, binary, contains, h2
from helpers import two_row_capacity as two_rows
from scipy import stats
from scipy.special import rel_entr

import channelkit as ck
from channelkit.cli import main

d, m, INF = ck.distributions, ck.math, math.inf
mean, power = ck.AverageCost.mean, ck.AverageCost.power
BITS = {entry["name"]: entry["bits"] for entry in REFERENCE["literature"]}
CLOSE = 3e-9  # The reference values come from a refined grid of inputs.
PEAK_1 = REFERENCE["densities"][0]["bits"]


def on(law, low, high):
    return ck.ParametricChannel(law, ck.Interval(low, high))


def chance_of(k, rate):
    return m.exp(k * m.log(rate) - rate - m.loggamma(k + 1))


def flash(x):
    return d.Mixture([0.95, 0.05], [d.Normal(x, 0.15 + 0.03 * x), d.Normal(x - 0.3, 0.35)])


def photons(x):
    counts = range(32)
    return d.Mixture([chance_of(k, x + 0.5) for k in counts], [d.Normal(k, 0.5) for k in counts])


def impulsive(x):
    return d.Mixture([0.9, 0.1], [d.Normal(x, 1), d.Normal(x, 5)])


def bell(y, centre, sigma):
    return m.exp(-(((y - centre) / sigma) ** 2) / 2) / (sigma * m.sqrt(2 * m.pi(y)))


AS_DISTRIBUTIONS = {
    "student": lambda: [on(lambda x: d.StudentT(x, 1, 3), -3, 3)],
    "rice": lambda: [on(lambda x: d.Rice(x, 1), 0, 6)],
    "flash": lambda: [on(flash, 0, 4)],
    "photons_in_noise": lambda: [on(photons, 0, 4)],
    "inverse_gaussian": lambda: [on(lambda x: d.InverseGaussian(x, 4), 1, 3)],
    "beta": lambda: [on(lambda x: d.Beta(5 * x, 5 * (1 - x)), 0.1, 0.9)],
    "impulsive": lambda: [on(impulsive, -INF, INF), power(1)],
    "poisson_mean_1": lambda: [ck.PoissonChannel(peak=None), mean(1)],
    "detector": lambda: [on(lambda x: d.Binomial(10, 1 - m.exp(-x)), 0, INF), mean(1)],
    "poisson_mean_10": lambda: [ck.PoissonChannel(peak=None), mean(10)],
}

# The log density, the inputs, the outputs, and a tail bound.
AS_FORMULAS = {
    "student": (
        lambda y, x: m.log(2 / (m.pi(x) * m.sqrt(3))) - 2 * m.log(1 + (y - x) ** 2 / 3),
        (-3, 3),
        (-INF, INF),
        lambda M: 2 * stats.t.sf(M - 3, 3) if M > 3 else INF,
    ),
    "rice": (
        lambda y, x: m.log(y * m.exp(-(y * y + x * x) / 2) * m.i0(x * y)),
        (0, 6),
        (0, INF),
        lambda M: 2 * math.exp(-((M - 6) ** 2) / 2) if M > 12 else INF,
    ),
    "flash": (
        lambda y, x: m.log(0.95 * bell(y, x, 0.15 + 0.03 * x) + 0.05 * bell(y, x - 0.3, 0.35)),
        (0, 4),
        (-INF, INF),
        lambda M: 6 * stats.norm.sf(M, 4, 0.35) if M > 4 else INF,
    ),
    "inverse_gaussian": (
        lambda y, x: m.log(2 / (m.pi(x) * y**3)) / 2 - 2 * (y - x) ** 2 / (x * x * y),
        (1, 3),
        (0, INF),
        lambda M: 20 * math.exp(-2 * M / 9) if M > 9 else INF,
    ),
    "beta": (
        lambda y, x: (
            (5 * x - 1) * m.log(y)
            + (4 - 5 * x) * m.log(1 - y)
            + (m.loggamma(5) - m.loggamma(5 * x) - m.loggamma(5 - 5 * x))
        ),
        (0.1, 0.9),
        (0, 1),
    ),
    "quartic": (
        lambda y, x: -(abs(y - x) ** 4) - m.log(2) - m.loggamma(1.25),
        (-2, 2),
        (-INF, INF),
        lambda M: math.exp(-((M - 2) ** 4)) if M >= 3 else INF,
    ),
}


def check(result, bits, slack=0, width=1e-9):
    assert contains(result, bits, slack)
    assert result.gap <= width


def holds(certificate, bits):
    return float(certificate.lower) - CLOSE <= float(bits) <= float(certificate.upper) + CLOSE


@pytest.mark.parametrize("name", AS_DISTRIBUTIONS)
def test_a_model_as_a_distribution(name):
    check(ck.capacity(*AS_DISTRIBUTIONS[name]()), BITS[name], CLOSE)


@pytest.mark.parametrize("name", AS_FORMULAS)
def test_a_model_as_a_log_density(name):
    check(ck.capacity(density(*AS_FORMULAS[name])), BITS[name], CLOSE)


@pytest.mark.parametrize("budget", [1, 10, pytest.param(100, marks=pytest.mark.slow)])
def test_shannons_channel(budget):
    check(ck.capacity(ck.AWGNChannel(), power(budget)), math.log2(1 + budget) / 2, 1e-15)


def test_the_information_of_the_input_found_for_counts_with_no_peak():
    result = ck.capacity(ck.PoissonChannel(dark_current=1), mean(0.5))
    x, p = result.input.points, result.input.probabilities
    rows = stats.poisson(x[:, None] + 1).pmf(np.arange(200))
    assert p @ x <= 0.5 + 1e-15
    assert contains(result, p @ rel_entr(rows, p @ rows + 1e-300).sum(axis=1) / math.log(2), 1e-12)


@pytest.mark.parametrize(
    ("channel", "costs", "message"),
    [
        (ck.PoissonChannel(), [], "budget"),
        (on(lambda x: d.StudentT(x, 1, 3), -INF, INF), [], "budget"),
        (ck.AWGNChannel(), [mean(1)], "infinite"),
        (ck.PoissonChannel(), [ck.AverageCost(lambda x: x / (1 + x), 0.5)], "infinite"),
    ],
)
def test_an_infinite_capacity_is_named(channel, costs, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.capacity(channel, costs)


def test_a_finite_capacity_is_not_called_infinite():
    # As its mean grows, this law tends to one distribution, so far inputs add almost nothing.
    with pytest.raises(ck.ChannelError, match="may be infinite"):
        ck.capacity(on(lambda x: d.InverseGaussian(x, 4), 1, INF))


def test_a_budget_of_zero_with_no_peak():
    check(ck.capacity(ck.PoissonChannel(), mean(0)), 0)


@pytest.mark.parametrize("budget", [1e-3, 1e-5])
def test_a_tolerance_above_the_capacity_still_penalises_the_far_inputs(budget):
    result = ck.capacity(ck.AWGNChannel(), power(budget), tol=0.01)
    check(result, math.log2(1 + budget) / 2, width=0.01)


def test_noise_that_shrinks_without_end():
    channel = on(lambda x: d.Normal(0, 1 / (1 + x)), 0, INF)
    result = ck.capacity(channel, mean(1), tol=1e-6)
    source, log = result.input.as_dict(), lambda y, x: stats.norm.logpdf(y, 0, 1 / (1 + x))
    nats = sum(p * divergence(log, x, source, [-12, -1, 0, 1, 12]) for x, p in source.items())
    check(result, nats / math.log(2), 1e-9, width=1e-6)


def test_extra_zeros_in_a_count():
    channel = on(lambda x: d.Mixture([1, 3], [d.Poisson(0), d.Poisson(x)]), 0, 0.5)
    # At so low a peak the best input is on or off, and all that counts is whether a photon came.
    check(ck.capacity(channel), two_rows(0, 0.75 * -math.expm1(-0.5)), 1e-15)


def test_a_mixture_with_moving_jumps():
    # A quarter of the outputs are noise that lies apart, so they are erasures.
    channel = on(lambda x: d.Mixture([3, 1], [d.Uniform(x, x + 1), d.Uniform(-2, -1)]), 0, 2)
    check(ck.capacity(channel), 0.75 * math.log2(3), 1e-15)


def test_a_pole_inside_a_sum():
    def log(y, x):
        return m.log(0.75 * x * y ** (x - 1) + 0.25)

    found = ck.mutual_information(density(log, [0.5, 4], (0, 1)))
    source, breaks = {0.5: 0.5, 4: 0.5}, [0, 1e-8, 1e-4, 1]
    check(found, sum(divergence(log, x, source, breaks) for x in source) / math.log(4), 1e-10)


def test_a_moving_kink_whose_scale_has_a_kink():
    channel = on(lambda x: d.Laplace(x, 0.1 + 0.2 * abs(x)), -0.2, 0.3)
    assert ck.capacity(channel, tol=1e-3).gap <= 1e-3


def uniform_bits(span):
    """The best input is a comb of whole steps from each end (Oettli, 1974)."""
    whole, rest = divmod(span, 1)
    return rest * math.log2(whole + 2) + (1 - rest) * math.log2(whole + 1)


@pytest.mark.parametrize("span", [0.3, 1, 2.5, 4.7])
def test_uniform_noise_on_an_interval(span):
    check(ck.capacity(on(lambda x: d.Uniform(x, x + 1), 0, span)), uniform_bits(span), 1e-15)


def test_uniform_noise_as_a_branch_on_two_inputs():
    channel = density(lambda y, x: 0 if x <= y <= x + 1 else -INF, [0, 0.3], (0, 2))
    check(ck.capacity(channel), 0.3)


def test_a_delay_on_two_inputs_is_a_z_channel():
    channel = ck.ParametricChannel(lambda x: d.Exponential(1, x), [0, 1])
    check(ck.capacity(channel), two_rows(0, 1 - math.exp(-1)), 1e-15)


def test_a_delay_on_an_interval():
    # The score is flat for mass at both ends and an even density between them.
    result = ck.capacity(on(lambda x: d.Exponential(1, x), 0, 3), tol=1e-4)
    check(result, math.log2(1 + 3 / math.e), width=1e-4)


def test_laplace_noise_on_an_interval():
    result = ck.capacity(on(lambda x: d.Laplace(x, 1), -2, 2), tol=1e-6)
    source, log = result.input.as_dict(), lambda y, x: -abs(y - x) - math.log(2)
    for x in (0, 0.37, 1.9):
        assert divergence(log, x, source, [-45, x, *source, 45]) / math.log(2) < result.upper + 1e-4
    assert result.gap <= 1e-6


def test_a_wide_interval_names_its_cause():
    with pytest.warns(ck.ConvergenceWarning, match="mass points"):
        result = ck.capacity(on(lambda x: d.Exponential(1, x), 0, 3))
    assert contains(result, math.log2(1 + 3 / math.e))


@pytest.mark.parametrize(
    ("chance", "bits"),
    [
        (lambda x: np.interp(x, [0.3712, 0.3714, 0.3716], [0.25, 0.75, 0.25]), 1 - h2(0.25)),
        (lambda x: np.interp(x, [0.25, 0.5], [0.5, 0.6], left=0.25, right=0.75), 1 - h2(0.25)),
        (lambda x: 0.25 + np.heaviside(x - 0.5, 0.5) / 2, 1 - h2(0.25)),
        (lambda x: np.sinc(x / 2), two_rows(2 / math.pi, 1)),
    ],
)
def test_a_measured_curve_is_recorded(chance, bits):
    result = ck.capacity(binary(chance))
    check(result, bits, 1e-15)
    assert not any("Lipschitz" in text for text in result.assumptions)


@pytest.mark.parametrize(
    ("line", "bits"),
    [
        (["--model", "Rice(x, 1)", "--interval", "0", "6"], BITS["rice"]),
        (
            ["--model", "Mixture([1, 3], [Normal(x, 1), Normal(x, 1)])", "--points", "0", "2"],
            PEAK_1,
        ),
        (
            ["--model", "Mixture([1, 3], [Poisson(x+1), Poisson(x+1)])", "--interval", "0", "1"],
            POISSON_BITS[0],
        ),
        (["poisson", "--mean", "1"], BITS["poisson_mean_1"]),
    ],
)
def test_on_the_command_line(line, bits, capsys):
    assert main(["capacity", *line, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["lower"] == pytest.approx(float(bits), abs=4e-9)


@pytest.mark.parametrize(
    ("name", "bits"),
    [("counts", BITS["poisson_mean_1"]), ("uniform", uniform_bits(2.5)), ("mixture", PEAK_1)],
)
def test_a_stored_file_of_version_3(name, bits, tmp_path):
    document = json.loads((DATA / f"v3-{name}.json").read_text())
    assert document["version"] == 3
    assert holds(verifier(tmp_path)(document), bits)
    with pytest.raises(ck.CertificateError, match="Version 2"):
        verifier(tmp_path)(edited(document, ["version"], 2))
    inside = f"{float(Fraction(document['lower'])) - 1e-9:.12f}"
    with pytest.raises(ck.CertificateError, match="upper bound"):
        verifier(tmp_path)(edited(document, ["upper"], inside))


@pytest.mark.parametrize(
    "name",
    [
        "detector",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("inverse_gaussian", "student", "rice", "beta", "flash", "impulsive")
        ),
    ],
)
def test_twenty_digits_verify_from_the_file(name, tmp_path):
    ck.certify(ck.capacity(*AS_DISTRIBUTIONS[name]()), 20).save(tmp_path / "c.json")
    verified = ck.verify(tmp_path / "c.json")
    assert verified.digits >= 20
    assert holds(verified, BITS[name])


@pytest.mark.parametrize(
    "problem",
    [
        [on(lambda x: d.Uniform(x, x + 1), 0, 1.5)],
        [ck.PoissonChannel(), mean(0.1)],
        pytest.param([on(lambda x: d.Beta(x, 1), 0.5, 1)], marks=pytest.mark.slow),
    ],
    ids=["moving breaks", "counts with no peak", "logit"],
)
def test_mpmath_agrees(problem):
    assert ck.validate(ck.capacity(*problem, tol=1e-6), digits=15).ok
