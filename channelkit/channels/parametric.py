"""Channels whose law is a catalogue distribution, with parameters that depend on the input."""

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
from flint import arb

from channelkit.alphabets import Inputs, Interval, as_inputs, cells_of, real_inputs
from channelkit.channels.base import Channel
from channelkit.common.arrays import Vector
from channelkit.common.caching import overridable
from channelkit.common.options import whole_number
from channelkit.distributions.base import ArbIntervals, OutputDistribution
from channelkit.distributions.formulas import has_formula_part
from channelkit.distributions.parametric import (
    RANGE_BITS,
    as_bound,
    clipped_intervals,
    proved_ranges,
    steepness,
)
from channelkit.distributions.real import RealDistribution
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.balls import (
    ZERO,
    ball,
    fraction,
    lower_float,
    precision,
    upper_float,
)
from channelkit.formula.arithmetic.interval_evaluator import interval_of
from channelkit.formula.exact import Exact
from channelkit.formula.graph.expression import Expression
from channelkit.formula.graph.nodes import constant
from channelkit.math import log
from channelkit.recording.distributions import RecordedLaw, float_rows, log_entry, row_at
from channelkit.recording.laws import law_of
from channelkit.recording.meaning import (
    distribution_of,
    is_own,
    meaning_of_family,
    replaces_law,
    row_follows_log_W,
    warn_if_inherited_law_differs,
)
from channelkit.statement.base import StatedChannel
from channelkit.tracing.symbol import Number


class DistributionChannel(Channel):
    """A channel that gives ``inputs`` and ``law(x)``, a distribution. The rest is proved."""

    __slots__ = ()

    law: Callable[[Number], OutputDistribution]

    @overridable
    def n_outputs(self) -> int | None:  # type: ignore[override]
        return _count(self, _distribution(self))

    @overridable
    def outputs(self) -> Interval | None:
        """The interval of the outputs, if they are real."""
        distribution = distribution_of(self).blank
        if not isinstance(distribution, RealDistribution):
            return None
        return Interval(distribution.variable.low, distribution.variable.high)

    def on_trust(self) -> tuple[str, ...]:
        if not (law := distribution_of(self)).is_ours:
            return Channel.on_trust(self)
        return proved_ranges(law, _cells(self)).premises

    def log_W(self, y: Number, x: Number) -> Number:
        warn_if_inherited_law_differs(self)
        law = distribution_of(self)
        if law.blank.form == "W_row":
            return log(_row(self, x, int(y) + 1)[int(y)])
        return log_entry(law, y, x)

    def W_row(self, x: Number, M: int) -> Sequence[Number]:
        warn_if_inherited_law_differs(self)
        return Channel.W_row(self, x, M) if row_follows_log_W(self) else _row(self, x, M)

    def W_rows(self, x: Vector, M: int) -> Any:
        law = distribution_of(self)
        if isinstance(law.blank, RealDistribution) or row_follows_log_W(self):
            return NotImplemented
        return float_rows(law, _count(self, law.distribution), x, M)

    def R_k(self, M: int, k: float) -> Number:
        """A bound that follows from the proved ranges of the parameters."""
        distribution, intervals = _distribution(self), _intervals(self)
        if has_formula_part(distribution) or distribution.n_outputs(lambda: intervals) is not None:
            return Channel.R_k(self, M, k)
        if not k > 0:
            return math.inf
        with precision(RANGE_BITS):
            return as_bound(distribution.R_k(intervals, M, ball(k)))

    def lipschitz(self) -> float:
        """A constant that follows from the slopes of the parameters.

        A subclass that replaces the law gets this same constant from ``super().lipschitz()``. If
        it only inherits the method, the constant is derived from its own law where that can be
        done, and otherwise comes with a warning. No capacity bound relies on it then.
        """
        is_replaced = _has_own_law(self)
        if is_own(self, "lipschitz") or (not is_replaced and isinstance(self.inputs, Interval)):
            slope = _distribution_slope(self)
            return Channel.lipschitz(self) if slope is None else slope
        try:
            return Channel.lipschitz(self)
        except ChannelError:
            if (slope := _distribution_slope(self)) is None:
                raise
        if is_replaced:
            name = type(self).__name__
            warnings.warn(
                f"{slope:g} is the Lipschitz constant of the law that {name} replaces, and may not"
                f" hold for its own; define {name}.lipschitz().",
                stacklevel=2,
            )
        return slope

    def _log2_least_entry(self, M: int) -> float:
        distribution, intervals = _distribution(self), _intervals(self)
        bounded = all(interval.is_finite for interval in intervals)
        if _has_own_law(self) or not (bounded and distribution.log_concave(intervals)):
            return Channel._log2_least_entry(self, M)
        outputs = 0, min(whole_number(M, "M"), self.n_outputs or M) - 1
        ends = (
            [_exactly(fraction(interval.low)), _exactly(fraction(interval.high))]
            for interval in intervals
        )
        corners = map(distribution.with_values, itertools.product(*ends))
        logs = (corner.log_W(_exactly(y)).node for corner in corners for y in outputs)
        with precision(RANGE_BITS):  # A concave function is least at a corner.
            return lower_float(min(interval_of(log).low for log in logs) / arb(2).log())

    def _channelkit_stated(self) -> StatedChannel:
        return law_of(self, meaning_of_family(self))


