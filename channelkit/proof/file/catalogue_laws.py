"""The entry ``distribution``: a catalogue distribution, with a formula for each parameter.

The name, the thresholds and a mixture's components give the *blank*: the distribution with 0 for
each parameter. The values of the formula then take the place of those zeros, in order.
"""

from typing import cast

from channelkit import distributions
from channelkit.distributions.base import OutputDistribution
from channelkit.distributions.mixture import MAX_COMPONENTS, Mixture
from channelkit.distributions.parametric import Parametric
from channelkit.distributions.real import Quantized, RealDistribution
from channelkit.errors import CertificateError
from channelkit.formula.exact import Exact
from channelkit.formula.graph.printing import roots_of
from channelkit.proof.file.fields import (
    TooLarge,
    as_inputs,
    as_list,
    as_numbers,
    as_object,
    as_whole,
    json_of,
)
from channelkit.proof.file.formulas import read_formula, write_formula
from channelkit.proof.file.schema import COMPONENT, MAX_NESTED, Entry
from channelkit.statement.catalogue_laws import CatalogueLaw, catalogue_law


def read(entry: Entry, M: int) -> CatalogueLaw:
    parameters = read_formula(entry["formula"])
    blank = _blank(entry, len(parameters))
    return catalogue_law(
        Parametric.of(blank, parameters), as_inputs(entry["inputs"]), entry["name"]
    )


def _blank(entry: Entry, count: int, nested: int = 0) -> OutputDistribution:
    """The distribution of an entry or of a component, with 0 for each of ``count`` parameters."""
    if entry["name"] not in distributions.__all__:
        raise CertificateError(f"A distribution is one of {', '.join(distributions.__all__)}.")
    if (entry["name"] == "Mixture") != ("components" in entry):
        raise CertificateError("A Mixture has components, and no other distribution has.")
    if entry["name"] == "Mixture":
        blank: OutputDistribution = _mixture(entry["components"], count, nested)
    else:
        blank = getattr(distributions, entry["name"]).blank(count)
    if entry["thresholds"] is None:
        return blank
    if not isinstance(blank, RealDistribution):
        raise CertificateError(f"{entry['name']} cannot have thresholds.")
    return blank.quantized(as_numbers(entry["thresholds"], "thresholds"))


def _mixture(value: object, count: int, nested: int) -> Mixture:
    """A blank mixture. Its ``count`` parameters are the weights, and the components' own."""
    if nested >= MAX_NESTED:
        raise CertificateError(f"Mixtures are nested past the limit of {MAX_NESTED}.")
    listed = as_list(value, "components", MAX_COMPONENTS)
    entries = [as_object(entry, COMPONENT, "A component") for entry in listed]
    counts = [as_whole(entry["parameters"], "parameters", 1, count) for entry in entries]
    if len(counts) + sum(counts) != count:
        raise CertificateError("A Mixture has a weight for each component, and their parameters.")
    parts = [_blank(*pair, nested + 1) for pair in zip(entries, counts, strict=True)]
    return Mixture([0] * len(parts), parts)


def write(law: CatalogueLaw, M: int) -> Entry:
    return {
        "kind": "distribution",
        **_shape_of(law.parametric.blank),
        "inputs": json_of(law.inputs),
        "formula": write_formula(roots_of(law.parametric.formula)),
    }


def _shape_of(blank: OutputDistribution, nested: int = 0) -> Entry:
    """The keys that describe a distribution apart from its parameters."""
    entry: Entry = {"name": blank.name, "thresholds": None}
    if isinstance(blank, Quantized):
        entry["thresholds"], blank = json_of(cast(tuple[Exact, ...], blank.thresholds)), blank.noise
    if isinstance(blank, Mixture):
        if nested >= MAX_NESTED:
            raise TooLarge(f"Mixtures are nested past the file's limit of {MAX_NESTED}.")
        entry["components"] = [
            _shape_of(part, nested + 1) | {"parameters": len(part.parameters())}
            for part in blank.components
        ]
    return entry
