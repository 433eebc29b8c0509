"""From a user's constraints to the costs of a statement."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from channelkit.alphabets import FiniteSet
from channelkit.constraints import AverageCost, aligned, cost_name, values_at
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.exact import Exact, parameter
from channelkit.formula.function import FloatCode
from channelkit.formula.graph.cases import by_input
from channelkit.formula.graph.nodes import Node, X, constant
from channelkit.formula.graph.printing import Formula, roots_of
from channelkit.formula.table import Table
from channelkit.statement.base import (
    Cost,
    FunctionCost,
    StatedChannel,
    Statement,
    TabulatedCost,
    named_cost,
)
from channelkit.statement.indexed import Indexed, exact_array
from channelkit.statement.law import Law
from channelkit.tracing.agreement import compare, examine, record_faithfully
from channelkit.tracing.evaluation import evaluated
from channelkit.tracing.paths import NotRecordable, Recording, nodes_of
from channelkit.tracing.symbol import EXACT_LIFTS, Number, Symbol


@attrs.frozen
class FormulaCost:
    """The function of a cost that a file states as a formula."""

    formula: Formula

    def __call__(self, x: Number) -> Number:
        return evaluated(roots_of(self.formula), x)[0]


def with_costs(channel: StatedChannel, constraints: Sequence[AverageCost]) -> Statement:
    return Statement.of(channel, (_cost(channel, c, k) for k, c in enumerate(constraints)))


def _cost(channel: StatedChannel, constraint: AverageCost, k: int) -> Cost:
    if name := cost_name(constraint):
        return named_cost(name, constraint.budget)
    if isinstance(constraint.cost, FormulaCost):
        return FunctionCost(constraint.budget, roots_of(constraint.cost.formula)[0])
    if isinstance(channel, Indexed):
        return _by_label(channel.labels, constraint, k)
    assert isinstance(channel, Law)
    if channel.input_labels is not None:
        return _by_label(channel.input_labels, constraint, k)
    inputs = channel.inputs
    cost = constraint.cost
    if isinstance(inputs, FiniteSet):
        cost = aligned(constraint, inputs.points, are_points=True)
        if (values := values_at(cost, inputs.points)) is not None:
            return _at_points(inputs.points, values, constraint.budget, k)
    if not callable(cost):
        return TabulatedCost(constraint.budget, np.asarray(cost))
    return _recorded(cost, constraint, f"Cost {k}", channel.cells)


def _by_label(labels: Sequence[object], constraint: AverageCost, k: int) -> TabulatedCost:
    """A function is asked once for each label, and its answer is taken as exact."""
    cost = aligned(constraint, labels)
    if callable(cost):
        answers = ((x, _exact_answer(cost, x)) for x in labels)
        cost = exact_array([parameter(c, f"Cost {k} of the input {x!r}") for x, c in answers])
    return TabulatedCost(constraint.budget, np.asarray(cost))


def _exact_answer(cost: Callable[[Number], Number], label: object) -> Number:
    """The cost of one input, in which a lifted constant such as ``"0.1"`` is not rounded."""
    if isinstance(label, float | complex | np.inexact):  # Beside a float, lift gives a float.
        return cost(label)
    token = EXACT_LIFTS.set(True)
    try:
        return cost(label)
    except (TypeError, AttributeError, ValueError):
        pass  # NumPy's exp and the like take no fraction, and would give a float in any case.
    finally:
        EXACT_LIFTS.reset(token)
    return cost(label)


def _at_points(points: Sequence[Exact], values: Sequence[object], budget: Exact, k: int) -> Cost:
    """A table, or else a formula: a file has no table for inputs that repeat a point."""
    pairs = zip(points, values, strict=True)
    costs = {x: parameter(value, f"Cost {k} of the input {x}") for x, value in pairs}
    if len(costs) == len(points):
        return TabulatedCost(budget, exact_array(list(costs.values())))
    return FunctionCost(budget, by_input({x: constant(cost) for x, cost in costs.items()}))


def _recorded(
    cost: Callable[[Number], Number], constraint: AverageCost, name: str, inputs: Region
) -> FunctionCost:
    lipschitz = constraint.lipschitz

    def on_symbol(numpy: bool) -> list[Node]:
        return nodes_of([cost(Symbol(X, numpy))])

    def check(recording: Recording) -> None:
        def compare_at(places: Sequence[Exact]) -> None:
            compare(name, lambda x: [cost(x)], table, inputs, places, lambda: lipschitz is not None)

        table = Table.of_entries(recording.values, take_apart=False)
        examine(name, recording, inputs, compare_at)

    def on_float(x: float) -> list[float]:
        try:
            with np.errstate(all="ignore"):
                value = float(cost(x))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise ChannelError(f"{name} fails at x = {x}: {error}.") from error
        if not abs(value) < 1e300:
            raise ChannelError(f"{name} is {value} at x = {x}; a cost must be finite.")
        return [value]

    code = FloatCode(on_float, lambda: lipschitz, "pass lipschitz= to its AverageCost")
    try:
        (formula,) = record_faithfully(on_symbol, inputs, check)
    except NotRecordable as refusal:
        return FunctionCost(constraint.budget, None, attrs.evolve(code, obstacle=str(refusal)))
    return FunctionCost(constraint.budget, formula, code)
