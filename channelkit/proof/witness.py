"""The numbers from which both bounds are computed."""

import attrs

from channelkit.alphabets import Interval
from channelkit.common.arrays import ExactArray
from channelkit.formula.exact import Exact


@attrs.frozen(eq=False)
class AuxiliaryOutput:
    """For real outputs, ``q`` is a mixture of the channel's own densities, plus a little.

    Countable outputs have one only for the sake of its window, and then with no points.

    Attributes:
        points: The inputs whose densities are mixed, by the witness's output weights.
        cut: The integrals run over the outputs from ``-cut`` to ``cut``.
        floor: The mass that is spread evenly over those, so that ``q`` is positive. With a
            window, a heavy-tailed law gets that mass too; for counts, only that law does.
        window: On an unbounded input, the inputs for which the cut holds.
    """

    points: ExactArray
    cut: int
    floor: Exact
    window: Interval | None = None


@attrs.frozen(eq=False)
class Witness:
    """All that a checker needs in order to recompute an interval. Every number is exact.

    Attributes:
        points: The inputs that carry mass; for a matrix or complex points, their indices.
        weights: Their masses. The input distribution is these divided by their exact sum.
        output_weights: Positive weights ``q`` on the first ``M`` outputs. If the outputs are real
            or complex, the weights of the inputs whose densities make up ``q``.
        multipliers: One for each constraint, at least 0, in nats per unit of cost.
        mixture: For real outputs, the rest of ``q``: its ``points``, and where it was cut.
    """

    points: ExactArray
    weights: ExactArray
    output_weights: ExactArray
    multipliers: ExactArray
    mixture: AuxiliaryOutput | None = None


def cut_of(witness: Witness) -> int:
    """The ``M`` at which a witness cuts the outputs."""
    return len(witness.output_weights) if witness.mixture is None else witness.mixture.cut


def window_of(witness: Witness) -> Interval | None:
    return None if witness.mixture is None else witness.mixture.window
