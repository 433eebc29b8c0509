"""A function from ``x`` to a distribution: recording it, and its entries in any number type."""

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Self, cast

import attrs
import numpy as np

from channelkit.alphabets import Inputs, cells_of
from channelkit.common.arrays import FloatArray, Vector
from channelkit.distributions.base import (
    OutputDistribution,
    attributes_of,
    flat_family,
    replaced_without,
)
from channelkit.distributions.from_scipy import as_distribution
from channelkit.distributions.parametric import Parametric, check_defined, log_node, row_nodes
from channelkit.distributions.real import Quantized
from channelkit.distributions.thresholds import Threshold, approximately
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.exact import Exact
from channelkit.formula.graph.expression import Expression
from channelkit.formula.graph.nodes import Node, X, Y
from channelkit.formula.graph.printing import Formula, roots_of
from channelkit.formula.table import Table
from channelkit.math import exp, lift
from channelkit.statement.counts import LogFormula
from channelkit.tracing.agreement import compare, ends_of, examine, record_faithfully
from channelkit.tracing.evaluation import evaluated
from channelkit.tracing.paths import NotRecordable, Recording, nodes_of
from channelkit.tracing.symbol import RECORDER, Number, Symbol
from channelkit.tracing.ties import report, ties


@attrs.frozen(repr=False)
class RecordedLaw(Parametric):
    """A function from ``x`` to a distribution. It holds formulas and no code, so it pickles.

    Attributes:
        own_entries: For an author's subclass of a distribution, what its ``log_W`` or its
            ``W_row`` gave when the law was recorded.
        has_varying_state: Whether such a subclass stores more than its parameters, and that
            depends on ``x``. Only ``own_entries`` follow it then, and ``blank`` does not.
    """

    own_entries: Formula | None = None
    has_varying_state: bool = False

    def __call__(self, x: Number) -> OutputDistribution:
        if self.has_varying_state:
            raise ChannelError(
                f"{self.blank.name} stores values that depend on x beside its parameters, so the"
                " recorded law cannot rebuild it; call your own function instead."
            )
        return self.blank.with_values(evaluated(roots_of(self.formula), x))

    @property
    def distribution(self) -> OutputDistribution:
        if self.is_built_in:
            return super().distribution
        return self.blank.with_values(map(Symbol, roots_of(self.formula)))

    @property
    def entries(self) -> list[Node]:
        """The one formula of its ``log_W``, or those of its ``W_row``."""
        if self.own_entries is not None:
            return roots_of(self.own_entries)
        distribution = self.distribution
        return [log_node(distribution)] if distribution.form == "log_W" else row_nodes(distribution)

    @classmethod
    def from_code(cls, law: Callable[[Number], OutputDistribution], inputs: Inputs) -> Self:
        """Record a function, and compare the formulas with it on floats."""
        cells, examples = cells_of(inputs), list[OutputDistribution]()

        def parameters(x: Number) -> list[Number]:
            distribution = as_distribution(law(x), "The law must return")
            examples.append(distribution)
            # On a float, ck.math gives floats, so the thresholds can only be compared roughly.
            _check_same_family(examples[0], distribution, exactly=isinstance(x, Symbol))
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
        recorded = cls.of(examples[0], nodes)
        if recorded.is_built_in:
            return recorded
        entries = _own_entries(law, recorded.blank, cells)
        zeros = [0] * len(nodes)
        states = {_state_in_words(example.with_values(zeros)) for example in examples}
        return attrs.evolve(recorded, own_entries=entries, has_varying_state=len(states) > 1)


