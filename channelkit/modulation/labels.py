"""The bits that label a channel's inputs.

``bits_of`` reads them from any of the forms in which a user gives them. ``gray_codes`` finds the
reflected Gray code for points that form a line, a grid or a ring, in any order.
"""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import cast

import numpy as np
from numpy.typing import NDArray

from channelkit.alphabets import FiniteSet
from channelkit.channels.base import Channel
from channelkit.common.arrays import Indices, Vector
from channelkit.common.label_numbers import bits_from_digits
from channelkit.constraints import by_label
from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
from channelkit.proof.rates import Bits

Label = int | str | Iterable[int]
Labels = str | Iterable[Label] | Mapping[object, Label]
Points = NDArray[np.complex128]

MAX_BITS = 64
_TOLERANCE = 0.02  # How far points may stray from their shape, as a share of their least spacing.

_FORMS = "a whole number, a string of bits or a row of bits"
_DIGITS_ARE_BITS = (
    "The labels are numbers with no digit but 0 and 1, so their digits were read as bits: 10 is the"
    " bits 1 and 0, and not ten."
)
_OWN_LABELS = (
    "Give your own labels: for each point a whole number, a string of bits or a row of bits."
)


def bits_of(channel: Channel, labels: Labels) -> tuple[Bits, tuple[str, ...]]:
    """A row of bits for each input, and a sentence if the labels could be read in another way."""
    points = cast(FiniteSet, channel.inputs).points
    names = getattr(channel, "input_labels", None) or points
    if isinstance(labels, str) and labels.lower() == "natural":
        labels = [f"{k:0{(len(points) - 1).bit_length() or 1}b}" for k in range(len(points))]
    if asks_for_gray(labels):
        # The inputs of a matrix lie where their names say, or else along the line of their rows.
        are_numbers = all(isinstance(name, numbers.Number) for name in names)
        places = np.array(names if are_numbers else points, dtype=complex)
        if not np.isfinite(places).all():
            raise ChannelError("An input is named NaN or infinity, so give your own labels.")
        labels = gray_codes(places).tolist()
    words, notes = _words(_in_order(labels, names, are_points=names is points))
    first_with: dict[str, int] = {}
    for i, word in enumerate(words):
        if first_with.setdefault(word, i) != i:
            raise ChannelError(
                f"The label {word} is repeated, at the positions {first_with[word]} and {i}"
                " (counted from 0); each input needs its own."
            )
    digits = np.frombuffer("".join(words).encode(), np.uint8).reshape(len(words), -1)
    return digits == ord("1"), notes


def asks_for_gray(labels: object) -> bool:
    return isinstance(labels, str) and labels.lower() in ("gray", "grey")


def as_words(bits: Bits) -> tuple[str, ...]:
    """Each label as a string of bits."""
    return tuple(row.tobytes().decode() for row in bits.astype(np.uint8, order="C") + ord("0"))


def _in_order(labels: object, names: Sequence[object], are_points: bool) -> list[object]:
    if (by_name := by_label(labels, names, are_points=are_points)) is not None:
        for name in (name for name in names if name not in by_name):
            raise ChannelError(f"There are too few labels: the input {name!r} has none.")
        for name in by_name.keys() - set(names):
            raise ChannelError(f"There is a label for {name!r}, which is not an input.")
        return [by_name[name] for name in names]
    if hasattr(labels, "__array__"):
        labels = np.asarray(labels).tolist()
    if isinstance(labels, str | AbstractSet) or not isinstance(labels, Iterable):
        raise ChannelError(
            f'labels must be "gray", "natural", or for each input in order {_FORMS}, not'
            f" {shorten(repr(labels))}."
        )
    listed = list(labels)
    if len(listed) != len(names):
        amount = "too few" if len(listed) < len(names) else "too many"
        raise ChannelError(f"There are {amount} labels: {len(listed)} for {len(names)} inputs.")
    return listed


def _words(labels: list[object]) -> tuple[list[str], tuple[str, ...]]:
    notes: tuple[str, ...] = ()
    if all(isinstance(label, Iterable) for label in labels):
        words = [_word(cast(Iterable[object], label), i) for i, label in enumerate(labels)]
    else:
        words, were_bits = bits_from_digits([str(_whole(x, i)) for i, x in enumerate(labels)])
        if were_bits and len(words[0]) > 1:
            notes = (_DIGITS_ARE_BITS,)
    for i, word in enumerate(words):
        if len(word) != len(words[0]):
            raise ChannelError(
                f"Label {i} has {len(word)} bits and label 0 has {len(words[0])}; give all the same"
                " number, with their leading zeros."
            )
    if len(words[0]) > MAX_BITS:
        raise ChannelError(f"The labels have {len(words[0])} bits, and the limit is {MAX_BITS}.")
    return words, notes


def _word(label: Iterable[object], position: int) -> str:
    bits = list(label)
    if not bits or not all(np.isscalar(bit) and bit in (0, 1, "0", "1") for bit in bits):
        raise ChannelError(
            f"Label {position} is {shorten(repr(label))}, but a string or a row of bits holds only"
            " 0 and 1. Give whole numbers as a flat list of integers."
        )
    return "".join("1" if bit in (1, "1") else "0" for bit in bits)


