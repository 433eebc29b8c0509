"""A constant that a user gives exactly is not rounded, or the result says that it was."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from helpers import run_command

import channelkit as ck
from channelkit import distributions as d
from channelkit import math as m

ENDS = ck.FiniteSet([0, 1])
MP = mpmath.mp.clone()
MP.dps = 40


def one_bit_capacity(threshold):
    """Of the inputs 0 and 1 in standard normal noise, by the closed form for two outputs."""
    a, b = (MP.ncdf(x - threshold) for x in (0, 1))
    h_a, h_b = (-p * MP.log(p, 2) - (1 - p) * MP.log(1 - p, 2) for p in (a, b))
    slope = (h_b - h_a) / (b - a)
    return MP.log(1 + 2**-slope, 2) + a * slope - h_a


def holds(certificate, value):
    return MP.mpf(certificate.lower_decimal) <= value <= MP.mpf(certificate.upper_decimal)


@pytest.mark.parametrize(
    ("law", "threshold"),
    [
        (lambda x: d.Normal(x, 1).quantized([m.sqrt(2)]), MP.sqrt(2)),
        (lambda x: d.Normal(x, 1).quantized(np.ones(1) * m.pi(x) / 4), MP.pi / 4),
        (lambda x: d.Normal(x, 1).quantized([m.lift("0.1", x)]), MP.mpf("0.1")),
        (lambda x: d.Mixture([1], [d.Normal(x, 1)]).quantized([m.sqrt(2)]), MP.sqrt(2)),
        (lambda x: d.Mixture([1], [d.Normal(x, 1).quantized([m.sqrt(2)])]), MP.sqrt(2)),
        (lambda x: d.LogNormal(x, 1).quantized([-m.sqrt(2), m.exp(2)]), 2),
    ],
)
def test_a_threshold_is_not_rounded(law, threshold, tmp_path):
    channel = pickle.loads(pickle.dumps(ck.ParametricChannel(law, ENDS)))
    ck.certify(ck.capacity(channel), digits=25).save(path := tmp_path / "exact.json")
    assert holds(ck.verify(path), one_bit_capacity(threshold))
    assert holds(ck.verify(path, channel), one_bit_capacity(threshold))


def test_a_threshold_of_the_commands_model_is_not_rounded(capsys, tmp_path):
    model = "--model 'Normal(x, 1).quantized([sqrt(2)])' --points 0 1"
    assert run_command(capsys, f"certify {model} --digits 25 --output {tmp_path}/c.json")[0] == 0
    assert holds(ck.verify(tmp_path / "c.json"), one_bit_capacity(MP.sqrt(2)))


@pytest.mark.parametrize(
    ("thresholds", "message"),
    [
        (lambda x: [m.sqrt(3), m.sqrt(2)], "must increase"),
        (lambda x: [2, m.log(m.exp(2))], "cannot be told"),
        (lambda x: [m.sqrt(-2)], "not a finite number"),
        (lambda x: [1 if x > 0.5 else m.sqrt(2)], "at one input and .* at another"),
        (lambda x: [m.lift("0.1", x) if x > 0.5 else 0.1], "at one input and .* at another"),
    ],
)
def test_faulty_thresholds_are_refused_with_their_true_reason(thresholds, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.ParametricChannel(lambda x: d.Normal(x, 1).quantized(thresholds(x)), ck.Interval(0, 1))


class Remembering(ck.Channel):
    inputs, n_outputs, threshold = ENDS, 2, None

    def W_row(self, x, M):
        if self.threshold is None:
            self.threshold = m.sqrt(2)
        return [m.normal_cdf(self.threshold - x), m.normal_cdf(x - self.threshold)]


def test_a_constant_that_a_law_keeps_stays_exact_in_another_process():
    ck.capacity(channel := Remembering())
    copy = pickle.loads(pickle.dumps(channel))
    assert holds(ck.certify(ck.capacity(copy), digits=25), one_bit_capacity(MP.sqrt(2)))


def test_a_lifted_constant_in_the_cost_of_a_matrix_is_not_rounded():
    cost = ck.AverageCost(lambda x: m.lift("0.1", x) * x, Fraction(1, 40))
    certificate = ck.certify(ck.capacity(np.eye(2), cost), digits=25)
    assert holds(certificate, 2 - 3 * MP.log(3, 2) / 4)  # The entropy of 1/4 and 3/4.
    in_floats = ck.AverageCost(lambda x: np.exp(m.lift("0.5", x) * x), 2)
    assert ck.capacity(np.eye(2), in_floats).upper == pytest.approx(1)


@pytest.mark.parametrize(("real", "is_rounded"), [("0.1", True), ("0.5", False), (0.1, False)])
def test_a_result_says_if_complex_points_were_rounded(real, is_rounded):
    points = [[real, 1], [-1, 0]]
    channel = pickle.loads(pickle.dumps(ck.AWGNChannel(inputs=points)))
    results = ck.capacity(channel), ck.bitwise_information(channel), ck.rate_curve(points, 0)
    for result in results:
        assert ("rounded to a float64" in " ".join(result.assumptions)) == is_rounded
    assert ("complex128(0.1+1j)" in str(ck.certify(results[0], digits=3))) == (real != "0.5")


def test_beside_a_label_that_is_a_float_a_lifted_constant_is_that_float():
    channel = ck.MatrixDMC(np.eye(2), input_labels=[0.1, 0.2])
    cost = ck.AverageCost(lambda x: 1 if x > m.lift("0.1", x) else 0, 0.25)
    assert ck.capacity(channel, cost).lower == pytest.approx(2 - 0.75 * np.log2(3))
