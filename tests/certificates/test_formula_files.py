"""Format 2: a user's law and costs as data, verified with no code of theirs."""

import json
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from forging import edited, places, verifier
from helpers import DATA, Geometric, binary, oracle
from hypothesis import given, settings
from hypothesis import strategies as st

import channelkit as ck
from channelkit import math as m
from channelkit.formula.graph.operations import OPERATIONS
from channelkit.proof.file import formulas

mp = mpmath.MPContext()
mp.dps = 50


class Counter(ck.Channel):
    inputs = ck.Interval(0, 10)

    def log_W(self, y, x):
        return y * m.log(x + 1) - (x + 1) - m.loggamma(y + 1)

    def R_k(self, M, k):
        return ck.PoissonChannel(10, 1).R_k(M, k)


def bent(x):
    return 0.25 + x * x if x < 0.5 else 0.25 + x / 2


def entropy(p):
    return -(p * mp.log(p, 2) + (1 - p) * mp.log(1 - p, 2))


def problems():
    """The channel, the constraints and the capacity of each of the files ``v2-*.json``."""
    quarter, poisson = 1 - entropy(mp.mpf(0.25)), "1.057234799909846008647978"
    counts = ck.ParametricChannel(lambda x: ck.distributions.Poisson(2 * x + 1), ck.Interval(0, 5))
    return {
        "row": (binary(bent), [], quarter),
        "log": (Counter(), [], poisson),
        # Mass at 1 costs 1, and no input between the ends is cheaper for what it gives.
        "cost": (ck.BinomialChannel(1), [ck.AverageCost(m.sqrt, 0.25)], entropy(mp.mpf(0.25))),
        "distribution": (counts, [], poisson),
        "cascade": (ck.cascade(binary(lambda x: x), ck.binary_symmetric("1/4")), [], quarter),
    }


NAMES = ["row", "log", "cost", "distribution", "cascade"]


def load(name):
    return json.loads((DATA / f"v2-{name}.json").read_text())


def holds(certificate, value):
    return certificate.lower <= mp.mpf(value) <= certificate.upper


@pytest.fixture(scope="module")
def verified(tmp_path_factory):
    return verifier(tmp_path_factory.mktemp("certificates"))


def saved(channel, constraints, path, digits=8):
    ck.certify(ck.capacity(channel, constraints), digits).save(path)
    return json.loads(path.read_text())


@pytest.mark.parametrize("name", NAMES)
def test_released_files_verify(name):
    """Every later release must verify these as they are."""
    assert load(name)["version"] == 2
    assert holds(ck.verify(DATA / f"v2-{name}.json"), problems()[name][2])


@pytest.mark.parametrize("name", NAMES)
def test_round_trips(name, tmp_path):
    channel, constraints, bits = problems()[name]
    saved(channel, constraints, path := tmp_path / "first.json")
    proved = ck.verify(path)
    assert holds(proved, bits)
    assert proved.digits >= 8
    assert ck.verify(path, channel, constraints).upper_decimal == proved.upper_decimal
    proved.save(path)
    assert ck.verify(path).formula == proved.formula


def test_an_endless_row_states_its_tail(tmp_path):
    saved(Geometric(5), [], path := tmp_path / "geometric.json", 3)
    proved = ck.verify(path)
    assert holds(proved, "0.2824241097")
    assert any("R_k" in text for text in proved.assumptions)


def test_a_tail_of_zero_is_on_trust_too(verified):
    proved = verified(edited(load("log"), ("channel", "tail"), 0))
    assert any("R_k" in text for text in proved.assumptions)


def test_the_command_needs_no_code_and_prints_what_it_proved():
    command = [sys.executable, "-m", "channelkit", "verify", DATA / "v2-log.json"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "log W(y|x) = xlogy(y, x + 1) - (x + 1) - loggamma(y + 1)" in text
    assert "R_k" in text.partition("Taken on trust:")[2]


def test_another_law_or_cost_than_the_files():
    with pytest.raises(ck.CertificateError, match="not the one"):
        ck.verify(DATA / "v2-row.json", binary(lambda x: 0.25 + x / 2))
    with pytest.raises(ck.CertificateError, match="not the one"):
        ck.verify(DATA / "v2-cost.json", constraints=ck.AverageCost(lambda x: x**0.25, 0.25))


@pytest.mark.parametrize(
    ("channel", "constraints"),
    [
        (ck.MatrixDMC(np.eye(2)), [ck.AverageCost(lambda x: 3 * x, 1)]),
        (ck.PoissonChannel(1, 1), [ck.AverageCost.mean(0.25)]),
        (ck.BinomialChannel(2), []),
        (ck.QuantizedAWGN([0]), [ck.AverageCost.power(1)]),
    ],
)
def test_format_1_is_written_wherever_it_can_say_the_same(channel, constraints, tmp_path):
    assert saved(channel, constraints, tmp_path / "old.json")["version"] == 1


@pytest.mark.parametrize("limit", ["MAX_STEPS", "MAX_DEPTH"])
def test_a_formula_past_a_limit_is_saved_by_name(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(formulas, limit, 3)
    with pytest.warns(UserWarning, match="needs the object"):
        content = saved(binary(bent), [], path := tmp_path / "named.json")
    assert (content["version"], content["channel"]["kind"]) == (1, "custom")
    assert holds(ck.verify(path, binary(bent)), problems()["row"][2])


STEPS = ("channel", "formula", "steps")


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("row", ("version",), 1, "Version 1"),
        ("cost", ("version",), 1, "Version 1"),
        ("row", STEPS, lambda: [["x"]] * (formulas.MAX_STEPS + 1), "limit"),
        ("row", STEPS, lambda: [["x"], *(["sin", i] for i in range(formulas.MAX_DEPTH))], "depth"),
        ("row", (*STEPS, 0), ["eval", "1"], "no operation"),
        ("row", (*STEPS, 0), ["y"], "no operation"),
        ("row", (*STEPS, 2), ["add", 0], "no operation"),
        ("row", (*STEPS, 2), ["exp", 2], "operand"),
        ("row", (*STEPS, 2), ["exp", -1], "operand"),
        ("row", (*STEPS, 1), ["const", "nan"], "finite"),
        ("row", (*STEPS, 1), ["const", "1e99999"], "limit"),
        ("row", ("channel", "formula", "values"), [0], "each output"),
        ("row", ("channel", "formula", "values"), [0, 0], "sums to"),
        ("row", ("channel", "outputs"), 10**9, "limit"),
        ("row", ("channel", "inputs"), {"interval": [0, 1.25]}, "upper bound"),
        ("log", ("channel", "tail"), 1e-6, "upper bound"),
        ("log", ("channel", "tail"), -1, "R_k"),
        ("cost", ("costs", 0, "budget"), 0.24, "infeasible"),
        ("distribution", ("channel", "name"), "__class__", "one of"),
        ("cascade", ("channel", "first"), {"kind": "custom", "description": ""}, "a law"),
    ],
    ids=lambda value: "" if callable(value) else str(value)[:24],
)
def test_edited_files(verified, name, place, value, message):
    with pytest.raises(ck.CertificateError, match=message):
        verified(edited(load(name), place, value() if callable(value) else value))


