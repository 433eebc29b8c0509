"""The entry ``distribution``: one of ours, with a formula for each parameter."""

from channelkit import distributions
from channelkit.distributions.parametric import Parametric
from channelkit.distributions.real import RealDistribution
from channelkit.errors import CertificateError
from channelkit.formula.formula import roots_of
from channelkit.proof.file.fields import as_inputs, as_numbers, json_of
from channelkit.proof.file.formulas import read_formula, write_formula
from channelkit.proof.file.schema import Entry
from channelkit.statement.known import KnownLaw, known_law


def read(entry: Entry, M: int) -> KnownLaw:
    if entry["name"] not in distributions.__all__:
        raise CertificateError(f"A distribution is one of {', '.join(distributions.__all__)}.")
    parameters = read_formula(entry["formula"])
    blank = getattr(distributions, entry["name"]).blank(len(parameters))
    if entry["thresholds"] is not None:
        if not isinstance(blank, RealDistribution):
            raise CertificateError(f"{entry['name']} cannot have thresholds.")
        blank = blank.quantized(as_numbers(entry["thresholds"], "thresholds"))
    return known_law(Parametric.of(blank, parameters), as_inputs(entry["inputs"]), entry["name"])


def write(law: KnownLaw, M: int) -> Entry:
    return {
        "kind": "distribution",
        "name": law.parametric.blank.name,
        "thresholds": json_of(law.parametric.thresholds),
        "inputs": json_of(law.inputs),
        "formula": write_formula(roots_of(law.parametric.formula)),
    }
