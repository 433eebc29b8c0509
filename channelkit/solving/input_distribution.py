"""An input distribution that a user gives, and the budget of a rounded constellation."""

import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, cast

import attrs
import numpy as np

from channelkit.alphabets import FiniteSet, Inputs, Interval, is_complex
from channelkit.channels.base import Channel
from channelkit.channels.parametric import DistributionChannel
from channelkit.common.arrays import ExactArray
from channelkit.constraints import AverageCost, by_label, cost_name
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, float_above, parameter
from channelkit.formula.graph.printing import Formula, roots_of
from channelkit.search.outcome import Distribution
from channelkit.statement.indexed import power_of
from channelkit.tracing.ties import comparisons_in, report, ties

SUM_TOLERANCE = 1e-6
"""How far from 1 the probabilities of an input may sum. They are divided by their sum."""

_ROUNDING = 3e-6  # Of float32, or of six digits typed from a table.


def given_input(
    channel: Channel, probabilities: Any, points: Any, miss: float
) -> tuple[ExactArray, ExactArray]:
    """The points that have mass, as a witness names them, and their exact weights.

    ``miss`` is how far from 1 the probabilities may sum. Without any they are all equal.
    """
    inputs, labels = channel.inputs, getattr(channel, "input_labels", None)
    every = inputs.points if isinstance(inputs, FiniteSet) else None
    if isinstance(probabilities, Distribution):
        probabilities, points = probabilities.probabilities, probabilities.points
        if every is not None and len(every) == len(points) and not is_complex(inputs):
            points = every if np.array_equal(np.array(every, dtype=float), points) else points
    elif points is None and (labelled := for_each_input(channel, probabilities)) is not None:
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


def weights_in_order(channel: Channel, probabilities: object) -> list[Fraction]:
    """The exact weight of every input of a finite alphabet, in its order and with the zeros."""
    every = cast(FiniteSet, channel.inputs).points
    if isinstance(probabilities, Distribution):
        if np.array_equal(probabilities.points, np.array(every, dtype=complex)):
            return _weights(probabilities.probabilities, len(every), SUM_TOLERANCE)
    elif for_each_input(channel, probabilities) is None:
        return _weights(probabilities, len(every), SUM_TOLERANCE)
    names = _named(channel.inputs, None)
    position_of = {name: i for i, name in enumerate(names)}
    if len(set(every)) < len(every):
        raise ChannelError("An input is repeated, so list the probabilities in the inputs' order.")
    weights = [Fraction(0)] * len(every)
    for name, weight in zip(*given_input(channel, probabilities, None, SUM_TOLERANCE), strict=True):
        weights[position_of[name]] += weight
    return weights


def for_each_input(channel: Channel, values: object) -> dict[Any, Any] | None:
    """The values by the label or the point of each input, or ``None`` if they go by position."""
    if labels := getattr(channel, "input_labels", None):
        return by_label(values, labels)
    return by_label(values, getattr(channel.inputs, "points", None), are_points=True)


def witness_names(inputs: FiniteSet) -> ExactArray:
    """Every input as a witness names it."""
    return np.array(_named(inputs, None), dtype=object)


def _named(inputs: Inputs, points: Any) -> list[Exact]:
    """The points as a witness names them: complex ones by their index."""
    if points is None:
        every = cast(FiniteSet, inputs).points
        return list(range(len(every)) if is_complex(inputs) else every)
    points = FiniteSet(points.points if isinstance(points, FiniteSet) else points).points
    for x in points:
        if (isinstance(x, complex) and not is_complex(inputs)) or x not in inputs:
            raise ChannelError(f"The point {x} is not an input of the channel.")
    if is_complex(inputs):
        return [cast(FiniteSet, inputs).points.index(x) for x in points]
    return list(points)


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


def check_ties(channel: Channel, formula: Formula | None, points: ExactArray) -> None:
    """Say where rounding decides a comparison at a point that a user chose from an interval."""
    if formula is not None and isinstance(channel.inputs, Interval):
        values = roots_of(formula)
        for tie in ties(comparisons_in(values), points.tolist()):
            report(type(channel).__name__, tie, values)


def with_rounding_room(
    channel: Channel,
    constraints: Sequence[AverageCost],
    source: tuple[ExactArray, ExactArray] | None = None,
) -> tuple[tuple[AverageCost, ...], list[str]]:
    """Raise a power budget that a constellation misses only by its rounding, and say so.

    Otherwise the last bit of each point of a circle would decide whether it may be sent.
    """
    raised, notes = list(constraints), []
    for k, constraint in enumerate(constraints):
        if cost_name(constraint) != "power" or not _is_rounded(channel):
            continue
        points, budget = cast(FiniteSet, channel.inputs).points, Fraction(constraint.budget)
        powers = list(map(power_of, points))
        needed = max(powers) if min(powers) >= budget * (1 - _ROUNDING) else budget
        if source is not None:
            used = (power_of(points[x] if is_complex(channel.inputs) else x) for x in source[0])
            needed = max(needed, Fraction(sum(map(operator.mul, used, source[1])), sum(source[1])))
        if budget < needed <= budget * (1 + _ROUNDING):
            raised[k] = attrs.evolve(constraint, budget=float_above(needed))
            notes.append(
                f"The points pass the budget of constraint {k} only by their rounding, so it was"
                f" raised by {float(needed - budget):.1g}."
            )
    return tuple(raised), notes


def _is_rounded(channel: Channel) -> bool:
    inputs = channel.inputs if isinstance(channel, DistributionChannel) else None
    return isinstance(inputs, FiniteSet) and any(
        isinstance(x, float | complex) for x in inputs.points
    )
