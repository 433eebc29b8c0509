"""Near the edge of a domain, a defined value is kept, and an undefined one is not hidden."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from forging import edited, verifier
from helpers import DATA
from hypothesis import given
from hypothesis import strategies as st

import channelkit as ck
from channelkit import distributions as d
from channelkit.formula.arithmetic.balls import ball, precision
from channelkit.formula.arithmetic.interval_evaluator import IntervalEvaluator
from channelkit.formula.arithmetic.intervals import ON_INTERVALS, UNKNOWN, ArbInterval
from channelkit.formula.arithmetic.taylor_models import TaylorModel
from channelkit.formula.graph.expression import Expression, log
from channelkit.formula.graph.nodes import X, Y
from channelkit.proof.float64.moving_breaks import _or_from_zero
from channelkit.proof.integration.substitutions import Substitution

TINY = st.integers(1, 2**20).map(lambda n: Fraction(n, 2**61))


@pytest.mark.parametrize("name", ["false_pow.json", "undefined.json"])
def test_the_false_files_are_refused(name):
    with pytest.raises(ck.CertificateError, match=r"p must be between 0 and 1.*x = 0\.3"):
        ck.verify(DATA / "inputs" / name)


@given(TINY, st.just(0) | TINY, st.integers(-3, 4), st.sampled_from([1e-30, 0.25, 2]))
def test_a_whole_power_of_a_tiny_negative_base_is_enclosed(size, top, whole, doubt):
    with precision(128):
        exponent = ArbInterval.of(arb(whole, doubt))
        power = ON_INTERVALS["pow"](ArbInterval.of(-size, top), exponent)
        assert power is UNKNOWN or power.low <= ball((-size) ** whole) <= power.high


def test_a_fractional_power_still_drops_the_sliver():
    with precision(128):
        power = ON_INTERVALS["pow"](ArbInterval.of(-1e-15, 4), ArbInterval.of(Fraction(1, 3)))
        assert power.low == 0 and power.high < 1.6


@pytest.mark.parametrize("whole", [2, 3])
def test_a_whole_power_across_zero_is_enclosed_in_floats(whole):
    base = TaylorModel.constant(np.array([-1.0]), np.array([2.0]))  # From -3 to 1.
    failed = TaylorModel.constant(np.array([np.nan]), np.array([np.nan]))
    low, high = _or_from_zero(failed, base, TaylorModel.constant(float(whole), 1e-15)).ends
    assert low <= (-3) ** whole <= high


def test_a_product_of_tiny_negative_factors_keeps_its_logarithm_beside_a_pole():
    x, y = Expression(X), Expression(Y)
    # Where x + y is 1 this is 1 / sqrt(y), and the density of t = log(y) is exp(t / 2).
    density = log(((x + y) * -1e-13) ** 2 * 1e26 / y**0.5)
    substituted = Substitution(Fraction(0), Fraction(1)).log_density(density.node)
    with precision(128):
        interval = IntervalEvaluator({X: ArbInterval.of(-1, 1), Y: ArbInterval.of(-2)})(substituted)
        assert interval is not UNKNOWN and interval.low <= -1 <= interval.high


ROOT_OF_A_DIP = [
    ["x"],
    ["const", "0.3"],
    ["sub", 0, 1],
    ["abs", 2],
    ["const", "0.01"],
    ["sub", 3, 4],
]
HIDING = {
    "equal sides": [["const", 0], ["if<", 6, 7, 7, 7]],
    "the right of a comparison": [["const", 0], ["if==", 7, 6, 7, 7]],
    "the power 0": [["const", 0], ["pow", 6, 7], ["mul", 8, 7]],
    "an infinity": [["const", "-inf"], ["add", 7, 6], ["exp", 8]],
}


@pytest.mark.parametrize("way", HIDING)
def test_a_step_that_changes_nothing_must_still_be_defined(way, tmp_path):
    content = json.loads((DATA / "inputs" / "undefined.json").read_text())

    def with_function(name):
        steps = [*ROOT_OF_A_DIP, [name, 5], *HIDING[way], ["const", 1]]
        formula = {"steps": steps, "values": [len(steps) - 1, len(steps) - 2]}
        return edited(content, ("channel", "formula"), formula)

    assert verifier(tmp_path)(with_function("exp")).upper_decimal == "0.100"
    with pytest.raises(ck.CertificateError, match=r"\bp\b"):
        verifier(tmp_path)(with_function("sqrt"))


def nested(noise, depth):
    return noise if depth == 0 else d.Mixture([1], [nested(noise, depth - 1)])


def test_save_writes_no_mixture_that_verify_would_refuse(tmp_path):
    def certificate(noise, depth):
        channel = ck.ParametricChannel(lambda x: nested(noise(x), depth), [0, 1])
        return ck.certify(ck.capacity(channel, tol=1e-4), digits=3)

    path = tmp_path / "nested.json"
    with pytest.raises(ck.CertificateError, match="nested past the file's limit of 8"):
        certificate(lambda x: d.Normal(x, 1), 9).save(path)
    assert not path.exists()
    certificate(lambda x: d.Binomial(1, x), 8).save(path)
    assert ck.verify(path).lower <= 1 <= ck.verify(path).upper
    deep = certificate(lambda x: d.Binomial(1, x), 9)
    with pytest.warns(UserWarning, match="verify needs the object"):
        deep.save(path)
    assert ck.verify(path, deep.channel).upper_decimal == deep.upper_decimal


def test_save_writes_no_file_with_more_costs_than_verify_reads(tmp_path, monkeypatch):
    monkeypatch.setattr("channelkit.proof.file.document.MAX_COSTS", 1)
    costs = [ck.AverageCost([0, 1], 1), ck.AverageCost([1, 0], math.pi)]
    with pytest.raises(ck.CertificateError, match=r"verify would refuse it.*limit is 1"):
        ck.certify(ck.capacity(np.eye(2), costs), digits=3).save(tmp_path / "costs.json")
    assert not list(tmp_path.iterdir())
