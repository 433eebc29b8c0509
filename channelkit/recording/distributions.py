"""A function from ``x`` to a distribution: recording it, and its entries in any number type."""

import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Self

import numpy as np

from channelkit import distributions
from channelkit.alphabets import Inputs, cells_of
from channelkit.common.arrays import FloatArray, Vector
from channelkit.distributions.base import OutputDistribution
from channelkit.distributions.from_scipy import as_distribution
from channelkit.distributions.parametric import Parametric, check_defined, log_node, row_nodes
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.formula.expression import Expression
from channelkit.formula.formula import roots_of
from channelkit.formula.graph import Node, X
from channelkit.formula.table import Table
from channelkit.math import exp, lift
from channelkit.tracing.agreement import compare, examine, record_faithfully
from channelkit.tracing.evaluation import evaluated
from channelkit.tracing.paths import NotRecordable, Recording, nodes_of
from channelkit.tracing.symbol import RECORDER, Number, Symbol


class RecordedLaw(Parametric):
    """A function from ``x`` to a distribution. It holds formulas and no code, so it pickles."""

    __slots__ = ()

    def __call__(self, x: Number) -> OutputDistribution:
        return self.blank.with_values(evaluated(roots_of(self.formula), x))

    @property
    def is_built_in(self) -> bool:
        """False for a subclass of a distribution, whose formulas are only its author's word."""
        ours = [getattr(distributions, name) for name in distributions.__all__]
        return all(kind in ours for kind in self.blank.classes())

    @classmethod
    def from_code(cls, law: Callable[[Number], OutputDistribution], inputs: Inputs) -> Self:
        """Record a function, and hold the formulas against it on floats."""
        cells, examples = cells_of(inputs), list[OutputDistribution]()

        def parameters(x: Number) -> list[Number]:
            distribution = as_distribution(law(x), "The law must return")
            examples[:] = examples or [distribution]
            if distribution.family() != examples[0].family():
                raise ChannelError(
                    f"The law gives different families on different branches ({examples[0].name}"
                    f" and {distribution.name}, or other outputs); only the parameters may depend"
                    " on x."
                )
            values = [value for _, _, value in distribution.parameters()]
            return [Symbol(v.node) if type(v) is Expression else v for v in values]

        def on_symbol(numpy: bool) -> list[Node]:
            return nodes_of(parameters(Symbol(X, numpy)))

        def check(recording: Recording) -> None:
            def compare_at(places: Sequence[Exact]) -> None:
                check_defined(examples[0], recording.values, places)
                compare("The law", parameters, table, cells, places)

            table = Table.of_entries(recording.values, take_apart=False)
            examine("The law", recording, cells, compare_at)

        try:
            nodes = record_faithfully(on_symbol, cells, check)
        except NotRecordable as refusal:
            raise ChannelError(
                f"The law cannot be recorded as a formula ({refusal}); write each parameter with"
                " arithmetic and channelkit.math."
            ) from refusal
        return cls.of(examples[0], nodes)


def log_entry(distribution: OutputDistribution, y: Number, x: Number) -> Number:
    return evaluated([log_node(distribution)], x, y)[0]


def row_at(distribution: OutputDistribution, count: int | None, x: Number, M: int) -> list[Number]:
    """``M`` entries. ``count`` is the number of outputs, or ``None`` if they have no end."""
    if isinstance(x, int | float | Fraction) and RECORDER.get() is None:
        return list(float_rows(distribution, count, np.array([float(x)]), M)[0])
    if distribution.form == "log_W":
        row = [exp(log_entry(distribution, lift(y, x), x)) for y in range(min(M, count or M))]
    else:
        row = evaluated(row_nodes(distribution)[:M], x)
    return row + [0] * (M - len(row))


def float_rows(
    distribution: OutputDistribution, count: int | None, x: Vector, M: int
) -> FloatArray:
    rows, *from_below = (table.floats(x) for table in _tables(distribution, count or M))
    for lower in from_below:  # Subtract the two small tails, on whichever side the bin lies.
        rows = np.where(np.cumsum(rows, axis=1) < 0.5, lower, rows)
    return np.pad(rows[:, :M], ((0, 0), (0, max(M - rows.shape[1], 0))))


@functools.lru_cache(maxsize=16)
def _tables(distribution: OutputDistribution, size: int) -> list[Table]:
    if distribution.form == "log_W":
        return [Table.of_logs(log_node(distribution), range(size))]
    rows = [row_nodes(distribution)]
    if (from_below := distribution.W_row_from_below()) is not None:
        rows.append(nodes_of(from_below))
    return [Table.of_entries(row, take_apart=False) for row in rows]
