"""The search on a constellation.

The optimizer works on a coarse lattice of outputs. Each proof gives every point's true divergence,
and the difference corrects the coarse problem for the next round.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb

from channelkit.channels.base import MAX_ENTRIES
from channelkit.channels.rows import DenseRows, Vector, as_rows
from channelkit.errors import CertificateError, ChannelError
from channelkit.finite.feasible import Input, best_multipliers
from channelkit.finite.problem import FiniteProblem
from channelkit.formula.balls import (
    MINUS_INFINITY,
    ball,
    fraction,
    lower_float,
    precision,
    upper_float,
)
from channelkit.proof.covering import Goal
from channelkit.proof.plane import PlaneProblem
from channelkit.proof.problem import merged
from channelkit.proof.witness import Witness
from channelkit.result import Distribution, Stop
from channelkit.search.density import OwnOutput
from channelkit.search.finite import FiniteSearch
from channelkit.search.prover import BITS
from channelkit.search.rounding import decimal_input, significant
from channelkit.search.run import Best, Run
from channelkit.search.task import Approach, Strategies, Target, Task, affordable

_REACH = 7.0  # In noise deviations.


def coarse_rows(problem: PlaneProblem, step: float) -> tuple[DenseRows, Any]:
    """Each point's noise on a square lattice of outputs, and those outputs."""
    from scipy.sparse import csr_array

    sigma, count = float(problem.channel.sigma), math.ceil(_REACH / step)
    centres = np.array(problem.points) / (sigma * step)
    line = np.arange(-count, count + 1)
    offsets = (line[:, None] + 1j * line).ravel()
    offsets = offsets[np.abs(offsets) <= count]
    if len(centres) * len(offsets) > MAX_ENTRIES:
        raise ChannelError(f"The constellation passes the limit of {MAX_ENTRIES:,} entries.")
    nodes = np.round(centres)[:, None] + offsets
    values = np.exp(-((np.abs(nodes - centres[:, None]) * step) ** 2) / 2)
    outputs, columns = np.unique(nodes, return_inverse=True)
    ends = np.arange(len(centres) + 1) * len(offsets)
    table = csr_array((values.ravel(), columns.ravel(), ends), (len(centres), len(outputs)))
    dense = math.prod(table.shape) <= min(40 * table.nnz, MAX_ENTRIES)
    return as_rows(table.toarray() if dense else table), outputs * (sigma * step)


def _floats(problem: PlaneProblem, q: Any, goal: Goal) -> Vector:
    """About the divergence of each point from the mixture with these weights."""
    return np.array(problem.divergences(merged(np.arange(len(q)), q)[1], goal), dtype=float)


def _draft(problem: PlaneProblem, points: Any, weights: Any, goal: Goal) -> Witness:
    q = np.array(problem.raised(points, weights, goal), dtype=object)
    return Witness(points, weights, q, np.zeros(len(problem.constraints)))


def _completed(problem: PlaneProblem, draft: Witness, output: list[arb], goal: Goal) -> Witness:
    if not problem.constraints:
        return draft
    divergences = _floats(problem, draft.output_weights, goal)
    return attrs.evolve(draft, multipliers=best_multipliers(divergences, problem.costs.excess))


def _scores(problem: PlaneProblem, witness: Witness, goal: Goal) -> tuple[Any, Vector]:
    divergences = _floats(problem, witness.output_weights, goal)
    return np.arange(problem.size), divergences - witness.multipliers @ problem.costs.excess


class PlaneTask(Task):
    def __init__(self, problem: PlaneProblem, strategies: Strategies, run: Run) -> None:
        self._problem, self._optimizer, self._run = problem, OwnOutput(strategies.optimizer), run
        self._fallback, self._width = affordable(problem.costs), max(run.tol, 1e-11)
        self._goal = Goal(MINUS_INFINITY, arb(self._width) / 64, run.deadline)
        self._coarse: tuple[DenseRows, Any] | None = None
        run.best.offer_lower(-1.0, *self._fallback, None)
        # No divergence from the even mixture passes the logarithm of the number of points.
        upper, K = math.log(problem.size) * (1 + 1e-15), len(problem.constraints)
        run.best.offer_upper(upper, np.ones(problem.size), np.zeros(K))
        run.record()

    def _prove(self, found: Input, multipliers: Vector | None) -> Vector:
        """Offer the bounds of an input, and return its mixture's weights."""
        problem, run, goal = self._problem, self._run, self._goal
        with precision(BITS):
            witness = _draft(problem, *found, goal)
            if problem.costs.feasible(*found):
                run.best.offer_lower(lower_float(problem.lower(witness, goal)[0]), *found, None)
            for prices in (None, multipliers):
                if prices is None:
                    priced = _completed(problem, witness, [], goal)
                else:
                    priced = attrs.evolve(witness, multipliers=prices)
                bound = upper_float(problem.upper(priced, goal).bound)
                run.best.offer_upper(bound, priced.output_weights, priced.multipliers)
            self._divergences = _floats(problem, witness.output_weights, goal)
        run.record()
        run.report()
        return witness.output_weights.astype(float)

    def work(self) -> Stop:
        problem, run, step, stop = self._problem, self._run, 0.75, Stop.PRECISION
        n, start, before = problem.size, run.start, math.inf
        p = self._prove((np.arange(n), np.full(n, 1 / n)), None)
        for _ in range(12):
            if run.converged or run.best.gap <= self._width:
                break
            if self._coarse is None or run.best.gap > before / 20:
                if self._coarse is not None and (step < 0.3 or stop is not Stop.CONVERGED):
                    break
                step *= 1 if self._coarse is None else 0.6
                self._coarse = coarse_rows(problem, step)
            rows, before, best = self._coarse[0], run.best.gap, Best()
            finite = FiniteProblem(rows, problem.costs.excess)
            rows.neg_entropy += self._divergences - finite.divergences(finite.output(p / p.sum()))
            search = FiniteSearch(rows, problem.costs, self._fallback, best, start=start)
            aim = max(self._width / 4, min(before * 1e-5, 1e-7))
            for _ in search.iterate(self._optimizer, aim, run.deadline.share(0.7), False):
                run.iterations += 1
                run.report()
            search.finish()
            start, stop = best.witness, search.stop
            p = self._prove((start.points, start.weights), start.multipliers)
        return Stop.PRECISION if stop is Stop.CONVERGED else stop

    def finish(self) -> tuple[Distribution, Distribution]:
        witness, p = self._run.best.witness, np.zeros(self._problem.size)
        p[witness.points] = witness.weights
        rows, outputs = self._coarse or coarse_rows(self._problem, 1.0)
        source = Distribution(np.array(self._problem.points), p)
        return source, Distribution(outputs, rows.combine(p))

    def assumptions(self) -> list[str]:
        return self._problem.assumptions(self._run.best.witness)


