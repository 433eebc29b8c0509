"""Certifying, validating, and a user's own witness."""

import threading
from fractions import Fraction

import attrs
import flint
import mpmath
import numpy as np
import pytest
from helpers import (
    ENTRIES,
    Geometric,
    binary,
    entry_name,
    law,
    matrices,
    overlap,
    problem,
    quietly,
    random_matrix,
)
from hypothesis import given
from user_channels import FloatPoisson, HeavyTail

import channelkit as ck

mp = mpmath.MPContext()
mp.dps = 250


def number(value):
    return mp.mpf(Fraction(value).numerator) / Fraction(value).denominator


def entropy(*p):
    return -mp.fsum(number(x) * mp.log(number(x), 2) for x in p if Fraction(x))


def holds(certificate, value, slack=0):
    return mp.mpf(certificate.lower) - slack <= value <= mp.mpf(certificate.upper) + slack


def width(certificate):
    return mp.mpf(certificate.upper) - mp.mpf(certificate.lower)


@pytest.mark.parametrize("entry", ENTRIES, ids=entry_name)
def test_reference_values_to_30_digits_and_through_a_file(entry, tmp_path):
    channel, constraints = problem(entry)
    ck.certify(ck.capacity(channel, constraints), digits=30).save(tmp_path / "c.json")
    proved = ck.verify(tmp_path / "c.json", channel if isinstance(channel, Geometric) else None)
    assert isinstance(proved.lower, mpmath.mpf)
    assert holds(proved, mp.mpf(entry["bits"]), 1e-39)
    assert width(proved) <= 1e-30


TINY = Fraction(1, 10**20)
HALF = Fraction(1, 2)
AWKWARD = {
    "repeated rows": ([["1/3", "2/3"], ["2/3", "1/3"]] * 3, [], 1 - entropy("1/3", "2/3")),
    "not unique": (ck.noisy_typewriter(6), [], mp.log(3, 2)),
    "many rows, not unique": (ck.noisy_typewriter(120), [], mp.log(60, 2)),
    "zero mass that touches": (
        [["1/2", "1/2", 0, 0], [0, 0, "1/2", "1/2"], [0, "1/2", "1/2", 0]],
        [],
        mp.one,
    ),
    "counts": (ck.MatrixDMC.from_counts([[6, 1], [2, 12]]), [], 1 - entropy("1/7", "6/7")),
    "huge counts": (
        ck.MatrixDMC.from_counts([[6 * 2**61 + 6, 2**61 + 1], [1, 6]]),
        [],
        1 - entropy("1/7", "6/7"),
    ),
    "decimals": (ck.binary_symmetric("0.1"), [], 1 - entropy("0.1", "0.9")),
    "floats": (ck.binary_symmetric(0.1), [], 1 - entropy(0.1, 1 - Fraction(0.1))),
    "weak": (ck.binary_symmetric(HALF - TINY), [], 1 - entropy(HALF - TINY, HALF + TINY)),
    "only just binds": (np.eye(2), [([0, 1], HALF - TINY)], entropy(HALF - TINY, HALF + TINY)),
    "exactly binds": (np.eye(2), [([0, 1], HALF)], mp.one),
    "only just slack": (np.eye(2), [([0, 1], HALF + TINY)], mp.one),
    "tiny budget": (np.eye(2), [([0, 1], TINY)], entropy(TINY, 1 - TINY)),
    "least cost": (np.eye(3), [([1, 1, 2], 1)], mp.one),
    "equality": (np.eye(2), [([0, 1], "1/3"), ([0, -1], "-1/3")], entropy("1/3", "2/3")),
    "two bind": (np.eye(3), [([1, 0, 0], "0.1"), ([0, 1, 0], "0.2")], entropy("0.1", "0.2", "0.7")),
    "binomial": (ck.BinomialChannel(2), [], mp.log(mp.mpf(17) / 8, 2)),
    "no peak": (ck.PoissonChannel(0, 1), [], mp.zero),
    "no budget": (ck.PoissonChannel(3), [(lambda x: x, 0)], mp.zero),
    "kink": (binary(lambda x: abs(3 * x - 1) / 2), [], mp.one),
    "own cost": (binary(lambda x: x), [(ck.math.sqrt, "0.1")], entropy("0.1", "0.9")),
}


