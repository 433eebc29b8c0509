"""The entries of a row, arranged so that those of one form are evaluated together.

Entries that differ only in their constants form a *group*. A group is one expression, in which a
*column* holds the constant of each output. What the entries share is then computed only once.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from flint import arb, arb_series, ctx
from numpy.typing import NDArray

from channelkit.common.caching import cached
from channelkit.common.deadline import paced
from channelkit.formula.arithmetic.floats import FloatConstants, FloatEvaluator
from channelkit.formula.arithmetic.interval_evaluator import Constants, IntervalEvaluator, each_case
from channelkit.formula.arithmetic.intervals import ArbInterval, hull
from channelkit.formula.arithmetic.log_sums import with_log_sums
from channelkit.formula.arithmetic.series import SeriesEvaluator, padded
from channelkit.formula.exact import End
from channelkit.formula.graph.nodes import Node, X, Y, column, fold, in_order, make, substitute
from channelkit.formula.graph.operations import BRANCHES, LOG_SUM
from channelkit.formula.graph.rewriting import logarithms, sharpened


@attrs.frozen(eq=False)
class EntryGroup:
    """One expression for several outputs, whose constants stand in columns."""

    root: Node
    outputs: Sequence[int]


class EntryGroups:
    """Several groups, and the place of each output among them."""

    def __init__(self, groups: Iterable[EntryGroup]) -> None:
        self.groups = list(groups)

    @cached
    def _places(self) -> dict[int, tuple[EntryGroup, int]]:
        return {y: (group, i) for group in self.groups for i, y in enumerate(group.outputs)}

    def values(
        self, evaluator: IntervalEvaluator | SeriesEvaluator, outputs: Sequence[int]
    ) -> list[Any]:
        """The value at each of these outputs, or ``None`` for one that no group has."""
        if len(self.groups) == 1 and self.groups[0].outputs == range(len(self.groups[0].outputs)):
            evaluator.chosen = outputs
            value = evaluator(self.groups[0].root)
            return value if type(value) is list else [value] * len(outputs)
        wanted: dict[EntryGroup, list[int]] = {}
        for y in paced(outputs, 1):
            if place := self._places.get(y):
                wanted.setdefault(place[0], []).append(place[1])
        found: dict[int, Any] = {}
        for group, evaluator.chosen in wanted.items():  # This also sets the evaluator's outputs.
            value = evaluator(group.root)
            for k, i in enumerate(wanted[group]):
                found[group.outputs[i]] = value[k] if type(value) is list else value
        return [found.get(y) for y in outputs]


def rolled(entries: dict[int, Node]) -> EntryGroups:
    """Group the entries that differ only in their constants. The keys are their outputs."""
    names: dict[Any, int] = {}

    def form(node: Node, parts: list[int]) -> int:
        """A number that is the same for two nodes if they differ only in parts without ``x``."""
        # Entries share a form only if they make the very same comparisons, so that each comparison
        # has one answer for the whole group.
        guard = node.args[:2] if node.op in BRANCHES else ()
        return names.setdefault((node.op, *guard, *parts) if node.has_x else (), len(names))

    def operands(nodes: tuple[Node, ...]) -> list[tuple[Node, ...]]:
        varies = nodes[0].has_x and any(node is not nodes[0] for node in nodes)
        return list(zip(*(node.args for node in nodes), strict=True)) if varies else []

    def joined(nodes: tuple[Node, ...], parts: list[Node]) -> Node:
        if parts:
            return Node(nodes[0].op, tuple(parts))
        return nodes[0] if all(node is nodes[0] for node in nodes) else column(nodes)

    forms = fold(entries.values(), lambda node: node.args if node.has_x else (), form, {})
    groups: dict[int, list[int]] = {}
    for y, entry in entries.items():
        groups.setdefault(forms[entry], []).append(y)
    roots = [tuple(entries[y] for y in outputs) for outputs in groups.values()]
    return EntryGroups(
        EntryGroup(fold([nodes], operands, joined, {})[nodes], outputs)
        for nodes, outputs in zip(roots, groups.values(), strict=True)
    )


class Table:
    """A vector-valued function of ``x``. Its methods in Arb need ``balls.precision``.

    Attributes:
        size: The number of entries.
        logs: The logarithms of the entries that were taken apart as products, or given as logs.
        others: The other entries.
    """

    def __init__(
        self, size: int, logs: EntryGroups, others: EntryGroups, direct: Callable[[], EntryGroups]
    ) -> None:
        self.size, self.logs, self.others, self._direct = size, logs, others, direct
        self.float_constants = FloatConstants()
        self._constants: dict[int, Constants] = {}

    @classmethod
    def of_entries(cls, entries: Sequence[Node], take_apart: bool = True) -> "Table":
        """From a formula for each entry. ``take_apart`` allows logarithms of products as sums."""
        found = logarithms(list(entries)) if take_apart else [None] * len(entries)
        logs = rolled({y: log for y, log in enumerate(found) if log})
        others = rolled({y: entries[y] for y, log in enumerate(found) if not log})
        return cls(len(entries), logs, others, lambda: rolled(dict(enumerate(entries))))

    @classmethod
    def of_logs(cls, log: Node, outputs: Sequence[Any], weights: Sequence[arb] = ()) -> "Table":
        """The entries ``weight * exp(log)``, with each of the outputs in turn for ``y``."""
        entry = log.args[0] if log.op == "log" else make("exp", log)
        entry, log = substitute([entry, with_log_sums(sharpened(log))], {Y: column(outputs)})
        if weights:
            factor = column(weights)
            entry, log = make("mul", entry, factor), make("add", log, make("log", factor))
        logs, direct = (
            EntryGroups([EntryGroup(root, range(len(outputs)))]) for root in (log, entry)
        )
        table = cls(len(outputs), logs, EntryGroups([]), lambda: direct)
        sums = (node for node in in_order([log]) if node.op == LOG_SUM)
        table.float_constants.exponents = {u for node in sums for u in node.args[1::2]}
        return table

    @cached
    def direct(self) -> EntryGroups:
        """Every entry as it was written. It also serves where a factor is not positive."""
        return self._direct()

    @cached
    def has_branches(self) -> bool:
        nodes = in_order(group.root for group in self.direct.groups)
        return any(node.op in BRANCHES for node in nodes)

    @property
    def constants(self) -> Constants:
        return self._constants.get(ctx.prec) or self._constants.setdefault(ctx.prec, Constants())

    def log_series(
        self, centre: arb, terms: int, outputs: Sequence[int]
    ) -> list[arb_series | None]:
        """The series of each entry's logarithm at every point of ``centre``, or ``None``."""
        found = self.logs.values(SeriesEvaluator(centre, terms, self.constants), outputs)
        return [padded(value, terms) for value in found]

    def series(self, centre: arb, terms: int, outputs: Sequence[int]) -> list[arb_series | None]:
        """The series of each entry at every point of ``centre``, or ``None`` if it has none."""
        found = self.direct.values(SeriesEvaluator(centre, terms, self.constants), outputs)
        return [padded(value, terms) for value in found]

    def ranges(
        self, low: End, high: End, outputs: Sequence[int], exactly: bool = True
    ) -> list[list[ArbInterval]]:
        """Vectors of intervals. At each ``x`` in the cell, one of them encloses the entries."""
        return each_case(
            lambda case: self.direct.values(case, outputs), low, high, self.constants, exactly
        )

    def floats(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """One row for each input, with NaN where floats fail."""
        rows = np.empty((len(x), self.size))
        with np.errstate(all="ignore"):
            for outputs, values in self._floats(self.logs, x):
                rows[:, outputs] = np.exp(values)
            for outputs, values in self._floats(self.others, x):
                rows[:, outputs] = values
            if self.logs.groups:
                # A factor that is zero or negative can make the sum of logarithms fail although the
                # product is defined. Such rows are computed again as they were written.
                failed = np.flatnonzero(~np.isfinite(rows.sum(axis=1)))
                if len(failed):
                    for outputs, values in self._floats(self.direct, x[failed]):
                        rows[np.ix_(failed, np.arange(self.size)[outputs])] = values
        return rows

    def _floats(self, groups: EntryGroups, x: NDArray[np.float64]) -> Iterator[tuple[Any, Any]]:
        evaluator = FloatEvaluator({X: x[:, None]}, self.float_constants)
        for group in (group for group in groups.groups if group.outputs):
            first, last = group.outputs[0], group.outputs[-1]
            gapless = last - first == len(group.outputs) - 1
            yield slice(first, last + 1) if gapless else group.outputs, evaluator(group.root)


def hulls(vectors: list[list[ArbInterval]]) -> list[ArbInterval]:
    """One vector of intervals that contains all the given ones."""
    return vectors[0] if len(vectors) == 1 else [hull(*s) for s in zip(*vectors, strict=True)]
