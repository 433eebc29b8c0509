"""Catalogue laws: one of our distributions, with parameters that are formulas in the input.

Their tail bounds are proved, in ``docs/proofs/distribution-tails.rst``. Nothing is taken on trust,
unless a parameter comes so close to the edge of its domain that enclosures cannot show it to stay
inside. ``premises`` then says so.
"""

import math
from typing import Any, cast

import attrs

from channelkit.alphabets import FiniteSet, Inputs, Interval, cells_of, real_inputs
from channelkit.common.caching import cached
from channelkit.distributions.base import ArbIntervals
from channelkit.distributions.formulas import readings
from channelkit.distributions.mixture import part_at
from channelkit.distributions.parametric import (
    RANGE_BITS,
    Parametric,
    as_bound,
    log_node,
    proved_ranges,
    row_nodes,
)
from channelkit.distributions.real import RealDistribution
from channelkit.errors import ChannelError
from channelkit.formula.analysis.single_inputs import at_input
from channelkit.formula.arithmetic.balls import ONE, precision
from channelkit.formula.exact import shorten
from channelkit.formula.graph.expression import Expression, log, node_of
from channelkit.formula.graph.nodes import Node, Y, in_order
from channelkit.formula.graph.printing import Formula, roots_of
from channelkit.statement.base import FamilyMember, in_words
from channelkit.statement.counts import CountFormula, Counts, LogFormula, RowFormula
from channelkit.statement.densities import Density
from channelkit.statement.law import LOG_NAME, Law
from channelkit.statement.user_laws import UserCounts, UserDensity, UserLaw

_MOST_LISTED = 12  # Distributions that a description spells out.

MAX_SPREAD = 400
"""How many of its own widths the noise may be moved by a continuous input."""

MAX_POINTS = 1024
"""The most points of a finite set of inputs, if the outputs are real."""


@attrs.frozen(eq=False, slots=False, kw_only=True)
class CatalogueLaw(Law):
    """What catalogue laws of counts and of densities share.

    Attributes:
        intervals: The proved range of each parameter over the inputs.
        member: The built-in channel that it is, if it is one.
    """

    parametric: Parametric
    intervals: ArbIntervals
    member: FamilyMember | None

    @property
    def entry_kind(self) -> str:
        return (self.member and self.member.key) or "distribution"

    def describe(self) -> str:
        if self.member is not None:
            return str(self.member)
        return f"{_in_words(self.parametric, self.inputs)} on {in_words(self.inputs)}"

    def within(self, inputs: Inputs) -> Any:
        return catalogue_law(self.parametric, inputs, self.name)


def _in_words(parametric: Parametric, inputs: Inputs) -> str:
    """The formulas of the parameters. If they only look the input up, the first distributions."""
    steps = (node for node in in_order(roots_of(parametric.formula)) if node.has_x and node.args)
    if not isinstance(inputs, FiniteSet) or {node.op for node in steps} - {"if=="} != {"if<"}:
        return shorten(repr(parametric), 200)
    listed = []
    for x in inputs.points[:_MOST_LISTED]:
        part = part_at(parametric.distribution, x)
        names, _, values = zip(*part.parameters(), strict=True)
        formula = Formula(names, [at_input(node_of(value), x) for value in values])
        text = shorten(", ".join(str(formula).replace(" = ", "=").splitlines()), 120)
        thresholds = getattr(part, "thresholds", None)
        converter = "" if thresholds is None else f" through {len(thresholds)} thresholds"
        listed.append(f"{part.name}({text}){converter}")
    more = [f"and {len(inputs) - _MOST_LISTED:,} more"] if len(inputs) > _MOST_LISTED else []
    return f"[{', '.join(listed + more)}]"


def catalogue_law(
    parametric: Parametric, inputs: Inputs, name: str, member: FamilyMember | None = None
) -> CatalogueLaw:
    """Prove that the parameters stay in their domains, and state the law."""
    inputs, distribution = real_inputs(inputs, f"{name}.inputs"), parametric.distribution
    intervals, premises = proved_ranges(parametric, cells_of(inputs))
    shared: dict[str, Any] = {"name": name, "inputs": inputs, "premises": premises}
    shared |= {"parametric": parametric, "intervals": intervals, "member": member}
    if isinstance(distribution, RealDistribution):
        line = Interval(-math.inf, math.inf)
        return CatalogueDensity(support=line, variable=distribution.variable, **shared)
    return CatalogueCounts(n_outputs=distribution.n_outputs(lambda: intervals), **shared)


