"""What a search reports: why it ended, how it went, and distributions on inputs and outputs."""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from channelkit.common.arrays import ExactArray, Vector
from channelkit.formula.graph.printing import Formula

# A printed table has at most so many points, and omits those below this share of the largest mass.
_MOST_SHOWN = 12
_LEAST_SHOWN = 1e-7


class Stop(enum.Enum):
    """Why a run ended."""

    CONVERGED = "the interval is as narrow as was asked"
    TIME = "the time ran out"
    OPTIMIZER = "the optimizer reached its last iteration"
    PRECISION = "float64 can resolve no more"
    TRUNCATION = "too much lies in the outputs that were cut off"
    QUADRATURE = "the quadrature's inputs are too coarse"
    COVERING = "the law could not be enclosed tightly enough"
    INTEGRATION = "the density is not smooth enough for its integrals to be bounded more tightly"
    MASS_POINTS = "the best input has a continuous part, which mass points approach only slowly"
    CALLBACK = "the callback stopped the run"
    INTERRUPTED = "the run was interrupted"


@attrs.frozen
class Progress:
    """The best true bounds after an iteration, in the unit of the run."""

    iteration: int
    lower: float
    upper: float
    seconds: float

    @property
    def gap(self) -> float:
        """The width of the interval."""
        return self.upper - self.lower


@attrs.frozen(eq=False)
class Distribution:
    """Probabilities on finitely many points.

    Attributes:
        points: For a matrix every index, in order; for a continuous input, the mass points.
        probabilities: One for each point.
        labels: The name of each point, where the channel has names.
    """

    points: ExactArray
    probabilities: Vector
    labels: Sequence[Any] | None = None

    def as_dict(self) -> dict[Any, float]:
        """The positive probabilities by label, or by point where there are no labels."""
        masses: dict[Any, float] = {}
        for i in np.flatnonzero(self.probabilities):
            masses[self._name(i)] = masses.get(self._name(i), 0.0) + float(self.probabilities[i])
        return masses

    def _name(self, i: int | np.intp) -> Any:
        return self.points[i].item() if self.labels is None else self.labels[int(i)]

    def _table(self) -> tuple[list[tuple[str, str]], str]:
        """The heaviest points as text, and a line about the rest."""
        heavy = np.flatnonzero(self.probabilities >= _LEAST_SHOWN * self.probabilities.max())
        ranked = heavy[np.argsort(-self.probabilities[heavy], kind="stable")]
        shown, rest = np.sort(ranked[:_MOST_SHOWN]), ranked[_MOST_SHOWN:]
        rows = [(_label_text(self._name(i)), f"{self.probabilities[i]:.6f}") for i in shown]
        more = f"and {len(rest):,} more, with {self.probabilities[rest].sum():.6f} in all"
        return rows, more if len(rest) else ""


def _label_text(label: object) -> str:
    if isinstance(label, complex):
        return f"{label:.6g}"
    # Rounding hides the noise in a float's last digits, unless it would turn the label into 0.
    text = f"{round(label, 12) or label:.7g}" if isinstance(label, float) else str(label)
    return text if text.isprintable() else repr(text)


class Outcome(NamedTuple):
    """How a search ended. Its bounds and their witness are in the run.

    Attributes:
        detail: What to add to the reason for stopping, in a warning.
        formula: The law and the costs as they were proved, if there is such a formula.
    """

    stop: Stop
    detail: str
    input: Distribution
    output: Distribution
    assumptions: list[str]
    formula: Formula | None
