"""An input with its scores: where an optimizer starts, and what one hands to the next."""

from typing import NamedTuple

import numpy as np

from channelkit.common.arrays import FloatArray, Vector, greatest
from channelkit.strategies.finite_problem import FiniteProblem
from channelkit.strategies.smoothers.base import meet_budgets
from channelkit.strategies.smoothers.entropy import EntropySmoother

_TILT = EntropySmoother()
_TRACE = 1e-6  # Mass that lets the inputs which a neighbour left out come back.
_NEAR = 0.1  # A start with a wider gap than this share of the information saves nothing.


class Iterate(NamedTuple):
    """An input that meets the budgets, with estimates of both bounds.

    Attributes:
        q: The output distribution of ``p``.
        scores: The divergence of each row from ``q``.
        priced: The scores less the costs at the multipliers ``mu``.
        value: The information of ``p``.
        top: The highest priced score, which is an upper bound.
    """

    p: Vector
    q: Vector
    mu: Vector
    scores: Vector
    priced: Vector
    value: float
    top: float

    @classmethod
    def of(cls, problem: FiniteProblem, p: Vector, mu: Vector) -> "Iterate":
        """Score an input, which takes two products with the matrix."""
        q = problem.output(p)
        scores = problem.divergences(q)
        priced = scores - mu @ problem.excess if len(mu) else scores
        return cls(p, q, mu, scores, priced, float(p.dot(scores)), greatest(priced))

    @property
    def gap(self) -> float:
        return self.top - self.value

    @property
    def support(self) -> int:
        """How many inputs have more than a trace of mass."""
        return int(np.count_nonzero(self.p > 100 * _TRACE / len(self.p)))


def even_guess(problem: FiniteProblem) -> Iterate:
    """The quadrature's weights, tilted into the budgets."""
    return _within_budgets(problem, problem.weights, np.zeros(len(problem.excess)))


def neighbours_guess(problem: FiniteProblem) -> Iterate | None:
    """The answer to the problem before this one in a sweep, if it is a good start here."""
    if (start := problem.start) is None:
        return None
    mu = np.zeros(len(problem.excess)) if start.multipliers is None else start.multipliers
    p = start.p + trace(problem, _TRACE)
    guess = _within_budgets(problem, p / p.sum(), mu)
    return guess if guess.gap < _NEAR * min(guess.value, 1.0) else None


def affordable(excess: FloatArray) -> Vector:
    """For each input a share of its mass, up to 1, that is too small to swamp a budget."""
    room = np.maximum(-excess.min(axis=1), 1e-100 * np.abs(excess).max(axis=1) + 1e-300)
    return 1 / (1 + (np.maximum(excess, 0) / room[:, None]).sum(axis=0))


def trace(problem: FiniteProblem, mass: float) -> Vector:
    """At most this much mass, spread over all inputs."""
    spread = mass * problem.weights
    return spread * affordable(problem.excess) if len(problem.excess) else spread


def _within_budgets(problem: FiniteProblem, p: Vector, mu: Vector) -> Iterate:
    if len(mu):
        p = meet_budgets(_TILT, np.zeros(len(p)), p, problem.excess, 1.0)[1]
    return Iterate.of(problem, p, mu)
