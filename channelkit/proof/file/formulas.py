"""Reading and writing formulas, and the entries of costs, which may hold one.

A formula is a list of steps. Each step names an operation and the positions of the earlier steps
that are its operands, so a formula has no cycle. A ``const`` step holds its number instead. The
``values`` are the positions of the results.
``docs/reference/certificate-format.rst`` defines the operations.
"""

from collections.abc import Sequence
from typing import Any

from channelkit.common.deadline import spend
from channelkit.common.options import MAX_OUTPUTS
from channelkit.errors import CertificateError
from channelkit.formula.exact import Exact, exact
from channelkit.formula.graph.nodes import Node, Step, flatten, make_strictly, unflatten
from channelkit.formula.graph.operations import OPERATIONS
from channelkit.proof.file.fields import (
    INFINITIES,
    TooLarge,
    as_list,
    as_number,
    as_numbers,
    as_object,
    as_one_of,
    as_whole,
    json_of,
    shown,
)
from channelkit.proof.file.schema import COSTS, FORMULA, MAX_DEPTH, MAX_STEPS, Entry
from channelkit.statement.base import Cost, FunctionCost, TabulatedCost, named_cost
from channelkit.statement.indexed import exact_array


def write_formula(roots: Sequence[Node]) -> Entry:
    """The entry of a formula whose results are these nodes."""
    steps, values = flatten(roots)
    if len(steps) > MAX_STEPS or _depth(steps) > MAX_DEPTH:
        raise TooLarge(
            f"A formula passes the limit of {MAX_STEPS:,} steps, {MAX_DEPTH:,} in a row."
        )
    listed = [["const", json_of(step[1])] if step[0] == "const" else list(step) for step in steps]
    return {"steps": listed, "values": values}


def read_formula(value: object, variables: tuple[str, ...] = ("x",)) -> list[Node]:
    """The results of a formula that may use these variables. Every step is checked."""
    entry, steps = as_object(value, FORMULA, "A formula"), list[Step]()
    arities = (
        {op: OPERATIONS[op].arity for op in OPERATIONS} | dict.fromkeys(variables, 0) | {"const": 1}
    )
    for step in as_list(entry["steps"], "The steps of a formula", MAX_STEPS):
        spend(20)
        op, *operands = as_list(step, "A step") or [None]
        if not isinstance(op, str) or arities.get(op) != len(operands):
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
    if not values or _depth(steps) > MAX_DEPTH:
        raise CertificateError(f"A formula needs a value, and its limit on depth is {MAX_DEPTH:,}.")
    # ``make_strictly`` does not simplify away an operand that may be undefined, so the formula has
    # a value only where the steps of the file have one.
    return unflatten(steps, values, make_strictly)


def read_one_value(value: object, variables: tuple[str, ...] = ("x",)) -> Node:
    """The result of a formula that must have exactly one."""
    if len(nodes := read_formula(value, variables)) != 1:
        raise CertificateError(f"This formula must have one value, not {len(nodes):,}.")
    return nodes[0]


def _constant(value: Any) -> Exact:
    if value in INFINITIES:
        return float(value)
    if type(value) not in (int, float, str):
        raise CertificateError(f"A constant must be a number, not {shown(value)}.")
    return exact(value, "A constant")


def _depth(steps: Sequence[Step]) -> int:
    """The length of the longest chain of steps."""
    depths: list[int] = []
    for op, *operands in steps:
        depths.append(1 + max((depths[i] for i in operands if op != "const"), default=0))
    return max(depths)


def read_cost(value: object) -> Cost:
    """The cost of an entry. A ``custom`` one gives a plain :class:`Cost`, with only a budget."""
    entry = as_one_of(value, COSTS, "A cost")
    kind, budget = entry["kind"], as_number(entry["budget"], "A budget")
    if kind == "vector":
        return TabulatedCost(budget, exact_array(as_numbers(entry["values"], "values")))
    if kind == "formula":
        return FunctionCost(budget, read_one_value(entry["formula"]))
    return Cost(budget) if kind == "custom" else named_cost(kind, budget)


def write_cost(cost: Cost, by_name: bool) -> Entry:
    """The entry of a cost. It is ``custom`` if the cost has no name, table or formula to write.

    Args:
        by_name: Whether a reader could work out a named cost, such as ``power``, from the channel's
            entry.
    """
    entry: Entry = {"kind": "custom", "budget": json_of(cost.budget)}
    if cost.name is not None and by_name:
        return entry | {"kind": cost.name}
    if isinstance(cost, TabulatedCost):
        return entry | {"kind": "vector", "values": json_of(tuple(cost.values.tolist()))}
    if isinstance(cost, FunctionCost) and cost.formula is not None:
        return entry | {"kind": "formula", "formula": write_formula([cost.formula])}
    return entry
