"""Small services that every layer uses: deadlines, option checks, optional imports, safe writes."""

import contextlib
import importlib
import math
import numbers
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

from channelkit.errors import ChannelError


class OutOfTime(BaseException):
    """Unwinds a run at its deadline. No ``except Exception`` in a user's code can swallow it."""


class Deadline:
    """A moment after which work should stop. ``Deadline()`` never passes."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def check(self) -> None:
        if self.passed:
            raise OutOfTime

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return Deadline((self._end - time.monotonic()) * fraction)


def whole_number(value: Any, name: str, least: int = 1, most: float = math.inf) -> int:
    """Return ``value`` as an int, or raise an error that names it."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise ChannelError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise ChannelError(f"{name} is {int(value):,}, and the limit is {most:,}.")
    return int(value)


def positive_number(value: Any, name: str) -> float:
    """Return ``value`` as a positive finite float, or raise an error that names it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not value > 0:  # type: ignore[operator]
        raise ChannelError(f"{name} must be a positive number, not {value!r}.")
    if math.isinf(value):
        raise ChannelError(f"{name} must be finite.")
    return float(value)


def count_field(
    name: str, default: Any = attrs.NOTHING, least: int = 1, most: float = math.inf
) -> Any:
    """An attrs field for a whole number. It may be ``None`` if that is its default."""

    def converted(value: Any) -> int | None:
        return None if value is None is default else whole_number(value, name, least, most)

    return attrs.field(default=default, converter=converted)


def positive_field(name: str) -> Any:
    """An attrs field for a positive number that may be left out."""

    def converted(value: Any) -> float | None:
        return None if value is None else positive_number(value, name)

    return attrs.field(default=None, converter=converted)


def optional_import(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which the '{extra}' extra installs: "
            f'run pip install ".[{extra}]" in the channelkit checkout.'
        ) from error


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a scratch path that replaces ``path`` once it has been written in full."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError(f"{os.fspath(path)} is not a regular file")
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
