"""A formula that is no distribution is refused, and a statement that assumes one says so."""

import json
import math
from fractions import Fraction

import internals
import pytest
from forging import edited, verifier
from helpers import DATA, Geometric, law

import channelkit as ck
from channelkit import math as m
from channelkit.cli import main
from channelkit.common.deadline import Deadline
from channelkit.proof.covering.row_sums import UnsoundRow, unsettled_input


@pytest.fixture(scope="module")
def verified(tmp_path_factory):
    return verifier(tmp_path_factory.mktemp("certificates"))


@pytest.mark.parametrize("name", ["false_tail", "not_distribution"])
def test_forged_files_are_refused(name):
    with pytest.raises(ck.CertificateError, match=r"x = 0\.60"):
        ck.verify(DATA / "inputs" / f"{name}.json")


def forged(steps, values):
    """A file with the capacity 0, on two outputs. Steps 0 to 2 are x, 1/2 and x - 0.605."""
    content = json.loads((DATA / "inputs" / "not_distribution.json").read_text())
    start = [["x"], ["const", "0.5"], ["const", "0.605"]]
    content = edited(content, ("channel", "formula"), {"steps": start + steps, "values": values})
    return content | {"upper": "3"}


def dip(width, depth):
    """Both entries are 1/2, less a smooth dip at 0.605."""
    bell = [["sub", 0, 2], ["const", width], ["div", 3, 4], ["mul", 5, 5], ["neg", 6], ["exp", 7]]
    return forged([*bell, ["const", depth], ["mul", 8, 9], ["sub", 1, 10]], [11, 11])


@pytest.mark.parametrize(
    "content",
    [
        dip("1e-3", "0.5"),
        dip("1e-12", "0.5"),
        dip("1e-3", "2e-8"),
        dip("1e-3", "-2e-8"),
        forged([["const", 0], ["if==", 0, 2, 3, 1]], [4, 4]),  # At one input alone.
        # The row (-1/2, 3/2) sums to 1.
        forged([["neg", 1], ["const", 1], ["if==", 0, 2, 3, 1], ["sub", 4, 5]], [5, 6]),
    ],
)
def test_a_false_row_is_found_however_narrow_or_shallow(verified, content):
    with pytest.raises(ck.CertificateError, match=r"x = 0\.60"):
        verified(content)


def test_a_false_row_that_only_a_remainder_shows():
    # The dent is 0 at both ends, and so flat at 1/2 that no term of a short series has it.
    def row(x):
        return [(10 + x) / 20 - x * (1 - x) * (2 * x - 1) ** 16 / 10**5, (10 - x) / 20]

    with pytest.raises(UnsoundRow, match=r"sums to 0\.99"):
        unsettled_input(internals.rows(law(row), 2), [(0, 1)], Deadline())


def test_a_miss_within_the_tolerance_is_accepted(verified):
    assert "to within 2e-08" in verified(dip("1e-3", "5e-9")).premises[-1]


def test_what_could_not_be_checked_is_said(verified):
    # The row is (0, 0) only at the root of 1/2, which no fraction can hit.
    content = forged([["mul", 0, 0], ["const", 0], ["if==", 3, 1, 4, 1]], [5, 5])
    assert "Near x = 0.707107 it could not be checked" in str(verified(content))


def test_a_density_that_loses_mass_on_a_sliver(verified):
    content = json.loads((DATA / "v2-density.json").read_text())
    formula = content["channel"]["formula"]
    n, (log,) = len(formula["steps"]), formula["values"]
    formula["steps"] += [
        *(["x"], ["const", "5.3"], ["sub", n, n + 1], ["abs", n + 2], ["const", "1e-6"]),
        *(["const", "1e-3"], ["sub", log, n + 5], ["if<", n + 3, n + 4, n + 6, log]),
    ]
    formula["values"] = [n + 7]
    with pytest.raises(ck.CertificateError, match=r"x = 5\.[23].*integrates to 0\.999"):
        verified(content | {"lower": "0.5", "upper": "0.6", "decimal_places": 2})


def test_certify_refuses_what_no_sample_would_show():
    def row(x):
        kept = 1 - m.exp(-(((x - 0.605) * 1e7) ** 2)) / 100
        return [kept * (1 - x), kept * x]

    result = ck.capacity(law(row))
    with pytest.raises(ck.ChannelError, match=r"x = 0\.60.*sums to 0\.99"):
        ck.certify(result, 12)
    with pytest.raises(ck.ChannelError, match=r"x = 0\.60"):
        ck.certify_input(law(row), [0.5, 0.5], [0, 1])


def test_an_unbounded_input_is_checked_all_the_way_out():
    def row(x):
        return [m.exp(-x), (1 - m.exp(-x)) * (0.5 if 1e6 < x < 1e6 + 1 else 1)]

    with pytest.raises(ck.ChannelError, match=r"sums to 0\.5"):
        ck.certify_input(law(row, high=math.inf), [0.5, 0.5], [0, 1], ck.AverageCost.mean(1))
    sound = law(lambda x: [m.exp(-x), 1 - m.exp(-x)], high=math.inf)
    proved = ck.certify_input(sound, [0.5, 0.5], [0, 1], ck.AverageCost.mean(1))
    assert proved.premises[-1].startswith("It was checked")


def test_a_statement_with_premises_says_so_first(tmp_path, capsys):
    certificate = ck.certify(ck.capacity(Geometric(2)), 6)
    certificate.save(path := tmp_path / "geometric.json")
    assert main(["verify", str(path)]) == 0
    M = len(certificate.witness.output_weights)
    tail = Fraction(3, 4) ** M * 4
    for text in (str(certificate), capsys.readouterr().out):
        assert "Assuming the premises below" in text.splitlines()[0]
        assert f"The outputs are 0, 1, 2, ...; the cut M = {M} " in text
        assert f"tail beyond the cut is taken to be {float(tail):.3g}" in text


@pytest.mark.parametrize("name", ["v1-matrix", "v1-poisson", "v2-distribution", "v2-gaussian"])
def test_a_statement_without_premises_has_none(name):
    certificate = ck.verify(DATA / f"{name}.json")
    assert certificate.premises == ()
    assert str(certificate).startswith("The capacity of")
