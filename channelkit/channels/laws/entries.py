"""The entries of a distribution whose parameters are formulas, in any number type.

``count`` is its number of outputs, or ``None`` if they have no end.
"""

import functools
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.distributions.base import OutputDistribution
from channelkit.distributions.real import Quantized
from channelkit.formula.formula import evaluated
from channelkit.formula.graph import Node, Y
from channelkit.formula.recording import nodes_of
from channelkit.formula.symbol import RECORDER, Symbol
from channelkit.formula.table import Table
from channelkit.math import exp, lift


def log_entry(distribution: OutputDistribution, y: Any, x: Any) -> Any:
    return evaluated([_log_node(distribution)], x, y)[0]


def row_at(distribution: OutputDistribution, count: int | None, x: Any, M: int) -> list[Any]:
    if isinstance(x, int | float | Fraction) and RECORDER.get() is None:
        return list(float_rows(distribution, count, np.array([float(x)]), M)[0])
    if distribution.form == "log_W":
        row = [exp(log_entry(distribution, lift(y, x), x)) for y in range(min(M, count or M))]
    else:
        row = evaluated(_row_nodes(distribution)[:M], x)
    return row + [0] * (M - len(row))


def float_rows(
    distribution: OutputDistribution, count: int | None, x: NDArray[np.float64], M: int
) -> NDArray[np.float64]:
    size = count or M
    rows, *from_below = (table.floats(x) for table in _tables(distribution, size))
    for lower in from_below:  # Subtract the two small tails, on whichever side the bin lies.
        rows = np.where(np.cumsum(rows, axis=1) < 0.5, lower, rows)
    return rows[:, :M] if size >= M else np.pad(rows, ((0, 0), (0, M - size)))


@functools.lru_cache(maxsize=64)
def _log_node(distribution: OutputDistribution) -> Node:
    return distribution.log_W(Symbol(Y)).node


@functools.lru_cache(maxsize=16)
def _row_nodes(distribution: OutputDistribution) -> list[Node]:
    return nodes_of(distribution.W_row())


@functools.lru_cache(maxsize=16)
def _tables(distribution: OutputDistribution, size: int) -> list[Table]:
    if distribution.form == "log_W":
        return [Table.of_logs(_log_node(distribution), range(size))]
    rows = [_row_nodes(distribution)]
    if isinstance(distribution, Quantized):
        rows.append(nodes_of(distribution.W_row(from_below=True)))
    return [Table.of_entries(row, take_apart=False) for row in rows]
