"""Bit-wise rates and thresholds on the command line."""

import csv
import functools
import io
import json

import pytest
from helpers import h2, run_command

import channelkit as ck

SYMBOL, GRAY, NATURAL = 3.16394318805, 3.16357893504, 2.90405955026  # Of 16-QAM at 10 dB.
LEVELS = [(a, b) for a in (-3, -1, 1, 3) for b in (-3, -1, 1, 3)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bsc.csv").write_text("0.75,0.25\n0.25,0.75\n")
    (tmp_path / "bare.txt").write_text("".join(f"{a} {b}\n" for a, b in LEVELS))
    lines = (f"{k:04b},{a},{b}\n" for k, (a, b) in enumerate(LEVELS))
    (tmp_path / "natural.csv").write_text("bits,I,Q\n" + "".join(lines))
    return functools.partial(run_command, capsys)


def holds(data, value, slack=1e-11):
    return float(data["lower"]) - slack <= value <= float(data["upper"]) + slack


@pytest.mark.parametrize(
    ("line", "bits"),
    [
        ("qam --order 16 --snr-db 10", GRAY),
        (f"qam --order 16 --snr-db 10 --bit-labels {' '.join(map(str, range(16)))}", NATURAL),
        ("bare.txt --snr-db 10 --gain 1", GRAY),
        ("natural.csv --snr-db 10 --gain 1", NATURAL),
        ("--constellation natural.csv --snr-db 10 --gain 1 --bit-labels gray", GRAY),
        ("bsc.csv --bit-labels 10 01", 0),  # Each bit leaves a doubt of 0.81.
        ("bsc.csv", 1 - h2(0.25)),
    ],
)
def test_a_bitwise_rate(run, line, bits):
    code, out, err = run(f"capacity {line} --bitwise --json")
    assert code == 0 and holds(json.loads(out), bits) and "channelkit:" not in err


def test_the_json_is_that_of_python(run):
    channel = ck.AWGNChannel(snr_db=3, inputs=ck.pam(4))
    for line, result in [
        ("capacity pam --order 4 --snr-db 3 --bitwise", ck.bitwise_information(channel)),
        ("snr pam --order 4 --rate 3/2", ck.required_snr(ck.pam(4), 1.5)),
    ]:
        assert json.loads(run(f"{line} --json")[1]) == result.as_dict()
        assert run(line)[1] == f"{result}\n"


def test_a_sweep_says_once_what_the_snr_is(run, tmp_path):
    code, out, err = run("sweep natural.csv --bitwise --vary snr-db --range 0:2 --plot curve.svg")
    assert code == 0 and holds(next(csv.DictReader(io.StringIO(out))), NATURAL)
    assert err.count("mean power 10") == err.count("--gain 1") == err.count("Read natural") == 1
    assert "gap to Shannon" in (tmp_path / "curve.svg").read_text()


@pytest.mark.parametrize(
    ("line", "snr_db"),
    [
        ("qam --order 64 --rate 4.8 --bitwise", 15.42614958),
        ("--points -1 1 --rate 1/2 --plot gap.png", 0.18706038),
        (f"natural.csv --rate {NATURAL} --bitwise", 10),
        (f"natural.csv --rate {SYMBOL}", 10),
    ],
)
def test_a_threshold(run, line, snr_db):
    code, out, err = run(f"snr {line} --json")
    assert code == 0 and holds(json.loads(out), snr_db, 1e-8) and "channelkit:" not in err


def test_a_threshold_that_is_too_wide(run):
    code, _, err = run("snr pam --order 2 --rate 0.5 --tol 1e-14")
    assert code == 3 and "Raise --tol" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("snr qam --order 16 --rate 5", "below 4 bits"),
        ("snr qam --order 16 --rate 3 --snr-db 3", "finds the noise"),
        ("snr poisson --peak 1 --rate 1", "needs a constellation"),
        ("snr missing.csv --rate 1", "Cannot read"),
        ("snr natural.csv --rate 1 --counts", "does not apply"),
        ("sweep qam --order 32 --bitwise --vary snr-db --range 0:2", "own labels"),
        ("sweep --constellation bare.txt --vary sigma --values 1 -o bare.txt", "overwrite"),
        ("capacity qam --order 4 --bitwise --power 1", "--bitwise fixes"),
        ("capacity qam --order 4 --bit-labels gray", "add --bitwise"),
        ("capacity qam --order 4 --bitwise --bit-labels 0 1 x 3", "whole numbers"),
        ("capacity gaussian --peak 1 --bitwise", "finitely many"),
        ("capacity --constellation bare.txt --points 1 2", "leave out"),
        ("capacity bsc.csv --constellation bare.txt", "not of a file"),
    ],
)
def test_bad_arguments(run, line, message):
    code, out, err = run(line)
    assert (code, out) == (2, "") and message in err
