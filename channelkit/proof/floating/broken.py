"""The score of a density whose kink or jump moves with ``x``.

On a rule with thousands of nodes that score has thousands of breaks, so it needs as many cells. But
each is near only a few nodes. The terms of all others are summed once for a whole group of cells.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.laws.rows import Rows
from channelkit.formula.floats import FloatConstants
from channelkit.formula.graph import BRANCHES, Node, X, make
from channelkit.formula.table import Table
from channelkit.formula.taylor import DEGREE, Array, Model, Models, U
from channelkit.proof.branches import exponential, has_moving_break
from channelkit.proof.floating.covering import FloatScore, _Sums
from channelkit.proof.score import Prices

GROUPS = 48


class _Chosen(Models):
    """Models for some of the outputs. Across a jump they hold the values of both sides."""

    def __init__(self, low: Array, high: Array, table: Table, outputs: NDArray[np.intp]) -> None:
        super().__init__(low, high, table.float_constants)
        self._all, self._outputs = table.float_constants, outputs

    def leaf(self, node: Node) -> Model:
        return Model.flat(*(a[self._outputs] if np.ndim(a) else a for a in self._all[node]))

    def apply(self, node: Node, operands: list[Any]) -> Model:
        value = super().apply(node, operands)
        if node.op not in BRANCHES:
            return value
        # Its polynomial is that of one side, and the other side lies within their difference.
        left, right, yes, no = operands
        gap, defined = yes - no, np.isfinite((left - right).error)
        across = np.where(defined, gap.size + gap.error, np.nan)
        return Model(value.terms, np.where(np.isnan(value.error), across, value.error))


def is_broken(rows: Rows) -> bool:
    """Whether these are the rows of a density with a break that moves."""
    table = rows.function.table
    return rows.error is not None and table is not None and has_moving_break(_entry(table))


@functools.lru_cache(maxsize=2)
def _entry(table: Table) -> Node:
    density, weight = table.direct.pieces[0].root.args
    return make("mul", exponential(density.args[0]) if density.op == "exp" else density, weight)


def density_models(table: Table, outputs: NDArray[np.intp], low: Array, high: Array) -> Model:
    """These entries of a density's rows, on each cell."""
    return _Chosen(low, high, table, outputs)(_entry(table))


class _Terms(FloatScore):
    """The part of the score that comes from some of the outputs."""

    def smooth(self, low: Array, high: Array) -> NDArray[np.bool_]:
        """For each output, whether its series will do on this one cell."""
        w = density_models(self._table, np.arange(self.M), low, high)
        small = self._negligible / 100
        return ((w.error < small) & (4 * w.swing <= w.sizes[0] + small))[0]

    def of(self, outputs: NDArray[np.intp], low: Array, high: Array) -> _Sums:
        sums = _Sums(np.zeros((DEGREE + 1, len(low))), *np.zeros((3, len(low))))
        step = max(1, 2**14 // len(low))
        for block in (outputs[start : start + step] for start in range(0, len(outputs), step)):
            self._add_outputs(sums, block, density_models(self._table, block, low, high), False)
        return sums


class BrokenScore(FloatScore):
    """Each cell that it is asked about must lie in a group, between two neighbouring ``marks``."""

    def __init__(self, prices: Prices, slack: float, marks: Array) -> None:
        super().__init__(prices, slack)
        self._terms, self._marks, self._groups = _Terms(prices, slack), marks, []
        for low, high in zip(marks[:-1, None], marks[1:, None], strict=True):
            smooth = self._terms.smooth(low, high)
            far = self._terms.of(np.flatnonzero(smooth), low, high)
            self._groups.append((np.flatnonzero(~smooth), far))
        # The parent class is left with the costs.
        self._table, self.M = Table.of_entries([]), 1 + max(len(near) for near, _ in self._groups)

    def over(self, low: Array, high: Array) -> _Sums:
        sums, groups = super().over(low, high), np.searchsorted(self._marks[1:-1], low, "right")
        for group in np.unique(groups).tolist():
            cells, (near, far) = np.flatnonzero(groups == group), self._groups[group]
            found = self._terms.of(near, low[cells], high[cells])
            moved = _on_parts(far.polynomial, self._marks[group:][:2], low[cells], high[cells])
            error, size = moved.error[:, 0], found.size + far.size + moved.size[:, 0]
            error = error + (self._terms.M + 16) * U * (size + sums.size[cells] + error)
            sums.polynomial[:, cells] += found.polynomial + moved.terms[:, :, 0]
            sums.constant[cells] += found.constant + far.constant + error
            sums.loose[cells] += found.loose + far.loose + 2 * error
            sums.size[cells] += size
        return sums


def _inputs(low: Array, high: Array) -> Model:
    return Models(low, high, FloatConstants())(X)


def _on_parts(polynomial: Array, whole: Array, low: Array, high: Array) -> Model:
    """A polynomial on the cell ``whole``, as a model on each of these parts of it."""
    (centre, reach), x = _inputs(whole[:1], whole[1:]).terms[:, 0], _inputs(low, high)
    t = (x - Model.flat(centre, 0.0)) * Model.flat(1 / reach, 2 * U / reach)
    value = Model(np.zeros((DEGREE + 1, len(low), 1)), 0.0)
    for term in polynomial[::-1]:
        value = value * t + Model.flat(term, 0.0)
    return value
