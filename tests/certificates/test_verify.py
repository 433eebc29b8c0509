"""Certificate files: the released ones, and damaged or forged ones."""

import json
import os
from fractions import Fraction

import pytest
from forging import edited, places, verifier
from helpers import DATA, Geometric
from hypothesis import given, settings
from hypothesis import strategies as st

import channelkit as ck
from channelkit.formula.exact import exact_text

# These files are of format version 1. Every later release must verify them as they are.
KNOWN = {
    "v1-matrix.json": "0.08476010807542453874376729162144529250363",
    "v1-sparse.json": "1",
    "v1-poisson.json": "0.8178045671215202780191181263723730073165",
    "v1-awgn.json": "0.4536980415745967141906362489277676279716",
    "v1-binomial.json": "1.087462841250339408254066010810404354011",
}


def load(name):
    return json.loads((DATA / name).read_text())


@pytest.fixture(scope="module")
def verified(tmp_path_factory):
    return verifier(tmp_path_factory.mktemp("certificates"))


@pytest.mark.parametrize("name", KNOWN)
def test_version_1_files_verify(name):
    proved = ck.verify(DATA / name)
    assert Fraction(proved.lower_decimal) <= Fraction(KNOWN[name]) <= Fraction(proved.upper_decimal)
    assert (proved.lower_decimal, proved.upper_decimal) == (
        load(name)["lower"],
        load(name)["upper"],
    )


def test_a_users_class_and_cost_must_be_passed():
    path, cost = DATA / "v1-custom.json", ck.AverageCost(lambda x: x * x, 25)
    assert Fraction(ck.verify(path, Geometric(5), [cost]).lower_decimal) > Fraction("0.2824241097")
    with pytest.raises(ck.CertificateError, match="channel="):
        ck.verify(path)
    with pytest.raises(ck.CertificateError, match="constraints="):
        ck.verify(path, Geometric(5))
    with pytest.raises(ck.CertificateError, match="not proved"):
        ck.verify(path, Geometric(5.001), [cost])
    with pytest.raises(ck.CertificateError, match="budgets"):
        ck.verify(path, Geometric(5), [ck.AverageCost(cost.cost, 26)])
    with pytest.raises(ck.CertificateError, match="not the one"):
        ck.verify(DATA / "v1-binomial.json", ck.BinomialChannel(3))


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize(("bound", "inward"), [("lower", 1), ("upper", -1)])
def test_a_moved_bound(verified, name, bound, inward):
    document = load(name)
    stated = Fraction(document[bound])
    with pytest.raises(ck.CertificateError, match=f"{bound} bound"):
        verified(document | {bound: exact_text(stated + inward * Fraction(1, 10**300))})
    weaker = stated - inward * Fraction(1, 1000)
    proved = verified(document | {bound: exact_text(weaker)})
    assert Fraction(getattr(proved, f"{bound}_decimal")) == weaker


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("v1-matrix.json", ("channel", "rows", 0, 0), "0.7499999999", "not proved"),
        ("v1-matrix.json", ("channel", "rows", 0, 0), -1, "negative"),
        ("v1-matrix.json", ("channel", "rows", 0), [1], "ragged"),
        ("v1-matrix.json", ("costs", 0, "budget"), "0.12", "infeasible"),
        ("v1-matrix.json", ("costs",), [], "multiplier"),
        ("v1-matrix.json", ("witness", "weights", 0), "-0.875", "negative"),
        ("v1-matrix.json", ("witness", "output_weights", 0), "0", "zero"),
        ("v1-matrix.json", ("witness", "multipliers", 0), "-1", "negative"),
        ("v1-matrix.json", ("witness", "points", 0), -2, "row indices"),
        ("v1-matrix.json", ("witness", "weights", 0), "NaN", "not a finite"),
        ("v1-matrix.json", ("lower",), float("nan"), "NaN"),
        ("v1-matrix.json", ("lower",), 0.08, "decimal string"),
        ("v1-matrix.json", ("upper",), "1e2999", "too large"),
        ("v1-matrix.json", ("unit",), "nats", "not proved"),
        ("v1-matrix.json", ("version",), 4, "newer"),
        ("v1-matrix.json", ("decimal_places",), 10**9, "limit"),
        ("v1-matrix.json", ("upper",), "1e1000000000", "limit"),
        ("v1-matrix.json", ("upper",), "0." + "9" * 10**6, "limit"),
        ("v1-matrix.json", ("M",), 10**12, "unknown key"),
        ("v1-matrix.json", ("channel", "kind"), "os.system", "kind"),
        ("v1-sparse.json", ("channel", "outputs"), 10**12, "limit"),
        ("v1-poisson.json", ("channel", "peak"), "10.000001", "upper bound"),
        ("v1-poisson.json", ("channel", "peak"), 9, "outside"),
        ("v1-poisson.json", ("channel", "peak"), 1e12, "upper bound"),
        ("v1-poisson.json", ("channel", "dark_current"), "1.000001", "lower bound"),
        ("v1-poisson.json", ("witness", "output_weights"), ["1"] * 200_000, "limits"),
        ("v1-binomial.json", ("channel", "n"), 10**12, "limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_edited_files(verified, name, place, value, message):
    with pytest.raises(ck.CertificateError, match=message):
        verified(edited(load(name), place, value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "JSON"),
        ("hello", "JSON"),
        ('{"format": "chann', "cut off"),
        ("[]", "not a channelkit"),
        ("[" * 10**6, "nested"),
        ('{"a": 1, "a": 2}', "twice"),
    ],
    ids=lambda value: value[:12],
)
def test_files_that_are_no_certificates(verified, text, message):
    with pytest.raises(ck.CertificateError, match=message):
        verified(text)


@settings(max_examples=250)
@given(st.sampled_from(sorted(KNOWN)), st.booleans(), st.data())
def test_no_mutation_proves_a_false_interval(verified, name, false_bounds, data):
    document, truth = load(name), Fraction(KNOWN[name])
    if false_bounds:  # Only the witness is left to make up for them.
        shift = data.draw(st.sampled_from([1, -1])) * Fraction(
            1, 10 ** data.draw(st.integers(1, 11))
        )
        document |= {key: exact_text(Fraction(document[key]) + shift) for key in ("lower", "upper")}
    for _ in range(data.draw(st.integers(1, 3))):
        free = [p for p in places(document) if p[0] not in ("channel", "costs", "unit")]
        place = data.draw(st.sampled_from(free))
        junk = st.sampled_from(
            [None, True, [], {}, "", "0", "1", "-1", "1/3", "1e-300", "1e300", "inf", 0, 1, 3, 0.5]
        )
        document = edited(document, place, data.draw(junk | st.decimals(0, 2, places=6).map(str)))
    try:
        proved = verified(document)
    except ck.CertificateError:
        return
    assert Fraction(proved.lower_decimal) <= truth <= Fraction(proved.upper_decimal)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("disk full")

    (tmp_path / "c.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        ck.verify(DATA / "v1-matrix.json").save(tmp_path / "c.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
