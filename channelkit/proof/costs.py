"""The costs of finitely many inputs, and an exact test of whether a distribution is feasible.

The lower bound on the capacity holds only for an input distribution that meets every budget. A good
one often meets a budget with equality, so the test allows no tolerance. Floats decide where they
can prove that every budget is met, and fractions decide the rest.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import cast

import numpy as np

from channelkit.common.arrays import ExactArray, Indices, greatest, smallest
from channelkit.common.options import MAX_ENTRIES
from channelkit.errors import CertificateError
from channelkit.formula.exact import Exact
from channelkit.statement.base import Statement, TabulatedCost
from channelkit.statement.indexed import Indexed

UNIT_ROUNDOFF = 2.0**-53
"""The largest relative error of one correctly rounded operation in float64."""


class CostTable:
    """The costs of ``size`` inputs under each constraint.

    Attributes:
        values: The exact costs, in one array for each constraint.
        excess: Cost minus budget in floats, with one row for each constraint. The relative error of
            each entry is at most that of three roundings.
    """

    def __init__(self, values: Sequence[ExactArray], budgets: Sequence[Exact], size: int) -> None:
        self.values, self.budgets = values, [Fraction(budget) for budget in budgets]
        self.excess = np.empty((len(values), size))
        for row, costs, budget in zip(self.excess, values, self.budgets, strict=True):
            if costs.dtype == object:
                row[:] = [Fraction(cost) - budget for cost in costs]
            else:
                # Subtract the float nearest to the budget, and then the rest of the budget. Digits
                # cancel only if a cost is within a factor of 2 of that float, and then the first
                # difference is exact (Sterbenz's lemma).
                row[:] = (costs - float(budget)) - float(budget - Fraction(float(budget)))

    def __len__(self) -> int:
        return len(self.values)

    def exact(self, index: Indices | Sequence[int]) -> ExactArray:
        """``excess[:, index]`` in fractions."""
        table = np.empty((len(self), len(index)), dtype=object)
        for row, costs, budget in zip(table, self.values, self.budgets, strict=True):
            row[:] = [Fraction(cost) - budget for cost in costs[index].tolist()]
        return table

    def distinct(self, index: Indices, constraints: Indices) -> Indices:
        """One of these inputs for each combination of costs under these constraints."""
        # Two inputs have the same number in ``kinds`` if all their costs so far are equal.
        kinds = np.zeros(len(index), dtype=np.intp)
        for k in constraints:
            codes = np.unique(self.values[k][index], return_inverse=True)[1]
            kinds = np.unique(kinds * len(index) + codes, return_inverse=True)[1]
        return index[np.unique(kinds, return_index=True)[1]]

    def feasible(self, index: Indices, weights: ExactArray) -> bool:
        """Whether these weights on these inputs meet every budget exactly. None may be negative."""
        if not len(self):
            return True
        if weights.dtype != object:
            excess = self.excess[:, index]
            # A bound on the error of ``excess @ weights``: each term has three roundings from
            # ``excess``, and at most len(index) from the dot product. One spare rounding and the
            # factor 2 cover the terms of second order and the rounding of this bound itself, and
            # 1e-300 covers underflow.
            error = 2 * (len(index) + 4) * UNIT_ROUNDOFF * (np.abs(excess) @ weights) + 1e-300
            if np.all(excess @ weights + error <= 0):
                return True
        masses = np.array([Fraction(weight) for weight in weights.tolist()], dtype=object)
        return bool(np.all(self.exact(index) @ masses <= 0))


def table_of(statement: Statement) -> CostTable:
    """The costs of a matrix or a constellation, whose inputs are known by their index."""
    assert isinstance(statement.channel, Indexed)
    values = [cast(TabulatedCost, cost).values for cost in statement.costs]
    return CostTable(values, [cost.budget for cost in statement.costs], statement.channel.size)


def valid_masses(values: ExactArray, positive: bool) -> bool:
    """Whether a non-empty vector is finite and ``>= 0``, or ``> 0`` if ``positive``."""
    least = smallest(values)
    return bool((least > 0 if positive else least >= 0) and greatest(values) < math.inf)


def check_cost_entries(inputs: int, costs: int) -> None:
    """Refuse a table of costs that a proof could not hold."""
    if inputs * costs > MAX_ENTRIES:
        raise CertificateError(f"The limit for inputs times costs is {MAX_ENTRIES:,}.")
