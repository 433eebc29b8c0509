"""An upper bound on the score of a density whose kink or jump moves with the input ``x``.

A quadrature rule turns the score into a sum with one term for each node, and that term has a
breakpoint in ``x`` where the density's kink or jump passes the node. With thousands of nodes, a
covering of the inputs thus needs thousands of cells, and evaluating every term on every cell would
be slow. But each cell is near the breakpoints of only a few terms.

So the inputs are divided into a few wide cells, the groups. The terms that are smooth on a whole
group are summed once, as a polynomial with a bound on its error. That bound holds on every cell
inside the group, where only the remaining terms are evaluated. Each term is bounded as in
``taylor_covering.py``, and ``u = 2**-53`` is the unit of rounding errors.

The sum over the nodes must be accurate at every input. For a rule that follows the breakpoints it
is not, and ``covering/piecewise_score.py`` is used instead.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import FloatArray, Indices
from channelkit.formula.analysis.branches import exponential
from channelkit.formula.arithmetic import taylor_models
from channelkit.formula.arithmetic.floats import FloatConstants
from channelkit.formula.arithmetic.taylor_models import DEGREE, TaylorEvaluator, TaylorModel, U
from channelkit.formula.graph.nodes import Node, X, make
from channelkit.formula.graph.operations import BRANCHES
from channelkit.formula.table import Table
from channelkit.proof.covering.score import ScoreTerms
from channelkit.proof.float64.taylor_covering import FloatScore, Sums

# A heuristic. More groups leave fewer terms to each cell, but each group evaluates all terms.
GROUPS = 48

_HALF = TaylorModel.constant(0.5, 0.0)


class _Chosen(TaylorEvaluator):
    """Taylor models for some of the outputs. Across a jump they enclose both sides."""

    def __init__(self, low: FloatArray, high: FloatArray, table: Table, outputs: Indices) -> None:
        super().__init__(low, high, table.float_constants)
        self._all, self._outputs = table.float_constants, outputs

    def leaf(self, node: Node) -> TaylorModel:
        return TaylorModel.constant(
            *(a[self._outputs] if np.ndim(a) else a for a in self._all[node])
        )

    def apply(self, node: Node, operands: list[TaylorModel]) -> TaylorModel:
        value = super().apply(node, operands)
        if node.op == "sqrt" or (node.op == "pow" and type(node.args[1].value) is not int):
            return _or_from_zero(value, operands[0], operands[1] if operands[1:] else _HALF)
        if node.op not in BRANCHES:
            return value
        # Where the comparison is undecided, the parent gives the polynomial of one side and an
        # error of NaN. The other side is within the difference of the two sides, which becomes the
        # error.
        left, right, yes, no = operands
        gap, defined = yes - no, np.isfinite((left - right).error)
        across = np.where(defined, gap.size + gap.error, np.nan)
        return TaylorModel(value.terms, np.where(np.isnan(value.error), across, value.error))


def _or_from_zero(power: TaylorModel, base: TaylorModel, exponent: TaylorModel) -> TaylorModel:
    """The model of a power, or where its base may reach 0, a constant model of its whole range.

    For a positive exponent that range runs from 0 to the power of the largest base. The proof of
    the quadrature rule has shown the density to be defined, so a base that is really used is
    negative only under a whole exponent. Where the exponent may be whole, the power may have either
    sign.
    """
    (least, most), (first, last) = base.ends, exponent.ends
    may_be_whole = np.floor(last) >= first
    # Raising the base to 1e-300 keeps its logarithm finite, and can only widen the range.
    largest = np.maximum(np.where(may_be_whole, np.maximum(most, -least), most), 1e-300)
    top = taylor_models.exp(taylor_models.log(TaylorModel.constant(largest, 0.0)) * exponent).ends[
        1
    ]
    centre = np.where(may_be_whole, 0.0, top / 2)
    failed = ~np.isfinite(power.error) & (first > 0) & (least <= 0)
    terms = np.where(failed, 0.0, power.terms)
    terms[0] = np.where(failed, centre, terms[0])
    return TaylorModel(terms, np.where(failed, top - centre, power.error))


@functools.lru_cache(maxsize=2)
def _entry(table: Table) -> Node:
    """The formula of a node's entry, density times weight, in which a density of 0 is a plain 0."""
    density, weight = table.direct.groups[0].root.args
    return make("mul", exponential(density.args[0]) if density.op == "exp" else density, weight)


def density_models(
    table: Table, outputs: Indices, low: FloatArray, high: FloatArray
) -> TaylorModel:
    """Taylor models of these entries of a density's rows, on each cell."""
    return _Chosen(low, high, table, outputs)(_entry(table))


