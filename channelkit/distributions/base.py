"""What every distribution declares: its parameters, their domains, its law and its tail bound.

``counts`` has the distributions on whole numbers. ``real`` has the base classes of the densities,
which are in ``symmetric``, ``positive`` and ``edged``. ``mixture`` mixes either kind.
``parametric`` proves a range for each parameter over all inputs, and the tail bounds use only those
ranges. ``docs/proofs/distribution-tails.rst`` proves them.
"""

import abc
import difflib
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, TypeVar

import attrs
from flint import arb

from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.intervals import ArbInterval
from channelkit.formula.exact import parameter
from channelkit.formula.graph.expression import (
    Expression,
    Operand,
    applied,
    exp,
    expression_like,
    node_of,
)


class Domain(NamedTuple):
    """The values that a parameter may take, and what a message calls them.

    Attributes:
        slack: The relative amount by which the proved range may overestimate the true one. It sets
            only the effort: the proved range contains every value in any case.
    """

    text: str
    low: float = -math.inf
    high: float = math.inf
    open_below: bool = False
    whole: bool = False
    slack: float = 1e-3


REAL = Domain("finite")
NOT_NEGATIVE = Domain("at least 0", 0)
POSITIVE = Domain("positive", 0, open_below=True)
PROBABILITY = Domain("between 0 and 1", 0, 1)

ArbIntervals = Sequence[ArbInterval]
"""A proved range over all inputs for each of ``parameters``, and then for each of ``derived``."""


Parameter: TypeAlias = Any
"""Any number, as a user's law gives it. It is an ``Expression`` wherever a formula is asked for."""


def as_value(value: Parameter, name: str) -> Parameter:
    """Text as the exact number that it spells. Anything else is checked when it is recorded."""
    return parameter(value, name) if isinstance(value, str) else value


def within(domain: Domain, **options: Any) -> Any:
    """An attrs field for a parameter."""
    metadata = {"domain": domain}
    return attrs.field(converter=lambda v: as_value(v, "A parameter"), metadata=metadata, **options)


@attrs.frozen(eq=False)
class OutputDistribution(abc.ABC):  # noqa: B024 - its subclasses have abstract methods
    """The output for one input. The formulas are asked for once its parameters are expressions.

    Attributes:
        form: Which of :meth:`log_W` and :meth:`W_row` it has.
    """

    form: ClassVar[str] = "log_W"

    @classmethod
    def blank(cls, count: int) -> Self:
        """An instance whose ``count`` parameters are all 0, to be replaced."""
        if count != len(attrs.fields(cls)):
            raise ChannelError(f"{cls.__name__} has {len(attrs.fields(cls))} parameters.")
        return cls(*[0] * count)

    @property
    def name(self) -> str:
        return type(self).__name__

    def parameters(self) -> list[tuple[str, Domain, Parameter]]:
        """The name, domain and value of each parameter."""
        fields = (f for f in attrs.fields(type(self)) if "domain" in f.metadata)
        return [(f.name, f.metadata["domain"], getattr(self, f.name)) for f in fields]

    def derived(self) -> list[tuple[str, Domain, Expression]]:
        """Further quantities that must stay in a domain, such as a difference of parameters."""
        return []

    def with_values(self, values: Iterable[Parameter]) -> Self:
        """A copy with other parameters. It keeps whatever else a subclass stores."""
        names = (name for name, _, _ in self.parameters())
        return self._copy_with(**dict(zip(names, values, strict=True)))

    def _copy_with(self, /, **changes: object) -> Self:
        return _restored(type(self), attributes_of(self) | changes)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (type(self), attributes_of(self))

    def family(self) -> tuple[object, ...]:
        """What must be the same for every input. The class comes first."""
        return (type(self),)

    def classes(self) -> list[type["OutputDistribution"]]:
        """The classes whose formulas it uses."""
        return [type(self)]

    def n_outputs(self, intervals: Callable[[], ArbIntervals]) -> int | None:
        """The number of outputs, if it is finite. Call ``intervals`` only where it is needed."""
        return None

    def check(self, inputs: Region) -> None:  # noqa: B027 - most have no such rule
        """Raise an error if the parameters break a rule that no single domain can state."""

    def log_W(self, y: Expression) -> Expression:
        """The natural logarithm of the probability of ``y``, or of the density there."""
        raise NotImplementedError

    def W_row(self) -> list[Operand]:
        """The probability of each of finitely many outputs."""
        raise NotImplementedError

    def probability(self, y: Expression) -> Operand:
        """The probability of any count ``y``. It is 0 for one beyond the last output."""
        if self.form == "log_W":
            return exp(self.log_W(y))
        entry: Operand = 0
        for output, probability in reversed(list(enumerate(self.W_row()))):
            entry = applied("if==", y, output, probability, entry)
        return entry

    def mean_count(self) -> Operand | None:
        """An upper bound on the mean of a count, for the inputs outside a window.

        With ``None`` there is no such bound, and the channel cannot have a window.
        """
        return len(self.W_row()) if self.form == "W_row" else None

    def W_row_from_below(self) -> list[Operand] | None:
        """The same row in another form, if floats would lose its small first entries."""
        return None

    def R_k(self, intervals: ArbIntervals, M: int, k: arb) -> arb:
        """An upper bound on the sum over ``y >= M`` of ``(sup W(y)) ** k``, or infinity.

        The supremum is over all parameters within ``intervals``. For a density the sum is the
        integral over ``|y| > M``.
        """
        raise NotImplementedError

    def log_concave(self, intervals: ArbIntervals) -> bool:
        """Whether :meth:`log_W` is concave in the output, and in each parameter that varies."""
        return False

    def sensitivities(self, intervals: ArbIntervals) -> list[arb] | None:
        """For each parameter, a bound on the slope of any event's probability.

        By the Cauchy-Schwarz inequality, such a slope is at most half the square root of the Fisher
        information. ``None`` leaves the Lipschitz constant to be derived from the entries.
        """
        return None


