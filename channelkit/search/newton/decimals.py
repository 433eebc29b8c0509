"""Rounding a refined witness to short decimals, without giving up exact feasibility."""

import math
from fractions import Fraction

import numpy as np
from flint import arb

from channelkit.common.arrays import ExactArray
from channelkit.formula.arithmetic.balls import fraction_above
from channelkit.proof.costs import CostTable
from channelkit.strategies.feasibility import Input, exactly_feasible, tilt


def significant(value: Fraction, digits: int) -> Fraction:
    """``value`` rounded to about this many significant decimal digits."""
    log_magnitude = (value.numerator.bit_length() - value.denominator.bit_length()) * math.log10(2)
    unit = Fraction(10) ** (math.floor(log_magnitude) - digits)
    return round(value / unit) * unit


def decimal_input(costs: CostTable, weights: ExactArray, places: int) -> Input | None:
    """Exactly feasible weights near these, as decimals that sum to 1 if the budgets allow."""
    index, unit = np.arange(len(weights)), Fraction(1, 10**places)
    excess = costs.exact(index)
    # Try without a margin first, and then with one for the rounding of the weights. The exact test
    # below decides, so the margin need not be a bound.
    for room in (0, 4 * unit):
        moved = tilt(weights, excess, room * np.abs(excess).sum(axis=1))
        if moved is not None:
            total = moved.sum()
            cut = np.array([round(weight / total / unit) * unit for weight in moved])
            cut[np.argmax(cut)] += 1 - cut.sum()
            if costs.feasible(index[cut > 0], cut[cut > 0]):
                return index[cut > 0], cut[cut > 0]
    return exactly_feasible(costs, index, [round(weight / unit) * unit for weight in weights])


def output_weights(output: list[arb], slack: arb) -> ExactArray:
    """Short positive decimals for an output distribution. They add about ``slack`` to the bound."""
    floor = fraction_above(slack) / len(output)
    # With two more digits than the slack has, the rounding is small beside the floor.
    digits = 2 - math.floor(float(slack.log_base(10)))
    return np.array([significant(fraction_above(r) + floor, digits) for r in output])
