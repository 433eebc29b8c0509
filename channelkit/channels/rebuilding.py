"""A channel and its constraints from a statement, for those who ask a certificate for them."""

import math
from collections.abc import Sequence

import attrs

from channelkit.alphabets import Inputs, Interval
from channelkit.channels.base import Channel
from channelkit.channels.composition import Cascade
from channelkit.channels.families.declaration import all_families
from channelkit.channels.matrix import holding
from channelkit.channels.parametric import ParametricChannel
from channelkit.constraints import NAMED_COSTS, AverageCost
from channelkit.errors import ChannelError
from channelkit.formula.graph.printing import Formula, roots_of
from channelkit.math import log
from channelkit.recording.costs import FormulaCost
from channelkit.recording.distributions import RecordedLaw
from channelkit.statement.base import Cost, FamilyMember, FunctionCost, StatedChannel, TabulatedCost
from channelkit.statement.cascade import CascadedCounts
from channelkit.statement.catalogue_laws import CatalogueLaw
from channelkit.statement.indexed import Constellation, Matrix
from channelkit.statement.user_laws import BareFormula, UserLaw
from channelkit.tracing.evaluation import evaluated
from channelkit.tracing.symbol import Number


@attrs.frozen(repr=False)
class FormulaChannel(Channel):
    """A channel that is nothing but a formula, as a file states it."""

    bare: BareFormula

    @property
    def description(self) -> str:
        return self.bare.description

    @property
    def formula(self) -> Formula:
        return self.bare.formula

    @property
    def inputs(self) -> Inputs:
        return self.bare.inputs

    @property
    def n_outputs(self) -> int | None:
        return self.bare.outputs if isinstance(self.bare.outputs, int) else None

    @property
    def outputs(self) -> Interval | None:
        return self.bare.outputs if isinstance(self.bare.outputs, Interval) else None

    def log_W(self, y: Number, x: Number) -> Number:
        if self.bare.is_log:
            return evaluated(roots_of(self.formula), x, y)[0]
        return log(self.W_row(x, int(y) + 1)[int(y)])

    def W_row(self, x: Number, M: int) -> Sequence[Number]:
        if self.bare.is_log:
            return Channel.W_row(self, x, M)
        entries = self.bare.count_formula(min(M, self.n_outputs or M)).entries
        return evaluated(entries, x) + [0] * (M - len(entries))

    def R_k(self, M: int, k: float) -> Number:
        if self.n_outputs is not None:
            return Channel.R_k(self, M, k)
        return self.bare.tail_at(M) if k == 1 else math.inf

    def on_trust(self) -> tuple[str, ...]:
        return self.bare.premises

    def _channelkit_stated(self) -> StatedChannel:
        return self.bare.law()

    def __repr__(self) -> str:
        return f"<{self.bare.law().describe()}>"


def channel_from(channel: StatedChannel, M: int) -> Channel:
    """The channel of a statement. ``M`` is the cut up to which a user's law is known."""
    match channel:
        case Matrix():
            return holding(channel.entries)
        case Constellation(member=member) | CatalogueLaw(member=FamilyMember(key=str()) as member):
            return all_families()[str(member.key)](**member.arguments)
        case CatalogueLaw(parametric=law):
            return ParametricChannel(RecordedLaw(law.blank, law.formula), channel.inputs)
        case CascadedCounts():
            first = channel_from(channel.first, channel.second.size)
            return Cascade(first, holding(channel.second.entries))
        case UserLaw() if (bare := BareFormula.of(channel, M)) is not None:
            return FormulaChannel(bare)
    raise ChannelError(f"{channel.describe()} has no formula to build a channel from.")


def constraint_from(cost: Cost) -> AverageCost:
    if cost.name is not None:
        return AverageCost(NAMED_COSTS[cost.name], cost.budget)
    if isinstance(cost, TabulatedCost):
        return AverageCost(cost.values, cost.budget)
    assert isinstance(cost, FunctionCost) and cost.formula is not None
    return AverageCost(FormulaCost(Formula(["cost"], [cost.formula])), cost.budget)
