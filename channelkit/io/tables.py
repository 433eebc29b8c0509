"""From a file of any format to the table in it."""

import io
import itertools
import os
import sys
from typing import IO, Any

import attrs

from channelkit.errors import ChannelError
from channelkit.io import binary, cells, pairs, source
from channelkit.io.options import Options, Report


def load(path: Any, options: Options, report: Report) -> Any:
    """An array, a sparse matrix, or a grid of text."""
    if hasattr(path, "read") or path == "-":
        stream = path if path != "-" else getattr(sys.stdin, "buffer", sys.stdin)
        return _table(source.seekable(stream), None, options, report)
    try:
        with open(path, "rb") as file:
            if file.seekable():
                return _table(file, os.fspath(path), options, report)
            return _table(source.seekable(file), None, options, report)
    except OSError as error:
        raise ChannelError(f"Cannot read {os.fspath(path)}: {error.strerror or error}.") from error


def _table(file: IO[bytes], path: str | None, options: Options, report: Report) -> Any:
    if binary.recognises(source.head(file)):
        return binary.read(file, path, options, report)
    chunks = source.chunks(file, report)
    seen: list[bytes] = []
    if attrs.evolve(options, inputs=None) == Options(samples=True):
        table = pairs.whole_number_pairs(chunks, seen)
        if table is not None and len(table):
            return table
    content = b"".join(itertools.chain(seen, chunks))
    if binary.recognises(content[:128]):
        return binary.read(io.BytesIO(content), None, options, report)
    return cells.split(source.decode(content, options, report), options, report)
