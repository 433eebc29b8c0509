"""Models, densities and constellations on the command line, and their pictures."""

import csv
import io
import json
import math
import shlex
from fractions import Fraction

import numpy as np
import pytest
from helpers import POISSON_BITS, REFERENCE, h2
from matplotlib.figure import Figure

import channelkit as ck
from channelkit.cli import main

PEAK_1, PEAK_2, _, _, OPTICAL, RAYLEIGH, *_ = (float(e["bits"]) for e in REFERENCE["densities"])
SHAPED = REFERENCE["constellations"][5]["bits"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.parametrize(
    ("line", "bits"),
    [
        ("--model 'Poisson(mean=x/(1+x/50)+1)' --range 0 12.5", POISSON_BITS[10]),
        ("--model 'Normal(x, s)' --set s=1/10 --interval -0.2 0.2", PEAK_2),
        ("--model 'LogNormal(2 if x > 0.3 else 0, 1)' --points 0 1", PEAK_1),
        ("gaussian --peak 2", PEAK_2),
        ("gaussian --interval 0 8 --mean 2", OPTICAL),
        ("gaussian --points 1j -1j", PEAK_1),
        ("rayleigh --peak 3", RAYLEIGH),
        ("qam --order 64 --snr-db 15 --gain 1.25 --power 1", SHAPED),
    ],
)
def test_capacity(run, line, bits):
    code, out, _ = run(f"capacity {line} --json")
    assert code == 0
    assert json.loads(out)["lower"] == pytest.approx(bits, abs=2e-9)


def test_a_mass_point_at_zero_prints_as_zero(run):
    table = run("capacity gaussian --peak 2")[1].splitlines()[2:]
    assert [line.split()[0] for line in table] == ["-2", "0", "2"]


@pytest.mark.parametrize(
    ("line", "bits"),
    [
        ("--model 'Normal(a*x, 1)' --interval -1 1 --vary a --range 1:2", [PEAK_1, PEAK_2]),
        ("--model 'Normal(a*x, 1)' --range -1 1 --vary a --range 1:2", [PEAK_1, PEAK_2]),
        ("qam --order 4 --vary snr-db --values 0 100", [2 * PEAK_1, 2]),
    ],
)
def test_sweep(run, line, bits):
    code, out, _ = run(f"sweep {line}")
    assert code == 0
    assert [float(row["lower"]) for row in csv.DictReader(io.StringIO(out))] == pytest.approx(bits)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_of_equally_likely_points(run, jobs):
    code, out, error = run(
        f"sweep qam --order 4 --uniform --vary snr-db --values 0 99 --jobs {jobs}"
    )
    assert (code, error) == (0, "")
    rates = [float(row["lower"]) for row in csv.DictReader(io.StringIO(out))]
    assert rates == pytest.approx([2 * PEAK_1, 2])


def test_uniform_does_not_choose_the_probabilities(run):
    z_channel = "capacity --model 'Binomial(1, x)' --points 0 0.5 --uniform --json"
    code, out, _ = run(z_channel)
    assert (code, json.loads(out)["lower"]) == (0, pytest.approx(h2(0.25) - 0.5))
    code, out, _ = run(f"{z_channel} --tol 1e-30")
    assert (code, json.loads(out)["converged"]) == (3, False)


@pytest.mark.parametrize(
    "line",
    [
        "capacity gaussian --peak 1",
        "capacity pam --order 4 --plot p.png",
        "capacity pam --order 4 --max-seconds 1",
        "sweep pam --order 4 --vary power --values 1",
    ],
)
def test_what_uniform_cannot_honour_is_refused(run, line):
    code, out, error = run(f"{line} --uniform")
    assert (code, out) == (2, "")
    assert "--uniform" in error


@pytest.mark.parametrize(
    "line", ["capacity pam --snr-db 0", "sweep pam --vary snr-db --values 0 30"]
)
def test_passing_the_named_snr_draws_a_remark(run, line):
    # At 0 dB only the outer points of 4-PAM are used, and their power is 9/5.
    assert f"{10 * math.log10(9 / 5):.2f} dB above" in run(f"{line} --order 4")[2]
    assert run(f"{line} --order 4 --power 1")[2] == run(f"{line} --order 2")[2] == ""


def test_a_curve_of_rates():
    rates = [ck.mutual_information(ck.binary_erasure(e)) for e in (0.25, 0.5)]
    ax = ck.plot.curve([0.25, 0.5], rates, Figure().subplots())
    assert ax.lines[0].get_ydata() == pytest.approx([0.75, 0.5])


def test_a_long_run_is_drawn_from_its_first_iteration():
    result = ck.Solver(optimizer=ck.FastGradient()).solve([[0.9, 0.1], [0.2, 0.8]], tol=1e-4)
    assert result.iterations > 200
    assert ck.plot.convergence(result, Figure().subplots()).get_xlim()[0] >= 0


def test_the_numbers_of_a_model_are_exact(run):
    assert run("certify --model 'Categorical([x, 1-x])' --range 0.1 0.9 -o a.json")[0] == 0
    assert run("certify --model 'Binomial(1, 0.1+0.8*x)' --range 0 1 -o b.json")[0] == 0
    exact = ck.certify(ck.capacity(ck.binary_symmetric("0.1")))
    for name in "a.json", "b.json":
        assert abs(Fraction(ck.verify(name).lower_decimal) - Fraction(exact.lower_decimal)) < 1e-30


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("Poison(mean=x)", "'Poison' at column 1"),
        ("Poisson(mean=x+dark)", "--set dark="),
        ("Poisson(mean=x", "never closed"),
        ("Poisson(mean=x^2)", "written with **"),
        ("Poisson(rate=x)", "it takes mean"),
        ("Poisson(mean=x, mean=2)", "twice"),
        ("Poisson(open(x))", "not a known function"),
        ("Poisson(x.real)", "'x.real' at column 9"),
        ("Poisson(x)", "mean must be at least 0, but it is -1 at x = -1"),
        ("Poisson(sqrt(x))", "mean is not a finite number at x = -1"),
    ],
)
def test_a_slip_gets_one_sentence(run, model, words):
    code, out, error = run(f"capacity --model '{model}' --range -1 1")
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert words in error


