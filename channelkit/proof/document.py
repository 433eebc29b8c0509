"""Writing the certificate file. ``docs/certificate-format.rst`` specifies it."""

import contextlib
import json
from fractions import Fraction
from typing import Any

import attrs

from channelkit.channels.awgn import QuantizedAWGN
from channelkit.channels.base import MAX_ENTRIES, Channel
from channelkit.channels.binomial import BinomialChannel
from channelkit.channels.matrix import MatrixDMC, entries_of
from channelkit.channels.poisson import PoissonChannel
from channelkit.constraints import AverageCost, cost_name
from channelkit.errors import CertificateError
from channelkit.formula.exact import MAX_NUMBER_LENGTH, exact_text, shorten
from channelkit.proof.costs import matrix_costs

FORMAT = "channelkit-certificate"
VERSION = 1
MAX_BYTES = 2**29

FAMILIES: dict[str, Any] = {
    "poisson": PoissonChannel,
    "awgn": QuantizedAWGN,
    "binomial": BinomialChannel,
}


def number(value: Any) -> Any:
    """A float or a small int as a JSON number, and any other number as exact text."""
    if value is None or isinstance(value, float):
        return value
    if isinstance(value, tuple):
        return [number(entry) for entry in value]
    return int(value) if value == int(value) and abs(value) < 2**53 else _text(value)


def _text(value: Any) -> str:
    with contextlib.suppress(ValueError):  # Python refuses to print an integer of absurd length.
        if len(text := exact_text(value)) <= MAX_NUMBER_LENGTH:
            return text
    raise CertificateError(f"A number passes the file's limit of {MAX_NUMBER_LENGTH} characters.")


def number_text(value: Any) -> str:
    """A number for a sentence. A float that is not its own decimal is marked as one."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(number_text, value))}]"
    if isinstance(value, float):
        return repr(value) if Fraction(repr(value)) == value else f"float64({value!r})"
    return "None" if value is None else exact_text(value)


def family_name(channel: Channel) -> str | None:
    return next((name for name, family in FAMILIES.items() if type(channel) is family), None)


def describe(channel: Channel) -> str:
    """A channel in words, for people. Nothing is ever rebuilt from it."""
    if family_name(channel):
        fields = attrs.asdict(channel, recurse=False)  # type: ignore[arg-type]
        listed = ", ".join(f"{name}={number_text(value)}" for name, value in fields.items())
        return f"{type(channel).__name__}({listed})"
    plain = type(channel).__repr__ is object.__repr__
    return type(channel).__name__ if plain else shorten(repr(channel), 200)


def channel_entry(channel: Channel) -> dict[str, Any]:
    if name := family_name(channel):
        fields = attrs.asdict(channel, recurse=False)  # type: ignore[arg-type]
        return {"kind": name} | {key: number(value) for key, value in fields.items()}
    if not isinstance(channel, MatrixDMC):
        return {"kind": "custom", "description": describe(channel)}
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


def cost_entry(channel: Channel, constraint: AverageCost) -> dict[str, Any]:
    entry = {"kind": cost_name(constraint) or "custom", "budget": number(constraint.budget)}
    if isinstance(channel, MatrixDMC):
        values = matrix_costs(channel, [constraint]).values[0]
    elif callable(constraint.cost):
        return entry
    else:
        values = constraint.cost
    return entry | {"kind": "vector", "values": number(tuple(values.tolist()))}


def dumps(certificate: Any) -> str:
    """The text of a certificate's file."""
    channel, witness = certificate.channel, certificate.witness
    as_point = int if isinstance(channel, MatrixDMC) else _text
    text = _layout(
        {
            "format": FORMAT,
            "version": VERSION,
            "lower": certificate.lower_decimal,
            "upper": certificate.upper_decimal,
            "unit": certificate.unit,
            "decimal_places": len(certificate.upper_decimal.partition(".")[2]),
            "channel": channel_entry(channel),
            "costs": [cost_entry(channel, constraint) for constraint in certificate.constraints],
            "witness": {
                "points": [as_point(x) for x in witness.points],
                "weights": [_text(weight) for weight in witness.weights],
                "output_weights": [_text(weight) for weight in witness.output_weights],
                "multipliers": [_text(mu) for mu in witness.multipliers],
            },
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
    if isinstance(value, list) and value and key not in ("", "values", "thresholds"):
        return "[\n" + ",\n".join(inner + _layout(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
