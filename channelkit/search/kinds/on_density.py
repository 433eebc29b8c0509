"""The search on a density: on the nodes of a rule, and on a window of an unbounded input."""

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np
from flint import arb

from channelkit.alphabets import Interval, exact_points
from channelkit.common.arrays import ExactArray
from channelkit.errors import CertificateError
from channelkit.formula.balls import MINUS_INFINITY, fraction_above, precision
from channelkit.formula.exact import Exact
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.density import DensityProblem
from channelkit.proof.kinds.window import outside_window
from channelkit.proof.reporting import BITS
from channelkit.proof.witness import Mixture, Witness
from channelkit.search.kinds.law_witness import cut_for, fitted_multipliers, law_scores
from channelkit.search.kinds.on_law import LawTask
from channelkit.search.newton.arb_models import LawModel
from channelkit.search.newton.decimals import significant
from channelkit.search.newton.polish import Candidate
from channelkit.search.newton.refiner import NewtonRefiner
from channelkit.search.optimizers.base import OwnOutput
from channelkit.search.outcome import Stop
from channelkit.search.prover import Prover
from channelkit.search.quadratures import UniformGrid
from channelkit.search.run import Run
from channelkit.search.task import Approach, Strategies, Target
from channelkit.search.window import affordable_inputs, window
from channelkit.statement.rows import Rows

_MOST_MIXED = 1024
_RENEWALS = 2
_COARSE = 1e-4  # With such an error in the rule, the score is too jagged to move points on.


class DensityTask(LawTask):
    _problem: DensityProblem

    def __init__(self, problem: DensityProblem, strategies: Strategies, run: Run) -> None:
        super().__init__(problem, strategies, run)
        self._optimizer, self._renewals = OwnOutput(self._optimizer), 0
        self._prover, self._frame = Prover(problem, run, self._witness), None
        if isinstance(self._inputs, Interval):
            ends = self._window()
            self._frame = _window_of(problem, *ends) if problem.law.needs_window else None
        self._enter(self._frame)
        with self._recording():
            problem.law.log()  # A density that cannot be recorded is an error.
        points = np.array(exact_points(self._inputs, self._affordable), dtype=object)
        first = self._witness(points, self._masses, None, 0)
        run.best.offer_lower(-1.0, points, self._masses, outputs=np.zeros(0))
        run.best.offer_upper(math.inf, first.output_weights, first.multipliers, first.mixture)
        run.record()

    def _enter(self, frame: Interval | None) -> None:
        law = self._problem.windowed(frame)
        law.check_size()
        self._frame, self._inputs = frame, law.inputs
        self._cut(law)
        self._floor = significant(Fraction(self._goal / 40), 1)
        self._problem.rule_error, self._asked = arb(self._goal / 32), self._goal

    def _use(self, rows: Rows) -> None:
        """Search on these rows, and aim no lower than the error of their rule allows."""
        self._rows, self._goal = rows, max(self._asked, 3.5 * rows.error)
        self._floor = significant(Fraction(self._goal / 40), 1)

    def _first_rule(self) -> None:
        with precision(BITS):
            goal = Goal(MINUS_INFINITY, arb(self._goal) / 64, self._run.deadline)
            rule, rows = self._problem.resolved(self._M, self._frame, goal)
        self._use(rows)
        if rule.has_pieces:  # A later rule would be no better.
            self._renewals = _RENEWALS
            if rule.error > _COARSE and self._quadrature.adaptive:
                self._quadrature = UniformGrid(257)

    def work(self) -> Stop:
        self._first_rule()
        while self._frame is not None:  # Widen it until the costs rule out all that lies beyond.
            rough = self._solve_on(*self._nodes())[0]
            mixture = Mixture(rough.points, self._M, self._floor, self._frame)
            with precision(BITS):
                wider = wide_enough(self._problem, mixture, 0.97 * rough.multipliers)
            if wider == self._frame:
                break
            self._enter(wider)
            self._first_rule()
        return self._search()

    def _renewed(self) -> bool:
        self._renewals += 1
        assert self._problem.last is not None
        if self._renewals > _RENEWALS or self._problem.last.rows is self._rows:
            return False
        if self._run.best.gap <= self._goal * 1.2 and self._goal > self._run.tol:
            return False
        self._use(self._problem.last.rows)
        return True

    def _witness(
        self, points: ExactArray, weights: ExactArray, candidate: Candidate | None, width: float
    ) -> Witness:
        multipliers = np.zeros(len(self._costs)) if candidate is None else candidate.multipliers
        parts, shares = _thinned(points, weights)
        mixture = Mixture(parts, self._M, self._floor, self._frame)
        return Witness(points, weights, shares, multipliers, mixture)

    def _why(self, inner: Stop, otherwise: Stop) -> Stop:
        stop, last = super()._why(inner, otherwise), self._problem.last
        rough = last is not None and last.rows.error > max(self._run.tol, self._run.best.gap / 100)
        return Stop.INTEGRATION if rough and stop is not Stop.TIME else stop


