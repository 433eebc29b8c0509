"""A proved interval, with all that it takes to prove it again."""

import math
import os
import warnings
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Self, cast

import attrs
import mpmath

from channelkit.common.deadline import Deadline
from channelkit.common.display import Plain, html_fields
from channelkit.common.writing import replacing
from channelkit.formula.exact import float_above, float_below
from channelkit.proof.file import document
from channelkit.proof.problem import Problem
from channelkit.proof.witness import Witness, cut_of
from channelkit.statement.base import Statement

if TYPE_CHECKING:
    from channelkit.channels.base import Channel
    from channelkit.constraints import AverageCost
    from channelkit.formula.graph.printing import Formula


@attrs.frozen(eq=False)
class Subject:
    """What a certificate is about: a statement, and any objects of a user that it came from."""

    statement: Statement
    channel: "Channel | None" = None
    constraints: "tuple[AverageCost, ...] | None" = None


def _as_mpf(decimal: str, rounding: str) -> Any:
    """The decimal as an ``mpmath.mpf``, rounded one way, whatever the caller's ``mp.dps`` is."""
    value = Fraction(decimal)
    bits = 4 * len(decimal) + 64
    return mpmath.mp.fdiv(value.numerator, value.denominator, prec=bits, rounding=rounding)


@attrs.frozen(eq=False, repr=False, slots=False)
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
    channel: "Channel"
    constraints: "tuple[AverageCost, ...]"
    witness: Witness
    assumptions: tuple[str, ...]
    formula: "Formula | None" = None
    premises: tuple[str, ...] = ()

    if not TYPE_CHECKING:  # A type checker would take it to mean that every name exists.

        def __getattr__(self, name: str) -> object:
            """Build a field that :func:`certificate_of` left out, when it is first asked for."""
            if name == "channel":
                return vars(self).setdefault(name, _rebuilt_channel(self))
            if name == "constraints":
                return vars(self).setdefault(name, _rebuilt_constraints(self))
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _statement(self) -> Statement:
        """The statement that was proved. A copy rebuilds it from its channel and constraints."""
        if (proved := vars(self).get("_proved")) is not None:
            return cast(Statement, proved)
        from channelkit.channels.base import statement_of

        return statement_of(self.channel, self.constraints)

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        """A statement holds callables, so a pickle holds the channel and the constraints."""
        return type(self), attrs.astuple(self, recurse=False)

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

    def as_dict(self) -> dict[str, Plain]:
        """Plain values: the bounds as floats that were rounded outward, and as their decimals."""
        lower, upper = Fraction(self.lower_decimal), Fraction(self.upper_decimal)
        return {
            "lower": float_below(lower),
            "upper": float_above(upper),
            "gap": float_above(upper - lower),
            "unit": self.unit,
            "lower_decimal": self.lower_decimal,
            "upper_decimal": self.upper_decimal,
            "digits": self.digits,
            "assumptions": list(self.assumptions),
            "premises": list(self.premises),
        }

    def _repr_html_(self) -> str:
        return html_fields("Certificate of a capacity", self.as_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate as JSON. The file is replaced in one step or not at all."""
        bounds = self.lower_decimal, self.upper_decimal
        text = document.dumps(self._statement(), self.witness, *bounds, self.unit)
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Certificate: [{self.lower_decimal}, {self.upper_decimal}] {self.unit}>"

    def __str__(self) -> str:
        opening = "Assuming the premises below, the" if self.premises else "The"
        lines = [
            f"{opening} capacity of {self._statement().describe()} lies in",
            f"  [{self.lower_decimal},",
            f"   {self.upper_decimal}] {self.unit}.",
        ]
        if self.premises:
            lines += ["Premises:", *(f"  {sentence}" for sentence in self.premises)]
        return "\n".join(lines)


# Those who only verify a file need no Channel, so its code is imported on first use.


def _rebuilt_channel(certificate: Certificate) -> "Channel":
    from channelkit.channels.families.gaussian import PowerWarning
    from channelkit.channels.rebuilding import channel_from

    # The points and the noise were chosen by the file's author, who has had this warning.
    with warnings.catch_warnings(action="ignore", category=PowerWarning):
        return channel_from(certificate._statement().channel, cut_of(certificate.witness))


def _rebuilt_constraints(certificate: Certificate) -> "tuple[AverageCost, ...]":
    from channelkit.channels.rebuilding import constraint_from

    return tuple(map(constraint_from, certificate._statement().costs))


def certificate_of(
    subject: Subject,
    problem: Problem,
    witness: Witness,
    bounds: tuple[str, str],
    unit: str,
    deadline: Deadline,
) -> Certificate:
    """The certificate for bounds that have just been proved. This also checks the premises."""
    premises = problem.checked_premises(witness, deadline)
    assumptions, formula = tuple(problem.assumptions(witness)), problem.formula(witness)
    given: dict[str, Any] = {"channel": subject.channel, "constraints": subject.constraints}
    certificate = Certificate(
        *bounds,
        unit,
        **given,
        witness=witness,
        assumptions=assumptions,
        formula=formula,
        premises=premises,
    )
    vars(certificate)["_proved"] = subject.statement
    for name, value in given.items():
        if value is None:
            del vars(certificate)[name]
    return certificate
