"""The law of a channel with real outputs."""

import copy
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from channelkit.channels.alphabets import Inputs, Interval, cells_of
from channelkit.channels.base import Channel
from channelkit.channels.laws.base import Law
from channelkit.channels.laws.rows import Rows
from channelkit.channels.stated import StatedChannel
from channelkit.common.caching import cached
from channelkit.errors import ChannelError
from channelkit.formula.agreement import (
    compare,
    examine,
    ordinary_inputs,
    record_faithfully,
    special_inputs,
)
from channelkit.formula.exact import Exact
from channelkit.formula.function import Function
from channelkit.formula.graph import Node, X, Y, constant, make, substitute
from channelkit.formula.recording import NotRecordable, Recording, nodes_of
from channelkit.formula.symbol import Symbol
from channelkit.formula.table import Table
from channelkit.math import exp

_MOST_COMPARED = 24
_OFFSETS = (0.0, 0.31, -0.57, 1.3, -2.1, 4.7, -9.2)


class Density(Law):
    """A cut at ``M`` keeps the outputs from ``-M`` to ``M``.

    Attributes:
        support: The interval of the outputs.
        logarithmic: Whether ``y`` stands for the logarithm of the channel's output.
    """

    largest_cut = 2**200
    logarithmic = False

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel)
        self.support: Interval = channel.outputs  # type: ignore[attr-defined]
        if self.support.lower == self.support.upper or channel.n_outputs is not None:
            raise ChannelError(f"{self.name} needs either n_outputs or an interval of outputs.")

    @cached
    def log(self) -> Node:
        """The logarithm of the density."""

        def log(numpy: bool) -> list[Node]:
            return nodes_of([self.channel.log_W(Symbol(Y, numpy), Symbol(X, numpy))])

        def check(recording: Recording) -> None:
            def compare_at(points: Sequence[Exact]) -> None:
                # Each input takes long, so without a comparison of x a few stand for all.
                few = len(points) if _compares_x(recording) else _MOST_COMPARED
                self._compare(recording.values[0], points[:: -(-len(points) // few) or 1])

            if self.trusted and not isinstance(self.channel, StatedChannel):
                examine(f"{self.name}.log_W", recording, self.cells, compare_at)

        try:
            return record_faithfully(log, self.cells, check)[0]
        except NotRecordable as refusal:
            raise ChannelError(
                f"{self.name}.log_W takes only floats ({refusal}), so no integral of it can be"
                " bounded: write it with channelkit.math."
            ) from refusal

    def _compare(self, log: Node, points: Sequence[Exact]) -> None:
        """At each of these inputs, compare the two as functions of the output."""
        cells = cells_of(self.support)
        for x in points:
            (entry,) = substitute([make("exp", log)], {X: constant(x), Y: X})
            near = [
                y
                for centre in (0.0, float(x))
                for step in _OFFSETS
                if (y := centre + step) in self.support
            ]
            places = {*ordinary_inputs(cells, near), *special_inputs([entry], cells), *near}
            ends = {self.support.lower, self.support.upper}
            compare(
                f"{self.name}.log_W",
                lambda y, x=x: [exp(self.channel.log_W(y, float(x)))],  # type: ignore[misc]
                Table.of_entries([entry], take_apart=False),
                cells,
                sorted(places - ends),
                where=lambda y, x=x: f"x = {x}, y = {y}",  # type: ignore[misc]
                almost_everywhere=True,
            )

    def compare_at(self, points: Sequence[Exact], M: int) -> None:
        if self.trusted and not isinstance(self.channel, StatedChannel):
            floats = [float(x) for x in points if float(x) == x]
            self._compare(self.log, floats[:: -(-len(floats) // _MOST_COMPARED) or 1])

    def definitions(self, M: int) -> dict[str, Node]:
        return {"log W(y|x)": self.log}

    def holds_all(self, M: int) -> bool:
        return self.support.lower >= -M and self.support.upper <= M

    def cut_for(self, tail: Exact) -> int | None:
        if self.support.bounded:
            return math.ceil(max(-self.support.lower, self.support.upper))
        return super().cut_for(tail)

    def _R_1(self, M: int) -> Any:
        if getattr(self.channel.R_k, "__func__", None) is Channel.R_k:
            raise ChannelError(
                f"{self.name} must define R_k(M, k), a bound on the integral over |y| > M of"
                " (sup_x W(y|x)) ** k, or have a bounded interval of outputs."
            )
        return super()._R_1(M)

    def kept(self, M: int) -> tuple[Fraction, Fraction]:
        """The ends of the outputs that a cut at ``M`` keeps."""
        low, high = max(self.support.lower, -M), min(self.support.upper, M)
        if not low < high:
            raise ChannelError(f"M = {M} keeps none of the outputs of {self.name}.")
        return Fraction(low), Fraction(high)

    def rows(self, M: int, nodes: Sequence[arb], weights: Sequence[arb], error: float) -> Rows:
        """The density at the nodes of a rule, times their weights."""
        function = Function(f"{self.name}.log_W", Table.of_logs(self.log, nodes, weights))
        return Rows(
            function, len(nodes), self.tail(M), f"{self.name}.R_k({M}, 1)", error, self.rounded
        )

    def within(self, inputs: Inputs) -> "Density":
        """The same law on some of its inputs."""
        part = copy.copy(self)
        part.log, part.inputs, part.cells = self.log, inputs, cells_of(inputs)
        return part

    def far_bound(self) -> Node | None:
        """At least the divergence of ``W(.|x)`` from ``1 / (2 (1 + |y|)^2)``, if that is known."""
        return None

    def check_size(self) -> None:
        """Refuse at once what is known to be too large."""

    @property
    def needs_window(self) -> bool:
        """Whether the outputs wander off with the input, so that no cut holds for all of them."""
        endless = isinstance(self.inputs, Interval) and not self.inputs.bounded
        return endless and self.far_bound() is not None and self.tail(self.largest_cut) == math.inf


def _compares_x(recording: Recording) -> bool:
    return any(not (left.has_y or right.has_y) for _, left, right in recording.comparisons)