class _PlaneRefiner:
    """Newton's method with the divergences from Arb, and their derivatives from floats."""

    def __init__(self, problem: PlaneProblem, start: Witness, target: Target, goal: Goal) -> None:
        self._problem, self._target, self._goal = problem, target, goal
        self.most_points = self.most_joining = problem.size
        self._rows, self._error = coarse_rows(problem, 0.3)[0], Fraction(1, 10**9)

    def __call__(self, witness: Witness, joining: Sequence[Any]) -> Witness:
        problem, digits = self._problem, self._target.digits
        masses = dict.fromkeys(joining, Fraction(0)) | dict(
            zip(*merged(witness.points, witness.weights), strict=True)
        )
        index = np.array(sorted(masses))
        p = np.array([masses[i] for i in index], dtype=object)
        mu = np.array([Fraction(price) for price in witness.multipliers.tolist()], dtype=object)
        for _ in range(8 + digits // 4):
            # The rule's bound is far above its error, and a step gains only so many digits.
            slack = max(ball(self._error / 10**4), self._goal.slack * 10**4).mid()
            goal = attrs.evolve(self._goal, slack=slack)
            q = np.array(
                problem.raised(index[p > 0], p[p > 0], attrs.evolve(goal, slack=slack / 10**6))
            )
            divergences = problem.divergences(list(q / q.sum()), goal)
            index, p, mu, error = self._step(index, p, mu, [fraction(d.mid()) for d in divergences])
            self._error = error / 10**6
            if error < self._target.gap * 10**7:
                break
        cut = np.array([significant(weight, digits) for weight in p[p > 0]], dtype=object)
        found = decimal_input(problem.cost_table(index[p > 0].tolist()), cut, digits)
        if found is None:
            raise CertificateError(
                "The refined input could not be made to meet the budgets exactly."
            )
        draft = _draft(problem, index[p > 0][found[0]], found[1], self._goal)
        prices = np.array([significant(price, digits) for price in mu], dtype=object)
        return attrs.evolve(draft, multipliers=prices)

    def _step(self, index: Any, p: Any, mu: Any, divergences: list[Fraction]) -> tuple[Any, ...]:
        """One step, and the error before it. What would fall below zero stops there."""
        excess = self._problem.costs.exact(index)
        scores = np.array(divergences, dtype=object)[index] - (mu @ excess if len(mu) else 0)
        lead, overrun = scores - p @ scores, excess @ p
        binding = np.asarray(
            (mu > 1e-7 * np.abs(self._problem.costs.excess).max(initial=1) ** -1) | (overrun > 0),
            bool,
        )
        rows = self._rows.take(index)
        rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
        gram = (rows / (p.astype(float) @ rows + 1e-300)) @ rows.T
        sides = np.vstack([np.ones(len(p)), excess[binding].astype(float)])
        system = np.block([[gram, sides.T], [sides, np.zeros((len(sides),) * 2)]])
        idle = mu * ~binding
        target = np.concatenate([lead + (idle @ excess if len(mu) else 0), [0], -overrun[binding]])
        error = max(map(abs, target)) or self._target.gap
        change = np.linalg.lstsq(system, (target / error).astype(float), rcond=1e-15)[0]
        change = np.array([significant(Fraction(c) * error, 18) for c in change], dtype=object)
        p, mu = np.maximum(p + change[: len(p)], 0), mu - idle
        mu[binding] = np.maximum(mu[binding] + change[len(p) + 1 :], 0)
        return index[p > 0], p[p > 0] / p.sum(), mu, error


APPROACH = Approach(PlaneTask, _PlaneRefiner, _draft, _completed, _scores)
