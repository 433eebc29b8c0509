"""The costs of a law's inputs, exact at a point and enclosed on a cell."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.alphabets import FiniteSet, Inputs, cells_of
from channelkit.common.deadline import spend
from channelkit.constraints import NAMED_COSTS, AverageCost, aligned, cost_name
from channelkit.errors import ChannelError
from channelkit.formula.agreement import compare, examine, record_faithfully
from channelkit.formula.balls import fraction_above
from channelkit.formula.exact import Exact
from channelkit.formula.formula import Formula, evaluated, roots_of
from channelkit.formula.function import Function, Original
from channelkit.formula.graph import Node, X, rational_at
from channelkit.formula.recording import NotRecordable, Recording, nodes_of
from channelkit.formula.symbol import Symbol
from channelkit.formula.table import Table
from channelkit.proof.costs import CostTable, sized


@attrs.frozen
class StatedCost:
    """A cost that is nothing but a formula, as a certificate states it."""

    formula: Formula

    def __call__(self, x: Any) -> Any:
        return evaluated(roots_of(self.formula), x)[0]


class CostFunctions:
    """The costs of a law's inputs. Call its methods at a working precision.

    Attributes:
        nodes: The formula of each cost that has one.
        vectors: The entries of each cost that is a vector.
    """

    def __init__(self, inputs: Inputs, constraints: Sequence[AverageCost]) -> None:
        self.budgets = [constraint.budget for constraint in constraints]
        self.nodes: dict[int, Node] = {}
        self.vectors: dict[int, NDArray[Any]] = {}
        self._inputs, self._constraints = inputs, constraints
        points = inputs.points if isinstance(inputs, FiniteSet) else None
        self._code = [c.cost if points is None else aligned(c, points) for c in constraints]
        self._exact = [self._exact_cost(k) for k in range(len(constraints))]
        self.functions = [self._function(k) for k in range(len(constraints))]

    def __len__(self) -> int:
        return len(self.budgets)

    def _exact_cost(self, k: int) -> Callable[[Any], Any] | None:
        if callable(cost := self._code[k]):
            return NAMED_COSTS.get(cost_name(self._constraints[k]) or "")
        if not isinstance(self._inputs, FiniteSet):
            raise ChannelError(f"Cost {k} is a vector, but a continuous input needs a function.")
        points = self._inputs.points
        self.vectors[k] = vector = sized(np.asarray(cost), k, len(points))
        if len(set(points)) < len(points):
            raise ChannelError(f"Cost {k} is a vector, but the inputs repeat a point.")
        costs = dict(zip(points, vector.tolist(), strict=True))
        self._code[k] = {float(x): value for x, value in costs.items()}.__getitem__
        return costs.__getitem__

    def _function(self, k: int) -> Function:
        name, cost, cells = f"Cost {k}", self._code[k], cells_of(self._inputs)
        lipschitz = self._constraints[k].lipschitz
        spend(len(cells))
        original = Original(
            lambda x: [self._float(k, x)], lambda: lipschitz, "pass lipschitz= to its AverageCost"
        )

        def check(recording: Recording) -> None:
            def compare_at(places: Sequence[Exact]) -> None:
                compare(
                    name, lambda x: [cost(x)], table, cells, places, lambda: lipschitz is not None
                )

            if self._exact[k] is None and not isinstance(cost, StatedCost):
                table = Table.of_entries(recording.values, take_apart=False)
                examine(name, recording, cells, compare_at)

        try:
            (self.nodes[k],) = record_faithfully(
                lambda numpy: nodes_of([cost(Symbol(X, numpy))]), cells, check
            )
        except NotRecordable as refusal:
            return Function(name, refusal, original)
        return Function(name, Table.of_entries([self.nodes[k]], take_apart=False), original)

    def _float(self, k: int, x: float) -> float:
        try:
            with np.errstate(all="ignore"):
                value = float(self._code[k](x))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise ChannelError(f"Cost {k} fails at x = {x}: {error}.") from error
        if not abs(value) < 1e300:
            raise ChannelError(f"Cost {k} is {value} at x = {x}; a cost must be finite.")
        return value

    def floats(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """Cost minus budget at float inputs, one row a constraint. For the search only."""
        costs = np.full((len(self), len(x)), np.nan)
        for k, row in enumerate(costs):
            if (table := self.functions[k].table) is not None:
                row[:] = table.floats(x)[:, 0]
            for i in np.flatnonzero(~(np.abs(row) < 1e300)):
                row[i] = self._float(k, x.item(i))
        return costs - np.array(self.budgets, dtype=float)[:, None]

    def range_at(self, k: int, x: Exact) -> tuple[Fraction, Fraction]:
        """Rationals below and above cost ``k`` at one input."""
        spend(10)
        if (cost := self._exact[k]) is not None:
            value = Fraction(cost(Fraction(x)))
            return value, value
        # An equality budget leaves no room for rounding, so fractions go first.
        if k in self.nodes and (rational := rational_at(self.nodes[k], x)) is not None:
            return rational, rational
        (span,) = self.functions[k].at(Fraction(x), [0])
        if self.functions[k].used_floats and float(x) == x:  # At a float, it is what it returns.
            value = Fraction(self._float(k, float(x)))
            return value, value
        if not (abs(span.low) < 1e300 and abs(span.high) < 1e300):
            raise ChannelError(
                f"Cost {k} is not finite at x = {float(x)}: {self._float(k, float(x))}."
            )
        return -fraction_above(-span.low), fraction_above(span.high)

    def table(self, points: Sequence[Exact]) -> CostTable:
        """Costs rounded up, so that an input that meets the table's budgets meets the true ones."""
        values = [
            np.array([self.range_at(k, x)[1] for x in points], dtype=object)
            for k in range(len(self))
        ]
        if any(abs(value) > 1e300 for row in values for value in row):
            raise ChannelError("A cost is too large for float64; rescale the input.")
        return CostTable(values, self.budgets, len(points))
