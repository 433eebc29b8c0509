"""A constellation on a coarse lattice of outputs, and its input taken to many digits."""

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import ExactArray, Indices
from channelkit.common.options import MAX_ENTRIES
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.arithmetic.balls import ball, fraction
from channelkit.formula.arithmetic.floats import FloatConstants
from channelkit.formula.exact import Exact
from channelkit.proof.goal import Goal
from channelkit.proof.kinds.constellation import ConstellationProblem
from channelkit.proof.problem import merged
from channelkit.proof.witness import Witness
from channelkit.search.newton.decimals import decimal_input, significant
from channelkit.search.newton.method import System
from channelkit.search.newton.refiner import NewtonRefiner
from channelkit.search.task import Target
from channelkit.statement.matrices.rows import DenseRows, as_rows

# The radius at which the noise is cut off, in standard deviations. Beyond it lies a mass of 2e-11.
_NOISE_RADIUS = 7.0


def coarse_rows(
    problem: ConstellationProblem, step: float
) -> tuple[DenseRows, NDArray[np.complex128]]:
    """Each point's noise on a square lattice of outputs, and those outputs.

    ``step`` is the spacing of the lattice, in standard deviations of the noise.
    """
    from scipy.sparse import csr_array

    sigma, count = FloatConstants()[problem.sigma][0], math.ceil(_NOISE_RADIUS / step)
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
    # Dense products are much quicker for each entry, so they are used unless the table is very
    # sparse.
    dense = math.prod(table.shape) <= min(40 * table.nnz, MAX_ENTRIES)
    return as_rows(table.toarray() if dense else table), outputs * (sigma * step)


def plane_draft(
    problem: ConstellationProblem, points: ExactArray, weights: ExactArray, goal: Goal
) -> Witness:
    """A witness whose ``q`` mixes the points with these weights, and whose multipliers are 0."""
    q = np.array(problem.floored_weights(points, weights, goal), dtype=object)
    return Witness(points, weights, q, np.zeros(len(problem.budgets)))


class ConstellationRefiner:
    """Newton's method with the divergences from Arb, and their derivatives from floats."""

    obstacle = NewtonRefiner.obstacle

    def __init__(
        self, problem: ConstellationProblem, start: Witness, target: Target, goal: Goal
    ) -> None:
        self._problem, self._target, self._goal = problem, target, goal
        self.most_points = self.most_joining = problem.size
        # The rows serve only for the Jacobian. `_error` is the residual to expect in the next step,
        # at first that of a result in floats.
        self._rows, self._error = coarse_rows(problem, 0.3)[0], Fraction(1, 10**9)

    def __call__(self, witness: Witness, joining: Sequence[Exact]) -> Witness:
        problem, digits = self._problem, self._target.digits
        masses: dict[Exact, Fraction] = dict.fromkeys(joining, Fraction(0)) | dict(
            zip(*merged(witness.points, witness.weights), strict=True)
        )
        index = np.array(sorted(masses))
        p = np.array([masses[i] for i in index], dtype=object)
        mu = np.array(
            [Fraction(multiplier) for multiplier in witness.multipliers.tolist()], dtype=object
        )
        # The cap allows for steps that gain only four digits each.
        for _ in range(8 + digits // 4):
            # A step gains only several digits, so the divergences need be only four digits finer
            # than the expected residual. They never need the proof's own slack either, because the
            # rule's true error is far below its bound.
            slack = max(ball(self._error / 10**4), self._goal.slack * 10**4).mid()
            goal = attrs.evolve(self._goal, slack=slack)
            q = np.array(
                problem.floored_weights(
                    index[p > 0], p[p > 0], attrs.evolve(goal, slack=slack / 10**6)
                )
            )
            divergences = problem.divergences(list(q / q.sum()), goal)
            index, p, mu, error = self._step(index, p, mu, [fraction(d.mid()) for d in divergences])
            # `error` is from before the step, which is expected to gain six digits or more.
            self._error = error / 10**6
            if error < self._target.gap * 10**7:
                break
        cut = np.array([significant(weight, digits) for weight in p[p > 0]], dtype=object)
        feasible = decimal_input(problem.cost_table(index[p > 0].tolist()), cut, digits)
        if feasible is None:
            raise CertificateError(
                "The refined input could not be made to meet the budgets exactly."
            )
        draft = plane_draft(problem, index[p > 0][feasible[0]], feasible[1], self._goal)
        multipliers = np.array([significant(multiplier, digits) for multiplier in mu], dtype=object)
        return attrs.evolve(draft, multipliers=multipliers)

    def _step(
        self, index: Indices, p: ExactArray, mu: ExactArray, divergences: list[Fraction]
    ) -> tuple[Indices, ExactArray, ExactArray, Fraction]:
        """One Newton step, and the error before it. Masses and multipliers are clipped at zero."""
        excess = self._problem.costs.exact(index)
        largest_cost = np.abs(self._problem.costs.excess).max(initial=1)
        overrun = excess @ p
        # The active set. A multiplier that moves no score by more than 1e-7 is taken to be zero.
        binding = np.asarray((mu > 1e-7 / largest_cost) | (overrun > 0), dtype=bool)
        # A budget that is not spent has the multiplier 0.
        mu = mu * binding
        scores = np.array(divergences, dtype=object)[index] - (mu @ excess if len(mu) else 0)
        residual = np.concatenate([scores - p @ scores, -overrun[binding]])
        error = max(map(abs, residual)) or self._target.gap
        rows = self._rows.take(index)
        rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
        ones, unit_residual = np.ones(len(p)), (residual / error).astype(float)
        system = System(
            rows, excess[binding].T, p.astype(float) @ rows, ones, 0 * ones, unit_residual
        )
        steps = system.solve_in_floats()
        # The step comes from floats, so more digits than 18 would only lengthen the fractions.
        change = np.array([significant(Fraction(step) * error, 18) for step in steps], dtype=object)
        p = np.maximum(p + change[: len(p)], 0)
        mu[binding] = np.maximum(mu[binding] + change[len(p) :], 0)
        return index[p > 0], p[p > 0] / p.sum(), mu, error
