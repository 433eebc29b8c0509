"""What the two kinds of channel with real inputs share: a law, a cut and a tail bound.

A computation keeps only the outputs within a cut ``M``. The tail bound ``R_1(M)`` accounts for the
others: it is an upper bound on the sum, or the integral, of ``sup_x W(y|x)`` over them.
``docs/proofs/counts.rst`` and ``docs/proofs/densities.rst`` show how it enters the upper bound.
"""

import abc
import enum
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import attrs

from channelkit.alphabets import FiniteSet, Inputs, Interval, cells_of, stand_ins
from channelkit.common.caching import cached
from channelkit.common.deadline import spend
from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.balls import fraction_above
from channelkit.formula.exact import Exact, exact
from channelkit.formula.graph.nodes import Node
from channelkit.statement.base import Cost, StatedChannel, TabulatedCost
from channelkit.statement.indexed import powers_of_labels

LOG_NAME = "log W(y|x)"
TRUSTED_TAIL = "R_k bounds the tail."
"""How the premise on an author's tail bound ends."""


class BorrowedTail(enum.Enum):
    """Who wrote a tail bound that a subclass inherits, although it has changed the law."""

    BUILT_IN = enum.auto()
    AUTHORS = enum.auto()


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Law(StatedChannel):
    """A law on real inputs, whose outputs a computation cuts at some whole number ``M``.

    Attributes:
        name: What messages call the channel.
        premises: What a bound may take on trust about it, in sentences.
        n_outputs: The number of outputs, if they are 0, 1, 2, ... and finitely many.
        input_labels: For a list of distributions, whose inputs are 0, 1, 2, ..., the label of each.
            Costs go by these, as on a matrix.
        borrowed_tail: Set if the tail bound was written for another law, and must be checked.
        is_unrecorded: Set once recording has run out of time. No tail bound is then derived.
        largest_cut: The largest ``M`` that a computation may use.
    """

    largest_cut: ClassVar[int]

    name: str
    inputs: Inputs
    premises: tuple[str, ...] = ()
    n_outputs: int | None = None
    input_labels: Sequence[Any] | None = None
    borrowed_tail: BorrowedTail | None = None
    is_unrecorded: bool = False

    @abc.abstractmethod
    def holds_all(self, M: int) -> bool:
        """Whether a cut at ``M`` leaves no output out."""

    @abc.abstractmethod
    def outputs_in_words(self, M: int) -> str:
        """A sentence on the outputs, and on which of them the cut keeps."""

    @abc.abstractmethod
    def definitions(self, M: int) -> dict[str, Node]:
        """The formula by the names of its parts; empty if the law takes only floats."""

    @abc.abstractmethod
    def _R_1(self, M: int) -> object:
        """A tail bound as any kind of number. It is asked for only if the cut leaves a tail."""

    @property
    def is_authored(self) -> bool:
        """Whether we have only an author's word that each row is a distribution."""
        return False

    @property
    def title(self) -> str:
        """What messages call the law itself."""
        return f"{self.name}.log_W"

    @property
    def rounding(self) -> float:
        """An estimate of the relative error that float constants cause in an entry: 8 roundings."""
        return 2.0**-50

    def derive_tail(self, tail: float) -> None:
        """Do now what slow work it takes to choose a cut with a tail of about this size."""

    def tail_is_proved(self, M: int) -> bool:
        """Whether the tail bound at this cut is ours, and so no premise."""
        return True

    def premises_at(self, M: int) -> tuple[str, ...]:
        """What a bound with this cut takes on trust about the law."""
        if not self.tail_is_proved(M):
            return self.premises
        return tuple(text for text in self.premises if not text.endswith(TRUSTED_TAIL))

    def tail_name(self, M: int) -> str:
        return f"{self.name}.R_k({M}, 1)"

    def compare_with_code(self, points: Sequence[Exact], M: int) -> None:
        """Raise an error if there is code, and it differs from the formula at these inputs."""

    def far_bound(self) -> Node | None:
        """A formula in ``x`` that bounds ``D(W(.|x) || c)`` from above, if one is known.

        The fixed heavy-tailed distribution ``c`` is ``1 / ((y + 1) (y + 2))`` for counts, and
        ``1 / (2 (1 + |y|)^2)`` for densities. The bound serves for the inputs outside a window; see
        ``docs/proofs/unbounded-inputs.rst``.
        """
        return None

    def check_size(self) -> None:
        """Refuse at once what is known to be too large."""

    @property
    def needs_window(self) -> bool:
        """Whether the outputs move without bound with the input, so no cut serves all inputs."""
        unbounded = isinstance(self.inputs, Interval) and not self.inputs.bounded
        return (
            unbounded and self.far_bound() is not None and self.tail(self.largest_cut) == math.inf
        )

    def within(self, inputs: Inputs) -> Self:
        """The same law, for use on these of its inputs only. Its tail may then be smaller."""
        return self

    def on_points(self, points: Sequence[Exact]) -> Self:
        return self.within(FiniteSet(sorted(set(points))))

    @cached
    def cells(self) -> Region:
        return cells_of(self.inputs)

    @cached
    def rounded_inputs(self) -> dict[float, Exact]:
        """The input points and ends that no float equals, keyed by the float used for each."""
        return {x: point for x, point in stand_ins(self.inputs).items() if x != point}

    def fitted(self, cost: Cost, k: int) -> Cost:
        if cost.name and self.input_labels and not isinstance(self.input_labels, range):
            return TabulatedCost(cost.budget, powers_of_labels(self.input_labels, cost.name, k))
        if not isinstance(cost, TabulatedCost):
            return cost
        if not isinstance(self.inputs, FiniteSet):
            raise ChannelError(f"Cost {k} is a vector, but a continuous input needs a function.")
        if len(self.cells) < len(cost.sized(k, len(self.inputs)).values):
            raise ChannelError(f"Cost {k} is a vector, but the inputs repeat a point.")
        return cost

    @cached
    def _tails(self) -> dict[int, Exact]:
        return {}

    def tail(self, M: int) -> Exact:
        """The tail bound ``R_1(M)``, as an exact number or infinity."""
        if self.holds_all(M):
            return 0
        if M not in self._tails:
            spend(20)
            self._tails[M] = checked_tail(self._R_1, M, self.tail_name(M))
        return self._tails[M]

    def cut_for(self, tail: Exact) -> int | None:
        """About the least ``M`` whose tail bound is at most ``tail``, if the limit allows one."""
        return self.n_outputs or least_cut(self.tail, tail, self.largest_cut)


