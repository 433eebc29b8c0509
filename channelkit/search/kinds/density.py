"""The search on a density: on the nodes of a rule, and on a window of an unbounded input.

A quadrature rule turns the density into a law on finitely many outputs, which ``law.py`` searches.
If breakpoints of the density move with the input, no one rule serves every input, and the search
uses ``moving_breaks.py``. The numbers in this file are heuristics, and no bound relies on them.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs
import numpy as np
from flint import arb

from channelkit.alphabets import FiniteSet, Interval, exact_points, float_ends
from channelkit.common.arrays import TINY, ExactArray, FloatArray, Vector
from channelkit.common.deadline import Deadline
from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, fraction_above, precision
from channelkit.formula.exact import Exact
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.density import DensityProblem, worst_place
from channelkit.proof.reporting import BITS
from channelkit.proof.rows import Rows
from channelkit.proof.witness import AuxiliaryOutput, Witness, cut_of, window_of
from channelkit.search.kinds.law import LawTask
from channelkit.search.kinds.moving_breaks import (
    MOST_POINTS,
    PiecewiseRows,
    distinct,
    first_points,
    peaks_of,
    without_negligible_masses,
)
from channelkit.search.kinds.prover import (
    Prover,
    cut_for,
    first_window,
    fitted_multipliers,
    law_scores,
)
from channelkit.search.newton.arb_models import LawModel
from channelkit.search.newton.decimals import significant
from channelkit.search.newton.polish import Candidate
from channelkit.search.newton.refiner import NewtonRefiner
from channelkit.search.outcome import Stop
from channelkit.search.run import GRACE, Run
from channelkit.search.task import Approach, Refiner, Target
from channelkit.search.window import nearest_floats, wide_enough
from channelkit.strategies.feasibility import best_multipliers
from channelkit.strategies.optimizers.base import OwnOutput
from channelkit.strategies.quadratures import UniformGrid
from channelkit.strategies.selection import Strategies

_MOST_MIXED = 1024  # Densities in the mixture q. Each adds to the cost of proving the rule.
_RENEWALS = 2  # How often the search may switch to the rule of the latest proof.
_COARSE = 1e-4  # With such an error in the rule, the score is too jagged to move points on.
_ROUNDS = 40  # The most rounds of adding peaks, where breakpoints move.
# The most points to refine, where breakpoints move. More of them approximate a continuous part.
_MOST_REFINED = 64


class DensityTask(LawTask):
    """The search on a density.

    Attributes:
        _piecewise: The rows in floats, if breakpoints move with the input.
        _asked_width: The target width before the error of a rule raised it.
    """

    _problem: DensityProblem
    _piecewise: PiecewiseRows | None = None

    def __init__(self, problem: DensityProblem, strategies: Strategies, run: Run) -> None:
        super().__init__(problem, strategies, run)
        self._optimizer, self._renewals = OwnOutput(self._optimizer), 0
        self._prover = Prover(problem, run, self._witness, self._proof_goal)
        if isinstance(self._inputs, Interval):
            self._search_range()  # An input that nothing limits is an error, even out of time.
        self._enter(self._window)
        with self._recording():
            problem.law.log()  # A density that cannot be recorded is an error.
        points = np.array(exact_points(self._inputs, self._affordable), dtype=object)
        first = self._witness(points, self._masses, None, 0)
        # Trivial bounds with a whole witness, so that the run can stop at any moment.
        run.best.offer_lower(-1.0, points, self._masses, outputs=np.zeros(0))
        run.best.offer_upper(math.inf, first.output_weights, first.multipliers, first.mixture)
        run.record()

    def work(self) -> Stop:
        # One panel or one cell of a long mixture can take many seconds, so the deadline is heeded
        # within them too. The grace lets a covering that has just stopped hand in its bound.
        with Deadline(self._run.deadline.left + GRACE).enforced():
            return super().work()

    def _enter(self, window: Interval | None) -> None:
        self._problem.windowed(window).check_size()
        super()._enter(window)
        self._rule_error, self._asked_width = arb(self._target_width / 32), self._target_width

    def _use(self, rows: Rows) -> None:
        """Search on these rows, and aim no lower than the error of their rule allows."""
        # The rule's error enters both bounds, so the gap is at least twice that error.
        self._rows, self._target_width = rows, max(self._asked_width, 3.5 * rows.error)
        self._floor = significant(Fraction(self._target_width / 40), 1)

    def _prepare(self) -> None:
        problem = self._problem
        with precision(BITS):
            goal = self._proof_goal(MINUS_INFINITY, self._target_width)
            rule, rows = problem.rule_and_rows(self._M, self._window, goal)
            layout = problem.layout(self._M, self._window)
        self._use(rows)
        law = problem.windowed(self._window)
        self._piecewise = PiecewiseRows(law, layout, rule, self._M) if layout.moving else None
        if rule.has_subpanels or layout.moving:  # A later rule would be no better.
            self._renewals = _RENEWALS
        if rule.has_subpanels and rule.error > _COARSE and self._quadrature.adaptive:
            self._quadrature = UniformGrid(257)

    def _rows_at(self, points: Vector) -> FloatArray:
        if self._piecewise is None:
            return super()._rows_at(points)
        # The input quadrature compares rows from several calls, so they must share their outputs.
        # This fixed rule misses the breakpoints of most inputs, so the rows are only approximate.
        rule = self._piecewise.rule_for(np.linspace(*self._piecewise.inputs, 257))
        rows = self._piecewise.on_rule(points, rule)
        return rows / np.maximum(rows.sum(axis=1, keepdims=True), TINY)

    def _matrix_of(self, points: Vector) -> FloatArray:
        if self._piecewise is None:
            return super()._matrix_of(points)
        rows = self._piecewise.rows(points)
        return rows / rows.sum(axis=1, keepdims=True)

    def _estimated_multipliers(self) -> Vector:
        if self._piecewise is None or not self._quadrature.adaptive:
            return super()._estimated_multipliers()
        points = np.linspace(*self._piecewise.inputs, 129)
        return self._solve_on(points, np.ones(len(points)), 1e-5)[0].multipliers

    def _search(self) -> Stop:
        if self._piecewise is None or not self._quadrature.adaptive:
            return super()._search()
        return self._follow_breaks(self._piecewise)

    def _follow_breaks(self, rows: PiecewiseRows) -> Stop:
        """Solve, and add the score's peaks, until none is too high or there are too many points."""
        run, grid = self._run, first_points(rows)
        low, high = self._problem.windowed(self._window).kept(self._M)
        points, floor = grid, float(self._floor / (high - low))
        for rounds_left in reversed(range(_ROUNDS)):
            points = np.clip(points, *float_ends(self._inputs))
            solution, stop = self._solve_on(points, np.ones(len(points)))
            candidate = without_negligible_masses(solution, self._target_width)
            peaks, violations = peaks_of(
                rows, self._costs.floats, np.union1d(grid, points), candidate, floor
            )
            gap, room = max(violations.max(), 0), MOST_POINTS - len(candidate.points)
            # A peak joins if it is high beside both the target width and the highest peak.
            joining = peaks[violations > max(0.6 * self._target_width, gap / 16)]
            is_full = len(joining) > room
            last = is_full or not rounds_left or stop in (Stop.TIME, Stop.OPTIMIZER)
            if last or gap <= 0.75 * self._target_width:
                self._relax_rule(gap)
                candidate = self._simplest(
                    candidate, lambda c: peaks_of(rows, self._costs.floats, grid, c, floor)[1].max()
                )
                # The proof cannot go below the gap that floats see, so ask for somewhat more.
                self._prover.prove(candidate, max(self._target_width, 1.3 * gap))
                if run.converged or last or run.deadline.passed or not self._prover.peaks:
                    break
                joining = nearest_floats(self._inputs, self._prover.peaks[:room])
            # A point that has just lost its mass may be needed again beside the new ones, so all
            # points stay while they are few.
            points = distinct(
                np.append(joining, points if len(points) < 100 else []),
                candidate.points,
                rows.inputs,
            )
        return self._stop_reason(stop, Stop.MASS_POINTS if is_full else Stop.COVERING)

    def _simplest(self, candidate: Candidate, gap_of: Callable[[Candidate], float]) -> Candidate:
        """The candidate solved again on its heavy points alone, if that meets the target width."""
        heavy = candidate.points[candidate.masses > 1e-3 * candidate.masses.max()]
        if len(heavy) == len(candidate.points) or len(heavy) > _MOST_REFINED:
            return candidate
        simple = without_negligible_masses(
            self._solve_on(heavy, np.ones(len(heavy)))[0], self._target_width
        )
        return simple if gap_of(simple) <= 0.75 * self._target_width else candidate

    def _relax_rule(self, gap: float) -> None:
        """Relax the error asked of the rule: it need not be far below the gap that remains."""
        self._rule_error = arb(max(self._target_width, gap) / 32)

    def _renew_rows(self) -> bool:
        self._renewals += 1
        assert self._problem.last is not None
        if self._renewals > _RENEWALS or self._problem.last.rows is self._rows:
            return False
        # The gap is near a target that was raised above the tolerance, so little is left to gain.
        if self._run.best.gap <= self._target_width * 1.2 and self._target_width > self._run.tol:
            return False
        self._use(self._problem.last.rows)
        return True

    def _witness(
        self, points: ExactArray, weights: ExactArray, candidate: Candidate | None, width: float
    ) -> Witness:
        multipliers = (
            np.zeros(len(self._costs)) if candidate is None else self._multipliers_of(candidate)
        )
        parts, shares = _thinned(points, weights)
        mixture = AuxiliaryOutput(parts, self._M, self._floor, self._window)
        return Witness(points, weights, shares, multipliers, mixture)

    def _stop_reason(self, inner: Stop, otherwise: Stop) -> Stop:
        stop, last = super()._stop_reason(inner, otherwise), self._problem.last
        if last is None or stop is Stop.TIME:
            return stop
        # A rule that is as fine as was asked is not to blame.
        limit = max(self._run.tol, self._run.best.gap / 100, 2 * float(self._rule_error or 0))
        return Stop.INTEGRATION if last.rows.error > limit else stop

    def detail(self, stop: Stop) -> str:
        if stop is not Stop.INTEGRATION or (last := self._problem.last) is None:
            return super().detail(stop)
        if last.rows.has_moving_break and isinstance(self._inputs, Interval):
            return " (it has a break that moves with x, of a kind that cannot be followed)"
        return f" {worst_place(last.rule, self._problem.law)}"


