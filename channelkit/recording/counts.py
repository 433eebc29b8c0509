"""Recording the ``W_row`` or the ``log_W`` of a channel with the outputs 0, 1, 2, ..."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence, Set

import numpy as np

from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.exact import Exact, float_above
from channelkit.formula.graph.nodes import Node, X, Y
from channelkit.formula.table import Table
from channelkit.math import exp, lift
from channelkit.recording.interface import ChannelLike
from channelkit.statement.counts import CountFormula, LogFormula, NoFormula, RowFormula
from channelkit.tracing.agreement import compare, examine, record_faithfully
from channelkit.tracing.paths import NotRecordable, Recording, nodes_of
from channelkit.tracing.symbol import Number, Symbol

_COMPARED = 12  # Outputs of a log_W that are compared with the code; one formula gives them all.

_Comparison = Callable[[Sequence[Exact]], None]


class CountRecorder:
    """Runs an author's law. ``size`` is always the number of entries in a row."""

    def __init__(
        self,
        channel: ChannelLike,
        inputs: Region,
        n_outputs: int | None,
        method: str,
        has_lipschitz: bool,
    ) -> None:
        self._channel, self._inputs, self._n_outputs = channel, inputs, n_outputs
        self._method, self._has_lipschitz = method, has_lipschitz
        self._title = f"{type(channel).__name__}.{method}"
        self._whole_y = False
        self._recorded: dict[int, tuple[CountFormula, _Comparison]] = {}

    def row(self, x: Number, size: int) -> list[Number]:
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
        """A ``log_W`` that cannot take a symbol for ``y`` gets each output in turn, as an int."""

        def log(numpy: bool) -> list[Node]:
            return nodes_of([self._channel.log_W(Symbol(Y, numpy), Symbol(X, numpy))])

        def row(numpy: bool) -> list[Node]:
            return nodes_of(self.row(Symbol(X, numpy), size))

        if self._method == "log_W" and not self._whole_y:
            try:
                return self._examined(log, lambda values: LogFormula(values[0], size))
            except NotRecordable:
                self._whole_y = True
        try:
            return self._examined(row, RowFormula)
        except NotRecordable as refusal:
            return NoFormula(str(refusal)), lambda points: None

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
            code = functools.partial(entries_from_log, self._channel, some)
            table = Table.of_logs(formula.log, some)
        else:
            code, table = functools.partial(self.row, size=formula.table.size), formula.table

        def is_continuous() -> bool:
            return self.lipschitz() is not None

        return lambda places: compare(self._title, code, table, self._inputs, places, is_continuous)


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
