"""Laws and costs from the formulas in a certificate. Nothing in one is ever run."""

from fractions import Fraction
from typing import Any

import attrs

from channelkit.channels.base import MAX_OUTPUTS, Channel
from channelkit.channels.stated import StatedLog, StatedRow
from channelkit.common.deadline import spend
from channelkit.errors import CertificateError
from channelkit.formula.exact import exact
from channelkit.formula.formula import Formula
from channelkit.formula.graph import ARITY, Node, unflatten
from channelkit.proof.cost_functions import StatedCost
from channelkit.proof.fields import (
    INFINITIES,
    as_inputs,
    as_interval,
    as_list,
    as_number,
    as_numbers,
    as_object,
    as_text,
    as_whole,
    shown,
)
from channelkit.proof.format import MAX_DEPTH, MAX_STEPS, depth_of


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
    if value in INFINITIES:
        return float(value)
    if type(value) not in (int, float, str):
        raise CertificateError(f"A constant must be a number, not {shown(value)}.")
    return exact(value, "A constant")


def _one(nodes: list[Node]) -> list[Node]:
    if len(nodes) != 1:
        raise CertificateError(f"This formula must have one value, not {len(nodes):,}.")
    return nodes


def read_distribution(entry: dict[str, Any]) -> Channel:
    from channelkit import distributions
    from channelkit.channels.laws.parameters import RecordedLaw
    from channelkit.channels.parametric import ParametricChannel
    from channelkit.distributions.real import RealDistribution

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
    return ParametricChannel(RecordedLaw.of(family, nodes), as_inputs(entry["inputs"]))


def read_stated(entry: dict[str, Any], M: int) -> Channel:
    count = support = None
    if isinstance(entry["outputs"], dict):
        support = as_interval(entry["outputs"])
    elif entry["outputs"] is not None:
        count = as_whole(entry["outputs"], "outputs", 1, MAX_OUTPUTS)
    if is_log := entry["form"] == "log":
        formula = Formula(["log W(y|x)"], _one(_nodes(entry["formula"], ("x", "y"))))
    else:
        nodes = _nodes(entry["formula"], ("x",))
        if entry["form"] != "row" or support is not None or len(nodes) != (count or M):
            raise CertificateError(
                'The form must be "log", or "row" with one value for each output.'
            )
        formula = Formula([f"W({y}|x)" for y in range(len(nodes))], nodes)
    description = as_text(entry["description"], "The channel's description")
    inputs, tail = as_inputs(entry["inputs"]), Fraction(as_number(entry["tail"], "tail"))
    kind = StatedLog if is_log else StatedRow
    return kind(description, inputs, count, support, formula, M, tail)


def read_stated_cost(entry: Any) -> StatedCost:
    return StatedCost(Formula(["cost"], _one(_nodes(entry, ("x",)))))
