"""A proved interval, with all that it takes to prove it again."""

import math
import os
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import attrs
import mpmath

from channelkit.channels.alphabets import is_complex
from channelkit.channels.base import Channel
from channelkit.constraints import AverageCost, cost_name
from channelkit.formula.exact import number_text
from channelkit.proof.witness import Witness

if TYPE_CHECKING:
    from channelkit.formula.formula import Formula


def _as_mpf(decimal: str, rounding: str) -> Any:
    """The decimal as an ``mpmath.mpf``, rounded one way, whatever the caller's ``mp.dps`` is."""
    value = Fraction(decimal)
    bits = 4 * len(decimal) + 64
    return mpmath.mp.fdiv(value.numerator, value.denominator, prec=bits, rounding=rounding)


@attrs.frozen(eq=False, repr=False)
class Certificate:
    """Bounds on a capacity that were proved in Arb from an exact witness.

    Attributes:
        lower_decimal: The lower bound, as the decimal that the file states.
        upper_decimal: The upper bound, likewise.
        unit: ``"bits"`` or ``"nats"``.
        channel: The channel.
        constraints: The constraints.
        witness: The exact numbers that prove the bounds.
        assumptions: What the proof takes on trust, in words.
        formula: The law and the costs as they were proved, or ``None`` for a matrix.
        premises: What the statement assumes of the channel, with its outputs, the cut and the tail,
            and how far that was checked. Empty for a channel about which all is proved.
    """

    lower_decimal: str
    upper_decimal: str
    unit: str
    channel: Channel
    constraints: tuple[AverageCost, ...]
    witness: Witness
    assumptions: tuple[str, ...]
    formula: "Formula | None" = None
    premises: tuple[str, ...] = ()

    @property
    def lower(self) -> Any:
        """The lower bound as an ``mpmath.mpf``, rounded down."""
        return _as_mpf(self.lower_decimal, "f")

    @property
    def upper(self) -> Any:
        """The upper bound as an ``mpmath.mpf``, rounded up."""
        return _as_mpf(self.upper_decimal, "c")

    @property
    def digits(self) -> int:
        """The largest ``d >= 0`` for which the interval is at most ``10**-d`` wide."""
        width = Fraction(self.upper_decimal) - Fraction(self.lower_decimal)
        if width == 0:
            return len(self.upper_decimal.partition(".")[2])
        return len(str(math.floor(1 / width))) - 1

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate as JSON. The file is replaced in one step or not at all."""
        from channelkit.common.writing import replacing
        from channelkit.proof.document import dumps

        text = dumps(self)
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Certificate: [{self.lower_decimal}, {self.upper_decimal}] {self.unit}>"

    def __str__(self) -> str:
        from channelkit.proof.document import describe

        subject = describe(self.channel)
        names = {
            "mean": "E[X]",
            "power": "E[|X|^2]" if is_complex(self.channel.inputs) else "E[X^2]",
        }
        limits = [
            f"{names.get(cost_name(c) or '', f'E[cost {k}]')} <= {number_text(c.budget)}"
            for k, c in enumerate(self.constraints)
        ]
        under = " under " + " and ".join(limits) if limits else ""
        opening = "Assuming the premises below, the" if self.premises else "The"
        lines = [
            f"{opening} capacity of {subject}{under} lies in",
            f"  [{self.lower_decimal},",
            f"   {self.upper_decimal}] {self.unit}.",
        ]
        if self.premises:
            lines += ["Premises:", *(f"  {sentence}" for sentence in self.premises)]
        return "\n".join(lines)
