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
from channelkit.errors import ChannelError
from channelkit.io.coordinates import read_coordinates
from channelkit.io.options import Options
from channelkit.labels import Labels

_READING_FLAGS = {"label_column", "drop_columns", "skip", "skip_footer", "comments", "name"}
_READING_FLAGS |= {"delimiter", "decimal", "encoding"}


def with_file_read(arguments: Namespace) -> Namespace:
    """The arguments with a file of coordinates replaced by its ``points`` and ``file_labels``."""
    changes: dict[str, object] = {"file_labels": None}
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
    points, labels, account = read_coordinates(path, Options(**given))
    print(account, file=sys.stderr)
    if arguments.gain is not None:
        values = np.array(points.points, dtype=complex if is_complex(points) else float)
        points = scaled(values, arguments.gain)
    changes = dict.fromkeys([*given, "gain"]) | {"points": points, "file_labels": labels}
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
    """Those of ``--bit-labels``, or else the file's, or else Gray's. ``None`` is symbol-wise."""
    if not arguments.bitwise:
        if arguments.bit_labels is not None:
            raise ChannelError("--bit-labels applies to the bit-wise rate; add --bitwise.")
        return None
    if arguments.bit_labels is None:
        return arguments.file_labels or "gray"
    words = listed(arguments.bit_labels)
    if len(words) == 1 and not words[0].isdecimal():
        return words[0]
    if set("".join(words)) <= {"0", "1"}:
        return words
    if not all(word.isdecimal() and len(word) < 20 for word in words):
        raise ChannelError("--bit-labels takes gray, strings of bits, or whole numbers.")
    return list(map(int, words))
