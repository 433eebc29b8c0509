"""MATLAB files of the versions 6 and 7."""

import io
import math
import zlib
from typing import IO, Any, Literal

from channelkit.errors import ChannelError
from channelkit.io.options import MAX_ARRAY_BYTES, MAX_CELLS, check_size

_HEADER = 128
_COMPRESSED = 15
_TEXT, _SPARSE = 4, 5
_NUMERIC = range(_SPARSE, 16)  # The classes from sparse, double and single to uint64.


class Variables:
    """The numeric variables of a file. None is loaded until it is asked for.

    Attributes:
        tables: The names of those that have more than one entry.
        texts: The names of the matrices of characters with several rows, as ``dec2bin`` gives them.
        others: The names of cell arrays, structures and the like, which are never loaded.
    """

    def __init__(self, file: IO[bytes]) -> None:
        from scipy.io import whosmat

        try:
            from scipy.io.matlab import varmats_from_mat
        except ImportError:  # SciPy has long had it, but lists it only since 1.15.
            from scipy.io.matlab._mio5 import varmats_from_mat

        # Each becomes a file of its own, as whosmat fails at a string, a table or an object. One
        # without a name is MATLAB's own workspace.
        files = {name: variable for name, variable in varmats_from_mat(file) if name}
        self.others = [name for name in files if _class_of(files[name]) not in (_TEXT, *_NUMERIC)]
        self._files = {name: files[name] for name in files if name not in self.others}
        self._shapes = {name: whosmat(variable)[0][1] for name, variable in self._files.items()}
        texts = [name for name, variable in self._files.items() if _class_of(variable) == _TEXT]
        self.texts = [name for name in texts if math.prod(self._shapes[name]) > 1]
        self.shapes = {name: shape for name, shape in self._shapes.items() if name not in texts}
        self.tables = [name for name, shape in self.shapes.items() if math.prod(shape) > 1]

    def load(self, name: str) -> Any:
        from scipy.io import loadmat

        if name in self.others:
            raise ChannelError(
                f"{name!r} is no plain array; in MATLAB, use cell2mat or char on it."
            )
        variable, shape = self._files[name], self._shapes[name]
        check_size(max(shape), MAX_CELLS, "rows or columns")
        if _class_of(variable) != _SPARSE:
            check_size(8 * math.prod(shape), MAX_ARRAY_BYTES, "bytes in one array")
        variable.seek(0)
        return loadmat(variable)[name]


def _class_of(variable: io.BytesIO) -> int:
    """The class in the array flags. SciPy calls both a dense and a sparse array just logical."""
    with variable.getbuffer() as view:
        start = bytes(view[: _HEADER + 1024])
    order: Literal["little", "big"] = "little" if start[_HEADER - 2 : _HEADER] == b"IM" else "big"
    element = start[_HEADER:]
    if int.from_bytes(element[:4], order) == _COMPRESSED:
        element = zlib.decompressobj().decompress(element[8:], 20)
    return int.from_bytes(element[16:20], order) & 0xFF  # After two tags of eight bytes.
