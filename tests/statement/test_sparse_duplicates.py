"""A sparse matrix that stores an entry more than once."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import channelkit as ck

FORMATS = ["coo", "csr", "csc", "bsr"]


def stored_twice(form, values, dtype, kind="array"):
    """The matrix [[a + b, c]], from the values a, b and c."""
    data = np.array(values, dtype=dtype)
    parts = {
        "coo": (data, ([0, 0, 0], [0, 0, 1])),
        "csr": (data, [0, 0, 1], [0, 3]),
        "csc": (data, [0, 0, 0], [0, 2, 3]),
        "bsr": (data.reshape(3, 1, 1), [0, 0, 1], [0, 3]),
    }
    return getattr(sparse, f"{form}_{kind}")(parts[form], shape=(1, 2))


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    ("dtype", "values"),
    [
        *((t, [int(np.iinfo(t).max), 100, 50]) for t in ("u1", "i1", "u2", "i2", "u4", "i4")),
        ("f4", [2**24, 1, 2**24]),
        ("f8", [3, 1, 4]),
    ],
)
def test_duplicates_are_added_without_loss(form, kind, dtype, values):
    matrix = stored_twice(form, values, dtype, kind)
    before, (a, b, c) = pickle.dumps(matrix), values
    row = ck.MatrixDMC.from_counts(matrix).to_array()[0]
    assert row == pytest.approx([(a + b) / (a + b + c), c / (a + b + c)], rel=1e-15, abs=0)
    assert pickle.dumps(matrix) == before


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("values", [[2**53, 1, 1], [2**63, 2**63, 1], [2**64 - 1, 2, 1]])
def test_a_sum_that_floats_would_round_is_refused(form, values):
    with pytest.raises(ck.ChannelError, match=r"above 2\*\*53"):
        ck.MatrixDMC.from_counts(stored_twice(form, values, "u8"))


@pytest.mark.parametrize("form", FORMATS)
def test_a_negative_sum_does_not_wrap_into_a_count(form):
    with pytest.raises(ck.ChannelError, match=r"negative \(-200"):
        ck.MatrixDMC.from_counts(stored_twice(form, [-100, -100, 1], "i1"))
