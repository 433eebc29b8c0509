"""``validate``: a second opinion on an interval."""

from typing import Any

import attrs
import mpmath

from channelkit.certificates.certificate import Certificate
from channelkit.channels.base import statement_of
from channelkit.common.display import Plain, html_fields, json_scalar
from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.proof.problem import MAX_DIGITS
from channelkit.solving.result import Result
from channelkit.validation import view_of
from channelkit.validation.view import View


@attrs.frozen
class Validation:
    """Whether an interval stands when its witness is evaluated in mpmath.

    Attributes:
        ok: Whether the witness supports both bounds.
        lower: The witness's lower bound, as an ``mpmath.mpf`` in the result's unit.
        upper: The witness's upper bound, likewise.
        reason: Why the interval does not stand, or ``None`` if it does.
        note: What kind of check this was.
    """

    ok: bool
    lower: Any
    upper: Any
    reason: str | None
    note: str

    def as_dict(self) -> dict[str, Plain]:
        """Plain values, with the witness's bounds as the nearest floats."""
        return {
            "ok": self.ok,
            "lower": json_scalar(float(self.lower)),
            "upper": json_scalar(float(self.upper)),
            "reason": self.reason,
            "note": self.note,
        }

    def _repr_html_(self) -> str:
        return html_fields("Validation", self.as_dict())

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return (
            f"The interval {'stands' if self.ok else f'does not stand: {self.reason}'}. {self.note}"
        )


@default_float_errors
def validate(result: Result | Certificate, digits: int = 50) -> Validation:
    """Recompute both bounds from the witness in mpmath, and compare them with the stated ones.

    On a continuous input the supremum is searched for, and for real or complex outputs the error of
    the integrals is not bounded, so this is a check and not a proof.

    >>> import channelkit as ck
    >>> ck.validate(ck.capacity([[0.9, 0.1], [0.2, 0.8]])).ok
    True
    """
    if not isinstance(result, Result | Certificate):
        raise ChannelError(
            f"validate takes a Result or a Certificate, not {type(result).__name__}."
        )
    mp = mpmath.MPContext()
    mp.dps = whole_number(digits, "digits", 1, 2 * MAX_DIGITS) + 15
    if isinstance(result, Certificate):  # Too few digits could not tell a false bound from a true.
        mp.dps = max(mp.dps, len(result.upper_decimal) + 15)
    view = view_of(statement_of(result.channel, result.constraints), result.witness, mp)
    if fault := view.fault() or _other_input(result, view):
        return Validation(False, mpmath.mpf(0), mpmath.inf, fault, view.note())
    size = mp.ln2 if result.unit == "bits" else mp.one
    lower, upper = max(view.lower(), mp.zero) / size, view.upper() / size
    noise, reason = mp.mpf(10) ** (5 - mp.dps) + view.integration_error / size, None
    if not mp.convert(result.lower) <= lower + noise:
        reason = f"its lower bound is above {mp.nstr(lower, 20)}, the information of its input"
    elif not mp.convert(result.upper) >= upper - noise:
        reason = f"its upper bound is below {mp.nstr(upper, 20)}, which is what its witness gives"
    lower, upper = (mpmath.mp.make_mpf(bound._mpf_) for bound in (lower, upper))
    return Validation(reason is None, lower, upper, reason, view.note())


def _other_input(result: Result | Certificate, view: View) -> str | None:
    """The reason to reject a result whose input is not that of its witness, or ``None``."""
    if isinstance(result, Certificate):
        return None
    shown = attrs.evolve(result.input, labels=None).as_dict()
    expected: dict[Any, float] = {}
    for x, weight in zip(view.points, view.weights, strict=True):
        expected[view.shown(x)] = expected.get(view.shown(x), 0) + float(weight)
    if all(abs(shown.get(x, 0) - weight) < 1e-12 for x, weight in expected.items()):
        return None
    return "its input is not the one in its witness"
