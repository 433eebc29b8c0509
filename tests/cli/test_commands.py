"""The command line."""

import csv
import functools
import io
import json
import subprocess
import sys
from fractions import Fraction

import pytest
from helpers import POISSON_BITS, h2, run_command

from channelkit.search.run import Run

BSC = 1 - h2(0.25)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bsc.csv").write_text("=cmd(),0.75,0.25\n@b;+c,0.25,0.75\n")
    (tmp_path / "bad.csv").write_text("0.9,0.2\n0.1,0.8\n")
    return functools.partial(run_command, capsys)


@pytest.mark.parametrize(
    ("line", "bits"),
    [
        ("bsc.csv", BSC),
        ("bsc.csv --cost 0,1 --budget 1/8 --cost -1,0 --budget 3", 0.08476010807542454),
        ("poisson --peak 10 --dark-current 1 --mean 2", 0.8178045671215203),
        ("awgn --thresholds -2,0,2 --sigma 1 --peak 3", 1.142502389938873),
        ("awgn --thresholds -1 0 1 --power 1", 0.4536980415745967),
        ("awgn --bits 2 --step 2 --peak 3", 1.142502389938873),
        ("binomial --n 2", 1.087462841250339),
    ],
)
def test_json_is_alone_on_standard_output(run, line, bits):
    code, out, _ = run(f"capacity {line} --json")
    data = json.loads(out)
    assert code == 0
    assert data["lower"] - 1e-15 <= bits <= data["upper"] + 1e-15 <= data["lower"] + 1.1e-9


def test_it_says_what_it_read(run):
    code, out, err = run("capacity bsc.csv --unit nats")
    assert code == 0
    assert "0.1308120359" in out
    assert "2 inputs in rows" in err


def test_not_converged(run):
    code, out, err = run("capacity bsc.csv --tol 1e-20 --json")
    assert (code, json.loads(out)["converged"]) == (3, False)
    assert "certify" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("capacity bad.csv", "--inputs columns"),
        ("capacity missing.csv", "No such file"),
        ("capacity .", "directory"),
        ("capacity bsc.csv --tol -1", "--tol"),
        ("capacity bsc.csv --tol x", "--tol"),
        ("capacity bsc.csv --peak 1", "--peak"),
        ("capacity bsc.csv --cost 0,1", "--budget"),
        ("capacity bsc.csv --plot a.bmpx", ".png"),
        ("capacity poisson", "no budget that limits it"),
        ("capacity poisson --peak -1", "peak"),
        ("capacity poisson --peak 1e12", "limit"),
        ("capacity poisson --peak 1 --sigma 1", "--sigma"),
        ("capacity poisson --peak 1 --mean -1", "budget"),
        ("capacity awgn --thresholds 0", "no budget"),
        ("certify bsc.csv -o bsc.csv", "overwrite"),
        ("certify bsc.csv -o nowhere/c.json", "folder"),
        ("certify bsc.csv --digits 1000000", "limit"),
        ("sweep poisson --vary peak", "--range"),
        ("sweep poisson --vary peak --range 3:1", "step"),
        ("sweep poisson --vary peak --values 0,1 0,2", "decimal points"),
        ("sweep poisson --vary n --peak 1 --range 1:2", "--n"),
    ],
)
def test_bad_input_gets_one_sentence(run, line, message):
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_file_named_like_a_family(run, tmp_path):
    (tmp_path / "poisson").write_text("1 0\n0 1\n")
    for line, bits in (("poisson", 1), ("./poisson", 1), ("poisson --peak 0", 0)):
        assert json.loads(run(f"capacity {line} --json")[1])["upper"] == pytest.approx(
            bits, abs=1e-9
        )


def test_verify_gives_each_of_several_files_a_verdict(run, tmp_path):
    run("certify bsc.csv --digits 10 -o a.json")
    run("certify binomial --n 2 --digits 10 -o b.json")
    (tmp_path / "cut.json").write_text((tmp_path / "a.json").read_text()[:-20])

    def verdicts(files):
        code, out, _ = run(f"verify {files}")
        *lines, count = (line for line in out.splitlines() if not line.startswith(" "))
        return code, [" ".join(line.split()[:2]) for line in lines], count

    a, b = "a.json: Verified.", "b.json: Verified."
    assert verdicts("a.json b.json") == (0, [a, b], "2 of 2 certificates verified.")
    assert verdicts("a.json cut.json b.json") == (
        3,
        [a, "cut.json: FAILED.", b],
        "2 of 3 certificates verified.",
    )
    assert verdicts("none.json a.json")[:2] == (3, ["none.json: FAILED.", a])
    assert run("verify a.json")[1].startswith("Verified. The capacity")


