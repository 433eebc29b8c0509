"""A cost and its entry in the file."""

from channelkit.proof.file.fields import as_number, as_numbers, as_one_of, json_of
from channelkit.proof.file.formulas import read_one_value, write_formula
from channelkit.proof.file.schema import COSTS, Entry
from channelkit.statement.costs import Cost, FunctionCost, TabulatedCost, named_cost
from channelkit.statement.indexed import exact_array


def read_cost(value: object) -> Cost:
    """A plain :class:`Cost`, which has nothing but its budget, if the file only names it."""
    entry = as_one_of(value, COSTS, "A cost")
    kind, budget = entry["kind"], as_number(entry["budget"], "A budget")
    if kind == "vector":
        return TabulatedCost(budget, exact_array(as_numbers(entry["values"], "values")))
    if kind == "formula":
        return FunctionCost(budget, read_one_value(entry["formula"]))
    return Cost(budget) if kind == "custom" else named_cost(kind, budget)


def write_cost(cost: Cost, by_name: bool) -> Entry:
    """``by_name`` says whether a reader could work out a named cost from the channel's entry."""
    entry: Entry = {"kind": "custom", "budget": json_of(cost.budget)}
    if cost.name is not None and by_name:
        return entry | {"kind": cost.name}
    if isinstance(cost, TabulatedCost):
        return entry | {"kind": "vector", "values": json_of(tuple(cost.values.tolist()))}
    if isinstance(cost, FunctionCost) and cost.formula is not None:
        return entry | {"kind": "formula", "formula": write_formula([cost.formula])}
    return entry
