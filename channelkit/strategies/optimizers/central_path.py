"""A primal-dual interior-point iteration on a fixed set of rows.

The conditions for the optimum are, with slacks ``z, s >= 0``::

    D(W_x || pW) - mu . excess_x + z_x = level     p_x z_x = 0
    excess @ p + s = 0                             mu_k s_k = 0

Scaling ``p`` only shifts the level, so no equation has to keep its sum at 1.
"""

import contextlib
from typing import Any

import numpy as np

from channelkit.common.arrays import TINY, Vector, greatest, smallest
from channelkit.common.numpy_settings import one_thread
from channelkit.strategies.optimizers.newton_system import ConjugateGradients, Solve, factor

_ANY_THREADS = contextlib.nullcontext()


class CentralPath:
    """The iterate. ``primal`` holds ``p`` and then ``s``; ``dual`` holds ``z`` and then ``mu``.

    Args:
        expected: See :class:`ConjugateGradients`. With ``None`` every system is factored.

    Attributes:
        gap: An estimate of the gap among these rows.
        value: An estimate of the information of ``p``.
    """

    def __init__(
        self,
        rows: Any,
        neg_entropy: Vector,
        excess: Any,
        primal: Vector,
        dual: Vector,
        expected: int | None,
    ) -> None:
        self.rows, self.neg_entropy, self.excess = rows, neg_entropy, excess
        self.primal, self.dual = primal, dual
        self.n = len(neg_entropy)
        work = min(rows.shape) ** 2 * max(rows.shape)
        # On a system of middling size, threads cost more than they save. On a tiny one, so does the
        # call that limits them.
        self._limits_threads = 2**15 < work < 2**31
        self.conjugate = None if expected is None else ConjugateGradients(rows, expected)
        self._ones = np.ones(self.n)
        self._measure()

    def _measure(self) -> None:
        """Normalise ``p``, and compute its output, its scores and the estimates."""
        n = self.n
        self.p, self.mu = self.primal[:n], self.dual[n:]
        self.primal /= self.p.dot(self._ones)
        self.output = self.rows.T.dot(self.p) + TINY
        scores = self.neg_entropy - self.rows.dot(np.log(self.output))
        self.value, penalty = float(self.p.dot(scores)), 0.0
        if len(self.mu):
            scores -= self.mu @ self.excess
            self.overrun = self.excess @ self.p
            # Charge more for exceeding a budget than the multiplier says that it gains.
            penalty = float((2 * self.mu + 1) @ np.maximum(self.overrun, 0))
        self.scores, self.value = scores, self.value - penalty
        self.gap = greatest(scores) - self.value

    @np.errstate(all="ignore")  # A step that overflows shows in the gap.
    def step(self, least_gap: float) -> None:
        """One predictor-corrector step, which aims no lower than at ``least_gap``."""
        with one_thread() if self._limits_threads else _ANY_THREADS:
            self._step(least_gap)
            self._measure()

    def _step(self, least_gap: float) -> None:
        """Mehrotra's predictor-corrector step. Changes are relative to each variable's value."""
        n, primal, dual, p = self.n, self.primal, self.dual, self.p
        z, products = dual[:n], primal * dual
        total = float(primal.dot(dual))
        residual = self.scores - p.dot(self.scores + z)
        if self.conjugate is None:
            solve = factor(self.rows, self.output, z / p)
        else:
            # The residual of the linear system becomes an error in a score. So it must be a small
            # part of that input's slack, or of the gap.
            accuracy = 0.3 * z + 0.1 * max(self.gap, least_gap)
            solve = self.conjugate.solver(self.output, z / p, accuracy)
        if len(self.mu):
            # Eliminate the constraints through their Schur complement. A tiny ridge allows for
            # costs that are linearly dependent.
            sensitivities = self._sensitivities(solve, min(1.0, 10 * max(self.gap, least_gap)))
            coupling = self.excess @ sensitivities.T
            coupling += np.diag(primal[n:] / self.mu + 1e-14 * np.diag(coupling))

        def relative_changes(aim: Any) -> tuple[Vector, Vector]:
            """Newton's step towards ``primal * dual = aim``, as fractions of the two."""
            if not len(self.mu):
                change = solve(residual if aim is None else residual + aim / p) / p
                return change, (-1.0 if aim is None else aim / products - 1.0) - change
            aim = np.zeros(len(primal)) if aim is None else aim
            move = solve(residual + aim[:n] / p)
            pull = self.excess @ move + self.overrun + aim[n:] / self.mu
            dmu = np.linalg.solve(coupling, pull)
            known = np.concatenate([(move - dmu @ sensitivities) / p, dmu / self.mu])
            other = aim / products - 1 - known
            return np.append(known[:n], other[n:]), np.append(other[:n], known[n:])

        # The predictor aims at products of 0. `remaining` is the share of their sum that is left
        # after the longest step which keeps every variable nonnegative.
        primal_change, dual_change = relative_changes(None)
        step_sizes = 1 / max(1.0, -smallest(primal_change)), 1 / max(1.0, -smallest(dual_change))
        remaining = (
            float(
                products.dot(
                    (1.0 + step_sizes[0] * primal_change) * (1.0 + step_sizes[1] * dual_change)
                )
            )
            / total
        )
        # The corrector aims at the cube of that share, by Mehrotra's rule. But the logarithm is far
        # from linear where a mass is much too small, so the true gap can lag behind the products.
        # While it is over three times their sum, they are held at up to a tenth of it.
        aim = max(
            remaining**3 * total, least_gap, min(total, self.gap / 10) * (self.gap > 3 * total)
        )
        second_order = products * primal_change * dual_change * min(step_sizes)
        primal_change, dual_change = relative_changes(aim / len(primal) - second_order)
        # Go 95% to 99.99% of the way to the boundary: further, the better the predictor did.
        fraction = 1 - min(0.05, max(remaining, 1e-4))
        primal *= 1.0 + primal_change * (fraction / max(fraction, -smallest(primal_change)))
        dual *= 1.0 + dual_change * (fraction / max(fraction, -smallest(dual_change)))

    def _sensitivities(self, solve: Solve, move: float) -> Any:
        """For each multiplier, the change of ``p`` when it falls by 1.

        They are accurate enough for a multiplier to change by ``move``.
        """
        if self.conjugate is None:
            return np.array([solve(row) for row in self.excess])
        # If costs are linearly dependent, their sensitivities must be so exactly, or the Schur
        # complement would magnify the error of conjugate gradients. So only the part of each cost
        # that is orthogonal to the earlier ones is solved for.
        excess, sensitivities = self.excess, np.empty_like(self.excess)
        gram = (excess * self.p) @ excess.T
        for k, row in enumerate(excess):
            shares = np.linalg.lstsq(gram[:k, :k], gram[k, :k], rcond=1e-10)[0]
            sensitivities[k] = (
                shares @ sensitivities[:k] + solve(move * (row - shares @ excess[:k])) / move
            )
        return sensitivities

    def pruned(self, allowance: float) -> Vector:
        """``p`` without the masses that only the barrier keeps, if little information is lost."""
        p, z = self.p, self.dual[: self.n]
        # At the optimum either the mass or its slack is 0. The smaller of the two is the likelier.
        idle = p < np.minimum(z, 1e-4)
        if not idle.any():
            return p
        # Removing a mass gains about p z, and loses about p^2 sum_y W(y|x)^2 / q(y).
        idle &= p * ((self.rows * self.rows) @ (1 / self.output)) < z + allowance / (p * self.n)
        kept = np.where(idle, 0.0, p)
        if len(self.mu):  # Spend what the removed inputs spent of each binding budget.
            binding = self.mu > self.primal[self.n :]
            rows = np.vstack([self.excess[binding], np.ones(self.n)])
            shares = np.linalg.lstsq((rows * kept) @ rows.T, rows @ (p - kept), rcond=None)[0]
            kept = np.maximum(kept * (1 + shares @ rows), 0)
        kept /= kept.sum()
        output = kept @ self.rows + TINY
        value = kept @ self.neg_entropy - output @ np.log(output)
        if len(self.mu):
            value -= (2 * self.mu + 1) @ np.maximum(self.excess @ kept, 0)
        return kept if value >= self.value - allowance else p
