"""The one place where kinds of channel are told apart."""

from collections.abc import Sequence

from channelkit.channels.alphabets import is_complex
from channelkit.channels.base import Channel
from channelkit.channels.families.gaussian import AWGNChannel
from channelkit.channels.laws.choice import law_of
from channelkit.channels.laws.density import Density
from channelkit.channels.matrix import MatrixDMC
from channelkit.channels.parametric import is_unchanged
from channelkit.constraints import AverageCost
from channelkit.proof.arithmetic import InArb
from channelkit.proof.countable import CountableProblem
from channelkit.proof.density import DensityProblem
from channelkit.proof.matrix import MatrixProblem
from channelkit.proof.plane import PlaneProblem
from channelkit.proof.problem import Problem


def problem_of(
    channel: Channel, constraints: Sequence[AverageCost], arithmetic: InArb | None = None
) -> Problem:
    """The object that bounds this channel. The search and the validation follow from its class."""
    arithmetic = arithmetic or InArb()
    if isinstance(channel, MatrixDMC):
        return MatrixProblem(channel, constraints, arithmetic)
    if isinstance(channel, AWGNChannel) and is_complex(channel.inputs) and _is_gaussian(channel):
        return PlaneProblem(channel, constraints, arithmetic)
    law = law_of(channel)
    kind = DensityProblem if isinstance(law, Density) else CountableProblem
    return kind(channel, constraints, arithmetic, law)


def _is_gaussian(channel: AWGNChannel) -> bool:
    return is_unchanged(channel) and type(channel).law is AWGNChannel.law
