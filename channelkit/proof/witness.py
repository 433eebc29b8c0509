"""The numbers from which both bounds are computed."""

from typing import Any

import attrs
from numpy.typing import NDArray


@attrs.frozen(eq=False)
class Witness:
    """All that a checker needs in order to recompute an interval. Every number is exact.

    Attributes:
        points: The inputs that carry mass; for a matrix, row indices.
        weights: Their masses. The input distribution is these divided by their exact sum.
        output_weights: Positive weights ``q`` on the first ``M`` outputs.
        multipliers: One for each constraint, at least 0, in nats per unit of cost.
    """

    points: NDArray[Any]
    weights: NDArray[Any]
    output_weights: NDArray[Any]
    multipliers: NDArray[Any]
