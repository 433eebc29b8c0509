"""Channels that are many noise deviations long, and sweeps that start from their neighbour."""

import math

import numpy as np
import pytest
from helpers import POISSON_BITS, contains, divergences, information, overlap
from scipy import stats

import channelkit as ck

LONG = {
    "poisson": (ck.PoissonChannel(1000, 1), lambda x: stats.poisson(x + 1), 1400, 60),
    "no dark current": (ck.PoissonChannel(500), stats.poisson, 800, 40),
    "binomial": (ck.BinomialChannel(1000), lambda x: stats.binom(1000, x), 1001, 90),
}


@pytest.mark.parametrize("name", LONG)
def test_a_sparse_input_that_scipy_finds_optimal(name):
    channel, noise, outputs, most = LONG[name]
    result = ck.capacity(channel)
    points, p = result.input.points, result.input.probabilities
    assert result.converged
    assert len(points) <= most
    W = noise(points[:, None]).pmf(np.arange(outputs))
    grid = np.linspace(0, 1, 1500)[:, None] ** 2 * points[-1]
    scores = divergences(noise(grid).pmf(np.arange(outputs)), p @ W + 1e-300)
    assert result.lower - 1e-11 <= information(p, W) <= scores.max() + 1e-11 <= result.upper + 2e-11


def test_a_large_gaussian_peak_lies_between_the_known_bounds():
    result = ck.capacity(ck.AWGNChannel(peak=30))
    spread = 60 / math.sqrt(2 * math.pi * math.e)
    # The entropy power of a uniform input below, and McKellips's bound above.
    assert math.log2(1 + spread**2) / 2 < result.lower <= result.upper < math.log2(1 + spread)
    assert result.converged
    assert len(result.input.points) <= 45


def test_a_budget_on_a_long_channel_is_met_by_few_points():
    result = ck.capacity(ck.PoissonChannel(400, 1), ck.AverageCost.mean(80))
    assert result.converged
    assert len(result.input.points) <= 35
    assert result.input.points @ result.input.probabilities == pytest.approx(80)


def test_a_level_score_is_certified():
    certificate = ck.certify(ck.capacity(ck.PoissonChannel(10**2.5, 1)), digits=14)
    assert float(certificate.lower) == pytest.approx(POISSON_BITS[25], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "channel", [ck.PoissonChannel(1000, 1), ck.BinomialChannel(1000), ck.AWGNChannel(peak=30)]
)
def test_thirty_digits_at_high_peaks(channel):
    result = ck.capacity(channel)
    certificate = ck.certify(result)
    assert certificate.digits >= 30
    assert overlap(result, certificate)


def test_a_sweep_starts_from_the_neighbour_and_still_meets_tol():
    results = list(ck.sweep(ck.PoissonChannel(10 ** (db / 10), 1) for db in range(15)))
    assert all(contains(result, POISSON_BITS[db], 1e-9) for db, result in enumerate(results))
    assert all(result.gap <= 1e-9 for result in results)
    assert [len(results[db].input.points) for db in (0, 10, 14)] == [2, 3, 5]
    assert sum(result.iterations == 0 for result in results) >= 5


def test_a_neighbour_of_another_kind_does_no_harm():
    channels = [np.eye(3), ck.BinomialChannel(2), ck.AWGNChannel(peak=1), ck.BinomialChannel(2)]
    _, first, _, second = ck.sweep(channels)
    assert contains(first, math.log2(17 / 8), 1e-15)
    assert contains(second, math.log2(17 / 8), 1e-15)
