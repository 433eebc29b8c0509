"""The strategies of one run, in the form in which the search uses them.

A truncator may want to see the user's ``Channel``, which the search never sees. So the truncator
arrives here as plain functions.
"""

from collections.abc import Callable
from typing import NamedTuple

from channelkit.common.arrays import FloatArray, Vector
from channelkit.statement.law import Law
from channelkit.strategies.optimizers.base import Optimizer
from channelkit.strategies.quadratures import InputQuadrature


class Truncation(NamedTuple):
    """The two methods of a truncator. ``size`` takes a law and a width in nats."""

    name: str
    size: Callable[[Law, float], int]
    fold: Callable[[FloatArray, Vector], FloatArray]


class Strategies(NamedTuple):
    truncation: Truncation
    quadrature: InputQuadrature
    optimizer: Optimizer
