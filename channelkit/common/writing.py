"""Writing a file in full or not at all. A pipe, a device or a descriptor is written in place."""

import contextlib
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

Target = str | os.PathLike[str]

_MOST_LINKS = 40


def descriptor_of(path: Target) -> int | None:
    """The open descriptor that a name such as ``/dev/stdout`` or ``/dev/fd/3`` stands for."""
    name = os.fspath(path)
    for _ in range(_MOST_LINKS):
        folder, last = os.path.realpath(os.path.dirname(name)), os.path.basename(name)
        if re.fullmatch(rf"/(dev|proc/{os.getpid()}(/task/\d+)?)/fd/\d+", f"{folder}/{last}"):
            return int(last)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None


def _is_stream(path: Target) -> bool:
    return descriptor_of(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def _appending(path: Target) -> BinaryIO:
    if (descriptor := descriptor_of(path)) is None:
        return open(path, "ab")
    # Opened again by name, the file would get a second position, and the two would overwrite
    # each other.
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    return open(descriptor, "wb", closefd=False)


@contextlib.contextmanager
def replacing(path: Target) -> Iterator[Path]:
    """Give a scratch path whose content goes to ``path`` once it has been written in full."""
    if _is_stream(path):
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder, "scratch")
            yield scratch
            with _appending(path) as stream:
                stream.write(scratch.read_bytes())
        return
    target = Path(os.path.realpath(path))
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


@contextlib.contextmanager
def growing(path: Target) -> Iterator[Callable[[str], None]]:
    """Give a function that adds text to ``path``. Only its first call replaces an old file."""
    with contextlib.ExitStack() as stack:
        # It stays open, because the reader of a named pipe stops when the writer closes it.
        file = stack.enter_context(_appending(path)) if _is_stream(path) else None

        def add(text: str) -> None:
            nonlocal file
            if file is None:
                with replacing(path) as scratch:
                    scratch.write_bytes(text.encode())
                file = stack.enter_context(_appending(path))
            else:
                file.write(text.encode())
                file.flush()

        yield add
