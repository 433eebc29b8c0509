"""What :func:`channelkit.estimate` returns."""

import html
import math

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.common.display import json_scalar
from channelkit.estimation.histogram import Histogram
from channelkit.formula.exact import decimal_above, decimal_below
from channelkit.search.outcome import Distribution

_MOST_SHOWN = 12


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Estimate:
    """A confidence interval for the capacity of the channel behind some samples.

    Attributes:
        lower: A lower confidence bound. It exceeds the capacity with a probability of at most
            ``(1 - confidence) / 2``.
        upper: An upper confidence bound. It is below the capacity with at most that probability.
        value: A point between them, corrected for bias. It carries no guarantee.
        unit: ``"bits"`` or ``"nats"``, per use of the channel.
        confidence: The least probability with which such an interval contains the capacity.
        input: The best input distribution that was found. It meets every budget.
        samples: How many samples each input has.
        empirical: The capacity of the observed frequencies, which is biased upward. Real outputs
            are put into coarse bins for it.
        decoder: What told the inputs apart in the end, or ``None`` if the samples were too few.
        p_value: The share of the shuffles, and of the data itself, whose empirical capacity
            reaches ``empirical``. ``None`` without shuffles.
        noise_floor: The empirical capacity that the share ``confidence`` of the shuffles stay
            within. ``None`` without shuffles.
        shuffled: The empirical capacity after each shuffle.
        assumptions: What the interval takes on trust, and what it covers, in words.
        warnings: The text of each :class:`SamplingWarning` that was raised.
        histogram: The outputs of each input, as the picture shows them.
    """

    lower: float
    upper: float
    value: float
    unit: str
    confidence: float
    input: Distribution
    samples: NDArray[np.int64]
    empirical: float
    decoder: str | None
    p_value: float | None
    noise_floor: float | None
    shuffled: NDArray[np.float64]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    histogram: Histogram
    _is_binned: bool = False

    @property
    def leak_shown(self) -> bool:
        """Whether ``lower`` is above 0, which shows that the outputs depend on the input."""
        return self.lower > 0

    def as_dict(self) -> dict[str, object]:
        """The result as plain values, under the keys of the command's JSON."""
        labels = self.input.labels or self.input.points.tolist()
        return {
            "lower": float(self.lower),
            "upper": float(self.upper),
            "value": float(self.value),
            "unit": self.unit,
            "confidence": self.confidence,
            "leak_shown": bool(self.leak_shown),
            "empirical": float(self.empirical),
            "decoder": self.decoder,
            "p_value": self.p_value,
            "noise_floor": self.noise_floor,
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "shuffles": len(self.shuffled),
            "input": {
                "labels": list(map(json_scalar, labels)),
                "probabilities": self.input.probabilities.tolist(),
                "samples": self.samples.tolist(),
            },
        }

    def _places(self) -> int:
        """Enough decimals for two digits of the uncertainty, and one of a positive lower bound."""
        # A trivial upper bound says nothing about how well the value is known.
        spread = min(self.upper - self.lower, 4 * (self.value - self.lower) or math.inf)
        if not self.leak_shown:
            spread = self.upper
        spread = min(max(spread, (self.upper - self.lower) / 30), 10 * self.lower or math.inf)
        return min(max(1 - math.floor(math.log10(max(spread, 1e-12))), 2), 12)

    def _ends(self) -> tuple[str, str]:
        """Both bounds as decimals, rounded outward."""
        places = self._places()
        lower = decimal_below(self.lower, places) if self.leak_shown else "0"
        # The slack keeps an allowance for rounding from turning 1 bit into 1.01.
        upper = decimal_above(max(self.upper - 1e-14, 0), places)
        return lower, upper

    def _headline(self) -> str:
        lower, upper = self._ends()
        about = ", for the binned outputs" if self._is_binned else ""
        return (
            f"capacity in [{lower}, {upper}] {self.unit} with {100 * self.confidence:.12g}%"
            f" confidence{about}"
        )

    def _findings(self, with_verdict: bool = True) -> list[str]:
        def figure(value: float) -> str:
            return f"{value:.{self._places()}f} {self.unit}"

        found = []
        if self.leak_shown and with_verdict:
            found.append(f"A leak is shown: the channel carries about {figure(self.value)}.")
        elif self.leak_shown:
            found.append(f"The best single figure is {figure(self.value)}.")
        elif with_verdict:
            found.append(
                "No leak is shown: the capacity may be 0, or anything up to the upper bound."
                " leak_test notices fainter leaks."
            )
        found.append(
            f"The empirical capacity of the {self.samples.sum():,} samples is"
            f" {figure(self.empirical)}, noise included."
        )
        if self.noise_floor is not None:
            found.append(
                f"With the outputs shuffled {len(self.shuffled):,} times, its noise floor is"
                f" {figure(self.noise_floor)} and its p-value {self.p_value:.2g}."
            )
        return found

    def _table(self) -> list[tuple[str, str, str]]:
        """The heaviest inputs. Without a leak, their probabilities would mean nothing."""
        if not self.leak_shown:
            return []
        p, labels = self.input.probabilities, self.input.labels or self.input.points
        order = np.argsort(-p, kind="stable")
        shown, rest = np.sort(order[:_MOST_SHOWN]), order[_MOST_SHOWN:]
        places = 2 if p.max() >= 0.1 else 1 - math.floor(math.log10(p.max()))
        groups = [(_printable(labels[x]), [x]) for x in shown]
        groups += [(f"{len(rest):,} more", rest.tolist())] if len(rest) else []
        return [("input", "probability", "samples")] + [
            (name, f"{p[group].sum():.{places}f}", f"{self.samples[group].sum():,}")
            for name, group in groups
        ]

    def __repr__(self) -> str:
        return f"<Estimate: {self._headline()}, {'a' if self.leak_shown else 'no'} leak is shown>"

    def _lines(self, with_verdict: bool) -> list[str]:
        findings = self._findings(with_verdict)
        rows = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
        return [self._headline(), *findings, *table, *self.assumptions]

    def __str__(self) -> str:
        return "\n".join(self._lines(with_verdict=True))

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: tuple[str, ...] | list[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        rows = "".join(f"<tr>{tagged('td', row)}</tr>" for row in self._table())
        return (
            f"<div><p>{tagged('strong', [self._headline()])}</p>{tagged('p', self._findings())}"
            f"<table>{rows}</table>{tagged('p', self.assumptions + self.warnings)}</div>"
        )


def _printable(label: object) -> str:
    return str(label) if str(label).isprintable() else repr(str(label))
