"""Limits on the average cost of the input, and how costs are matched to inputs.

``AverageCost`` comes first. The rest decides whether values such as costs or probabilities go by
position or by label, which for a pandas series depends on its index. Pandas itself is never
imported. Points that came from a data frame remember its index; see ``NotedPoints`` in
``alphabets.py``.
"""

import functools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import has_masked
from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import positive_field
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter

USE_A_LIST = "pass a list, which goes by position"


def identity(x: Any) -> Any:
    return x


def square(x: Any) -> Any:
    return x**2


NAMED_COSTS: dict[str, Callable[[Any], Any]] = {"mean": identity, "power": square}


def _cost(cost: Any) -> Any:
    if callable(cost):
        return cost
    if isinstance(cost, Mapping):
        return _Lookup(tuple(cost), tuple(cost.values()))
    if is_series(cost) and not (index := SeriesIndex.of(cost)).is_default:
        return _Lookup(index.values, tuple(cost.tolist()), index)
    numbered = is_series(cost) or isinstance(cost, _Numbered)
    return _vector(cost).view(_Numbered) if numbered else _vector(cost)


@default_float_errors
def _vector(cost: Any) -> NDArray[Any]:
    if has_masked(cost):
        raise ChannelError("The costs have masked entries; give a cost for every input.")
    try:
        values = np.array(cost)
    except ValueError:
        values = np.empty(0)
    if values.ndim != 1 or values.size == 0:
        raise ChannelError("A cost is a function of x, or a vector with one entry for each input.")
    plain = values.dtype.kind in "biuf" and values.itemsize <= 8
    if plain and np.all(np.abs(values.astype(float)) < 2.0**53):
        values = values.astype(float)
    else:
        exact = [parameter(value, f"The cost of input {i}") for i, value in enumerate(cost)]
        values = np.array(exact, dtype=object)
    values.flags.writeable = False
    return values


def _comparable(cost: Any) -> Any:
    return cost if callable(cost) else (type(cost), *cost)


def _budget(value: Any) -> Exact:
    return parameter(value, "The budget")