def test_certify_then_verify(run, tmp_path):
    assert run("certify poisson --peak 1 --dark-current 1 --digits 25 -o c.json")[0] == 0
    code, out, _ = run("verify c.json")
    assert code == 0
    assert "PoissonChannel(peak=1, dark_current=1)" in out
    assert "0.11375587757435539570974441" in out
    document = json.loads((tmp_path / "c.json").read_text())
    assert Fraction(document["upper"]) - Fraction(document["lower"]) <= Fraction("1e-25")
    (tmp_path / "c.json").write_text(json.dumps(document | {"upper": document["lower"]}))
    code, out, err = run("verify c.json")
    assert (code, out) == (3, "")
    assert "upper bound" in err


@pytest.mark.parametrize("jobs", [1, 2])
def test_sweep_in_decibels(run, tmp_path, jobs):
    line = f"sweep poisson --dark-current 1 --vary peak --range 0:6:3 --db --jobs {jobs}"
    assert run(f"{line} -o out.jsonl --plot out.svg")[0] == 0
    rows = [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()]
    assert {row["peak_db"]: row["lower"] for row in rows} == pytest.approx(
        {db: POISSON_BITS[db] for db in (0, 3, 6)}
    )
    assert "<svg" in (tmp_path / "out.svg").read_text()


def test_sweep_keeps_going_and_keeps_labels_as_text(run):
    code, out, _ = run("sweep bsc.csv --cost 0,1 --vary budget --values -1 0.125 0.9")
    failed, costly, free = csv.DictReader(io.StringIO(out))
    assert (code, failed["budget"], failed["lower"]) == (3, "-1", "")
    assert "No input" in failed["error"]
    assert costly["input"] == "'=cmd() = 0.875 | @b;'+c = 0.125"
    assert float(free["lower"]) == pytest.approx(BSC)


def interrupt_at(monkeypatch, condition):
    def report(self):
        if condition(self):
            raise KeyboardInterrupt

    monkeypatch.setattr(Run, "report", report)


def test_ctrl_c_prints_the_best_interval(run, monkeypatch):
    interrupt_at(monkeypatch, lambda state: state.iterations == 2)
    code, out, _ = run("capacity poisson --peak 1 --dark-current 1 --json")
    assert code == 130
    assert json.loads(out)["lower"] <= POISSON_BITS[0] <= json.loads(out)["upper"]


def test_an_interrupted_sweep_keeps_its_lines(run, monkeypatch, tmp_path):
    interrupt_at(monkeypatch, lambda state: state.best.lower > 0.72)
    assert run("sweep binomial --vary n --range 0:9 -o out.csv")[0] == 130
    assert [line[:2] for line in (tmp_path / "out.csv").read_text().splitlines()] == [
        "n,",
        "0,",
        "1,",
    ]


def test_a_bad_sweep_leaves_the_old_file(run, tmp_path):
    (tmp_path / "out.csv").write_text("old")
    assert run("sweep poisson --vary peak --values 1 -1 -o out.csv")[0] == 2
    assert (tmp_path / "out.csv").read_text() == "old"


def test_progress_only_on_a_terminal(run, monkeypatch):
    from channelkit.cli import output

    real = output.bar
    monkeypatch.setattr(
        output, "bar", lambda **options: real(**options | {"delay": 0, "mininterval": 0})
    )
    assert "gap" not in run("capacity bsc.csv")[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "gap" in run("capacity bsc.csv")[2]


def test_plot(run, tmp_path):
    assert run("capacity bsc.csv --plot out.png")[0] == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    code, _, err = run("capacity bsc.csv --plot out.png")
    assert code == 2
    assert '".[plot]"' in err


def test_as_a_module_on_standard_input():
    command = [sys.executable, "-m", "channelkit", "capacity", "-", "--samples", "--json"]
    done = subprocess.run(command, input="0 a\n1 b\n", capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["upper"] == pytest.approx(1)
    assert "empirical" in done.stderr
