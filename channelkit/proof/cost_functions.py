"""The costs of a law's inputs, exact at a point and enclosed on a cell."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.alphabets import FiniteSet
from channelkit.channels.law import Law
from channelkit.constraints import NAMED_COSTS, AverageCost, cost_name
from channelkit.errors import ChannelError
from channelkit.formula.balls import fraction_above
from channelkit.formula.exact import Exact
from channelkit.formula.formula import Formula
from channelkit.proof.costs import CostTable, cost_vector


class CostFunctions:
    """The costs of a law's inputs. Call its methods at a working precision."""

    def __init__(self, law: Law, constraints: Sequence[AverageCost]) -> None:
        self.budgets = [constraint.budget for constraint in constraints]
        self._exact = [self._exact_cost(law, c, k) for k, c in enumerate(constraints)]
        self._constraints = constraints
        self.formulas = [self._formula(k) for k in range(len(constraints))]

    def __len__(self) -> int:
        return len(self.budgets)

    @staticmethod
    def _exact_cost(law: Law, constraint: AverageCost, k: int) -> Callable[[Any], Any] | None:
        if callable(constraint.cost):
            return NAMED_COSTS.get(cost_name(constraint) or "")
        if not isinstance(law.inputs, FiniteSet):
            raise ChannelError(f"Cost {k} is a vector, but a continuous input needs a function.")
        costs = cost_vector(constraint, k, len(law.inputs)).tolist()
        if len(set(law.inputs.points)) < len(costs):
            raise ChannelError(f"Cost {k} is a vector, but {law.name}.inputs repeats a point.")
        return dict(zip(law.inputs.points, costs, strict=True)).__getitem__

    def _formula(self, k: int) -> Formula:
        constraint = self._constraints[k]
        return Formula(
            f"Cost {k}",
            lambda x, _: [constraint.cost(x)],
            lambda x: [self._float(k, x)],
            lambda: constraint.lipschitz,
            "pass lipschitz= to its AverageCost",
        )

    def _float(self, k: int, x: float) -> float:
        try:
            with np.errstate(all="ignore"):
                value = float(self._constraints[k].cost(x))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise ChannelError(f"Cost {k} fails at x = {x}: {error}.") from error
        if not abs(value) < 1e300:
            raise ChannelError(f"Cost {k} is {value} at x = {x}; a cost must be finite.")
        return value

    def floats(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """Cost minus budget at float inputs, one row a constraint. For the search only."""
        costs = [[self._float(k, point) for point in x.tolist()] for k in range(len(self))]
        return np.reshape(costs, (len(self), len(x))) - np.array(self.budgets, dtype=float)[:, None]

    def range_at(self, k: int, x: Exact) -> tuple[Fraction, Fraction]:
        """Rationals below and above cost ``k`` at one input."""
        if (cost := self._exact[k]) is not None:
            value = Fraction(cost(Fraction(x)))
            return value, value
        (span,) = self.formulas[k].at(Fraction(x), [0])
        if self.formulas[k].used_floats and float(x) == x:  # At a float, it is what it returns.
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
