"""Channels whose output has a known distribution, with parameters that depend on the input."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.channels.alphabets import Inputs, Interval, cells_of, real_inputs
from channelkit.channels.base import Channel, is_ours
from channelkit.channels.laws.parameters import BITS, Proved, RecordedLaw, proved, steepness
from channelkit.common.options import whole_number
from channelkit.distributions.base import OutputDistribution
from channelkit.distributions.real import Quantized, RealDistribution
from channelkit.errors import ChannelError
from channelkit.formula.balls import (
    ZERO,
    ball,
    fraction,
    fraction_above,
    lower_float,
    precision,
    upper_float,
)
from channelkit.formula.exact import Exact
from channelkit.formula.formula import evaluated
from channelkit.formula.graph import Node, Y, constant
from channelkit.formula.ranges import span_of
from channelkit.formula.recording import nodes_of
from channelkit.formula.symbol import RECORDER, Symbol
from channelkit.formula.table import Table
from channelkit.math import log


class DistributionChannel(Channel):
    """A channel that gives ``inputs`` and ``law(x)``, a distribution. The rest is proved."""

    __slots__ = ()

    law: Callable[[Any], OutputDistribution]

    def recorded_law(self) -> RecordedLaw:
        inputs = real_inputs(self.inputs, "inputs")
        return RecordedLaw.from_code(self.law, inputs, check=not is_ours(self, "law"))

    @property
    def n_outputs(self) -> int | None:
        found = proved_for(self)
        return found.distribution.n_outputs(found.spans)

    @property
    def outputs(self) -> Interval | None:
        """The interval of the outputs, if they are real."""
        distribution = self.recorded_law().family
        if not isinstance(distribution, RealDistribution):
            return None
        return Interval(0 if distribution.positive else -math.inf, math.inf)

    def on_trust(self) -> tuple[str, ...]:
        return proved_for(self).doubts

    def log_W(self, y: Any, x: Any) -> Any:
        distribution = proved_for(self).distribution
        if distribution.form == "W_row":
            return log(DistributionChannel.W_row(self, x, int(y) + 1)[int(y)])
        return evaluated([_log_node(distribution)], x, y)[0]

    def W_row(self, x: Any, M: int) -> Sequence[Any]:
        distribution = proved_for(self).distribution
        if isinstance(distribution, RealDistribution) or not is_ours(self, "log_W"):
            return Channel.W_row(self, x, M)
        if isinstance(x, int | float | Fraction) and RECORDER.get() is None:
            return DistributionChannel.W_rows(self, np.array([float(x)]), M)[0].tolist()
        if distribution.form == "log_W":
            return Channel.W_row(self, x, M)
        row = evaluated(_row_nodes(distribution)[:M], x)
        return row + [0] * (M - len(row))

    def W_rows(self, x: NDArray[np.float64], M: int) -> Any:
        found = proved_for(self)
        if isinstance(found.distribution, RealDistribution) or not is_ours(self, "log_W"):
            return NotImplemented
        size = found.distribution.n_outputs(found.spans) or M
        rows, *from_below = (table.floats(x) for table in _tables(found.distribution, size))
        for lower in from_below:  # Subtract the two small tails, on whichever side the bin lies.
            rows = np.where(np.cumsum(rows, axis=1) < 0.5, lower, rows)
        return np.pad(rows[:, :M], ((0, 0), (0, max(M - size, 0))))

    def R_k(self, M: int, k: float) -> Any:
        """A bound that follows from the proved ranges of the parameters."""
        found = proved_for(self)
        if found.distribution.n_outputs(found.spans) is not None:
            return Channel.R_k(self, M, k)
        if not k > 0:
            return math.inf
        with precision(BITS):
            return as_bound(found.distribution.R_k(found.spans, M, ball(k)))

    def lipschitz(self) -> float:
        """A constant that follows from the slopes of the parameters."""
        found, inputs = proved_for(self), real_inputs(self.inputs, "inputs")
        with precision(BITS):
            factors = found.distribution.sensitivities(found.spans)
            usable = isinstance(inputs, Interval) and not self.outputs and is_unchanged(self)
            if factors is None or not usable:
                return Channel.lipschitz(self)
            total = ZERO
            for factor, (name, _, value) in zip(
                factors, found.distribution.parameters(), strict=True
            ):
                if not (slope := steepness(value.node, cells_of(inputs))).is_finite():
                    raise ChannelError(
                        f"{name} jumps or is infinitely steep, so no constant holds."
                    )
                total += ZERO if slope.is_zero() else factor * slope
            return upper_float(total)

    def _log2_least_entry(self, M: int) -> float:
        found = proved_for(self)
        distribution, spans = found.distribution, found.spans
        bounded = all(span.is_finite for span in spans)
        if not (is_unchanged(self) and bounded and distribution.log_concave(spans)):
            return Channel._log2_least_entry(self, M)
        outputs = 0, min(whole_number(M, "M"), self.n_outputs or M) - 1
        ends = ([_exactly(fraction(span.low)), _exactly(fraction(span.high))] for span in spans)
        corners = map(distribution.with_values, itertools.product(*ends))
        logs = (corner.log_W(_exactly(y)).node for corner in corners for y in outputs)
        with precision(BITS):  # A concave function is least at a corner.
            return lower_float(min(span_of(log).low for log in logs) / arb(2).log())


def _exactly(number: Exact) -> Symbol:
    return Symbol(constant(number))


def as_bound(value: arb) -> float | Fraction:
    """A float that is at least the ball, or a fraction where floats would underflow."""
    return fraction_above(value) if ZERO < value < 1e-290 else upper_float(value)


def is_unchanged(channel: Channel) -> bool:
    """Whether the channel's law is still that of its distribution."""
    return isinstance(channel, DistributionChannel) and all(
        is_ours(channel, method) for method in ("W_row", "log_W")
    )


