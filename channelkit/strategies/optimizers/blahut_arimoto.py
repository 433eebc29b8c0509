"""The algorithm of Blahut and Arimoto.

Blahut and Arimoto's step, lengthened and given momentum.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from channelkit.common.arrays import TINY, Vector
from channelkit.common.options import count_field
from channelkit.strategies.finite_problem import FiniteProblem, Proposal
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.optimizers.iterates import Iterate, even_guess, neighbours_guess, trace
from channelkit.strategies.smoothers.base import meet_budgets
from channelkit.strategies.smoothers.entropy import EntropySmoother

_TILT = EntropySmoother()
_NOISE = 1e-14
_PATIENCE = 200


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


@attrs.frozen
class AcceleratedBlahutArimoto(Optimizer):
    """Blahut-Arimoto with Nesterov's momentum on ``log p``, and with longer steps.

    A step costs two products with the matrix, as a plain one does. Its length follows the curvature
    that the last step met, and the momentum restarts when it has carried too far. It suits large
    channels on which most inputs carry mass.

    Args:
        max_iterations: The most steps to take.

    >>> import channelkit as ck
    >>> solver = ck.Solver(optimizer=ck.AcceleratedBlahutArimoto())
    >>> round(solver.solve(ck.z_channel(0.5)).lower, 8)
    0.32192809
    """

    max_iterations: int = count_field("max_iterations", 100_000)

    def iterate(self, problem: FiniteProblem, tol: float) -> Iterator[Proposal]:
        ascent = Ascent(problem, tol, neighbours_guess(problem) or even_guess(problem))
        while ascent.steps < self.max_iterations and not ascent.stalled:
            yield ascent.advance()


class Ascent:
    """The iterate, and the best of each bound that it has passed.

    Attributes:
        now: The latest iterate.
        length: That of the next step, in plain ones.
        gaps: After each step, the estimated gap between the best bounds so far.
    """

    def __init__(self, problem: FiniteProblem, tol: float, start: Iterate) -> None:
        self._problem, self._tol = problem, tol
        self.now = self._highest = self._lowest = start
        self.gaps: list[float] = []
        # Less mass than this changes no bound, and would take long to grow back.
        self._floor = trace(problem, min(tol, 1e-6) / 1000)
        self.length = 1.0
        self._run = 0  # Steps since the momentum restarted.
        self._lead = np.zeros(problem.shape[0])  # How far the momentum has carried log p.

    @property
    def steps(self) -> int:
        return len(self.gaps)

    @property
    def best(self) -> Iterate:
        """The iterate with the lowest upper bound."""
        return self._lowest

    @property
    def stalled(self) -> bool:
        """Whether the later half of a long run has gained nothing, for want of digits."""
        if self.steps <= _PATIENCE or self.gaps[-1] > 1e-11:
            return False
        return not 0 < self.gaps[-1] < self.gaps[self.steps // 2]

    def advance(self) -> Proposal:
        """Take a step, and propose the best so far. The first call only proposes the start."""
        if self.gaps:
            self._step()
        gap = self._lowest.top - self._highest.value
        self.gaps.append(gap)
        p = self._highest.p if gap > self._tol else self._pruned((self._tol - gap) / 2)
        return Proposal(p, self._lowest.q, self._lowest.mu, gap)

    def _step(self) -> None:
        problem, old, length = self._problem, self.now, self.length
        momentum = self._run / (self._run + 3)
        reach, base = length * (1 + momentum), np.maximum(old.p, self._floor)
        push = old.scores + self._lead * (momentum / reach) if momentum else old.scores
        _, p, mu = meet_budgets(_TILT, push, base, problem.excess, 1 / reach, old.mu)
        self.now = new = Iterate.of(problem, p, mu)
        if new.value > self._highest.value - _NOISE:
            self._highest = new
        if new.top < self._lowest.top:
            self._lowest = new
        logs = np.log(np.maximum(p, self._floor) / base)
        self._lead = logs - length * (old.scores - mu @ problem.excess if len(mu) else old.scores)
        self._lead *= p > self._floor  # What the floor holds up has no momentum.
        self._adapt(old, new, logs)

    def _adapt(self, old: Iterate, new: Iterate, logs: Vector) -> None:
        """Set the length and the momentum from the step that changed ``log p`` by ``logs``."""
        moved, fall = new.p - old.p, old.scores - new.scores
        fall -= fall.dot(old.p)
        bend, spread = float(moved.dot(fall)), float((fall * fall).dot(old.p))
        if bend > 0 and spread > 0:  # Barzilai and Borwein's shorter step, in the metric of p.
            growth = 1.5 if self.steps > 1 else 30
            self.length = max(1.0, min(bend / spread, growth * self.length))
        if new.value < old.value - _NOISE:
            self.length = max(1.0, self.length / 2)
        # Momentum does harm past the top, and where a step without it covers most of the way.
        passed = moved.dot(new.priced - new.value) < 0
        self._run = 0 if passed or self.length * bend > 0.6 * moved.dot(logs) else self._run + 1

    def _pruned(self, allowance: float) -> Vector:
        """The best input without the mass that is on its way out, if that costs next to nothing."""
        problem, best = self._problem, self._highest
        idle = best.p * len(best.p) < best.value - best.priced
        if not idle.any():
            return best.p
        kept = np.where(idle, 0.0, best.p)
        kept /= kept.sum()
        q = problem.output(kept)
        value = kept @ problem.neg_entropy - q @ np.log(q + TINY)
        value -= (2 * best.mu + 1) @ np.maximum(problem.excess @ kept, 0)
        return kept if value >= best.value - allowance else best.p
