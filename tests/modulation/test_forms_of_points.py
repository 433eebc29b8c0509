"""Points, noise and results in the forms that people have at hand."""

import json
import math
import numbers
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import contains, h2

import channelkit as ck

PAIRS = [[1, 0], [-0.5, 0.75], [0, -1]]
PLANE = (1, -0.5 + 0.75j, -1j)


@pytest.mark.parametrize(
    "points",
    [
        list(PLANE),
        np.array(PLANE),
        np.array(PLANE)[:, None],
        pd.Series(PLANE),
        PAIRS,
        np.array(PAIRS, dtype=np.float32),
        pd.DataFrame(PAIRS, columns=["I", "Q"]),
    ],
)
def test_forms_of_points(points):
    assert ck.AWGNChannel(inputs=points).inputs.points == PLANE


def test_a_column_of_real_points_stays_real():
    assert ck.QuantizedAWGN([0], inputs=np.array([[-1], [1]])).inputs == ck.FiniteSet([-1, 1])


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (np.ones((2, 5)), "transpose"),
        (np.ones((4, 3)), "3 dimensions.*rate_curve"),
        ([[1, 2], [3]], "1 or 2"),
        ([[1j, 2], [3, 4]], "4 dimensions"),
        ([], "at least one"),
        ("qam", "a list or an array"),
    ],
)
def test_faulty_points(inputs, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.AWGNChannel(inputs=inputs)


def test_a_power_other_than_one_gets_a_warning_with_the_true_snr():
    points = [complex(a, b) for a in (-3, -1, 1, 3) for b in (-3, -1, 1, 3)]
    with pytest.warns(UserWarning, match="mean power 10, .* SNR is 10 dB, not 0 dB") as caught:
        channel = ck.AWGNChannel(snr_db=0, inputs=points)
    assert caught[0].filename == __file__
    assert contains(ck.mutual_information(channel), 3.16394318805, 1e-11)


def test_no_warning_where_the_power_is_one_or_was_chosen(tmp_path):
    spread = pickle.loads(pickle.dumps(ck.psk(3, gain=2)))
    assert spread == ck.FiniteSet(list(spread.points))
    ck.AWGNChannel(snr_db=3, inputs=np.round(ck.qam(16).points, 3))
    ck.AWGNChannel(sigma=1, inputs=[-5, 5])
    result = ck.capacity(ck.AWGNChannel(snr_db=0, inputs=spread), tol=1e-3)
    ck.certify(result, digits=2).save(tmp_path / "proof.json")
    assert ck.verify(tmp_path / "proof.json").channel.inputs == spread


@pytest.mark.parametrize("snr_db", [np.arange(3), [1, 2], range(2), pd.Series([1.0])])
def test_several_snrs_point_to_the_curve(snr_db):
    with pytest.raises(ck.ChannelError, match="rate_curve"):
        ck.AWGNChannel(snr_db=snr_db, inputs=ck.qam(4))


def test_a_numpy_scalar_is_one_snr():
    assert ck.AWGNChannel(snr_db=np.array(20), inputs=ck.pam(2)).sigma == pytest.approx(0.1)


@numbers.Rational.register
class Quotient:
    """What SymPy's rationals offer: a numerator and a denominator, and no ``as_integer_ratio``."""

    def __init__(self, numerator, denominator):
        self.numerator, self.denominator = numerator, denominator


def test_the_rationals_of_another_library_are_exact():
    third, rest = Quotient(1, 3), Quotient(2, 3)
    proof = ck.certify(ck.capacity([[rest, third, 0], [0, third, rest]]), digits=30)
    assert Fraction(proof.lower_decimal) <= Fraction(2, 3) <= Fraction(proof.upper_decimal)


def is_plain(value):
    if type(value) is dict:
        return all(map(is_plain, value.values()))
    if type(value) is list:
        return all(map(is_plain, value))
    return type(value) in (bool, int, float, str, type(None))


def test_every_result_gives_plain_values_and_a_table():
    channel = ck.MatrixDMC([[0.75, 0.25], [0.25, 0.75]], input_labels=["<a>", "b"])
    result = ck.capacity(channel)
    rates = [result, ck.certify(result, 20), ck.mutual_information(channel)]
    rates += [ck.bitwise_information(channel)]
    others = [ck.validate(result), ck.Failure(0, ValueError("<a>")), ck.required_snr([-1, 1], 0.5)]
    others += [ck.crossing(lambda x: (x, x), 1, (0, 3)), ck.rate_curve([-1, 1], [0, 1])]
    for each in [*rates, *others, ck.capacities([[[1.0]]])]:
        data, page = each.as_dict(), each._repr_html_()
        assert is_plain(data) and json.loads(json.dumps(data, allow_nan=False)) == data
        assert "<table>" in page and "<a>" not in page
    frame = pd.DataFrame([each.as_dict() for each in rates])
    assert all(contains(row, 1 - h2(0.25), 1e-15) for row in frame.itertuples())
    assert set(frame.unit) == {"bits"}


def test_curves_and_batches_give_columns():
    erasures = np.linspace(0, 1, 30)
    batch = ck.capacities([[[1 - e, e, 0], [0, e, 1 - e]] for e in erasures])
    assert pd.DataFrame(batch.as_dict()).lower.tolist() == pytest.approx(1 - erasures, abs=1e-9)
    assert batch._repr_html_().count("<tr>") == 13 and "of 30" in batch._repr_html_()
    frame = pd.DataFrame(ck.rate_curve(ck.pam(2), [-math.pi, 50]).as_dict())
    assert list(frame) == ["snr_db", "lower", "upper", "gap", "unit", "converged"]
    assert frame.snr_db[0] == -math.pi and frame.upper[1] == pytest.approx(1)


def test_a_law_takes_a_list_of_points():
    channel = ck.ParametricChannel(lambda x: ck.distributions.Poisson(x), [0, 2])
    assert channel.inputs == ck.FiniteSet([0, 2])
