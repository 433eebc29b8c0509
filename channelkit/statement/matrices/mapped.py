"""Noticing that the file under a memory-mapped matrix has been written again."""

import os
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from channelkit.errors import ChannelError


class MappedFile:
    """A file as it was when a channel was made from it.

    Attributes:
        read_only: Whether the mapping is. The owner of any other may change entries on purpose.
    """

    def __init__(self, array: np.memmap[Any, Any]) -> None:
        self._path, self._mapping = os.fspath(array.filename or ""), array.base
        self.read_only = array.mode == "r"
        self._status = self._stat()

    def _stat(self) -> os.stat_result | None:
        try:
            return os.stat(self._path)
        except OSError:
            return None

    def check(self) -> None:
        """Call before reading entries: reading past the end of the file kills the process."""
        mapping: Any = self._mapping
        if mapping.size() < len(mapping):
            self.refuse()
        then, now = self._status, self._stat()
        # A file that was removed, or replaced under its name, lives on unchanged in the mapping.
        if then and now and os.path.samestat(then, now):
            rewritten = self.read_only and now.st_mtime_ns != then.st_mtime_ns
            if rewritten or now.st_size < then.st_size:
                self.refuse()

    def refuse(self) -> NoReturn:
        raise ChannelError(
            f"The file {self._path} has changed since this channel was mapped from it; read it"
            " again, or load it into memory with np.load."
        )

    def __reduce__(self) -> tuple[Callable[[], None], tuple[()]]:
        """A pickled channel holds a copy of the entries, and has no file to watch."""
        self.check()
        return _nothing, ()


def _nothing() -> None:
    return None


def mapped_file(array: NDArray[Any]) -> MappedFile | None:
    """The file that holds the entries of this array or view, if there is one."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return MappedFile(array) if isinstance(array, np.memmap) and array.base is not None else None
