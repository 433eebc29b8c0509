"""Recording the ``W_row`` or the ``log_W`` of a channel with the outputs 0, 1, 2, ..."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping, Sequence, Set
from fractions import Fraction

import numpy as np

from channelkit.alphabets import Inputs, cells_of
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, float_above
from channelkit.formula.graph.cases import by_input, merged_by_input
from channelkit.formula.graph.nodes import UNDEFINED, Node, X, Y, substitute
from channelkit.formula.table import Table
from channelkit.math import exp, lift
from channelkit.recording.interface import ChannelLike
from channelkit.statement.counts import CountFormula, LogFormula, NoFormula, RowFormula
from channelkit.tracing.agreement import compare, examine, record_faithfully
from channelkit.tracing.each_input import EachInput
from channelkit.tracing.paths import NotRecordable, Recording, nodes_of, record
from channelkit.tracing.symbol import Number, Symbol

_COMPARED = 12  # Outputs of a log_W that are compared with the code; one formula gives them all.

MOST_LISTED_ENTRIES = 2**12
"""The most inputs times outputs that are recorded one by one. More are quicker as floats."""

_Comparison = Callable[[Sequence[Exact]], None]


class CountRecorder:
    """Runs an author's law. ``size`` is always the number of entries in a row."""

    def __init__(
        self,
        channel: ChannelLike,
        inputs: Inputs,
        n_outputs: int | None,
        method: str,
        has_lipschitz: bool,
    ) -> None:
        self._channel, self._inputs, self._n_outputs = channel, cells_of(inputs), n_outputs
        self._each = EachInput(inputs)
        self._method, self._has_lipschitz = method, has_lipschitz
        self._title = f"{type(channel).__name__}.{method}"
        self._whole_y = self.is_tabulated = False
        self._recorded: dict[int, tuple[CountFormula, _Comparison]] = {}

    def row(self, x: Number, size: int) -> list[Number]:
        return self._each.call(lambda x: self._row(x, size), x)

    def _row(self, x: Number, size: int) -> list[Number]:
        if self._method == "log_W":
            return entries_from_log(self._channel, range(size), x, self._whole_y)
        return checked_row(self._channel, x, size, self._n_outputs is not None)

    def lipschitz(self) -> float | None:
        """The author's own Lipschitz constant, if there is one for this very law."""
        if not self._has_lipschitz:
            return None
        slope, name = self._channel.lipschitz(), type(self._channel).__name__
        if not 0 <= slope < math.inf:
            raise ChannelError(f"{name}.lipschitz() must be finite and not negative: {slope}.")
        return float_above(slope)

    def formula(self, size: int) -> CountFormula:
        if size not in self._recorded:
            self._recorded[size] = self._record(size)
        return self._recorded[size][0]

    def compare(self, points: Sequence[Exact], M: int) -> None:
        """Raise an error if the code differs from the formula at these inputs."""
        self.formula(size := self._n_outputs or M)
        self._recorded[size][1](points)

    def _record(self, size: int) -> tuple[CountFormula, _Comparison]:
        """A ``log_W`` that cannot take a symbol for ``y`` gets each output in turn, as an int.

        On a finite set, a law that cannot take one for ``x`` gets each input in turn.
        """

        def log(numpy: bool) -> list[Node]:
            return nodes_of([self._channel.log_W(Symbol(Y, numpy), Symbol(X, numpy))])

        def row(numpy: bool) -> list[Node]:
            return nodes_of(self.row(Symbol(X, numpy), size))

        if self._method == "log_W" and not self._whole_y:
            with contextlib.suppress(NotRecordable):
                return self._examined(log, lambda values: LogFormula(values[0], size))
            if self._each.points:
                with contextlib.suppress(NotRecordable):
                    joined = log_of_each_input(self._channel, self._each)
                    return self._compared(LogFormula(joined, size))
            self._whole_y = True
        try:
            return self._examined(row, RowFormula)
        except NotRecordable as refusal:
            obstacle = str(refusal)
        if 0 < len(self._each.points) * size <= MOST_LISTED_ENTRIES:
            with contextlib.suppress(NotRecordable):
                listed, self.is_tabulated = self._row_of_each_input(size), True
                return self._compared(listed)
        return NoFormula(obstacle), lambda points: None

    def _row_of_each_input(self, size: int) -> RowFormula:
        def at(x: Number) -> list[Node]:
            cell = Fraction(x), Fraction(x)
            return record(lambda: nodes_of(self._row(x, size)), [cell]).values

        rows = self._each.recorded(at)
        if any(UNDEFINED in row for row in rows.values()):
            raise NotRecordable("an entry is NaN")  # The floats will say which.
        return RowFormula([by_input({x: row[y] for x, row in rows.items()}) for y in range(size)])

    def _compared(self, formula: LogFormula | RowFormula) -> tuple[CountFormula, _Comparison]:
        compare_at = self._comparison(formula)
        compare_at(sorted(self._each.points))
        return formula, compare_at

    def _examined(
        self,
        function: Callable[[bool], list[Node]],
        formula_from: Callable[[list[Node]], LogFormula | RowFormula],
    ) -> tuple[CountFormula, _Comparison]:
        @functools.cache  # A table takes long to build, and the one that was checked will do.
        def built(*values: Node) -> tuple[LogFormula | RowFormula, _Comparison]:
            formula = formula_from(list(values))
            return formula, self._comparison(formula)

        def check(recording: Recording) -> None:
            formula, compare_at = built(*recording.values)
            if isinstance(formula, LogFormula) and formula.branches_on_y:
                recording = recording._replace(values=[*formula.entries, formula.log])
            examine(self._title, recording, self._inputs, compare_at)

        return built(*record_faithfully(function, self._inputs, check))

    def _comparison(self, formula: LogFormula | RowFormula) -> _Comparison:
        code: Callable[[float], list[Number]]
        if isinstance(formula, LogFormula) and not formula.branches_on_y:
            some = np.unique(
                np.geomspace(1, formula.size, _COMPARED).round().astype(int) - 1
            ).tolist()
            code = functools.partial(
                self._each.call, lambda x: entries_from_log(self._channel, some, x)
            )
            table = Table.of_logs(formula.log, some)
        else:
            code, table = functools.partial(self.row, size=formula.table.size), formula.table

        def is_continuous() -> bool:
            return self.lipschitz() is not None

        return lambda places: compare(self._title, code, table, self._inputs, places, is_continuous)


