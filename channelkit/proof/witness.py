"""The witness: the numbers from which both bounds are computed.

The input distribution gives the lower bound. The output weights ``q`` and the multipliers give the
upper bound. ``docs/reference/certificate-format.rst`` says how a file states them.
"""

import attrs

from channelkit.alphabets import Interval
from channelkit.common.arrays import ExactArray
from channelkit.formula.exact import Exact


@attrs.frozen(eq=False)
class AuxiliaryOutput:
    """The part of the output weights ``q`` that a list of weights cannot describe.

    For real outputs, ``q`` is a mixture of the channel's own densities plus a small constant. A
    witness for countable outputs has this part only if it needs a window, and then with no points.

    Attributes:
        points: The inputs whose densities are mixed, by the witness's output weights.
        cut: The integrals run over the outputs from ``-cut`` to ``cut``. Some distributions take
            the output's logarithm or logit for this: see ``docs/proofs/densities.rst``. For counts
            it is the number of output weights.
        floor: The mass that is spread evenly over the real outputs within the cut, so that ``q`` is
            positive. With a window, ``q`` also includes a heavy-tailed distribution with this mass.
            For counts, ``q`` includes only the heavy-tailed part.
        window: On an unbounded input, the bounded interval of inputs over which the tail bound is
            taken. See ``docs/proofs/unbounded-inputs.rst``.
    """

    points: ExactArray
    cut: int
    floor: Exact
    window: Interval | None = None


@attrs.frozen(eq=False)
class Witness:
    """All that the proof needs in order to compute an interval. Every number is exact.

    Attributes:
        points: The inputs that carry mass; for a matrix or complex points, their indices.
        weights: Their masses. The input distribution is these divided by their exact sum.
        output_weights: Positive weights ``q`` on the first ``M`` outputs. If the outputs are real
            or complex, the weights of the inputs whose densities make up ``q``.
        multipliers: One for each constraint, at least 0, in nats per unit of cost.
        mixture: The rest of ``q``, for real outputs or for an input that needs a window.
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
    """The witness's window of inputs, if it has one."""
    return None if witness.mixture is None else witness.mixture.window
