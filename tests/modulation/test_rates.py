"""Curves of rates, the SNR that a rate needs, and crossings."""

import csv
import math
import runpy
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import POISSON_BITS, ROOT, contains, h2, overlap, quietly
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import channelkit as ck

# The SNR in dB at which equally likely points reach a rate, symbol-wise and with Gray labels.
THRESHOLDS = [
    (ck.pam(2), 0.5, 0.18706038, 0.18706038),
    (ck.qam(4), 1.6, 4.08119794, 4.08119794),
    (ck.qam(64), 4.8, 15.41923459, 15.42614958),
]
ODD_QAM = [complex(a, b) for a in (-3, -1, 1, 3) for b in (-3, -1, 1, 3)]  # Of the power 10.


def at(curve, i):
    return ck.Bounds(curve.lower[i], curve.upper[i])


@pytest.mark.parametrize("points", [ck.qam(16), ck.qam(16, gain=3), ODD_QAM])
@pytest.mark.parametrize(("labels", "bits"), [(None, 3.16394318805), ("gray", 3.16357893504)])
def test_a_curve_meets_the_reference_at_any_scale(points, labels, bits):
    curve = ck.rate_curve(points, [200, 10, -200], labels)
    assert contains(at(curve, 0), 4) and contains(at(curve, 1), bits, 1e-11)
    assert 0 <= curve.lower[2] <= curve.upper[2] < 1.5e-20  # Shannon's rate is 1.44e-20.
    assert curve.snr_db.tolist() == [200, 10, -200]
    assert curve.gap.max() <= 1e-9 and curve.converged.all()


@pytest.mark.parametrize(("labels", "bits"), [(None, 2.60210333361), ("gray", 2.60209779056)])
def test_the_snr_refers_to_the_shaped_power(labels, bits):
    points = np.array(ck.pam(8).points)
    p = np.exp(-0.5 * points**2) / np.exp(-0.5 * points**2).sum()
    snr_db = 18 + 10 * math.log10(p @ points**2)
    curve = ck.rate_curve(points, snr_db, labels, p)
    assert contains(at(curve, 0), bits, 1e-11)
    assert f"their probabilities, which is {p @ points**2:.9g}" in curve.assumptions[0]
    assert contains(ck.required_snr(points, bits, labels, p), snr_db, 1e-9)


@pytest.mark.parametrize("points", [ck.pam(3), ck.psk(5), ck.qam(32)], ids=["pam", "psk", "cross"])
def test_a_curve_agrees_with_the_mutual_information(points):
    curve = ck.rate_curve(points, np.array([[9.5]]), unit="nats")
    single = ck.mutual_information(ck.AWGNChannel(snr_db=9.5, inputs=points), unit="nats")
    assert overlap(at(curve, 0), single)


@pytest.mark.parametrize(("points", "bits", "symbol_db", "bitwise_db"), THRESHOLDS)
def test_reference_thresholds(points, bits, symbol_db, bitwise_db):
    per_dimension = bits if len(points) == 2 else bits / 2
    for labels, snr_db in ((None, symbol_db), ("gray", bitwise_db)):
        found = ck.required_snr(points, bits, labels)
        assert contains(found, snr_db, 1e-8)
        assert contains(found.ebn0_db, snr_db - 10 * math.log10(2 * per_dimension), 1e-8)
        assert contains(found.shannon_gap_db, snr_db - 10 * math.log10(4**per_dimension - 1), 1e-8)
        assert found.gap <= 1e-6 and found.converged
    assert contains(ck.required_snr(points, bits * math.log(2), unit="nats"), symbol_db, 1e-8)


@settings(max_examples=10)
@given(st.floats(1e-3, 1.999), st.permutations(range(4)))
def test_the_rate_is_missed_at_one_end_and_passed_at_the_other(rate, labels):
    found = ck.required_snr(ck.pam(4), rate, labels, tol=1e-4)
    before, after = (
        ck.bitwise_information(ck.AWGNChannel(snr_db=end, inputs=ck.pam(4)), labels)
        for end in (found.lower, found.upper)
    )
    assert before.lower < rate < after.upper and found.gap <= 1e-4


def test_a_threshold_on_the_plateau_of_two_clusters():
    found = ck.required_snr([-1.001, -1, 1, 1.001], 1.0001)
    # Each cluster is two points of the power 0.0005^2, which carry 1e-4 bits at a low SNR.
    inner = ck.required_snr([-1, 1], 1e-4, tol=1e-5)
    assert abs(found.lower - inner.lower - 10 * math.log10(1.0010005 / 0.0005**2)) < 2e-5
    assert found.converged


