"""A distribution whose parameters are formulas in ``x``, with a proved range for each."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
from flint import arb

from channelkit.channels.alphabets import FiniteSet, Inputs, cells_of
from channelkit.distributions.base import Domain, OutputDistribution
from channelkit.distributions.counts import Binomial, Categorical
from channelkit.errors import ChannelError
from channelkit.formula.agreement import (
    REMOVABLE,
    compare,
    examine,
    ordinary_inputs,
    record_faithfully,
)
from channelkit.formula.balls import ZERO, above, precision
from channelkit.formula.exact import End, Exact
from channelkit.formula.extremes import Highest, highest, tight_span
from channelkit.formula.formula import Formula, evaluated, roots_of
from channelkit.formula.graph import BRANCHES, ONE, Node, X, constant, make
from channelkit.formula.ranges import Constants, Ranges, span_of
from channelkit.formula.recording import NotRecordable, Recording, nodes_of
from channelkit.formula.regions import Region
from channelkit.formula.series import Series
from channelkit.formula.spans import UNKNOWN, Span
from channelkit.formula.symbol import Symbol
from channelkit.formula.table import Table

BITS = 128

_SLIVER = 1e-12


@attrs.frozen(repr=False)
class RecordedLaw:
    """A function from ``x`` to a distribution. It holds formulas and no code, so it pickles."""

    family: OutputDistribution = attrs.field(eq=lambda distribution: distribution.family())
    formula: Formula

    def __call__(self, x: Any) -> OutputDistribution:
        return self.family.with_values(evaluated(roots_of(self.formula), x))

    def __repr__(self) -> str:
        kind, *rest = self.family.family()
        converter = (
            f", through {len(rest[0])} thresholds" if rest and type(rest[0]) is tuple else ""
        )
        return f"<{kind.__name__}{converter}: {'; '.join(str(self.formula).splitlines())}>"

    @classmethod
    def of(cls, family: OutputDistribution, nodes: Sequence[Node]) -> "RecordedLaw":
        names = [name for name, _, _ in family.parameters()]
        return cls(family.with_values([0] * len(names)), Formula(names, nodes))

    @classmethod
    def from_code(cls, law: Callable[[Any], Any], inputs: Inputs) -> "RecordedLaw":
        """Record a function, and hold the formulas against it on floats."""
        seen: list[OutputDistribution] = []

        def values(x: Any) -> list[Any]:
            if not isinstance(found := law(x), OutputDistribution):
                raise ChannelError(
                    f"The law must return one of ck.distributions, not {type(found).__name__}."
                )
            seen.append(found)
            if found.family() != seen[0].family():
                first, second = (d.family()[0].__name__ for d in (seen[0], found))
                raise ChannelError(
                    f"The law gives different families on different branches ({first} and {second},"
                    " or other outputs); only the parameters may depend on x."
                )
            return [value for _, _, value in found.parameters()]

        def agree(recording: Recording) -> None:
            def compare_at(places: Sequence[Exact]) -> None:
                _check_defined(seen[0], recording.values, places)
                compare("The law", values, table, cells, places)

            table = Table.of_entries(recording.values, take_apart=False)
            examine("The law", recording, cells, compare_at)

        cells = cells_of(inputs)
        try:
            nodes = record_faithfully(
                lambda numpy: nodes_of(values(Symbol(X, numpy))), cells, agree
            )
        except NotRecordable as refusal:
            raise ChannelError(
                f"The law cannot be recorded as a formula ({refusal}); write each parameter with"
                " arithmetic and channelkit.math."
            ) from refusal
        return cls.of(seen[0], nodes)


def _check_defined(family: OutputDistribution, nodes: list[Node], places: Sequence[Exact]) -> None:
    with precision(BITS):
        for (name, _, _), node in zip(family.parameters(), nodes, strict=True):
            for x in places:
                if not span_of(node, x).is_finite:
                    raise ChannelError(f"{name} is not a finite number at x = {x}; {REMOVABLE}.")


@attrs.frozen(eq=False)
class Proved:
    """A distribution of symbols, the range of each parameter, and what could not quite be shown."""

    distribution: OutputDistribution
    spans: list[Span]
    doubts: tuple[str, ...]


@functools.lru_cache(maxsize=64)
def proved(law: RecordedLaw, inputs: Inputs) -> Proved:
    """Raise an error, with its name and an input, for a parameter that leaves its domain."""
    nodes, cells, doubts = roots_of(law.formula), cells_of(inputs), list[str]()
    distribution = law.family.with_values(Symbol(node) for node in nodes)
    _check_defined(law.family, nodes, ordinary_inputs(cells))
    with precision(BITS):
        spans = [
            _range(name, domain, value.node, cells, doubts)
            for name, domain, value in distribution.parameters()
        ]
        if isinstance(distribution, Binomial):
            _check_whole(nodes[0], inputs)
        if isinstance(distribution, Categorical):
            _check_sum(sum(distribution.probabilities, Symbol(constant(0))).node, cells)
    return Proved(distribution, spans, tuple(doubts))


def clipped_spans(law: RecordedLaw, cells: Region) -> list[Span]:
    """The range of each parameter, as far as it stays in its domain."""
    ranges, spans = Ranges({X: Span.of(cells[0][0], cells[-1][1])}), []
    for (_, domain, _), node in zip(law.family.parameters(), roots_of(law.formula), strict=True):
        low, high = arb(domain.low), arb(domain.high)
        if (span := ranges(node)) is not UNKNOWN:
            low, high = (min(max(end, low), high) for end in (span.low, span.high))
        spans.append(Span(low, high))
    return spans


def _extreme(node: Node, cells: Region, limit: float, strict: bool = False) -> Highest:
    """The highest value, closely enough to tell whether it passes the limit."""

    def enough(bound: arb, reached: arb) -> bool:
        inside = bound < limit if strict else bound <= limit
        outside = reached >= limit if strict else reached > limit
        endless = (
            limit == bound and reached > 1e9 and math.isinf(cells[-1][1] - cells[0][0])
        )  # Any range will then do.
        return bool(
            outside or endless or (inside and bound - reached <= abs(reached) / 1000 + 1e-30)
        )

    return highest(tight_span(node, Constants()), cells, enough, 600)


def _range(name: str, domain: Domain, node: Node, cells: Region, doubts: list[str]) -> Span:
    ends = []
    for sign, limit in ((-1, -domain.low), (1, domain.high)):
        strict = sign < 0 and domain.open_below
        found = _extreme(node if sign > 0 else make("neg", node), cells, limit, strict)
        if math.isfinite(limit) and (found.reached >= limit if strict else found.reached > limit):
            value = float(span_of(node, found.place).as_ball())
            raise ChannelError(
                f"{name} must be {domain.text}, but it is {value:.6g} at x = {float(found.place)}."
            )
        # On an unbounded input a parameter may tend to infinity, or to the edge of its domain.
        far = math.isinf(cells[-1][1] - cells[0][0]) and (
            limit == math.inf or abs(found.worst) > 1e50
        )
        inside = found.bound < limit if strict else found.bound.is_finite()
        near = f"near x = {float(found.worst):.9g}"
        if not ((inside or far) and found.bound <= arb(limit + _SLIVER)):
            raise ChannelError(f"{name} must be {domain.text}, and is not seen to be {near}.")
        if not found.bound <= limit:
            doubts.append(f"{name} stays {domain.text} {near}, which was shown to {_SLIVER:g}.")
        ends.append(min(found.bound, arb(limit)))
    return Span(-ends[0], ends[1])


def _check_whole(node: Node, inputs: Inputs) -> None:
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
    finite = isinstance(inputs, FiniteSet)
    for x in inputs.points if isinstance(inputs, FiniteSet) else ordinary_inputs(cells_of(inputs)):
        if not (value := span_of(node, x).as_ball()).is_integer():
            raise ChannelError(
                f"n must be a whole number, but it is {float(value):.6g} at x = {x}."
            )
    if not finite:
        raise ChannelError("n must be a whole number, so on an interval it must be constant.")


def _check_sum(total: Node, cells: Region) -> None:
    for x in ordinary_inputs(cells):
        if not abs((value := span_of(total, x).as_ball()) - 1) < 1e-6:
            raise ChannelError(f"The probabilities sum to {float(value):.9g} at x = {x}, not to 1.")
    constants, miss = Constants(), make("abs", make("sub", total, ONE))
    found = highest(
        tight_span(miss, constants), cells, lambda b, r: bool(b < 0.01 or r > 1e-6), 2000
    )
    if found.reached > 1e-6 or not found.bound < 1:
        x = float(found.place if found.reached > 1e-6 else found.worst)
        raise ChannelError(f"The probabilities do not sum to 1 at x = {x}.")


def steepness(node: Node, cells: Region) -> arb:
    """A Lipschitz constant of an expression on an interval, or infinity."""
    constants = Constants()

    def slope(low: End, high: End) -> Span:
        cell = Span.of(low, high).as_ball()
        series = Series(cell, 2, constants)(node)
        size = None if series is None else ZERO if type(series) is arb else abs(series[1])
        if size is None or not size.is_finite():
            return UNKNOWN
        return Span(size, size)

    def enough(bound: arb, reached: arb) -> bool:
        return bool(bound <= reached * 1.01)

    return above(highest(slope, cells, enough).bound) if node.has_x else ZERO
