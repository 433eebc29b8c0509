"""The published tables quote their certificates, and those prove what they state."""

import csv
import importlib
import math
from fractions import Fraction

import mpmath
import pytest
from helpers import POISSON_BITS, REFERENCE, ROOT

import channelkit as ck

TABLES = ROOT / "examples" / "tables"
FILES = sorted(path.stem for path in (TABLES / "certificates").glob("*.json"))
QUICK = ["gaussian-1", "poisson-3dB", "binomial-20", "poisson-3.3679", "poisson-18.1367-zone-2"]


def table(name):
    _, *rows = csv.reader((TABLES / f"{name}.csv").read_text().splitlines())
    return rows


@pytest.fixture
def make(monkeypatch):
    monkeypatch.syspath_prepend(TABLES)
    monkeypatch.setattr(ck, "certify", lambda *_: pytest.fail("A certificate is missing."))
    return importlib.import_module("make")


@pytest.mark.parametrize("name", QUICK)
def test_a_few_certificates_verify(name):
    assert ck.verify(TABLES / "certificates" / f"{name}.json").digits >= 16


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_every_certificate_verifies(name):
    published = 9 if name == "poisson-mean-10" else 16  # That row of the table has nine digits.
    assert ck.verify(TABLES / "certificates" / f"{name}.json").digits >= published


def test_the_tables_quote_the_files(make, monkeypatch):
    peaks = iter(mpmath.mp.clone().mpf(row[-1], dps=30) for row in table("brackets"))
    monkeypatch.setattr(make.transitions, "peak", lambda *_: next(peaks))  # It takes a minute.
    for written in make.TABLES:
        assert (TABLES / f"{written.__name__}.csv").read_text() == make.text_of(written)


def test_the_tables_agree_with_independent_values():
    poisson = [row[1] for row in table("poisson")]
    assert list(map(float, poisson)) == pytest.approx(
        [POISSON_BITS[db] for db in range(15)], abs=1e-9
    )
    assert poisson[10].startswith("1.05723479990984600864797832882904627300")
    reference = {entry["name"]: entry["bits"] for entry in REFERENCE["literature"]}
    for mean, value, _ in table("poisson_mean")[1:]:
        assert float(value) == pytest.approx(reference[f"poisson_mean_{mean}"], abs=3.1e-9)
    with mpmath.workdps(50):
        for row, value in zip(
            table("binomial"), (2, Fraction(17, 8), Fraction(19, 8)), strict=False
        ):
            exact = mpmath.log(mpmath.mpf(value.numerator) / value.denominator, 2)
            assert abs(mpmath.mpf(row[1]) - exact) <= 1e-30
    for peak, value, *_ in table("gaussian"):  # Shannon's lower bound and McKellips's upper one.
        ratio = 2 * int(peak) ** 2 / (math.pi * math.e)
        assert math.log2(1 + ratio) / 2 < float(value) < math.log2(1 + math.sqrt(ratio))
