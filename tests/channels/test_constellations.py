"""Finitely many points in Gaussian noise, on the line and in the plane."""

import math

import numpy as np
import pytest
from helpers import REFERENCE, contains, entry_name, overlap
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

import channelkit as ck

UNIT_POWER = ck.AverageCost.power(1)
ANTIPODAL = REFERENCE["densities"][0]["bits"]  # Of two points, two noise deviations apart.
each_entry = pytest.mark.parametrize("entry", REFERENCE["constellations"], ids=entry_name)


def plane(points, sigma=1):
    return ck.AWGNChannel(sigma, inputs=ck.FiniteSet([complex(x) for x in points]))


def channel_of(entry):
    points = getattr(ck, entry["name"])(entry["size"], gain=entry["gain"])
    return ck.AWGNChannel(snr_db=entry["snr_db"], inputs=points)


@each_entry
def test_reference_values(entry):
    channel, shaped = channel_of(entry), entry["input"] == "shaped"
    found = ck.capacity(channel, UNIT_POWER) if shaped else ck.mutual_information(channel)
    assert contains(found, entry["bits"], 1e-12)
    assert found.gap <= 1e-9


@pytest.mark.slow
@each_entry
def test_certificates_agree_with_every_digit(entry):
    channel = channel_of(entry)
    if entry["input"] == "shaped":
        proved = ck.certify(ck.capacity(channel, UNIT_POWER), 13)
    else:
        proved = ck.certify_input(channel, None, digits=13)
    assert float(proved.lower) == pytest.approx(entry["bits"], abs=1e-12)


@settings(max_examples=20)
@given(st.lists(st.complex_numbers(max_magnitude=3), min_size=2, max_size=5), st.integers(0, 99))
def test_information_against_hermite_quadrature(points, seed):
    a, p = np.array(points), np.random.default_rng(seed).dirichlet(np.ones(len(points)))
    t, w = np.polynomial.hermite_e.hermegauss(150)
    y = a[:, None, None] + t[:, None] + 1j * t
    log_q = logsumexp(-(np.abs(y[..., None] - a) ** 2) / 2, b=p, axis=-1)
    expected = (-p @ (log_q @ w @ w) / (2 * math.pi) - 1) / math.log(2)
    found = ck.mutual_information(plane(points), p)
    assert contains(found, expected, 1e-8)
    assert found.lower <= ck.capacity(plane(points), tol=1e-6).upper


@pytest.mark.parametrize("offset", [0, 2.0**30, 2.0**35 + 1, 2.0**38 + 1])
def test_a_pair_far_from_the_origin(offset):
    assert contains(ck.mutual_information(plane([offset - 1, offset + 1])), ANTIPODAL)


def test_repeated_points_and_zero_masses():
    assert contains(ck.capacity(plane([1j, 1j, -1j, -1j, 1j])), ANTIPODAL)
    assert contains(ck.mutual_information(plane([1j, 5, -1j]), [0.5, 0, 0.5]), ANTIPODAL)
    assert contains(ck.capacity(plane([1j, 1j, 1, 2, 2], 1e-30)), math.log2(3), 1e-15)


@pytest.mark.parametrize(
    ("points", "snr_db"), [(ck.qam(16), 300), (ck.psk(256), 60), (ck.pam(8), 90)]
)
def test_very_high_snr(points, snr_db):
    result = ck.capacity(ck.AWGNChannel(snr_db=snr_db, inputs=points))
    assert contains(result, math.log2(len(points)), 1e-15)
    assert result.output.probabilities.sum() == pytest.approx(1)


@pytest.mark.parametrize("snr_db", [-40, -300])
def test_very_low_snr_meets_shannons_formula(snr_db):
    result = ck.capacity(ck.AWGNChannel(snr_db=snr_db, inputs=ck.qam(16, 1.2)), UNIT_POWER)
    assert contains(result, math.log1p(10 ** (snr_db / 10)) / math.log(2), 1e-12)


@pytest.mark.parametrize(
    "points",
    [
        np.round(ck.psk(8).points, 6),
        np.exp(2j * np.pi * np.arange(7) / 7).astype(np.complex64),
        [-1.0000000000000002, 1.0000000000000002],
        np.array([-3, -1, 1, 3]) / math.sqrt(5) * (1 + 1e-15),
    ],
)
def test_rounded_unit_power_meets_the_budget(points):
    channel = ck.AWGNChannel(snr_db=5, inputs=ck.FiniteSet(points))
    uniform = ck.certify_input(channel, None, constraints=UNIT_POWER, digits=4)
    assert uniform.lower <= ck.capacity(channel, UNIT_POWER).upper


def test_more_than_rounding_is_over_the_budget():
    with pytest.raises(ck.InfeasibleError):
        ck.capacity(ck.AWGNChannel(inputs=ck.psk(4, 1.001)), UNIT_POWER)


@pytest.mark.parametrize(("order", "corner"), [(32, 5 + 3j), (128, 11 + 7j), (256, 15 + 15j)])
def test_the_shape_of_qam(order, corner):
    points = np.array(ck.qam(order).points)
    assert len(set(points)) == order
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    assert np.abs(points).max() / points.real[points.real > 0].min() == pytest.approx(abs(corner))


def test_validate_and_certify_and_verify(tmp_path):
    result = ck.capacity(ck.AWGNChannel(snr_db=3, inputs=ck.qam(9, 1.1)), UNIT_POWER)
    assert ck.validate(result, 10)
    ck.certify(result, 11).save(tmp_path / "c.json")
    assert overlap(ck.verify(tmp_path / "c.json"), result)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ck.qam(12), "a square, or 32 or 128"),
        (lambda: ck.qam(2**20), "4,096"),
        (lambda: ck.capacity(plane(range(5000))), "limit is 4,096"),
        (lambda: ck.capacity(plane([1, 1j]), ck.AverageCost.mean(1)), "no order"),
        (lambda: ck.QuantizedAWGN([0], inputs=ck.psk(4)), "only AWGNChannel"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ck.ChannelError, match=message):
        build()
