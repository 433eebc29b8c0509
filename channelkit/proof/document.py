"""Writing the certificate file. ``docs/certificate-format.rst`` specifies it."""

import contextlib
import json
import warnings
from collections.abc import Sequence
from typing import Any

import attrs

from channelkit.channels.alphabets import FiniteSet, Interval
from channelkit.channels.base import MAX_ENTRIES, Channel, is_ours
from channelkit.channels.composition import Cascade
from channelkit.channels.families.declaration import all_families, arguments_of
from channelkit.channels.laws.base import Law
from channelkit.channels.laws.choice import law_of
from channelkit.channels.laws.declared import recorded_law
from channelkit.channels.laws.density import Density
from channelkit.channels.matrix import MatrixDMC, entries_of
from channelkit.channels.parametric import DistributionChannel, ParametricChannel, is_unchanged
from channelkit.channels.stated import StatedChannel
from channelkit.constraints import cost_name
from channelkit.errors import CertificateError
from channelkit.formula.exact import (
    MAX_NUMBER_LENGTH,
    exact_text,
    is_infinite,
    number_text,
    shorten,
)
from channelkit.formula.formula import roots_of
from channelkit.formula.graph import Node, flatten
from channelkit.proof.format import (
    FORMAT,
    MAX_BYTES,
    MAX_DEPTH,
    MAX_STEPS,
    Entry,
    depth_of,
    version_of,
)
from channelkit.proof.kinds import problem_of
from channelkit.proof.law import LawProblem
from channelkit.proof.matrix import IndexedProblem
from channelkit.proof.problem import Problem
from channelkit.proof.witness import Witness


class TooLarge(CertificateError):
    """A number or a formula passes a limit of the file."""


def number(value: Any) -> Any:
    """A float or a small int as a JSON number, and any other number as exact text."""
    if is_infinite(value):
        return repr(value)
    if value is None or isinstance(value, float):
        return value
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, Interval):
        return {"interval": number((value.lower, value.upper))}
    if isinstance(value, FiniteSet):
        return {"points": number(tuple(value.points))}
    if isinstance(value, tuple):
        return [number(entry) for entry in value]
    return int(value) if value == int(value) and abs(value) < 2**53 else _text(value)


def _text(value: Any) -> str:
    with contextlib.suppress(ValueError):  # Python refuses to print an integer of absurd length.
        if len(text := exact_text(value)) <= MAX_NUMBER_LENGTH:
            return text
    raise TooLarge(f"A number passes the file's limit of {MAX_NUMBER_LENGTH} characters.")


def _family_name(channel: Channel) -> str | None:
    if not attrs.has(kind := type(channel)):
        return None
    return next((name for name, family in all_families().items() if kind in family.__mro__), None)


def describe(channel: Channel) -> str:
    """A channel in words, for people. Nothing is ever rebuilt from it."""
    if isinstance(channel, MatrixDMC):
        return "a {} x {} matrix".format(*channel.shape)
    if isinstance(channel, StatedChannel):
        return f"the formula called {channel.description[:200]!r} on {_shown(channel.inputs)}"
    if type(channel) is Cascade:
        return f"{describe(channel.first)} followed by {describe(channel.second)}"
    if type(channel) is ParametricChannel:
        return f"{shorten(repr(channel.law), 200)} on {_shown(channel.inputs)}"
    if _family_name(channel):
        given = {k: v for k, v in arguments_of(channel).items() if (k, v) != ("sigma", None)}
        listed = ", ".join(f"{name}={_shown(value)}" for name, value in given.items())
        return f"{type(channel).__name__}({listed})"
    plain = type(channel).__repr__ is object.__repr__
    return type(channel).__name__ if plain else shorten(repr(channel), 200)


def _shown(value: Any) -> str:
    if isinstance(value, Interval):
        return number_text((value.lower, value.upper))
    if isinstance(value, FiniteSet):
        return "{" + ", ".join(map(number_text, value.points)) + "}"
    return number_text(value)


def _formula(roots: Sequence[Node]) -> Entry:
    steps, values = flatten(roots)
    if len(steps) > MAX_STEPS or depth_of(steps) > MAX_DEPTH:
        raise TooLarge(
            f"A formula passes the limit of {MAX_STEPS:,} steps, {MAX_DEPTH:,} in a row."
        )
    listed = [["const", number(step[1])] if step[0] == "const" else list(step) for step in steps]
    return {"steps": listed, "values": values}


