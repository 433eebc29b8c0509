"""The lower confidence bound, from bets on samples that the decoder has not seen. All is in nats.

A decoder ``Q(x|y)`` guesses the input from the output. Under an input distribution ``p``, the gain
of a sample is ``log(Q(x|y) / p[x])``, and its mean is at most the mutual information. If ``p``
meets the budgets, a bet that the mean gain exceeds the capacity therefore cannot raise the
expected wealth. By Markov's inequality, the wealth then grows ``1 / delta`` times with a
probability of at most ``delta``. The bound is the largest supposed capacity at which it did.

This holds for any decoder and any bet that were chosen without the outputs on which the bet is
settled; ``lower.py`` chooses them. ``docs/proofs/confidence.rst`` has the proof.
:class:`Budgets` holds the constraints on average costs, for both bounds.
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
"""A function from rows of outputs to their likelihoods. It is never given their inputs."""


class Trial:
    """A decoder's answers on some samples."""

    def __init__(self, decoder: Decoder, samples: Tally) -> None:
        (outputs, run), x = samples.runs, samples.x
        self.samples = samples
        self._likelihoods = likelihoods = decoder(outputs)
        self._cells = cells = likelihoods.cells[run]
        self._own = likelihoods.scale[x] * (likelihoods.table[x, cells] + likelihoods.floor[cells])

    def ratios(self, p: Vector) -> Vector:
        """For each line ``Q(x|y) / p[x]``, where ``Q`` follows from ``p`` by Bayes' rule."""
        likelihoods, weights = self._likelihoods, p * self._likelihoods.scale
        mixture = weights @ likelihoods.table + weights.sum() * likelihoods.floor
        return self._own / mixture[self._cells]


def gains(ratios: Vector, shrinkage: float) -> Vector:
    """``log(Q(x|y) / p[x])`` once the share ``shrinkage`` of ``Q`` has been replaced by ``p``."""
    return np.log((1 - shrinkage) * ratios + shrinkage)


@attrs.frozen(eq=False)
class Bet:
    """A bet that the mean gain under the input distribution ``p`` exceeds the capacity.

    Attributes:
        shrinkage: The share of ``Q`` that is replaced by ``p``, so that no gain is below
            ``log(shrinkage)``.
        centres: A guess at each input's mean gain.
        stake: How much the log of the wealth grows for each nat of that excess.
    """

    p: Vector
    shrinkage: float
    centres: Vector
    stake: float


@attrs.frozen
class Winnings:
    """If the capacity is ``C``, then ``exp(log_wealth - stake * C)`` has a mean of at most 1."""

    log_wealth: float = 0.0
    stake: float = 0.0


def settle(bet: Bet, decoder: Decoder, held_out: Tally, lines: int) -> Winnings:
    """Settle a bet on held-out samples, which are decoded ``lines`` lines at a time."""
    rates = bet.stake * bet.p / np.maximum(held_out.sizes, 1)
    # Each sample multiplies the wealth by at least 1 - risk, which the proof needs to be positive.
    risk = rates * (bet.centres - math.log(bet.shrinkage))
    if bet.stake < 0 or risk.max() >= 1 or bet.p[held_out.sizes == 0].any():
        raise ValueError(
            "A bet may not risk more than it has, or count on an input with no sample."
        )
    log_wealth = bet.stake * float(bet.p @ bet.centres)
    for piece in held_out.pieces(lines):
        excess = gains(Trial(decoder, piece).ratios(bet.p), bet.shrinkage) - bet.centres[piece.x]
        log_wealth += float(piece.counts @ np.log1p(rates[piece.x] * excess))
    return Winnings(log_wealth, bet.stake)


def lower_bound(rounds: Sequence[Winnings], shares: Sequence[float], delta: float) -> float:
    """The largest capacity at which the wealth would have grown ``1 / delta`` times, or 0.

    ``shares[j]`` of the wealth joins in round ``j`` and stays in to the end, so that poor early
    rounds cannot spoil the later ones.
    """
    from_last = [(won.log_wealth, won.stake) for won in reversed(rounds)]
    log_wealths, stakes = np.cumsum(from_last, axis=0)[::-1].T
    log_wealths = log_wealths + np.log(np.divide(shares, sum(shares)) * delta)
    # Only a refuted capacity becomes low, so the range and the number of steps affect no guarantee.
    low, high = 0.0, 64.0
    for _ in range(64):
        middle = (low + high) / 2
        refuted = np.logaddexp.reduce(log_wealths - stakes * middle) >= 0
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
            raise infeasible(costs.budgets, float(least.overrun), least.multipliers)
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
        """An upper bound on the entropy of any input distribution within the budgets, in nats."""
        # The factor adds a few units in the last place, as a rough allowance for rounding.
        return max(self._tilted(np.zeros(self._excess.shape[1]))[1], 0.0) * (1 + 1e-15)

    def _tilted(self, log_weights: Vector) -> tuple[Vector, float]:
        """The weights times ``exp(-multipliers @ excess)``, normalised, and the log of their sum.

        The multipliers are chosen to minimise that sum. If all weights are 1, its log bounds the
        entropy within the budgets for any nonnegative multipliers, by weak duality.
        """

        def tilt(multipliers: Vector) -> tuple[Vector, float]:
            exponents = log_weights - multipliers @ self._excess
            weights = np.exp(exponents - exponents.max())
            return weights / weights.sum(), float(exponents.max()) + math.log(weights.sum())

        def dual(multipliers: Vector) -> tuple[float, Vector]:
            p, total = tilt(multipliers)
            return total, -self._excess @ p

        multipliers = np.zeros(len(self._excess))
        if np.any(dual(multipliers)[1] < 0):
            from scipy.optimize import minimize

            limits, options = [(0, 1e9)] * len(multipliers), {"ftol": 1e-14, "gtol": 1e-12}
            multipliers = minimize(dual, multipliers, jac=True, bounds=limits, options=options).x
        return tilt(multipliers)
