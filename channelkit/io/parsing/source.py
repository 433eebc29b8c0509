"""From a path or a stream to bytes, and from bytes to text.

gzip, bzip2 and xz are decompressed on the way. Every byte must decode, or the file is refused, so
that a damaged file never passes for a shorter one.
"""

import bz2
import codecs
import concurrent.futures
import gzip
import io
import lzma
import os
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from channelkit.errors import ChannelError
from channelkit.io.options import MAX_TEXT_BYTES, Options, Report, check_size

Source = str | os.PathLike[str] | IO[Any]
"""A path, ``"-"`` for standard input, or an open file."""

CHUNK = 2**20
"""The most bytes in one piece of content."""

_FEED = 2**18  # Large, so that a decompressor seldom waits for the interpreter's lock.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    # The start of a bzip2 file is printable, and must not pass for text when one byte is damaged.
    "bzip2": rb"(?s)BZh[1-9](1AY|\x17rE|...&SY)|....1AY&SY",
    "xz": rb"\xfd7zXZ",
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
        while piece := stream.read(CHUNK):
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
    if kind := kind_of(head(file)):
        report.add(f"{kind} compressed")
    pieces, total = decompressed(file, kind), 0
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


def kind_of(start: bytes) -> str | None:
    """The compression of a file that starts with these bytes."""
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), None)


def decompressed(file: IO[bytes], kind: str | None) -> Iterator[bytes]:
    """The content of a file with this kind of compression."""
    try:
        if kind == "bzip2":
            yield from _members(file, bz2.BZ2Decompressor, padded=False)
        elif kind == "xz":
            yield from _members(file, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), padded=True)
        else:
            plain = gzip.GzipFile(fileobj=file, mode="rb") if kind else file
            yield from iter(lambda: plain.read(CHUNK), b"")
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        what = f"{kind} data" if kind else "file"
        raise ChannelError(f"The {what} is damaged or cut off: {error}.") from None


def _members(
    file: IO[bytes], new: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor], padded: bool
) -> Iterator[bytes]:
    """The content of each of the compressed streams (members) that a file joins together.

    ``bz2.open`` and ``lzma.open`` would stop silently at a later member that they cannot decode.
    """
    data = file.read(_FEED)
    while data:
        member = new()
        while not member.eof:
            if member.needs_input and not (data := data or file.read(_FEED)):
                raise EOFError("it ends in the middle of a compressed stream")
            if piece := member.decompress(data, CHUNK):
                yield piece
            data = b""
        data, zeros = member.unused_data or file.read(_FEED), 0
        while padded and data.startswith(b"\0"):
            rest = data.lstrip(b"\0")
            zeros += len(data) - len(rest)
            data = rest or file.read(_FEED)
        if zeros % 4:
            raise EOFError("the padding after a stream is not a multiple of four bytes")
