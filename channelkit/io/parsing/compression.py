"""Decompression in which every byte is decoded, or the file is refused."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from typing import IO

from channelkit.errors import ChannelError

CHUNK = 2**20
"""The most bytes in one piece of content."""

_FEED = 2**18  # Large, so that a decompressor seldom waits for the interpreter's lock.
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    # The start of a bzip2 file is printable, and must not pass for text when one byte is damaged.
    "bzip2": rb"(?s)BZh[1-9](1AY|\x17rE|...&SY)|....1AY&SY",
    "xz": rb"\xfd7zXZ",
}


def kind_of(start: bytes) -> str | None:
    """The compression of a file that starts with these bytes."""
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), None)


def pieces(file: IO[bytes], kind: str | None) -> Iterator[bytes]:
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
    """``bz2.open`` and ``lzma.open`` take a later member that they cannot decode for the end."""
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
