"""The interface that every channel implements."""

import abc
import inspect
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.alphabets import Interval
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError

MAX_OUTPUTS = 2**17
"""The most outputs of a channel given by a law that are kept in a computation."""

MAX_ENTRIES = 2**25
"""The most entries, nodes times outputs, of the matrix that stands in for a law."""

# Shortcuts that restate what another method says, and so go stale when a subclass replaces it.
_SHORTCUTS = {
    "W_row": ("W_rows", "on_trust"),
    "log_W": ("on_trust",),
    "R_k": ("on_trust",),
    "gamma": ("log2_gamma",),
}


class Channel(abc.ABC):  # noqa: B024 - a missing piece gets a better message than abstractmethod's
    """A memoryless channel with real inputs.

    A subclass gives ``inputs`` and its law: :meth:`log_W` or :meth:`W_row`. It also gives either
    ``n_outputs`` or, if the outputs have no end, :meth:`R_k`. Everything else is derived and may
    be overridden.

    Attributes:
        inputs: An :class:`Interval` or a :class:`FiniteSet`, as an attribute or a property.
        n_outputs: The number of outputs 0, 1, 2, ..., or ``None`` (the default) for all of them.
        outputs: An :class:`Interval` if the output is real. The law is then a density.
    """

    __slots__ = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for source, shortcuts in _SHORTCUTS.items():
            for shortcut in shortcuts:
                owner = next(c for c in cls.__mro__ if {source, shortcut} & vars(c).keys())
                if shortcut not in vars(owner):
                    setattr(cls, shortcut, vars(Channel)[shortcut])

    if TYPE_CHECKING:

        @property
        def inputs(self) -> Any: ...

        @property
        def n_outputs(self) -> int | None: ...

    else:
        n_outputs = None

    def log_W(self, y: Any, x: Any) -> Any:
        """The natural logarithm of ``W(y|x)``: of a probability, or for real outputs of a density.

        Write it for one ``y`` and one ``x``, with arithmetic and :mod:`channelkit.math`. ``y``
        comes in the number type of ``x``, or as an ``int`` if that fails. A class that has
        :meth:`W_row` too uses that.
        """
        from channelkit.math import log

        if not is_ours(self, "W_row"):
            return log(self.W_row(x, self.n_outputs or int(y) + 1)[int(y)])
        raise ChannelError(
            f"{type(self).__name__} must define W_row(x, M) or log_W(y, x), its channel law."
        )

    def W_row(self, x: Any, M: int) -> Sequence[Any]:
        """The probabilities ``W(0|x), ..., W(M-1|x)``.

        Write it with arithmetic and :mod:`channelkit.math`. A channel with ``n_outputs`` is always
        asked for its whole row.
        """
        if isinstance(getattr(self, "outputs", None), Interval):
            raise ChannelError(f"{type(self).__name__} has real outputs, so it needs log_W(y, x).")
        count = min(M, self.n_outputs or M)
        return entries_from_log(self, range(count), x) + [0] * (M - count)

    def W_rows(self, x: NDArray[np.float64], M: int) -> Any:
        """Optional: the rows for an array of float inputs, as an array of shape ``(len(x), M)``.

        It speeds up the search on a law that takes only floats. No bound relies on it.
        """
        return NotImplemented

    def on_trust(self) -> tuple[str, ...]:
        """What a bound for this channel takes on trust about it, in sentences.

        A channel that wraps others returns theirs. A subclass that replaces the law or the tail
        bound does not inherit the answer.
        """
        name, law = type(self).__name__, f"{type(self).__name__}.{written_as(self)}"
        tail = () if is_ours(self, "R_k") and self.n_outputs else (f"{name}.R_k bounds the tail.",)
        return (
            f"{law} is a distribution at every input, with no NaN on the way.",
            f"{law} is the formula that was recorded from it, at every input.",
            f"Each float in {law}, such as 1 / 3, stands for its binary value.",
            *tail,
        )

    def R_k(self, M: int, k: float) -> Any:
        """An upper bound on the sum over ``y >= M`` of ``(sup_x W(y|x)) ** k``.

        For real outputs it bounds the integral over ``|y| > M``. It may be infinite where ``M`` is
        too small for the formula. The capacity bounds use ``k = 1``;
        :mod:`channelkit.theory` uses others.
        """
        if self.n_outputs is None:
            raise ChannelError(
                f"{type(self).__name__} must define R_k(M, k), a bound on its tail, or set"
                " n_outputs if it has finitely many outputs."
            )
        from channelkit.channels.laws.derived import finite_tail

        return finite_tail(self, M, k)

    def lipschitz(self) -> float:
        """A constant ``L`` with ``|W(y|x) - W(y|x')| <= L |x - x'|`` for every output.

        A law that takes only floats must define it. Otherwise it is derived from enclosures of the
        law's slope; with infinitely many outputs, for all those before the tail falls below 1e-30.
        """
        from channelkit.channels.laws.derived import steepest_slope

        return steepest_slope(self)

    def gamma(self, M: int) -> float:
        """A lower bound on every entry of the channel truncated to ``M`` outputs.

        It is 0 where it underflows; :meth:`log2_gamma` does not underflow.
        """
        return max(0.0, math.nextafter(2.0 ** self._log2_least_entry(M) * (1 - 1e-12), 0.0))

    def log2_gamma(self, M: int) -> float:
        """The base-2 logarithm of :meth:`gamma`, or minus infinity if an entry can be zero."""
        if type(self).gamma is Channel.gamma:
            return self._log2_least_entry(M)
        least = self.gamma(M)
        return math.log2(least) if least > 0 else -math.inf

    def _log_W_restates_row(self) -> bool:
        """Whether an author's ``log_W`` only takes the logarithm of an inherited row."""
        return False

    def _log2_least_entry(self, M: int) -> float:
        from channelkit.channels.laws.derived import log2_least_entry

        return log2_least_entry(self, whole_number(M, "M"))


