"""An input with its scores: where an optimizer starts, and what one hands to the next."""

from typing import NamedTuple

import numpy as np

from channelkit.common.arrays import FloatArray, Vector, greatest
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.smoothers.base import meet_budgets
from channelkit.strategies.smoothers.entropy import EntropySmoother

_TILT = EntropySmoother()  # Its maximiser is the weights times exp(scores / nu), normalised.
# The mass that a warm start spreads over all inputs. Steps multiply each mass, so without it an
# input that the neighbouring problem left out could never come back.
_TRACE = 1e-6
_NEAR = 0.1  # A start with a wider gap than this share of the information saves nothing.


class Iterate(NamedTuple):
    """An input that meets the budgets, with estimates of both bounds.

    Attributes:
        q: The output distribution of ``p``.
        divergences: The divergence of each row from ``q``.
        scores: The divergences less the penalty at the multipliers ``mu``.
        value: The information of ``p``.
        top: The highest score, which is an upper bound.
    """

    p: Vector
    q: Vector
    mu: Vector
    divergences: Vector
    scores: Vector
    value: float
    top: float

    @classmethod
    def of(cls, problem: FiniteProblem, p: Vector, mu: Vector) -> "Iterate":
        """Score an input, which takes two products with the matrix."""
        q = problem.output(p)
        divergences = problem.divergences(q)
        scores = divergences - mu @ problem.excess if len(mu) else divergences
        return cls(p, q, mu, divergences, scores, float(p.dot(divergences)), greatest(scores))

    @property
    def gap(self) -> float:
        return self.top - self.value

    @property
    def support(self) -> int:
        """How many inputs have far more mass than a warm start spreads on them."""
        return int(np.count_nonzero(self.p > 100 * _TRACE / len(self.p)))


def even_guess(problem: FiniteProblem) -> Iterate:
    """A cold start: the quadrature's weights, tilted exponentially to meet the budgets."""
    return _within_budgets(problem, problem.weights, np.zeros(len(problem.excess)))


def neighbours_guess(problem: FiniteProblem) -> Iterate | None:
    """A warm start: the answer to the previous problem of a sweep, if it is close enough."""
    if (start := problem.start) is None:
        return None
    mu = np.zeros(len(problem.excess)) if start.multipliers is None else start.multipliers
    p = start.p + trace(problem, _TRACE)
    guess = _within_budgets(problem, p / p.sum(), mu)
    return guess if guess.gap < _NEAR * min(guess.value, 1.0) else None


def cost_discount(excess: FloatArray) -> Vector:
    """For each input a factor, up to 1, that scales down its mass if it is expensive.

    The factor times the input's excess is at most the room that the cheapest input leaves below
    each budget.
    """
    room = np.maximum(-excess.min(axis=1), 1e-100 * np.abs(excess).max(axis=1) + 1e-300)
    return 1 / (1 + (np.maximum(excess, 0) / room[:, None]).sum(axis=0))


def trace(problem: FiniteProblem, mass: float) -> Vector:
    """At most this much mass, spread over all inputs, with less on the expensive ones."""
    spread = mass * problem.weights
    return spread * cost_discount(problem.excess) if len(problem.excess) else spread


def _within_budgets(problem: FiniteProblem, p: Vector, mu: Vector) -> Iterate:
    if len(mu):
        p = meet_budgets(_TILT, np.zeros(len(p)), p, problem.excess, 1.0)[1]
    return Iterate.of(problem, p, mu)
