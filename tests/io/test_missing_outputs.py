"""Samples without an output: dropping them is owned up to, and they can be kept."""

import io
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import channelkit as ck
from channelkit.cli import main

pytestmark = pytest.mark.filterwarnings("error::channelkit.SamplingWarning")

TIMEOUTS = ROOT / "tests" / "data" / "inputs" / "timeouts_inf.csv"
Z_CHANNEL = math.log2(5 / 4)  # One input times out half of the time, and the other never.


def command(capsys, path, *flags):
    assert main(["estimate", str(path), "--json", *flags]) == 0
    out, err = capsys.readouterr()
    return json.loads(out), err


def tallied(lines, **options):
    text = "x,y,n\n" + "\n".join(lines.split())
    return ck.read_channel(io.StringIO(text), count_column="n", **options)


def test_dropping_what_one_input_lost_is_warned_of(capsys):
    log = pd.read_csv(TIMEOUTS)
    lost, sent = np.isinf(log.ms).sum(), (log.secret == 1).sum()
    found, err = command(capsys, TIMEOUTS, "--drop-missing")
    assert f"input 1 lost {lost:,} of {sent:,}" in " ".join(found["assumptions"])
    for text in (err, " ".join(found["warnings"])):
        assert "Only one input lost samples" in text
        assert "--keep-missing" in text
    assert main(["capacity", str(TIMEOUTS), "--samples", "--drop-missing"]) == 0
    assert "Only one input lost samples" in capsys.readouterr().err


def test_a_channel_remembers_what_was_dropped():
    channel = ck.read_channel(TIMEOUTS, samples=True, drop_missing=True)
    with pytest.warns(ck.SamplingWarning, match="share of dropped samples differs"):
        found = ck.estimate(pickle.loads(pickle.dumps(channel)))
    assert "dropped" in " ".join(found.assumptions)


def test_a_timeout_can_be_an_output(capsys):
    log = pd.read_csv(TIMEOUTS)
    kept = command(capsys, TIMEOUTS, "--keep-missing")[0]
    assert 0.2 < kept["lower"] < Z_CHANNEL < kept["upper"] < 0.5
    for found in (
        ck.estimate(TIMEOUTS, keep_missing=True),
        ck.estimate(log.secret, log.ms, keep_missing=True),
        ck.estimate(ck.read_channel(TIMEOUTS, samples=True, keep_missing=True)),
    ):
        assert 0.2 < found.lower < Z_CHANNEL < found.upper < 0.5


def test_an_array_is_treated_as_text_is(capsys, tmp_path):
    np.save(path := tmp_path / "log.npy", pd.read_csv(TIMEOUTS).replace(np.inf, np.nan))
    assert "Only one input lost samples" in command(capsys, path, "--drop-missing")[1]
    kept = command(capsys, path, "--keep-missing")[0]
    assert 0.2 < kept["lower"] < Z_CHANNEL < kept["upper"] < 0.5


@pytest.mark.parametrize(
    "with_holes",
    [
        lambda lost: np.where(lost, np.nan, 0.5),
        lambda lost: [None if each else "ok" for each in lost],
        lambda lost: [math.nan if each else "ok" for each in lost],
        lambda lost: np.ma.array(np.ones(len(lost), dtype=int), mask=lost),
        lambda lost: pd.Series(1, range(len(lost)), dtype="Int64").mask(lost),
        lambda lost: pd.Series(pd.Timedelta(1), range(len(lost))).mask(lost),
        lambda lost: np.ma.array(np.ones((len(lost), 2)), mask=np.c_[lost & False, lost]),
    ],
    ids=["NaN", "None", "NaN among words", "masked", "NA", "NaT", "second column"],
)
def test_each_kind_of_hole_is_refused_or_kept(with_holes):
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=2000)
    y = with_holes((x == 1) & (rng.random(2000) < 0.5))
    with pytest.raises(ck.ChannelError, match="keep_missing=True"):
        ck.estimate(x, y)
    found = ck.estimate(x, y, keep_missing=True)
    assert 0.25 < found.lower < Z_CHANNEL < found.upper < 0.4


@pytest.mark.parametrize(("first", "second"), [(100, 110), (1, 3), (0, 1)])
def test_shares_that_differ_by_chance_are_only_stated(first, second):
    channel = tallied(f"a,1,900 a,NA,{first} b,1,900 b,NA,{second}", drop_missing=True)
    assert f"{first + second} had a missing output" in " ".join(ck.estimate(channel).assumptions)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("a,1,900 a,NA,100 b,1,800 b,NA,200", "'b' lost 200 of 1,000"),
        ("a,1,900 b,1,900 b,NA,9", "Only one input"),
        ("a,1,50 a,NA,950 b,1,2 b,NA,998", "'b' lost 998 of 1,000"),
        ("a,1,9 b,1,9 c,NA,1", "No sample is left of 'c'"),
    ],
)
def test_unequal_shares_are_warned_of(lines, message):
    with pytest.warns(ck.SamplingWarning, match=message):
        ck.estimate(tallied(lines, drop_missing=True))


def test_an_input_that_vanishes_is_named_in_the_error():
    with pytest.raises(ck.ChannelError, match=r"only one input.*No sample is left of 'b'"):
        ck.estimate(tallied("a,1,9 b,NA,9", drop_missing=True))


def test_only_outputs_can_be_kept():
    lines = "0,1,9 0,,3 1,1.0,5 1,2.5,5 NA,1,1"
    with pytest.raises(ck.ChannelError, match="column 1 has no value"):
        tallied(lines, keep_missing=True)
    channel = tallied(lines, keep_missing=True, drop_missing=True)
    first = dict(zip(channel.output_labels, channel.to_array()[0], strict=True))
    assert first == {1: 0.75, "": 0.25, 2.5: 0}
    assert "1 line was dropped for a missing input" in " ".join(ck.estimate(channel).assumptions)


def test_dropped_inputs_and_columns_are_stated():
    table = io.StringIO(",a,b,late\noff,90,10,0\non,10,90,50\nodd,1,0,0\n")
    channel = ck.read_channel(table, counts=True, min_samples=2, drop_columns=["late"])
    text = " ".join(ck.estimate(channel).assumptions)
    assert "'odd'" in text
    assert "'late'" in text