@pytest.mark.filterwarnings("ignore::channelkit.SamplingWarning")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_optima_to_50_digits(name, tmp_path):
    channel, costs, bits = AWKWARD[name]
    constraints = [ck.AverageCost(*cost) for cost in costs]
    result = ck.capacity(channel, constraints)
    ck.certify(result, digits=50).save(tmp_path / "c.json")
    proved = ck.verify(tmp_path / "c.json", result.channel, constraints)
    assert holds(proved, bits)
    assert width(proved) <= 1e-50


def test_an_exact_parameter_to_200_digits():
    # A weak Poisson channel is a Z channel, whose capacity has a closed form.
    miss = mp.exp(-mp.mpf(1) / 10)
    nats = mp.log(1 + (1 - miss) * miss ** (miss / (1 - miss)))
    certificate = ck.certify(ck.capacity(ck.PoissonChannel(peak="0.1"), unit="nats"), digits=200)
    assert holds(certificate, nats)
    assert certificate.digits >= 200


@given(matrices())
def test_certified_and_float_bounds_agree(W):
    result = ck.capacity(W)
    certificate = ck.certify(result, digits=20)
    assert overlap(result, certificate)
    assert ck.validate(result).ok
    assert ck.validate(certificate).ok


def test_near_duplicate_points_are_merged():
    result = ck.capacity(ck.PoissonChannel(10, 1))
    points, weights = np.array([0, 3.7, 3.72, 10]), np.array([0.4, 0.1, 0.1, 0.4])
    witness = attrs.evolve(result.witness, points=points, weights=weights)
    assert len(ck.certify(attrs.evolve(result, witness=witness), 20).witness.points) == 3


def test_a_rough_result_can_be_certified():
    rough = quietly(ck.Solver(quadrature=ck.UniformGrid(3)).solve, ck.PoissonChannel(10, 1))
    assert holds(ck.certify(rough, 12), mp.mpf("1.0572347999098460086"))


@pytest.mark.parametrize(
    ("channel", "tol", "message"),
    [
        (FloatPoisson(), 1e-2, "only floats"),
        (HeavyTail(), 1e-2, "R_k"),
        (law(lambda x: [0.1 * x, 0.9 * x, 1 - x], 3), 1e-9, "lift"),
    ],
)
def test_what_cannot_be_certified_says_why(channel, tol, message):
    with pytest.raises(ck.CertificateError, match=message):
        ck.certify(ck.capacity(channel, tol=tol))


def test_limits_of_certify():
    result = ck.capacity(ck.BinomialChannel(3))
    with pytest.raises(ck.ChannelError, match="limit"):
        ck.certify(result, digits=10**9)
    with pytest.raises(ck.CertificateError, match="max_seconds"):
        ck.certify(result, max_seconds=0)


def test_your_own_input_on_a_matrix():
    Z = ck.MatrixDMC([[1, 0], ["1/2", "1/2"]], input_labels="ab")
    for given_as in (["0.5", "0.5"], {"b": 0.5, "a": 0.5}):
        certificate = ck.certify_input(Z, given_as)
        assert 0 <= entropy("1/4", "3/4") - 0.5 - mp.mpf(certificate.lower) < 2e-32
        assert 0 <= mp.mpf(certificate.upper) - mp.log(mp.mpf(4) / 3, 2) < 2e-32


def test_a_matrix_with_a_law_of_its_own_is_refused_everywhere(tmp_path):
    useless = type("Useless", (ck.MatrixDMC,), {"W_row": lambda _, x, M: [0.5, 0.5]})(np.eye(2))
    ck.certify(ck.capacity(np.eye(2))).save(tmp_path / "c.json")
    with pytest.raises(ck.ChannelError, match="own W_row"):
        ck.capacity(useless)
    with pytest.raises(ck.ChannelError, match="own W_row"):
        ck.certify_input(useless, [0.5, 0.5])
    with pytest.raises(ck.CertificateError, match="own W_row"):
        ck.verify(tmp_path / "c.json", useless)


