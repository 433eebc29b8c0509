"""No number that a decoder sees of a label may depend on the samples that it is scored on."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, h2
from scipy import stats

import channelkit as ck
from channelkit.cli import main
from channelkit.estimation.measurements import from_channel, from_pairs
from channelkit.estimation.numbering import Renumbering

pytestmark = pytest.mark.filterwarnings("error::channelkit.SamplingWarning")

INPUTS = ROOT / "tests" / "data" / "inputs"
counted = ck.MatrixDMC.from_counts

# A log that is sorted by input, of a channel whose capacity is 0.
X = np.repeat([0, 1], 400)
NOISE = np.random.default_rng(0).integers(1500, size=800)
AS_SEEN, SEEN = pd.factorize(NOISE)
TABLE = pd.crosstab(X, AS_SEEN).to_numpy()


class Threshold:
    """Cuts the first column midway between the means of two classes."""

    def fit(self, y, x):
        self.means = np.array([y[x == k, 0].mean() for k in (0, 1)])

    def predict(self, y):
        return np.abs(y[:, :1] - self.means).argmin(axis=1)


def command(capsys, name, *flags):
    assert main(["estimate", str(INPUTS / name), "--json", *flags]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("name", ["null_counts_first_seen.csv", "null_counts_decimal_labels.csv"])
def test_columns_in_the_order_of_their_appearance_show_no_leak(capsys, name):
    assert command(capsys, name, "--counts")["lower"] == 0


@pytest.mark.parametrize("decoder", [None, Threshold()], ids=["built in", "own"])
@pytest.mark.parametrize(
    "labels",
    [
        None,
        SEEN / 8,
        [None, *SEEN[1:]],
        ["timeout", *SEEN[1:]],
        [f"w{k}" for k in SEEN],
        [2**70 + int(k) for k in SEEN],
        [frozenset([k]) for k in SEEN],
        [(k % 7, k / 8) for k in SEEN],
        [(k,) * (1 + k % 2) for k in SEEN],
        ["same"] * len(SEEN),
        [0] * len(SEEN),
    ],
    ids=[
        "none",
        "decimal",
        "None",
        "word",
        "words",
        "huge",
        "sets",
        "pairs",
        "ragged",
        "same",
        "zeros",
    ],
)
def test_the_position_of_a_column_shows_no_leak(labels, decoder):
    assert ck.estimate(counted(TABLE, output_labels=labels), decoder=decoder).lower == 0


@pytest.mark.parametrize("decoder", [None, Threshold()], ids=["built in", "own"])
@pytest.mark.parametrize("odd", [None, "timeout", b"raw"])
def test_one_odd_label_in_a_sorted_log_shows_no_leak(odd, decoder):
    y = [odd, *NOISE[1:].tolist()]
    assert ck.estimate(ck.MatrixDMC.from_samples(X, y), decoder=decoder).lower == 0
    assert ck.estimate(X, y, decoder=decoder, keep_missing=True).lower == 0


@pytest.mark.parametrize(
    "given",
    [
        (counted(pd.DataFrame(TABLE)),),
        (counted(TABLE[::-1], output_labels=range(1, len(SEEN) + 1)),),
        (X, AS_SEEN),
    ],
    ids=["default names", "from 1", "codes"],
)
def test_numbers_that_only_count_the_labels_have_no_order(given):
    with pytest.warns(ck.SamplingWarning) as caught:
        assert ck.estimate(*given).lower == 0
    assert "numbered as they first appeared" in str(caught[0].message)


def test_measured_counts_keep_their_order():
    rng = np.random.default_rng(0)
    for scale in np.geomspace(1, 100, 60):
        assert not from_pairs(X, rng.geometric(1 / (scale * (1 + X)))).warnings


def test_a_histogram_may_be_said_to_have_an_order(capsys, tmp_path):
    table = pd.crosstab(X, NOISE + 1500 * X).to_numpy()  # No output is shared: 1 bit.
    assert ck.estimate(counted(table)).lower < 0.3
    for labels in (None, [f"bin {k}" for k in range(table.shape[1])]):
        found = ck.estimate(counted(table, output_labels=labels), ordered=True)
        assert found.lower > 0.8
        assert "order of the outputs" in " ".join(found.assumptions)
    np.savetxt(tmp_path / "table.csv", table, fmt="%d", delimiter=",")
    assert command(capsys, tmp_path / "table.csv", "--counts", "--ordered")["lower"] > 0.8


def test_what_needs_an_order_names_the_argument():
    with pytest.raises(ck.ChannelError, match="ordered=True"):
        ck.estimate(counted(TABLE), bins=4)
    with pytest.raises(ck.ChannelError, match="words in a log have none"):
        ck.estimate([0, 1], ["low", "high"], ordered=True)
    with pytest.raises(ck.ChannelError, match="True or False"):
        ck.estimate(counted(TABLE), ordered="no")


def test_decimal_labels_give_an_order_and_an_upper_bound():
    y = (NOISE + 1500 * X) // 15 / 8
    table = pd.crosstab(X, y).sample(frac=1, axis=1, random_state=0)
    found = ck.estimate(counted(table), bins=[12.5])
    assert found.lower > 0.9
    assert found.histogram.counts.tolist() == [[400, 0], [0, 400]]


def test_numbers_keep_their_order_beside_a_word(capsys):
    log = pd.read_csv(INPUTS / "one_word_leak.csv")
    numbers = log[log.ns != "timeout"].astype(int)
    without = ck.estimate(numbers.secret, numbers.ns).lower
    assert without > 0.3
    assert command(capsys, "one_word_leak.csv")["lower"] == pytest.approx(without, abs=0.06)
    assert ck.estimate(log.secret, log.ns).lower == pytest.approx(without, abs=0.06)


def test_bins_and_pictures_keep_a_word_apart_from_real_numbers():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=4000)
    y = (2 * x + rng.normal(size=4000)).astype(object)
    y[erased := rng.random(4000) < 0.25] = "timeout"
    found = ck.estimate(x, y)
    assert 0.28 < found.lower < 0.75 * 0.486
    assert found.histogram.labels[-1] == "timeout"
    assert found.histogram.counts[:, -1].sum() == erased.sum()
    for bins in ([1], 2):
        found = ck.estimate(x, y, bins=bins)
        assert 0.2 < found.lower < 0.75 * (1 - h2(stats.norm.sf(1))) < found.upper < 0.4


class Witness:
    """A learner that keeps its training outputs, and whose decoder returns what it is shown."""

    lines, overfits_little = 100, True

    def fit(self, samples, rng):
        self.trained_on = samples.y.tolist()
        return {"shown": lambda y: y.tolist()}


@pytest.mark.parametrize(
    "label",
    [lambda k: f"w{k:02}", lambda k: 2**70 + k, lambda k: k if k % 20 else f"w{k}", float],
    ids=["words", "huge", "mixed", "plain"],
)
def test_a_decoder_sees_the_same_whatever_else_is_held_out(label):
    def view(others):
        y = [label(k) for k in (30, 10, 20, 10, 25, 20, *others)]
        data, witness = from_pairs(np.arange(len(y)) % 2, y), Witness()
        learner = Renumbering(witness, data.columns)
        decoders = learner.fit(data.tally.lines(slice(4)), np.random.default_rng(0))
        return witness.trained_on, decoders["shown"](data.tally.y[4:6])

    assert view([]) == view([0, 1, 11, 12, 22, 27, 40])


def test_the_order_of_unlabelled_columns_leaves_no_trace():
    data, witness = from_channel(counted(np.repeat(np.eye(2), 100, axis=1))), Witness()
    decoders = Renumbering(witness, data.columns).fit(data.tally, np.random.default_rng(0))
    shown = np.ravel(decoders["shown"](np.arange(200.0)[:, None]))
    assert abs(stats.spearmanr(shown, range(200)).statistic) < 3 / 200**0.5
    assert witness.trained_on == sorted(witness.trained_on)


def test_bins_give_unlabelled_columns_an_order_unless_they_look_numbered_as_seen():
    histogram = ck.MatrixDMC.from_counts([[400, 400, 100, 100], [100, 100, 400, 400]])
    found = ck.estimate(histogram, bins=[2])
    assert found.lower <= 1 + 0.2 * np.log2(0.2) + 0.8 * np.log2(0.8) <= found.upper < 0.4
    assert any("order of the outputs" in text for text in found.assumptions)
    first_seen = ck.read_channel(INPUTS / "null_counts_first_seen.csv", counts=True)
    with pytest.raises(ck.ChannelError, match="ordered=True"):
        ck.estimate(first_seen, bins=[150])


def test_an_estimate_says_that_totals_were_left_out():
    table = pd.crosstab(np.arange(400) % 2, np.arange(400) % 4, margins=True)
    found = ck.estimate(ck.MatrixDMC.from_counts(table))
    assert found.samples.sum() == 400
    assert any("left out as totals" in text for text in found.assumptions)
