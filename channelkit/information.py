"""The mutual information of a given input."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from flint import arb
from numpy.typing import NDArray

from channelkit.channels.alphabets import FiniteSet, is_complex
from channelkit.channels.base import Channel, is_ours
from channelkit.channels.laws.declared import recorded_law
from channelkit.channels.matrix import MatrixDMC, as_channel, entries_of, notes_on
from channelkit.channels.parametric import DistributionChannel, ParametricChannel, is_unchanged
from channelkit.common.floats import default_float_errors
from channelkit.common.options import positive_number
from channelkit.errors import CertificateError, ChannelError, ConvergenceWarning
from channelkit.formula.balls import MINUS_INFINITY, lower_float, precision, upper_float
from channelkit.formula.exact import interval_text
from channelkit.proof import rounded
from channelkit.proof.costs import matrix_costs
from channelkit.proof.covering import Goal
from channelkit.proof.density import DensityProblem
from channelkit.proof.floating.arithmetic import InFloats
from channelkit.proof.kinds import problem_of
from channelkit.proof.problem import Problem
from channelkit.proof.units import NATS_PER_UNIT, checked_unit, outward
from channelkit.proof.witness import Witness
from channelkit.search.given import check_ties, given_input
from channelkit.search.kinds import APPROACHES
from channelkit.search.prover import BITS

_SUM_TOLERANCE = 1e-6

Points = NDArray[np.object_]
Bounds = tuple[float, float, list[str]]
"""In nats, with what they take on trust."""


@attrs.frozen(repr=False)
class Information:
    """An interval that contains the mutual information of one input distribution.

    Attributes:
        lower: At most the information.
        upper: At least the information.
        unit: ``"bits"`` or ``"nats"``.
        assumptions: What the bounds take on trust, in words.
    """

    lower: float
    upper: float
    unit: str
    assumptions: tuple[str, ...]

    @property
    def gap(self) -> float:
        """The width of the interval."""
        return self.upper - self.lower

    def __str__(self) -> str:
        return f"information in {interval_text(self.lower, self.upper)} {self.unit}"

    def __repr__(self) -> str:
        return f"<Information: {interval_text(self.lower, self.upper)} {self.unit}>"


@default_float_errors
def mutual_information(
    channel: Any,
    probabilities: Any = None,
    points: Sequence[Any] | None = None,
    *,
    tol: float = 1e-9,
    unit: str = "bits",
) -> Information:
    r"""An interval that contains :math:`I(X; Y)` for a given input, on any kind of channel.

    Args:
        channel: As for :func:`capacity`.
        probabilities: Equal by default. Their sum must be within 1e-6 of 1, and they are divided by
            it. A mapping gives them by point or by label, and a :class:`Distribution` will do too.
        points: The inputs that they belong to. By default, all of a finite alphabet in order.
        tol: The width of interval to reach, in ``unit``.
        unit: ``"bits"`` or ``"nats"``.

    Warns:
        ConvergenceWarning: The interval is wider than ``tol``. It still contains the information.

    >>> import channelkit as ck
    >>> round(ck.mutual_information(ck.z_channel(0.5)).lower, 6)
    0.311278
    >>> round(ck.mutual_information(ck.AWGNChannel(sigma=1), points=[-1, 1]).lower, 6)
    0.485944
    """
    nats = positive_number(tol, "tol") * NATS_PER_UNIT[checked_unit(unit)]
    channel = as_channel(channel)
    problem_of(channel, ())  # A faulty channel is named before its inputs are read.
    where, weights = given_input(channel, probabilities, points, _SUM_TOLERANCE)
    quick = _in_floats(channel, where, weights) if isinstance(channel, MatrixDMC) else None
    if quick is not None and quick[1] - quick[0] < nats / 2:
        least, most, assumptions = quick
    else:
        least, most, assumptions = _in_balls(channel, where, weights, nats)
    ceiling = math.log(len(where)) * (1 + 1e-15)  # The entropy of the input.
    bounds = outward(max(least, 0.0), min(most, ceiling), unit)
    found = Information(*bounds, unit, tuple(assumptions))
    if found.gap > tol:
        warnings.warn(
            f"The interval is true but {found.gap:.2g} {unit} wide, not {tol:g}: the tail bound,"
            " the integrals or float64 allow no less. Raise tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return found


def _in_floats(channel: MatrixDMC, where: Points, weights: Points) -> Bounds:
    checker = rounded.MatrixChecker(entries_of(channel).current(), matrix_costs(channel, ()))
    least, most, _ = checker.information(where.astype(np.intp), weights)
    return least, most, [rounded.ASSUMPTION, *notes_on(channel)]


def _in_balls(channel: Channel, where: Points, weights: Points, width: float) -> Bounds:
    problem = _on_points(channel, where)
    with precision(BITS):
        witness, goal = _draft(problem, where, weights, max(width, 1e-15) / 64)
        check_ties(channel, problem.formula(witness), where)
        least, most, _ = problem.information(witness, goal)
        allowance = problem.allowance(witness)
        bounds = lower_float(least - allowance), upper_float(most + allowance)
    return *bounds, problem.assumptions(witness)


def _on_points(channel: Channel, points: Points) -> Problem:
    """The problem for these inputs alone, whose tails and integrals then need cover no others."""
    known = is_unchanged(channel) and is_ours(channel, "R_k") and not is_complex(channel.inputs)
    if known and isinstance(channel, DistributionChannel):
        channel = ParametricChannel(recorded_law(channel), FiniteSet(sorted(set(points))))
    problem = problem_of(channel, (), InFloats())
    if isinstance(problem, DensityProblem):
        problem.law = problem.law.within(FiniteSet(sorted(set(points))))
    return problem


def _draft(problem: Problem, points: Any, weights: Any, slack: float) -> tuple[Witness, Goal]:
    """A witness that cuts the outputs for this slack or, if the tail is too heavy, for a larger."""
    while True:
        goal = Goal(MINUS_INFINITY, arb(slack))
        try:
            return APPROACHES[type(problem)].draft(problem, points, weights, goal), goal
        except CertificateError as error:
            if (slack := 100 * slack) > 1:
                raise ChannelError(f"The tail is too heavy to start. {error}") from None
