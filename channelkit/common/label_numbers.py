"""What it means when a constellation's labels come as whole numbers.

Files, arrays and flags all ask here. A spreadsheet or a data frame turns the bits 0010 into the
number ten, and a table in a paper may count its points from 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

from channelkit.errors import ChannelError


class LabelBits(NamedTuple):
    """Strings of bits of one length. ``were_bits`` if the digits were the bits themselves."""

    words: list[str]
    were_bits: bool


def bits_from_digits(labels: Sequence[str]) -> LabelBits:
    """Read labels that are written with decimal digits, perhaps with leading zeros.

    If there is no digit but 0 and 1, the digits are bits. Otherwise each label is a number, whose
    highest bit comes first.
    """
    were_bits = set("".join(labels)) <= {"0", "1"}
    words = list(labels)
    if not were_bits:
        numbers, count = [int(label) for label in labels], len(labels)
        if count.bit_count() == 1 and set(numbers) == set(range(1, count + 1)):
            raise ChannelError(
                f"The labels run from 1 to {count}, which would take a bit too many. If they count"
                " from 1, count them from 0; if the extra bit is meant, write them as bits."
            )
        words = [f"{number:b}" for number in numbers]
    width = max(map(len, words))
    return LabelBits([word.zfill(width) for word in words], were_bits)
