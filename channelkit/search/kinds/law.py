"""The search on a channel that is given by a law, with countable or with real outputs.

The truncator and the quadrature reduce the law to a finite problem, and the optimizer solves that.
With an adaptive quadrature, Newton's method then moves the mass onto the peaks of the score. The
proof bounds the result for the law itself, and any peaks that it finds join the search.

The numbers in this file are heuristics, and no bound relies on them. Many are shares of the target
width: the optimizer, the floor, the cut and the proof each add an error, and all must fit in it.
"""

import abc
import contextlib
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from channelkit.alphabets import Inputs, Interval, exact_points, float_ends
from channelkit.common.arrays import FloatArray, Vector
from channelkit.common.deadline import OutOfTime
from channelkit.common.options import MAX_ENTRIES, whole_number
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.exact import Exact
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.law import LawProblem
from channelkit.proof.reporting import BITS
from channelkit.proof.rows import Rows
from channelkit.search.finite_search import FiniteSearch
from channelkit.search.kinds.prover import Prover
from channelkit.search.newton.decimals import significant
from channelkit.search.newton.lattice_start import lattice, padded, tilted
from channelkit.search.newton.polish import (
    Candidate,
    carried_over,
    polish,
    settle,
    survey,
    violation_at,
)
from channelkit.search.newton.score_on_grid import ScoreOnGrid
from channelkit.search.newton.spacing import is_long
from channelkit.search.outcome import Distribution, Stop
from channelkit.search.run import GRACE, Best, Run
from channelkit.search.task import Task
from channelkit.search.window import (
    affordable_inputs,
    is_bounded_below,
    nearest_floats,
    search_range,
    wide_enough,
    window_around,
)
from channelkit.statement.law import Law
from channelkit.statement.matrices.rows import DenseRows
from channelkit.strategies.feasibility import cheapest
from channelkit.strategies.quadratures import resolved, trapezoid_weights
from channelkit.strategies.selection import Strategies

_ROUNDS = 80  # The most rounds of solving and polishing.
_PATIENCE = 6  # Rounds in a row that may fail to narrow the gap by 30%.
_MOST_KEPT = 400  # The heaviest points of one round that stay for the next.
_EXCHANGES = 24  # The most rounds of the exchange method on a window.
_COARSE_STEP = 1.0  # The spacing of its first lattice, in standard deviations of the noise.
_FEW = 14  # With no more mass points than this, Newton's method is preferred to exchanges.
_LARGE = 10**5  # Nodes times outputs from which a run takes seconds.


