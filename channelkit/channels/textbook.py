"""The small channels of the textbooks, with exact entries."""

from fractions import Fraction
from typing import Any

import numpy as np

from channelkit.channels.matrix import MatrixDMC
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.formula.exact import exact


def _probability(value: Any, name: str) -> Fraction:
    number = Fraction(exact(value, name))
    if not 0 <= number <= 1:
        raise ChannelError(f"{name} must lie between 0 and 1, but it is {value}.")
    return number


def binary_symmetric(crossover: Any) -> MatrixDMC:
    """A bit, flipped with probability ``crossover``. The capacity is ``1 - H(crossover)``."""
    return q_ary_symmetric(2, _probability(crossover, "crossover"))


def binary_erasure(erasure: Any) -> MatrixDMC:
    """A bit that is lost with probability ``erasure``. The capacity is ``1 - erasure`` bits."""
    lost = _probability(erasure, "erasure")
    return MatrixDMC([[1 - lost, lost, 0], [0, lost, 1 - lost]], output_labels=[0, "erased", 1])


def z_channel(crossover: Any) -> MatrixDMC:
    """A 0 always arrives, and a 1 turns into 0 with probability ``crossover``."""
    flipped = _probability(crossover, "crossover")
    return MatrixDMC([[1, 0], [flipped, 1 - flipped]])


def q_ary_symmetric(q: int, error: Any) -> MatrixDMC:
    """One of ``q`` symbols, which with probability ``error`` becomes any other one alike."""
    q, wrong = whole_number(q, "q", 2, 2048), _probability(error, "error")
    entries = np.full((q, q), wrong / (q - 1), dtype=object)
    np.fill_diagonal(entries, 1 - wrong)
    return MatrixDMC(entries)


def noisy_typewriter(keys: int = 26) -> MatrixDMC:
    """Each key gives its own letter or the next one alike. The capacity is ``log2(keys / 2)``."""
    from scipy.sparse import coo_array

    own = np.arange(whole_number(keys, "keys", 2, 10**7))
    places = np.tile(own, 2), np.concatenate([own, np.roll(own, -1)])
    return MatrixDMC(coo_array((np.full(2 * len(own), 0.5), places)))
