"""Exact rational numbers: reading them, rounding them in a chosen direction, printing them."""

import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

from channelkit.errors import ChannelError

Exact = int | float | Fraction
"""A number that stands for its exact value. For a float that is its binary value."""

End = Fraction | float
"""The end of a cell: a rational, or an infinite float."""

# These limit the work that one number in a file can cause. The length stays below the 4,300 digits
# up to which Python converts between integers and text.
MAX_NUMBER_LENGTH = 4000
MAX_EXPONENT = 3000

_DECIMAL = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE]([+-]?\d+))?", re.ASCII)


def is_infinite(number: Any) -> bool:
    return isinstance(number, float) and math.isinf(number)


def parse(text: str) -> Fraction:
    """Read a decimal or a quotient of two. Raises ``ValueError`` with the reason."""
    if len(text) > MAX_NUMBER_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_NUMBER_LENGTH} characters")
    top, slash, bottom = text.partition("/")
    parts = []
    for part in (top, bottom) if slash else (top,):
        match = _DECIMAL.fullmatch(part.strip())
        if not match:
            raise ValueError("is not a finite number")
        if abs(int(match[1] or 0)) > MAX_EXPONENT:
            raise ValueError(f"has an exponent past the limit of {MAX_EXPONENT}")
        parts.append(Fraction(match[0]))
    if slash and parts[1] == 0:
        raise ValueError("divides by zero")
    value = parts[0] / parts[1] if slash else parts[0]
    # A decimal digit is just under 3.33 bits.
    if max(abs(value.numerator), value.denominator).bit_length() > 3.33 * MAX_NUMBER_LENGTH:
        raise ValueError(f"has more than the limit of {MAX_NUMBER_LENGTH} digits")
    return value


def exact(value: Any, name: str = "The value") -> Exact:
    """Return a finite number of any type without loss, or raise an error that names it."""
    try:
        if isinstance(value, str | Decimal):
            return parse(str(value))
        if isinstance(value, numbers.Integral):
            return int(value)
        if isinstance(value, Fraction):
            return value
        if isinstance(value, numbers.Rational):  # Such as SymPy's.
            return Fraction(int(value.numerator), int(value.denominator))
        if getattr(value, "shape", None) == () and value.dtype.itemsize <= 8:
            value = value.item()
            if isinstance(value, int):
                return int(value)
        if isinstance(value, float) and math.isfinite(value):
            return float(value)
        if hasattr(value, "_mpf_") and hasattr(value, "context") and value.context.isfinite(value):
            sign, mantissa, exponent, _ = value._mpf_
            return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
        if hasattr(value, "as_integer_ratio") and math.isfinite(value):
            return Fraction(*value.as_integer_ratio())
        raise ValueError("is not a finite number")
    except ValueError as reason:
        raise ChannelError(f"{name} {reason}: {shorten(repr(value))}.") from None


def parameter(value: Any, name: str) -> Exact:
    """Like :func:`exact`, for a number that also has to fit a float."""
    number = exact(value, name)
    if not -1e300 <= number <= 1e300:
        raise ChannelError(f"{name} is too large for float64: {shorten(repr(value))}.")
    return number


def not_negative(value: Any, name: str) -> Exact:
    """An exact parameter that is at least zero."""
    number = parameter(value, name)
    if number < 0:
        raise ChannelError(f"{name} must not be negative, but it is {value}.")
    return number


def shorten(text: str, most: int = 40) -> str:
    """Cut text that is quoted in a message."""
    return text if len(text) <= most else text[: most - 3] + "..."


def float_below(value: Exact) -> float:
    """The largest float that is at most ``value``."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Exact) -> float:
    """The smallest float that is at least ``value``."""
    return 0.0 - float_below(-value)  # A plain minus sign would turn 0.0 into -0.0.


def decimal_below(value: Exact, places: int) -> str:
    """``value`` rounded down to this many decimal places."""
    return _decimal(math.floor(Fraction(value) * 10**places), places)


def decimal_above(value: Exact, places: int) -> str:
    """``value`` rounded up to this many decimal places."""
    return _decimal(math.ceil(Fraction(value) * 10**places), places)


def _decimal(scaled: int, places: int) -> str:
    whole, rest = divmod(abs(scaled), 10**places)
    return f"{'-' if scaled < 0 else ''}{whole}" + (f".{rest:0{places}d}" if places else "")


def exact_text(value: Exact) -> str:
    """A decimal or else a quotient, which :func:`parse` reads back exactly unless too long."""
    number = Fraction(value)
    twos = (number.denominator & -number.denominator).bit_length() - 1
    fives = round(math.log(number.denominator >> twos, 5))
    if 5**fives << twos != number.denominator or max(twos, fives) > MAX_NUMBER_LENGTH:
        return str(number)
    return decimal_below(number, max(twos, fives))


def number_text(value: Any) -> str:
    """A number for a message. A float that its short decimal does not equal is marked as one."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(number_text, value))}]"
    if isinstance(value, complex):
        plain = all(Fraction(repr(part)) == part for part in (value.real, value.imag))
        return repr(value) if plain else f"complex128({repr(value).strip('()')})"
    if isinstance(value, float):
        plain = math.isinf(value) or Fraction(repr(value)) == value
        return repr(value) if plain else f"float64({value!r})"
    return exact_text(value) if isinstance(value, int | Fraction) else repr(value)


def interval_text(lower: float, upper: float) -> str:
    """``[lower, upper]`` rounded outward, with enough places to show the width."""
    if not math.isfinite(upper):
        return f"[{decimal_below(lower, 4)}, inf]"
    # Three significant digits of the width, but from 4 to 15 places.
    places = min(max(2 - math.floor(math.log10(max(upper - lower, 1e-13))), 4), 15)
    return f"[{decimal_below(lower, places)}, {decimal_above(upper, places)}]"
