"""A constellation from a file, and the labels of any inputs."""

import os
import sys
from argparse import Namespace

import numpy as np

from channelkit.alphabets import is_complex
from channelkit.channels.constellations import scaled
from channelkit.channels.families.declaration import all_recipes
from channelkit.cli import output
from channelkit.cli.family_flags import listed
from channelkit.cli.file_flags import FILE_FLAGS
from channelkit.common.label_numbers import bits_from_digits
from channelkit.errors import ChannelError
from channelkit.io.constellations import read_coordinates
from channelkit.io.options import Options
from channelkit.modulation.labels import MAX_BITS, Labels

_READING_FLAGS = {"label_column", "drop_columns", "skip", "skip_footer", "comments", "name"}
_READING_FLAGS |= {"delimiter", "decimal", "encoding"}


def with_file_read(arguments: Namespace) -> Namespace:
    """The arguments with a file of coordinates replaced by its ``points`` and ``file_labels``."""
    changes: dict[str, object] = {"file_labels": None, "index_column": None}
    path, source = arguments.constellation, arguments.source
    if path is None and _source_holds_points(arguments):
        path, source = source, ""
    if path is None:
        return Namespace(**vars(arguments) | changes)
    if arguments.points is not None or arguments.interval is not None:
        raise ChannelError("The file gives the inputs, so leave out --points and --interval.")
    if source and source not in all_recipes():
        raise ChannelError(
            "--constellation gives the inputs of a family or a model, not of a file."
        )
    for target in ("output", "plot"):
        output.check_target(getattr(arguments, target, None), path)
    given = {flag: value for flag in FILE_FLAGS if (value := getattr(arguments, flag)) is not None}
    for flag in sorted(given.keys() - _READING_FLAGS):
        raise ChannelError(f"--{flag.replace('_', '-')} does not apply to a file of coordinates.")
    points, labels, account, index_column = read_coordinates(path, Options(**given))
    print(account, file=sys.stderr)
    if arguments.gain is not None:
        values = np.array(points.points, dtype=complex if is_complex(points) else float)
        points = scaled(values, arguments.gain)
    changes = dict.fromkeys([*given, "gain"]) | {"points": points, "file_labels": labels}
    changes["index_column"] = index_column
    if not source and arguments.model is None:
        source = "gaussian"
    return Namespace(**vars(arguments) | changes | {"source": source})


def _source_holds_points(arguments: Namespace) -> bool:
    """A matrix has no Gaussian noise, so a file that is given some holds a constellation."""
    if arguments.source in ("", *all_recipes()) or arguments.model is not None:
        return False
    varied = getattr(arguments, "vary", "").replace("-", "_")
    has_noise = arguments.snr_db is not None or arguments.sigma is not None
    is_file = arguments.source == "-" or os.path.exists(arguments.source)
    return arguments.command == "snr" or (is_file and (has_noise or varied in ("snr_db", "sigma")))


def labels(arguments: Namespace) -> Labels | None:
    """The labels of ``--bit-labels``, or the file's, or Gray's; ``None`` without ``--bitwise``."""
    if not arguments.bitwise:
        if arguments.bit_labels is not None:
            raise ChannelError("--bit-labels applies to the bit-wise rate; add --bitwise.")
        return None
    if arguments.bit_labels is None:
        if arguments.file_labels is None:
            print(_remark_on_gray(arguments.index_column), file=sys.stderr)
        return arguments.file_labels or "gray"
    words = listed(arguments.bit_labels)
    if len(words) == 1 and not words[0].isdecimal():
        return words[0]
    if not all(word.isascii() and word.isdecimal() and len(word) <= MAX_BITS for word in words):
        raise ChannelError("--bit-labels takes gray, strings of bits, or whole numbers.")
    bits, were_bits = bits_from_digits(words)
    if were_bits and bits != words:
        print("--bit-labels were read as bits, and leading zeros added.", file=sys.stderr)
    return bits


def _remark_on_gray(index_column: int | None) -> str:
    remark = "No labels were given, so Gray's are used."
    if index_column is not None:
        remark += f" If the index is the label, say --label-column {index_column}."
    return f"{remark} To label the inputs in their order, say --bit-labels 0,1,2,..."
