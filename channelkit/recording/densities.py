"""Recording the ``log_W`` of a channel with real outputs."""

from collections.abc import Sequence

from channelkit.alphabets import Interval, cells_of
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region, ordinary_inputs
from channelkit.formula.exact import Exact
from channelkit.formula.graph.nodes import Node, X, Y, constant, make, substitute
from channelkit.formula.table import Table
from channelkit.math import exp
from channelkit.recording.interface import ChannelLike
from channelkit.tracing.agreement import compare, examine, record_faithfully, special_inputs
from channelkit.tracing.paths import NotRecordable, Recording, nodes_of
from channelkit.tracing.symbol import Symbol

_MOST_COMPARED = 24
_OFFSETS = (0.0, 0.31, -0.57, 1.3, -2.1, 4.7, -9.2)


class DensityRecorder:
    def __init__(self, channel: ChannelLike, inputs: Region, support: Interval) -> None:
        self._channel, self._inputs, self._support = channel, inputs, support
        self._title = f"{type(channel).__name__}.log_W"
        self._log: Node | None = None

    def log(self) -> Node:
        """The logarithm of the density. It is recorded when it is first asked for."""
        if self._log is None:
            try:
                (self._log,) = record_faithfully(self._on_symbols, self._inputs, self._check)
            except NotRecordable as refusal:
                raise ChannelError(
                    f"{self._title} takes only floats ({refusal}), so no integral of it can be"
                    " bounded: write it with channelkit.math."
                ) from refusal
        return self._log

    def compare(self, points: Sequence[Exact], M: int) -> None:
        """Raise an error if the code differs from the formula at some of these inputs."""
        self._compare_at(self.log(), _thinned(points))

    def _on_symbols(self, numpy: bool) -> list[Node]:
        return nodes_of([self._channel.log_W(Symbol(Y, numpy), Symbol(X, numpy))])

    def _check(self, recording: Recording) -> None:
        # Each input takes long, so without a comparison of x a few stand for all.
        compares_x = any(not (a.has_y or b.has_y) for _, a, b in recording.comparisons)

        def compare_at(points: Sequence[Exact]) -> None:
            self._compare_at(recording.values[0], points if compares_x else _thinned(points))

        examine(self._title, recording, self._inputs, compare_at)

    def _compare_at(self, log: Node, points: Sequence[Exact]) -> None:
        for x in points:
            self._compare_along_outputs(log, x)

    def _compare_along_outputs(self, log: Node, x: Exact) -> None:
        support, outputs = self._support, cells_of(self._support)
        (density,) = substitute([make("exp", log)], {X: constant(x), Y: X})
        near = [centre + step for centre in (0.0, float(x)) for step in _OFFSETS]
        near = [y for y in near if y in support]
        places = {*ordinary_inputs(outputs, near), *special_inputs([density], outputs), *near}
        compare(
            self._title,
            lambda y: [exp(self._channel.log_W(y, float(x)))],
            Table.of_entries([density], take_apart=False),
            outputs,
            sorted(places - {support.lower, support.upper}),
            where=lambda y: f"x = {x}, y = {y}",
            almost_everywhere=True,
        )


def _thinned(points: Sequence[Exact]) -> Sequence[Exact]:
    return points[:: -(-len(points) // _MOST_COMPARED) or 1]