@attrs.frozen
class AverageCost:
    """The constraint ``E[cost(X)] <= budget``.

    Args:
        cost: A vector with one entry for each input, or a function of ``x`` written with
            :mod:`channelkit.math`. On a matrix the function receives each row's label, or its
            index if the rows have no labels. A mapping goes by label too. So does a pandas
            series, unless its index is that of the inputs or of the frame that they came from, or
            is 0, 1, ... and labels none of them: then it goes by position.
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


Constraints = Iterable[AverageCost] | AverageCost | None


def cost_name(constraint: AverageCost) -> str | None:
    """``"mean"`` or ``"power"`` for those two costs, and ``None`` for any other."""
    return next((name for name, cost in NAMED_COSTS.items() if cost is constraint.cost), None)


def as_constraints(constraints: Constraints) -> tuple[AverageCost, ...]:
    """Accept ``None``, one constraint or several."""
    if constraints is None:
        return ()
    found = tuple(constraints) if isinstance(constraints, Iterable) else (constraints,)
    for constraint in found:
        if not isinstance(constraint, AverageCost):
            raise ChannelError(f"A constraint must be an AverageCost, not {constraint!r}.")
    return found


# Values that go by position or by label.


def is_series(values: Any) -> bool:
    return hasattr(values, "to_dict") and hasattr(values, "keys") and np.ndim(values) == 1


class SeriesIndex(NamedTuple):
    """The index of a series. ``is_default`` if it is the one that pandas gives by itself."""

    values: tuple[Any, ...]
    name: Any = None
    is_default: bool = False

    @classmethod
    def of(cls, series: Any) -> "SeriesIndex":
        index = series.index
        is_default = type(index).__name__ == "RangeIndex" and index.name is None
        return cls(tuple(index), index.name, is_default and (index.start, index.step) == (0, 1))


def _check_against_points(index: SeriesIndex, points: Sequence[Any]) -> None:
    """An index may number the rows of a frame, and yet match the points by accident."""
    if isinstance(points, range) or len(index.values) != len(points):
        return
    if set(index.values) != set(points):
        return
    readings = "The index of the series may number the rows of a table, or hold the points."
    advice = "Pass its .tolist() to go by position, or its .to_dict() to go by point."
    if set(index.values) == set(_rows_named_as(index, points) or ()):
        raise ChannelError(f"{readings} {advice}")  # It is a column of their frame, reordered.
    if index.name is not None or index.values == tuple(points):
        return
    if index.is_default:
        raise ChannelError(f"{readings} {advice}")
    if any(set(points) == set(range(first, first + len(points))) for first in (0, 1)):
        warnings.warn(f"{readings} It was taken to hold the points. {advice}", stacklevel=2)


def _rows_named_as(index: SeriesIndex, points: Sequence[Any] | None) -> tuple[Any, ...] | None:
    """The index of the frame that the points came from, if it has the same name as this one."""
    has_same_name = getattr(points, "index_name", None) == index.name
    return getattr(points, "frame_index", None) if has_same_name else None


def goes_by_position(
    given: SeriesIndex, labels: Sequence[Any] | None, are_points: bool = False
) -> bool:
    """Whether a series with this index lists the inputs in order, and is not looked up."""
    index = given.values
    if _rows_named_as(given, labels) == index:  # They are two columns of one frame.
        return True
    if labels is not None and are_points:
        _check_against_points(given, labels)
    if labels is not None and list(index) == list(labels):
        return True
    if list(index) != list(range(len(index))):
        return False
    # Pandas numbers a series from 0 when it is given no labels, so this index may mean nothing.
    if labels is None or set(labels).isdisjoint(index):
        return True
    if len(labels) == len(index) and set(labels) != set(index):
        raise ChannelError(
            "A series indexed 0, 1, ... may go by position or by label here, because some of those"
            f" numbers label inputs; give it the index of the inputs, or {USE_A_LIST}."
        )
    return False


def by_label(
    values: Any, labels: Sequence[Any] | None = None, *, are_points: bool = False
) -> dict[Any, Any] | None:
    """A mapping or a pandas series as a dict, or ``None`` for values that go by position.

    ``labels`` are those of the inputs that the values are meant for. ``are_points`` says that the
    inputs have no labels of their own, so that their values stand in.
    """
    if isinstance(values, Mapping):
        return dict(values)
    if not is_series(values):
        return None
    if goes_by_position(SeriesIndex.of(values), labels, are_points):
        return None
    if not values.index.is_unique:
        repeated = values.index[values.index.duplicated()].tolist()[0]
        raise ChannelError(f"The series repeats the label {repeated!r}; {USE_A_LIST}.")
    return dict(values.to_dict())


class _Numbered(np.ndarray[Any, Any]):
    """The vector of a series indexed 0, 1, ..., which may be the labels of the inputs."""


@attrs.frozen
class _Lookup:
    """Costs by label. Those of a series keep its ``index``, whose order means something."""

    labels: tuple[Any, ...]
    costs: tuple[Any, ...] = attrs.field(hash=False)
    index: SeriesIndex | None = None

    @functools.cached_property
    def _choices(self) -> dict[Any, list[Any]]:
        choices: dict[Any, list[Any]] = {}
        for label, cost in zip(self.labels, self.costs, strict=True):
            choices.setdefault(label, []).append(cost)
        return choices

    def __call__(self, label: Any) -> Any:
        if label not in self._choices:
            raise ChannelError(f"The costs go by label, and have none for the input {label!r}.")
        cost, *others = self._choices[label]
        if any(parameter(other, "A cost") != parameter(cost, "A cost") for other in others):
            raise ChannelError(
                f"The costs go by label, and have several for the input {label!r}; give them the"
                f" index of the inputs in the same order, or {USE_A_LIST}."
            )
        return cost


def values_at(cost: Any, points: Sequence[Exact]) -> list[Any] | None:
    """What a cost that goes by label gives for these real inputs; ``None`` for any other cost.

    A point such as ``"0.1"`` is found under its exact value, or else under the nearest float.
    """
    if not isinstance(cost, _Lookup):
        return None
    labels = set(cost.labels)
    return [cost(x if x in labels or float(x) not in labels else float(x)) for x in points]


def aligned(constraint: "AverageCost", labels: Sequence[Any], *, are_points: bool = False) -> Any:
    """The cost as a function of the label, or as a vector in the order of these labels."""
    cost = constraint.cost
    if isinstance(cost, _Numbered):
        index, vector = SeriesIndex(tuple(range(len(cost))), is_default=True), np.asarray(cost)
        if goes_by_position(index, labels, are_points):
            return vector
        return _Lookup(index.values, tuple(vector.tolist()), index)
    if not isinstance(cost, _Lookup) or cost.index is None:
        return cost
    return _vector(cost.costs) if goes_by_position(cost.index, labels, are_points) else cost
