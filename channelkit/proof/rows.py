"""The finitely many entries of a law that a computation looks at: in Arb, and in floats.

For counts a row holds the probabilities of the outputs below the cut. For a density it holds the
values at the nodes of a quadrature rule, times the nodes' weights. Either way, a sum over a row
stands for the sum or the integral over the kept outputs, so one covering serves both kinds.

The enclosures in Arb are inherited from ``Function``. This module adds rows in floats, and checks
that each is a distribution to within a tolerance.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from flint import arb

from channelkit.common.arrays import FloatArray, Vector
from channelkit.common.deadline import Deadline
from channelkit.errors import ChannelError
from channelkit.formula.analysis.branches import has_moving_break
from channelkit.formula.arithmetic.balls import INFINITY, ONE, precision
from channelkit.formula.function import FloatCode, Function
from channelkit.formula.graph.nodes import Node
from channelkit.formula.graph.operations import REMOVABLE
from channelkit.formula.table import Table
from channelkit.statement.counts import CountFormula, Counts
from channelkit.statement.densities import Density
from channelkit.statement.law import Law
from channelkit.statement.row_checks import CountCheck, DensityCheck, RowCheck


class Rows(Function):
    """A row of ``size`` entries for each input: enclosed in Arb, or checked in floats.

    Attributes:
        check: Tells which rows are plainly wrong, and why.
        tail: An upper bound on the probability that the entries of the table leave out. If the
            outputs are finitely many, the table has them all, so it is 0 even if ``size`` is less.
        error: An upper bound on the error of taking their sum for an integral.
        ceiling: An upper bound on every entry.
        has_moving_break: Whether the law is a density whose kink or jump moves with the input.
    """

    ceiling: ClassVar[arb]
    has_moving_break = False

    def __init__(
        self,
        law: Law,
        check: RowCheck,
        size: int,
        table: Table | None,
        code: FloatCode | None = None,
    ) -> None:
        super().__init__(law.title, table, code)
        self.size, self.check, self.tail, self.error = size, check, check.tail, check.error
        self._rounded_inputs = law.rounded_inputs

    def floats(
        self, x: Sequence[float] | Vector, deadline: Deadline | None = None, *, hook: bool = True
    ) -> FloatArray:
        """The checked entries in floats, with one row for each of the inputs ``x``.

        Args:
            hook: Whether the user's vectorised ``W_rows`` may be called. No bound may rely on that
                method, so a caller that computes a bound passes ``False``.
        """
        x = np.asarray(x, dtype=float)
        rows = np.empty((len(x), self.size))
        # Work in blocks, to limit the memory and to check the deadline often. A user's code is
        # slower than a formula, so its blocks are short. Both sizes are heuristics.
        step = max(1, 2**16 // self.size) if self.table else 64
        for start in range(0, len(x), step):
            if deadline is not None:
                deadline.check()
            block = slice(start, start + step)
            rows[block] = self._block(x[block], hook)[:, : self.size]
        return rows

    def _block(self, x: Vector, hook: bool) -> FloatArray:
        assert self.table is not None
        block = self.table.floats(x)
        if self._rounded_inputs and self.table.has_branches:
            # A float that stands for an input such as 1/10 may lie on the other side of a jump.
            # So evaluate the formula at the exact input, in Arb.
            for i in np.flatnonzero(np.isin(x, list(self._rounded_inputs))).tolist():
                with precision(128):
                    block[i] = self.balls(self._rounded_inputs[x.item(i)], block.shape[1])
        if not self.check.accepts(block):
            for i in range(len(x)):
                if not self.check.accepts(block[i]):
                    block[i] = self._recomputed(x.item(i), block[i])
        return np.maximum(block, 0.0, out=block)

    def _recomputed(self, x: float, row: Vector) -> Vector:
        """A row that failed its check in floats, computed again in Arb.

        A correct law can overflow in floats, as ``x**y / y!`` does, or lose its digits by
        cancellation. Arb does not overflow, and more precision makes up for cancellation. If the
        row is still not a distribution, this raises an error.
        """
        assert self.table is not None
        # Try a cheap precision, and then one at which terms as large as any float, 2**1024, can
        # cancel. An enclosure narrower than 1e-15 is about as good as a float.
        for bits in (128, 1200):
            with precision(bits):
                intervals = self.table.ranges(x, x, range(len(row)))[0]
                if all(interval.high - interval.low < 1e-15 for interval in intervals):
                    row = np.array([float(interval.high) for interval in intervals])
                    break
        else:
            # The formula gives no number here, as at 0 / 0, so take the row from the user's code.
            # The covering allows for any value of an undefined entry, unless a Lipschitz constant
            # is declared. Then it too relies on the code, and says so: see ``Function.ranges``.
            if self._code is not None:
                return np.array(self._code.floats(x))
        if fault := self.check.fault(row):
            advice = f"; {REMOVABLE}" if np.isnan(row).any() else ""
            raise ChannelError(f"{self.name} at x = {x}: {fault}{advice}.")
        return row


class CountRows(Rows):
    """The probabilities of the first ``M`` outputs.

    Args:
        formula: What to use in place of the law's own formula, which may take long to record.
    """

    ceiling = ONE

    def __init__(self, law: Counts, M: int, formula: CountFormula | None = None) -> None:
        formula = formula or law.formula(M)
        # A law with finitely many outputs is evaluated and checked on all of them, then cut.
        self._law, self._width = law, law.n_outputs or M
        check = CountCheck(law, self._width)
        super().__init__(law, check, M, formula.table, law.float_code(self._width, formula, check))

    def _block(self, x: Vector, hook: bool) -> FloatArray:
        if self.table is not None:
            return super()._block(x, hook)
        law, width, check = self._law, self._width, self.check
        assert law.code is not None
        with np.errstate(all="ignore"):
            block = law.code.rows(x, width) if hook else NotImplemented
        if block is NotImplemented:
            return np.array([law.row_from_code(point, width, check) for point in x.tolist()])
        block = np.asarray(block, dtype=float)
        if block.ndim != 2 or len(block) != len(x) or block.shape[1] < self.size:
            raise ChannelError(f"{self.name}s returned the shape {block.shape}.")
        if not check.accepts(block):
            for point, row in zip(x, block, strict=True):
                if fault := check.fault(row):
                    raise ChannelError(f"{self.name}s at x = {point}: {fault}.")
        return np.maximum(block, 0.0)


class DensityRows(Rows):
    """The density at the nodes of a rule within the cut ``M``, times their weights.

    Args:
        error: An upper bound on the error of that rule.
        log: The law's log density, rewritten in a form that suits these nodes better.
    """

    ceiling = INFINITY

    def __init__(
        self,
        law: Density,
        M: int,
        nodes: Sequence[arb],
        weights: Sequence[arb],
        error: float,
        log: Node | None = None,
    ) -> None:
        table = Table.of_logs(log or law.log(), nodes, weights)
        super().__init__(law, DensityCheck(law, M, error), len(nodes), table)
        self.has_moving_break = has_moving_break(law.log())
