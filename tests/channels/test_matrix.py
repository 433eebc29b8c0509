"""Matrices of every kind, ordinary and bad."""

import math
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import contains, h2, oracle, overlap, random_matrix
from scipy import sparse, stats

import channelkit as ck

W = np.array([[0.75, 0.25], [0.25, 0.75]])
BITS = 1 - h2(0.25)


@pytest.mark.parametrize(
    "form",
    [
        W.tolist(),
        W.astype(np.float32),
        W.astype(np.float16),
        W.astype(np.longdouble),
        W.astype(">f8"),
        W.astype(object),
        np.asfortranarray(W),
        np.repeat(W, 2, axis=1)[:, ::2],
        sparse.csr_matrix(W),
        sparse.csc_array(W),
        sparse.lil_array(W),
        sparse.coo_array(([0.5, 0.25, 0.25, 0.25, 0.75], ([0, 0, 0, 1, 1], [0, 0, 1, 0, 1]))),
        [["3/4", 0.25], [Fraction(1, 4), "0.75"]],
        pd.DataFrame(W),
        ck.MatrixDMC.from_counts([[30, 10], [1, 3]]),
    ],
    ids=lambda form: type(form).__name__,
)
@pytest.mark.filterwarnings("ignore::channelkit.SamplingWarning")
def test_every_form_of_one_matrix(form):
    assert contains(ck.capacity(form), BITS, 1e-16)


@pytest.mark.parametrize(
    ("matrix", "bits"),
    [
        ([[0.2, 0.8]], 0),
        ([[1], [1], [1]], 0),
        (np.eye(4, dtype=int), 2),
        (np.eye(4, dtype=bool), 2),
        ([[1, 1e-300], [1e-300, 1]], 1),
        ([[1, 5e-324], [0, 1]], 1),
        ([[0.5006, 0.4994], [0.4994, 0.5006]], 1 - h2(0.4994)),
        ([[1 - 1e-12, 1e-12, 0], [1 - 1e-12, 0, 1e-12]], 1e-12),
        (np.kron(np.eye(2), np.full(50_000, 1 / 50_000)), 1),
        (sparse.csr_array(np.kron(np.eye(2), np.full(50_000, 1 / 50_000))), 1),
        (np.tile(np.eye(3), (500, 1)), math.log2(3)),
        (sparse.eye_array(3000), math.log2(3000)),
    ],
)
def test_ordinary_extremes(matrix, bits):
    assert contains(ck.capacity(matrix), bits, 1e-15)


