"""A distribution whose parameters are formulas in ``x``, with a proved range for each.

The ranges are enclosures over all inputs, found by interval arithmetic and bisection. They show
that each parameter stays in its domain, and the tail bounds are computed from them.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Self

import attrs
from flint import arb

from channelkit import distributions
from channelkit.distributions.base import Domain, OutputDistribution, flat_family
from channelkit.distributions.formulas import ByFormula, has_formula_part
from channelkit.distributions.thresholds import Threshold
from channelkit.errors import ChannelError
from channelkit.formula.analysis.extremes import Highest, highest, tight_interval
from channelkit.formula.analysis.regions import Region, ordinary_inputs
from channelkit.formula.arithmetic.balls import ZERO, above, fraction_above, precision, upper_float
from channelkit.formula.arithmetic.interval_evaluator import (
    Constants,
    IntervalEvaluator,
    interval_of,
)
from channelkit.formula.arithmetic.intervals import UNKNOWN, ArbInterval
from channelkit.formula.arithmetic.series import SeriesEvaluator
from channelkit.formula.exact import End, Exact
from channelkit.formula.graph.expression import Expression, node_of
from channelkit.formula.graph.nodes import Node, X, Y, make
from channelkit.formula.graph.operations import BRANCHES, REMOVABLE
from channelkit.formula.graph.printing import Formula, roots_of

RANGE_BITS = 128

# An enclosure may pass the edge of a domain by this much, as it can where a parameter touches the
# edge. The range is then clipped, and the result lists that among its assumptions.
_SLIVER = 1e-12


@attrs.frozen(repr=False)
class Parametric:
    """A class of distribution, and a formula for each of its parameters. It pickles.

    Two that are ours are equal only if they are the same law, so they may serve as keys of a
    cache.

    Attributes:
        blank: An instance of the class whose parameters are all 0.
    """

    blank: OutputDistribution = attrs.field(eq=lambda distribution: distribution.family())
    formula: Formula

    @classmethod
    def of(cls, example: OutputDistribution, nodes: Sequence[Node]) -> Self:
        names = [name for name, _, _ in example.parameters()]
        return cls(example.with_values([0] * len(names)), Formula(names, nodes))

    @property
    def distribution(self) -> OutputDistribution:
        """The distribution whose parameters are the formulas, as expressions."""
        return _with_expressions(self)

    @property
    def is_built_in(self) -> bool:
        """Whether a certificate can state the law by the names of our distributions.

        It cannot for a subclass, whose formulas are only its author's word. Nor can it for an
        irrational threshold, since it lists thresholds as numbers. It has the formula instead.
        """
        return self.is_ours and not has_formula_part(self.blank)

    @property
    def is_ours(self) -> bool:
        """Whether it is built in, or lacks only a name, as a family that is just a formula does."""
        named = [getattr(distributions, name) for name in distributions.__all__]
        is_rational = not any(isinstance(part, Formula) for part in flat_family(self.blank))
        kinds = self.blank.classes()
        return is_rational and all(kind in named or issubclass(kind, ByFormula) for kind in kinds)

    @property
    def thresholds(self) -> tuple[Threshold, ...] | None:
        """Those of the converter behind the noise, if there is one."""
        return getattr(self.blank, "thresholds", None)

    def __repr__(self) -> str:
        converter = (
            "" if self.thresholds is None else f", through {len(self.thresholds)} thresholds"
        )
        return f"<{self.blank.name}{converter}: {'; '.join(str(self.formula).splitlines())}>"


@functools.lru_cache(maxsize=64)
def _with_expressions(law: Parametric) -> OutputDistribution:
    return law.blank.with_values(map(Expression, roots_of(law.formula)))


@functools.lru_cache(maxsize=64)
def log_node(distribution: OutputDistribution) -> Node:
    return distribution.log_W(Expression(Y)).node


@functools.lru_cache(maxsize=16)
def row_nodes(distribution: OutputDistribution) -> list[Node]:
    return list(map(node_of, distribution.W_row()))


def check_defined(example: OutputDistribution, nodes: list[Node], places: Sequence[Exact]) -> None:
    """Raise an error if one of these parameters is not a finite number at one of the places."""
    with precision(RANGE_BITS):
        for (name, _, _), node in zip(example.parameters(), nodes, strict=True):
            for x in places:
                if not interval_of(node, x).is_finite:
                    raise ChannelError(f"{name} is not a finite number at x = {x}; {REMOVABLE}.")


class ParameterRanges(NamedTuple):
    """The proved range of each parameter, and sentences on what was assumed and not proved."""

    intervals: list[ArbInterval]
    premises: tuple[str, ...]


def proved_ranges(law: Parametric, inputs: Region) -> ParameterRanges:
    """Raise an error, with its name and an input, for a parameter that leaves its domain."""
    prove = _proved_ranges if law.is_ours else _proved_ranges.__wrapped__
    return prove(law, tuple(inputs))


@functools.lru_cache(maxsize=64)
def _proved_ranges(law: Parametric, inputs: tuple[tuple[End, End], ...]) -> ParameterRanges:
    cells, intervals, premises = list(inputs), list[ArbInterval](), list[str]()
    check_defined(law.blank, roots_of(law.formula), ordinary_inputs(cells))
    with precision(RANGE_BITS):
        for name, domain, value in _quantities(law):
            _check_defined_far_out(name, value.node, cells, premises)
            intervals.append(_range(name, domain, value.node, cells, premises))
            if domain.whole:
                _check_whole(name, value.node, cells)
        law.distribution.check(cells)
    return ParameterRanges(intervals, tuple(premises))


def _quantities(law: Parametric) -> list[tuple[str, Domain, Expression]]:
    return [*law.distribution.parameters(), *law.distribution.derived()]


def _check_defined_far_out(name: str, node: Node, cells: Region, premises: list[str]) -> None:
    """On an unbounded input an infinite range is no fault, so it could hide an undefined value."""
    if math.isfinite(cells[-1][1] - cells[0][0]):
        return
    interval_on = tight_interval(node, Constants())

    def trouble(low: End, high: End) -> ArbInterval:
        return ArbInterval.of(int(interval_on(low, high) is UNKNOWN))

    top = highest(trouble, cells, lambda bound, seen: bool(bound < 1 or seen > 0))
    if top.reached > 0:
        raise ChannelError(f"{name} is not a number at x = {float(top.place):.9g}; {REMOVABLE}.")
    if top.bound > 0:
        premises.append(f"{name} is defined near x = {float(top.worst):.9g}.")


def clipped_intervals(law: Parametric, cells: Region) -> list[ArbInterval]:
    """The range of each parameter, as far as it stays in its domain."""
    ranges, intervals = IntervalEvaluator({X: ArbInterval.of(cells[0][0], cells[-1][1])}), []
    for _, domain, value in _quantities(law):
        low, high = arb(domain.low), arb(domain.high)
        if (interval := ranges(value.node)) is not UNKNOWN:
            low, high = (min(max(end, low), high) for end in (interval.low, interval.high))
        intervals.append(ArbInterval(low, high))
    return intervals


def as_bound(value: arb) -> float | Fraction:
    """An upper bound on a ball: a float, or a fraction where floats would underflow."""
    return fraction_above(value) if ZERO < value < 1e-290 else upper_float(value)


def _extreme(node: Node, cells: Region, limit: float, strict: bool, slack: float) -> Highest:
    """The highest value, closely enough to tell whether it passes the limit."""

    def enough(bound: arb, reached: arb) -> bool:
        inside = bound < limit if strict else bound <= limit
        outside = reached >= limit if strict else reached > limit
        # A parameter that seems to grow without bound will have an infinite range in any case.
        unbounded = limit == bound and reached > 1e9 and math.isinf(cells[-1][1] - cells[0][0])
        return bool(
            outside or unbounded or (inside and bound - reached <= abs(reached) * slack + 1e-30)
        )

    return highest(tight_interval(node, Constants()), cells, enough, 600)


def _range(
    name: str, domain: Domain, node: Node, cells: Region, premises: list[str]
) -> ArbInterval:
    """An enclosure of one parameter on all cells. Raise an error if it may leave its domain."""
    ends = []
    for sign, limit in ((-1, -domain.low), (1, domain.high)):
        strict = sign < 0 and domain.open_below
        top = _extreme(node if sign > 0 else make("neg", node), cells, limit, strict, domain.slack)
        if math.isfinite(limit) and (top.reached >= limit if strict else top.reached > limit):
            value = float(interval_of(node, top.place).as_ball())
            raise ChannelError(
                f"{name} must be {domain.text}, but it is {value:.6g} at x = {float(top.place)}."
            )
        # On an unbounded input a parameter may tend to infinity, or to the edge of its domain.
        far = math.isinf(cells[-1][1] - cells[0][0]) and (
            limit == math.inf or abs(top.worst) > 1e50
        )
        inside = top.bound < limit if strict else top.bound.is_finite()
        near = f"near x = {float(top.worst):.9g}"
        if not ((inside or far) and top.bound <= arb(limit + _SLIVER)):
            raise ChannelError(f"{name} must be {domain.text}, and is not seen to be {near}.")
        if not top.bound <= limit:
            premises.append(f"{name} stays {domain.text} {near}, which was shown to {_SLIVER:g}.")
        ends.append(min(top.bound, arb(limit)))
    return ArbInterval(-ends[0], ends[1])


def _check_whole(name: str, node: Node, cells: Region) -> None:
    def leaves(node: Node) -> list[Node]:
        found, pending = [], [node]
        while pending:
            node = pending.pop()
            if node.op in BRANCHES:
                pending += node.args[2:]
            else:
                found.append(node)
        return found

    if all(type(leaf.value) is int for leaf in leaves(node)):
        return
    finite = cells[0][0] == cells[0][1]
    for x in [x for x, _ in cells] if finite else ordinary_inputs(cells):
        if not (value := interval_of(node, x).as_ball()).is_integer():
            raise ChannelError(
                f"{name} must be a whole number, but it is {float(value):.6g} at x = {x}."
            )
    if not finite:
        raise ChannelError(f"{name} must be a whole number, so on an interval it must be constant.")


def steepness(node: Node, cells: Region) -> arb:
    """A Lipschitz constant of an expression on an interval, or infinity."""
    constants = Constants()

    def slope(low: End, high: End) -> ArbInterval:
        cell = ArbInterval.of(low, high).as_ball()
        series = SeriesEvaluator(cell, 2, constants)(node)
        magnitude = None if series is None else ZERO if type(series) is arb else abs(series[1])
        if magnitude is None or not magnitude.is_finite():
            return UNKNOWN
        return ArbInterval(magnitude, magnitude)

    def enough(bound: arb, reached: arb) -> bool:
        return bool(bound <= reached * 1.01)

    return above(highest(slope, cells, enough).bound) if node.has_x else ZERO
