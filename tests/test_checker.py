"""The stand-alone checker as a program: what it reads, what it prints, and where it runs."""

import ast
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from flint import ctx, fmpq

from channelkit import checker, cli

DATA = Path(__file__).parent / "data"
PUBLISHED = Path(__file__).parents[1] / "examples" / "tables" / "certificates"
MATRIX = (DATA / "v1-matrix.json").read_text()
LAPLACE = {
    "kind": "distribution",
    "name": "Laplace",
    "inputs": {"interval": [-2, 2]},
    "formula": {"steps": [["x"], ["const", 1]], "values": [0, 1]},
    "thresholds": None,
}


def edited(name, place, value):
    document = parent = json.loads((DATA / f"{name}.json").read_text())
    *way, key = (int(step) if step.isdigit() else step for step in place.split("."))
    for step in way:
        parent = parent[step]
    parent[key] = value
    return json.dumps(document).encode()


def refusal(data):
    with pytest.raises(checker.Refusal) as caught:
        checker.check(data)
    return caught.value


def kept_files():
    for path in sorted(DATA.glob("v[0-9]-*.json")):
        if not any(word in path.name for word in ("custom", "constellation", "v3")):
            long = any(word in path.name for word in ("rayleigh", "density"))
            yield pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * long)


@pytest.mark.parametrize("path", list(kept_files()))
def test_it_proves_the_files_of_earlier_releases(path):
    document, settings = json.loads(path.read_text()), (ctx.prec, ctx.cap)
    statement = checker.check_file(str(path))
    assert statement.startswith("{lower} <= capacity <= {upper} {unit}".format(**document))
    assert ("premise" in statement) == ('"description"' in path.read_text())
    assert (ctx.prec, ctx.cap) == settings


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(PUBLISHED.glob("*.json")), ids=lambda path: path.stem)
def test_it_proves_the_published_certificates(path):
    checker.check_file(str(path))


@pytest.mark.parametrize(
    ("name", "reason"),
    [("false_window", "outside"), ("false_tail", "premise"), ("not_distribution", "premise")],
)
def test_it_refuses_the_known_forgeries(name, reason):
    error = refusal((DATA / "inputs" / f"{name}.json").read_bytes())
    assert error.code == 3
    assert reason in str(error)


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        ((DATA / "v1-custom.json").read_bytes(), "custom"),
        ((DATA / "v2-constellation.json").read_bytes(), "constellation"),
        (edited("v2-distribution", "channel.name", "Rice"), "Rice"),
        (edited("v2-gaussian", "channel", LAPLACE), "kink"),
        (edited("v2-distribution", "channel.formula.steps.2", ["log_i0", 1]), "log_i0"),
        (edited("v1-matrix", "costs.0", {"kind": "custom", "budget": 1}), "custom cost"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_it_names_what_it_does_not_cover(data, kind):
    error = refusal(data)
    assert error.code == 4
    assert kind in str(error)


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("v1-matrix", "version", 4),
        ("v1-matrix", "version", True),
        ("v1-matrix", "extra", 1),
        ("v1-matrix", "lower", 0),
        ("v1-matrix", "lower", "1/100"),
        ("v1-matrix", "upper", "inf"),
        ("v1-matrix", "upper", "1e999999999"),
        ("v1-matrix", "upper", "1_0"),
        ("v1-matrix", "upper", "\N{ARABIC-INDIC DIGIT ONE}"),
        ("v1-matrix", "decimal_places", 10**9),
        ("v1-matrix", "channel.rows.0", [0, 0]),
        ("v1-matrix", "channel.rows.0", [2, -1]),
        ("v1-matrix", "channel.rows.1", [1]),
        ("v1-matrix", "costs.0.budget", "1/0"),
        ("v1-matrix", "witness.multipliers.0", "-1e-99"),
        ("v1-matrix", "witness.points.0", -1),
        ("v1-matrix", "witness.points.0", 0.5),
        ("v1-matrix", "witness.weights.0", -1),
        ("v1-matrix", "witness.output_weights.0", 0),
        ("v1-matrix", "witness.mixture", None),
        ("v1-sparse", "channel.rows.0", [[1, 0.5], [1, 0.5]]),
        ("v1-sparse", "channel.rows.0", [[0, "0.5"]]),
        ("v1-binomial", "channel.n", 10**12),
        ("v1-binomial", "channel.n", 1),
        ("v1-poisson", "channel.peak", None),
        ("v1-poisson", "witness.points.0", "10.000000000000000000000000000001"),
        ("v1-awgn", "channel.thresholds", [0, -1, 1]),
        ("v2-gaussian", "version", 1),
        ("v2-gaussian", "witness.mixture.floor", 0),
        ("v2-gaussian", "witness.mixture.window", {"interval": [-2, 2]}),
        ("v2-rayleigh", "witness.mixture.window", {"interval": [0, 1]}),
        ("v2-rayleigh", "witness.mixture.window", {"interval": [-1, 20]}),
        ("v2-log", "channel.tail", -1),
        ("v2-distribution", "channel.formula.steps.1", ["y"]),
        ("v2-distribution", "channel.formula.steps.2", ["mul", 0, 2]),
        ("v2-distribution", "channel.formula.steps.2", ["mul", 0, -1]),
        ("v2-distribution", "channel.formula.steps.2", ["eval", 0]),
        ("v2-distribution", "channel.thresholds", [1]),
    ],
)
def test_a_broken_rule_is_a_bad_file(name, place, value):
    assert refusal(edited(name, place, value)).code == 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: b"",
        lambda: b"[]",
        lambda: b"[" * 10**6,
        lambda: b" " * (checker.MAX_BYTES + 1),
        lambda: MATRIX.encode("utf-16"),
        lambda: MATRIX.replace("{", '{"unit": "nats",', 1).encode(),
        lambda: edited("v1-matrix", "costs.0.budget", float("nan")),
        lambda: edited("v1-matrix", "costs.0.budget", 77).replace(b": 77", b": 1e999"),
        lambda: edited("v1-matrix", "costs.0.budget", 77).replace(b": 77", b": " + b"7" * 10**6),
    ],
)
def test_strange_text_is_a_bad_file(make):
    assert refusal(make()).code == 2


