"""Taking the input of a constellation to many digits."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from channelkit.errors import CertificateError
from channelkit.formula.balls import (
    ball,
    fraction,
)
from channelkit.proof.covering import Goal
from channelkit.proof.plane import PlaneProblem
from channelkit.proof.problem import merged
from channelkit.proof.witness import Witness
from channelkit.search.plane_model import coarse_rows, plane_draft
from channelkit.search.rounding import decimal_input, significant
from channelkit.search.task import Target


class PlaneRefiner:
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
        draft = plane_draft(problem, index[p > 0][found[0]], found[1], self._goal)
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