def _exactly(number: Exact) -> Expression:
    return Expression(constant(number))


def _distribution(channel: DistributionChannel) -> OutputDistribution:
    return distribution_of(channel).distribution


def _has_own_law(channel: DistributionChannel) -> bool:
    """Whether a subclass, of the channel or of its distribution, may have outdated a constant."""
    return replaces_law(channel) or not distribution_of(channel).is_built_in


def _cells(channel: DistributionChannel) -> Region:
    return cells_of(real_inputs(channel.inputs, "inputs"))


def _intervals(channel: DistributionChannel) -> ArbIntervals:
    """The range of each parameter."""
    law, cells = distribution_of(channel), _cells(channel)
    try:
        return proved_ranges(law, cells).intervals
    except ChannelError:
        if not replaces_law(channel):
            raise
    # A replaced law may have inputs that lie outside the domain of the distribution.
    with precision(RANGE_BITS):
        return clipped_intervals(law, cells)


def _count(channel: DistributionChannel, distribution: OutputDistribution) -> int | None:
    return distribution.n_outputs(lambda: _intervals(channel))


def _row(channel: DistributionChannel, x: Number, M: int) -> list[Number]:
    """The row of the distribution, whatever a subclass has replaced."""
    if isinstance((law := distribution_of(channel)).blank, RealDistribution):
        raise ChannelError(f"{type(channel).__name__} has real outputs, so it needs log_W(y, x).")
    return row_at(law, _count(channel, law.distribution), x, M)


def _distribution_slope(channel: DistributionChannel) -> float | None:
    """A Lipschitz constant of the distribution between the least and the greatest input."""
    distribution, cells = _distribution(channel), _cells(channel)
    if isinstance(distribution, RealDistribution):
        return None
    varying = [value.node for _, _, value in distribution.parameters() if value.node.has_x]
    if len(cells) > 1 and len(varying) > 1:  # Their ranges are known only at the points.
        return None
    with precision(RANGE_BITS):
        if (factors := distribution.sensitivities(_intervals(channel))) is None:
            return None
        total = ZERO
        for factor, (name, _, value) in zip(factors, distribution.parameters(), strict=True):
            if not (slope := steepness(value.node, [(cells[0][0], cells[-1][1])])).is_finite():
                raise ChannelError(f"{name} jumps or is infinitely steep, so no constant holds.")
            total += ZERO if slope.is_zero() else factor * slope
        return upper_float(total)


@attrs.frozen(init=False)
class ParametricChannel(DistributionChannel):
    """A channel in one line: a catalogue distribution whose parameters depend on the input.

    The law is recorded at once, as formulas. The range of each parameter is then proved, and gives
    the tail bound and the other constants, so nothing is taken on trust. The channel keeps no code,
    and can be sent to another process even if the law is a ``lambda``.

    Args:
        law: A function from ``x`` to one of :mod:`channelkit.distributions`, or to a frozen
            distribution of ``scipy.stats``. On finitely many inputs it may use ``x`` as an index or
            a key, and give another family for each input.
        inputs: An :class:`Interval`, or real points as :class:`FiniteSet` takes them.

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

    def __init__(self, law: Callable[[Number], OutputDistribution], inputs: object) -> None:
        inputs = as_inputs(inputs, "inputs")
        checked = real_inputs(inputs, "inputs")
        if isinstance(law, OutputDistribution) or not callable(law):
            raise ChannelError(
                "law must be a function of x, such as lambda x: ck.distributions.Poisson(x)."
            )
        if not isinstance(law, RecordedLaw):
            law = RecordedLaw.from_code(law, checked)
        self.__attrs_init__(law, inputs)  # type: ignore[attr-defined]
        proved_ranges(law, cells_of(checked))
