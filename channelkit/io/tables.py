"""From a file of any format to the table in it."""

import io
import itertools
import os
import sys
from typing import IO, Any

from channelkit.errors import ChannelError
from channelkit.io.formats import binary, notations
from channelkit.io.logs import streaming
from channelkit.io.options import Options, Report
from channelkit.io.parsing import source


def load(path: Any, options: Options, report: Report) -> Any:
    """An array, a sparse matrix, a grid of text, or the columns of a long log."""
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
    if options.samples and (log := streaming.streamed(chunks, seen, options, report)) is not None:
        return log
    content = b"".join(itertools.chain(seen, chunks))
    seen.clear()
    if binary.recognises(content[:128]):
        return binary.read(io.BytesIO(content), None, options, report)
    return notations.grid_of(source.decode(content, options, report), options, report)
