"""The JSON of a file: loading it, checking the type and the size of each part, writing numbers.

Each ``as_...`` function takes a value from a file and returns it in the form that its name says, or
raises an error. A ``name`` argument is what the message calls the value. A number in quotes is
exact, and a bare decimal means the nearest float64. Nothing is rounded after that, since the bounds
are proved for the exact values that the file states.
"""

import contextlib
import json
import os
from typing import Any

from channelkit.alphabets import FiniteSet, Inputs, Interval
from channelkit.common.deadline import spend
from channelkit.common.options import MAX_ENTRIES
from channelkit.errors import CertificateError
from channelkit.formula.exact import (
    MAX_NUMBER_LENGTH,
    Exact,
    exact_text,
    is_infinite,
    parameter,
    shorten,
)
from channelkit.proof.file.schema import MAX_BYTES, Entry, Keys
from channelkit.statement.base import Argument

INFINITIES = ("inf", "-inf")
"""How a file writes an infinite end of an interval, or an infinite constant in a formula."""


def load(path: str | os.PathLike[str]) -> tuple[Any, int]:
    """The parsed JSON, and the length of the file without its spaces and newlines.

    That length sets the limit on the work of the proof, which indenting with spaces does not raise.
    """

    def refuse(name: str) -> Any:
        raise ValueError(f"it holds {name}, which is not a number")

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entry := dict(pairs)) < len(pairs):
            raise ValueError("a key appears twice")
        return entry

    try:
        with open(path, "rb") as file:
            too_long = os.fstat(file.fileno()).st_size > MAX_BYTES
            # A pipe reports no size, so the read is limited too.
            content = b"" if too_long else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CertificateError(f"Cannot read {os.fspath(path)}: {error.strerror}.") from error
    if too_long or len(content) > MAX_BYTES:
        raise CertificateError(f"The file passes the limit of {MAX_BYTES:,} bytes.")
    try:
        data = json.loads(content, parse_constant=refuse, object_pairs_hook=unique)
        return data, len(content) - content.count(b" ") - content.count(b"\n")
    except RecursionError:
        raise CertificateError("The file is nested too deeply to be a certificate.") from None
    except ValueError as error:
        raise CertificateError(f"The file is cut off or is not valid JSON: {error}.") from None


def shown(value: object) -> str:
    """A short description of a value from a file, for a message."""
    return type(value).__name__ if isinstance(value, list | dict) else shorten(repr(value))


def as_object(value: object, keys: Keys, name: str) -> Entry:
    """An object that has all the required keys, and no others but optional ones."""
    if not isinstance(value, dict):
        raise CertificateError(f"{name} must be a JSON object, not {shown(value)}.")
    # Report the first key, if there is any, that is missing or unknown.
    for key in sorted((set(keys.required) ^ value.keys()) - set(keys.optional))[:1]:
        raise CertificateError(
            f"{name} {'lacks the' if key in keys.required else 'has an unknown'} key {shown(key)}."
        )
    return value


def as_one_of(value: object, kinds: dict[str, Keys], name: str) -> Entry:
    """An object with a ``kind``, and with the keys of that kind."""
    kind = value.get("kind") if isinstance(value, dict) else None
    if not (isinstance(kind, str) and kind in kinds):
        raise CertificateError(f"The kind of {name.lower()} must be one of {', '.join(kinds)}.")
    return as_object(value, kinds[kind], name)


def as_list(value: object, name: str, most: int = MAX_ENTRIES) -> list[Any]:
    if not isinstance(value, list):
        raise CertificateError(f"{name} must be a list, not {shown(value)}.")
    if len(value) > most:
        raise CertificateError(f"{name} has {len(value):,} entries, and the limit is {most:,}.")
    return value


def as_whole(value: object, name: str, least: int, most: float) -> int:
    if type(value) is not int or value < least:
        raise CertificateError(
            f"{name} must be a whole number of at least {least}, not {shown(value)}."
        )
    if value > most:
        raise CertificateError(f"{name} is {shown(value)}, and the limit is {most:,}.")
    return value


def as_number(value: object, name: str) -> Exact:
    if type(value) not in (int, float, str):
        raise CertificateError(f"{name} must be a number, not {shown(value)}.")
    # A rough time in microseconds: parsing a long number is quadratic in its length.
    spend(5 + (len(value) / 30) ** 2 if type(value) is str else 1)
    return parameter(value, name)


def as_numbers(value: object, name: str) -> list[Exact]:
    return [as_number(entry, f"An entry of {name}") for entry in as_list(value, name)]


def as_interval(entry: object) -> Interval:
    ends = as_list(as_object(entry, Keys(("interval",)), "An interval")["interval"], "An interval")
    if len(ends) != 2:
        raise CertificateError("An interval must have two ends.")
    return Interval(
        *(float(end) if end in INFINITIES else as_number(end, "An end") for end in ends)
    )


def as_inputs(entry: object) -> Inputs:
    """An interval, or a finite set of real or of complex points."""
    if not (isinstance(entry, dict) and "points" in entry):
        return as_interval(entry)
    points = as_list(as_object(entry, Keys(("points",)), "The inputs")["points"], "points")
    # A real point among complex ones would be converted to a complex float, and so be rounded.
    if len({isinstance(x, list) for x in points}) > 1:
        raise CertificateError("Among complex points, every point must be a pair of numbers.")
    return FiniteSet(
        [_complex(x) if isinstance(x, list) else as_number(x, "A point") for x in points]
    )


def _complex(pair: list[Any]) -> complex:
    parts = as_numbers(pair, "a complex point")
    if len(parts) != 2 or any(float(part) != part for part in parts):
        raise CertificateError("A complex point must be a pair of float64 numbers.")
    return complex(*map(float, parts))


def as_text(value: object, name: str) -> str:
    if not isinstance(value, str):
        raise CertificateError(f"{name} must be text.")
    return value


class TooLarge(CertificateError):
    """A number or a formula passes a limit of the file."""


def json_of(value: Argument | complex | tuple[Exact | complex, ...]) -> Any:
    """A float or a small int as a JSON number, and any other number as exact text."""
    if is_infinite(value):
        return repr(value)
    if value is None or isinstance(value, float):
        return value
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, Interval):
        return {"interval": json_of((value.lower, value.upper))}
    if isinstance(value, FiniteSet):
        return {"points": json_of(tuple(value.points))}
    if isinstance(value, tuple):
        return [json_of(entry) for entry in value]
    # Below 2**53, an integer survives even a JSON reader that holds every number as a float.
    return int(value) if value == int(value) and -(2**53) < value < 2**53 else text_of(value)


def text_of(value: Exact) -> str:
    """A number as exact text, or :class:`TooLarge` if that text is too long for a file."""
    with contextlib.suppress(ValueError):  # Python refuses to print an integer of absurd length.
        if len(text := exact_text(value)) <= MAX_NUMBER_LENGTH:
            return text
    raise TooLarge(f"A number passes the file's limit of {MAX_NUMBER_LENGTH} characters.")
