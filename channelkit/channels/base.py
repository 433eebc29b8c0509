"""The interface that every channel implements."""

import abc
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from channelkit.alphabets import Inputs, Interval
from channelkit.common.arrays import Vector
from channelkit.common.options import whole_number
from channelkit.constraints import AverageCost
from channelkit.errors import ChannelError
from channelkit.math import log
from channelkit.proof.constants import counts_only, log2_least_entry, steepest_slope
from channelkit.recording.costs import with_costs
from channelkit.recording.counts import entries_from_log
from channelkit.recording.laws import law_of, usual_premises
from channelkit.recording.meaning import forget_stale_shortcuts, is_own, meaning_of, method_of
from channelkit.statement.base import StatedChannel, Statement
from channelkit.statement.user_laws import UserLaw
from channelkit.tracing.symbol import Number


class Channel(abc.ABC):  # noqa: B024 - a missing piece gets a better message than abstractmethod's
    """A memoryless channel with real inputs.

    A subclass gives ``inputs`` and its law: :meth:`log_W` or :meth:`W_row`. It sets ``n_outputs``
    if the outputs are finitely many, and ``outputs`` if they are real. Everything else is derived
    and may be overridden. On a :class:`FiniteSet`, the law may use ``x`` as an index or a key.

    Attributes:
        inputs: An :class:`Interval` or a :class:`FiniteSet`, as an attribute or a property.
        n_outputs: The number of outputs 0, 1, 2, ..., or ``None`` (the default) for all of them.
        outputs: An :class:`Interval` if the output is real. The law is then a density.
    """

    __slots__ = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        forget_stale_shortcuts(cls, Channel)

    if TYPE_CHECKING:

        @property
        def inputs(self) -> Inputs: ...

        @property
        def n_outputs(self) -> int | None: ...

    else:
        n_outputs = None

    def log_W(self, y: Number, x: Number) -> Number:
        """The natural logarithm of ``W(y|x)``: of a probability, or for real outputs of a density.

        Write it for one ``y`` and one ``x``, with arithmetic and :mod:`channelkit.math`. ``y``
        comes in the number type of ``x``, or as an ``int`` if that fails. A class that has
        :meth:`W_row` too uses that.
        """
        if is_own(self, "W_row"):
            return log(self.W_row(x, self.n_outputs or int(y) + 1)[int(y)])
        raise ChannelError(
            f"{type(self).__name__} must define W_row(x, M) or log_W(y, x), its channel law."
        )

    def W_row(self, x: Number, M: int) -> Sequence[Number]:
        """The probabilities ``W(0|x), ..., W(M-1|x)``.

        Write it with arithmetic and :mod:`channelkit.math`. A channel with ``n_outputs`` is always
        asked for its whole row.
        """
        if isinstance(getattr(self, "outputs", None), Interval):
            raise ChannelError(f"{type(self).__name__} has real outputs, so it needs log_W(y, x).")
        count = min(M, self.n_outputs or M)
        return entries_from_log(self, range(count), x) + [0] * (M - count)

    def W_rows(self, x: Vector, M: int) -> Any:
        """Optional: the rows for an array of float inputs, as an array of shape ``(len(x), M)``.

        It speeds up the search on a law that takes only floats. No bound relies on it.
        """
        return NotImplemented

    def on_trust(self) -> tuple[str, ...]:
        """What a bound for this channel takes on trust about it, in sentences.

        A channel that wraps others returns theirs. A subclass that replaces the law or the tail
        bound does not inherit the answer.
        """
        return usual_premises(type(self).__name__, method_of(self), is_own(self, "R_k"))

    def R_k(self, M: int, k: float) -> Number:
        """An upper bound on the sum over ``y >= M`` of ``(sup_x W(y|x)) ** k``.

        For real outputs it bounds the integral over ``|y| > M``. It may be infinite where ``M`` is
        too small for the formula. The capacity bounds use ``k = 1``;
        :mod:`channelkit.theory` uses others.

        It is derived from the formula of :meth:`log_W`. Write one only if an error asks for it: the
        capacity takes yours on trust where none can be proved, and otherwise does not use it.
        """
        law = stated(self)
        if isinstance(law, UserLaw) and law.n_outputs is None:
            return law.derived_R_k(M, k)
        return counts_only(law, "R_k").finite_tail(M, k)

    def lipschitz(self) -> float:
        """A constant ``L`` with ``|W(y|x) - W(y|x')| <= L |x - x'|`` for every output.

        A law that takes only floats must define it. Otherwise it is derived from enclosures of the
        law's slope; with infinitely many outputs, for all those before the tail falls below 1e-30.
        """
        return steepest_slope(counts_only(stated(self), "lipschitz()"))

    def gamma(self, M: int) -> float:
        """A lower bound on every entry of the channel truncated to ``M`` outputs.

        It is 0 where it underflows; :meth:`log2_gamma` does not underflow.
        """
        return max(0.0, math.nextafter(2.0 ** self._log2_least_entry(M) * (1 - 1e-12), 0.0))

    def log2_gamma(self, M: int) -> float:
        """The base-2 logarithm of :meth:`gamma`, or minus infinity if an entry can be zero."""
        if not is_own(self, "gamma"):
            return self._log2_least_entry(M)
        least = self.gamma(M)
        return math.log2(least) if least > 0 else -math.inf

    def _log2_least_entry(self, M: int) -> float:
        return log2_least_entry(counts_only(stated(self), "gamma"), whole_number(M, "M"))

    def _channelkit_stated(self) -> StatedChannel:
        """The channel as the proof sees it. Built-in kinds override this; a user's law uses it."""
        return law_of(self, meaning_of(self))


def stated(channel: Channel) -> StatedChannel:
    """Which channel is meant, as the proof sees it."""
    return channel._channelkit_stated()


def statement_of(channel: Channel, constraints: Sequence[AverageCost] = ()) -> Statement:
    return with_costs(stated(channel), constraints)
