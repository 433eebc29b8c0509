"""The mutual information of a given input."""

import warnings
from collections.abc import Sequence
from typing import Any

import attrs
from flint import arb

from channelkit.alphabets import notes_on
from channelkit.channels.base import Channel, stated
from channelkit.channels.matrix import as_channel
from channelkit.common.arrays import ExactArray
from channelkit.common.display import Plain, html_fields
from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import positive_number
from channelkit.errors import CertificateError, ChannelError, ConvergenceWarning
from channelkit.formula.arithmetic.balls import MINUS_INFINITY, precision
from channelkit.formula.arithmetic.interval_evaluator import ball_of
from channelkit.formula.exact import interval_text
from channelkit.proof.float64.arithmetic import FloatArithmetic
from channelkit.proof.goal import Goal
from channelkit.proof.kinds import problem_of
from channelkit.proof.problem import FloatBounds, Problem
from channelkit.proof.rates import Source, bounds_of
from channelkit.proof.reporting import BITS, float_information, information_in
from channelkit.proof.units import NATS_PER_UNIT, checked_unit
from channelkit.proof.witness import Witness
from channelkit.search.kinds import approach_to
from channelkit.solving.input_distribution import SUM_TOLERANCE, check_ties, given_input
from channelkit.statement.base import StatedChannel, Statement
from channelkit.statement.indexed import MAX_ORDER, Constellation

# Beyond these, real points in Gaussian noise are better left to the rule for any density: a width
# in nats, and a distance from 0 in standard deviations.
_FINEST, _FARTHEST = 1e-11, 1e9


@attrs.frozen(repr=False)
class Information:
    """An interval that contains the mutual information of one input distribution.

    Attributes:
        lower: A lower bound on the information.
        upper: An upper bound on the information.
        unit: ``"bits"`` or ``"nats"``.
        assumptions: What the bounds take on trust, in words.
        converged: Whether the interval is as narrow as was asked.
    """

    lower: float
    upper: float
    unit: str
    assumptions: tuple[str, ...]
    converged: bool = attrs.field(default=True, eq=False)

    @property
    def gap(self) -> float:
        """The width of the interval."""
        return self.upper - self.lower

    def as_dict(self) -> dict[str, Plain]:
        """Plain values under the keys of the command's JSON."""
        return {
            "lower": self.lower,
            "upper": self.upper,
            "gap": self.gap,
            "unit": self.unit,
            "converged": self.converged,
            "assumptions": list(self.assumptions),
        }

    def _repr_html_(self) -> str:
        return html_fields("Mutual information", self.as_dict())

    def __str__(self) -> str:
        return f"information in {interval_text(self.lower, self.upper)} {self.unit}"

    def __repr__(self) -> str:
        return f"<Information: {interval_text(self.lower, self.upper)} {self.unit}>"


@default_float_errors
def mutual_information(
    channel: object,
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
    whole = stated(channel)  # A faulty channel is named before its inputs are read.
    where, weights = given_input(channel, probabilities, points, SUM_TOLERANCE)
    bounds = _on_lattice(channel, whole, where, weights, nats)
    bounds = bounds or information_bounds(channel, whole, where, weights, nats)
    lower, upper = information_in(unit, bounds, len(where))
    result = Information(lower, upper, unit, tuple(bounds.assumptions), upper - lower <= tol)
    warn_if_wide(result.gap, tol, unit)
    return result


def _on_lattice(
    channel: Channel, whole: StatedChannel, where: ExactArray, weights: ExactArray, nats: float
) -> FloatBounds | None:
    """The information of points in Gaussian noise, or ``None`` if another proof suits better."""
    if not (isinstance(whole, Constellation) or whole.entry_kind == "gaussian"):
        return None
    # A matrix needs neither of these.
    from channelkit.channels.families.gaussian import AWGNChannel, deviation
    from channelkit.proof.float64 import gaussian_rate

    if isinstance(whole, Constellation):
        points, sigma = [whole.points[k] for k in where], whole.sigma
    elif type(channel) is AWGNChannel and nats >= _FINEST and len(where) <= MAX_ORDER:
        points, sigma = where.tolist(), deviation(channel)
        if not max(map(abs, points)) < _FARTHEST * channel.sigma:
            return None
    else:
        return None
    with precision(BITS):
        inputs = gaussian_rate.GaussianInputs(points, [Source.of(weights.tolist())], nats)
        lower, upper = bounds_of(inputs.informations(ball_of(sigma))[0])
    notes = notes_on(whole.points) if isinstance(whole, Constellation) else ()
    return FloatBounds(lower, upper, [*gaussian_rate.ASSUMPTIONS, *notes])


def information_bounds(
    channel: Channel, whole: StatedChannel, where: ExactArray, weights: ExactArray, nats: float
) -> FloatBounds:
    """The information of one input, to this width if possible. ``whole`` states the channel."""
    # For these inputs alone, so that tails and integrals need cover no others.
    problem = problem_of(Statement.of(whole.on_points(where.tolist())), FloatArithmetic())
    bounds = problem.quick_information(where, weights)
    if bounds is None or not bounds.upper - bounds.lower < nats / 2:
        with precision(BITS):
            witness, goal = _draft(problem, where, weights, max(nats, 1e-15) / 64)
        check_ties(channel, problem.formula(witness), where)
        bounds = float_information(problem, witness, goal)
    return bounds


def warn_if_wide(gap: float, tol: float, unit: str) -> None:
    """For a public function under ``default_float_errors``. The warning names its caller."""
    if gap > tol:
        warnings.warn(
            f"The interval is true but {gap:.2g} {unit} wide, not {tol:g}: the tail bound,"
            " the integrals or float64 allow no less. Raise tol.",
            ConvergenceWarning,
            stacklevel=4,
        )


def _draft(
    problem: Problem, points: ExactArray, weights: ExactArray, slack: float
) -> tuple[Witness, Goal]:
    """A witness whose cut changes the information by about ``slack`` at most, and its goal.

    If the tail is too heavy for that, larger slacks are tried.
    """
    while True:
        goal = Goal(MINUS_INFINITY, arb(slack))
        try:
            return approach_to(problem).draft(problem, points, weights, goal), goal
        except CertificateError as error:
            if (slack := 100 * slack) > 1:
                raise ChannelError(f"The tail is too heavy to start. {error}") from None
