"""Labels, probabilities and costs reach the points they were meant for, however they are given."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, run_command

import channelkit as ck

APSK = ROOT / "examples" / "data" / "apsk16.csv"
LEVELS, WORDS = [0, 1, 3, 2], ["00", "01", "10", "11"]
SHARES = [0.1, 0.2, 0.3, 0.4]


def rate(points, labels=None, probabilities=None):
    return pytest.approx(ck.rate_curve(points, 10, labels, probabilities).lower[0], abs=1e-9)


def test_bits_that_a_data_frame_holds_as_numbers_are_bits():
    frame = pd.read_csv(APSK)
    needed = ck.required_snr(frame[["real", "imag"]], 3, frame.label, tol=1e-4)
    assert needed.lower == pytest.approx(9.502, abs=1e-3)
    assert "read as bits" in " ".join(needed.assumptions)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ([0, 1, 11, 10], ("00", "01", "11", "10")),
        ([0.0, 1.0, 11.0, 10.0], ("00", "01", "11", "10")),
        ([0, 1, 3, 2], ("00", "01", "11", "10")),
        ([0, 1, 2, 10], ("0000", "0001", "0010", "1010")),
    ],
)
def test_a_file_an_array_and_a_flag_read_labels_alike(labels, words, capsys, tmp_path):
    assert ck.bitwise_information(ck.AWGNChannel(inputs=LEVELS), labels).labels == words
    lines = [f"{x},{label}\n" for x, label in zip(LEVELS, labels, strict=True)]
    (tmp_path / "points.csv").write_text("level,label\n" + "".join(lines))
    flag = f"gaussian --points 0 1 3 2 --bit-labels {' '.join(str(int(x)) for x in labels)}"
    for source in (tmp_path / "points.csv", flag):
        _, out, remarks = run_command(capsys, f"capacity {source} --sigma 1 --bitwise --json")
        assert tuple(json.loads(out)["labels"]) == words
        assert "Gray" not in remarks


def test_labels_that_count_from_one_are_refused_everywhere(capsys, tmp_path):
    with pytest.raises(ck.ChannelError, match=r"from 1 to 16.*count them from 0"):
        ck.required_snr(ck.qam(16), 3, np.arange(1, 17))
    (tmp_path / "points.csv").write_text("level,label\n0,1\n1,2\n2,4\n3,3\n")
    for source in (tmp_path / "points.csv", "pam --order 4 --bit-labels 1,2,4,3"):
        code, _, remarks = run_command(capsys, f"snr {source} --rate 1 --bitwise")
        assert code != 0 and "from 1 to 4" in remarks


def test_the_command_says_when_it_chose_grays_labels(capsys, tmp_path):
    rows = enumerate(itertools.product([-3, -1, 1, 3], repeat=2))
    (tmp_path / "qam.csv").write_text(
        "index,I,Q\n" + "".join(f"{k},{i},{q}\n" for k, (i, q) in rows)
    )
    line = f"snr {tmp_path}/qam.csv --rate 3.2 --bitwise --json"
    _, out, remarks = run_command(capsys, line)
    assert json.loads(out)["lower"] == pytest.approx(10.158, abs=1e-3)
    assert "Gray's are used" in remarks and "--label-column 1" in remarks
    for flag in ("--label-column 1", f"--bit-labels {','.join(map(str, range(16)))}"):
        _, out, remarks = run_command(capsys, f"{line} {flag}")
        assert json.loads(out)["lower"] == pytest.approx(11.050, abs=1e-3)
        assert "Gray" not in remarks


FRAME = pd.DataFrame({"level": LEVELS, "label": [0, 1, 10, 11], "p": SHARES, "cost": [0, 1, 2, 9]})


def test_the_columns_of_one_frame_go_together():
    needed = ck.required_snr(FRAME.level, 1.5, FRAME.label, tol=1e-4)
    assert needed.lower == pytest.approx(13.780, abs=1e-3)


@pytest.mark.parametrize("rows", [[0, 1, 2, 3], [2, 0, 3, 1], [0, 1, 3, 2]])
@pytest.mark.parametrize("offset", [0, 10])
def test_the_order_and_the_index_of_a_frame_change_nothing(rows, offset):
    frame = FRAME.set_axis(FRAME.index + offset).iloc[rows]
    assert rate(frame.level, frame.label, frame.p) == rate(LEVELS, WORDS, SHARES).expected
    channel, plain = ck.AWGNChannel(inputs=frame.level), ck.AWGNChannel(inputs=LEVELS)
    given = ck.mutual_information(channel, frame.p)
    assert given.lower == pytest.approx(ck.mutual_information(plain, SHARES).lower)
    limited = ck.capacity(channel, ck.AverageCost(frame.cost, 0.5), tol=1e-5)
    expected = ck.capacity(plain, ck.AverageCost([0, 1, 2, 9], 0.5), tol=1e-5)
    assert limited.lower == pytest.approx(expected.lower, abs=1e-5)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: ck.rate_curve(LEVELS, 10, FRAME.label),
        lambda: ck.rate_curve(LEVELS, 10, None, FRAME.p),
        lambda: ck.rate_curve(FRAME.level, 10, FRAME.label.iloc[::-1]),
        lambda: ck.capacity(ck.AWGNChannel(inputs=LEVELS), ck.AverageCost(FRAME.cost, 1)),
    ],
)
def test_an_index_that_may_number_rows_or_hold_points_is_refused(ask):
    with pytest.raises(ck.ChannelError, match=r"number the rows.*\.tolist\(\).*\.to_dict\(\)"):
        ask()


def test_a_series_still_goes_by_point():
    by_level = FRAME.set_index("level").sort_index()
    assert rate(LEVELS, by_level.label, by_level.p) == rate(LEVELS, WORDS, SHARES).expected
    counted = pd.Series(np.repeat(LEVELS, [1, 2, 3, 4])).value_counts(normalize=True)
    with pytest.warns(UserWarning, match="taken to hold the points"):
        assert rate(LEVELS, None, counted) == rate(LEVELS, None, SHARES).expected


def test_a_named_index_is_not_taken_for_the_rows_that_the_points_came_from():
    by_level = FRAME.groupby("level").sum()
    assert rate(FRAME.level, None, by_level.p) == rate(LEVELS, None, SHARES).expected
    channel, plain = ck.AWGNChannel(inputs=FRAME.level), ck.AWGNChannel(inputs=LEVELS)
    limited = ck.capacity(channel, ck.AverageCost(by_level.cost, 0.5), tol=1e-5)
    expected = ck.capacity(plain, ck.AverageCost([0, 1, 2, 9], 0.5), tol=1e-5)
    assert limited.lower == pytest.approx(expected.lower, abs=1e-5)


def test_rows_that_count_from_one_draw_the_warning_too():
    with pytest.warns(UserWarning, match="taken to hold the points"):
        rate([1, 4, 2, 3], pd.Series(WORDS, index=range(1, 5)))


@pytest.mark.parametrize("points", [np.arange(4097.0), np.arange(4097) * 1j])
def test_every_rate_keeps_the_limit_on_points(points):
    for ask in (
        lambda: ck.rate_curve(points, 10),
        lambda: ck.required_snr(points, 1),
        lambda: ck.bitwise_information(ck.AWGNChannel(inputs=points), range(4097)),
    ):
        with pytest.raises(ck.ChannelError, match="4,097 points, and the limit is 4,096"):
            ask()


@pytest.mark.parametrize("snr_db", [np.zeros(10**6), itertools.count()])
def test_a_curve_has_a_limit_on_its_snrs(snr_db):
    with pytest.raises(ck.ChannelError, match="limit of 100,000"):
        ck.rate_curve(ck.pam(2), snr_db)


def test_a_curve_shows_progress_only_if_asked_or_on_a_terminal(capsys):
    ck.rate_curve(ck.pam(2), [0, 1, 2])
    assert not capsys.readouterr().err
    ck.rate_curve(ck.pam(2), [0, 1, 2], progress=True)
    assert "/3" in capsys.readouterr().err
