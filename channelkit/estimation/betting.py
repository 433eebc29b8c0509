"""The checker of the lower bound: bets on samples that the decoder has not seen. All is in nats.

Whatever a decoder and a bet are, the bound holds if they were chosen without the outputs on which
they are settled.

Average costs, as both bounds need them.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from channelkit.channels.base import statement_of
from channelkit.channels.matrix import MatrixDMC
from channelkit.common.arrays import Vector
from channelkit.constraints import AverageCost
from channelkit.estimation.tally import Index, Matrix, Tally
from channelkit.proof.costs import table_of
from channelkit.strategies.feasibility import cheapest, feasible_input, infeasible


@attrs.frozen(eq=False)
class Likelihoods:
    """How well each input explains some outputs, up to a factor for each output.

    For the input ``x`` and the output ``i`` that is ``scale[x] * (table[x, c] + floor[c])`` at
    ``c = cells[i]``. The table may be sparse, and holds nothing negative; the rest is positive.
    """

    cells: Index
    table: Any
    scale: Vector
    floor: Vector

    @classmethod
    def of(cls, table: Matrix, cells: Index) -> "Likelihoods":
        """From a dense table whose columns have sums of the order of 1."""
        return cls(cells, table, np.ones(len(table)), np.full(table.shape[1], 1e-12))


Decoder = Callable[[Matrix], Likelihoods]
"""It is given outputs, and never their inputs."""


class Trial:
    """A decoder's answers on some samples."""

    def __init__(self, decoder: Decoder, samples: Tally) -> None:
        (outputs, run), x = samples.runs, samples.x
        self.samples, self._said = samples, (said := decoder(outputs))
        self._cells = cells = said.cells[run]
        self._own = said.scale[x] * (said.table[x, cells] + said.floor[cells])

    def ratios(self, p: Vector) -> Vector:
        """For each line ``Q(x|y) / p[x]``, where ``Q`` follows from ``p`` by Bayes' rule."""
        said, weights = self._said, p * self._said.scale
        return self._own / (weights @ said.table + weights.sum() * said.floor)[self._cells]


def scores(ratios: Vector, doubt: float) -> Vector:
    """``log(Q(x|y) / p[x])`` once the share ``doubt`` of ``Q`` has been replaced by ``p``."""
    return np.log((1 - doubt) * ratios + doubt)


@attrs.frozen(eq=False)
class Bet:
    """A bet that the mean score under the input distribution ``p`` passes the capacity.

    Attributes:
        doubt: Keeps each score above ``log(doubt)``.
        centres: A guess at each input's mean score.
        stake: How much the log of the wealth gains for each nat of that excess.
    """

    p: Vector
    doubt: float
    centres: Vector
    stake: float


@attrs.frozen
class Winnings:
    """If the capacity is ``C``, then ``exp(gain - stake * C)`` has a mean of at most 1."""

    gain: float = 0.0
    stake: float = 0.0


def settle(bet: Bet, decoder: Decoder, block: Tally, lines: int) -> Winnings:
    """Settle a bet on a block of samples, this many lines at a time."""
    rates = bet.stake * bet.p / np.maximum(block.sizes, 1)
    risk = rates * (bet.centres - math.log(bet.doubt))
    if bet.stake < 0 or risk.max() >= 1 or bet.p[block.sizes == 0].any():
        raise ValueError(
            "A bet may not risk more than it has, or count on an input with no sample."
        )
    gain = bet.stake * float(bet.p @ bet.centres)
    for piece in block.pieces(lines):
        excess = scores(Trial(decoder, piece).ratios(bet.p), bet.doubt) - bet.centres[piece.x]
        gain += float(piece.counts @ np.log1p(rates[piece.x] * excess))
    return Winnings(gain, bet.stake)


def lower_bound(rounds: Sequence[Winnings], shares: Sequence[float], delta: float) -> float:
    """The largest capacity at which the wealth would have grown ``1 / delta`` times, or 0.

    ``shares[j]`` of the wealth joins in round ``j`` and stays in to the end, so that poor early
    rounds cannot spoil the later ones.
    """
    gains, stakes = np.cumsum([(won.gain, won.stake) for won in reversed(rounds)], axis=0)[::-1].T
    gains = gains + np.log(np.divide(shares, sum(shares)) * delta)
    low, high = 0.0, 64.0
    for _ in range(64):
        middle = (low + high) / 2
        refuted = np.logaddexp.reduce(gains - stakes * middle) >= 0
        low, high = (middle, high) if refuted else (low, middle)
    return low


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