def formula_law(parametric: Parametric, inputs: Inputs, name: str) -> UserLaw:
    """The same for a law of ours with a family that is only a formula. It is stated as that."""
    inputs, distribution = real_inputs(inputs, f"{name}.inputs"), parametric.distribution
    (intervals, premises), log_W = (
        proved_ranges(parametric, cells_of(inputs)),
        log_node(distribution),
    )
    shared: dict[str, Any] = {"name": name, "inputs": inputs, "method": "log_W", "is_ours": True}
    shared |= {"premises": (*premises, *readings(distribution)), "tail_bound": None}
    shared |= {"description": lambda: _in_words(parametric, inputs)}
    shared |= {"comparison": lambda points, M: None}  # There is no code to compare it with.
    if isinstance(distribution, RealDistribution):
        support = Interval(distribution.variable.low, distribution.variable.high)
        return UserDensity(support=support, log_density=lambda: log_W, **shared)
    n_outputs = distribution.n_outputs(lambda: intervals)
    return UserCounts(
        n_outputs=n_outputs, formula_of=lambda size: LogFormula(log_W, size), **shared
    )


@attrs.frozen(eq=False, slots=False, kw_only=True)
class CatalogueCounts(CatalogueLaw, Counts):
    @property
    def title(self) -> str:
        return f"{self.name}.{self.parametric.blank.form}"

    def _formula_of(self, size: int) -> CountFormula:
        distribution = self.parametric.distribution
        if distribution.form == "log_W":
            return LogFormula(log_node(distribution), size)
        return RowFormula(row_nodes(distribution))

    def _R_1(self, M: int) -> object:
        if self.n_outputs is not None:
            return self.finite_tail(M, 1)
        with precision(RANGE_BITS):
            return as_bound(self.parametric.distribution.R_k(self.intervals, M, ONE))

    def far_bound(self) -> Node | None:
        if (mean := self.parametric.distribution.mean_count()) is None:
            return None
        # The divergence is E log W(Y|x) + E log((Y + 1) (Y + 2)). The first mean is at most 0. The
        # second is at most 2 E log(2 + Y), and by Jensen's inequality at most 2 log(2 + mean).
        return (2 * log(2 + mean)).node


@attrs.frozen(eq=False, slots=False, kw_only=True)
class CatalogueDensity(CatalogueLaw, Density):
    @cached
    def _noise(self) -> RealDistribution:
        return cast(RealDistribution, self.parametric.distribution)

    @cached
    def _log(self) -> Node:
        return self._noise.log_density(Expression(Y)).node

    def log(self) -> Node:
        return self._log

    def definitions(self, M: int) -> dict[str, Node]:
        # This is the density of the output itself, even if log() is that of its logarithm or logit.
        return {LOG_NAME: log_node(self._noise)}

    def _R_1(self, M: int) -> object:
        with precision(RANGE_BITS):
            return as_bound(self._noise.tail(self.intervals, M, ONE))

    def far_bound(self) -> Node | None:
        if (height := self._noise.log_height()) is None:
            return None
        # The divergence is E log W(Y|x) + log 2 + 2 E log(1 + |Y|). The first mean is at most the
        # logarithm of the density's height, and mean_log_size bounds the second.
        return (height + log(2) + 2 * self._noise.mean_log_size()).node

    def check_size(self) -> None:
        if isinstance(self.inputs, FiniteSet):
            if len(self.inputs) > MAX_POINTS:
                raise ChannelError(
                    f"{self.name} has {len(self.inputs):,} inputs, and the limit for real outputs"
                    f" is {MAX_POINTS:,}."
                )
            return
        with precision(RANGE_BITS):
            spread = float(self._noise.spread(self.intervals))
        if not spread <= MAX_SPREAD:
            raise ChannelError(
                f"{self.name} is too large to start: its inputs move the noise by {spread:.3g}"
                f" times its width, and the limit is {MAX_SPREAD}."
            )
