"""What a run returns."""

import html

import attrs

from channelkit.channels.base import Channel
from channelkit.channels.matrix import notes_on
from channelkit.common.arrays import Vector
from channelkit.common.display import Plain, json_scalar
from channelkit.constraints import AverageCost
from channelkit.formula.exact import interval_text
from channelkit.formula.graph.printing import Formula
from channelkit.proof.witness import Witness
from channelkit.search.outcome import Distribution, Progress, Stop


@attrs.frozen(eq=False, repr=False)
class Result:
    """An interval that contains the capacity, and the evidence for it.

    Attributes:
        lower: A lower bound on the capacity. ``input`` achieves at least this.
        upper: An upper bound on the capacity.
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
    multipliers: Vector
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

    def as_dict(self) -> dict[str, Plain]:
        """Plain values under the keys of the command's JSON, in which infinity is ``"inf"``."""
        return {
            "lower": self.lower,
            "upper": json_scalar(self.upper),
            "gap": json_scalar(self.gap),
            "unit": self.unit,
            "converged": self.converged,
            "stop": self.stop.name.lower(),
            "iterations": self.iterations,
            "input": _plain(self.input),
            "output": _plain(self.output),
            "multipliers": list(map(json_scalar, self.multipliers.tolist())),
            "assumptions": list(self.assumptions),
        }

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


def _plain(distribution: Distribution) -> dict[str, Plain]:
    data: dict[str, Plain] = {
        "points": [
            [x.real, x.imag] if isinstance(x, complex) else x for x in distribution.points.tolist()
        ],
        "probabilities": distribution.probabilities.tolist(),
    }
    if distribution.labels is not None:
        data["labels"] = list(map(json_scalar, distribution.labels))
    return data