def proved_for(channel: DistributionChannel) -> Proved:
    token = RECORDER.set(None)  # A law that is being recorded may call upon this channel.
    try:
        return proved(channel.recorded_law(), real_inputs(channel.inputs, "inputs"))
    finally:
        RECORDER.reset(token)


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


@attrs.frozen(init=False)
class ParametricChannel(DistributionChannel):
    """A channel in one line: a known distribution whose parameters depend on the input.

    The law is recorded at once, as formulas. The range of each parameter is then proved, and gives
    the tail bound and the other constants, so nothing is taken on trust. The channel keeps no code,
    and can be sent to another process even if the law is a ``lambda``.

    Args:
        law: A function from ``x`` to one of :mod:`channelkit.distributions`.
        inputs: An :class:`Interval` or a :class:`FiniteSet`.

    Raises:
        ChannelError: A parameter leaves its domain. The message has its name and an input.

    >>> import channelkit as ck
    >>> d = ck.distributions
    >>> law = lambda x: d.Poisson(mean=x / (1 + x / 50) + 1)
    >>> counter = ck.ParametricChannel(law, inputs=ck.Interval(0, 100))
    >>> print(ck.capacity(counter).formula)
    t1 = x / (1 + x / 50) + 1
    log W(y|x) = xlogy(y, t1) - t1 - loggamma(y + 1)
    """

    law: RecordedLaw
    inputs: Inputs

    def __init__(self, law: Callable[[Any], OutputDistribution], inputs: Inputs) -> None:
        checked = real_inputs(inputs, "inputs")
        if isinstance(law, OutputDistribution) or not callable(law):
            raise ChannelError(
                "law must be a function of x, such as lambda x: ck.distributions.Poisson(x)."
            )
        if not isinstance(law, RecordedLaw):
            law = RecordedLaw.from_code(law, checked, check=True)
        self.__attrs_init__(law, inputs)  # type: ignore[attr-defined]
        proved_for(self)

    def recorded_law(self) -> RecordedLaw:
        return self.law
