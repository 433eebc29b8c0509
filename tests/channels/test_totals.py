"""A table in memory gets the checks that the same table gets as a file."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from helpers import h2
from scipy import sparse

import channelkit as ck
from channelkit.channels.matrix import proportional

pytestmark = pytest.mark.filterwarnings("error")

X = np.repeat(["a", "a", "b", "b"], [900, 100, 100, 900])
Y = np.repeat(["u", "v", "u", "v"], [900, 100, 100, 900])
W = np.array([[0.9, 0.1], [0.1, 0.9]])
BITS = 1 - h2(0.1)
WITH_TOTALS = [[900, 100, 1000], [100, 900, 1000], [1000, 1000, 2000]]
from_counts = ck.MatrixDMC.from_counts


def as_file(frame, **options):
    return ck.read_channel(io.StringIO(frame.to_csv()), **options)


def assert_plain(channel):
    assert (channel.input_labels, channel.output_labels) == (("a", "b"), ("u", "v"))
    assert channel.to_array() == pytest.approx(W, abs=1e-15)


@pytest.mark.parametrize("normalize", [False, "all"])
@pytest.mark.parametrize("name", ["All", "Total", "Grand Total"])
def test_named_totals_are_left_out(name, normalize):
    table = pd.crosstab(X, Y, margins=True, margins_name=name, normalize=normalize)
    for part in (table, table.iloc[:2], table.iloc[:, :2], table.iloc[[0, 2, 1], [2, 0, 1]]):
        assert_plain(from_counts(part))
        assert_plain(as_file(part, counts=True))


def test_results_are_those_of_the_table_without_totals():
    channel = from_counts(pd.crosstab(X, Y, margins=True))
    result = ck.capacity(channel)
    assert result.lower == pytest.approx(BITS, abs=1e-9)
    assert "The column 'All' is the sum of the others, and was left out" in str(result)
    found = ck.estimate(channel)
    assert found.samples.tolist() == [1000, 1000]
    assert BITS / 2 < found.lower < BITS < found.upper


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_array, lambda t: np.array(t, str)])
def test_an_array_with_labels(form):
    labels = {"input_labels": ["a", "b", "sum"], "output_labels": ["u", "v", "sum"]}
    assert_plain(from_counts(form(WITH_TOTALS), **labels))
    assert from_counts(form(WITH_TOTALS), **labels, as_given=True).shape == (3, 3)
    assert proportional(form(WITH_TOTALS), *labels.values()).shape == (3, 3)


@pytest.mark.parametrize("normalize", [False, "all"])
@pytest.mark.parametrize("name", ["Gesamt", "合計", "*"])
def test_totals_under_any_name(name, normalize):
    table = pd.crosstab(X, Y, margins=True, margins_name=name, normalize=normalize)
    with pytest.warns(UserWarning, match="left out as totals") as caught:
        assert_plain(from_counts(table))
    assert caught[0].filename == __file__
    assert_plain(as_file(table, counts=True))
    assert as_file(table, counts=True, labels="both").shape == (3, 3)


def test_totals_of_several_levels():
    same = np.zeros(len(X), dtype=int)
    channel = from_counts(pd.crosstab([X, same], [Y, same], margins=True))
    assert channel.input_labels == (("a", 0), ("b", 0))
    assert channel.to_array() == pytest.approx(W)
    log = pd.DataFrame({"x": X, "y": Y, "n": 1})
    table = log.pivot_table(["n"], "x", "y", aggfunc="sum", margins=True, margins_name="Gesamt")
    with pytest.warns(UserWarning, match="left out as totals"):
        assert from_counts(table).to_array() == pytest.approx(W)


def test_totals_of_normalised_rows():
    table = pd.crosstab(X, Y, margins=True, normalize="index")
    with pytest.warns(UserWarning, match="weighted average"):
        channel, batch = ck.MatrixDMC(table), ck.capacities([table, W])
    assert_plain(channel)
    assert_plain(as_file(table))
    assert "left out as totals" in str(ck.capacity(as_file(table)))
    assert_plain(as_file(pd.crosstab(Y, X, margins=True, normalize="columns"), inputs="columns"))
    assert batch.inputs.shape == (2, 2)
    assert batch.lower == pytest.approx([BITS, BITS], abs=1e-9)
    assert batch.assumptions[-1].startswith("Matrix 0: The row 'All'")


def test_probabilities_with_a_column_of_totals():
    table = pd.DataFrame(W, index=["a", "b"], columns=["u", "v"]).assign(Total=1.0)
    assert ck.capacity(table).lower == pytest.approx(BITS, abs=1e-9)
    assert ck.capacities([table]).lower == pytest.approx([BITS], abs=1e-9)


def test_a_sum_without_a_name_is_refused():
    table = pd.crosstab(X, Y)
    table["together"] = table.sum(axis=1)
    for read in (from_counts, lambda table: as_file(table, counts=True)):
        with pytest.raises(ck.ChannelError, match="looks like totals"):
            read(table)


def test_data_that_happens_to_add_up_is_kept():
    with pytest.warns(UserWarning, match="taken as data"):
        assert from_counts([[3, 1], [1, 3], [4, 4]], input_labels="abc").shape == (3, 2)
    with pytest.warns(UserWarning, match="taken as data"):
        assert from_counts(WITH_TOTALS).shape == (3, 3)
    with pytest.warns(UserWarning, match="named like totals"):
        assert from_counts([[3, 1], [1, 3], [9, 1]], input_labels=["a", "b", "All"]).shape == (3, 2)
    doses = ck.MatrixDMC(np.eye(3), input_labels=["none", "some", "all"])
    assert ck.capacity(doses).lower == pytest.approx(math.log2(3), abs=1e-9)
    halves = pd.DataFrame([[0.5, 0, 0.5], [0, 0.5, 0.5]], columns=["u", "v", "all"])
    assert ck.MatrixDMC(halves).shape == as_file(halves).shape == (2, 3)
    assert ck.MatrixDMC.from_samples(["a", "b", "All", "All"], [0, 1, 0, 1]).shape == (3, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sent,seen,count\n0,0,90\n0,1,10\n1,0,20\n1,1,80", "may be one pair"),
        ("dose,low,high\n0,90,10\n10,50,50\n100,20,80", "labels of the rows"),
        (",low,high\n0,90,10\n1,20,80", "labels of the rows"),
    ],
)
def test_columns_that_are_no_outputs_are_refused(text, message):
    frame = pd.read_csv(io.StringIO(text))
    with pytest.raises(ck.ChannelError, match=message):
        from_counts(frame)
    assert from_counts(frame, as_given=True).shape == frame.shape


@pytest.mark.parametrize(
    ("text", "index", "message"),
    [
        (",u,v,recall\na,9,1,0.9\nb,2,8,0.8", 0, "except in column 'recall'"),
        ("predicted,u,v\nu,9,1\nv,2,8", 0, "transpose"),
        ("run,low,high\n1,9,1\n2,2,8\n3,5,5", None, "numbers the rows"),
    ],
)
def test_a_doubtful_table_gives_a_warning(text, index, message):
    with pytest.warns(UserWarning, match=message):
        from_counts(pd.read_csv(io.StringIO(text), index_col=index))


def test_the_corner_says_where_the_inputs_are():
    frame = pd.read_csv(io.StringIO("predicted\\true,a,b\nu,90,1\nv,10,9"), index_col=0)
    with pytest.warns(UserWarning, match="inputs in the columns"):
        assert_plain(from_counts(frame))


def test_labels_that_may_be_one_get_a_remark():
    result = ck.capacity(pd.DataFrame(W, index=["Idle", "idle."], columns=["-1", "1"]))
    assert [text for text in result.assumptions if "two labels" in text] == [
        "Among the row labels, 'Idle' and 'idle.' count as two labels."
    ]


def test_a_mask_is_not_lost_in_a_stack():
    with pytest.raises(ck.ChannelError, match=r"Matrix 1 .* masked"):
        ck.capacities([W, np.ma.masked_less(W, 0.5)])


def test_a_log_has_no_totals():
    log = "x,y\n" + "a,0\nb,1\nAll,0\nAll,1\n" * 30
    channel = ck.read_channel(io.StringIO(log), samples=True)
    assert channel.input_labels == ("All", "a", "b")
    assert ck.estimate(from_counts(WITH_TOTALS, as_given=True)).samples.sum() == 8000
