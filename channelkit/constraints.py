"""Limits on the average cost of the input."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from channelkit.common.options import positive_field
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter


def identity(x: Any) -> Any:
    return x


def square(x: Any) -> Any:
    return x**2


NAMED_COSTS: dict[str, Callable[[Any], Any]] = {"mean": identity, "power": square}


def by_label(values: Any) -> dict[Any, Any] | None:
    """A mapping, or a pandas series with an index of its own, as a dict. ``None`` for a vector."""
    if isinstance(values, Mapping):
        return dict(values)
    if hasattr(values, "to_dict") and list(values.keys()) != list(range(len(values))):
        return dict(values.to_dict())
    return None


@attrs.frozen
class _Lookup:
    """Costs by label."""

    costs: dict[Any, Any] = attrs.field(hash=False)

    def __call__(self, label: Any) -> Any:
        if label not in self.costs:
            raise ChannelError(f"The costs go by label, and have none for the input {label!r}.")
        return self.costs[label]


def _cost(cost: Any) -> Any:
    if callable(cost):
        return cost
    if (labelled := by_label(cost)) is not None:
        return _Lookup(labelled)
    try:
        values = np.array(cost)
    except ValueError:
        values = np.empty(0)
    if values.ndim != 1 or values.size == 0:
        raise ChannelError("A cost is a function of x, or a vector with one entry for each input.")
    if values.dtype.kind in "biuf" and values.itemsize <= 8 and np.all(np.abs(values) < 2.0**53):
        values = values.astype(float)
    else:
        exact = [parameter(value, f"The cost of input {i}") for i, value in enumerate(cost)]
        values = np.array(exact, dtype=object)
    values.flags.writeable = False
    return values


def _comparable(cost: Any) -> Any:
    return cost if callable(cost) else tuple(cost)


def _budget(value: Any) -> Exact:
    return parameter(value, "The budget")


@attrs.frozen
class AverageCost:
    """The constraint ``E[cost(X)] <= budget``.

    Args:
        cost: A vector with one entry for each input, or a function of ``x`` written with
            :mod:`channelkit.math`. On a matrix the function receives each row's label, or its
            index if the rows have no labels. A mapping or a pandas series goes by label too.
        budget: The most that the input may cost on average. Text and ``Fraction`` are exact.
        lipschitz: A Lipschitz constant of the function. It is needed only on a continuous input,
            and only if the function takes nothing but floats.

    >>> import channelkit as ck
    >>> rarely = ck.AverageCost([0, 1], budget=0.125)
    >>> result = ck.capacity(ck.binary_symmetric(0.25), constraints=[rarely])
    >>> round(result.lower, 6), result.input.probabilities.round(6)
    (0.08476, array([0.875, 0.125]))
    """

    cost: Any = attrs.field(converter=_cost, eq=_comparable)
    budget: Exact = attrs.field(converter=_budget)
    lipschitz: float | None = positive_field("lipschitz")

    @classmethod
    def mean(cls, budget: Any) -> "AverageCost":
        """The constraint ``E[X] <= budget``."""
        return cls(identity, budget)

    @classmethod
    def power(cls, budget: Any) -> "AverageCost":
        """The constraint ``E[X^2] <= budget``."""
        return cls(square, budget)

    def __repr__(self) -> str:
        if name := cost_name(self):
            return f"AverageCost.{name}({self.budget!r})"
        return f"AverageCost({self.cost!r}, {self.budget!r})"


def cost_name(constraint: AverageCost) -> str | None:
    """``"mean"`` or ``"power"`` for those two costs, and ``None`` for any other."""
    return next((name for name, cost in NAMED_COSTS.items() if cost is constraint.cost), None)


def as_constraints(constraints: Any) -> tuple[AverageCost, ...]:
    """Accept ``None``, one constraint or several."""
    if constraints is None:
        return ()
    found = tuple(constraints) if isinstance(constraints, Iterable) else (constraints,)
    for constraint in found:
        if not isinstance(constraint, AverageCost):
            raise ChannelError(f"A constraint must be an AverageCost, not {constraint!r}.")
    return found