@pytest.mark.parametrize("line", ["rayleigh --peak 3", "psk --order 8 --snr-db 5"])
def test_plot(run, line, tmp_path):
    assert run(f"capacity {line} --plot p.svg")[0] == 0
    assert "density" in (tmp_path / "p.svg").read_text(encoding="utf-8")


def test_the_picture_of_a_density():
    result = ck.capacity(ck.AWGNChannel(peak=1))
    y, density = ck.plot.output(result, Figure().subplots()).lines[-1].get_data()
    expected = np.exp(-(y**2 + 1) / 2) * np.cosh(y) / math.sqrt(2 * math.pi)
    assert density == pytest.approx(expected, rel=1e-3)


def test_the_picture_of_a_constellation():
    result = ck.capacity(ck.AWGNChannel(snr_db=10, inputs=ck.qam(16, 1.2)), ck.AverageCost.power(1))
    areas = ck.plot.constellation(result, Figure().subplots()).collections[0].get_sizes()
    assert areas / areas.sum() == pytest.approx(result.input.probabilities)


def test_a_byte_that_is_not_utf8_is_named(run):
    code, _, err = run("capacity --model 'Poisson(x\udcff)' --interval 0 1")
    assert code == 2
    assert "not UTF-8 at column 10" in err


def test_columns_count_characters_and_not_bytes(run):
    code, _, err = run("capacity --model 'Poisson(λ + 0.5 + z)' --set λ=1 --interval 0 1")
    assert code == 2
    assert "'z' at column 19" in err


def test_a_long_model_is_not_scanned_again_for_each_number(run, monkeypatch):
    monkeypatch.delattr("ast.get_source_segment")  # It splits the whole text at every call.
    model = f"Categorical([x/2, (1-x)/2, {'0.001, ' * 500}])"
    code, out, _ = run(f"capacity --model '{model}' --points 0 1 --json")
    assert code == 0
    assert json.loads(out)["lower"] == pytest.approx(0.5, abs=2e-9)  # Half is erased.


@pytest.mark.parametrize(
    ("name", "hint"),
    [("Poison", "mean Poisson"), ("NORMAL", "mean Normal"), ("Zipf", "Binomial, Categorical")],
)
def test_a_misspelt_distribution_is_named(run, name, hint):
    err = run(f"capacity --model '{name}(x)' --interval 0 1")[2]
    assert f"'{name}'" in err
    assert hint in err
    assert not hasattr(ck.distributions, name)
    with pytest.raises(ck.ChannelError, match=f"^'{name}' is not a known distribution.*{hint}"):
        ck.ParametricChannel(lambda x: getattr(ck.distributions, name)(x), ck.Interval(0, 1))
