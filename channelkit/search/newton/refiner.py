"""From a float witness to one that is optimal to many digits. Nothing here is trusted."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import attrs
import numpy as np

from channelkit.common.arrays import ExactArray
from channelkit.errors import CertificateError
from channelkit.formula.arithmetic.balls import ball, fraction
from channelkit.formula.exact import Exact
from channelkit.proof.witness import AuxiliaryOutput, Witness
from channelkit.search.newton.arb_models import ArbModel, midpoints
from channelkit.search.newton.decimals import decimal_input, significant
from channelkit.search.newton.method import Array, State, Support, refine
from channelkit.search.newton.point_count import flat_optima
from channelkit.search.task import Target

NO_ROOM = (
    "The refined input could not be made to meet the budgets exactly: they leave no room. Only"
    " rational costs can meet an equality; for others, loosen one budget a little."
)

_MOST_FEATURES = 2 * 10**7  # Points times outputs. It limits the memory for Arb numbers.
# Solving Newton's equations in Arb copes with ill-conditioning, but its cost grows as the cube of
# the number of points. Arb is always used for up to the first number of points. For up to the
# second, it is used once floats have failed.
_ALWAYS_IN_ARB = 40
_MOST_IN_ARB = 600


class NewtonRefiner:
    """Refines the weights, the points and the multipliers together.

    Args:
        mixture: The ``mixture`` of every witness that it returns.
    """

    obstacle = "Newton's method does not settle on an optimal input"

    def __init__(
        self,
        model: ArbModel,
        target: Target,
        most_joining: int,
        mixture: AuxiliaryOutput | None = None,
    ) -> None:
        self._model, self._target, self._mixture = model, target, mixture
        self._flat_optima: Iterator[State] | None = None
        # By Caratheodory's theorem, some optimum has no more points than this.
        self.most_points, self.most_joining = model.M + model.K + 1, most_joining

    def __call__(self, witness: Witness, joining: Sequence[Exact]) -> Witness:
        return attrs.evolve(self._optimised(witness, joining), mixture=self._mixture)

    def _optimised(self, witness: Witness, joining: Sequence[Exact]) -> Witness:
        model, (gap, digits) = self._model, self._target
        # On a long channel, try the optima for several numbers of points first, one in each call.
        if self._flat_optima is None:
            self._flat_optima = flat_optima(model, witness, gap)
        if (optimum := next(self._flat_optima, None)) is None:
            return _refined(model, witness, joining, gap, digits)
        model.scale = (Fraction(max(witness.points)) - Fraction(min(witness.points))) * 1000
        return _rounded(model, optimum.support, optimum.output, digits)


def _refined(
    model: ArbModel, start: Witness, joining: Sequence[Exact], gap: Fraction, digits: int
) -> Witness:
    """Optimise a witness, with more inputs free to take mass, and round it to ``digits``."""
    masses: dict[Exact, Exact] = dict.fromkeys(joining, 0)
    masses.update(zip(start.points.tolist(), start.weights.tolist(), strict=True))
    points = sorted(masses)
    if len(points) * model.M > _MOST_FEATURES:
        raise CertificateError(
            f"Refining {len(points):,} inputs with {model.M:,} outputs passes the limit of"
            f" {_MOST_FEATURES:,} entries."
        )
    model.scale = (Fraction(points[-1]) - Fraction(points[0])) * 1000
    weights = midpoints([masses[x] for x in points])
    support = Support(
        np.array([model.point(x) for x in points]),
        midpoints(weights / weights.sum()),
        midpoints(start.multipliers.tolist()),
        midpoints(model.reach(points)),
    )
    # The cap on the steps is a heuristic. A step may gain less than a digit, or only drop a point.
    tol, steps = ball(gap).mid(), 200 + 4 * digits + len(points)
    model.solves_in_floats = len(points) > _ALWAYS_IN_ARB
    # There is little patience with floats, since Arb may take over from them.
    support, output, error = refine(model, support, tol, steps, 8 if model.solves_in_floats else 60)
    if model.solves_in_floats and error > tol and len(points) <= _MOST_IN_ARB:
        model.solves_in_floats = False
        support, output, _ = refine(model, support, tol, steps, 20)
    return _rounded(model, support, output, digits)


def _rounded(model: ArbModel, support: Support, output: Array, digits: int) -> Witness:
    """The support as an exactly feasible witness, with about ``digits`` digits in each number."""

    def decimals(values: Array) -> ExactArray:
        return np.array([significant(fraction(v), digits) for v in midpoints(values)], dtype=object)

    order = [i for i in np.argsort(support.points) if support.masses[i] > 0]
    points = np.array([model.exact(support.points[i], digits) for i in order], dtype=object)
    masses = decimals(support.masses[order])
    feasible = decimal_input(model.problem.cost_table(list(points)), masses, digits)
    if feasible is None:
        raise CertificateError(NO_ROOM)
    return Witness(
        points[feasible[0]], feasible[1], decimals(output), decimals(support.multipliers)
    )
