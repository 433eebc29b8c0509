"""Average costs, as both bounds need them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from channelkit.channels.base import statement_of
from channelkit.channels.matrix import MatrixDMC
from channelkit.common.arrays import Vector
from channelkit.constraints import AverageCost
from channelkit.proof.costs import table_of
from channelkit.strategies.feasibility import cheapest, feasible_input, infeasible


class Budgets:
    """The constraints on ``inputs`` inputs, of which there may be none.

    Attributes:
        constraints: The same constraints with each cost as a vector, which needs no labels.
    """

    def __init__(
        self, constraints: Sequence[AverageCost], inputs: int, labels: Sequence[Any] | None
    ) -> None:
        rows = MatrixDMC(np.ones((inputs, 1)), input_labels=labels)
        self._costs = costs = table_of(statement_of(rows, constraints))
        least = cheapest(costs)
        if least.overrun > 0:
            raise infeasible(costs.budgets, float(least.overrun), least.prices)
        self.constraints = tuple(map(AverageCost, costs.values, costs.budgets))
        largest = np.abs(costs.excess).max(axis=1, keepdims=True)
        self._excess = costs.excess / np.maximum(largest, 1e-300)

    def __bool__(self) -> bool:
        return bool(self.constraints)

    def nearest(self, log_weights: Vector) -> Vector:
        """About the nearest distribution to these weights, in divergence, within the budgets."""
        return self._tilted(log_weights)[0]

    def exactly(self, p: Vector) -> Vector | None:
        """A distribution near ``p``, on no other inputs, that meets the budgets; or ``None``."""
        found = feasible_input(self._costs, p)
        if found is None or not self._costs.feasible(*found):
            return None
        moved = np.zeros(len(p))
        moved[found[0]] = found[1]
        return moved / moved.sum()

    def most_entropy(self) -> float:
        """At least the entropy of any input within the budgets, in nats."""
        return max(self._tilted(np.zeros(self._excess.shape[1]))[1], 0.0) * (1 + 1e-15)

    def _tilted(self, log_weights: Vector) -> tuple[Vector, float]:
        """The weights times ``exp(-prices @ excess)`` as a distribution, and the log of their sum.

        The prices make that sum least, and any prices make it a bound on the entropy.
        """

        def tilt(prices: Vector) -> tuple[Vector, float]:
            exponents = log_weights - prices @ self._excess
            weights = np.exp(exponents - exponents.max())
            return weights / weights.sum(), float(exponents.max()) + math.log(weights.sum())

        def dual(prices: Vector) -> tuple[float, Vector]:
            p, total = tilt(prices)
            return total, -self._excess @ p

        prices = np.zeros(len(self._excess))
        if np.any(dual(prices)[1] < 0):
            from scipy.optimize import minimize

            limits, options = [(0, 1e9)] * len(prices), {"ftol": 1e-14, "gtol": 1e-12}
            prices = minimize(dual, prices, jac=True, bounds=limits, options=options).x
        return tilt(prices)
