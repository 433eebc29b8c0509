"""The algorithm of Blahut and Arimoto, plain and with longer steps and momentum."""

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

_TILT = EntropySmoother()  # Its maximiser is a Blahut-Arimoto step of the size 1 / nu.
_NOISE = 1e-14  # A smaller change of the information is put down to rounding.
_PATIENCE = 200  # Steps before a run can count as stalled.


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
    that the last step met, and the momentum restarts when it overshoots. It suits large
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
    """The state of accelerated Blahut-Arimoto: the iterate, and the best one for each bound.

    Attributes:
        now: The latest iterate.
        step_size: The size of the next step. A plain Blahut-Arimoto step has the size 1.
        gaps: After each step, the estimated gap between the best bounds so far.
    """

    def __init__(self, problem: FiniteProblem, tol: float, start: Iterate) -> None:
        self._problem, self._tol = problem, tol
        self.now = self._highest = self._lowest = start
        self.gaps: list[float] = []
        # A floor on the masses. Less mass would change the bounds by far less than tol, and would
        # take many steps to grow back.
        self._floor = trace(problem, min(tol, 1e-6) / 1000)
        self.step_size = 1.0
        self._since_restart = 0
        # The part of the last change of log p that was due to momentum.
        self._extrapolation = np.zeros(problem.shape[0])

    @property
    def steps(self) -> int:
        return len(self.gaps)

    @property
    def best(self) -> Iterate:
        """The iterate with the lowest upper bound."""
        return self._lowest

    @property
    def stalled(self) -> bool:
        """Whether the gap is near rounding error, and the later half of the run gained nothing."""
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
        problem, old, step_size = self._problem, self.now, self.step_size
        # Nesterov's schedule for the momentum, k / (k + 3).
        momentum = self._since_restart / (self._since_restart + 3)
        # The change of log p is the plain step, plus the momentum times the sum of that step and
        # the last extrapolation.
        total_size, base = step_size * (1 + momentum), np.maximum(old.p, self._floor)
        direction = (
            old.divergences + self._extrapolation * (momentum / total_size)
            if momentum
            else old.divergences
        )
        _, p, mu = meet_budgets(_TILT, direction, base, problem.excess, 1 / total_size, old.mu)
        self.now = new = Iterate.of(problem, p, mu)
        if new.value > self._highest.value - _NOISE:
            self._highest = new
        if new.top < self._lowest.top:
            self._lowest = new
        logs = np.log(np.maximum(p, self._floor) / base)
        self._extrapolation = logs - step_size * (
            old.divergences - mu @ problem.excess if len(mu) else old.divergences
        )
        # A mass that is held at the floor is not moving, so it must not gather momentum.
        self._extrapolation *= p > self._floor
        self._adapt(old, new, logs)

    def _adapt(self, old: Iterate, new: Iterate, logs: Vector) -> None:
        """Set the step size and the momentum from the step that changed ``log p`` by ``logs``."""
        moved, fall = new.p - old.p, old.divergences - new.divergences
        fall -= fall.dot(old.p)
        curvature, spread = float(moved.dot(fall)), float((fall * fall).dot(old.p))
        if curvature > 0 and spread > 0:  # Barzilai and Borwein's shorter step, in the metric of p.
            # Limit the growth, since one step's curvature is a noisy guide. The first step has the
            # plain size, which may be far too small.
            growth = 1.5 if self.steps > 1 else 30
            self.step_size = max(1.0, min(curvature / spread, growth * self.step_size))
        if new.value < old.value - _NOISE:
            self.step_size = max(1.0, self.step_size / 2)
        # Restart the momentum where it would cause oscillation: if the step has passed the maximum
        # along its direction, or if a step without momentum covers most of the way there.
        passed = moved.dot(new.scores - new.value) < 0
        self._since_restart = (
            0
            if passed or self.step_size * curvature > 0.6 * moved.dot(logs)
            else self._since_restart + 1
        )

    def _pruned(self, allowance: float) -> Vector:
        """The best input without its vanishing masses, if that loses at most ``allowance``."""
        problem, best = self._problem, self._highest
        # A mass counts as vanishing if it is small beside the shortfall of its score.
        idle = best.p * len(best.p) < best.value - best.scores
        if not idle.any():
            return best.p
        kept = np.where(idle, 0.0, best.p)
        kept /= kept.sum()
        q = problem.output(kept)
        value = kept @ problem.neg_entropy - q @ np.log(q + TINY)
        # Charge more for exceeding a budget than the multiplier says that it gains.
        value -= (2 * best.mu + 1) @ np.maximum(problem.excess @ kept, 0)
        return kept if value >= best.value - allowance else best.p
