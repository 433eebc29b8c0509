"""The law of a channel with the outputs 0, 1, 2, ..."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any

import attrs
import numpy as np

from channelkit.channels.base import (
    MAX_OUTPUTS,
    Channel,
    declares_lipschitz,
    entries_from_log,
    is_ours,
    states_log_W,
)
from channelkit.channels.laws.base import Law
from channelkit.channels.laws.rows import Rows
from channelkit.channels.stated import StatedChannel
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.formula.agreement import compare, examine, record_faithfully
from channelkit.formula.exact import Exact, float_above
from channelkit.formula.function import Function, Original
from channelkit.formula.graph import BRANCHES, Node, X, Y, constant, in_order, make, substitute
from channelkit.formula.recording import NotRecordable, Recording, nodes_of
from channelkit.formula.symbol import Symbol
from channelkit.formula.table import Table

_COMPARED = 12  # Outputs of a log_W that are compared with the code; one formula gives them all.


@attrs.frozen
class _Recording:
    """A formula, its table, and a check of both against the code at some inputs."""

    definitions: dict[str, Node]
    table: Table | NotRecordable
    compare_at: Callable[[Sequence[Exact]], None] = lambda _: None
    expressions: Sequence[Node] = ()


class CountableLaw(Law):
    """``form`` names the method that is recorded: ``"W_row"`` or ``"log_W"``."""

    largest_cut = MAX_OUTPUTS

    def __init__(self, channel: Channel, form: str) -> None:
        super().__init__(channel)
        self.form, self._title = form, f"{self.name}.{form}"
        if channel.n_outputs is not None:
            name = f"{self.name}.n_outputs"
            self.n_outputs = whole_number(channel.n_outputs, name, 1, MAX_OUTPUTS)
        self._recordings: dict[int, _Recording] = {}
        self._rows: dict[int, Rows] = {}
        self._whole_y = False
        self._has_code = bool(self.trusted) and not isinstance(channel, StatedChannel)

    def holds_all(self, M: int) -> bool:
        return self.n_outputs is not None and self.n_outputs <= M

    @property
    def borrows_tail(self) -> bool:
        """Whether an author has replaced the law of a family, and kept its endless tail's bound."""
        return self.n_outputs is None and self._keeps_our_tail()

    def _keeps_our_tail(self) -> bool:
        replaced = not is_ours(self.channel, "W_row") or states_log_W(self.channel)
        return replaced and is_ours(self.channel, "R_k")

    def _R_1(self, M: int) -> Any:
        if self.n_outputs and self._keeps_our_tail():  # It then follows from the law itself.
            return Channel.R_k(self.channel, M, 1)
        return super()._R_1(M)

    def declared_lipschitz(self) -> float | None:
        """The author's own Lipschitz constant, if there is one for this very law."""
        if not declares_lipschitz(self.channel):
            return None
        slope = self.channel.lipschitz()
        if not 0 <= slope < math.inf:
            raise ChannelError(f"{self.name}.lipschitz() must be finite and not negative: {slope}.")
        return float_above(slope)

    def row(self, x: Any, M: int) -> list[Any]:
        """The code's row, with its length checked. It has all outputs if they are finitely many.

        It is a copy, because a law may fill and return the same array each time.
        """
        size = self.n_outputs or M
        if self.form == "log_W":
            return self._from_logs(x, range(size))
        row = self.channel.W_row(x, size)
        if isinstance(row, Mapping):
            for key in set(row) - set(range(size)):
                if self.n_outputs or not (isinstance(key, int | np.integer) and key >= 0):
                    raise ChannelError(f"{self._title} has an entry for {key!r}, not an output.")
            return [row.get(y, 0) for y in range(size)]
        if isinstance(row, Set) or not hasattr(row, "__iter__"):
            raise ChannelError(f"{self._title} must return a sequence, not {type(row).__name__}.")
        if len(row := list(row)) != size:
            place = "" if isinstance(x, Symbol) else f" = {x}"
            raise ChannelError(
                f"{self._title}(x, {size}) returned {len(row)} entries at x{place};"
                f" it must return {size}."
            )
        return row

    def _from_logs(self, x: Any, outputs: Sequence[int]) -> list[Any]:
        return entries_from_log(self.channel, outputs, x, self._whole_y)

    def rows(self, M: int) -> Rows:
        """The first ``M`` entries."""
        if M not in self._rows:
            self._rows[M] = self._rows_from(self._recording(M).table, M)
        return self._rows[M]

    def unrecorded_rows(self, M: int) -> Rows:
        """The same from the code's floats, for a run that has no time to record them."""
        return self._rows_from(NotRecordable("the time ran out"), M)

    def _rows_from(self, table: Table | NotRecordable, M: int) -> Rows:
        size = self.n_outputs or M
        original = Original(
            lambda x: rows.from_code(x).tolist(),
            self.declared_lipschitz,
            f"define {self.name}.lipschitz()",
        )
        rows: Rows = Rows(
            Function(self._title, table, original),
            M,
            self.tail(size),
            f"{self.name}.R_k({size}, 1)",
            rounded=self.rounded,
            by_code=lambda x: self.row(x, size),
            by_hook=lambda x: self.channel.W_rows(x, size),
        )
        return rows

    def definitions(self, M: int) -> dict[str, Node]:
        return self._recording(M).definitions

    def compare_at(self, points: Sequence[Exact], M: int) -> None:
        if self._has_code:
            self._recording(M).compare_at([float(x) for x in points if float(x) == x])

    def _recording(self, M: int) -> _Recording:
        size = self.n_outputs or M
        if size not in self._recordings:
            self._recordings[size] = self._recorded(size)
        return self._recordings[size]

    def _recorded(self, size: int) -> _Recording:
        """A ``log_W`` that cannot take a symbol for ``y`` gets each output in turn, as an int."""

        def log(numpy: bool) -> list[Node]:
            return nodes_of([self.channel.log_W(Symbol(Y, numpy), Symbol(X, numpy))])

        def row(numpy: bool) -> list[Node]:
            return nodes_of(self.row(Symbol(X, numpy), size))

        if self.form == "log_W" and not self._whole_y:
            try:
                return self._checked(log, lambda nodes: self._of_log(nodes[0], size))
            except NotRecordable:
                self._whole_y = True
        try:
            return self._checked(row, lambda nodes: self._of_entries(nodes, size))
        except NotRecordable as refusal:
            return _Recording({}, refusal)

    def _checked(
        self, function: Callable[[bool], list[Node]], build: Callable[[list[Node]], _Recording]
    ) -> _Recording:
        built: dict[tuple[Node, ...], _Recording] = {}

        def check(raw: Recording) -> None:
            built[tuple(raw.values)] = recording = build(raw.values)
            if self._has_code:
                watched = raw._replace(values=list(recording.expressions))
                examine(self._title, watched, self.cells, recording.compare_at)

        nodes = record_faithfully(function, self.cells, check)
        return built.get(tuple(nodes)) or build(nodes)

    def _of_entries(self, entries: list[Node], size: int) -> _Recording:
        table = Table.of_entries(entries)
        names = (f"W({y}|x)" for y in range(size))
        compare_at = self._comparison(lambda x: self.row(x, size), table)
        return _Recording(dict(zip(names, entries, strict=True)), table, compare_at, entries)

    def _of_log(self, log: Node, size: int) -> _Recording:
        definitions = {"log W(y|x)": log}
        guards = (arg for node in in_order([log]) if node.op in BRANCHES for arg in node.args[:2])
        if any(guard.has_y for guard in guards):  # Each output then has branches of its own.
            each = (substitute([log], {Y: constant(y)})[0] for y in range(size))
            found = self._of_entries([make("exp", node) for node in each], size)
            return attrs.evolve(
                found, definitions=definitions, expressions=[*found.expressions, log]
            )
        some = np.unique(np.geomspace(1, size, _COMPARED).round().astype(int) - 1).tolist()
        compare_at = self._comparison(lambda x: self._from_logs(x, some), Table.of_logs(log, some))
        return _Recording(definitions, Table.of_logs(log, range(size)), compare_at, [log])

    def _comparison(
        self, code: Callable[[float], Any], table: Table
    ) -> Callable[[Sequence[Exact]], None]:
        def continuous() -> bool:
            return self.declared_lipschitz() is not None

        return lambda places: compare(self._title, code, table, self.cells, places, continuous)
