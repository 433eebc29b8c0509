"""A choice among several distributions, made anew for each output."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, cast

import attrs
from flint import arb

from channelkit.distributions.base import (
    NOT_NEGATIVE,
    POSITIVE,
    ArbIntervals,
    Domain,
    OutputDistribution,
    Parameter,
    as_value,
    log_probability,
)
from channelkit.distributions.from_scipy import as_distribution
from channelkit.distributions.real import RealDistribution, Tails, Variable
from channelkit.distributions.thresholds import Threshold, as_threshold
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.analysis.single_inputs import at_input
from channelkit.formula.arithmetic.balls import ONE, ZERO, above
from channelkit.formula.exact import Exact
from channelkit.formula.graph.expression import (
    Expression,
    Operand,
    applied,
    exp,
    expression_like,
    log,
    maximum,
    node_of,
)
from channelkit.formula.graph.nodes import Node, constant, make
from channelkit.formula.graph.rewriting import collected

MAX_COMPONENTS = 1000

# A tail bound needs the weights only roughly, and there may be many, so their ranges may be wide.
_WEIGHT, _TOTAL = NOT_NEGATIVE._replace(slack=100), POSITIVE._replace(slack=100)


def _listed(values: object, name: str) -> tuple[Any, ...]:
    if isinstance(values, str | dict | set) or not isinstance(values, Iterable):
        raise ChannelError(f"{name} must be a sequence, not {type(values).__name__}.")
    return tuple(values)


@attrs.frozen(eq=False, init=False)
class Mixture(OutputDistribution):
    r"""One of several distributions, by chance: :math:`W = \sum_k w_k W_k / \sum_k w_k`.

    Args:
        weights: :math:`w_k \ge 0`, with a positive sum. They may depend on the input.
        components: As many distributions, which are all counts or all densities.

    >>> import channelkit as ck
    >>> d = ck.distributions
    >>> law = lambda x: d.Mixture([0.9, 0.1], [d.Normal(x, 1), d.Normal(x, 5)])
    >>> impulsive = ck.ParametricChannel(law, ck.Interval(-float("inf"), float("inf")))
    >>> round(ck.capacity(impulsive, ck.AverageCost.power(1)).lower, 6)
    0.400705
    """

    weights: tuple[Parameter, ...]
    components: tuple[OutputDistribution, ...]

    def __new__(cls, weights: Iterable[Parameter], components: Iterable[Any]) -> Self:
        if cls is not Mixture:
            raise ChannelError(
                f"{cls.__name__} is a subclass of Mixture, whose methods would not be used;"
                " subclass a component instead."
            )
        shares = tuple(as_value(weight, "A weight") for weight in _listed(weights, "weights"))
        parts = tuple(
            as_distribution(c, "A component must be") for c in _listed(components, "components")
        )
        if not 0 < len(shares) == len(parts) <= MAX_COMPONENTS:
            raise ChannelError(
                f"A Mixture needs a weight for each of 1 to {MAX_COMPONENTS:,} components, but it"
                f" has {len(shares)} weights and {len(parts)} components."
            )
        real = {isinstance(part, RealDistribution) for part in parts}
        if len(real) > 1:
            raise ChannelError("The components of a Mixture must be all counts or all densities.")
        # A mixture of densities is a density itself, so it has a class of its own.
        mixture = object.__new__(_MixedDensity if real.pop() else _MixedCounts)
        mixture.__attrs_init__(shares, parts)  # type: ignore[attr-defined]
        return cast(Self, mixture)

    def __init__(self, weights: Iterable[Parameter], components: Iterable[Any]) -> None:
        pass

    def __reduce__(self) -> tuple[Any, ...]:
        return Mixture, (self.weights, self.components)

    @property
    def name(self) -> str:
        return "Mixture"

    def parameters(self) -> list[tuple[str, Domain, Parameter]]:
        own = [(f"weights[{k}]", _WEIGHT, weight) for k, weight in enumerate(self.weights)]
        return own + self._gathered(lambda part: part.parameters())

    def derived(self) -> list[tuple[str, Domain, Expression]]:
        total = "The sum of the weights", _TOTAL, self._total()
        return [*self._gathered(lambda part: part.derived()), total]

    def _gathered(self, of: Callable[[OutputDistribution], list[Any]]) -> list[Any]:
        return [
            (f"components[{k}].{name}", domain, value)
            for k, part in enumerate(self.components)
            for name, domain, value in of(part)
        ]

    def with_values(self, values: Iterable[Parameter]) -> Self:
        rest = iter(values)
        weights = list(itertools.islice(rest, len(self.weights)))
        parts = [
            part.with_values(list(itertools.islice(rest, len(part.parameters()))))
            for part in self.components
        ]
        return cast(Self, Mixture(weights, parts))

    def family(self) -> tuple[object, ...]:
        return Mixture, tuple(part.family() for part in self.components)

    def classes(self) -> list[type[OutputDistribution]]:
        return [Mixture, *(kind for part in self.components for kind in part.classes())]

    def check(self, inputs: Region) -> None:
        for part in self.components:
            part.check(inputs)

    def _total(self) -> Expression:
        return Expression(collected(node_of(sum(self.weights))))

    def _mean_of(self, values: Iterable[Operand]) -> Expression:
        pairs = zip(self.weights, values, strict=True)
        return sum(weight * value for weight, value in pairs) / self._total()

    def _selector(self) -> Node | None:
        """For the weights of :func:`one_of`, the formula for the number of the chosen component."""
        nodes = list(map(node_of, self.weights))
        is_choice = nodes[0].op == "if==" and nodes == _indicators(nodes[0].args[0], len(nodes))
        return nodes[0].args[0] if is_choice else None

    def _chosen(self, log_of: Callable[[Any], Expression]) -> Expression | None:
        """For the weights of :func:`one_of`, the ``log_of`` the component that they choose.

        No two of them can be 1 at once, and their sum is proved to be positive. So exactly one is.
        """
        if (node := self._selector()) is None:
            return None
        which, chosen = expression_like(node, *self.weights), log_of(self.components[-1])
        for k, part in reversed(list(enumerate(self.components[:-1]))):
            chosen = applied("if==", which, k, log_of(part), chosen)
        return chosen

    def _intervals_of_parts(self, intervals: ArbIntervals) -> list[ArbIntervals]:
        """For each component, the ranges of its own parameters and derived quantities."""
        rest = iter(intervals[len(self.weights) :])
        own = [list(itertools.islice(rest, len(part.parameters()))) for part in self.components]
        derived = [list(itertools.islice(rest, len(part.derived()))) for part in self.components]
        return [first + last for first, last in zip(own, derived, strict=True)]

    def _joined_tail(
        self, intervals: ArbIntervals, k: arb, tail_of: Callable[[Any, ArbIntervals], arb]
    ) -> arb:
        """A tail bound for the mixture, from the one that ``tail_of`` gives for each component.

        The supremum of the mixture is at most the sum of the components' suprema, each times its
        greatest share of the weights. For ``k <= 1`` the ``k``-th power of a sum is at most the sum
        of the powers. For ``k > 1`` Minkowski's inequality adds the ``k``-th roots instead.
        """
        root, total = k.max(ONE), ZERO
        parts = zip(intervals, self.components, self._intervals_of_parts(intervals), strict=False)
        for weight, part, ranges in parts:
            share = min(above(weight.high / intervals[-1].low), ONE)
            if not (weight.high.is_zero() or (tail := above(tail_of(part, ranges))).is_zero()):
                total += (share**k * tail) ** (1 / root) if tail.is_finite() else tail
        return total**root if total > ZERO and total.is_finite() else above(total)


def one_of(which: Node, components: Sequence[OutputDistribution]) -> Mixture:
    """The mixture that is ``components[k]`` at the inputs where the formula ``which`` is ``k``."""
    return Mixture(list(map(Expression, _indicators(which, len(components)))), components)


def part_at(distribution: OutputDistribution, x: Exact) -> OutputDistribution:
    """The component that :func:`one_of` chooses at this input. Any other distribution is itself."""
    if isinstance(distribution, Mixture) and (which := distribution._selector()) is not None:
        return dict(enumerate(distribution.components)).get(at_input(which, x).value, distribution)
    return distribution


def _indicators(which: Node, count: int) -> list[Node]:
    return [make("if==", which, constant(k), constant(1), constant(0)) for k in range(count)]


class _MixedCounts(Mixture):
    __slots__ = ()

    def n_outputs(self, intervals: Callable[[], ArbIntervals]) -> int | None:
        ranges = functools.cache(lambda k: self._intervals_of_parts(intervals())[k])
        counts = [
            part.n_outputs(functools.partial(ranges, k)) for k, part in enumerate(self.components)
        ]
        return None if None in counts else max(cast(list[int], counts))

    def probability(self, y: Expression) -> Operand:
        return self._mean_of(part.probability(y) for part in self.components)

    def log_W(self, y: Expression) -> Expression:
        chosen = self._chosen(lambda part: log_probability(part, y))
        return log(self.probability(y)) if chosen is None else chosen

    def R_k(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        def tail_of(part: OutputDistribution, ranges: ArbIntervals) -> arb:
            # A component with finitely many outputs adds at most 1 for each one beyond the cut.
            count = part.n_outputs(lambda: ranges)
            return part.R_k(ranges, M, k) if count is None else arb(max(count - M, 0))

        return self._joined_tail(intervals, k, tail_of)

    def mean_count(self) -> Operand | None:
        means = [part.mean_count() for part in self.components]
        return None if any(mean is None for mean in means) else functools.reduce(maximum, means)


class _MixedDensity(Mixture, RealDistribution):
    """If the parts have different variables, the mixture is integrated in the output itself."""

    __slots__ = ()

    components: tuple[RealDistribution, ...]

    @property
    def variable(self) -> Variable:
        variables = {part.variable for part in self.components}
        return variables.pop() if len(variables) == 1 else Variable.OUTPUT

    def _shares_variable(self) -> bool:
        return all(part.variable is self.variable for part in self.components)

    def log_density(self, t: Expression) -> Expression:
        if not self._shares_variable():
            return self.log_W(t)
        if (chosen := self._chosen(lambda part: part.log_density(t))) is not None:
            return chosen
        return log(self._mean_of(exp(part.log_density(t)) for part in self.components))

    def log_W(self, y: Expression) -> Expression:
        def on_outputs(part: RealDistribution, value: Expression, elsewhere: float) -> Expression:
            low, high = part.variable.low, part.variable.high
            if low > self.variable.low:
                value = applied("if<", low, y, value, elsewhere)
            return applied("if<", y, high, value, elsewhere) if high < self.variable.high else value

        chosen = self._chosen(lambda part: on_outputs(part, part.log_W(y), -math.inf))
        if chosen is not None:
            return chosen
        return log(
            self._mean_of(on_outputs(part, exp(part.log_W(y)), 0) for part in self.components)
        )

    def tails(self, y: Expression) -> Tails:
        return self.tails_at(as_threshold(y, "A threshold"))

    def tails_at(self, threshold: Threshold) -> Tails:
        below, above = zip(*(part.tails_at(threshold) for part in self.components), strict=True)
        return self._mean_of(below), self._mean_of(above)

    def tail(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        if not self._shares_variable():
            return self.R_k(intervals, M, k)
        return self._joined_tail(intervals, k, lambda part, ranges: part.tail(ranges, M, k))

    def R_k(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        return self._joined_tail(intervals, k, lambda part, ranges: part.R_k(ranges, M, k))

    def log_height(self) -> Expression | None:
        heights = [part.log_height() for part in self.components]
        if not self._shares_variable() or any(height is None for height in heights):
            return None
        return functools.reduce(maximum, heights)

    def mean_log_size(self) -> Expression:
        if not self._shares_variable():
            return Expression(constant(math.inf))
        return functools.reduce(maximum, (part.mean_log_size() for part in self.components))

    def spread(self, intervals: ArbIntervals) -> arb:
        pairs = zip(self.components, self._intervals_of_parts(intervals), strict=True)
        return max(above(part.spread(ranges)) for part, ranges in pairs)
