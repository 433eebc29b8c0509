"""The base classes of the densities, the steps that their tail bounds share, and ``Quantized``.

A density is integrated in a variable ``t``: the output itself, its logarithm or its logit. A change
of variable leaves the capacity as it is, and a pole or an essential zero at a finite end of the
outputs is harmless in the logarithm of the distance to that end.

Most tail bounds take the same two steps. They find a function with a concave logarithm that lies
above every density of the channel beyond the cut. That logarithm lies below its tangent at the cut,
so the tail is at most the integral of an exponential, which ``under_tangent`` gives.
``docs/proofs/distribution-tails.rst`` proves each one.
"""

import abc
import enum
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from flint import arb

from channelkit.distributions.base import (
    ArbIntervals,
    Domain,
    OutputDistribution,
    Parameter,
    replaced_without,
)
from channelkit.distributions.thresholds import Threshold, as_thresholds, node_at, order
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import INFINITY, ZERO
from channelkit.formula.arithmetic.intervals import ArbInterval
from channelkit.formula.graph.expression import Expression, Operand, expression_like, log, log1p

Tails = tuple[Operand, Operand]
"""The probabilities of an output below and above some level."""


class Variable(enum.Enum):
    """The variable of integration. Each has a name for messages, and the ends of the outputs."""

    OUTPUT = "outputs", -math.inf, math.inf
    LOGARITHM = "logarithms of the outputs", 0, math.inf
    LOGIT = "logits of the outputs", 0, 1

    def __init__(self, words: str, low: float, high: float) -> None:
        self.words, self.low, self.high = words, low, high

    def of(self, y: Expression) -> Expression:
        """Its value at an output."""
        if self is Variable.OUTPUT:
            return y
        return log(y) if self is Variable.LOGARITHM else log(y) - log1p(-y)

    def output_at(self, t: arb) -> arb:
        if self is Variable.OUTPUT:
            return t
        return t.exp() if self is Variable.LOGARITHM else 1 / (1 + (-t).exp())