def entries_from_log(
    channel: Channel, outputs: Sequence[int], x: Any, whole: bool = False
) -> list[Any]:
    """``W(y|x)`` by ``log_W``, which gets ``y`` as an int if ``whole`` or if it takes no other."""
    from channelkit.formula.symbol import Symbol
    from channelkit.math import exp, lift

    try:
        return [exp(channel.log_W(y if whole else lift(y, x), x)) for y in outputs]
    except TypeError:
        if whole or isinstance(x, Symbol):  # A recording must start again to try that.
            raise
    return entries_from_log(channel, outputs, x, whole=True)


def is_ours(channel: Channel, method: str) -> bool:
    """Whether the author has left this method of the channel as channelkit wrote it."""
    bound = getattr(channel, method)
    if getattr(bound, "__self__", None) is not channel:  # It may be borrowed from another channel.
        return False
    # Not __module__, which functools.wraps copies onto an author's function.
    return str(getattr(bound, "__globals__", {}).get("__name__")).startswith("channelkit.")


def written_as(channel: Channel) -> str:
    """The name of the method that states the channel's law."""
    if isinstance(getattr(channel, "outputs", None), Interval) and not is_ours(channel, "log_W"):
        return "log_W"
    if not is_ours(channel, "W_row"):
        return "W_row"
    return "log_W" if type(channel).W_row is Channel.W_row or states_log_W(channel) else "W_row"


def arguments_taken(member: Any, count: int) -> list[str] | None:
    """The names that so many arguments get, or ``None`` if the member cannot be called so.

    It tells a method that we look for from what an author has given the same name for other ends.
    """
    try:
        return list(inspect.signature(member).bind(*range(count)).arguments)
    except (TypeError, ValueError):
        return None


def states_log_W(channel: Channel) -> bool:
    """Whether the author's ``log_W`` is a law, and not a table or a helper like ``log_W(x, M)``."""
    if is_ours(channel, "log_W"):
        return False
    if isinstance(getattr(channel, "outputs", None), Interval):
        return True
    names = arguments_taken(channel.log_W, 2)
    if names is None or names[0] == "x" or names[-1] == "M":
        return False
    return not channel._log_W_restates_row()


def taken_on_trust(channel: Channel) -> tuple[str, ...]:
    """The sentences of ``on_trust()``, or the usual ones if that name means something else."""
    if is_ours(channel, "on_trust") or arguments_taken(channel.on_trust, 0) is not None:
        found = channel.on_trust()
        if isinstance(found, Iterable) and not isinstance(found, str):
            return tuple(found)
    return Channel.on_trust(channel)


def declares_lipschitz(channel: Channel) -> bool:
    """Whether ``lipschitz()`` is an author's word, and not derived from a formula."""
    wrapped = getattr(channel, "first", None) if is_ours(channel, "W_row") else None
    return not is_ours(channel, "lipschitz") or (
        isinstance(wrapped, Channel) and declares_lipschitz(wrapped)
    )