def _thinned(points: ExactArray, weights: ExactArray) -> tuple[ExactArray, ExactArray]:
    """At most ``_MOST_MIXED`` points: the heaviest of each run of neighbours, with their weight."""
    if len(points) <= _MOST_MIXED:
        return points, weights
    groups = np.array_split(np.arange(len(points)), _MOST_MIXED)
    heaviest = [group[np.argmax(weights[group])] for group in groups]
    return points[heaviest], np.array([weights[group].sum() for group in groups])


def _windowed(
    problem: DensityProblem, witness: Witness, window: Interval | None, floor: Exact, goal: Goal
) -> Witness:
    """The witness with its own input as the mixture, and a cut and a window for this floor."""
    floor = significant(Fraction(floor), 1)
    if window is not None:
        window = wide_enough(problem, window, floor, witness.multipliers, goal.deadline)
    mixture = AuxiliaryOutput(
        witness.points, cut_for(problem.windowed(window), floor), floor, window
    )
    return attrs.evolve(witness, output_weights=witness.weights, mixture=mixture)


def _as_its_own_mixture(witness: Witness, mixture: AuxiliaryOutput | None) -> Witness:
    assert mixture is not None
    mixture = attrs.evolve(mixture, points=witness.points)
    return attrs.evolve(witness, output_weights=witness.weights, mixture=mixture)


