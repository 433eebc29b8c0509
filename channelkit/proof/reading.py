"""Reading the certificate file. It is data from a stranger: checked, limited, and never run."""

import json
import math
import os
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from channelkit.channels.base import MAX_ENTRIES, Channel
from channelkit.channels.matrix import MatrixDMC, proportional
from channelkit.constraints import NAMED_COSTS, AverageCost
from channelkit.errors import CertificateError
from channelkit.formula.exact import Exact, parameter, shorten
from channelkit.proof.document import FAMILIES, FORMAT, MAX_BYTES, VERSION
from channelkit.proof.prove import GUARD_PLACES, MAX_DIGITS
from channelkit.proof.units import NATS_PER_UNIT
from channelkit.proof.witness import Witness

_KEYS = {
    "format",
    "version",
    "lower",
    "upper",
    "unit",
    "decimal_places",
    "channel",
    "costs",
    "witness",
}


@attrs.frozen
class Stated:
    """What a file claims. ``None`` stands for a channel or a cost that the caller must supply."""

    lower: Fraction
    upper: Fraction
    unit: str
    places: int
    channel: Channel | None
    description: str
    costs: list[AverageCost | None]
    budgets: list[Exact]
    witness: Witness


def read(path: str | os.PathLike[str]) -> Stated:
    """Parse a certificate file, and raise an error at the first thing that is not as specified."""
    top = _json(path)
    if not isinstance(top, dict) or top.get("format") != FORMAT:
        raise CertificateError("This JSON is not a channelkit certificate.")
    version = _whole(top.get("version"), "version", 1, math.inf)
    if version > VERSION:
        raise CertificateError(
            f"The format version {version} is newer than {VERSION}, the last that this release"
            " reads; upgrade channelkit."
        )
    _fields(top, _KEYS, "The certificate")
    if not isinstance(top["unit"], str) or top["unit"] not in NATS_PER_UNIT:
        raise CertificateError('The unit must be "bits" or "nats".')
    places = _whole(top["decimal_places"], "decimal_places", 1, MAX_DIGITS + GUARD_PLACES)
    lower, upper = _bound(top, "lower"), _bound(top, "upper")
    parts = _fields(top["witness"], {field.name for field in attrs.fields(Witness)}, "The witness")
    witness = Witness(**{key: np.array(_numbers(parts[key], key), dtype=object) for key in parts})
    channel = _channel(top["channel"], len(witness.output_weights))
    costs = [_cost(entry) for entry in _list(top["costs"], "costs", 1000)]
    description = str(top["channel"].get("description", ""))
    budgets = [_number(entry["budget"], "A budget") for entry in top["costs"]]
    return Stated(lower, upper, top["unit"], places, channel, description, costs, budgets, witness)


def _json(path: str | os.PathLike[str]) -> Any:
    def refuse(name: str) -> Any:
        raise ValueError(f"it holds {name}, which is not a number")

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise ValueError("a key appears twice")
        return found

    try:
        with open(path, "rb") as file:
            too_long = os.fstat(file.fileno()).st_size > MAX_BYTES
            content = b"" if too_long else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CertificateError(f"Cannot read {os.fspath(path)}: {error.strerror}.") from error
    if too_long or len(content) > MAX_BYTES:
        raise CertificateError(f"The file passes the limit of {MAX_BYTES:,} bytes.")
    try:
        return json.loads(content, parse_constant=refuse, object_pairs_hook=unique)
    except RecursionError:
        raise CertificateError("The file is nested too deeply to be a certificate.") from None
    except ValueError as error:
        raise CertificateError(f"The file is cut off or is not valid JSON: {error}.") from None


def _shown(value: Any) -> str:
    return type(value).__name__ if isinstance(value, list | dict) else shorten(repr(value))