def test_nearly_equal_rows():
    grid = stats.poisson.pmf(np.arange(80), np.linspace(1, 11, 500)[:, None])
    result = ck.capacity(grid)
    assert 1.0572347999 - 1e-5 < result.lower <= 1.0572348


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0], [0.5, np.nan]], "row 1, column 1 is NaN"),
        ([[1, 0], [np.inf, 0]], "row 1, column 0 is infinite"),
        ([[1.5, -0.5], [1, 0]], "row 0, column 1 is negative"),
        ([["1", "-1e-400"]], "row 0, column 1 is negative"),
        (sparse.csr_array([[1, 0, 0], [0, 2, -1]]), "row 1, column 2 is negative"),
        ([[1, 0], [1]], "ragged: row 1"),
        ([], "empty"),
        ([[]], "empty"),
        ([0.5, 0.5], "shape"),
        ("matrix.csv", "read_channel"),
        ([[1, 0], [0.5, 0.4]], "row 1 is 0.9"),
        ([[0.9, 0.2], [0.1, 0.8]], "transposed"),
        ([[9, 1], [2, 8]], "from_counts"),
        ([[1, None]], "row 0, column 1"),
        ([["1", "one"]], "row 0, column 1"),
        ([["1/0", "1"]], "divides by zero"),
        ([[1j, 1]], "row 0, column 0"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.capacity(matrix)


def test_a_fault_deep_inside_a_large_matrix():
    large = random_matrix(5000, 100)
    large[3210, 77] = np.nan
    with pytest.raises(ck.ChannelError, match="row 3210, column 77"):
        ck.capacity(large)


def test_an_input_that_was_never_observed():
    with pytest.raises(ck.ChannelError, match="row 1"):
        ck.MatrixDMC.from_counts([[1, 2], [0, 0]])


@pytest.mark.parametrize("n", [5, 5000])
def test_the_callers_array_is_not_changed(n):
    given = random_matrix(n, 100) * (1 + 1e-8)
    before = given.copy()
    result = ck.capacity(given)
    assert np.array_equal(given, before)
    assert any("divided by its sum" in text for text in result.assumptions)


def test_a_borrowed_array_that_changes_gives_no_stale_bound():
    large = random_matrix(5000, 100)
    channel = ck.MatrixDMC(large)
    large[:100] = np.eye(100)
    assert contains(ck.capacity(channel), math.log2(100), 1e-15)


def test_a_small_array_like_is_copied():
    class Wrapper:
        values = np.eye(2)

        def __array__(self, dtype=None, copy=None):
            return self.values

    channel = ck.MatrixDMC(Wrapper())
    Wrapper.values[:] = 0.5
    assert channel.to_array().tolist() == [[1, 0], [0, 1]]


def test_costs_in_a_series_go_by_label():
    frame, costs = pd.DataFrame(np.eye(2), index=["a", "b"]), pd.Series({"b": 1, "a": 0})
    assert ck.capacity(frame, ck.AverageCost(costs, 0.25)).input.as_dict()["b"] == pytest.approx(
        0.25
    )


@pytest.mark.filterwarnings("ignore::channelkit.SamplingWarning")
def test_samples_keep_their_labels():
    x = [("a", 1), "b", 7] * 4
    y = [None, "1", 1] * 4
    result = ck.capacity(ck.MatrixDMC.from_samples(x, y))
    assert result.input.as_dict() == pytest.approx(dict.fromkeys(x, 1 / 3))
    assert result.output.labels == (None, "1", 1)
    assert list(result.input.points) == [0, 1, 2]
    assert "empirical" in str(result)


@pytest.mark.parametrize("scale", [1, -1, 10**12])
def test_samples_are_counted(scale):
    channel = ck.MatrixDMC.from_samples(np.array([3, 3, 3, 1]) * scale, np.array([0, 2, 2, 0]))
    rows = dict(zip(channel.input_labels, channel.to_array().tolist(), strict=True))
    assert rows == {scale: [1, 0], 3 * scale: pytest.approx([1 / 3, 2 / 3])}


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([1], [1, 2], "pair up"),
        ([], [], "no samples"),
        ([[1]], [1], "hashable"),
        ([1, np.nan], [1, 2], "sample 1"),
    ],
)
def test_bad_samples(x, y, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.MatrixDMC.from_samples(x, y)


def test_a_data_frame_keeps_its_labels():
    result = ck.capacity(pd.DataFrame(W, index=["off", "on"], columns=["dark", "lit"]))
    assert (result.input.labels, result.output.labels) == (("off", "on"), ("dark", "lit"))


@pytest.mark.parametrize("form", ["C", "F", "float32", "memmap"])
def test_a_large_matrix_is_never_copied(form, tmp_path):
    plain = random_matrix(60_000, 100)
    expected = ck.capacity(plain)
    if form == "memmap":
        np.save(tmp_path / "W.npy", plain)
    large = {
        "C": lambda: plain,
        "F": lambda: np.asfortranarray(plain),
        "float32": lambda: plain.astype(np.float32),
        "memmap": lambda: np.load(tmp_path / "W.npy", mmap_mode="r"),
    }[form]()
    tracemalloc.start()
    result = ck.capacity(large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < plain.nbytes / 5
    assert result.lower == pytest.approx(expected.lower, abs=1e-6)


@pytest.mark.parametrize("scattered", [False, True])
def test_a_sparse_matrix_agrees_with_its_dense_twin(scattered):
    n, m = 1500, 600
    columns = (np.arange(n) * (m - 5) // n)[:, None] + np.arange(5)
    if scattered:
        columns = np.random.default_rng(0).integers(m, size=(n, 5))
    band = sparse.csr_array((random_matrix(n, 5).ravel(), columns.ravel(), np.arange(n + 1) * 5))
    result, (lower, upper) = ck.capacity(band), oracle(band.toarray(), 30)
    assert overlap(result, ck.capacity(band.toarray()))
    assert lower <= result.lower <= upper


def test_everything_pickles():
    result = ck.capacity(ck.binary_erasure("1/3"), [ck.AverageCost.mean("1/4")])
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.lower, copy.constraints) == (result.lower, result.constraints)
    assert ck.validate(copy).ok
