"""An unbounded input whose outputs wander off with it.

No cut then holds for all inputs. The witness names a bounded window of them, for which one does.
For the inputs outside, ``q`` also holds a heavy-tailed law, with as much mass as the floor.
"""

from collections.abc import Sequence

from flint import arb

from channelkit.alphabets import Interval, cells_of
from channelkit.errors import CertificateError, ChannelError
from channelkit.formula.analysis.extremes import highest, tight_span
from channelkit.formula.analysis.regions import Region
from channelkit.formula.arithmetic.balls import MINUS_INFINITY
from channelkit.formula.arithmetic.interval_evaluator import Constants
from channelkit.formula.exact import Exact
from channelkit.formula.graph.expression import Expression, log
from channelkit.proof.covering.cost_functions import CostFunctions
from channelkit.proof.witness import Mixture
from channelkit.statement.law import Law


def check_window(law: Law, window: Interval) -> None:
    inside = window.lower in law.inputs and window.upper in law.inputs
    if not (law.needs_window and window.bounded and inside and window.lower < window.upper):
        raise CertificateError("Only an unbounded input has a window, which lies within it.")


def outside_window(
    law: Law, costs: CostFunctions, mixture: Mixture, multipliers: Sequence[Exact], enough: arb
) -> arb:
    """At least the score of the inputs outside the window. No effort is spent below ``enough``."""
    bound, window = law.far_bound(), mixture.window
    assert bound is not None and window is not None
    score = Expression(bound) - log(mixture.floor)
    for k, mu in enumerate(multipliers):
        if mu and k not in costs.nodes:
            raise ChannelError(f"On an unbounded input, cost {k} must be written with ck.math.")
        if mu:
            score -= (Expression(costs.nodes[k]) - costs.budgets[k]) * mu
    (low, high), (first, last) = law.cells[0], cells_of(window)[0]
    outside: Region = [cell for cell in ((low, first), (last, high)) if cell[0] < cell[1]]
    if not outside:
        return MINUS_INFINITY
    spans = tight_span(score.node, Constants())
    return highest(spans, outside, lambda top, seen: bool(top <= enough or seen > enough)).bound
