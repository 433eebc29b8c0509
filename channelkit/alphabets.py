"""The sets from which a channel's input is drawn."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.errors import ChannelError
from channelkit.formula.analysis.regions import Region, region_of
from channelkit.formula.exact import (
    Exact,
    float_above,
    float_below,
    is_infinite,
    parameter,
    shorten,
)


def _end(value: Any) -> Exact:
    return float(value) if is_infinite(value) else parameter(value, "The end of an Interval")


@attrs.frozen
class Interval:
    """All real numbers from ``lower`` to ``upper``, ends included. Either end may be infinite."""

    lower: Exact = attrs.field(converter=_end)
    upper: Exact = attrs.field(converter=_end)

    def __attrs_post_init__(self) -> None:
        if self.lower > self.upper or (self.lower == self.upper and not self.bounded):
            raise ChannelError(f"The input interval [{self.lower}, {self.upper}] is empty.")

    @property
    def bounded(self) -> bool:
        """Whether both ends are finite."""
        return not (is_infinite(self.lower) or is_infinite(self.upper))

    def __contains__(self, x: Any) -> bool:
        return bool(self.lower <= x <= self.upper)


class ScaledPoints(tuple[float | complex, ...]):
    """Points whose power was chosen by a ``gain``, so that it cannot surprise their user."""

    __slots__ = ()


class NotedPoints(tuple[Any, ...]):
    """Points that remember something about how they were given.

    Attributes:
        frame_index: The index of the pandas series or data frame that they came from, if any.
        index_name: The name of that index.
        were_rounded: Whether exact coordinates had to be rounded, to make complex numbers.
    """

    frame_index: tuple[Any, ...] | None = None
    index_name: Any = None
    were_rounded: bool = False


def notes_on(points: Sequence[Any]) -> tuple[str, ...]:
    """What a result must say about its points."""
    if isinstance(points, NotedPoints) and points.were_rounded:
        return ("The bounds are for the points with each coordinate rounded to a float64.",)
    return ()


def _without_frame(values: Any) -> tuple[Any, Any]:
    """The values as something that yields their rows, and their index if they come from pandas."""
    is_pandas = hasattr(values, "to_numpy") and hasattr(values, "iloc")
    index = getattr(values, "index", None) if is_pandas else None
    if hasattr(values, "to_numpy") and hasattr(values, "columns"):
        values = values.to_numpy()  # A frame would yield its header.
    if isinstance(values, np.matrix):  # Its rows are matrices again.
        values = np.asarray(values)
    return values, index


def points_in_space(values: object) -> NotedPoints | None:
    """Rows of three or four real coordinates, or of two complex ones, as tuples of floats.

    It is ``None`` for anything else, which may be the points of a :class:`FiniteSet`.
    """
    rows, index = _without_frame(values)
    if not (_is_row(rows) and len(rows) > 1 and all(map(_is_row, rows))):
        return None
    if len({len(row) for row in rows}) > 1 or _real_width(rows) not in (3, 4):
        return None
    if _real_width(rows) > len(rows[0]):
        rows = [[part for x in row for part in _parts_of(x)] for row in rows]
    exact = [[parameter(x, "A coordinate") for x in row] for row in rows]
    points = NotedPoints(tuple(map(float, row)) for row in exact)
    points.were_rounded = any(list(point) != row for point, row in zip(points, exact, strict=True))
    points.frame_index = None if index is None else tuple(index)
    return points


def _points(values: Iterable[Any]) -> Sequence[Any]:
    values, index = _without_frame(values)
    is_checked = isinstance(values, range | ScaledPoints | NotedPoints)
    given: Sequence[Any] = cast(Sequence[Any], values) if is_checked else tuple(values)
    if not given:
        raise ChannelError("A FiniteSet needs at least one point.")
    if is_checked:
        return given
    rows = _coordinates(given)
    points = tuple(row[0] if len(row) == 1 else complex(*map(float, row)) for row in rows)
    were_rounded = any(len(row) == 2 and row != list(map(float, row)) for row in rows)
    if index is None and not were_rounded:
        return points
    noted = NotedPoints(points)
    noted.were_rounded = were_rounded
    if index is not None:
        noted.frame_index, noted.index_name = tuple(index), index.name
    return noted


def _coordinates(points: Sequence[Any]) -> list[list[Exact]]:
    """Each point as its one exact coordinate, or each as its two."""
    if _is_row(points[0]):
        if _width_of(points) == 2:
            return [[parameter(part, "A real coordinate") for part in row] for row in points]
        points = [row[0] for row in points]
    if not any(map(_is_complex_number, points)):
        return [[parameter(value, _POINT)] for value in points]
    return [[parameter(part, _POINT) for part in _parts_of(x)] for x in points]


def _is_complex_number(value: object) -> bool:
    return isinstance(value, complex | np.complexfloating)


def _parts_of(x: Any) -> tuple[Any, Any]:
    return (x.real, x.imag) if hasattr(x, "imag") else (x, 0)


def _real_width(rows: Sequence[Any]) -> int:
    """The number of real coordinates in each of these rows of one length."""
    return len(rows[0]) * (1 + any(_is_complex_number(x) for row in rows for x in row))


def _is_row(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _width_of(rows: Sequence[Any]) -> int:
    """1 for points in a column, and 2 for rows of two coordinates."""
    widths = {len(row) if _is_row(row) else 0 for row in rows}
    if len(widths) > 1 or widths == {0}:
        raise ChannelError(
            "The points must be a list, one column, or an N x 2 array of coordinates, but the"
            f" {len(rows)} rows have the length {' or '.join(map(str, sorted(widths)))}."
        )
    if widths == {1} or _real_width(rows) == 2:
        return widths.pop()
    advice = " If each column is a point, transpose the array." if len(rows) <= 4 else ""
    raise ChannelError(too_many_dimensions(_real_width(rows)) + advice)


def too_many_dimensions(count: int) -> str:
    """Why points with so many real coordinates are refused."""
    if count > 4:
        return f"The points have {count} dimensions, and channelkit takes at most four."
    return (
        f"The points have {count} dimensions, but a channel, its capacity and a certificate have at"
        " most two. For their rates, use rate_curve, required_snr or outage, or channelkit snr."
    )


def _with_dimension(points: Sequence[Any]) -> tuple[bool, Sequence[Any]]:
    """What sets are compared by.

    In Python ``1 == 1 + 0j``, but noise in the plane differs from noise on the line. And a range
    never equals a tuple, though it may hold the same points.
    """
    return isinstance(points[0], complex), tuple(points) if isinstance(points, range) else points


_POINT = "A point of a FiniteSet"


@attrs.frozen
class FiniteSet:
    """Finitely many inputs, such as the points of a constellation.

    They are real, or for :class:`AWGNChannel` complex. One complex point makes all of them complex.
    They may be given as a list, as a column, or as an N x 2 array of real and imaginary parts.
    Real points are exact. Complex ones are rounded to float64, and a result then says so.

    >>> import channelkit as ck
    >>> ck.FiniteSet([-1, "1/3", 1]).points
    (-1, Fraction(1, 3), 1)
    """

    points: Sequence[Any] = attrs.field(converter=_points, eq=_with_dimension)

    def __len__(self) -> int:
        return len(self.points)

    def __contains__(self, x: Any) -> bool:
        return x in self.points


Inputs = Interval | FiniteSet


def is_complex(inputs: object) -> bool:
    return isinstance(inputs, FiniteSet) and isinstance(inputs.points[0], complex)


def as_inputs(inputs: object, name: str) -> Inputs:
    """An interval or a set as it is, and a list or an array as the set of its points."""
    if isinstance(inputs, Inputs):
        return inputs
    is_scalar = isinstance(inputs, np.ndarray) and inputs.ndim == 0
    if not isinstance(inputs, Iterable) or isinstance(inputs, str | bytes | Mapping) or is_scalar:
        raise ChannelError(
            f"{name} must be a ck.Interval, a ck.FiniteSet, or a list or an array of points, not"
            f" {shorten(repr(inputs))}."
        )
    return FiniteSet(inputs)


def real_inputs(inputs: object, name: str) -> Inputs:
    """Checked inputs. An interval of no width is one point."""
    if not isinstance(inputs, Inputs):
        raise ChannelError(f"{name} must be a ck.Interval or a ck.FiniteSet, not {inputs!r}.")
    if is_complex(inputs):
        raise ChannelError(f"{name} is complex, and only AWGNChannel takes complex inputs.")
    if isinstance(inputs, Interval) and inputs.lower == inputs.upper:
        return FiniteSet([inputs.lower])
    return inputs


def cells_of(inputs: Inputs) -> Region:
    if isinstance(inputs, Interval):
        return region_of([(inputs.lower, inputs.upper)])
    return region_of((x, x) for x in inputs.points)


def float_ends(inputs: Inputs) -> tuple[float, float]:
    """The least and the greatest float in an interval."""
    assert isinstance(inputs, Interval)
    low, high = inputs.lower, inputs.upper
    return (
        low if isinstance(low, float) else float_above(low),
        high if isinstance(high, float) else float_below(high),
    )


def stand_ins(inputs: Inputs) -> dict[float, Exact]:
    """The exact points of a set, or ends of an interval, by the float that stands for each."""
    if isinstance(inputs, FiniteSet):
        return {float(point): point for point in inputs.points}
    return dict(zip(float_ends(inputs), (inputs.lower, inputs.upper), strict=True))


def exact_points(inputs: Inputs, x: NDArray[np.float64]) -> list[Exact]:
    """The inputs that these floats stand for: an end such as 1/10 is not a float."""
    named = stand_ins(inputs)
    return [named.get(point, point) for point in x.tolist()]