def test_a_rate_too_small_to_resolve_gets_a_warning_and_a_true_interval():
    with pytest.warns(ck.ConvergenceWarning, match="changes too slowly") as caught:
        found = ck.required_snr(ck.qam(4), 1e-13)
    assert contains(found.ebn0_db, 10 * math.log10(math.log(2)), 1e-9) and not found.converged
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ck.required_snr(ck.qam(16), 4), "below 4 bits"),
        (lambda: ck.required_snr(ck.qam(16), 0, "gray"), "above 0"),
        (lambda: ck.required_snr([-1, 0, 1], 1.6, None, [0.25, 0.5, 0.25]), "below 1.5 bits"),
        (lambda: ck.required_snr([-1, 0, 0, 1], 1.2, [0, 1, 2, 3]), "below 1 bits"),
        (lambda: ck.required_snr(ck.pam(2), 1 - 1e-15), "too close to the limit"),
        (lambda: ck.required_snr(ck.pam(2), math.nan), "not a finite number"),
        (lambda: ck.rate_curve([0, 0], [1]), "no SNR"),
        (lambda: ck.rate_curve(ck.pam(2), [1, math.inf]), "not a finite number"),
        (lambda: ck.rate_curve(ck.AWGNChannel(inputs=ck.pam(2)), [1]), "not a channel"),
        (lambda: ck.rate_curve(16, [1]), "a list or an array of points"),
        (lambda: ck.rate_curve(ck.pam(2), [1], None, [0.5, 0.6]), "sum to 1"),
        (lambda: ck.crossing(lambda x: (x, x), 5, (0, 2)), r"out of reach.*\[2.0+, 2.0+\] at 2"),
        (lambda: ck.crossing(lambda x: x, 1, (0, 2)), "no interval"),
        (lambda: ck.crossing(lambda x: (x, x - 1), 1, (0, 3)), "above its upper"),
        (lambda: ck.crossing(lambda x: (x, math.nan), 1, (0, 2)), "not a finite number"),
        (lambda: ck.crossing(lambda x: (x, x), 1, 2), "two numbers"),
        (lambda: ck.plot.rates([ck.capacity([[1]])]), "rate_curve"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ck.ChannelError, match=message):
        call()


def test_a_falling_capacity():
    found = ck.crossing(lambda p: ck.capacity(ck.binary_symmetric(p)), "1/2", between=(0.5, 0))
    assert contains(found, brentq(lambda p: h2(p) - 0.5, 0.01, 0.5, xtol=1e-15), 1e-14)
    assert not found.rising and found.gap <= 1e-6
    assert "continuous" in found.assumptions[0] and "Float64" in found.assumptions[1]


def test_a_rising_capacity():
    def counter(peak):
        return ck.capacity(ck.PoissonChannel(peak, dark_current=1))

    found = ck.crossing(counter, POISSON_BITS[0], between=(0.5, 2), tol=1e-4)
    assert contains(found, 1, 1e-7) and found.rising and found.gap <= 1e-4


@given(
    st.floats(-5, 5),
    st.sampled_from([lambda t: t, lambda t: t**9, lambda t: math.expm1(9 * t), math.cbrt, np.sign]),
    st.sampled_from([-1, 1]),
    st.sampled_from([0, 1e-9, 1e-3]),
)
def test_a_crossing_contains_the_root_and_takes_few_steps(root, shape, sign, width):
    calls = []

    def function(x):
        calls.append(x)
        return sign * shape(x - root) - width, sign * shape(x - root) + width

    found = quietly(ck.crossing, function, 0, between=(-7, 6))
    assert found.lower < root < found.upper and found.rising == (sign > 0)
    assert len(calls) < 100
    # It is as narrow as was asked, or not much wider than what the width leaves open.
    assert found.converged or abs(shape(found.gap / 3)) <= width


def test_a_function_that_cannot_be_told_from_the_rate_gets_a_warning():
    with pytest.warns(ck.ConvergenceWarning, match="cannot be told"):
        found = ck.crossing(lambda x: ck.Interval(x - 0.01, x + 0.01), Fraction(1, 3), (0, 1))
    assert found.lower < 1 / 3 - 0.01 and 1 / 3 + 0.01 < found.upper < found.lower + 0.025


def test_a_function_that_turns_gives_one_of_its_crossings():
    found = ck.crossing(lambda x: (math.cos(x) - 1e-12, math.cos(x) + 1e-12), 0, (0, 10))
    assert any(contains(found, k * math.pi / 2) for k in (1, 3, 5))


def test_pictures_show_the_curves_the_limit_and_the_gap():
    snr_db = [4.08119794, -3, 12]
    curves = {"QPSK": ck.rate_curve(ck.qam(4), snr_db), "BPSK": ck.rate_curve([-1, 1], snr_db)}
    rates = {line.get_label(): line.get_xydata() for line in ck.plot.rates(curves).lines}
    gaps = {line.get_label(): line.get_xydata() for line in ck.plot.shannon_gap(curves).lines}
    plt.close("all")
    assert rates["QPSK"][1] == pytest.approx([4.08119794, 1.6])
    assert rates["Shannon's limit, complex"][-1] == pytest.approx([12, math.log2(1 + 10**1.2)])
    assert rates["Shannon's limit, real"][-1] == pytest.approx([12, math.log2(1 + 10**1.2) / 2])
    assert gaps["QPSK"][1] == pytest.approx([1.6, 4.08119794 - 10 * math.log10(2**1.6 - 1)])


def test_the_table_of_the_manual_is_what_its_script_makes():
    folder = ROOT / "examples" / "tables"
    text = (folder / "required-snr.csv").read_text()
    assert text == runpy.run_path(folder / "required_snr.py")["table"]()
    rows = {row["Constellation"]: row for row in csv.DictReader(text.splitlines())}
    assert (rows["QPSK"]["4/5"], rows["64-QAM"]["4/5"]) == ("4.081", "15.426")
