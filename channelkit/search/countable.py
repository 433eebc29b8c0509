"""The search on a law with countable outputs."""

import math
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb

from channelkit.channels.alphabets import Interval, exact_points, float_ends
from channelkit.channels.composition import Cascade
from channelkit.channels.laws.base import Law
from channelkit.channels.rows import TINY, Vector
from channelkit.errors import CertificateError
from channelkit.formula.balls import fraction_above, precision, upper_float
from channelkit.proof.countable import CountableProblem, check_work
from channelkit.proof.covering import Goal
from channelkit.proof.entropy import log_mass
from channelkit.proof.law import LawProblem
from channelkit.proof.witness import Witness
from channelkit.result import Distribution, Stop
from channelkit.search.law import LawTask
from channelkit.search.models import LawModel
from channelkit.search.multipliers import fitted_multipliers
from channelkit.search.polish import Candidate
from channelkit.search.prover import BITS, Prover
from channelkit.search.quadratures import resolved
from channelkit.search.refine import NewtonRefiner
from channelkit.search.rounding import output_weights
from channelkit.search.run import Run
from channelkit.search.task import Approach, Strategies, Target


class CountableTask(LawTask):
    def __init__(self, problem: CountableProblem, strategies: Strategies, run: Run) -> None:
        super().__init__(problem, strategies, run)
        self._cut(problem.law)
        if isinstance(self._inputs, Interval):
            self._window()  # An input that nothing limits is an error even if no time is left.
        self._prover = Prover(problem, run, self._witness)
        # Offer the bounds that need no search, so that the run can stop at any moment.
        M, exact = self._M, exact_points(self._inputs, self._affordable)
        with self._recording():
            self._rows = problem.law.rows(M)
            rows = self._rows.floats(self._affordable)
            with precision(BITS):
                problem.probe(self._rows, self._tail, M, exact)
        if self.unrecorded:
            rows = problem.law.unrecorded_rows(M).floats(self._affordable, hook=False)
        output = self._masses.astype(float) @ rows
        points = np.array(exact, dtype=object)
        run.best.offer_lower(-1.0, points, self._masses, Distribution(np.arange(M), output))
        with precision(BITS):
            # With q = 1 no output adds anything positive to the score.
            upper = upper_float(log_mass([M], self._tail))
        run.best.offer_upper(upper, np.ones(M), np.zeros(len(self._costs)))
        run.record()

    def work(self) -> Stop:
        return self._search()

    def finish(self) -> tuple[Distribution, Distribution]:
        source, output = super().finish()
        channel = self._law.channel
        labels = channel.output_labels if isinstance(channel, Cascade) else None
        return source, output if labels is None else attrs.evolve(output, labels=labels)

    def _witness(self, points: Any, weights: Any, found: Candidate | None, width: float) -> Witness:
        if found is None:
            return Witness(points, weights, np.ones(self._M), np.zeros(len(self._costs)))
        q = np.maximum(found.q[: self._M], max(width * 1e-4 / self._M, TINY))
        return Witness(points, weights, q, found.multipliers)


def cut_for(law: Law, tail: Fraction) -> int:
    """The ``M`` for a proof in which the tail must be this small."""
    if (M := law.cut_for(tail)) is None:
        raise CertificateError(
            f"The bound {law.name}.R_k(M, 1) is still {float(law.tail(law.largest_cut)):.2g} at the"
            f" limit of M = {law.largest_cut:,}. Ask for fewer digits; past about 290, R_k must"
            " return a Fraction, as floats underflow."
        )
    return M


def _refiner(
    problem: CountableProblem, start: Witness, target: Target, goal: Goal
) -> NewtonRefiner:
    law, points = problem.law, start.points.tolist()
    check_work(M := cut_for(law, target.gap / 100), 1, target.digits - 8)
    problem.cost_table(points[:1])
    problem.probe(law.rows(M), law.tail(M), M, points)
    problem.check_exact(goal.slack)
    model = LawModel(problem, law.rows(M), law.inputs, target.gap, goal.deadline)
    return NewtonRefiner(model, target, most_joining=8)


def _draft(problem: CountableProblem, points: Any, weights: Any, goal: Goal) -> Witness:
    M, K = cut_for(problem.law, fraction_above(goal.slack)), len(problem.constraints)
    return Witness(points, weights, np.ones(M, dtype=object), np.zeros(K, dtype=object))


def _completed(problem: LawProblem, draft: Witness, output: list[arb], goal: Goal) -> Witness:
    witness = attrs.evolve(draft, output_weights=output_weights(output, goal.slack))
    if not problem.constraints:
        return witness
    return attrs.evolve(witness, multipliers=fitted_multipliers(problem, witness, goal))


def law_scores(problem: LawProblem, witness: Witness, goal: Goal) -> tuple[Any, Vector]:
    """Inputs around the mass points, and about their scores."""
    prices, inputs = problem.prices(witness, goal), problem.covered(witness)
    assert prices.rows is not None
    q, x = np.maximum(np.array(prices.q, dtype=float), TINY), witness.points.astype(float)
    if isinstance(inputs, Interval):
        (low, high), margin = float_ends(inputs), np.ptp(x) / 2 or 1.0
        if not getattr(problem.law.inputs, "bounded", True):
            low, high = max(low, x[0] - margin), min(high, x[-1] + margin)
        x = resolved(np.append(np.linspace(low, high, 600), x), prices.rows.floats)
    else:
        x = np.array(inputs.points, dtype=float)
    rows, excess = prices.rows.floats(x), problem.cost_table(exact_points(inputs, x)).excess
    divergences = (rows * np.log(np.maximum(rows, TINY) / q)).sum(axis=1)
    return x, divergences - witness.multipliers @ excess + math.log(q.sum())


APPROACH = Approach(CountableTask, _refiner, _draft, _completed, law_scores)
