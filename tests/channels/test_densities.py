"""Real outputs: known capacities, and everything that works on other channels."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import DATA, REFERENCE, contains, entry_name, overlap
from hypothesis import given, settings
from hypothesis import strategies as st

import channelkit as ck

d, power = ck.distributions, ck.AverageCost.power
ENTRIES = REFERENCE["densities"]
PEAK_2, RAYLEIGH_NATS = ENTRIES[1]["bits"], "0.03633733148779324703"
each_entry = pytest.mark.parametrize("index", range(len(ENTRIES)), ids=map(entry_name, ENTRIES))


def proves(certificate, value, slack=0):
    lower, upper = map(Fraction, (certificate.lower_decimal, certificate.upper_decimal))
    return lower - Fraction(slack) <= Fraction(value) <= upper + Fraction(slack)


@functools.cache
def solved(index):
    entry = ENTRIES[index]
    inputs = ck.Interval(entry["low"], entry["high"])
    channel = {
        "gaussian": ck.AWGNChannel(inputs=inputs),
        "rayleigh": ck.RayleighChannel(entry["high"]),
        "logistic": ck.ParametricChannel(lambda x: d.Logistic(x, 1), inputs),
    }[entry["kind"]]
    costs = [getattr(ck.AverageCost, entry["cost"])(entry["budget"])] if "cost" in entry else []
    return ck.capacity(channel, costs)


@each_entry
def test_contains_the_reference_value(index):
    assert contains(solved(index), ENTRIES[index]["bits"], "1e-19")


@each_entry
def test_is_tight_and_finds_the_mass_points(index):
    result, entry = solved(index), ENTRIES[index]
    assert result.gap <= 1e-9
    assert result.input.points == pytest.approx(entry["points"], abs=1e-3)
    assert result.input.probabilities == pytest.approx(entry["probabilities"], abs=1e-4)
    assert (0 in entry["points"]) == (0 in result.input.points)


@pytest.mark.slow
@each_entry
def test_certificates_agree_with_every_digit(index):
    bits = ENTRIES[index]["bits"]
    certificate = ck.certify(solved(index), len(bits) - 2)
    assert proves(certificate, bits, f"1e-{len(bits) - 2}")


@pytest.mark.parametrize("budget", ["0.001", 1, 10])
def test_shannons_formula(budget):
    result = ck.capacity(ck.AWGNChannel(), power(budget), tol=1e-6)
    assert contains(result, math.log2(1 + float(budget)) / 2, 1e-15)
    assert result.gap <= 1e-6


def test_fading_with_no_peak():
    result = ck.capacity(ck.RayleighChannel(), power(0.1), unit="nats")
    assert contains(result, RAYLEIGH_NATS, "1e-20")
    assert result.gap <= 1e-9


def test_validate_with_no_peak():
    assert ck.validate(ck.capacity(ck.RayleighChannel(), power(0.1), tol=1e-3), 1)


def test_a_second_budget_that_binds_lowers_the_capacity():
    channel, mean = ck.AWGNChannel(inputs=ck.Interval(0, 8)), ck.AverageCost.mean(2)
    assert overlap(ck.capacity(channel, [mean, power(64)]), solved(4))
    both = ck.capacity(channel, [mean, power(7)])
    assert both.upper < solved(4).lower
    assert both.input.probabilities @ both.input.points**2 == pytest.approx(7)


@settings(max_examples=10)
@given(st.lists(st.floats(-5, 5), min_size=1, max_size=8, unique=True))
def test_quantizing_never_raises_the_capacity(thresholds):
    coarse = ck.capacity(ck.QuantizedAWGN(sorted(thresholds), 1, 2), tol=1e-6)
    assert coarse.lower <= Fraction(PEAK_2)


def test_finer_bins_approach_the_capacity():
    converters = (ck.QuantizedAWGN.uniform(bits, 16 / 2**bits, peak=2) for bits in (4, 5, 6, 7))
    losses = np.array([float(PEAK_2) - ck.capacity(channel).lower for channel in converters])
    assert losses[:-1] / losses[1:] == pytest.approx(4, rel=0.1)  # It falls as the step squared.


@pytest.mark.parametrize(
    "strategy",
    [
        {"optimizer": ck.BlahutArimoto()},
        {"optimizer": ck.AcceleratedBlahutArimoto()},
        {"optimizer": ck.InteriorPoint()},
        {"optimizer": ck.FastGradient(), "smoother": ck.EntropySmoother()},
        {"optimizer": ck.AdaptiveFastGradient(), "smoother": ck.EuclideanSmoother()},
        {"quadrature": ck.UniformGrid(9), "truncator": ck.UniformTail(M=7)},
        {"quadrature": ck.GaussLegendre(40)},
    ],
    ids=lambda strategy: "-".join(type(part).__name__ for part in strategy.values()),
)
def test_every_strategy(strategy):
    solver = ck.Solver(**strategy)
    assert contains(solver.solve(ck.AWGNChannel(peak=2), tol=0.05), PEAK_2)
    plane = ck.AWGNChannel(inputs=ck.FiniteSet([-1j, 0, 1j]))
    assert contains(solver.solve(plane, tol=0.05), ENTRIES[0]["bits"])


def test_validate_and_certify_and_verify(tmp_path):
    assert ck.validate(solved(1), 1)
    ck.certify(solved(1), 20).save(tmp_path / "c.json")
    assert proves(ck.verify(tmp_path / "c.json"), PEAK_2, "1e-34")


def test_an_input_of_ones_own():
    proved = ck.certify_input(ck.AWGNChannel(peak=2), ["1/2", "1/2"], [-1, 1], digits=15)
    assert abs(Fraction(proved.lower_decimal) - Fraction(ENTRIES[0]["bits"])) < 1e-15
    assert proves(proved, PEAK_2)
    found = ck.mutual_information(ck.AWGNChannel(), points=[-1, 1])
    assert contains(found, ENTRIES[0]["bits"])
    assert found.gap <= 1e-9


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gaussian", PEAK_2),
        ("rayleigh", RAYLEIGH_NATS),
        ("density", ENTRIES[5]["bits"]),
        # Two antipodal points in the plane are two on a line.
        ("constellation", ENTRIES[0]["bits"]),
    ],
)
def test_kept_certificates_verify(name, value):
    certificate = ck.verify(DATA / f"v2-{name}.json")
    assert proves(certificate, value, "1e-20")
    assert certificate.upper - certificate.lower <= 1e-12


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda: ck.capacity(ck.AWGNChannel()), "unbounded input and no budget"),
        (lambda: ck.capacity(ck.AWGNChannel(), ck.AverageCost.mean(1)), "towards -inf"),
        (lambda: ck.capacity(ck.AWGNChannel(peak=1e6)), "too large to start.* limit is 400"),
        (lambda: ck.AWGNChannel(0), "sigma must be positive"),
        (lambda: ck.AWGNChannel(1, snr_db=3), "not both"),
        (lambda: ck.AWGNChannel(peak=1, inputs=ck.pam(2)), "not both"),
    ],
)
def test_bad_input(solve, message):
    with pytest.raises(ck.ChannelError, match=message):
        solve()
