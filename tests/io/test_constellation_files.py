"""Files of a constellation's coordinates and labels."""

import io
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.io import savemat

import channelkit as ck
from channelkit.io.constellations import read_coordinates, read_labels
from channelkit.io.options import Options


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_coordinates(io.BytesIO(data), Options(**options))


def saved(save, array):
    buffer = io.BytesIO()
    save(buffer, array)
    return buffer.getvalue()


def arrays(**named):
    return saved(lambda file, _: np.savez(file, **named), None)


def matlab(**named):
    return saved(savemat, named)


POINTS, WORDS = (0.5 + 1j, -1.5 - 1j, 2j), ["00", "11", "10"]
ARRAY = np.array([[0.5, 1, 0], [-1.5, -1, 3], [0, 2, 2]])


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("0.5,1\n-1.5,-1\n0,2\n", None),
        ("0.5+1j\n(-1.5-1j)\n2i\n", None),
        ("ans =\n\n   0.5000 + 1.0000i\n  -1.5000 - 1.0000i\n   0.0000 + 2.0000i\n", None),
        ("5e-01 + 1e+00i  -1.5 - 1i  0 + 2i\n", None),
        ("0.5 + 1i 00\n-1.5 - 1i 11\n0 + 2i 10\n", WORDS),
        ("0.5+1j 0\n-1.5-1j 3\n2j 2\n", [0, 3, 2]),
        ("0,5;1;00\r\n-1,5;-1;11\r\n0;2;10\r\n".encode("utf-16"), WORDS),
        ("0.5,1,0\n-1.5,-1,11\n0,2,10\n", WORDS),
        ("00 0.5 1\n11 -1.5 -1\n10 0 2\n", WORDS),
        ("0.5 1 0 0\n-1.5 -1 1 1\n0 2 1 0\n", WORDS),
        ("My points\n,Q,I,Label\n0,1,0.5,00\n1,-1,-1.5,11\n2,2,0,10\n", WORDS),
        ("x,y,b0,b1,notes\nV,V,-,-,-\n0.5,1,0,0\n-1.5,-1,1,1,outer\n0,2,1,0\n", WORDS),
        ("```\nreal,imag\n0.5,1\n-1.5,-1\n0,2\n```\n", None),
        (saved(np.savetxt, ARRAY), [0, 3, 2]),
        (saved(np.save, ARRAY), [0, 3, 2]),
        (saved(np.save, np.array(POINTS, dtype=np.complex64)), None),
        ("0.5+1j, -1.5-1j, 2j\n", None),
        ("symbol,I,Q\n0,0.5,1\n1,-1.5,-1\n2,0,2\n", None),
        ("# label real imag\n0 0.5 1\n3 -1.5 -1\n2 0 2\n", [0, 3, 2]),
        (saved(np.save, np.c_[POINTS, [0, 3, 2]]), [0, 3, 2]),
        (arrays(I=ARRAY[:, 0], Q=ARRAY[:, 1]), None),
        (arrays(X=ARRAY, prob=[0.25, 0.25, 0.5]), [0, 3, 2]),
        (matlab(X=[POINTS], labels=[0, 3, 2], bits=[[0, 0], [1, 1], [1, 0]]), [0, 3, 2]),
        (matlab(C=np.array([POINTS]), title="mine", snr=10), None),
        (matlab(X=ARRAY[:, :2], L=[[0, 0], [1, 1], [1, 0]]), WORDS),
        (matlab(X=np.array([POINTS]), L=np.array([[0, 1, 1], [0, 1, 0]], dtype=bool)), WORDS),
        (matlab(X=np.array([POINTS]), L=np.array(WORDS)), WORDS),
        (arrays(order=[0, 2, 1], const=POINTS), [0, 2, 1]),
    ],
)
def test_forms_of_a_file(content, labels):
    assert read(content)[:2] == (ck.FiniteSet(POINTS), labels)


LEVELS, SHARES = [-3, -1, 1, 3], [Fraction(k, 8) for k in (1, 3, 3, 1)]


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("level,prob\n-3,0.125\n-1,0.375\n1,0.375\n3,0.125\n", "probabilities in column 2"),
        ("-3 1/8\n-1 3/8\n1 3/8\n3 1/8\n", "column 2 sums to 1"),
        ("P(x);x\n12,5%;-3\n37,5%;-1\n37,5%;1\n12,5%;3\n", "probabilities in column 1"),
        ("x,p\n-3,0.1251\n-1,0.3753\n1,0.3753\n3,0.1251\n", "divided by their sum, 1.0008"),
        (matlab(C=[LEVELS], px=[list(map(float, SHARES))]), "probabilities in 'px'"),
        (arrays(a=LEVELS, b=np.array(SHARES, dtype=float)), "points in 'a'"),
    ],
)
def test_probabilities(content, remark):
    found = read(content)
    assert (found.points, found.probabilities) == (ck.FiniteSet(LEVELS), SHARES)
    assert remark in found.account