class _MixtureRefiner(NewtonRefiner):
    """Newton's method on the nodes of a rule. The refined input is then the mixture too."""

    def __call__(self, witness: Witness, joining: Sequence[Exact]) -> Witness:
        refined = super().__call__(witness, joining)
        return _as_its_own_mixture(refined, refined.mixture)


class _WeightRefiner:
    """Refines the weights alone, since moving breakpoints put kinks in the score.

    The points stay fixed. Instead the peaks that the proof finds join them, and take their mass.
    """

    obstacle = Stop.MASS_POINTS.value
    most_points, most_joining = MOST_POINTS, _MOST_REFINED // 2

    def __init__(self, problem: DensityProblem, start: Witness, target: Target, goal: Goal) -> None:
        self._problem, self._mixture = problem, start.mixture
        self._target, self._goal = target, goal

    def __call__(self, witness: Witness, joining: Sequence[Exact]) -> Witness:
        assert self._mixture is not None
        points = sorted({*witness.points.tolist(), *joining})
        if len(points) > _MOST_REFINED:
            # Too many points. With none allowed to join, the refinement ends.
            self.most_joining = 0
            return _as_its_own_mixture(witness, self._mixture)
        every = np.array(points, dtype=object)
        rows = self._problem.discretised(
            every, np.ones(len(points)), self._mixture, self._goal
        ).rows
        model = LawModel(
            self._problem, rows, FiniteSet(points), self._target.gap, self._goal.deadline
        )
        return _MixtureRefiner(model, self._target, 0, self._mixture)(witness, joining)


