"""Files of a constellation's coordinates and labels."""

import io

import numpy as np
import pytest

import channelkit as ck
from channelkit.io.constellations import read_coordinates
from channelkit.io.options import Options


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_coordinates(io.BytesIO(data), Options(**options))


def saved(save, array):
    buffer = io.BytesIO()
    save(buffer, array)
    return buffer.getvalue()


POINTS, WORDS = (0.5 + 1j, -1.5 - 1j, 2j), ["00", "11", "10"]
ARRAY = np.array([[0.5, 1, 0], [-1.5, -1, 3], [0, 2, 2]])


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("0.5,1\n-1.5,-1\n0,2\n", None),
        ("0.5+1j\n(-1.5-1j)\n2i\n", None),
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
    ],
)
def test_forms_of_a_file(content, labels):
    assert read(content)[:2] == (ck.FiniteSet(POINTS), labels)


def test_real_points_and_chosen_columns():
    assert read("-1,01\n1/3,10\n")[:2] == (ck.FiniteSet([-1, "1/3"]), ["01", "10"])
    chosen = read("n,re,p\n1,-1,0.5\n0,1,0.5\n", label_column="n", drop_columns=["3"])
    assert chosen[:2] == (ck.FiniteSet([-1, 1]), ["1", "0"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("real,imag\n", "no line of numbers"),
        ("-3,-1,1,3\n", "one line for each point"),
        ("1,-1\n-1\n1,1\n-1,1\n", "Line 2 has 1 cells"),
        ("O.5,-1\n-1,-1\n", "Line 1, column 1"),
        ("real,imag\n1,nan\n1,1\n", "Line 2, column 2"),
        ("real,imag,label\n1,-1,0\n1,1\n", "Line 3: '' is not a label"),
        ("real,imag,p\n1,-1,0.5\n1,1,0.5\n", "called 'p'"),
        ("1,-1,0.5\n1,1,0.5\n", "not a label"),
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