SPACE = np.array([[k % 2 - 0.5, k % 3 - 1, -k / 4, 1.5 - k // 2] for k in range(8)])
NUMBERS = [3, 0, 2, 1, 7, 6, 4, 5]


def text(array, header=""):
    return saved(lambda file, _: np.savetxt(file, array, "%g", header=header, comments=""), None)


@pytest.mark.parametrize(
    ("content", "dimensions", "labels"),
    [
        (text(SPACE), 4, None),
        (text(SPACE[:, :3]), 3, None),
        (text(SPACE.T), 4, None),
        (text(np.c_[SPACE, NUMBERS]), 4, NUMBERS),
        (text(np.c_[SPACE[:, :3], NUMBERS, [1 / 8] * 8]), 3, NUMBERS),
        (text(SPACE, "XI XQ YI YQ"), 4, None),
        (text(np.c_[NUMBERS, SPACE], "label x1 x2 x3 x4"), 4, NUMBERS),
        (text(SPACE[:, :3], "x y z"), 3, None),
        (saved(np.save, SPACE[:, ::2] + 1j * SPACE[:, 1::2]), 4, None),
        (matlab(X=SPACE.T, labels=[NUMBERS]), 4, NUMBERS),
    ],
)
def test_three_or_four_coordinates(content, dimensions, labels):
    found = read(content)
    assert np.array_equal(found.points, SPACE[:, :dimensions]) and found.labels == labels
    assert f"8 points in {dimensions} dimensions" in found.account


def test_a_second_coordinate_that_happens_to_sum_to_1_stays_one():
    found = read("0,0\n0.5,0\n0,0.5\n0.5,0.5\n")
    assert found.points == ck.FiniteSet([0, 0.5, 0.5j, 0.5 + 0.5j]) and found.probabilities is None
    assert "column 2 is taken as a coordinate" in found.account
    labelled = read("-1,0,0\n1,0,1\n-1,0.5,2\n1,0.5,3\n")
    assert labelled.labels == [0, 1, 2, 3] and labelled.probabilities is None


def test_beside_named_points_other_variables_are_not_taken_by_their_contents():
    found = read(matlab(X=LEVELS, snr=[0, 1, 2, 3], ber=[0.4, 0.3, 0.2, 0.1]), name="X")
    assert found.labels is found.probabilities is None and "not used: 'snr', 'ber'" in found.account


@pytest.mark.parametrize("labels", [[0, 1, 2], np.array(["00", "01", "11", "10"], dtype=object)])
def test_labels_that_cannot_be_used_are_named(labels):
    assert "'labels' is NOT USED" in read(matlab(X=LEVELS, labels=labels)).account


def test_few_points_with_many_bits_are_not_transposed():
    assert read("-1 0.5 0 0 1 1\n1 0.25 1 1 0 0\n").labels == ["0011", "1100"]


@pytest.mark.parametrize(
    "content",
    [
        "00\n11\n10\n01\n",
        "00,11,10,01\n",
        "b0 b1\n0 0\n1 1\n1 0\n0 1\n",
        matlab(L=[[0, 1, 1, 0], [0, 1, 0, 1]]),
    ],
)
def test_labels_in_a_file_of_their_own(content):
    data = content.encode() if isinstance(content, str) else content
    assert read_labels(io.BytesIO(data))[0] == ["00", "11", "10", "01"]


def test_real_points_and_chosen_columns():
    assert read("-1,01\n1/3,10\n")[:2] == (ck.FiniteSet([-1, "1/3"]), ["01", "10"])
    chosen = read("n,re,p\n1,-1,0.5\n0,1,0.5\n", label_column="n", drop_columns=["3"])
    assert chosen[:2] == (ck.FiniteSet([-1, 1]), ["1", "0"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("real,imag\n", "no line of numbers"),
        ("-3\n", "one line for each point"),
        ("1,-1\n-1\n1,1\n-1,1\n", "Line 2 has 1 cells"),
        ("1.0e+03 *\n0.5 + 1i\n-1.5 - 1i\n0 + 2i\n", "Line 1 has 2 cells"),
        ("O.5,-1\n-1,-1\n", "Line 1, column 1"),
        ("real,imag\n1,nan\n1,1\n", "Line 2, column 2"),
        ("real,imag,label\n1,-1,0\n1,1\n", "Line 3: '' is not a label"),
        ("real,imag,snr\n1,-1,0.5\n1,1,0.5\n", "called 'snr'"),
        ("1,-1,0\n1,1,1\n-1,1,2\n-1,-1,0.5\n", "not a label"),
        ("real,p\n1,0.5\n-1,0.7\n", "sum to 1.2"),
        ("real,p\n1,1.5\n-1,-0.5\n", "Line 3: '-0.5' is no probability"),
        ("-1,0.5,0.25\n1,0.5,0.75\n", "Several columns may hold the probabilities"),
        ("-1,-1,-1,-1,-1\n1,1,1,1,-1\n" * 3, "5 dimensions.*at most four"),
        (saved(np.save, np.array([1j, None])), "pickle.*numpy.save"),
        (pickle.dumps([1j, -1j]), "pickle.*numpy.save"),
        (arrays(a=[1, -1, 2], b=[0.5, -1, 2]), "choose the points with --name"),
        (matlab(points=[0, 1, 2, 3], snr_db=[2.5, 3.5]), "choose the points with --name"),
        ("1 -1 1 -1\n1 1 -1 -1\n", "two points in 4 dimensions, or"),
        ("0 1 -1 0 0\n1 -1 1 0 1\n2 1 1 1 0\n3 -1 -1 1 1\n", "Column 1 may hold a coordinate"),
        ("1 -1 12.5\n-1 1 37.5\n1 1 37.5\n-1 -1 12.5\n", "Column 3 may hold a coordinate"),
        ("I,Q,w\n1,-1,0.5\n-1,1,0.5\n", "must name one column"),
        ("-3,0\n-1,1\n1,3\n3,2\n", "may hold labels or a coordinate"),
        ("0,-3,0\n1,-1,1\n2,1,3\n3,3,2\n", "Cannot tell"),
        ("1,-1,1\n1,1,1\n", "repeated, on lines 1 and 2"),
        ("real,label\n-1,1\n1,2\n", "count them from 0"),
        ("1e999,-1\n1,1\n", "too large"),
        pytest.param("-1,-1\n" * 5000, "limit is 4,096", id="too many"),
    ],
)
def test_faulty_files(content, message):
    with pytest.raises(ck.ChannelError, match=message):
        read(content)
