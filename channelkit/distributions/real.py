"""What every distribution with a density declares, and the same seen through a converter."""

import abc
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import ClassVar, NamedTuple, Self

import attrs
from flint import arb

from channelkit.distributions.base import (
    Domain,
    OutputDistribution,
    Parameter,
    Spans,
)
from channelkit.errors import ChannelError
from channelkit.formula.balls import INFINITY, ZERO, precision
from channelkit.formula.exact import Exact, parameter
from channelkit.formula.expression import (
    Expression,
    Operand,
    log,
)
from channelkit.formula.graph import constant
from channelkit.formula.ranges import ball_of
from channelkit.formula.spans import Span

Tails = tuple[Operand, Operand]
"""The probabilities of an output below and above some level."""


class Envelope(NamedTuple):
    """No density passes ``height`` anywhere, and its centre stays within a span."""

    height: arb
    centre: Span
    width: arb  # The least scale on which a density changes.


@attrs.frozen(eq=False)
class RealDistribution(OutputDistribution):
    """A density. Proofs work in ``t``, which is the output or, if that is positive, its logarithm.

    A change of variable leaves the capacity as it is, and in ``t`` every density here is bounded.
    """

    positive: ClassVar[bool] = False

    def quantized(self, thresholds: Iterable[Parameter]) -> "Quantized":
        """The number of these increasing thresholds that lie below the output."""
        return Quantized(self, as_thresholds(thresholds))

    @abc.abstractmethod
    def log_density(self, t: Expression) -> Expression:
        """The natural logarithm of the density of ``t``."""

    @abc.abstractmethod
    def tails(self, y: Expression) -> Tails:
        """The probabilities of an output below and above ``y``."""

    @abc.abstractmethod
    def log_height(self) -> Expression:
        """At least the largest value of :meth:`log_density`."""

    @abc.abstractmethod
    def mean_size(self) -> Expression:
        """At least the mean of ``|t|``."""

    @abc.abstractmethod
    def envelope(self, spans: Spans) -> Envelope:
        """What holds for every density whose parameters stay within the spans."""

    @abc.abstractmethod
    def decay(self, spans: Spans, distance: arb, side: int) -> tuple[arb, arb]:
        """A convex ``g`` and its slope: this far from the centre, densities are below
        ``height * exp(-g)``."""

    def log_W(self, y: Expression) -> Expression:
        return self.log_density(log(y)) - log(y) if self.positive else self.log_density(y)

    def beyond(self, spans: Spans, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        """At least the integral of ``(sup density) ** k * exp(tilt * t)`` from ``side * t`` out."""
        height, centre, _ = self.envelope(spans)
        distance = t - (centre.high if side > 0 else -centre.low)
        if not (distance > ZERO and height.is_finite()):
            return INFINITY
        fallen, slope = self.decay(spans, distance, side)
        rate = k * slope - tilt  # A convex function lies above its tangent.
        return (k * (height.log() - fallen) + tilt * t).exp() / rate if rate > ZERO else INFINITY

    def R_k(self, spans: Spans, M: int, k: arb) -> arb:
        if self.positive:
            return self.beyond(spans, arb(M).log(), 1, k, 1 - k)
        return self.beyond(spans, arb(M), 1, k) + self.beyond(spans, arb(M), -1, k)


def as_thresholds(values: object) -> tuple[Exact, ...]:
    """The exact edges between the bins of a converter."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ChannelError(f"thresholds must be a sequence of numbers, not {values!r}.")
    found = tuple(_threshold(value, i) for i, value in enumerate(values))
    for i, (left, right) in enumerate(itertools.pairwise(found), start=1):
        if not left < right:
            raise ChannelError(
                f"thresholds must increase, but thresholds[{i}] = {right} follows {left}."
            )
    return found


def _threshold(value: Parameter, i: int) -> Exact:
    if isinstance(value, Expression):
        if value.node.has_x:
            raise ChannelError(f"thresholds[{i}] depends on x; shift or scale the noise instead.")
        with precision(128):
            value = value.node.value if value.node.is_rational else float(ball_of(value.node))
    return parameter(value, f"thresholds[{i}]")


@attrs.frozen(eq=False)
class Quantized(OutputDistribution):
    """The bin in which a real-valued output falls."""

    form: ClassVar[str] = "W_row"

    noise: RealDistribution
    thresholds: tuple[Exact, ...]

    def parameters(self) -> list[tuple[str, Domain, Parameter]]:
        return self.noise.parameters()

    def with_values(self, values: Iterable[Parameter]) -> Self:
        return type(self)(self.noise.with_values(values), self.thresholds)

    def family(self) -> tuple[object, ...]:
        return (*self.noise.family(), self.thresholds)

    def n_outputs(self, spans: Callable[[], Spans]) -> int:
        return len(self.thresholds) + 1

    @property
    def name(self) -> str:
        return self.noise.name

    def W_row(self) -> list[Operand]:
        return [left[1] - right[1] for left, right in self._tails_around_each_bin()]

    def W_row_from_below(self) -> list[Operand]:
        return [right[0] - left[0] for left, right in self._tails_around_each_bin()]

    def _tails_around_each_bin(self) -> Iterator[tuple[Tails, Tails]]:
        tails: list[Tails] = [(0, 1)]
        for edge in self.thresholds:
            if self.noise.positive and edge <= 0:
                tails.append((0, 1))
            else:
                tails.append(self.noise.tails(Expression(constant(edge))))
        return itertools.pairwise([*tails, (1, 0)])

    def sensitivities(self, spans: Spans) -> list[arb] | None:
        return self.noise.sensitivities(spans)
