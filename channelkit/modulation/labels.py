"""The bits that label a channel's inputs, from any of the ways in which a user gives them."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import cast

import numpy as np

from channelkit.alphabets import FiniteSet
from channelkit.channels.base import Channel
from channelkit.common.label_numbers import bits_from_digits
from channelkit.constraints import by_label
from channelkit.errors import ChannelError
from channelkit.formula.exact import shorten
from channelkit.modulation.gray_code import gray_codes
from channelkit.proof.rates import Bits

Label = int | str | Iterable[int]
Labels = str | Iterable[Label] | Mapping[object, Label]

MAX_BITS = 64

_FORMS = "a whole number, a string of bits or a row of bits"
_DIGITS_ARE_BITS = (
    "The labels are numbers with no digit but 0 and 1, so their digits were read as bits: 10 is the"
    " bits 1 and 0, and not ten."
)


def bits_of(channel: Channel, labels: Labels) -> tuple[Bits, tuple[str, ...]]:
    """A row of bits for each input, and a sentence if the labels could be read in another way."""
    points = cast(FiniteSet, channel.inputs).points
    names = getattr(channel, "input_labels", None) or points
    if isinstance(labels, str) and labels.lower() in ("gray", "grey"):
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
            f'labels must be "gray", or for each input in order {_FORMS}, not'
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
