"""From a path or a stream to bytes, and from bytes to text."""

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
from collections.abc import Iterator
from typing import IO, Any

from channelkit.errors import ChannelError
from channelkit.io.options import MAX_TEXT_BYTES, Options, Report, check_size

Source = str | os.PathLike[str] | IO[Any]
"""A path, ``"-"`` for standard input, or an open file."""

_CHUNK = 2**20
_COMPRESSED: dict[bytes, tuple[str, Any]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](1AY|\x17rE)": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}


class _LargeReads(io.BufferedIOBase):
    """Feeds a decompressor in large pieces, so that it seldom waits for the interpreter's lock."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int | None = -1) -> bytes:
        return self._file.read(_CHUNK)


def title(path: Source) -> str:
    if isinstance(path, str | bytes | os.PathLike):
        return "standard input" if path == "-" else os.fsdecode(path)
    return "the stream"


def seekable(stream: Any) -> IO[bytes]:
    """The stream's content as bytes that can be read twice. A pipe cannot."""
    content = stream.read(MAX_TEXT_BYTES + 1)
    check_size(len(content), MAX_TEXT_BYTES, "bytes")
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def head(file: IO[bytes], size: int = 128) -> bytes:
    start = file.read(size)
    file.seek(0)
    return start


def chunks(file: IO[bytes], report: Report) -> Iterator[bytes]:
    """The content in pieces. A second thread decompresses the next while the caller parses one."""
    start, kind = head(file), "file"
    for signature, (name, opener) in _COMPRESSED.items():
        if re.match(signature, start):
            file, kind = opener(file if name == "gzip" else _LargeReads(file)), f"{name} data"
            report.add(f"{name} compressed")
    total = 0
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        coming = pool.submit(file.read, _CHUNK)
        while True:
            try:
                chunk = coming.result()
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise ChannelError(f"The {kind} is damaged or cut off: {error}.") from None
            if not chunk:
                return
            total += len(chunk)
            check_size(total, MAX_TEXT_BYTES, "bytes of text")
            coming = pool.submit(file.read, _CHUNK)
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
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", re.sub("[\u00a0\u2009\u202f]", " ", text))
        text = re.sub("[\u0085\u2028\u2029]", "\n", text).replace("\u2212", "-")
        text = unicodedata.normalize("NFC", text)  # An accent can be written in two ways.
    return text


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
