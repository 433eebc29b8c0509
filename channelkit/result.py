"""What a run returns."""

import enum
import html
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.channels.base import Channel
from channelkit.channels.matrix import notes_on
from channelkit.constraints import AverageCost
from channelkit.formula.exact import interval_text
from channelkit.formula.formula import Formula
from channelkit.proof.witness import Witness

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

    points: NDArray[Any]
    probabilities: NDArray[np.float64]
    labels: Sequence[Any] | None = None

    def as_dict(self) -> dict[Any, float]:
        """The positive probabilities by label, or by point where there are no labels."""
        found: dict[Any, float] = {}
        for i in np.flatnonzero(self.probabilities):
            found[self._name(i)] = found.get(self._name(i), 0.0) + float(self.probabilities[i])
        return found

    def _name(self, i: Any) -> Any:
        return self.points[i].item() if self.labels is None else self.labels[i]

    def _table(self) -> tuple[list[tuple[str, str]], str]:
        """The heaviest points as text, and a line about the rest."""
        heavy = np.flatnonzero(self.probabilities >= _LEAST_SHOWN * self.probabilities.max())
        ranked = heavy[np.argsort(-self.probabilities[heavy], kind="stable")]
        shown, rest = np.sort(ranked[:_MOST_SHOWN]), ranked[_MOST_SHOWN:]
        rows = [(_label_text(self._name(i)), f"{self.probabilities[i]:.6f}") for i in shown]
        more = f"and {len(rest):,} more, with {self.probabilities[rest].sum():.6f} in all"
        return rows, more if len(rest) else ""


def _label_text(label: Any) -> str:
    if isinstance(label, complex):
        return f"{label:.6g}"
    text = f"{round(label, 12) or label:.7g}" if isinstance(label, float) else str(label)
    return text if text.isprintable() else repr(text)


@attrs.frozen(eq=False, repr=False)
class Result:
    """An interval that contains the capacity, and the evidence for it.

    Attributes:
        lower: At most the capacity. ``input`` achieves at least this.
        upper: At least the capacity.
        unit: ``"bits"`` or ``"nats"``, per use of the channel.
        stop: Why the run ended.
        iterations: How many iterations the optimizer took.
        input: An input distribution that meets every budget.
        output: The output distribution that it gives, on the outputs that were kept. For real or
            complex outputs these are the nodes of a rule, each with its share of the probability.
        multipliers: For each constraint, the capacity gained per unit of budget.
        history: The bounds each time that they were checked.
        assumptions: What the bounds take on trust, in words.
        witness: The exact numbers from which both bounds were computed.
        channel: The channel.
        constraints: The constraints.
        formula: The law and the costs as they were proved, for printing. ``None`` for a matrix,
            for complex inputs, for a law that takes only floats, and if time ran out in recording.
    """

    lower: float
    upper: float
    unit: str
    stop: Stop
    iterations: int
    input: Distribution
    output: Distribution
    multipliers: NDArray[np.float64]
    history: tuple[Progress, ...]
    assumptions: tuple[str, ...]
    witness: Witness
    channel: Channel
    constraints: tuple[AverageCost, ...]
    formula: Formula | None = None

    @property
    def gap(self) -> float:
        """The width of the interval."""
        return self.upper - self.lower

    @property
    def converged(self) -> bool:
        """Whether the interval is at most ``tol`` wide."""
        return self.stop is Stop.CONVERGED

    def _headline(self) -> str:
        return f"capacity in {interval_text(self.lower, self.upper)} {self.unit}"

    def _remarks(self) -> list[str]:
        remarks = [] if self.converged else [f"not converged: {self.stop.value}"]
        for k, mu in enumerate(self.multipliers):
            remarks.append(
                f"constraint {k}: multiplier {round(mu, 8):.6g} {self.unit} per unit of cost"
            )
        return remarks + list(notes_on(self.channel))

    def __repr__(self) -> str:
        return f"<Result: {self._headline()}{'' if self.converged else ', not converged'}>"

    def __str__(self) -> str:
        rows, more = self.input._table()
        width = max(len(name) for name, _ in [("input", ""), *rows])
        table = [f"  {name:>{width}}  {mass}" for name, mass in [("input", "probability"), *rows]]
        return "\n".join(
            [self._headline(), *table, *([f"  {more}"] if more else []), *self._remarks()]
        )

    def _repr_html_(self) -> str:
        rows, more = self.input._table()
        cells = "".join(f"<tr><td>{html.escape(x)}</td><td>{mass}</td></tr>" for x, mass in rows)
        notes = "".join(f"<p>{html.escape(text)}</p>" for text in [more, *self._remarks()] if text)
        return (
            f"<div><p><strong>{html.escape(self._headline())}</strong></p>"
            f"<table><tr><th>input</th><th>probability</th></tr>{cells}</table>{notes}</div>"
        )