class LawTask(Task):
    """The search on a law. Bounds are proved for the law, and not for its finite problem.

    A subclass sets ``_prover``, and says in :meth:`_prepare` how it gets its ``_rows``. If the
    outputs move without bound with an unbounded input, all work is on the inputs of ``_window``.

    Attributes:
        _target_width: The gap to aim for, in nats. It is the run's tolerance, or more if float64,
            the cut or a quadrature rule puts that out of reach.
        _affordable: Inputs on which the weights ``_masses`` meet the budgets exactly.
        _next_proof: The iteration from which a proof in the middle of a solve is allowed.
    """

    _prover: Prover
    _rows: Rows
    _M: int
    _output_labels: Sequence[object] | None = None
    _grid: Sequence[float] = ()
    _rule_error: arb | None = None

    def __init__(self, problem: LawProblem, strategies: Strategies, run: Run) -> None:
        self._problem, self._law, self._costs, self._run = problem, problem.law, problem.costs, run
        self._truncation, self._quadrature, self._optimizer = strategies
        self.unrecorded = self._law.is_unrecorded
        self._tail: Exact = math.inf
        self._inputs: Inputs = self._law.inputs
        # Below about 1e-13 a gap is lost in the rounding of float64.
        self._target_width, self._next_proof = max(run.tol, 1e-13), 256
        with precision(BITS):
            self._affordable, self._masses = affordable_inputs(self._law, self._costs, run.deadline)
        self._window: Interval | None = None
        if self._law.needs_window:
            self._window = window_around(self._law, *self._search_range())

    def _enter(self, window: Interval | None) -> None:
        """Work on the inputs of this window, or on all, and choose their cut and floor."""
        law = self._problem.windowed(window)
        self._window, self._inputs = window, law.inputs
        self._cut(law)
        # The floor adds about its mass to the upper bound, so it gets a small share of the width.
        self._floor = significant(Fraction(self._target_width / 40), 1)

    def _proof_goal(self, target: arb, width: float) -> Goal:
        """What to ask of the proof, so that its own errors take a small part of ``width``."""
        slack, deadline = arb(width) / 64, self._run.deadline
        return Goal(target, slack, deadline, rule_error=self._rule_error, grid=self._grid)

    @abc.abstractmethod
    def _prepare(self) -> None:
        """Set ``_rows``, once the window and the cut are chosen."""

    def work(self) -> Stop:
        self._prepare()
        while self._window is not None:  # Widen it until the costs rule out all that lies beyond.
            # The 3% is a margin, in case the final multipliers are smaller than these estimates.
            multipliers = np.maximum(
                0.97 * self._estimated_multipliers(), self._least_multipliers()
            )
            with precision(BITS):
                wider = wide_enough(
                    self._problem, self._window, self._floor, multipliers, self._run.deadline
                )
            if wider == self._window:
                break
            self._enter(wider)
            self._prepare()
        return self._search()

    def _least_multipliers(self) -> Vector:
        """Lower limits on the multipliers. Only a positive one rules out inputs beyond a window."""
        if self._window is None:
            return np.zeros(len(self._costs))
        room = -self._costs.floats(self._affordable).min(axis=1)
        # A multiplier raises the score of a cheap input by its product with the room below the
        # budget. These products sum to an eighth of the width at most. The 800 keeps the
        # multipliers at 100 or less where there is no room.
        least = self._target_width / (8 * len(room) * np.maximum(room, self._target_width / 800))
        return least * is_bounded_below(self._law, self._costs)

    def _multipliers_of(self, candidate: Candidate) -> Vector:
        return np.maximum(candidate.multipliers, self._least_multipliers())

    def _estimated_multipliers(self) -> Vector:
        """The multipliers from a quick solve to a loose tolerance, for choosing the window."""
        points, weights = self._nodes()
        if self._quadrature.adaptive and len(points) > 1:
            points = lattice(self._grid_score(np.unique(points)))
            weights = trapezoid_weights(points)
        return self._solve_on(points, weights, 1e-5)[0].multipliers

    @contextlib.contextmanager
    def _recording(self) -> Iterator[None]:
        """Leave the block and set ``unrecorded``, if recording the law outlasts the deadline."""
        try:
            with self._run.deadline.at_least(0 if self.unrecorded else GRACE).enforced():
                yield
        except OutOfTime:
            self.unrecorded = True

    def _cut(self, law: Law) -> None:
        """Have the truncator choose ``M``."""
        if self.unrecorded and law.tail(law.largest_cut) == math.inf:
            self._M, self._tail = 1, math.inf  # Nothing will be proved, so any cut will do.
            return
        size, name = self._truncation.size(law, self._run.tol), self._truncation.name
        self._M = whole_number(size, f"{name}.size", 1, law.n_outputs or law.largest_cut)
        if not (tail := law.tail(self._M)) < math.inf:
            raise ChannelError(f"{law.name}.R_k({self._M}, 1) is infinite; keep more outputs.")
        # Nothing is gained by solving much more finely than the truncation allows.
        self._tail, self._target_width = tail, max(self._run.tol, min(float(tail), 0.01) / 4, 1e-13)

    def _search_range(self) -> tuple[float, float]:
        if isinstance(self._inputs, Interval) and self._inputs.bounded:
            return float_ends(self._inputs)
        return search_range(self._law, self._costs, self._affordable)

    def _rows_at(self, points: Vector) -> FloatArray:
        """The truncated rows of these inputs in floats, each scaled to sum to 1."""
        if len(points) * (size := self._rows.size) > MAX_ENTRIES:
            raise ChannelError(
                f"{len(points):,} inputs by {size:,} outputs pass the limit of {MAX_ENTRIES:,}"
                " entries; use fewer nodes or a smaller M."
            )
        rows, limit = self._rows.floats(points, self._run.deadline), self._tail
        if limit > 0:
            tail = np.clip(1 - rows.sum(axis=1), 0, float(min(limit, 1)))
            rows = np.asarray(self._truncation.fold(rows, tail), dtype=float)
            slack = 1e-6 + self._rows.error
            sized = rows.ndim == 2 and len(rows) == len(points) and rows.shape[1] >= size
            if not (sized and rows.min() >= 0 and np.abs(rows.sum(axis=1) - 1).max() <= slack):
                raise ChannelError(f"{self._truncation.name}.fold gave no valid rows.")
        return rows / rows.sum(axis=1, keepdims=True)

    def _matrix_of(self, points: Vector) -> FloatArray:
        """The rows that the optimizer gets. Their outputs may differ from call to call."""
        return self._rows_at(points)

    def _nodes(self) -> tuple[Vector, Vector]:
        """The quadrature's inputs and weights, or all inputs if they are finitely many."""
        if not isinstance(self._inputs, Interval):
            points = np.unique(np.array(self._inputs.points, dtype=float))
            return points, np.ones(len(points))
        low, high = self._search_range()
        points, weights = (
            np.asarray(a, dtype=float) for a in self._quadrature.nodes(low, high, self._rows_at)
        )
        valid = points.ndim == 1 and points.size and points.shape == weights.shape
        if not (valid and np.isfinite(points + weights).all() and weights.min() > 0):
            raise ChannelError(f"{type(self._quadrature).__name__}.nodes gave no valid nodes.")
        return np.clip(points, *float_ends(self._inputs)), weights

    def _search(self) -> Stop:
        points, weights = self._nodes()
        if self._quadrature.adaptive:
            self._grid = np.unique(points).tolist()
        if len(points) * self._rows.size > _LARGE:  # It will take a while: get a lower bound early.
            # A few inputs, and fewer if the rows are long, so that this proof is quick.
            count = min(max(200_000 // self._rows.size, 2), 32)
            few = np.unique(np.quantile(points, np.linspace(0, 1, count), method="nearest"))
            self._prover.prove_lower(few, np.ones(len(few)), self._target_width)
        if isinstance(self._inputs, Interval) and self._quadrature.adaptive and len(points) > 1:
            return self._adapt(np.unique(points))
        while True:
            candidate, stop = self._solve_on(points, weights)
            self._prover.prove(candidate, self._target_width)
            if self._run.converged or stop is not Stop.CONVERGED or not self._renew_rows():
                break
        return self._stop_reason(stop, Stop.QUADRATURE if self._prover.peaks else Stop.PRECISION)

    def _renew_rows(self) -> bool:
        """Switch to better rows if the last proof has found any, and return whether it had."""
        return False

    def _stop_reason(self, inner: Stop, otherwise: Stop) -> Stop:
        """The likeliest reason why the run is not converging. ``inner`` is the optimizer's."""
        run = self._run
        if run.deadline.passed or inner is Stop.TIME:
            return Stop.TIME
        # Blame the cut only if its tail is large beside both the tolerance and the gap.
        if self._tail > max(run.tol / 2, run.best.gap / 100):
            return Stop.TRUNCATION
        if self._prover.stuck is not None:
            return Stop.COVERING
        if run.best.gap < 1e-11:
            return Stop.PRECISION
        return inner if inner is Stop.OPTIMIZER else otherwise

    def _solve_on(
        self, points: Vector, weights: Vector, width: float = 0
    ) -> tuple[Candidate, Stop]:
        """Run the optimizer on these inputs, for the target width or for ``width`` if larger."""
        run = self._run
        if len(self._costs):
            missing = np.setdiff1d(self._affordable, points)
            points = np.append(points, missing)
            weights = np.append(weights, np.full(len(missing), weights.min()))
        with precision(BITS):
            costs = self._costs.table(exact_points(self._inputs, points))
        rows, best = DenseRows(self._matrix_of(points)), Best()
        shares, is_mixture = weights / weights.sum(), self._law.has_integrals
        search = FiniteSearch(rows, costs, cheapest(costs).input, best, shares, None, is_mixture)

        def candidate() -> Candidate:
            search.finish()
            witness = best.witness
            masses, q = witness.weights.astype(float), witness.output_weights
            return Candidate(points[witness.points], masses, q, witness.multipliers)

        # Leave time to prove what has been found.
        deadline = run.deadline.share(0.4)
        # The optimizer's share of the width. The rest is for the inputs between the nodes, the cut
        # and the proof.
        share = 0.25 if self._quadrature.adaptive else 0.5
        for _ in search.iterate(
            self._optimizer, share * max(self._target_width, width), deadline, False
        ):
            run.iterations += 1
            # A long solve proves its progress now and then, in case it is cut short. A proof is
            # expensive, so it must promise a much smaller gap, and the waits grow geometrically.
            if run.iterations >= self._next_proof and best.gap < run.best.gap / 8:
                self._next_proof = 4 * run.iterations
                self._prover.prove(candidate(), max(self._target_width, 2 * best.gap))
            run.report()
        return candidate(), search.stop

    def _adapt(self, grid: Vector) -> Stop:
        """Solve, move the mass onto the score's peaks, and add the peaks that are still too high.

        A candidate is proved once it seems good enough, or once the search stops gaining. If the
        proof then finds inputs that the grid had missed, the search goes on with them.
        """
        run, extra, grid_score = self._run, np.zeros(0), self._grid_score(grid)
        if (start := self._start(grid_score)) is not None:
            self._prover.prove(start[0], max(self._target_width, 1.1 * start[1]))
            if run.converged:
                return Stop.CONVERGED
        least, idle_rounds = math.inf, 0
        for rounds_left in reversed(range(_ROUNDS)):
            candidate, gap, stop, extra = self._round(grid_score, extra)
            least, idle_rounds = (gap, 0) if gap < 0.7 * least else (least, idle_rounds + 1)
            is_solved = gap <= self._target_width / 2
            is_stalled = stop is Stop.OPTIMIZER and (idle_rounds > 0 or run.iterations > 2000)
            is_spent = (stop is Stop.TIME or is_stalled) and not is_solved
            is_last = not rounds_left or idle_rounds >= _PATIENCE or is_spent
            if not (is_solved or is_last):
                continue
            # The proof cannot go below the gap that floats see, so ask for a little more than that.
            self._prover.prove(candidate, max(self._target_width, 1.1 * gap))
            if run.converged or is_last or run.deadline.passed:
                break
            if (wider := self._with_missed_peaks(grid_score, candidate, gap)) is None:
                break
            grid_score, least, idle_rounds = wider, math.inf, 0
        return self._stop_reason(stop, Stop.COVERING if is_solved else Stop.OPTIMIZER)

    def _round(
        self, grid_score: ScoreOnGrid, extra: Vector
    ) -> tuple[Candidate, float, Stop, Vector]:
        """Solve on the grid and the extra points, and polish.

        Returns:
            The candidate, its gap, why the optimizer stopped, and the next round's extra points.
        """
        points = np.union1d(grid_score.grid, extra)
        weights = np.interp(points, grid_score.grid, trapezoid_weights(grid_score.grid))
        coarse, stop = self._solve_on(points, weights)
        size = len(points) * self._rows.size
        is_slow = size > 4 * _LARGE or (stop is Stop.TIME and size > _LARGE)
        if self._run.best.gap > 0.01 and is_slow:
            # Prove loose bounds early, in case the run is cut short.
            self._prover.prove(coarse, max(self._target_width, 1e-3))
        candidate, gap, peaks = polish(grid_score, coarse, self._target_width / 2)
        heaviest = coarse.points[np.argsort(coarse.masses)[-_MOST_KEPT:]]
        return candidate, gap, stop, np.concatenate([peaks, candidate.points, heaviest])

    def _with_missed_peaks(
        self, grid_score: ScoreOnGrid, candidate: Candidate, gap: float
    ) -> ScoreOnGrid | None:
        """The score on a grid that includes the peaks which the last proof found.

        It is ``None`` if the rows are unchanged and those peaks are hardly higher than the search
        knew, since another round would then gain nothing.
        """
        missed = nearest_floats(self._inputs, self._prover.peaks[:32])
        known = max(gap, 0) + self._target_width / 20
        if self._renew_rows() or (
            len(missed) and violation_at(grid_score, candidate, missed) > known
        ):
            return self._grid_score(resolved(np.append(grid_score.grid, missed), self._rows_at))
        return None

    def _start(self, grid_score: ScoreOnGrid) -> tuple[Candidate, float] | None:
        """A candidate that needs no search on the whole grid, if there is one, and its gap."""
        if self._window is not None:
            return tilted(grid_score, self._target_width / 2) or self._exchanged(grid_score)
        return self._warm_start(grid_score) or self._patterned(grid_score)

    def _exchanged(self, grid_score: ScoreOnGrid) -> tuple[Candidate, float] | None:
        """An exchange method: solve on a lattice, add the peaks of the score, and solve again.

        Far out on an unbounded input the masses are too small for Newton's method to place them.
        """
        points, tol, gap = lattice(grid_score, _COARSE_STEP), self._target_width / 2, 1.0
        for _ in range(_EXCHANGES):
            self._next_proof = self._run.iterations + 1024  # These rounds are not worth a proof.
            # Solve far more finely than the last gap, so that the peaks show where points are
            # missing and not the optimizer's error.
            coarse, stop = self._solve_on(points, np.ones(len(points)), min(gap / 1000, 1e-6))
            if np.count_nonzero(coarse.masses > 1e-6) <= _FEW:
                break  # Newton's method does better.
            _, peaks, violations = survey(grid_score, coarse)
            if (covered := padded(grid_score, coarse, peaks, violations, tol)) is not None:
                return covered
            if stop is Stop.TIME:
                break
            points, gap = np.union1d(points, peaks[violations > tol / 2]), violations.max()
        return None

    def _warm_start(self, grid_score: ScoreOnGrid) -> tuple[Candidate, float] | None:
        """In a sweep, a warm start and its gap, if Newton's method alone makes it good enough."""
        start = self._run.start
        coarse = None if start is None else carried_over(grid_score, start, len(self._costs))
        if coarse is None:
            return None
        candidate, gap = settle(grid_score, coarse)
        return (candidate, gap) if gap <= self._target_width / 2 else None

    def _patterned(self, grid_score: ScoreOnGrid) -> tuple[Candidate, float] | None:
        """On a long channel, the best candidate from the pattern of ``spacing.py``, and its gap.

        Up to four more points are tried, until the gap is small enough or has clearly grown. A
        candidate with a gap of 1e-3 or more is discarded, and the search starts from the grid.
        """
        best, least = None, 1e-3
        for more in range(5) if is_long(grid_score.lengths) else ():
            points = grid_score.pattern(self._target_width / 2, more)
            coarse = self._solve_on(points, np.ones(len(points)), max(self._target_width, 1e-6))[0]
            if not more and len(grid_score.grid) * grid_score.M > 4 * _LARGE:
                # Prove loose bounds early, in case the run is cut short.
                self._prover.prove(coarse, max(self._target_width, 0.05))
            candidate, gap = settle(grid_score, coarse)
            best, least = (candidate, gap) if gap < least else (best, least)
            if least <= 0.9 * self._target_width or gap > 2 * least:
                break
        return None if best is None else (best, least)

    def _grid_score(self, grid: Vector) -> ScoreOnGrid:
        return ScoreOnGrid(
            self._rows_at, self._costs.floats, float_ends(self._inputs), grid, self._target_width
        )

    def finish(self) -> tuple[Distribution, Distribution]:
        """Return the input and the output distribution."""
        best = self._run.best
        points, masses = best.witness.points, best.witness.weights.astype(float)
        if not isinstance(self._law.inputs, Interval):
            mass_at = dict(zip(points.tolist(), masses, strict=True))
            points = np.array(self._law.inputs.points, dtype=object)
            masses = np.array([mass_at.pop(x, 0.0) for x in points])
        labels = self._law.input_labels
        points = points.astype(float if labels is None else int)
        source = Distribution(points, masses, None if isinstance(labels, range) else labels)
        return source, best.output(self._output_labels)

    def assumptions(self) -> list[str]:
        return self._problem.assumptions(self._run.best.witness)

    def detail(self, stop: Stop) -> str:
        """What to add to the reason for stopping."""
        if stop is Stop.TRUNCATION:
            return f" (R_1({self._M}) is {float(self._tail):.2g})"
        if stop is Stop.COVERING and self._prover.stuck is not None:
            return f" near x = {float(self._prover.stuck):.6g}"
        return ""