def _whole(label: object, position: int) -> int:
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    if not isinstance(label, int) or label < 0:
        raise ChannelError(
            f"Label {position} is {shorten(repr(label))}. All labels must have one form: {_FORMS},"
            " and no number may be negative."
        )
    if label >= 10**MAX_BITS:
        raise ChannelError(f"Label {position} has more bits than the limit of {MAX_BITS}.")
    return int(label)  # True and False become 1 and 0.


def gray_codes(points: Points) -> Indices:
    """The label of each point, as a whole number.

    A line or an axis is counted from left to right, or upwards if it is steep. A grid's leading
    bits belong to the axis that is nearer to the real one. A ring is counted anticlockwise from the
    positive real direction.
    """
    count = len(points)
    if count < 2 or count & (count - 1):
        raise ChannelError(f"Gray labels need 2, 4, 8, ... points, not {count}. {_OWN_LABELS}")
    if len(np.unique(points)) < count:
        raise ChannelError(f"Gray labels need different points, but some repeat. {_OWN_LABELS}")
    if not points.imag.any():
        return _reflected(np.argsort(np.argsort(points.real)))
    centred = points - points.mean()
    centred /= np.abs(centred).max()
    for find in (_on_grid, _on_ring):
        if (codes := find(centred)) is not None:
            return codes
    raise ChannelError(
        f"These {count} points form no line, ring or full rectangular grid, so they have no Gray"
        f" labels; cross QAM and APSK are such shapes. {_OWN_LABELS}"
    )


def gray_codes_in_space(coordinates: NDArray[np.float64]) -> Indices:
    """For points that pair each point of a plane with each of a second plane, or of a line.

    The first two coordinates have the leading bits.
    """
    padded = np.pad(coordinates, [(0, 0), (0, 4 - coordinates.shape[1])])
    parts = [np.unique(padded[:, k] + 1j * padded[:, k + 1], return_inverse=True) for k in (0, 2)]
    (first, of_first), (second, of_second) = parts
    pairs = len(np.unique(of_first * len(second) + of_second))
    if not pairs == len(coordinates) == len(first) * len(second):
        raise ChannelError(
            f"These {len(coordinates)} points are no product of their first two coordinates and the"
            f" others, so they have no Gray labels. {_OWN_LABELS}"
        )
    leading, trailing = (gray_codes(p) if len(p) > 1 else np.zeros(1, int) for p in (first, second))
    return np.asarray(leading[of_first] * len(second) + trailing[of_second])


def _reflected(ranks: Indices) -> Indices:
    return ranks ^ (ranks >> 1)


def _on_grid(points: Points) -> Indices | None:
    """A line is a grid with one row or one column."""
    # The point that is furthest from any other is a corner, and so is the furthest from a diagonal.
    corner = points[np.abs(points).argmax()]
    spokes = points - corner
    diagonal = spokes[np.abs(spokes).argmax()]
    edge = spokes[np.abs((spokes / diagonal).imag).argmax()]
    for direction in (diagonal, edge):
        # Turn by at most 45 degrees. The offset keeps rounding from deciding the case of just 45.
        angle = (np.angle(direction) + math.pi / 4 - 1e-3) % (math.pi / 2) - math.pi / 4 + 1e-3
        turned = points * np.exp(-1j * angle)
        for exponent in range(len(points).bit_length()):
            columns, rows = 2**exponent, len(points) >> exponent
            column, width, gap_across = _levels(turned.real, columns)
            row, height, gap_up = _levels(turned.imag, rows)
            is_full = len(np.unique(column * rows + row)) == len(points)
            if is_full and max(width, height) < _TOLERANCE * min(gap_across, gap_up):
                return _reflected(column) * rows + _reflected(row)
    return None


def _levels(values: Vector, count: int) -> tuple[Indices, float, float]:
    """Sort into equal groups: each value's group, the widest group, and the least gap between."""
    order = np.argsort(values)
    groups = values[order].reshape(count, -1)
    spread = (groups[:, -1] - groups[:, 0]).max()
    gap = (groups[1:, 0] - groups[:-1, -1]).min(initial=math.inf)
    return np.argsort(order) // groups.shape[1], float(spread), float(gap)


def _on_ring(points: Points) -> Indices | None:
    # On a circle around c, |x|^2 is a linear function of x whose gradient is 2 c.
    design = np.column_stack([2 * points.real, 2 * points.imag, np.ones(len(points))])
    fitted = np.linalg.lstsq(design, np.abs(points) ** 2)[0]
    spokes = points - complex(fitted[0], fitted[1])
    # A point that rounding has put just below the real axis still comes first.
    lead = _TOLERANCE * 2 * math.pi / len(points)
    order = np.argsort((np.angle(spokes) + lead) % (2 * math.pi))
    spacing = np.abs(points[order] - np.roll(points[order], 1)).min()
    if np.ptp(np.abs(spokes)) < _TOLERANCE * spacing:
        return _reflected(np.argsort(order))
    return None
