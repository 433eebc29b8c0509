"""The distribution that a channel's ``law`` declares."""

import functools
from contextvars import ContextVar
from typing import TYPE_CHECKING

from channelkit.channels.alphabets import Inputs, cells_of, real_inputs
from channelkit.channels.base import arguments_taken, is_ours
from channelkit.channels.laws.parameters import RecordedLaw
from channelkit.distributions.base import OutputDistribution
from channelkit.errors import ChannelError
from channelkit.formula.agreement import ordinary_inputs
from channelkit.formula.formula import roots_of
from channelkit.formula.graph import X
from channelkit.formula.recording import nodes_of
from channelkit.formula.symbol import Symbol, outside_recording

if TYPE_CHECKING:
    from channelkit.channels.parametric import DistributionChannel

_ASKING: ContextVar[object] = ContextVar("asking", default=None)
"""The channel whose own ``law`` is being called. That may in turn ask for the family's row."""


def recorded_law(channel: "DistributionChannel") -> RecordedLaw:
    """The channel's distribution, with formulas for its parameters.

    A subclass of a family may use the name ``law`` for its own ends. Only a function of ``x`` that
    gives one of our distributions replaces the family's.
    """
    if isinstance(law := channel.law, RecordedLaw):
        return law
    if not (is_ours(channel, "law") or _ASKING.get() is channel):
        inputs, token = real_inputs(channel.inputs, "inputs"), _ASKING.set(channel)
        try:
            with outside_recording():
                if _gives_distributions(channel, inputs):
                    return RecordedLaw.from_code(law, inputs)
        finally:
            _ASKING.reset(token)
    return _inherited(channel)


@functools.lru_cache(maxsize=64)
def symbolic(law: RecordedLaw) -> OutputDistribution:
    """The distribution whose parameters are the law's formulas."""
    with outside_recording():
        return law.family.with_values(Symbol(node) for node in roots_of(law.formula))


def _gives_distributions(channel: "DistributionChannel", inputs: Inputs) -> bool:
    if arguments_taken(channel.law, 1) is None:
        return False
    cells = cells_of(inputs)
    try:
        found = channel.law((ordinary_inputs(cells) or [float(cells[0][0])])[-1])
    except Exception:  # If nothing else states the law, recording it will name the fault.
        return is_ours(channel, "W_row")
    return isinstance(found, OutputDistribution)


def _inherited(channel: "DistributionChannel") -> RecordedLaw:
    """The law of the family that the channel's class descends from. None of them has a branch."""
    for kind in type(channel).__mro__:
        if kind.__module__.startswith("channelkit.") and "law" in vars(kind):
            found = vars(kind)["law"](channel, Symbol(X))
            return RecordedLaw.of(found, nodes_of([value for _, _, value in found.parameters()]))
    raise ChannelError(f"{type(channel).__name__}.law must return one of ck.distributions.")
