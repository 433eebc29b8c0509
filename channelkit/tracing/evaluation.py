"""A formula as a Python function again, on whatever type of number it is given."""

from collections.abc import Iterable, Sequence

import numpy as np
from flint import arb, arb_series

from channelkit.formula.arithmetic.evaluator import Evaluator
from channelkit.formula.arithmetic.floats import FloatConstants, FloatEvaluator
from channelkit.formula.arithmetic.interval_evaluator import Constants, IntervalEvaluator
from channelkit.formula.arithmetic.intervals import ArbInterval
from channelkit.formula.arithmetic.multiprecision import MpmathEvaluator, number
from channelkit.formula.arithmetic.series import SeriesEvaluator
from channelkit.formula.graph.nodes import Node, X, Y, constant, substitute
from channelkit.tracing.symbol import RECORDER, Number, Symbol, as_node


def evaluated(roots: Sequence[Node], x: Number, y: Number = 0) -> list[Number]:
    """The expressions at ``x`` and ``y``, in whichever of their number types is the richer."""
    given = {X: x, Y: y}
    if RECORDER.get() is not None and any(np.ndim(value) for value in given.values()):
        each = np.frompyfunc(lambda *pair: tuple(evaluated(roots, *pair)), 2, 1)(x, y)
        return [np.frompyfunc(lambda row, i=i: row[i], 1, 1)(each) for i in range(len(roots))]
    if RECORDER.get() is not None or Symbol in (type(x), type(y)):
        nodes = {leaf: as_node(value) or leaf for leaf, value in given.items()}
        return [Symbol(node, True) for node in substitute(roots, nodes)]
    if isinstance(x, arb_series):
        series = SeriesEvaluator(x[0], x.prec, Constants())
        series.values[X] = x
        found = _each(series, substitute(roots, {Y: as_node(y) or constant(y)}))
        unknown = arb_series([arb.nan()] * x.prec, prec=x.prec)
        return [unknown if value is None else value + 0 * x for value in found]
    if arb in (type(x), type(y)):  # Before mpmath, since a ball has _mpf_ too.
        intervals = _each(
            IntervalEvaluator({leaf: ArbInterval.of(value) for leaf, value in given.items()}), roots
        )
        return [interval.as_ball() for interval in intervals]
    if mp := next((value.context for value in (x, y) if hasattr(value, "_mpf_")), None):
        return _each(MpmathEvaluator(mp, {k: number(mp, v) for k, v in given.items()}), roots)
    with np.errstate(all="ignore"):
        floats = {leaf: np.asarray(value, dtype=float) for leaf, value in given.items()}
        values = _each(FloatEvaluator(floats, FloatConstants()), roots)
    return [np.asarray(value + np.zeros(np.broadcast(x, y).shape))[()] for value in values]


def _each(evaluator: Evaluator, roots: Iterable[Node]) -> list[Number]:
    return [evaluator(root) for root in roots]
