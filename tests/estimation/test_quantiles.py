"""The quantiles behind a confidence interval, against sums and closed forms."""

import math

import mpmath
import numpy as np
import pytest
from helpers import h2

import channelkit as ck
from channelkit.estimation import quantiles


def at_most(events, trials, chance):
    """The binomial distribution function, term by term."""
    with mpmath.workdps(50):
        p = mpmath.mpf(chance)
        term = total = (1 - p) ** trials
        for k in range(events):
            term *= p / (1 - p) * (trials - k) / (k + 1)
            total += term
        return total


def limit(events, trials, tail):
    return quantiles.binomial_limit(np.array([events * 1.0]), np.array([trials * 1.0]), tail)[0]


@pytest.mark.parametrize("tail", [0.5, 0.01, 1e-18])
@pytest.mark.parametrize(
    ("events", "trials"), [(0, 10), (7, 30), (999, 10**9 + 999), (999, 10**7), (2, 10**15)]
)
def test_a_binomial_limit_has_its_tail(events, trials, tail):
    assert tail * (1 - 1e-5) < at_most(events, trials, limit(events, trials, tail)) <= tail


def test_nothing_limits_an_event_that_always_happened():
    assert limit(5, 5, 0.9) == 1


@pytest.mark.parametrize("factor", [0.5, 0.999, 1.9, math.nan])
def test_a_wrong_inverse_is_corrected(monkeypatch, factor):
    for name in ("betainccinv", "ndtri"):
        right = getattr(quantiles, name)
        monkeypatch.setattr(quantiles, name, lambda *given, f=right: factor * f(*given))
    assert limit(0, 100, 0.01) == pytest.approx(1 - 0.01 ** (1 / 100), rel=1e-8)
    assert quantiles.normal_limit(math.erfc(3 / math.sqrt(2)) / 2) == pytest.approx(3, rel=1e-8)


@pytest.mark.parametrize("n", [10**8, 10**9, 10**12])
def test_rare_errors_among_very_many_samples(n):
    found = ck.estimate(ck.MatrixDMC.from_counts([[n - 1000, 1000], [1000, n - 1000]]))
    assert 1 - h2(1100 / n) < found.lower < 1 - h2(1000 / n) < found.upper < 1 - h2(900 / n)