def test_numbers_have_their_exact_values():
    assert checker.number(0.1) == fmpq(3602879701896397, 2**55)
    for text in "0.1", ".1", "+1.e-1", " 1E-1\n", "-.5/-5":
        assert checker.number(text) == fmpq(1, 10)
    assert checker.check(MATRIX.replace("\n", "\r\n").encode("utf-8-sig"))


def test_no_text_of_a_file_passes_for_a_verdict(tmp_path, capsys):
    forged = "\nother.json: PROVED\x1b[2J"
    places = ["channel.description", "channel.kind", "channel." + forged.replace(".", "")]
    for i, place in enumerate(places):
        (tmp_path / f"{i}.json").write_bytes(edited("v2-row", place, forged))
    assert checker.main([str(tmp_path / f"{i}.json") for i in range(3)]) == 2
    out = capsys.readouterr().out
    assert "\x1b" not in out
    assert sum(not line.startswith(" ") for line in out.splitlines()) == 3


def test_the_exit_code_is_that_of_the_gravest_refusal(tmp_path):
    good, custom = str(DATA / "v1-matrix.json"), str(DATA / "v1-custom.json")
    false, missing = str(DATA / "inputs" / "false_tail.json"), str(tmp_path / "missing.json")
    runs = [good], [custom, good], [custom, false], [missing, false], []
    assert [checker.main(paths) for paths in runs] == [0, 4, 3, 2, 2]


def test_long_work_shows_progress_and_can_be_cut_short(monkeypatch, capsys):
    seconds = iter(range(10**6))
    monkeypatch.setattr(checker.time, "monotonic", lambda: next(seconds))
    with pytest.raises(checker.Refusal, match="time ran out"):
        checker.check_file(str(DATA / "v2-gaussian.json"), max_seconds=20)
    assert "6 s: " in capsys.readouterr().err


def test_it_imports_only_the_standard_library_and_flint():
    nodes = list(ast.walk(ast.parse(Path(checker.__file__).read_text())))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [name.name for node in nodes if isinstance(node, ast.Import) for name in node.names]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"flint"}


@pytest.mark.parametrize("way", ["copied", "in place", "as a module"])
def test_it_runs_whatever_lies_beside_it(way, tmp_path):
    shutil.copy(checker.__file__, tmp_path)
    (tmp_path / "json.py").write_text("raise SystemExit(9)")
    start = {
        "copied": [tmp_path / "checker.py"],
        "in place": [checker.__file__],
        "as a module": ["-m", "channelkit.checker"],
    }[way]
    command = [sys.executable, *start, DATA / "v1-binomial.json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "v1-binomial.json: PROVED" in done.stdout


def test_verify_runs_it_on_request(capsys):
    good, plane = str(DATA / "v1-matrix.json"), str(DATA / "v2-constellation.json")
    assert cli.main(["verify", good]) == 0
    assert "independent" not in capsys.readouterr().out
    assert cli.main(["verify", "--independent", good]) == 0
    assert "The independent checker proved:" in capsys.readouterr().out
    assert cli.main(["verify", "--independent", plane]) == 3
    assert "NOT COVERED. A constellation" in capsys.readouterr().err
    assert cli.main(["verify", "--independent", plane, good]) == 3
    assert "1 of 2 certificates verified." in capsys.readouterr().out