class _Terms(FloatScore):
    """The part of the score that comes from some of the outputs."""

    def split(self, low: FloatArray, high: FloatArray) -> tuple[Indices, Sums]:
        """On one group: the outputs without an accurate Taylor model, and the sum of the others.

        An output's model is tried first for the logarithm of its entry, and then for the entry
        itself. The thresholds are heuristics, since the error of every model that is used enters
        the sum.
        """
        sums, every, small = _nothing(1), np.arange(self.M), self._negligible / 100
        log = _Chosen(low, high, self._table, every)(self._table.logs.groups[0].root)
        by_log = (taylor_models.exp(log).error < small)[0]
        self._add_chosen(sums, every, log, by_log, True)
        rest = every[~by_log]
        w = density_models(self._table, rest, low, high)
        # The logarithm of an entry has a good series only if the entry varies by a small part of
        # itself.
        smooth = ((w.error < small) & (4 * w.swing <= w.sizes[0] + small))[0]
        self._add_chosen(sums, rest, w, smooth, False)
        return rest[~smooth], sums

    def _add_chosen(
        self,
        sums: Sums,
        outputs: Indices,
        model: TaylorModel,
        chosen: NDArray[np.bool_],
        is_log: bool,
    ) -> None:
        part = model.at((0, np.flatnonzero(chosen)), (1, len(outputs)))
        self._add_outputs(sums, outputs[chosen], part, is_log)

    def of(self, outputs: Indices, low: FloatArray, high: FloatArray) -> Sums:
        """The sum of the terms of these outputs on each cell. Blocks keep the arrays small."""
        sums, step = _nothing(len(low)), max(1, 2**14 // len(low))
        for block in (outputs[start : start + step] for start in range(0, len(outputs), step)):
            self._add_outputs(sums, block, density_models(self._table, block, low, high), False)
        return sums


def _nothing(cells: int) -> Sums:
    return Sums(np.zeros((DEGREE + 1, cells)), *np.zeros((3, cells)))


class MovingBreakScore(FloatScore):
    """The score of one witness, on arrays of cells.

    The groups lie between neighbouring ``marks``, and each cell must lie inside one group.
    """

    def __init__(self, score_terms: ScoreTerms, slack: float, marks: FloatArray) -> None:
        super().__init__(score_terms, slack)
        self._terms, self._marks = _Terms(score_terms, slack), marks
        self._groups = list(map(self._terms.split, marks[:-1, None], marks[1:, None]))
        # With an empty table, the parent class computes only the penalty. M becomes the most terms
        # that a cell evaluates, from which cover() chooses the size of its blocks.
        self._table, self.M = Table.of_entries([]), 1 + max(len(near) for near, _ in self._groups)

    def over(self, low: FloatArray, high: FloatArray) -> Sums:
        sums, groups = super().over(low, high), np.searchsorted(self._marks[1:-1], low, "right")
        for group in np.unique(groups).tolist():
            cells, (near, far) = np.flatnonzero(groups == group), self._groups[group]
            close = self._terms.of(near, low[cells], high[cells])
            moved = _on_parts(far.polynomial, self._marks[group:][:2], low[cells], high[cells])
            error, size = moved.error[:, 0], close.size + far.size + moved.size[:, 0]
            # The parent's allowance counted no outputs. Each sum has at most one addition for each
            # output, and 16 more cover the joining of the partial sums.
            error = error + (self._terms.M + 16) * U * (size + sums.size[cells] + error)
            sums.polynomial[:, cells] += close.polynomial + moved.terms[:, :, 0]
            sums.constant[cells] += close.constant + far.constant + error
            sums.overestimate[cells] += close.overestimate + far.overestimate + 2 * error
            sums.size[cells] += size
        return sums


def _inputs(low: FloatArray, high: FloatArray) -> TaylorModel:
    """The model of the input itself on each cell: ``centre + reach * t``, for ``t`` in [-1, 1]."""
    return TaylorEvaluator(low, high, FloatConstants())(X)


def _on_parts(
    polynomial: FloatArray, whole: FloatArray, low: FloatArray, high: FloatArray
) -> TaylorModel:
    """A polynomial on the cell ``whole``, as a model on each of these parts of it."""
    (centre, reach), x = _inputs(whole[:1], whole[1:]).terms[:, 0], _inputs(low, high)
    # The variable of the whole cell, in terms of each part's. 2 u covers the rounding of 1 / reach.
    t = (x - TaylorModel.constant(centre, 0.0)) * TaylorModel.constant(1 / reach, 2 * U / reach)
    value = TaylorModel(np.zeros((DEGREE + 1, len(low), 1)), 0.0)
    for term in polynomial[::-1]:
        value = value * t + TaylorModel.constant(term, 0.0)
    return value
