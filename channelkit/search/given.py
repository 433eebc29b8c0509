"""An input distribution that a user gives, and the budget of a rounded constellation."""

import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.alphabets import FiniteSet, Interval, is_complex
from channelkit.channels.base import Channel
from channelkit.channels.constellations import power_of
from channelkit.channels.parametric import DistributionChannel
from channelkit.constraints import AverageCost, by_label, cost_name
from channelkit.errors import ChannelError
from channelkit.formula.exact import float_above, parameter
from channelkit.formula.formula import Formula, roots_of
from channelkit.formula.ties import comparisons_in, report, ties
from channelkit.result import Distribution

_ROUNDING = 3e-6  # Of float32, or of six digits typed from a table.


def given_input(
    channel: Channel, probabilities: Any, points: Any, miss: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The points that have mass, as a witness names them, and their exact weights.

    ``miss`` is how far from 1 the probabilities may sum. Without any they are all equal.
    """
    inputs, labels = channel.inputs, getattr(channel, "input_labels", None)
    every = inputs.points if isinstance(inputs, FiniteSet) else None
    if isinstance(probabilities, Distribution):
        probabilities, points = probabilities.probabilities, probabilities.points
        if every is not None and len(every) == len(points) and not is_complex(inputs):
            points = every if np.array_equal(np.array(every, dtype=float), points) else points
    elif points is None and (labelled := by_label(probabilities, labels or every)) is not None:
        probabilities, points = list(labelled.values()), list(labelled)
        for unknown in set(points) - set(labels) if labels else ():
            raise ChannelError(f"The channel has no input labelled {unknown!r}.")
        points = [labels.index(label) for label in points] if labels else points
    if points is None and every is None:
        raise ChannelError("On a continuous input, give the points that the probabilities are for.")
    where = _named(inputs, points)
    weights = _weights(probabilities, len(where), miss)
    used = [i for i, weight in enumerate(weights) if weight > 0]
    return np.array(where, dtype=object)[used], np.array(weights, dtype=object)[used]


def _named(inputs: Any, points: Any) -> list[Any]:
    if points is None:
        return list(range(len(inputs)) if is_complex(inputs) else inputs.points)
    points = FiniteSet(points.points if isinstance(points, FiniteSet) else points).points
    for x in points:
        if (isinstance(x, complex) and not is_complex(inputs)) or x not in inputs:
            raise ChannelError(f"The point {x} is not an input of the channel.")
    return [inputs.points.index(x) for x in points] if is_complex(inputs) else list(points)


def _weights(probabilities: Any, count: int, miss: float) -> list[Fraction]:
    if probabilities is None:
        return [Fraction(1, count)] * count
    if isinstance(probabilities, str) or (
        np.ndim(probabilities) != 1 and not hasattr(probabilities, "__next__")
    ):
        raise ChannelError("The probabilities must be a sequence, with one for each input.")
    weights = [Fraction(parameter(p, "A probability")) for p in probabilities]
    if len(weights) != count:
        raise ChannelError(f"There are {len(weights)} probabilities for {count} inputs.")
    if any(weight < 0 for weight in weights) or not abs(float(sum(weights)) - 1) <= miss:
        raise ChannelError(
            f"The probabilities must be at least 0 and sum to 1, but the least is"
            f" {float(min(weights)):g} and the sum is {float(sum(weights)):.9g}."
        )
    return weights


def check_ties(channel: Channel, formula: Formula | None, points: NDArray[Any]) -> None:
    """Say where rounding decides a comparison at a point that a user chose from an interval."""
    if formula is not None and isinstance(channel.inputs, Interval):
        values = roots_of(formula)
        for tie in ties(comparisons_in(values), points.tolist()):
            report(type(channel).__name__, tie, values)


def with_rounding_room(
    channel: Channel, constraints: Sequence[AverageCost], given: Any = None
) -> tuple[tuple[AverageCost, ...], list[str]]:
    """Raise a power budget that a constellation misses only by its rounding, and say so.

    Otherwise the last bit of each point of a circle would decide whether it may be sent.
    """
    found, notes = list(constraints), []
    for k, constraint in enumerate(constraints):
        if cost_name(constraint) != "power" or not _is_rounded(channel):
            continue
        points, budget = channel.inputs.points, Fraction(constraint.budget)
        powers = list(map(power_of, points))
        needed = max(powers) if min(powers) >= budget * (1 - _ROUNDING) else budget
        if given is not None:
            used = (power_of(points[x] if is_complex(channel.inputs) else x) for x in given[0])
            needed = max(needed, Fraction(sum(map(operator.mul, used, given[1])), sum(given[1])))
        if budget < needed <= budget * (1 + _ROUNDING):
            found[k] = attrs.evolve(constraint, budget=float_above(needed))
            notes.append(
                f"The points pass the budget of constraint {k} only by their rounding, so it was"
                f" raised by {float(needed - budget):.1g}."
            )
    return tuple(found), notes


def _is_rounded(channel: Channel) -> bool:
    inputs = channel.inputs if isinstance(channel, DistributionChannel) else None
    return isinstance(inputs, FiniteSet) and any(
        isinstance(x, float | complex) for x in inputs.points
    )
