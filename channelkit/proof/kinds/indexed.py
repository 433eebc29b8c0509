"""What the proofs for a matrix and for a constellation share.

Both have finitely many inputs. So the upper bound on the capacity is the largest of finitely many
scores, each a divergence minus the penalty ``mu . (cost - budget)``, and needs no covering. A
subclass encloses the divergences from ``q`` scaled to the mass 1, so no normaliser is left to add.
This module subtracts the penalties, from exact costs.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from flint import arb

from channelkit.common.deadline import spend
from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import above, ball
from channelkit.formula.exact import Exact
from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.costs import CostTable, check_cost_entries, table_of
from channelkit.proof.entropy import largest
from channelkit.proof.goal import Supremum
from channelkit.proof.problem import Problem
from channelkit.proof.witness import Witness
from channelkit.statement.base import Statement

_BLOCK = 64  # Inputs whose exact costs are worked out at once. It trades memory for overhead.


class IndexedProblem(Problem):
    """Finitely many inputs, which a witness names by their index."""

    def __init__(self, statement: Statement, arithmetic: ArbArithmetic) -> None:
        super().__init__(statement, arithmetic)
        self.costs = table_of(statement)
        self.size = self.costs.excess.shape[1]

    def cost_table(self, points: Sequence[Exact]) -> CostTable:
        index = [int(i) for i in points]
        values = [costs[index] for costs in self.costs.values]
        return CostTable(values, self.costs.budgets, len(index))

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        check_cost_entries(self.size, len(self.budgets))
        if not all(x == int(x) and 0 <= x < self.size for x in witness.points):
            raise CertificateError(f"An input point is not one of the {self.size} row indices.")
        if witness.mixture is not None:
            raise CertificateError("Only a witness for real outputs has a mixture.")

    def highest_of(self, divergences: Iterable[arb], witness: Witness) -> Supremum:
        """An upper bound on the largest score, from the divergence of each input, in order.

        Every input is listed among the peaks, whatever its score.
        """
        multipliers, scores = [ball(mu) for mu in witness.multipliers], []
        for i, score in enumerate(divergences):
            spend(1 + 5 * len(multipliers))
            if i % _BLOCK == 0:
                block = self.costs.exact(np.arange(i, min(i + _BLOCK, self.size))).T.tolist()
            for mu, excess in zip(multipliers, block[i % _BLOCK], strict=True):
                score -= mu * ball(excess)
            scores.append(above(score))
        return Supremum(largest(scores), sorted(zip(scores, range(self.size), strict=True))[::-1])