def _check_same_family(first: OutputDistribution, other: OutputDistribution, exactly: bool) -> None:
    if first.family() == other.family():
        return
    parts = flat_family(first), flat_family(other)
    differing = [pair for pair in zip(*parts, strict=False) if pair[0] != pair[1]]
    if len(parts[0]) != len(parts[1]) or any(isinstance(part, type) for part, _ in differing):
        raise ChannelError(
            f"The law gives different families on different branches ({first.name} and"
            f" {other.name}, or other outputs); only the parameters may depend on x."
        )
    for pair in differing:
        left, right = (approximately(cast(Threshold, threshold)) for threshold in pair)
        if exactly or not math.isclose(left, right, rel_tol=1e-9, abs_tol=1e-9):
            raise ChannelError(
                f"The law has the threshold {left:.17g} at one input and {right:.17g} at another."
                " Only the parameters may depend on x; shift or scale the noise instead."
            )


def _state_in_words(value: object) -> str:
    """All that a distribution and its parts store. As text, since any object may be among it."""
    if isinstance(value, Quantized):  # Its thresholds are known to be the same at every input.
        return _state_in_words(value.noise)
    if isinstance(value, OutputDistribution):
        value = tuple(attributes_of(value).values())
    return ", ".join(map(_state_in_words, value)) if isinstance(value, tuple) else repr(value)


def _own_entries(
    law: Callable[[Number], OutputDistribution], example: OutputDistribution, cells: Region
) -> Formula:
    """Record the methods of an author's subclass, on the very objects that the law returns."""
    for kind in example.classes():
        if method := replaced_without(kind, ["log_W", "W_row"], [kind.form]):
            raise ChannelError(
                f"{kind.__name__} replaces {method}, which would not be used: its law is stated"
                f" by {kind.form}. Override that, or give the method another name."
            )
    title = f"{example.name}.{example.form}"

    def on_symbols(numpy: bool) -> list[Node]:
        given = as_distribution(law(Symbol(X, numpy)), "The law must return")
        nodes = nodes_of([value for _, _, value in given.parameters()])
        distribution = given.with_values([Symbol(node, numpy) for node in nodes])
        if distribution.form == "log_W":
            return nodes_of([distribution.log_W(Symbol(Y, numpy))])
        return nodes_of(distribution.W_row())

    def check(recording: Recording) -> None:
        # These methods are never given floats, so there is no code to compare the formulas with.
        for tie in ties(recording.comparisons, ends_of(cells)):
            report(title, tie, recording.values)

    try:
        entries = record_faithfully(on_symbols, cells, check)
    except NotRecordable as refusal:
        raise ChannelError(
            f"{title} cannot be recorded as a formula ({refusal}); write it with arithmetic and"
            " channelkit.math."
        ) from refusal
    return Formula([f"entry {i}" for i in range(len(entries))], entries)


def log_entry(law: RecordedLaw, y: Number, x: Number) -> Number:
    return evaluated(law.entries, x, y)[0]


def row_at(law: RecordedLaw, count: int | None, x: Number, M: int) -> list[Number]:
    """``M`` entries. ``count`` is the number of outputs, or ``None`` for infinitely many."""
    if isinstance(x, int | float | Fraction) and RECORDER.get() is None:
        return list(float_rows(law, count, np.array([float(x)]), M)[0])
    if law.blank.form == "log_W":
        row = [exp(log_entry(law, lift(y, x), x)) for y in range(min(M, count or M))]
    else:
        row = evaluated(law.entries[:M], x)
    return row + [0] * (M - len(row))


def float_rows(law: RecordedLaw, count: int | None, x: Vector, M: int) -> FloatArray:
    rows, *from_below = (table.floats(x) for table in _tables(law, count or M))
    for lower in from_below:  # Subtract the two small tails, on whichever side the bin lies.
        rows = np.where(np.cumsum(rows, axis=1) < 0.5, lower, rows)
    return np.pad(rows[:, :M], ((0, 0), (0, max(M - rows.shape[1], 0))))


@functools.lru_cache(maxsize=16)
def _tables(law: RecordedLaw, size: int) -> list[Table]:
    if law.blank.form == "log_W":
        return [LogFormula(law.entries[0], size).table]
    rows = [law.entries]
    if law.is_built_in and (from_below := law.distribution.W_row_from_below()) is not None:
        rows.append(nodes_of(from_below))
    return [Table.of_entries(row, take_apart=False) for row in rows]
