"""Where a function that returns intervals passes a rate."""

import functools
import math
import warnings
from collections.abc import Callable, Sequence

import attrs

from channelkit.common.display import Plain, html_fields
from channelkit.common.options import positive_number
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.formula.exact import Exact, exact, interval_text, is_infinite, parameter, shorten
from channelkit.search.bracketing import Probe, narrowed

_CONTINUOUS = (
    "The function is proved to be below the rate at one end and above it at the other. It equals"
    " the rate in between if it is continuous, and nowhere else if it is also monotone."
)


@attrs.frozen(repr=False)
class Crossing:
    """Two values of a parameter, at which a function is proved to lie on either side of a rate.

    A continuous function equals the rate between them. Unless it is monotone, it may do so
    elsewhere too.

    Attributes:
        lower: The lesser value.
        upper: The greater value.
        rate: The rate.
        rising: Whether the function is below the rate at ``lower``, and so above it at ``upper``.
        converged: Whether the two are as close as was asked.
        assumptions: What the bounds take on trust, in words.
    """

    lower: float
    upper: float
    rate: float
    rising: bool
    converged: bool
    assumptions: tuple[str, ...]

    @property
    def gap(self) -> float:
        """The width of the interval."""
        return self.upper - self.lower

    def as_dict(self) -> dict[str, Plain]:
        """Plain values, by the names of the attributes."""
        return {
            "lower": self.lower,
            "upper": self.upper,
            "gap": self.gap,
            "rate": self.rate,
            "rising": self.rising,
            "converged": self.converged,
            "assumptions": list(self.assumptions),
        }

    def _repr_html_(self) -> str:
        return html_fields("Crossing", self.as_dict())

    def __str__(self) -> str:
        verb = "rises" if self.rising else "falls"
        return f"{verb} through {self.rate:.15g} in {interval_text(self.lower, self.upper)}"

    def __repr__(self) -> str:
        return f"<Crossing: {self}>"


def crossing(
    function: Callable[[float], object],
    rate: Exact | str,
    between: Sequence[float],
    tol: float = 1e-6,
) -> Crossing:
    """Enclose a value of a parameter at which a rising or a falling function passes a rate.

    Args:
        function: Takes a float, and returns anything with a ``lower`` and an ``upper``, such as a
            :class:`Result`, or a pair of them.
        rate: In the unit of those bounds.
        between: Two values at which the function lies on opposite sides of the rate.
        tol: The width of interval to reach, in the unit of the parameter.

    Raises:
        ChannelError: The rate is not between the function's values at the ends. It gives those.

    Warns:
        ConvergenceWarning: The function's intervals are too wide for ``tol``. The result is true.

    >>> import channelkit as ck
    >>> half = ck.crossing(lambda p: ck.capacity(ck.binary_symmetric(p)), 0.5, between=(0, 0.5))
    >>> round(half.lower, 5), half.rising
    (0.11003, False)
    """
    level, tol = parameter(rate, "rate"), positive_number(tol, "tol")
    if not callable(function):
        raise ChannelError("function must take the parameter, as in lambda p: ck.capacity(...).")
    trusted: dict[float, Sequence[str]] = {}

    @functools.cache
    def bounds_at(x: float) -> tuple[Exact, Exact]:
        outcome = function(x)
        trusted[x] = getattr(outcome, "assumptions", ())
        return _interval(outcome, x)

    def probe(x: float) -> Probe:
        return compared(x, bounds_at(x), level)

    left, right = map(probe, _ends(between))
    if left.side * right.side != -1:
        first, last = (f"{_text(*bounds_at(end.x))} at {end.x:g}" for end in (left, right))
        raise ChannelError(
            f"The rate {float(level):.15g} is out of reach: the function is in {first} and in"
            f" {last}. Choose between so that it is below the rate at one end and above it at the"
            " other."
        )
    left, right = narrowed(probe, left, right, tol)
    assumptions = tuple(dict.fromkeys([_CONTINUOUS, *trusted[left.x], *trusted[right.x]]))
    converged = right.x - left.x <= tol
    if not converged:
        warnings.warn(
            f"The interval is true but {right.x - left.x:.2g} wide, not {tol:g}: within it the"
            " function cannot be told from the rate. Raise tol, or narrow its intervals.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return Crossing(left.x, right.x, float(level), left.side < 0, converged, assumptions)


def compared(x: float, bounds: tuple[Exact, Exact], level: Exact) -> Probe:
    """On which side of ``level`` the interval ``bounds`` at ``x`` lies, if on either.

    Python compares floats and fractions exactly, so the side involves no rounding.
    """
    lower, upper = bounds
    excess = float(lower) / 2 + float(upper) / 2 - float(level)
    if upper < level:
        return Probe(x, -1, excess)
    if lower > level:
        return Probe(x, 1, excess)
    return Probe(x, 0, excess)


def _ends(between: Sequence[float]) -> list[float]:
    if isinstance(between, str) or not hasattr(between, "__len__") or len(between) != 2:
        raise ChannelError(f"between must be two numbers, such as (1, 100), not {between!r}.")
    return sorted(float(parameter(end, "An end of between")) for end in between)


def _interval(outcome: object, x: float) -> tuple[Exact, Exact]:
    if hasattr(outcome, "lower") and hasattr(outcome, "upper") and not isinstance(outcome, str):
        outcome = outcome.lower, outcome.upper
    if not isinstance(outcome, tuple | list) or len(outcome) != 2:
        raise ChannelError(
            f"At {x:g} the function returned {shorten(repr(outcome))}, which is no interval. Return"
            " the result itself, or a pair (lower, upper)."
        )
    lower, upper = (
        end if is_infinite(end) else exact(end, f"At {x:g}, a bound of the function")
        for end in outcome
    )
    if lower > upper:
        raise ChannelError(f"At {x:g} the function's lower bound is above its upper bound.")
    return lower, upper


def _text(lower: Exact, upper: Exact) -> str:
    if math.isinf(lower):
        return f"[{lower}, {float(upper)}]"
    return interval_text(float(lower), float(upper))
