"""Channels and costs from their entries in a certificate. Nothing in one is ever run.

Each kind imports its own code, so that a file makes ``verify`` trust no more than it needs.
"""

from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from channelkit.channels.base import MAX_OUTPUTS, Channel
from channelkit.channels.matrix import MatrixDMC, proportional
from channelkit.common.deadline import spend
from channelkit.constraints import NAMED_COSTS, AverageCost
from channelkit.errors import CertificateError
from channelkit.proof.fields import (
    as_inputs,
    as_list,
    as_number,
    as_numbers,
    as_object,
    as_text,
    as_whole,
    kind_of,
)

_KINDS = ["matrix", "sparse", "distribution", "formula", "cascade", "custom"]
_MOST_NESTED = 8


def read_channel(entry: Any, M: int, nested: int = 0) -> Channel | None:
    """The channel, or ``None`` if the caller must supply it. ``M`` is where the witness cuts it."""
    kind = entry.get("kind") if isinstance(entry, dict) else None

    def keys(*names: str) -> dict[str, Any]:
        return as_object(entry, {"kind", *names}, "The channel")

    if kind == "matrix":
        return _dense(as_list(keys("rows")["rows"], "rows"))
    if kind == "sparse":
        outputs = as_whole(keys("outputs", "rows")["outputs"], "outputs", 1, M)
        return _sparse(as_list(entry["rows"], "rows"), outputs)
    if kind == "distribution":
        from channelkit.proof.formulas import read_distribution

        return read_distribution(keys("name", "thresholds", "inputs", "formula"))
    if kind == "formula":
        from channelkit.proof.formulas import read_stated

        return read_stated(keys("description", "inputs", "outputs", "form", "formula", "tail"), M)
    if kind == "cascade":
        return _cascade(keys("first", "second"), nested)
    if kind == "custom":
        as_text(keys("description")["description"], "The channel's description")
        return None
    return _family(entry)


def _family(entry: Any) -> Channel:
    from channelkit.channels.families.declaration import all_families

    family: Any = all_families()[kind_of(entry, [*_KINDS, *all_families()], "the channel")]
    fields = attrs.fields(family)
    names = [field.alias for field in fields if not field.kw_only or field.alias in entry]
    as_object(entry, {"kind", *names}, "The channel")
    return family(**{name: _argument(entry[name], name) for name in names})


def _argument(value: Any, name: str) -> Any:
    if isinstance(value, dict):
        return as_inputs(value)
    if isinstance(value, list):
        return as_numbers(value, name)
    return None if value is None else as_number(value, name)


def _cascade(entry: dict[str, Any], nested: int) -> Channel:
    from channelkit.channels.composition import Cascade

    if nested >= _MOST_NESTED:
        raise CertificateError(f"Cascades are nested past the limit of {_MOST_NESTED}.")
    first, second = (
        read_channel(entry[key], MAX_OUTPUTS, nested + 1) for key in ("first", "second")
    )
    if first is None or isinstance(first, MatrixDMC) or not isinstance(second, MatrixDMC):
        raise CertificateError("A cascade is a law followed by a matrix.")
    return Cascade(first, second)


def _dense(rows: list[Any]) -> MatrixDMC:
    kinds = {type(value) for row in rows for value in as_list(row, "A row")}
    if not kinds <= {int, float, str}:
        raise CertificateError("Every entry of the matrix must be a number.")
    if str in kinds or any(abs(value) >= 2**53 for row in rows for value in row):
        rows = [
            [Fraction(as_number(value, "An entry of the matrix")) for value in row] for row in rows
        ]
    return proportional(rows)


def _sparse(rows: list[Any], outputs: int) -> MatrixDMC:
    from scipy.sparse import csr_array

    columns, values, ends = [], [], [0]
    for row in rows:
        spend(1 + len(row) if isinstance(row, list) else 1)
        previous = -1
        for pair in as_list(row, "A row"):
            if len(as_list(pair, "A sparse entry")) != 2:
                raise CertificateError("A sparse entry must be a pair: a column and a value.")
            previous = as_whole(pair[0], "The column of a sparse entry", previous + 1, outputs - 1)
            if not (type(pair[1]) is float or (type(pair[1]) is int and abs(pair[1]) <= 2**53)):
                raise CertificateError("The value of a sparse entry must be a float64.")
            columns.append(previous)
            values.append(float(pair[1]))
        ends.append(len(columns))
    table = csr_array(
        (np.array(values), np.array(columns, dtype=np.int64), ends), (len(rows), outputs)
    )
    return proportional(table)


def read_cost(entry: Any) -> AverageCost | None:
    """The constraint, or ``None`` if the caller must supply it."""
    kind = kind_of(entry, ["vector", *NAMED_COSTS, "formula", "custom"], "a cost")
    more = {"vector": ["values"], "formula": ["formula"]}.get(kind, [])
    budget = as_number(as_object(entry, {"kind", "budget", *more}, "A cost")["budget"], "A budget")
    if kind == "vector":
        return AverageCost(np.array(as_numbers(entry["values"], "values"), dtype=object), budget)
    if kind == "formula":
        from channelkit.proof.formulas import read_stated_cost

        return AverageCost(read_stated_cost(entry["formula"]), budget)
    return None if kind == "custom" else AverageCost(NAMED_COSTS[kind], budget)
