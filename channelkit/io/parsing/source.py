"""From a path or a stream to bytes, and from bytes to text."""

import codecs
import concurrent.futures
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from typing import IO, Any

from channelkit.errors import ChannelError
from channelkit.io.options import MAX_TEXT_BYTES, Options, Report, check_size
from channelkit.io.parsing import compression

Source = str | os.PathLike[str] | IO[Any]
"""A path, ``"-"`` for standard input, or an open file."""

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}


def title(path: Source) -> str:
    if isinstance(path, str | bytes | os.PathLike):
        return "standard input" if path == "-" else os.fsdecode(path)
    return "the stream"


def seekable(stream: Any) -> IO[bytes]:
    """The stream's content as bytes that can be read twice. A pipe cannot."""
    content = io.BytesIO()
    try:
        # One read may return less than was asked for, long before the end.
        while piece := stream.read(compression.CHUNK):
            content.write(piece.encode() if isinstance(piece, str) else piece)
            check_size(content.tell(), MAX_TEXT_BYTES, "bytes")
    except (OSError, EOFError, UnicodeError) as error:
        raise ChannelError(f"Cannot read the stream: {error}.") from error
    if piece is None:
        raise ChannelError("The stream does not wait for its data; open it in blocking mode.")
    content.seek(0)
    return content


def head(file: IO[bytes], size: int = 128) -> bytes:
    start = file.read(size)
    file.seek(0)
    return start


def chunks(file: IO[bytes], report: Report) -> Iterator[bytes]:
    """The content in pieces. A second thread decompresses the next while the caller parses one."""
    if kind := compression.kind_of(head(file)):
        report.add(f"{kind} compressed")
    pieces, total = compression.pieces(file, kind), 0
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, pieces, b"")
        while chunk := coming.result():
            total += len(chunk)
            check_size(total, MAX_TEXT_BYTES, "bytes of text")
            coming = pool.submit(next, pieces, b"")
            yield chunk


def decode(content: bytes, options: Options, report: Report) -> str:
    """Text with ``\\n`` for line ends."""
    encoding = options.encoding or _encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise ChannelError(f"There is no text encoding called {encoding!r}.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ChannelError(f"Line {line} is not {encoding} text; name its --encoding.") from None
    if "\0" in text:
        raise ChannelError("The file is neither text nor .npy, .npz, .xlsx or .mat (-v6, -v7).")
    if encoding != "UTF-8":
        report.add(
            f"{encoding} text"
            + " (assumed)" * (encoding == "Windows-1252" and not options.encoding)
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\n" not in text.rstrip():  # Otherwise these are characters within a cell.
        text = re.sub("[\u0085\u2028\u2029]", "\n", text)
    return normalised(text)


def normalised(text: str) -> str:
    """With one spelling for what looks the same: spaces, minus signs and accents."""
    if text.isascii():
        return text
    text = re.sub("[\ufeff\u200b]", "", re.sub("[\u00a0\u2009\u202f]", " ", text))
    return unicodedata.normalize("NFC", text.replace("\u2212", "-"))


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 8 * min(even, odd):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    try:
        content.isascii() or content.decode("utf-8")
    except UnicodeError:
        # Text in a code page hardly ever spells a valid UTF-8 character, so such text is damaged.
        return "Windows-1252" if content.decode("utf-8", "ignore").isascii() else "UTF-8"
    return "UTF-8"