JUNK = [None, True, [], {}, "", "0", "-1", "1/3", "1e-300", "1e300", "inf", 0, 1, 2, 3, 0.5, ["x"]]


@settings(max_examples=200)
@given(st.sampled_from(NAMES), st.sampled_from([0, 1e-2, -1e-2, 1e-7, -1e-7]), st.data())
def test_no_mutation_proves_a_false_interval_or_hangs(verified, name, shift, data):
    content, changed = load(name), set()
    content |= {key: f"{float(content[key]) + shift:.10f}" for key in ("lower", "upper") if shift}
    for _ in range(data.draw(st.integers(1, 2))):
        place = data.draw(st.sampled_from(places(content)))
        content = edited(content, place, data.draw(st.sampled_from(JUNK)))
        changed.add(place[0])
    try:
        proved = verified(content)
    except ck.CertificateError:
        return
    assert changed & {"channel", "costs"} or holds(proved, problems()[name][2])


def by_the_steps(steps, x):
    """A formula of a file at one input, in mpmath, by the format's definition."""
    known = {
        "add": mp.fadd, "sub": mp.fsub, "mul": mp.fmul, "div": mp.fdiv, "pow": mp.power,
        "neg": mp.fneg, "abs": abs, "max": max, "xlogy": lambda a, b: a and a * mp.log(b),
        "exprel": lambda a: mp.expm1(a) / a if a else mp.one,
        "log_i0": lambda a: mp.log(mp.besseli(0, a)),
        "gammaincc": lambda a, z: mp.gammainc(a, z, regularized=True),
        "if<": lambda a, b, yes, no: yes if a < b else no,
        "if<=": lambda a, b, yes, no: yes if a <= b else no,
        "if==": lambda a, b, yes, no: yes if a == b else no,
    }  # fmt: skip
    values = []
    for op, *rest in steps:
        if op in ("x", "const"):
            values.append(mp.mpf(rest[0] if rest else x))
        else:
            values.append((known.get(op) or getattr(mp, op))(*(values[i] for i in rest)))
    return values[-1]


@settings(max_examples=120)
@given(st.data())
def test_false_bounds_on_a_random_formula_are_refused(verified, data):
    # Any formula g gives the row (1 - p, p) with p = 1/2 + sin(g) / 4.
    steps = [["x"], ["const", data.draw(st.sampled_from([0.25, 1, 3, 7]))], ["const", 0.5]]
    for _ in range(data.draw(st.integers(1, 4))):
        op = data.draw(st.sampled_from(sorted(OPERATIONS)))
        operands = [data.draw(st.integers(0, len(steps) - 1)) for _ in range(OPERATIONS[op].arity)]
        operands[data.draw(st.integers(0, OPERATIONS[op].arity - 1))] = (
            len(steps) - 1 if len(steps) > 3 else 0
        )
        steps.append([op, *operands])
    n = len(steps)
    steps += [["sin", n - 1], ["const", 0.25], ["mul", n, n + 1], ["add", 2, n + 2]]
    try:
        chances = [float(by_the_steps(steps, x)) for x in np.linspace(0.125, 1, 29)]
    except (ArithmeticError, TypeError, ValueError):
        return
    if not np.isfinite(chances).all():
        return
    # The capacity on a grid is too low an upper bound, and one input proves no lower one.
    rows = np.array([[1 - p, p] for p in chances])
    content, least = load("row"), oracle(rows, 200)[0]
    content["channel"] |= {"inputs": {"interval": [0.125, 1]}}
    content["channel"]["formula"] = {"steps": [*steps, ["sub", 2, n + 2]], "values": [n + 4, n + 3]}
    middle = (min(chances) + max(chances)) / 2
    content["witness"] |= {"points": [1], "weights": [1], "output_weights": [1 - middle, middle]}
    content |= {"lower": "0", "upper": f"{least - 1e-6:.6f}", "decimal_places": 6}
    with pytest.raises(ck.CertificateError):
        verified(content)
    with pytest.raises(ck.CertificateError):
        verified(content | {"lower": "0.000001", "upper": "1"})
