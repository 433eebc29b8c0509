"""Channels whose output has a known distribution, with parameters that depend on the input."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.channels.alphabets import Inputs, Interval, cells_of, real_inputs
from channelkit.channels.base import Channel, is_ours, states_log_W
from channelkit.channels.laws.declared import recorded_law, symbolic
from channelkit.channels.laws.entries import float_rows, log_entry, row_at
from channelkit.channels.laws.parameters import (
    BITS,
    Proved,
    RecordedLaw,
    clipped_spans,
    proved,
    steepness,
)
from channelkit.common.caching import overridable
from channelkit.common.options import whole_number
from channelkit.distributions.base import OutputDistribution, Spans
from channelkit.distributions.counts import Binomial
from channelkit.distributions.real import RealDistribution
from channelkit.errors import ChannelError
from channelkit.formula.agreement import ordinary_inputs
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
from channelkit.formula.graph import constant
from channelkit.formula.ranges import span_of
from channelkit.formula.symbol import Symbol, outside_recording
from channelkit.math import log

_ROWS_GIVEN: ContextVar[list[Channel] | None] = ContextVar("rows_given", default=None)
"""While an author's ``log_W`` is tried out, its channel: once, and again for each row."""


class DistributionChannel(Channel):
    """A channel that gives ``inputs`` and ``law(x)``, a distribution. The rest is proved."""

    __slots__ = ()

    law: Callable[[Any], OutputDistribution]

    @overridable
    def n_outputs(self) -> int | None:  # type: ignore[override]
        return _count(self, _distribution(self))

    @overridable
    def outputs(self) -> Interval | None:
        """The interval of the outputs, if they are real."""
        distribution = recorded_law(self).family
        if not isinstance(distribution, RealDistribution):
            return None
        return Interval(0 if distribution.positive else -math.inf, math.inf)

    def on_trust(self) -> tuple[str, ...]:
        return proved_for(self).doubts

    def log_W(self, y: Any, x: Any) -> Any:
        distribution = _distribution(self)
        if distribution.form == "W_row":
            return log(_row(self, x, int(y) + 1)[int(y)])
        return log_entry(distribution, y, x)

    def W_row(self, x: Any, M: int) -> Sequence[Any]:
        return Channel.W_row(self, x, M) if _row_follows_log_W(self) else _row(self, x, M)

    def W_rows(self, x: NDArray[np.float64], M: int) -> Any:
        distribution = _distribution(self)
        if isinstance(distribution, RealDistribution) or _row_follows_log_W(self):
            return NotImplemented
        return float_rows(distribution, _count(self, distribution), x, M)

    def R_k(self, M: int, k: float) -> Any:
        """A bound that follows from the proved ranges of the parameters."""
        distribution, spans = _distribution(self), _spans(self)
        if distribution.n_outputs(spans) is not None:
            return Channel.R_k(self, M, k)
        if not k > 0:
            return math.inf
        with precision(BITS):
            return as_bound(distribution.R_k(spans, M, ball(k)))

    def lipschitz(self) -> float:
        """A constant that follows from the slopes of the parameters.

        A subclass that replaces the law gets this same constant from ``super().lipschitz()``. If
        it only inherits the method, the constant is derived from its own law where that can be
        done, and otherwise comes with a warning. No capacity bound relies on it then.
        """
        declared = not is_ours(self, "lipschitz")
        if declared or (is_unchanged(self) and isinstance(self.inputs, Interval)):
            slope = _distribution_slope(self)
            return Channel.lipschitz(self) if slope is None else slope
        try:
            return Channel.lipschitz(self)
        except ChannelError:
            if (slope := _distribution_slope(self)) is None:
                raise
        if not is_unchanged(self):
            name = type(self).__name__
            warnings.warn(
                f"{slope:g} is the Lipschitz constant of the law that {name} replaces, and may not"
                f" hold for its own; define {name}.lipschitz().",
                stacklevel=2,
            )
        return slope

    def _log_W_restates_row(self) -> bool:
        cells = cells_of(real_inputs(self.inputs, "inputs"))
        places, given = ordinary_inputs(cells) or [float(cells[0][0])], list[Channel]([self])
        token = _ROWS_GIVEN.set(given)
        try:
            with outside_recording(), np.errstate(all="ignore"):
                pairs = []
                for x in places:
                    with contextlib.suppress(ArithmeticError, ValueError):  # Such as log(0).
                        pairs.append((math.exp(self.log_W(0, x)), _row(self, x, 1)[0]))
        finally:
            _ROWS_GIVEN.reset(token)
        if len(given) == 1:
            return False
        if is_ours(self, "W_row") and not all(math.isclose(*p, abs_tol=1e-15) for p in pairs):
            raise ChannelError(
                f"{type(self).__name__}.log_W calls W_row and is not its natural logarithm. To"
                " change the law, override W_row; if it is a helper, give it another name."
            )
        return True

    def _log2_least_entry(self, M: int) -> float:
        distribution, spans = _distribution(self), _spans(self)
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
    ours = isinstance(channel, DistributionChannel) and is_ours(channel, "W_row")
    return ours and not states_log_W(channel)


