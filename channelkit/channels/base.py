"""The interface that every channel implements."""

import abc
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, exact

if TYPE_CHECKING:
    from channelkit.channels.law import Law

MAX_OUTPUTS = 2**17
"""The most outputs of a channel given by a law that are kept in a computation."""

MAX_ENTRIES = 2**25
"""The most entries, nodes times outputs, of the matrix that stands in for a law."""

# Shortcuts that restate what another method says, and so go stale when a subclass replaces it.
_SHORTCUTS = {
    "W_row": ("W_rows", "_entries", "_log_entries"),
    "R_k": ("_tail",),
    "gamma": ("log2_gamma",),
}


class Channel(abc.ABC):  # noqa: B024 - a missing piece gets a better message than abstractmethod's
    """A memoryless channel with real inputs and the outputs 0, 1, 2, ...

    A subclass gives ``inputs`` and :meth:`W_row`. It also gives either ``n_outputs`` or, if there
    are infinitely many outputs, :meth:`R_k`. Everything else is derived and may be overridden.

    Attributes:
        inputs: An :class:`Interval` or a :class:`FiniteSet`, as an attribute or a property.
        n_outputs: The number of outputs, or ``None`` (the default) for countably many.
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

    def W_row(self, x: Any, M: int) -> Sequence[Any]:
        """The probabilities ``W(0|x), ..., W(M-1|x)``.

        Write it with arithmetic and :mod:`channelkit.math`, so that it takes any number type. A
        channel with ``n_outputs`` is always asked for its whole row.
        """
        raise ChannelError(f"{type(self).__name__} must define W_row(x, M), its channel law.")

    def W_rows(self, x: NDArray[np.float64], M: int) -> Any:
        """Optional: the rows for an array of float inputs, as an array of shape ``(len(x), M)``.

        It speeds up the search. No bound relies on it.
        """
        return NotImplemented

    def R_k(self, M: int, k: float) -> Any:
        """An upper bound on the sum over ``y >= M`` of ``(sup_x W(y|x)) ** k``.

        It may be infinite where ``M`` is too small for the formula. The capacity bounds use
        ``k = 1``; :mod:`channelkit.theory` uses others.
        """
        if self.n_outputs is None:
            raise ChannelError(
                f"{type(self).__name__} must define R_k(M, k), a bound on its tail, or set"
                " n_outputs if it has finitely many outputs."
            )
        from channelkit.channels.derived import finite_tail

        return finite_tail(self._law(), M, k)

    def lipschitz(self) -> float:
        """A constant ``L`` with ``|W(y|x) - W(y|x')| <= L |x - x'|`` for every output.

        A law that takes only floats must define it. Otherwise it is derived from enclosures of the
        law's slope; with infinitely many outputs, for all those before the tail falls below 1e-30.
        """
        from channelkit.channels.derived import steepest_slope

        return steepest_slope(self._law())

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

    def _log2_least_entry(self, M: int) -> float:
        from channelkit.channels.derived import log2_least_entry

        return log2_least_entry(self._law(), whole_number(M, "M"))

    def _law(self) -> "Law":
        from channelkit.channels.law import Law

        return Law(self)

    def _entries(self, x: Any, outputs: Sequence[int]) -> Any:
        """Optional: the chosen entries of a row, without the cost of the others."""
        return NotImplemented

    def _log_entries(self, x: Any, outputs: Sequence[int]) -> Any:
        """Optional: the logarithms of the chosen entries, for a bare Arb series ``x``.

        ``None`` where they are not smooth. They keep enclosures tight on far wider cells.
        """
        return NotImplemented

    def _tail(self, M: int) -> Exact:
        """At least ``R_1(M)``, as an exact number or infinity."""
        name = f"{type(self).__name__}.R_k({M}, 1)"
        try:
            value = self.R_k(M, 1)
        except (OverflowError, ZeroDivisionError):
            return math.inf
        if hasattr(value, "upper") and not isinstance(value, str):
            from channelkit.formula.balls import fraction_above

            value = fraction_above(value) if value.is_finite() else math.inf
        if value == math.inf:
            return math.inf
        bound = exact(value, name)
        if bound < 0:
            raise ChannelError(
                f"{name} is {value!r}; return math.inf where the formula does not hold."
            )
        # A float formula has rounded, and may have underflowed to zero.
        return bound * (1 + 1e-9) + 1e-300 if isinstance(bound, float) else bound


def closed_form(channel: Channel, method: str) -> bool:
    """Whether this method of the channel is one of ours, which the tests vouch for."""
    return str(getattr(type(channel), method).__module__).startswith("channelkit.")
