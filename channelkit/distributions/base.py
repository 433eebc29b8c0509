"""What every distribution declares: its parameters and their domains, and its formulas."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import attrs
from flint import arb

from channelkit.formula.exact import parameter
from channelkit.formula.spans import Span
from channelkit.formula.symbol import Symbol


class Domain(NamedTuple):
    """The values that a parameter may take, and what a message calls them."""

    text: str
    low: float = -math.inf
    high: float = math.inf
    open_below: bool = False


REAL = Domain("finite")
NOT_NEGATIVE = Domain("at least 0", 0)
POSITIVE = Domain("positive", 0, open_below=True)
PROBABILITY = Domain("between 0 and 1", 0, 1)

Spans = Sequence[Span]
"""A proved range of each parameter over all inputs, in the order of ``parameters``."""


def as_value(value: Any, name: str) -> Any:
    """Text as the exact number that it spells. Anything else is checked when it is recorded."""
    return parameter(value, name) if isinstance(value, str) else value


def within(domain: Domain) -> Any:
    """An attrs field for a parameter."""
    return attrs.field(converter=lambda v: as_value(v, "A parameter"), metadata={"domain": domain})


@attrs.frozen(eq=False)
class OutputDistribution:
    """The output for one input. The formulas are asked for once its parameters are symbols.

    Attributes:
        form: Which method of a channel states this distribution best.
    """

    form: ClassVar[str] = "log_W"

    def parameters(self) -> list[tuple[str, Domain, Any]]:
        """The name, domain and value of each parameter."""
        fields = attrs.fields(type(self))
        return [(f.name, f.metadata["domain"], getattr(self, f.name)) for f in fields]

    def with_values(self, values: Iterable[Any]) -> Self:
        return type(self)(*values)

    def family(self) -> tuple[Any, ...]:
        """What must be the same for every input. The class comes first."""
        return (type(self),)

    def n_outputs(self, spans: Spans) -> int | None:
        return None

    def log_W(self, y: Symbol) -> Symbol:
        raise NotImplementedError

    def W_row(self) -> list[Any]:
        raise NotImplementedError

    def R_k(self, spans: Spans, M: int, k: arb) -> arb:
        """The tail bound of every channel whose parameters stay within the spans."""
        raise NotImplementedError

    def log_concave(self, spans: Spans) -> bool:
        """Whether :meth:`log_W` is concave in the output, and in each parameter that varies."""
        return False

    def sensitivities(self, spans: Spans) -> list[arb] | None:
        """For each parameter, a bound on the slope of any event's probability.

        Such a slope is at most half the root of the Fisher information. ``None`` leaves the
        Lipschitz constant to be derived from the entries.
        """
        return None