def test_your_own_input_on_a_continuum(tmp_path):
    channel, budget = ck.PoissonChannel(10, 1), ck.AverageCost.mean(2)
    certificate = ck.certify_input(
        channel, ["0.6773", "0.2109", "0.1118"], [0, "4.179", 10], budget, digits=12
    )
    assert holds(certificate, mp.mpf("0.81780456712152027802"))
    assert 1e-9 < width(certificate) < 1e-3
    certificate.save(tmp_path / "c.json")
    assert ck.verify(tmp_path / "c.json").lower == certificate.lower
    with pytest.raises(ck.InfeasibleError):
        ck.certify_input(channel, [0.5, 0.5], [0, 10], budget)
    with pytest.raises(ck.ChannelError, match="not an input"):
        ck.certify_input(channel, [0.5, 0.5], [0, 11])


@pytest.mark.parametrize("entry", ENTRIES[2::3], ids=entry_name)
def test_validation_agrees_and_catches_tampering(entry):
    result = ck.capacity(*problem(entry))
    check = ck.validate(result, digits=25)
    assert (check.ok, check.reason) == (True, None)
    assert holds(check, mp.mpf(entry["bits"]), 1e-30)
    assert ("not a proof" in check.note) == ("kind" in entry)
    raised = attrs.evolve(result, lower=float(check.lower) + 1e-15)
    lowered = attrs.evolve(result, upper=float(check.upper) - 1e-15)
    assert "lower bound" in ck.validate(raised, digits=25).reason
    assert "upper bound" in ck.validate(lowered, digits=25).reason


def test_validation_finds_a_peak_between_its_probes():
    result = quietly(ck.Solver(quadrature=ck.UniformGrid(2)).solve, ck.PoissonChannel(10, 1))
    proved = ck.certify_input(result.channel, result.input, digits=12)
    assert abs(ck.validate(result, 20).upper - proved.upper) < 1e-7


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"weights": [0.5, 0.5]}, "budget"),
        ({"weights": [1.5, -0.5]}, "positive"),
        ({"multipliers": [-1.0]}, "negative"),
        ({"points": [0, 5]}, "not an input"),
    ],
)
def test_validation_refuses_a_false_witness(change, reason):
    result = ck.capacity(np.eye(2), ck.AverageCost([0, 1], 0.25))
    witness = attrs.evolve(
        result.witness, **{key: np.array(value) for key, value in change.items()}
    )
    assert reason in ck.validate(attrs.evolve(result, witness=witness)).reason


def test_the_callers_precision_is_left_alone(monkeypatch):
    monkeypatch.setattr(mpmath.mp, "dps", 7)
    monkeypatch.setattr(flint.ctx, "prec", 21)
    monkeypatch.setattr(flint.ctx, "cap", 3)
    found = {}

    def work(digits):
        result = ck.capacity(ck.BinomialChannel(2))
        found[digits] = ck.certify(result, digits), ck.validate(result).ok

    threads = [threading.Thread(target=work, args=(digits,)) for digits in (10, 40, 70)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    with pytest.raises(ck.CertificateError):
        ck.certify(ck.capacity(random_matrix(3, 3)), max_seconds=0)
    assert (mpmath.mp.dps, flint.ctx.prec, flint.ctx.cap) == (7, 21, 3)
    assert sorted(found) == [10, 40, 70]
    for digits, (certificate, ok) in found.items():
        assert ok
        assert holds(certificate, mp.log(mp.mpf(17) / 8, 2))
        assert width(certificate) <= 10.0**-digits


@pytest.mark.slow
def test_a_point_of_very_little_mass_does_not_cost_digits():
    result = ck.capacity(ck.RayleighChannel(), ck.AverageCost.power(1))
    certificate = ck.certify(result, digits=30)
    assert min(certificate.witness.weights) < 1e-7
    assert result.lower <= certificate.lower and certificate.upper <= result.upper
