"""Both bounds for a matrix, in Arb.

The lower bound is the mutual information of the witness's input. For any positive output weights
``q``, the upper bound is the largest ``D(W_x || q) - penalty(x)`` over all rows ``x``, plus
``log sum(q)``. No output is left out, so both are finite sums, which are enclosed term by term.
``docs/proofs/bounds.rst`` has the proof, and ``float64/matrices.py`` the same bounds in floats.
"""

from typing import cast

import numpy as np
from flint import arb

from channelkit.common.arrays import ExactArray
from channelkit.common.deadline import paced, spend
from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import ZERO, above, ball, below, step_cost
from channelkit.proof.arithmetic import ArbArithmetic
from channelkit.proof.entropy import Row, log_mass, mixed, x_log_x
from channelkit.proof.goal import Goal, Supremum
from channelkit.proof.kinds.indexed import IndexedProblem
from channelkit.proof.problem import FloatBounds, merged
from channelkit.proof.witness import Witness
from channelkit.statement.base import Statement
from channelkit.statement.indexed import Matrix


class MatrixProblem(IndexedProblem):
    """The channel is the matrix with each row divided by its exact sum."""

    def __init__(self, statement: Statement, arithmetic: ArbArithmetic) -> None:
        super().__init__(statement, arithmetic)
        self.matrix = cast(Matrix, statement.channel)

    def row(self, i: int) -> Row:
        """The outputs that row ``i`` can give, and its entries divided by their exact sum."""
        outputs, values = self.matrix.entries.row(i)
        spend(3 * step_cost() * len(values) + 10)
        entries = [arb(v) if type(v) is float else ball(v) for v in values]
        scale = 1 / sum(entries, ZERO)
        return outputs, [entry * scale for entry in entries]

    def check(self, witness: Witness, places: int) -> None:
        super().check(witness, places)
        if len(witness.output_weights) != (m := self.matrix.shape[1]):
            raise CertificateError(f"The matrix has {m} outputs, and each needs one weight.")

    def information(self, witness: Witness, goal: Goal) -> tuple[arb, arb, list[arb]]:
        index, weights = merged(witness.points, witness.weights)
        value, output = mixed(weights, (self.row(int(i)) for i in index), self.matrix.shape[1])
        value -= sum(map(x_log_x, paced(output, step_cost())), ZERO)
        return max(below(value), ZERO), above(value), output

    def upper(self, witness: Witness, goal: Goal) -> Supremum:
        q = list(witness.output_weights)
        log_q = [ball(weight).log() for weight in paced(q, step_cost())]
        shift = log_mass(q, 0)
        # Each sum starts at ``shift``, so it is the divergence from q divided by its sum.
        divergences = (
            sum([w * (w.log() - log_q[y]) for y, w in zip(*self.row(i), strict=True)], shift)
            for i in range(self.size)
        )
        return self.highest_of(divergences, witness)

    def assumptions(self, witness: Witness) -> list[str]:
        return [*self.arithmetic.assumptions(), *self.matrix.entries.notes]

    def quick_information(self, points: ExactArray, weights: ExactArray) -> FloatBounds:
        from channelkit.proof.float64 import matrices

        bounds = matrices.MatrixBounds(self.matrix.entries.current(), self.costs)
        least, most, _ = bounds.information(points.astype(np.intp), weights)
        return FloatBounds(least, most, [matrices.ASSUMPTION, *self.matrix.entries.notes])
