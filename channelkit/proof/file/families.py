"""The JSON objects of the five families that a file may name, such as ``poisson``.

Such an object holds only the family's arguments. The functions here rebuild the distribution and
the inputs from them, as ``docs/reference/certificate-format.rst`` defines each family. Any other
family is stored as its distribution, by ``catalogue_laws.py``.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from channelkit.alphabets import FiniteSet, Inputs, Interval, is_complex, real_inputs
from channelkit.distributions.base import OutputDistribution
from channelkit.distributions.counts import Binomial, Poisson
from channelkit.distributions.parametric import Parametric
from channelkit.distributions.positive import Gamma
from channelkit.distributions.symmetric import Normal
from channelkit.errors import CertificateError
from channelkit.formula.exact import Exact, not_negative
from channelkit.formula.graph.expression import Expression, node_of
from channelkit.formula.graph.nodes import X
from channelkit.proof.file.fields import as_inputs, as_number, as_numbers, json_of
from channelkit.proof.file.schema import CHANNELS, Entry
from channelkit.statement.base import Argument, FamilyMember, StatedChannel
from channelkit.statement.catalogue_laws import CatalogueLaw, catalogue_law
from channelkit.statement.family_arguments import (
    bin_edges,
    decibels,
    noise_deviation,
    peak_or_inputs,
    positive,
    real_or_complex_inputs,
    trials,
)
from channelkit.statement.indexed import Constellation

_X = Expression(X)

_Law = tuple[OutputDistribution, Inputs]


def _poisson(peak: Exact | None, dark_current: Exact) -> _Law:
    return Poisson(_X + dark_current), Interval(0, math.inf if peak is None else peak)


def _binomial(n: int) -> _Law:
    return Binomial(n, _X), Interval(0, 1)


def _rayleigh(peak: Exact | None) -> _Law:
    return Gamma(mean=1 + _X**2, shape=1), Interval(0, math.inf if peak is None else peak)


def _awgn(
    thresholds: tuple[Exact, ...], sigma: Exact, peak: Exact | None, inputs: Inputs | None = None
) -> _Law:
    noise = Normal(_X, sigma).quantized(thresholds)
    return noise, real_inputs(peak_or_inputs(peak, inputs), "inputs")


def _gaussian(
    sigma: Exact | None,
    peak: Exact | None,
    inputs: Inputs | None = None,
    snr_db: Exact | None = None,
) -> _Law:
    inputs = peak_or_inputs(peak, inputs)
    return Normal(_X, Expression(noise_deviation(sigma, snr_db, inputs))), inputs


class _Family(NamedTuple):
    """How to rebuild one family.

    Attributes:
        class_name: The public class, by which messages and descriptions name the channel.
        law: From the entry's arguments to the distribution of the output, and the inputs.
        may_be_null: The required keys whose value may be ``null``.
    """

    class_name: str
    law: Callable[..., _Law]
    may_be_null: tuple[str, ...] = ()


# Mind the names: "awgn" is the quantized channel, and "gaussian" the one with a real output.
_FAMILIES = {
    "poisson": _Family("PoissonChannel", _poisson, ("peak",)),
    "binomial": _Family("BinomialChannel", _binomial),
    "rayleigh": _Family("RayleighChannel", _rayleigh, ("peak",)),
    "awgn": _Family("QuantizedAWGN", _awgn, ("peak",)),
    "gaussian": _Family("AWGNChannel", _gaussian, ("sigma", "peak")),
}

# For each argument, the function that validates its value and returns it.
_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    "peak": not_negative,
    "dark_current": not_negative,
    "n": trials,
    "thresholds": bin_edges,
    "sigma": positive,
    "snr_db": decibels,
    "inputs": real_or_complex_inputs,
}


def read(entry: Entry, M: int) -> StatedChannel:
    """The channel of a family: a catalogue law, or a constellation if its inputs are complex.

    The reader and the writer of every kind of channel get the cut ``M``. A family needs none.
    """
    family, keys = _FAMILIES[entry["kind"]], CHANNELS[entry["kind"]]
    arguments: dict[str, Argument] = {}
    for name in (*keys.required[1:], *keys.optional):  # The first key is "kind".
        if entry.get(name) is not None:
            arguments[name] = _CHECKS[name](_value(entry[name], name), name)
        elif name in keys.required:
            if name not in family.may_be_null:
                raise CertificateError(f"{name} must not be null.")
            arguments[name] = None
    member = FamilyMember(entry["kind"], family.class_name, arguments)
    distribution, inputs = family.law(**arguments)
    parameters = [node_of(value) for _, _, value in distribution.parameters()]
    # Only ``gaussian`` allows complex inputs, and the second parameter of its Normal is sigma.
    if is_complex(inputs):
        assert isinstance(inputs, FiniteSet)
        return Constellation(points=inputs.points, sigma=parameters[1], member=member)
    return catalogue_law(Parametric.of(distribution, parameters), inputs, family.class_name, member)


def write(channel: CatalogueLaw | Constellation, M: int) -> Entry:
    assert channel.member is not None
    arguments = channel.member.arguments
    return {"kind": channel.entry_kind} | {name: json_of(arguments[name]) for name in arguments}


def _value(value: object, name: str) -> object:
    """An argument from its JSON: a set of inputs, a list of numbers, or one number."""
    if isinstance(value, dict):
        return as_inputs(value)
    return as_numbers(value, name) if isinstance(value, list) else as_number(value, name)