def _refiner(problem: DensityProblem, start: Witness, target: Target, goal: Goal) -> Refiner:
    # The floor and the tail each get a hundredth of the target gap.
    witness = _windowed(problem, start, window_of(start), target.gap / 100, goal)
    if problem.layout(cut_of(witness), window_of(witness)).moving:
        return _WeightRefiner(problem, witness, target, goal)
    on_nodes = problem.of_mixture(witness, goal)
    # Give up at once if the rule is far too coarse for the digits.
    if on_nodes.rule.error > 10**6 * goal.slack:
        cause = "it has a kink or a jump that moves with x"
        if not on_nodes.rule.has_subpanels:
            cause = f"it is not smooth {worst_place(on_nodes.rule, problem.law)}"
        raise CertificateError(
            f"The integrals of {problem.law.name} can only be bounded to {on_nodes.rows.error:.2g},"
            f" because {cause}."
        )
    problem.check_exact(goal.slack)
    model = LawModel(problem, on_nodes.rows, problem.covered(witness), target.gap, goal.deadline)
    # Up to 8 points join in a round. More can save rounds, but make each step more expensive.
    return _MixtureRefiner(model, target, 8, witness.mixture)


def _draft(problem: DensityProblem, points: ExactArray, weights: ExactArray, goal: Goal) -> Witness:
    window = first_window(problem, points, goal.deadline)
    floor = significant(fraction_above(goal.slack), 1)
    mixture = AuxiliaryOutput(points, cut_for(problem.windowed(window), floor), floor, window)
    return Witness(points, weights, weights, np.zeros(len(problem.costs)), mixture)


def _completed(problem: DensityProblem, draft: Witness, output: list[arb], goal: Goal) -> Witness:
    # The multipliers depend on the window, and the window on them. Alternate a few times.
    for _ in range(4 if problem.budgets else 0):
        assert draft.mixture is not None
        window, floor = draft.mixture.window, draft.mixture.floor
        if (found := _piecewise_divergences(problem, draft, goal)) is None:
            multipliers = fitted_multipliers(problem, draft, goal)
        else:
            multipliers = best_multipliers(found[1], problem.costs.floats(found[0]))
        draft = _windowed(
            problem, attrs.evolve(draft, multipliers=multipliers), window, floor, goal
        )
        if window_of(draft) == window:
            break
    return draft


def _scores(problem: DensityProblem, witness: Witness, goal: Goal) -> tuple[ExactArray, Vector]:
    if (found := _piecewise_divergences(problem, witness, goal)) is None:
        return law_scores(problem, witness, goal)
    x, divergences = found
    return x, divergences - witness.multipliers.astype(float) @ problem.costs.floats(x)


def _piecewise_divergences(
    problem: DensityProblem, witness: Witness, goal: Goal
) -> tuple[Vector, Vector] | None:
    """If breakpoints move, a grid of inputs and estimates of their divergences from ``q``."""
    mixture = witness.mixture
    assert mixture is not None
    if not (layout := problem.layout(mixture.cut, mixture.window)).moving:
        return None
    law = problem.windowed(mixture.window)
    rule = problem.rule_and_rows(mixture.cut, mixture.window, goal)[0]
    rows, (low, high) = PiecewiseRows(law, layout, rule, mixture.cut), law.kept(mixture.cut)
    points, masses = mixture.points.astype(float), witness.output_weights.astype(float)
    x = np.union1d(np.linspace(*rows.inputs, 600), rows.inputs_sharing_a_break(points))
    return x, rows.divergences(
        x, points, masses / masses.sum(), float(mixture.floor / (high - low))
    )


# The rule for the integrals depends on the witness that the refiner starts from.
APPROACH = Approach(DensityTask, _refiner, _draft, _completed, _scores, needs_close_start=True)
