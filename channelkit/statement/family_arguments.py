"""Checks on the arguments of the built-in families, for their classes and for a file alike."""

import math
from typing import Any

from channelkit.alphabets import Inputs, Interval, is_complex, real_inputs
from channelkit.common.options import MAX_OUTPUTS, whole_number
from channelkit.distributions.thresholds import Threshold, as_thresholds
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter
from channelkit.formula.graph.expression import Expression, sqrt
from channelkit.formula.graph.nodes import Node, constant


def positive(value: object, name: str) -> Exact:
    if not (number := parameter(value, name)) > 1e-300:
        raise ChannelError(f"{name} must be positive, but it is {value}.")
    return number


def trials(value: object, name: str) -> int:
    return whole_number(value, name, 0, MAX_OUTPUTS - 1)


def decibels(value: object, name: str) -> Exact:
    # The ratio 10 ** (number / 10) then stays well within the range of floats.
    if not -2000 <= (number := parameter(value, name)) <= 2000:
        raise ChannelError(f"{name} must lie between -2000 and 2000, but it is {value}.")
    return number


def bin_edges(values: object, name: str) -> tuple[Threshold, ...]:
    edges = as_thresholds(values)
    whole_number(len(edges), f"The number of {name}", 0, MAX_OUTPUTS - 1)
    return edges


def real_or_complex_inputs(value: Any, name: str) -> Inputs:
    return value if is_complex(value) else real_inputs(value, name)


def peak_or_inputs(peak: Exact | None, inputs: Inputs | None) -> Inputs:
    if peak is not None and inputs is not None:
        raise ChannelError("Give either a peak or the inputs, not both.")
    reach = math.inf if peak is None else peak
    return Interval(-reach, reach) if inputs is None else inputs


def noise_deviation(sigma: Exact | None, snr_db: Exact | None, inputs: Inputs) -> Node:
    """The standard deviation of the noise in one real dimension, as a constant formula.

    With ``snr_db`` the total variance is ``10 ** (-snr_db / 10)``.
    """
    if snr_db is None:
        return constant(sigma or 1)
    if sigma is not None:
        raise ChannelError("Give either sigma or snr_db, not both.")
    variance = 10 ** (Expression(constant(snr_db)) / -10)
    return sqrt(variance / (2 if is_complex(inputs) else 1)).node
