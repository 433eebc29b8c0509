"""Fading, four dimensions and the probabilities of a file, on the command line."""

import functools
import itertools
import json

import numpy as np
import pytest
from helpers import ANTIPODAL_AT_1, REFERENCE, run_command

import channelkit as ck

RAYLEIGH, _, RICE, NAKAGAMI, LOGNORMAL = REFERENCE["fading"]
SHARES = [0.125, 0.375, 0.375, 0.125]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("cube.txt", list(itertools.product([-1, 1], repeat=4)))
    np.savetxt("shaped.csv", np.c_[[-3, -1, 1, 3], SHARES], delimiter=",", header="level,p")
    (tmp_path / "gains.txt").write_text("0\n1\n")
    (tmp_path / "labels.txt").write_text("00\n01\n10\n11\n")
    return functools.partial(run_command, capsys)


def holds(text, value, slack=1e-9):
    data = json.loads(text)
    return data["converged"] and data["lower"] - slack <= value <= data["upper"] + slack


@pytest.mark.parametrize(
    ("entry", "law"),
    [
        (RAYLEIGH, "rayleigh"),
        (RICE, "rice:3"),
        (NAKAGAMI, "nakagami 2"),
        (LOGNORMAL, "lognormal=4"),
    ],
)
def test_each_law_in_a_sweep(run, entry, law):
    points = f"{entry['name']} --order {entry['size']} --vary snr-db --values {entry['snr_db']}"
    code, output, _ = run(f"sweep {points} --uniform --fading {law} --format jsonl")
    assert code == 0 and holds(output, entry["symbol_bits"])


@pytest.mark.slow
def test_a_threshold_in_fading_with_its_picture(run, tmp_path):
    rate = f"--rate {RICE['bitwise_bits']} --bitwise --fading rice:3 --json --plot gap.png"
    code, output, _ = run(f"snr qam --order 16 {rate}")
    assert code == 0 and holds(output, 10, 1e-8) and (tmp_path / "gap.png").exists()


def test_a_threshold_in_fading(run):
    code, output, _ = run(
        f"snr pam --order 2 --rate {RAYLEIGH['symbol_bits']} --fading rayleigh --json"
    )
    assert code == 0 and holds(output, 10, 1e-8)


@pytest.mark.parametrize("gains", ["gains:0,1", "gains:@gains.txt"])
def test_listed_gains(run, gains):
    output = run(f"capacity gaussian --points -2 2 --sigma 2 --uniform --fading {gains} --json")[1]
    assert holds(output, ANTIPODAL_AT_1 / 2, 1e-15)


def test_a_gaussian_input(run):
    assert holds(run("snr real-gaussian --rate 0.25 --fading gains:0,1 --json")[1], 0, 0)
    _, output, remark = run("snr gaussian --rate 1 --json")
    assert holds(output, 0, 0) and "complex" in remark


def test_four_dimensions(run, tmp_path):
    code, output, remark = run(f"snr cube.txt --rate {4 * ANTIPODAL_AT_1} --bitwise --json")
    assert code == 0 and holds(output, 0) and "16 points in 4 dimensions" in remark
    line = "sweep cube.txt --uniform --vary snr-db --values 0 --format jsonl"
    assert holds(run(f"{line} --gain 1 --plot curve.png")[1], 4 * ANTIPODAL_AT_1)
    assert (tmp_path / "curve.png").exists() and "+6.02 dB from --snr-db" in run(line)[2]


def test_the_probabilities_of_a_file_are_used_or_said_not_to_be(run):
    points = [-3, -1, 1, 3]
    shaped, equal = (ck.rate_curve(points, 8, None, p).upper[0] for p in (SHARES, None))
    assert holds(run(f"snr shaped.csv --rate {shaped} --json")[1], 8, 1e-7)
    line = "capacity shaped.csv --snr-db 8 --gain 1 --json"
    assert holds(run(f"{line} --shaped")[1], shaped)
    _, output, remark = run(f"{line} --uniform")
    assert holds(output, equal) and "probabilities are not used" in remark
    assert "probabilities are not used" in run(line)[2]
    natural = ck.rate_curve(points, 8, [0, 1, 2, 3], SHARES).upper[0]
    for labels in ("natural", "@labels.txt"):
        assert holds(run(f"{line} --bitwise --bit-labels {labels}")[1], natural)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("capacity cube.txt --snr-db 3", "4 dimensions"),
        ("certify cube.txt --snr-db 3", "4 dimensions"),
        ("sweep cube.txt --vary snr-db --values 1", "4 dimensions"),
        ("capacity awgn --bits 1 --constellation cube.txt --uniform", "only Gaussian noise"),
        ("capacity qam --order 4 --fading rayleigh", "add --uniform"),
        ("capacity poisson --points 0 1 --uniform --fading rayleigh", "needs a constellation"),
        ("capacity qam --order 4 --uniform --power 1 --fading rayleigh", "no cost"),
        ("capacity qam --order 4 --shaped", "a file with probabilities"),
        ("snr cube.txt --rate 1 --set a=1", "only Gaussian noise"),
        ("snr gaussian --order 16 --rate 3", "--order does not apply"),
        ("snr real-gaussian --rate 3 --delimiter ,", "--delimiter does not apply"),
        ("snr gaussian --rate 3 --bitwise", "--bitwise does not apply"),
        ("snr gaussian --rate 3 --uniform", "--uniform does not apply"),
        ("snr qam --order 4 --rate 1 --fading rice", "rice:K"),
        ("snr qam --order 4 --rate 1 --fading rayleigh:2", "rice:K"),
        ("snr qam --order 4 --rate 1 --fading nakagami:0", "between 0.1"),
        ("snr qam --order 4 --rate 1 --fading gains:@none.txt", "none.txt"),
        ("sweep qam --order 4 --uniform --vary sigma --values 1 -1 --fading rayleigh", "sigma"),
    ],
)
def test_what_is_refused(run, line, message):
    code, output, errors = run(line)
    assert code == 2 and not output and message in errors
