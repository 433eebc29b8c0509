"""Channels and costs from their entries in a certificate. Nothing in one is ever run."""

from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from channelkit import distributions
from channelkit.channels.alphabets import FiniteSet, Inputs, Interval
from channelkit.channels.base import MAX_OUTPUTS, Channel
from channelkit.channels.composition import Cascade
from channelkit.channels.families.declaration import all_families
from channelkit.channels.laws.parameters import RecordedLaw
from channelkit.channels.matrix import MatrixDMC, proportional
from channelkit.channels.parametric import ParametricChannel
from channelkit.channels.stated import StatedLog, StatedRow
from channelkit.common.deadline import spend
from channelkit.constraints import NAMED_COSTS, AverageCost
from channelkit.distributions.real import RealDistribution
from channelkit.errors import CertificateError
from channelkit.formula.exact import exact
from channelkit.formula.formula import Formula
from channelkit.formula.graph import ARITY, Node, unflatten
from channelkit.proof.cost_functions import StatedCost
from channelkit.proof.document import MAX_DEPTH, MAX_STEPS, depth_of
from channelkit.proof.fields import (
    as_list,
    as_number,
    as_numbers,
    as_object,
    as_whole,
    kind_of,
    shown,
)

_INFINITIES = ("inf", "-inf")
_MOST_NESTED = 8


def read_channel(entry: Any, M: int, nested: int = 0) -> Channel | None:
    """The channel, or ``None`` if the caller must supply it. ``M`` is where the witness cuts it."""
    own = ["matrix", "sparse", "distribution", "formula", "cascade", "custom"]
    kind = kind_of(entry, [*own, *all_families()], "the channel")

    def keys(*names: str) -> dict[str, Any]:
        return as_object(entry, {"kind", *names}, "The channel")

    if kind == "matrix":
        return _dense(as_list(keys("rows")["rows"], "rows"))
    if kind == "sparse":
        outputs = as_whole(keys("outputs", "rows")["outputs"], "outputs", 1, M)
        return _sparse(as_list(entry["rows"], "rows"), outputs)
    if kind == "distribution":
        return _distribution(keys("name", "thresholds", "inputs", "formula"))
    if kind == "formula":
        return _stated(keys("description", "inputs", "outputs", "form", "formula", "tail"), M)
    if kind == "cascade":
        return _cascade(keys("first", "second"), nested)
    if kind == "custom":
        _description(keys("description"))
        return None
    family: Any = all_families()[kind]
    fields = attrs.fields(family)
    names = [field.alias for field in fields if not field.kw_only or field.alias in entry]
    given = {name: value for name, value in keys(*names).items() if name != "kind"}
    return family(**{name: _argument(value, name) for name, value in given.items()})


def _description(entry: dict[str, Any]) -> str:
    if not isinstance(entry["description"], str):
        raise CertificateError("The channel's description must be text.")
    return entry["description"]


def _argument(value: Any, name: str) -> Any:
    if isinstance(value, dict):
        return read_inputs(value)
    if isinstance(value, list):
        return as_numbers(value, name)
    return None if value is None else as_number(value, name)


def read_interval(entry: Any) -> Interval:
    ends = as_list(as_object(entry, {"interval"}, "An interval")["interval"], "An interval")
    if len(ends) != 2:
        raise CertificateError("An interval must have two ends.")
    return Interval(
        *(float(end) if end in _INFINITIES else as_number(end, "An end") for end in ends)
    )


def read_inputs(entry: Any) -> Inputs:
    if not (isinstance(entry, dict) and "points" in entry):
        return read_interval(entry)
    points = as_list(as_object(entry, {"points"}, "The inputs")["points"], "points")
    return FiniteSet(
        [_complex(x) if isinstance(x, list) else as_number(x, "A point") for x in points]
    )


def _complex(pair: list[Any]) -> complex:
    parts = as_numbers(pair, "a complex point")
    if len(parts) != 2 or any(float(part) != part for part in parts):
        raise CertificateError("A complex point must be a pair of float64 numbers.")
    return complex(*map(float, parts))


