"""Truncators: the strategies that keep finitely many outputs."""

import abc

import attrs
import numpy as np

from channelkit.alphabets import Interval
from channelkit.channels.base import Channel, stated
from channelkit.channels.rebuilding import channel_from
from channelkit.common.arrays import FloatArray
from channelkit.common.options import MAX_OUTPUTS, count_field
from channelkit.errors import ChannelError
from channelkit.recording.meaning import is_own
from channelkit.statement.base import StatedChannel
from channelkit.statement.law import Law
from channelkit.strategies.selection import Truncation

# The least cut for a tail that falls too slowly for the tolerance. It trades time against width.
_HEAVY_TAIL_OUTPUTS = 1024


@attrs.frozen
class Truncator(abc.ABC):
    """Decides how many outputs the optimizer sees, and what becomes of the others.

    Args:
        M: The number of outputs to keep. By default it follows from ``tol``. Real outputs are
            kept from ``-M`` to ``M``, and positive ones of a catalogue law from ``exp(-M)`` to
            ``exp(M)``.

    The bounds are for the original channel whatever a truncator does. Dropping outputs widens the
    interval by about ``R_1(M)``.
    """

    M: int | None = count_field("M", None, most=MAX_OUTPUTS)

    def size(self, channel: Channel, tol: float) -> int:
        """The number of outputs to keep for an interval ``tol`` nats wide."""
        law = stated(channel)
        if not isinstance(law, Law):  # A matrix has no tail.
            count = channel.n_outputs or 1
            return min(self.M or count, count)
        return _usual_size(self.M, law, tol)

    @abc.abstractmethod
    def fold(self, head: FloatArray, tail: FloatArray) -> FloatArray:
        """Rows that sum to 1, from the first ``M`` entries of each and the mass beyond them.

        The first ``M`` columns of the answer must stand for the first ``M`` outputs.
        """


@attrs.frozen
class LumpedTail(Truncator):
    """Merge all outputs from ``M`` on into one. This is the default."""

    def fold(self, head: FloatArray, tail: FloatArray) -> FloatArray:
        return np.column_stack([head, tail])


@attrs.frozen
class UniformTail(Truncator):
    """Spread the mass of the other outputs evenly over the first ``M``, as the paper does."""

    def fold(self, head: FloatArray, tail: FloatArray) -> FloatArray:
        return head + tail[:, None] / head.shape[1]


def _usual_size(asked: int | None, law: Law, tol: float) -> int:
    """The cut that was asked for, or else one whose tail takes a small share of ``tol``.

    The shares are heuristics. A larger cut makes every row longer, and leaves more of the width to
    the rest of the search.
    """
    if asked is not None:
        return min(asked, law.n_outputs or asked)
    if (M := law.cut_for(tol / 8)) is not None:
        # A tail that falls fast is cheap to make negligible.
        ample = law.cut_for(tol / 200)
        return ample if ample is not None and ample <= 2 * M else M
    # The tolerance is out of reach. Keep a modest number of outputs, or more if those would leave a
    # tail above 1%.
    if (M := law.cut_for(0.01)) is not None:
        return max(M, _HEAVY_TAIL_OUTPUTS)
    limit = format(law.largest_cut, "," if law.largest_cut < 10**12 else ".2g")
    unbounded = isinstance(law.inputs, Interval) and not law.inputs.bounded
    raise ChannelError(
        f"{law.name} is too large to start: its tail bound R_1(M) is still"
        f" {float(law.tail(law.largest_cut)):.3g} at the limit of M = {limit}."
        + (" No one bound holds on an unbounded input, so set a peak." if unbounded else "")
    )


def truncation_by(truncator: Truncator, channel: Channel, whole: StatedChannel) -> Truncation:
    """The truncator as the search uses it. An author's own ``size`` is still given a channel."""

    def size(law: Law, tol: float) -> int:
        if not is_own(truncator, "size"):
            return _usual_size(truncator.M, law, tol)
        # On an unbounded input, the search may ask about the law within a window.
        return truncator.size(channel if law is whole else channel_from(law, 1), tol)

    return Truncation(type(truncator).__name__, size, truncator.fold)