def _distribution(channel: DistributionChannel) -> OutputDistribution:
    return symbolic(recorded_law(channel))


def proved_for(channel: DistributionChannel) -> Proved:
    with outside_recording():
        return proved(recorded_law(channel), real_inputs(channel.inputs, "inputs"))


def _spans(channel: DistributionChannel) -> Spans:
    """The range of each parameter."""
    try:
        return proved_for(channel).spans
    except ChannelError:
        if is_unchanged(channel):
            raise
    # A replaced law may have inputs that lie outside the domain of the distribution.
    cells = cells_of(real_inputs(channel.inputs, "inputs"))
    with precision(BITS):
        return clipped_spans(recorded_law(channel), cells)


def _distribution_slope(channel: DistributionChannel) -> float | None:
    """A Lipschitz constant of the distribution between the least and the greatest input."""
    distribution = _distribution(channel)
    if isinstance(distribution, RealDistribution):
        return None
    cells = cells_of(real_inputs(channel.inputs, "inputs"))
    varying = [value.node for _, _, value in distribution.parameters() if value.node.has_x]
    if len(cells) > 1 and len(varying) > 1:  # Their ranges are known only at the points.
        return None
    with precision(BITS):
        if (factors := distribution.sensitivities(_spans(channel))) is None:
            return None
        total = ZERO
        for factor, (name, _, value) in zip(factors, distribution.parameters(), strict=True):
            if not (slope := steepness(value.node, [(cells[0][0], cells[-1][1])])).is_finite():
                raise ChannelError(f"{name} jumps or is infinitely steep, so no constant holds.")
            total += ZERO if slope.is_zero() else factor * slope
        return upper_float(total)


def _row_follows_log_W(channel: DistributionChannel) -> bool:
    """Whether the inherited row comes from an author's ``log_W``, and not the other way round."""
    if is_ours(channel, "log_W"):
        return False
    if not is_ours(channel, "W_row"):
        owners = (vars(kind) for kind in type(channel).__mro__)
        if "log_W" in next(names for names in owners if {"W_row", "log_W"} & names.keys()):
            return False
    if (given := _ROWS_GIVEN.get()) is not None and given[0] is channel:
        given.append(channel)
        return False
    return states_log_W(channel)


def _count(channel: DistributionChannel, distribution: OutputDistribution) -> int | None:
    """The number of outputs of the distribution. It seldom depends on the inputs."""
    if not isinstance(distribution, Binomial):
        return distribution.n_outputs([])
    trials = distribution.n.node.value
    return trials + 1 if type(trials) is int else distribution.n_outputs(_spans(channel))


def _row(channel: DistributionChannel, x: Any, M: int) -> list[Any]:
    """The row of the distribution, whatever a subclass has replaced."""
    if isinstance(distribution := _distribution(channel), RealDistribution):
        raise ChannelError(f"{type(channel).__name__} has real outputs, so it needs log_W(y, x).")
    return row_at(distribution, _count(channel, distribution), x, M)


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
            law = RecordedLaw.from_code(law, checked)
        self.__attrs_init__(law, inputs)  # type: ignore[attr-defined]
        proved_for(self)