_Distribution = TypeVar("_Distribution", bound=OutputDistribution)


def log_probability(distribution: OutputDistribution, y: Expression) -> Expression:
    """The logarithm of :meth:`OutputDistribution.probability`, with no exponential under it."""
    probability = node_of(distribution.probability(y))
    if probability.op == "exp":
        return expression_like(probability.args[0], y)
    return applied("log", expression_like(probability, y))


def flat_family(distribution: OutputDistribution) -> list[object]:
    """The classes, counts and thresholds of :meth:`OutputDistribution.family`, in one list."""

    def leaves(part: object) -> Iterator[object]:
        if not isinstance(part, tuple):
            yield part
            return
        yield len(part)  # With the lengths, different nestings give different lists.
        for each in part:
            yield from leaves(each)

    return list(leaves(distribution.family()))


def attributes_of(distribution: OutputDistribution) -> dict[str, Any]:
    """All that an instance stores. The copies and pickles of attrs would hold only its fields."""
    state: Any = object.__getstate__(distribution)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, {})
    return {**(in_dict or {}), **in_slots}


def _restored(kind: type[_Distribution], attributes: dict[str, Any]) -> _Distribution:
    """A subclass's ``__init__`` is not run again, since it may change what it is given."""
    distribution = object.__new__(kind)
    for name, value in attributes.items():
        object.__setattr__(distribution, name, value)
    return distribution


def replaced_without(kind: type, methods: Sequence[str], companions: Sequence[str]) -> str | None:
    """The name of one of ``methods`` that a user's subclass overrides alone, if there is one.

    Alone means that neither that class nor a later subclass overrides any of ``companions``, which
    may therefore still describe the old law.
    """
    for owner in kind.__mro__:
        if owner.__module__.startswith("channelkit.") or vars(owner).keys() & set(companions):
            break
        for method in methods:
            if method in vars(owner):
                return method
    return None


class UnknownDistribution(ChannelError, AttributeError):
    """A misspelt distribution. It is an ``AttributeError`` too, so that ``hasattr`` works."""


def suggestion(name: str, known: Collection[str]) -> str:
    """The known name that was probably meant, or else all of them."""
    spellings = {each.lower(): each for each in known}
    if close := difflib.get_close_matches(name.lower(), spellings, 1):
        return f"did you mean {spellings[close[0]]}"
    return f"those are {', '.join(sorted(known))}"
