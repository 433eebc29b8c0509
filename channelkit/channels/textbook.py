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
    r"""A bit that is sometimes flipped.

    .. math:: W = \begin{pmatrix} 1 - p & p \\ p & 1 - p \end{pmatrix}, \qquad C = 1 - H(p)

    Args:
        crossover: The probability :math:`p` of a flip.

    >>> import channelkit as ck
    >>> round(ck.capacity(ck.binary_symmetric(0.1)).lower, 6)
    0.531004
    """
    return q_ary_symmetric(2, _probability(crossover, "crossover"))


def binary_erasure(erasure: Any) -> MatrixDMC:
    r"""A bit that is sometimes lost. The outputs are 0, ``"erased"`` and 1.

    .. math:: W = \begin{pmatrix} 1 - p & p & 0 \\ 0 & p & 1 - p \end{pmatrix}, \qquad C = 1 - p

    Args:
        erasure: The probability :math:`p` of a loss.

    >>> import channelkit as ck
    >>> round(ck.capacity(ck.binary_erasure(0.25)).lower, 6)
    0.75
    """
    lost = _probability(erasure, "erasure")
    return MatrixDMC([[1 - lost, lost, 0], [0, lost, 1 - lost]], output_labels=[0, "erased", 1])


def z_channel(crossover: Any) -> MatrixDMC:
    r"""A 0 always arrives, and a 1 sometimes turns into 0.

    .. math:: W = \begin{pmatrix} 1 & 0 \\ p & 1 - p \end{pmatrix}, \qquad
              C = \log_2 \big(1 + (1 - p)\, p^{p / (1 - p)}\big)

    Args:
        crossover: The probability :math:`p` that a 1 turns into 0.

    >>> import channelkit as ck
    >>> round(2 ** ck.capacity(ck.z_channel(0.5)).lower, 6)
    1.25
    """
    flipped = _probability(crossover, "crossover")
    return MatrixDMC([[1, 0], [flipped, 1 - flipped]])


def q_ary_symmetric(q: int, error: Any) -> MatrixDMC:
    r"""One of :math:`q` symbols, which sometimes becomes any other one alike.

    .. math:: W(y \mid x) = \begin{cases} 1 - p & y = x \\ p / (q - 1) & y \ne x \end{cases}
              \qquad C = \log_2 q - H(p) - p \log_2 (q - 1)

    Args:
        q: The number of symbols.
        error: The probability :math:`p` of a wrong symbol.

    >>> import channelkit as ck
    >>> round(ck.capacity(ck.q_ary_symmetric(3, "1/3")).lower, 6)
    0.333333
    """
    q, wrong = whole_number(q, "q", 2, 2048), _probability(error, "error")
    entries = np.full((q, q), wrong / (q - 1), dtype=object)
    np.fill_diagonal(entries, 1 - wrong)
    return MatrixDMC(entries)


def noisy_typewriter(keys: int = 26) -> MatrixDMC:
    r"""Each key gives its own letter or the next one alike.

    .. math:: W(x \mid x) = W(x + 1 \bmod n \mid x) = 1/2, \qquad C = \log_2 (n / 2)

    Args:
        keys: The number :math:`n` of keys.

    >>> import channelkit as ck
    >>> round(2 ** ck.capacity(ck.noisy_typewriter(26)).lower, 6)
    13.0
    """
    from scipy.sparse import coo_array

    own = np.arange(whole_number(keys, "keys", 2, 10**7))
    places = np.tile(own, 2), np.concatenate([own, np.roll(own, -1)])
    return MatrixDMC(coo_array((np.full(2 * len(own), 0.5), places)))