def least_cut(tail_at: Callable[[int], Exact], tail: Exact, largest: int) -> int | None:
    """About the least ``M`` with ``tail_at(M) <= tail``, for a bound that is quick to compute."""
    low, high = 0, 1
    while not tail_at(high) <= tail:
        if high >= largest:
            return None
        low, high = high, 2 * high
    # Bisect to about 20 bits. A cut that is slightly too large does no harm.
    while high - low > max(1, high >> 20):
        middle = (low + high) // 2
        low, high = (low, middle) if tail_at(middle) <= tail else (middle, high)
    return high


def checked_tail(bound: Callable[[int], object], M: int, name: str) -> Exact:
    """A tail bound at this cut, as an exact number or infinity."""
    try:
        return _exact_bound(bound(M), name)
    except (OverflowError, ZeroDivisionError):
        return math.inf


def _exact_bound(value: Any, name: str) -> Exact:
    """A tail bound of any number type, rounded up to an exact number or infinity."""
    if hasattr(value, "upper") and not isinstance(value, str):
        value = fraction_above(value) if abs(value) < 1e300 else math.inf
    if value == math.inf:
        return math.inf
    if (bound := exact(value, name)) < 0:
        raise ChannelError(f"{name} is {value!r}; return math.inf where the formula does not hold.")
    # A formula in floats has rounded, and may have underflowed to zero. Its true error is not
    # known, so these margins are generous and not derived. That the result bounds the tail is a
    # premise.
    return bound * (1 + 1e-9) + 1e-300 if isinstance(bound, float) else bound
