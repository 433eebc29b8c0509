"""Which kind of law a channel has."""

from channelkit.channels.alphabets import Interval
from channelkit.channels.base import Channel, is_ours, written_as
from channelkit.channels.laws.base import Law
from channelkit.channels.laws.countable import CountableLaw
from channelkit.channels.laws.density import Density
from channelkit.channels.laws.known import KnownDensity
from channelkit.channels.parametric import DistributionChannel, is_unchanged
from channelkit.distributions.real import RealDistribution


def law_of(channel: Channel) -> Law:
    if isinstance(channel, DistributionChannel) and is_unchanged(channel):
        family = channel.recorded_law().family
        if not isinstance(family, RealDistribution):
            return CountableLaw(channel, family.form)
        return KnownDensity(channel) if is_ours(channel, "R_k") else Density(channel)
    form = written_as(channel)
    if form == "log_W" and isinstance(getattr(channel, "outputs", None), Interval):
        return Density(channel)
    return CountableLaw(channel, form)
