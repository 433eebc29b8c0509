"""Whether a pandas series gives its values in the order of the inputs, or by their labels.

Pandas itself is never imported. Points that came from a frame remember its index; see
``NotedPoints`` in ``alphabets.py``.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from channelkit.errors import ChannelError

USE_A_LIST = "pass a list, which goes by position"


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