def _thinned(points: ExactArray, weights: ExactArray) -> tuple[ExactArray, ExactArray]:
    """At most so many parts for a mixture, each with the weight of its neighbours."""
    if len(points) <= _MOST_MIXED:
        return points, weights
    groups = np.array_split(np.arange(len(points)), _MOST_MIXED)
    heaviest = [group[np.argmax(weights[group])] for group in groups]
    return points[heaviest], np.array([weights[group].sum() for group in groups])


def _window_of(problem: DensityProblem, low: float, high: float) -> Interval:
    inputs = problem.law.inputs
    assert isinstance(inputs, Interval)
    first, last = (significant(Fraction(end), 3) for end in (low, high))
    return Interval(
        inputs.lower if math.isfinite(inputs.lower) else first,
        inputs.upper if math.isfinite(inputs.upper) else last,
    )


def wide_enough(problem: DensityProblem, mixture: Mixture, multipliers: ExactArray) -> Interval:
    """The mixture's window, or a wider one, outside which every score is negative."""
    frame = mixture.window
    assert frame is not None
    for _ in range(8):
        wider = attrs.evolve(mixture, window=frame)
        if (
            outside_window(
                problem.law, problem.costs, wider, [float(mu) for mu in multipliers], arb(0)
            )
            <= 0
        ):
            break
        step = float(frame.upper - frame.lower) / (6 if math.isinf(problem.law.cells[0][0]) else 3)
        frame = _window_of(problem, frame.lower - step, frame.upper + step)
    return frame


def _framed(
    problem: DensityProblem, witness: Witness, frame: Interval | None, floor: Exact
) -> Witness:
    """The witness with its own input as the mixture, and a cut and a window for this floor."""
    floor = significant(Fraction(floor), 1)
    mixture = Mixture(witness.points, 1, floor, frame)
    if frame is not None:
        frame = wide_enough(problem, mixture, witness.multipliers)
    M = cut_for(problem.windowed(frame), floor)
    mixture = attrs.evolve(mixture, cut=M, window=frame)
    return attrs.evolve(witness, output_weights=witness.weights, mixture=mixture)


class _MixtureRefiner(NewtonRefiner):
    """Newton's method on the nodes of a rule. The refined input is then the mixture too."""

    mixture: Mixture

    def __call__(self, witness: Witness, joining: Sequence[Exact]) -> Witness:
        refined = super().__call__(witness, joining)
        mixture = attrs.evolve(self.mixture, points=refined.points)
        return attrs.evolve(refined, output_weights=refined.weights, mixture=mixture)


def _refiner(problem: DensityProblem, start: Witness, target: Target, goal: Goal) -> NewtonRefiner:
    assert start.mixture is not None
    witness = _framed(problem, start, start.mixture.window, target.gap / 100)
    rows = problem.prices(witness, goal).rows
    assert rows is not None and problem.last is not None and witness.mixture is not None
    if problem.last.rule.error > 10**6 * goal.slack:
        raise CertificateError(
            f"The integrals of {problem.law.name} can only be bounded to {rows.error:.2g}, because"
            " its density has a kink or a jump that moves with x."
        )
    problem.check_exact(goal.slack)
    model = LawModel(problem, rows, problem.covered(witness), target.gap, goal.deadline)
    refiner = _MixtureRefiner(model, target, most_joining=8)
    refiner.mixture = witness.mixture
    return refiner


def _draft(problem: DensityProblem, points: ExactArray, weights: ExactArray, goal: Goal) -> Witness:
    witness, frame = Witness(points, weights, weights, np.zeros(len(problem.costs))), None
    if problem.law.needs_window:
        centre = affordable_inputs(problem.law, problem.costs, goal.deadline)[0]
        low, high = window(problem.law, problem.costs, np.append(centre, points.astype(float)))
        frame = _window_of(problem, low, high)
    M = cut_for(problem.windowed(frame), floor := significant(fraction_above(goal.slack), 1))
    return attrs.evolve(witness, mixture=Mixture(points, M, floor, frame))


def _completed(problem: DensityProblem, draft: Witness, output: list[arb], goal: Goal) -> Witness:
    assert draft.mixture is not None
    for _ in range(4 if problem.budgets else 0):
        draft = attrs.evolve(draft, multipliers=fitted_multipliers(problem, draft, goal))
        assert draft.mixture is not None
        frame, draft = (
            draft.mixture.window,
            _framed(problem, draft, draft.mixture.window, draft.mixture.floor),
        )
        if draft.mixture is None or draft.mixture.window == frame:
            break
    return draft


# The rule for the integrals depends on the witness that the refiner starts from.
APPROACH = Approach(DensityTask, _refiner, _draft, _completed, law_scores, needs_close_start=True)
