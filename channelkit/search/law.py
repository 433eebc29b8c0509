"""Solving a channel given by a law: reduce it, solve, prove, and refine where the proof asks."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.alphabets import Interval
from channelkit.channels.base import MAX_ENTRIES, MAX_OUTPUTS, Channel
from channelkit.channels.law import Law
from channelkit.channels.rows import DenseRows, Vector
from channelkit.common.options import whole_number
from channelkit.constraints import AverageCost
from channelkit.errors import ChannelError
from channelkit.finite.feasible import cheapest
from channelkit.formula.balls import precision
from channelkit.optimizers.base import Optimizer
from channelkit.proof.cost_functions import CostFunctions
from channelkit.result import Distribution, Stop
from channelkit.search.finite import FiniteSearch
from channelkit.search.landscape import Landscape
from channelkit.search.polish import Candidate, lead, polish
from channelkit.search.proof import BITS, Prover
from channelkit.search.quadratures import (
    InputQuadrature,
    resolved,
    trapezoid_weights,
)
from channelkit.search.run import Best, Run
from channelkit.search.truncators import Truncator
from channelkit.search.window import affordable_inputs, nearest_floats, window

_ROUNDS = 80
_PATIENCE = 6
_MOST_KEPT = 400
_LARGE = 10**5  # Nodes times outputs from which a run takes seconds.


class LawTask:
    """The finite problem only stands in for the law, so every reported bound is proved in Arb."""

    def __init__(
        self,
        channel: Channel,
        constraints: Sequence[AverageCost],
        truncator: Truncator,
        quadrature: InputQuadrature,
        optimizer: Optimizer,
        run: Run,
    ) -> None:
        self._law = law = Law(channel)
        self._truncator, self._quadrature, self._optimizer = truncator, quadrature, optimizer
        self._run, self._costs = run, CostFunctions(law, constraints)
        size = truncator.size(channel, run.tol)
        self._M = whole_number(
            size, f"{type(truncator).__name__}.size", 1, law.n_outputs or MAX_OUTPUTS
        )
        if not law.tail(self._M) < math.inf:
            raise ChannelError(f"{law.name}.R_k({self._M}, 1) is infinite; keep more outputs.")
        # Nothing is gained by solving much more finely than the truncation allows.
        self._goal = max(run.tol, min(float(law.tail(self._M)), 0.01) / 4, 1e-13)
        with precision(BITS):
            self._affordable, weights = affordable_inputs(law, self._costs, run.deadline)
        if isinstance(law.inputs, Interval):
            self._window = window(law, self._costs, self._affordable)
        self._prover = Prover(law, self._costs, self._M, run)
        self._prover.start(self._affordable, weights)
        self._next_proof = 256

    def _rows_at(self, points: Vector) -> NDArray[np.float64]:
        if len(points) * self._M > MAX_ENTRIES:
            raise ChannelError(
                f"{len(points):,} inputs by {self._M:,} outputs pass the limit of {MAX_ENTRIES:,}"
                " entries; use fewer nodes or a smaller M."
            )
        rows, limit = self._law.floats(points, self._M, self._run.deadline), self._law.tail(self._M)
        if limit > 0:
            tail = np.clip(1 - rows.sum(axis=1), 0, float(min(limit, 1)))
            rows = np.asarray(self._truncator.fold(rows, tail), dtype=float)
            sized = rows.ndim == 2 and len(rows) == len(points) and rows.shape[1] >= self._M
            if not (sized and rows.min() >= 0 and np.allclose(rows.sum(axis=1), 1, 0, 1e-6)):
                raise ChannelError(f"{type(self._truncator).__name__}.fold gave no valid rows.")
        return rows / rows.sum(axis=1, keepdims=True)

    def _nodes(self) -> tuple[Vector, Vector]:
        if not isinstance(self._law.inputs, Interval):
            points = np.unique(np.array(self._law.inputs.points, dtype=float))
            return points, np.ones(len(points))
        low, high = self._window
        points, weights = (
            np.asarray(a, dtype=float) for a in self._quadrature.nodes(low, high, self._rows_at)
        )
        valid = points.ndim == 1 and points.size and points.shape == weights.shape
        if not (valid and np.isfinite(points + weights).all() and weights.min() > 0):
            raise ChannelError(f"{type(self._quadrature).__name__}.nodes gave no valid nodes.")
        return np.clip(points, *self._law.float_ends()), weights

    def work(self) -> Stop:
        points, weights = self._nodes()
        if len(points) * self._M > _LARGE:  # It will take a while, so have a lower bound early.
            count = min(max(200_000 // self._M, 2), 32)
            few = np.unique(np.quantile(points, np.linspace(0, 1, count), method="nearest"))
            self._prover.prove_lower(few, np.ones(len(few)), self._goal)
        if isinstance(self._law.inputs, Interval) and self._quadrature.adaptive and len(points) > 1:
            return self._adapt(np.unique(points))
        candidate, stop = self._solve_on(points, weights)
        self._prover.prove(candidate, self._goal)
        return self._why(stop, Stop.QUADRATURE if self._prover.peaks else Stop.PRECISION)

    def _why(self, inner: Stop, otherwise: Stop) -> Stop:
        run = self._run
        if run.deadline.passed or inner is Stop.TIME:
            return Stop.TIME
        if self._law.tail(self._M) > max(run.tol / 2, run.best.gap / 100):
            return Stop.TRUNCATION
        if self._prover.stuck is not None:
            return Stop.COVERING
        if run.best.gap < 1e-11:
            return Stop.PRECISION
        return inner if inner is Stop.OPTIMIZER else otherwise

    def _solve_on(self, points: Vector, weights: Vector) -> tuple[Candidate, Stop]:
        """Run the optimizer on these inputs."""
        run = self._run
        if len(self._costs):
            missing = np.setdiff1d(self._affordable, points)
            points = np.append(points, missing)
            weights = np.append(weights, np.full(len(missing), weights.min()))
        with precision(BITS):
            costs = self._costs.table(self._law.exact_points(points))
        rows, best = DenseRows(self._rows_at(points)), Best()
        search = FiniteSearch(rows, costs, cheapest(costs).input, best, weights / weights.sum())

        def candidate() -> Candidate:
            search.finish()
            found = best.witness
            masses = found.weights.astype(float)
            return Candidate(points[found.points], masses, found.output_weights, found.multipliers)

        # Leave time to prove what has been found.
        deadline = run.deadline.share(0.4)
        share = 0.25 if self._quadrature.adaptive else 0.5
        for _ in search.iterate(self._optimizer, share * self._goal, deadline, False):
            run.iterations += 1
            if run.iterations >= self._next_proof and best.gap < run.best.gap / 8:
                self._next_proof = 4 * run.iterations
                self._prover.prove(candidate(), max(self._goal, 2 * best.gap))
            run.report()
        return candidate(), search.stop

    def _adapt(self, grid: Vector) -> Stop:
        """Solve, move the mass onto the score's peaks, and add those that still stick out."""
        run, extra, landscape = self._run, np.zeros(0), self._landscape(grid)
        least, gap, stale = math.inf, math.inf, 0
        for rounds_left in reversed(range(_ROUNDS)):
            points = np.union1d(landscape.grid, extra)
            weights = np.interp(points, landscape.grid, trapezoid_weights(landscape.grid))
            rough, stop = self._solve_on(points, weights)
            size = len(points) * self._M
            if run.best.gap > 0.01 and (size > 4 * _LARGE or (stop is Stop.TIME and size > _LARGE)):
                self._prover.prove(rough, max(self._goal, 1e-3))  # In case the run is cut short.
            candidate, gap, peaks = polish(landscape, rough, self._goal / 2)
            heaviest = rough.points[np.argsort(rough.masses)[-_MOST_KEPT:]]
            extra = np.concatenate([peaks, candidate.points, heaviest])
            least, stale = (gap, 0) if gap < 0.7 * least else (least, stale + 1)
            solved = gap <= self._goal / 2
            spent = stop is Stop.TIME or (
                stop is Stop.OPTIMIZER and (stale or run.iterations > 2000)
            )
            last = not rounds_left or stale >= _PATIENCE or (spent and not solved)
            if not (solved or last):
                continue
            self._prover.prove(candidate, max(self._goal, 1.1 * gap))
            missed = nearest_floats(self._law, self._prover.peaks[:32])
            if run.converged or last or run.deadline.passed or not len(missed):
                break
            if lead(landscape, candidate, missed) <= max(gap, 0) + self._goal / 20:
                break  # The covering found nothing that the search did not know.
            landscape = self._landscape(resolved(np.append(landscape.grid, missed), self._rows_at))
            least, stale = math.inf, 0
        return self._why(stop, Stop.COVERING if gap <= self._goal / 2 else Stop.OPTIMIZER)

    def _landscape(self, grid: Vector) -> Landscape:
        return Landscape(
            self._rows_at, self._costs.floats, self._law.float_ends(), grid, self._goal
        )

    def finish(self) -> tuple[Distribution, Distribution]:
        """Return the input and the output distribution."""
        best = self._run.best
        points, masses = best.witness.points, best.witness.weights.astype(float)
        if not isinstance(self._law.inputs, Interval):
            mass_at = dict(zip(points.tolist(), masses, strict=True))
            points = np.array(self._law.inputs.points, dtype=object)
            masses = np.array([mass_at.pop(x, 0.0) for x in points])
        output = Distribution(np.arange(self._M), best.output)
        return Distribution(points.astype(float), masses), output

    def assumptions(self) -> list[str]:
        return self._prover.assumptions()

    def detail(self, stop: Stop) -> str:
        """What to add to the reason for stopping."""
        if stop is Stop.TRUNCATION:
            return f" (R_1({self._M}) is {float(self._law.tail(self._M)):.2g})"
        if stop is Stop.COVERING and self._prover.stuck is not None:
            return f" near x = {float(self._prover.stuck):.6g}"
        return ""