def _nodes(entry: Any, variables: tuple[str, ...]) -> list[Node]:
    steps: list[list[Any]] = []
    as_object(entry, {"steps", "values"}, "A formula")
    for step in as_list(entry["steps"], "The steps of a formula", MAX_STEPS):
        spend(20)
        op, *operands = as_list(step, "A step") or [None]
        counts = ARITY | dict.fromkeys(variables, 0) | {"const": 1}
        if not isinstance(op, str) or counts.get(op) != len(operands):
            raise CertificateError(
                f"Step {len(steps)} is no operation with its operands: it starts with {shown(op)}."
            )
        if op == "const":
            steps.append([op, _constant(operands[0])])
        else:
            steps.append([op, *(as_whole(i, "An operand", 0, len(steps) - 1) for i in operands)])
    values = [
        as_whole(i, "A value", 0, len(steps) - 1)
        for i in as_list(entry["values"], "values", MAX_OUTPUTS)
    ]
    if not values or depth_of(steps) > MAX_DEPTH:
        raise CertificateError(f"A formula needs a value, and its limit on depth is {MAX_DEPTH:,}.")
    return unflatten(steps, values)


def _constant(value: Any) -> Any:
    if value in _INFINITIES:
        return float(value)
    if type(value) not in (int, float, str):
        raise CertificateError(f"A constant must be a number, not {shown(value)}.")
    return exact(value, "A constant")


def _one(nodes: list[Node]) -> list[Node]:
    if len(nodes) != 1:
        raise CertificateError(f"This formula must have one value, not {len(nodes):,}.")
    return nodes


def _distribution(entry: dict[str, Any]) -> ParametricChannel:
    if entry["name"] not in distributions.__all__:
        raise CertificateError(f"A distribution is one of {', '.join(distributions.__all__)}.")
    kind, nodes = getattr(distributions, entry["name"]), _nodes(entry["formula"], ("x",))
    if kind is not distributions.Categorical and len(nodes) != len(attrs.fields(kind)):
        raise CertificateError(f"{entry['name']} has {len(attrs.fields(kind))} parameters.")
    family = (
        kind([0] * len(nodes)) if kind is distributions.Categorical else kind(*[0] * len(nodes))
    )
    if entry["thresholds"] is not None:
        if not isinstance(family, RealDistribution):
            raise CertificateError(f"{entry['name']} cannot have thresholds.")
        family = family.quantized(as_numbers(entry["thresholds"], "thresholds"))
    return ParametricChannel(RecordedLaw.of(family, nodes), read_inputs(entry["inputs"]))


def _stated(entry: dict[str, Any], M: int) -> Channel:
    outputs, count = entry["outputs"], None
    if outputs is not None and not isinstance(outputs, dict):
        outputs, count = None, as_whole(outputs, "outputs", 1, MAX_OUTPUTS)
    outputs = None if outputs is None else read_interval(outputs)
    if entry["form"] == "log":
        kind, formula = (
            StatedLog,
            Formula(["log W(y|x)"], _one(_nodes(entry["formula"], ("x", "y")))),
        )
    else:
        nodes = _nodes(entry["formula"], ("x",))
        if entry["form"] != "row" or outputs is not None or len(nodes) != (count or M):
            raise CertificateError(
                'The form must be "log", or "row" with one value for each output.'
            )
        kind, formula = StatedRow, Formula([f"W({y}|x)" for y in range(len(nodes))], nodes)  # type: ignore[assignment]
    tail = Fraction(as_number(entry["tail"], "tail"))
    return kind(_description(entry), read_inputs(entry["inputs"]), count, outputs, formula, M, tail)


def _cascade(entry: dict[str, Any], nested: int) -> Cascade:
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
        return AverageCost(
            StatedCost(Formula(["cost"], _one(_nodes(entry["formula"], ("x",))))), budget
        )
    return None if kind == "custom" else AverageCost(NAMED_COSTS[kind], budget)