@attrs.frozen(eq=False)
class RealDistribution(OutputDistribution):
    """A density. Proofs work in ``t``, which is its ``variable``.

    Every bound below is trusted, and must hold for all parameters within ``intervals``.

    Attributes:
        positive: A subclass sets it to make the output positive, and ``t`` its logarithm.
    """

    positive: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # Some of ours restate their density in a log_W, which a new log_density outdates.
        if replaced_without(cls, ["log_density"], ["log_W"]):
            cls.log_W = RealDistribution.log_W  # type: ignore[method-assign]

    @property
    def variable(self) -> Variable:
        # A subclass may use the name for something else, such as a method.
        is_positive = isinstance(self.positive, int | np.bool_) and self.positive
        return Variable.LOGARITHM if is_positive else Variable.OUTPUT

    def quantized(self, thresholds: Iterable[Parameter]) -> "Quantized":
        """The number of these increasing thresholds that lie below the output."""
        return Quantized(self, as_thresholds(thresholds))

    @abc.abstractmethod
    def log_density(self, t: Expression) -> Expression:
        """The natural logarithm of the density of ``t``."""

    @abc.abstractmethod
    def tails(self, y: Expression) -> Tails:
        """The probabilities of an output below and above ``y``, which lies among the outputs."""

    @abc.abstractmethod
    def tail(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        """An upper bound on the integral of ``(sup density of t) ** k`` over ``|t| > M``."""

    @abc.abstractmethod
    def log_height(self) -> Expression | None:
        """An upper bound on :meth:`log_density` over all ``t``, if one is known.

        With :meth:`mean_log_size` it bounds the score of the inputs outside a window; see
        ``docs/proofs/unbounded-inputs.rst``.
        """

    @abc.abstractmethod
    def mean_log_size(self) -> Expression:
        """An upper bound on the mean of ``log(1 + |t|)``.

        By Jensen's inequality ``log(1 + A)`` will do, for any ``A`` that bounds the mean of
        ``|t|``.
        """

    @abc.abstractmethod
    def spread(self, intervals: ArbIntervals) -> arb:
        """About how many of its own widths the density moves. It only limits a problem's size."""

    def tails_at(self, threshold: Threshold) -> Tails:
        companions = ["tails", "tails_at", "_above"]
        if method := replaced_without(type(self), ["log_density", "log_W"], companions):
            raise ChannelError(
                f"{self.name} replaces {method}, but its bins would come from the tails that it"
                f" inherits. To quantize it, define {self.name}.tails(y): the probabilities of an"
                " output below and above y."
            )
        if order(threshold, self.variable.low) <= 0:
            return 0, 1
        if order(threshold, self.variable.high) >= 0:
            return 1, 0
        values = (value for _, _, value in self.parameters())
        return self.tails(expression_like(node_at(threshold), *values))

    def log_W(self, y: Expression) -> Expression:
        density = self.log_density(self.variable.of(y))
        if self.variable is Variable.LOGIT:
            return density - log(y) - log1p(-y)
        return density if self.variable is Variable.OUTPUT else density - log(y)


class SingleDensity(RealDistribution):
    """A density that is no mixture. Its two tails are bounded one at a time."""

    __slots__ = ()

    @abc.abstractmethod
    def beyond(self, intervals: ArbIntervals, t: arb, side: int, k: arb, tilt: arb = ZERO) -> arb:
        """An upper bound on one side of the tail, or infinity if ``t`` is too small for one.

        It bounds the integral of ``(sup density(side * s)) ** k * exp(tilt * s)`` over ``s > t``.
        ``side`` is 1 or -1, and ``t`` is at least 0. Only a density in the logarithm gets a tilt.
        """

    def tail(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        return self.beyond(intervals, arb(M), -1, k) + self.beyond(intervals, arb(M), 1, k)

    def R_k(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        if self.variable is Variable.OUTPUT:
            return self.tail(intervals, M, k)
        if M < 1 or self.variable is Variable.LOGIT:
            return INFINITY if M < 1 else ZERO
        # With y = exp(s), the output has the density f(s) / y, where f is that of s. Its k-th power
        # times dy is f(s)^k exp((1 - k) s) ds, which is the reason for the tilt.
        return self.beyond(intervals, arb(M).log(), 1, k, 1 - k)

    def no_tails(self, condition: str = "") -> ChannelError:
        return ChannelError(
            f"{self.name} cannot be quantized{condition}, because no formula of ours gives its"
            " distribution function. Use its density, or write the bins' probabilities yourself."
        )


def under_tangent(log_height: arb, rate: arb, t: arb, k: arb, tilt: arb) -> arb:
    """:meth:`SingleDensity.beyond`, for densities below ``exp(log_height - rate * (s - t))``.

    The integrand is then at most an exponential in ``s``, which is integrated exactly. The result
    is infinite unless that exponential certainly decays.
    """
    rate = k * rate - tilt
    total = (k * log_height + tilt * t).exp() / rate
    return total if rate > ZERO and total.is_finite() else INFINITY


def distance_from(centre: ArbInterval, t: arb, side: int) -> arb:
    """How far ``side * t`` lies beyond every centre. It is negative or NaN if it does not."""
    return t - (centre.high if side > 0 else -centre.low)


@attrs.frozen(eq=False)
class Quantized(OutputDistribution):
    """The bin in which a real-valued output falls, as an analogue-to-digital converter gives it."""

    form: ClassVar[str] = "W_row"

    noise: RealDistribution
    thresholds: tuple[Threshold, ...]

    def parameters(self) -> list[tuple[str, Domain, Parameter]]:
        return self.noise.parameters()

    def derived(self) -> list[tuple[str, Domain, Expression]]:
        return self.noise.derived()

    def classes(self) -> list[type[OutputDistribution]]:
        return self.noise.classes()

    def with_values(self, values: Iterable[Parameter]) -> Self:
        return type(self)(self.noise.with_values(values), self.thresholds)

    def family(self) -> tuple[object, ...]:
        return (*self.noise.family(), self.thresholds)

    def n_outputs(self, intervals: Callable[[], ArbIntervals]) -> int:
        return len(self.thresholds) + 1

    @property
    def name(self) -> str:
        return self.noise.name

    def W_row(self) -> list[Operand]:
        return [left[1] - right[1] for left, right in self._tails_around_each_bin()]

    def W_row_from_below(self) -> list[Operand]:
        return [right[0] - left[0] for left, right in self._tails_around_each_bin()]

    def _tails_around_each_bin(self) -> Iterator[tuple[Tails, Tails]]:
        return itertools.pairwise([(0, 1), *map(self.noise.tails_at, self.thresholds), (1, 0)])

    def sensitivities(self, intervals: ArbIntervals) -> list[arb] | None:
        return self.noise.sensitivities(intervals)
