"""Both bounds for a matrix: every row, in Arb."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.channels.base import MAX_ENTRIES
from channelkit.channels.matrix import Entries, MatrixDMC, entries_of, notes_on
from channelkit.common.caching import cached
from channelkit.common.deadline import paced, spend
from channelkit.errors import CertificateError
from channelkit.formula.balls import ZERO, above, ball, below, step_cost
from channelkit.proof.costs import CostTable, matrix_costs
from channelkit.proof.entropy import Row, largest, log_mass, mixed, x_log_x
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.problem import Problem, merged
from channelkit.proof.witness import Witness

_BLOCK = 64  # Inputs whose exact costs are worked out at once.


class IndexedProblem(Problem):
    """Finitely many inputs, which a witness names by their index."""

    size: int
    costs: CostTable

    def cost_table(self, points: Sequence[Any]) -> CostTable:
        index = [int(i) for i in points]
        values = [costs[index] for costs in self.costs.values]
        return CostTable(values, self.costs.budgets, len(index))

    def cost_vector(self, k: int) -> NDArray[Any] | None:
        return self.costs.values[k]

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        if self.size * len(self.constraints) > MAX_ENTRIES:
            raise CertificateError(f"The limit for inputs times costs is {MAX_ENTRIES:,}.")
        if not all(x == int(x) and 0 <= x < self.size for x in witness.points):
            raise CertificateError(f"An input point is not one of the {self.size} row indices.")
        if witness.mixture is not None:
            raise CertificateError("Only a witness for real outputs has a mixture.")

    def highest_of(self, divergences: Iterable[arb], witness: Witness) -> Supremum:
        """The scores of all inputs, in order, from their divergences. The peaks are all of them."""
        prices, scores = [ball(mu) for mu in witness.multipliers], []
        for i, score in enumerate(divergences):
            spend(1 + 5 * len(prices))
            if i % _BLOCK == 0:
                block = self.costs.exact(np.arange(i, min(i + _BLOCK, self.size))).T.tolist()
            for price, excess in zip(prices, block[i % _BLOCK], strict=True):
                score -= price * ball(excess)
            scores.append(above(score))
        return Supremum(largest(scores), sorted(zip(scores, range(self.size), strict=True))[::-1])


class MatrixProblem(IndexedProblem):
    channel: MatrixDMC

    @property
    def size(self) -> int:  # type: ignore[override]
        return self.channel.shape[0]

    @cached
    def costs(self) -> CostTable:  # type: ignore[override]
        spend(self.size * len(self.constraints) / 20)
        return matrix_costs(self.channel, self.constraints)

    @cached
    def _entries(self) -> Entries:
        return entries_of(self.channel)

    def row(self, i: int) -> Row:
        """A row divided by its exact sum."""
        outputs, values = self._entries.row(i)
        spend(3 * step_cost() * len(values) + 10)
        entries = [arb(v) if type(v) is float else ball(v) for v in values]
        scale = 1 / sum(entries, ZERO)
        return outputs, [entry * scale for entry in entries]

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        if len(witness.output_weights) != (m := self.channel.shape[1]):
            raise CertificateError(f"The matrix has {m} outputs, and each needs one weight.")

    def information(self, witness: Witness, goal: Goal) -> tuple[arb, arb, list[arb]]:
        index, weights = merged(witness.points, witness.weights)
        value, output = mixed(weights, (self.row(int(i)) for i in index), self.channel.shape[1])
        value -= sum(map(x_log_x, paced(output, step_cost())), ZERO)
        return max(below(value), ZERO), above(value), output

    def upper(self, witness: Witness, goal: Goal) -> Supremum:
        q = list(witness.output_weights)
        log_q = [ball(weight).log() for weight in paced(q, step_cost())]
        shift = log_mass(q, 0)
        divergences = (
            sum([w * (w.log() - log_q[y]) for y, w in zip(*self.row(i), strict=True)], shift)
            for i in range(self.size)
        )
        return self.highest_of(divergences, witness)

    def assumptions(self, witness: Witness) -> list[str]:
        return [*self.arithmetic.assumptions(), *notes_on(self.channel)]