def log_of_each_input(channel: ChannelLike, each: EachInput) -> Node:
    """Record ``log_W`` with a symbol for the output alone, and join the formulas of the inputs."""

    def at(x: Number) -> Node:
        cell = Fraction(x), Fraction(x)
        recording = record(lambda: nodes_of([channel.log_W(Symbol(Y), x)]), [cell])
        return substitute(recording.values, {})[0]  # This drops the branches that change nothing.

    return merged_by_input(each.recorded(at))


def checked_row(channel: ChannelLike, x: Number, size: int, is_whole: bool) -> list[Number]:
    """The author's ``W_row`` as a list of this size. ``is_whole`` if there are no more outputs.

    It is a copy, because a law may fill and return the same array each time.
    """
    row, title = channel.W_row(x, size), f"{type(channel).__name__}.W_row"
    if isinstance(row, Mapping):
        for key in set(row) - set(range(size)):
            if is_whole or not (isinstance(key, int | np.integer) and key >= 0):
                raise ChannelError(f"{title} has an entry for {key!r}, not an output.")
        return [row.get(y, 0) for y in range(size)]
    if isinstance(row, Set) or not hasattr(row, "__iter__"):
        raise ChannelError(f"{title} must return a sequence, not {type(row).__name__}.")
    if len(row := list(row)) != size:
        place = "" if isinstance(x, Symbol) else f" = {x}"
        raise ChannelError(
            f"{title}(x, {size}) returned {len(row)} entries at x{place}; it must return {size}."
        )
    return row


def entries_from_log(
    channel: ChannelLike, outputs: Sequence[int], x: Number, whole: bool = False
) -> list[Number]:
    """``W(y|x)`` by ``log_W``, which gets ``y`` as an int if ``whole`` or if it takes no other."""
    try:
        return [exp(channel.log_W(y if whole else lift(y, x), x)) for y in outputs]
    except TypeError:
        if whole or isinstance(x, Symbol):  # A recording must start again to try that.
            raise
    return entries_from_log(channel, outputs, x, whole=True)