def _fields(value: Any, keys: set[str], name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise CertificateError(f"{name} must be a JSON object, not {_shown(value)}.")
    for key in sorted(keys ^ value.keys())[:1]:
        raise CertificateError(
            f"{name} {'lacks the' if key in keys else 'has an unknown'} key {_shown(key)}."
        )
    return value


def _list(value: Any, name: str, most: int = MAX_ENTRIES) -> list[Any]:
    if not isinstance(value, list):
        raise CertificateError(f"{name} must be a list, not {_shown(value)}.")
    if len(value) > most:
        raise CertificateError(f"{name} has {len(value):,} entries, and the limit is {most:,}.")
    return value


def _whole(value: Any, name: str, least: int, most: float) -> int:
    if type(value) is not int or value < least:
        raise CertificateError(
            f"{name} must be a whole number of at least {least}, not {_shown(value)}."
        )
    if value > most:
        raise CertificateError(f"{name} is {_shown(value)}, and the limit is {most:,}.")
    return value


def _number(value: Any, name: str) -> Exact:
    if type(value) not in (int, float, str):
        raise CertificateError(f"{name} must be a number, not {_shown(value)}.")
    return parameter(value, name)


def _numbers(value: Any, name: str) -> list[Exact]:
    return [_number(entry, f"An entry of {name}") for entry in _list(value, name)]


def _bound(top: dict[str, Any], key: str) -> Fraction:
    if not isinstance(top[key], str) or "/" in top[key]:
        raise CertificateError(f"{key} must be a decimal string, not {_shown(top[key])}.")
    return Fraction(parameter(top[key], f"The {key} bound"))


def _kind(entry: Any, known: list[str], name: str) -> str:
    kind = entry.get("kind") if isinstance(entry, dict) else None
    if kind not in known:
        raise CertificateError(f"The kind of {name} must be one of {', '.join(known)}.")
    return kind


def _channel(entry: Any, outputs: int) -> Channel | None:
    kind = _kind(entry, ["matrix", "sparse", *FAMILIES, "custom"], "the channel")
    if kind == "custom":
        if not isinstance(
            _fields(entry, {"kind", "description"}, "The channel")["description"], str
        ):
            raise CertificateError("The channel's description must be text.")
        return None
    if kind == "matrix":
        return _dense(_list(_fields(entry, {"kind", "rows"}, "The channel")["rows"], "rows"))
    if kind == "sparse":
        _fields(entry, {"kind", "outputs", "rows"}, "The channel")
        return _sparse(
            _list(entry["rows"], "rows"), _whole(entry["outputs"], "outputs", 1, outputs)
        )
    names = [field.name for field in attrs.fields(FAMILIES[kind])]
    _fields(entry, {"kind", *names}, "The channel")
    given: dict[str, Any] = {}
    for name in names:
        unbounded = kind == "awgn" and name == "peak" and entry[name] is None
        given[name] = (
            None
            if unbounded
            else (_numbers if name == "thresholds" else _number)(entry[name], name)
        )
    return FAMILIES[kind](**given)


def _dense(rows: list[Any]) -> MatrixDMC:
    kinds = {type(value) for row in rows for value in _list(row, "A row")}
    if not kinds <= {int, float, str}:
        raise CertificateError("Every entry of the matrix must be a number.")
    if str in kinds or any(abs(value) >= 2**53 for row in rows for value in row):
        rows = [
            [Fraction(_number(value, "An entry of the matrix")) for value in row] for row in rows
        ]
    return proportional(rows)


def _sparse(rows: list[Any], outputs: int) -> MatrixDMC:
    from scipy.sparse import csr_array

    columns, values, ends = [], [], [0]
    for row in rows:
        previous = -1
        for pair in _list(row, "A row"):
            if len(_list(pair, "A sparse entry")) != 2:
                raise CertificateError("A sparse entry must be a pair: a column and a value.")
            previous = _whole(pair[0], "The column of a sparse entry", previous + 1, outputs - 1)
            if not (type(pair[1]) is float or (type(pair[1]) is int and abs(pair[1]) <= 2**53)):
                raise CertificateError("The value of a sparse entry must be a float64.")
            columns.append(previous)
            values.append(float(pair[1]))
        ends.append(len(columns))
    table = csr_array(
        (np.array(values), np.array(columns, dtype=np.int64), ends), (len(rows), outputs)
    )
    return proportional(table)


def _cost(entry: Any) -> AverageCost | None:
    kind = _kind(entry, ["vector", *NAMED_COSTS, "custom"], "a cost")
    _fields(entry, {"kind", "budget", *(["values"] if kind == "vector" else [])}, "A cost")
    budget = _number(entry["budget"], "A budget")
    if kind == "vector":
        return AverageCost(np.array(_numbers(entry["values"], "values"), dtype=object), budget)
    return None if kind == "custom" else AverageCost(NAMED_COSTS[kind], budget)
