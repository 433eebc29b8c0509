"""The algorithm of Blahut and Arimoto."""

from collections.abc import Iterator

import attrs
import numpy as np

from channelkit.common.options import count_field
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.smoothers.entropy import EntropySmoother
from channelkit.strategies.smoothers.multipliers import meet_budgets


@attrs.frozen
class BlahutArimoto(Optimizer):
    """Multiply each input's mass by ``exp`` of its score, and normalise.

    Under costs each step solves for the multipliers that keep the new input within the budgets.

    Args:
        max_iterations: The most steps to take.
    """

    max_iterations: int = count_field("max_iterations", 100_000)

    def iterate(self, problem: FiniteProblem, tol: float) -> Iterator[Proposal]:
        tilt, p, mu = EntropySmoother(), problem.weights, None
        for _ in range(self.max_iterations):
            q = problem.output(p)
            scores = problem.divergences(q)
            _, p, mu = meet_budgets(tilt, scores, p, problem.excess, 1.0, mu)
            np.maximum(p, 1e-200, out=p)  # A mass that underflowed to zero could never return.
            yield Proposal(p, q, mu)
