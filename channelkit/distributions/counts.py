"""Distributions on the outputs 0, 1, 2, ...

Those with infinitely many outputs bound their tail by a geometric series.
``docs/proofs/distribution-tails.rst`` has the proofs.
"""

import math
from collections.abc import Callable, Iterable
from typing import ClassVar, Self

import attrs
from flint import arb

from channelkit.distributions.base import (
    NOT_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    ArbIntervals,
    Domain,
    OutputDistribution,
    Parameter,
    as_value,
    within,
)
from channelkit.errors import ChannelError
from channelkit.formula.analysis.extremes import highest, tight_interval
from channelkit.formula.analysis.regions import Region, ordinary_inputs
from channelkit.formula.arithmetic.balls import INFINITY, ONE, upper_float
from channelkit.formula.arithmetic.interval_evaluator import Constants, interval_of
from channelkit.formula.graph.expression import (
    Expression,
    Operand,
    applied,
    exp,
    log1p,
    loggamma,
    node_of,
    xlogy,
)


@attrs.frozen(eq=False)
class Poisson(OutputDistribution):
    r"""The count of independent events: :math:`W(y) = e^{-m} m^y / y!`.

    Args:
        mean: :math:`m \ge 0`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Poisson(mean=x + 1)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(0, 10))).lower, 6)
    1.057235
    """

    mean: Parameter = within(NOT_NEGATIVE)

    def log_W(self, y: Expression) -> Expression:
        return xlogy(y, self.mean) - self.mean - loggamma(y + 1)

    def R_k(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        top = intervals[0].high
        if top.is_zero() or not top < 1e300:
            return arb(int(M == 0)) if top.is_zero() else INFINITY
        # Each output from M up to ``start`` adds at most 1. W(y) rises with the mean while that is
        # below y, so from ``start`` on it is largest at the highest mean, ``top``. At that mean,
        # W(y + 1) / W(y) <= top / (start + 1), so the rest is at most a geometric series.
        start = max(M, math.ceil(upper_float(top)))
        first = (k * (start * top.log() - top - arb(start + 1).lgamma())).exp()
        return (start - M) + first / (1 - (top / (start + 1)) ** k)

    def mean_count(self) -> Operand:
        return self.mean

    def log_concave(self, intervals: ArbIntervals) -> bool:
        return True

    def sensitivities(self, intervals: ArbIntervals) -> list[arb]:
        return [ONE]  # The slope of W(y) is W(y - 1) - W(y).


@attrs.frozen(eq=False)
class Binomial(OutputDistribution):
    r"""The successes in :math:`n` trials: :math:`W(y) = \binom{n}{y} p^y (1 - p)^{n - y}`.

    Args:
        n: A whole number at every input.
        p: The probability of a success.

    >>> import channelkit as ck
    >>> pair = ck.ParametricChannel(lambda x: ck.distributions.Binomial(2, x), ck.Interval(0, 1))
    >>> round(2 ** ck.capacity(pair).lower, 6)
    2.125
    """

    n: Parameter = within(Domain("a whole number of at least 0", 0, whole=True))
    p: Parameter = within(PROBABILITY)

    def n_outputs(self, intervals: Callable[[], ArbIntervals]) -> int:
        if type(self.n.node.value) is int:
            return self.n.node.value + 1
        return int(min(upper_float(intervals()[0].high), 1e18)) + 1

    def log_W(self, y: Expression) -> Expression:
        n, p = self.n, self.p
        ways = loggamma(n + 1) - loggamma(y + 1) - loggamma(n - y + 1)
        log_W = xlogy(y, p) + xlogy(n - y, 1 - p) + ways
        return applied("if<=", y, n, log_W, -math.inf) if n.node.has_x else log_W

    def probability(self, y: Expression) -> Operand:
        return applied("if<=", y, self.n, exp(self.log_W(y)), 0)

    def mean_count(self) -> Operand:
        return self.n

    def log_concave(self, intervals: ArbIntervals) -> bool:
        return bool(intervals[0].low == intervals[0].high)

    def sensitivities(self, intervals: ArbIntervals) -> list[arb] | None:
        # The slope is n times a difference of two probabilities.
        return [ONE, intervals[0].high] if intervals[0].low == intervals[0].high else None


@attrs.frozen(eq=False)
class NegativeBinomial(OutputDistribution):
    r"""A count with the variance :math:`m + m^2 / r`, as in bursts. Shape 1 is geometric.

    .. math:: W(y) = \frac{\Gamma(y + r)}{y!\,\Gamma(r)} \frac{m^y r^r}{(m + r)^{y + r}}

    Args:
        mean: :math:`m \ge 0`.
        shape: :math:`r > 0`.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.NegativeBinomial(mean=x + 1, shape=1)
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(0, 5))).lower, 6)
    0.282424
    """

    mean: Parameter = within(NOT_NEGATIVE)
    shape: Parameter = within(POSITIVE)

    def log_W(self, y: Expression) -> Expression:
        m, r = self.mean, self.shape
        ways = loggamma(y + r) - loggamma(r) - loggamma(y + 1)
        return xlogy(y, m / (m + r)) - r * log1p(m / r) + ways

    def R_k(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        m, r = intervals[0].high, intervals[1].low
        if m.is_zero() or not m < M:
            return arb(int(M == 0)) if m.is_zero() else INFINITY
        # Chernoff's bound: W(y) <= E[z^Y] / z^y for any z > 1. That mean rises with m and falls
        # with r, so the highest m and the least r cover all parameters. This z is the best one
        # for y = M, and gives E[z^Y] = ((M + r) / (m + r))^r. The sum over y >= M is geometric.
        z = M * (m + r) / (m * (M + r))
        return (k * (r * ((M + r) / (m + r)).log() - M * z.log())).exp() / (1 - z**-k)

    def mean_count(self) -> Operand:
        return self.mean

    def sensitivities(self, intervals: ArbIntervals) -> list[arb]:
        # This is a Poisson count whose mean is gamma distributed. So the slope in m is at most
        # Poisson's, and the Fisher information on r at most the gamma's, which is below 1 / r^2.
        return [ONE, 1 / (2 * intervals[1].low)]


def _entries(values: object) -> tuple[Parameter, ...]:
    if isinstance(values, str | dict | set) or not isinstance(values, Iterable):
        raise ChannelError(f"probabilities must be a sequence, not {type(values).__name__}.")
    if not (found := tuple(as_value(value, "A probability") for value in values)):
        raise ChannelError("A Categorical needs at least one probability.")
    return found


@attrs.frozen(eq=False)
class Categorical(OutputDistribution):
    r"""Finitely many outputs: :math:`W(y) = p_y / \sum_k p_k`.

    Args:
        probabilities: One for each output. Their sum must be 1 up to rounding.

    >>> import channelkit as ck
    >>> law = lambda x: ck.distributions.Categorical([x / 2, "1/2", (1 - x) / 2])
    >>> round(ck.capacity(ck.ParametricChannel(law, ck.Interval(0, 1))).upper, 6)
    0.5
    """

    form: ClassVar[str] = "W_row"

    probabilities: tuple[Parameter, ...] = attrs.field(converter=_entries)

    @classmethod
    def blank(cls, count: int) -> Self:
        return cls([0] * count)

    def parameters(self) -> list[tuple[str, Domain, Parameter]]:
        return [(f"probabilities[{i}]", NOT_NEGATIVE, p) for i, p in enumerate(self.probabilities)]

    def with_values(self, values: Iterable[Parameter]) -> Self:
        return self._copy_with(probabilities=tuple(values))

    def family(self) -> tuple[object, ...]:
        return (*super().family(), len(self.probabilities))

    def n_outputs(self, intervals: Callable[[], ArbIntervals]) -> int:
        return len(self.probabilities)

    def check(self, inputs: Region) -> None:
        total = node_of(sum(self.probabilities))
        for x in ordinary_inputs(inputs):
            if not abs((value := interval_of(total, x).as_ball()) - 1) < 1e-6:
                raise ChannelError(
                    f"The probabilities sum to {float(value):.9g} at x = {x}, not to 1."
                )
        # W_row divides by the sum, so it is enough to prove that |sum - 1| < 1. A sum that is seen
        # to miss 1 by more than 1e-6 is refused as a mistake.
        intervals = tight_interval(abs(Expression(total) - 1).node, Constants())
        miss = highest(intervals, inputs, lambda top, seen: bool(top < 0.01 or seen > 1e-6), 2000)
        if miss.reached > 1e-6 or not miss.bound < 1:
            x = float(miss.place if miss.reached > 1e-6 else miss.worst)
            raise ChannelError(f"The probabilities do not sum to 1 at x = {x}.")

    def W_row(self) -> list[Operand]:
        total = sum(self.probabilities)
        return [p / total for p in self.probabilities]