def channel_entry(channel: Channel, M: int, law: Law | None = None) -> Entry:
    """A channel as data. A user's formula is written for the cut ``M``."""
    if name := _family_name(channel):
        return {"kind": name} | {key: number(v) for key, v in arguments_of(channel).items()}
    if isinstance(channel, MatrixDMC):
        return _matrix_entry(channel)
    if type(channel) is Cascade:
        first = channel_entry(channel.first, channel.second.shape[0])
        return {"kind": "cascade", "first": first, "second": _matrix_entry(channel.second)}
    if (
        isinstance(channel, DistributionChannel)
        and is_unchanged(channel)
        and is_ours(channel, "R_k")
    ):
        recorded = recorded_law(channel)
        return {
            "kind": "distribution",
            "name": recorded.family.family()[0].__name__,
            "thresholds": number(getattr(recorded.family, "thresholds", None)),
            "inputs": number(channel.inputs),
            "formula": _formula(roots_of(recorded.formula)),
        }
    law = law or law_of(channel)
    if not (definitions := law.definitions(M)):
        return {"kind": "custom", "description": describe(channel)}
    return {
        "kind": "formula",
        "description": channel.description
        if isinstance(channel, StatedChannel)
        else describe(channel),
        "inputs": number(law.inputs),
        "outputs": number(law.support if isinstance(law, Density) else law.n_outputs),
        "form": "log" if list(definitions) == ["log W(y|x)"] else "row",
        "formula": _formula(list(definitions.values())),
        "tail": number(0 if law.n_outputs else law.tail(M)),
    }


def _matrix_entry(channel: MatrixDMC) -> Entry:
    (n, m), sparse = channel.shape, entries_of(channel).rows.sparse
    if (entries_of(channel).rows.data.nnz if sparse else n * m) > MAX_ENTRIES:
        raise CertificateError(f"A certificate file holds at most {MAX_ENTRIES:,} matrix entries.")
    rows = []
    for columns, values in map(entries_of(channel).row, range(n)):
        entries = dict(zip(columns, map(number, values), strict=True))
        rows.append(
            [list(pair) for pair in entries.items()]
            if sparse
            else [entries.get(j, 0) for j in range(m)]
        )
    return (
        {"kind": "sparse", "outputs": m, "rows": rows}
        if sparse
        else {"kind": "matrix", "rows": rows}
    )


def cost_entry(problem: Problem, k: int) -> Entry:
    constraint = problem.constraints[k]
    entry: Entry = {"kind": cost_name(constraint), "budget": number(constraint.budget)}
    if (vector := problem.cost_vector(k)) is not None:
        return entry | {"kind": "vector", "values": number(tuple(vector.tolist()))}
    if entry["kind"] is None and isinstance(problem, LawProblem) and k in problem.costs.nodes:
        return entry | {"kind": "formula", "formula": _formula([problem.costs.nodes[k]])}
    return entry | {"kind": entry["kind"] or "custom"}


def channel_of(problem: Problem, witness: Witness) -> Entry:
    if isinstance(problem, LawProblem):
        return channel_entry(problem.channel, problem.cut(witness), problem.law)
    return channel_entry(problem.channel, 0)


def _witness_entry(witness: Witness, indexed: bool) -> Entry:
    entry: Entry = {
        "points": [int(x) if indexed else _text(x) for x in witness.points],
        "weights": [_text(weight) for weight in witness.weights],
        "output_weights": [_text(weight) for weight in witness.output_weights],
        "multipliers": [_text(mu) for mu in witness.multipliers],
    }
    if (mixture := witness.mixture) is not None:
        entry["mixture"] = {
            "points": [_text(x) for x in mixture.points],
            "cut": mixture.cut,
            "floor": _text(mixture.floor),
            "window": number(mixture.window),
        }
    return entry


def dumps(certificate: Any) -> str:
    """The text of a certificate's file."""
    problem, witness = problem_of(certificate.channel, certificate.constraints), certificate.witness
    try:
        channel = channel_of(problem, witness)
        costs = [cost_entry(problem, k) for k in range(len(problem.constraints))]
    except TooLarge as limit:
        if not isinstance(problem, LawProblem) or witness.mixture is not None:
            raise
        warnings.warn(
            f"{limit} The file names the channel, and verify needs the object.", stacklevel=3
        )
        channel = {"kind": "custom", "description": describe(problem.channel)}
        costs = [{"kind": "custom", "budget": number(c.budget)} for c in problem.constraints]
    text = _layout(
        {
            "format": FORMAT,
            "version": version_of(channel, costs),
            "lower": certificate.lower_decimal,
            "upper": certificate.upper_decimal,
            "unit": certificate.unit,
            "decimal_places": len(certificate.upper_decimal.partition(".")[2]),
            "channel": channel,
            "costs": costs,
            "witness": _witness_entry(witness, isinstance(problem, IndexedProblem)),
        }
    )
    if len(text) >= MAX_BYTES:
        raise CertificateError(f"The certificate passes the file's limit of {MAX_BYTES:,} bytes.")
    return text + "\n"


def _layout(value: Any, indent: str = "", key: str = "") -> str:
    """JSON with one entry a line, except that a row of a matrix stays on one."""
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(k)}: {_layout(v, inner, k)}" for k, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and key not in ("", "values", "thresholds", "interval"):
        return "[\n" + ",\n".join(inner + _layout(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
