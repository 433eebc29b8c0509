"""The one place where kinds of channel are told apart.

Each kind is imported when it is met, so that a proof trusts no code that it does not use.
"""

from collections.abc import Sequence

from channelkit.channels.alphabets import is_complex
from channelkit.channels.base import Channel
from channelkit.channels.matrix import MatrixDMC
from channelkit.constraints import AverageCost
from channelkit.proof.arithmetic import InArb
from channelkit.proof.matrix import MatrixProblem
from channelkit.proof.problem import Problem


def problem_of(
    channel: Channel, constraints: Sequence[AverageCost], arithmetic: InArb | None = None
) -> Problem:
    """The object that bounds this channel. The search and the validation follow from its class."""
    arithmetic = arithmetic or InArb()
    if isinstance(channel, MatrixDMC):
        return MatrixProblem(channel, constraints, arithmetic)
    if is_complex(getattr(channel, "inputs", None)) and _is_gaussian(channel):
        from channelkit.proof.plane import PlaneProblem

        return PlaneProblem(channel, constraints, arithmetic)
    from channelkit.channels.laws.choice import law_of
    from channelkit.channels.laws.countable import CountableLaw
    from channelkit.proof.countable import CountableProblem

    if isinstance(law := law_of(channel), CountableLaw):
        return CountableProblem(channel, constraints, arithmetic, law)
    from channelkit.proof.density import DensityProblem

    return DensityProblem(channel, constraints, arithmetic, law)


def _is_gaussian(channel: Channel) -> bool:
    from channelkit.channels.families.gaussian import AWGNChannel
    from channelkit.channels.parametric import is_unchanged

    unchanged = isinstance(channel, AWGNChannel) and is_unchanged(channel)
    return unchanged and getattr(type(channel), "law", None) is AWGNChannel.law
