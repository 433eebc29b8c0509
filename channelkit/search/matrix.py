"""Solving a channel given by a matrix."""

from collections.abc import Sequence

import numpy as np

from channelkit.channels.matrix import MatrixDMC, entries_of, notes_on
from channelkit.channels.rows import DenseRows
from channelkit.constraints import AverageCost
from channelkit.finite.feasible import cheapest, infeasible
from channelkit.optimizers.base import Optimizer
from channelkit.proof import rounded
from channelkit.proof.costs import matrix_costs
from channelkit.result import Distribution, Stop
from channelkit.search.finite import FiniteSearch
from channelkit.search.run import Run


class MatrixTask:
    """A matrix is a finite problem already, so its checked bounds are the final ones."""

    def __init__(
        self,
        channel: MatrixDMC,
        rows: DenseRows,
        constraints: Sequence[AverageCost],
        optimizer: Optimizer,
        run: Run,
    ) -> None:
        self._channel, self._rows, self._optimizer, self._run = channel, rows, optimizer, run
        costs = matrix_costs(channel, constraints)
        least = cheapest(costs)
        if least.overrun > 0:
            raise infeasible(costs.budgets, float(least.overrun), least.prices)
        self._search = FiniteSearch(rows, costs, least.input, run.best)

    def work(self) -> Stop:
        run = self._run
        for checked in self._search.iterate(self._optimizer, run.tol, run.deadline, run.check_all):
            run.iterations += 1
            if checked:
                run.record()
            run.report()
        return self._search.stop

    def finish(self) -> tuple[Distribution, Distribution]:
        """Complete the witness, and return the input and the output distribution."""
        self._search.finish()
        (n, m), best, channel = self._rows.shape, self._run.best, self._channel
        witness = best.witness
        p = np.zeros(n)
        p[witness.points] = witness.weights
        return (
            Distribution(np.arange(n), p, channel.input_labels),
            Distribution(np.arange(m), best.output, channel.output_labels),
        )

    def assumptions(self) -> list[str]:
        found, channel = [rounded.ASSUMPTION], self._channel
        miss = (
            0
            if entries_of(channel).counts
            else max(abs(total - 1) for total in self._rows.sum_range)
        )
        if miss > 1e-12:
            found.append(f"Each row is divided by its sum, which missed 1 by up to {miss:.1e}.")
        return found + list(notes_on(channel))

    def detail(self, stop: Stop) -> str:
        return ""
