"""Which kind of law a channel has."""

from channelkit.channels.alphabets import Interval
from channelkit.channels.base import Channel, is_ours, written_as
from channelkit.channels.laws.base import Law
from channelkit.channels.laws.countable import CountableLaw
from channelkit.channels.stated import StatedChannel


def law_of(channel: Channel) -> Law:
    # Each kind is imported when it is met, so that a proof trusts no code that it does not use.
    if not isinstance(channel, StatedChannel) and (law := _law_of_distribution(channel)):
        return law
    form = written_as(channel)
    if form == "log_W" and isinstance(getattr(channel, "outputs", None), Interval):
        from channelkit.channels.laws.density import Density

        return Density(channel)
    return CountableLaw(channel, form)


def _law_of_distribution(channel: Channel) -> Law | None:
    from channelkit.channels.laws.declared import recorded_law
    from channelkit.channels.parametric import DistributionChannel, is_unchanged
    from channelkit.distributions.real import RealDistribution

    if not (isinstance(channel, DistributionChannel) and is_unchanged(channel)):
        return None
    if not isinstance(family := recorded_law(channel).family, RealDistribution):
        return CountableLaw(channel, family.form if is_ours(channel, "log_W") else "W_row")
    from channelkit.channels.laws.density import Density
    from channelkit.channels.laws.known import KnownDensity

    return KnownDensity(channel) if is_ours(channel, "R_k") else Density(channel)
