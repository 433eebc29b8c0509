"""The costs of a law's inputs: exact or enclosed at a point, and as functions for a covering.

Each bound needs a cost rounded in its own direction. The lower bound needs a feasible input, so it
rounds costs up. The score subtracts the penalty ``mu . (cost - budget)``, so the upper bound rounds
them down. At a point, a rational cost is computed exactly and is not rounded at all.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import cast

import numpy as np

from channelkit.alphabets import FiniteSet, Inputs, stand_ins
from channelkit.common.arrays import FloatArray, Vector
from channelkit.common.deadline import spend
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import fraction_above
from channelkit.formula.exact import Exact
from channelkit.formula.function import Function
from channelkit.formula.graph.nodes import Node, rational_at
from channelkit.formula.table import Table
from channelkit.proof.costs import CostTable
from channelkit.statement.base import EXPONENTS, Cost, FunctionCost, TabulatedCost

_OVERFLOW = 1e300  # A cost of this size is taken for an overflow. Float64 ends soon after it.


class CostFunctions:
    """The costs of a law's inputs, each by its number ``k``. Use it inside ``balls.precision``.

    Attributes:
        nodes: The formula of each cost that has one.
        functions: Each cost that is not given as a list of values. Only a finite set of inputs can
            have such a list, and it needs no enclosure on a cell.
    """

    def __init__(self, inputs: Inputs, costs: Sequence[Cost]) -> None:
        self.budgets, self._costs = [cost.budget for cost in costs], costs
        self.nodes: dict[int, Node] = {}
        self.functions: dict[int, Function] = {}
        self._listed_values: dict[int, dict[Exact, Exact]] = {}
        self._stand_ins = stand_ins(inputs) if costs else {}
        for k, cost in enumerate(costs):
            if isinstance(cost, FunctionCost):
                self._add_function(k, cost)
            else:
                assert isinstance(cost, TabulatedCost) and isinstance(inputs, FiniteSet)
                spend(len(inputs))
                self._listed_values[k] = dict(zip(inputs.points, cost.values.tolist(), strict=True))

    def _add_function(self, k: int, cost: FunctionCost) -> None:
        table = None
        if cost.formula is not None:
            self.nodes[k], table = cost.formula, Table.of_entries([cost.formula], take_apart=False)
        self.functions[k] = Function(f"Cost {k}", table, cost.code)

    def __len__(self) -> int:
        return len(self.budgets)

    def at_float(self, k: int, x: float) -> float:
        """Cost ``k`` by its listed values or the user's code, where no formula gives a number."""
        if k in self._listed_values:
            return float(self._listed_values[k][self._stand_ins[x]])
        if (code := cast(FunctionCost, self._costs[k]).code) is None:
            raise ChannelError(f"Cost {k} is not finite at x = {x}; a cost must be finite.")
        return code.floats(x)[0]

    def floats(self, x: Vector) -> FloatArray:
        """Cost minus budget at float inputs, with a row for each cost. For the search only."""
        costs = np.full((len(self), len(x)), np.nan)
        for k, row in enumerate(costs):
            if k in self.functions and (table := self.functions[k].table) is not None:
                row[:] = table.floats(x)[:, 0]
            # Fill in what no formula gave, which shows as NaN or as an overflow.
            for i in np.flatnonzero(~(np.abs(row) < _OVERFLOW)):
                row[i] = self.at_float(k, x.item(i))
        return costs - np.array(self.budgets, dtype=float)[:, None]

    def range_at(self, k: int, x: Exact) -> tuple[Fraction, Fraction]:
        """A rational lower and upper bound on cost ``k`` at one input, equal if possible."""
        spend(10)  # A rough time in microseconds, which counts against the limit on work.
        if (value := self._exactly(k, Fraction(x))) is not None:
            return value, value
        (interval,) = self.functions[k].at(Fraction(x), [0])
        # Where no formula encloses a cost, its value at a float is by definition what the user's
        # code returns.
        if float(x) == x and self._took_floats(k, Fraction(x)):
            value = Fraction(self.at_float(k, float(x)))
            return value, value
        if not (abs(interval.low) < _OVERFLOW and abs(interval.high) < _OVERFLOW):
            raise ChannelError(
                f"Cost {k} is not finite at x = {float(x)}: {self.at_float(k, float(x))}."
            )
        return -fraction_above(-interval.low), fraction_above(interval.high)

    def _took_floats(self, k: int, x: Fraction) -> bool:
        """Whether the enclosure of cost ``k`` at this input came from the user's floats."""
        function = self.functions[k]
        if not function.used_floats or function.table is None:
            return function.used_floats
        return not all(interval.is_finite for (interval,) in function.table.ranges(x, x, [0]))

    def _exactly(self, k: int, x: Fraction) -> Fraction | None:
        """The exact cost, or ``None`` if rational arithmetic does not give it.

        An input that meets a budget with equality cannot be shown feasible from a rounded cost.
        """
        if k in self._listed_values:
            return Fraction(self._listed_values[k][x])
        if name := self._costs[k].name:
            return x ** EXPONENTS[name]
        return rational_at(self.nodes[k], x) if k in self.nodes else None

    def table(self, points: Sequence[Exact]) -> CostTable:
        """Costs rounded up, so that an input that meets the table's budgets meets the true ones."""
        values = [
            np.array([self.range_at(k, x)[1] for x in points], dtype=object)
            for k in range(len(self))
        ]
        if any(abs(value) > _OVERFLOW for row in values for value in row):
            raise ChannelError("A cost is too large for float64; rescale the input.")
        return CostTable(values, self.budgets, len(points))
