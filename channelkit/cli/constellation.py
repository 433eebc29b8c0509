"""A constellation from a file, and the labels and the probabilities of any inputs."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.alphabets import FiniteSet, NotedPoints, ScaledPoints, too_many_dimensions
from channelkit.channels.constellations import scaled
from channelkit.channels.families.declaration import all_recipes
from channelkit.channels.families.gaussian import AWGNChannel
from channelkit.cli import output, subject
from channelkit.cli.family_flags import family_parameters, listed
from channelkit.cli.file_flags import FILE_FLAGS, TABLE_FLAGS
from channelkit.common.label_numbers import bits_from_digits
from channelkit.common.options import positive_number
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.io.constellations import read_coordinates, read_labels
from channelkit.io.options import Options
from channelkit.modulation.labels import MAX_BITS, Labels
from channelkit.statement.family_arguments import positive

_READING_FLAGS = {"label_column", "drop_columns", *TABLE_FLAGS}


def with_file_read(arguments: Namespace) -> Namespace:
    """The arguments with a file of coordinates replaced by what it holds.

    That is ``points``, ``file_labels``, and ``probabilities`` if they are to be used.
    """
    changes: dict[str, object] = dict.fromkeys(["file_labels", "index_column", "probabilities"])
    path, source = arguments.constellation, arguments.source
    if path is None and _source_holds_points(arguments):
        path, source = source, ""
    if path is None:
        _probabilities(arguments, None)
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
    found = read_coordinates(path, Options(**given))
    print(found.account, file=sys.stderr)
    changes = dict.fromkeys([*given, "gain"]) | {"index_column": found.index_column}
    changes["probabilities"] = probabilities = _probabilities(arguments, found.probabilities)
    changes["points"] = _at_their_power(found.points, probabilities, arguments)
    if not source and arguments.model is None:
        source = "gaussian"
    changes |= {"source": source, "file_labels": found.labels}
    return Namespace(**vars(arguments) | changes)


def _source_holds_points(arguments: Namespace) -> bool:
    """A matrix has no Gaussian noise, so a file that is given some holds a constellation."""
    if arguments.source in ("", "real-gaussian", *all_recipes()) or arguments.model is not None:
        return False
    has_noise = arguments.snr_db is not None or arguments.sigma is not None
    is_file = arguments.source == "-" or os.path.exists(arguments.source)
    varies_noise = _varied(arguments) in ("snr_db", "sigma")
    return arguments.command == "snr" or (is_file and (has_noise or varies_noise))


def _varied(arguments: Namespace) -> str:
    return getattr(arguments, "vary", "").replace("-", "_")


def _probabilities(arguments: Namespace, in_file: list[Exact] | None) -> list[Exact] | None:
    """Those of the file, unless the flags ask for equal ones or for the best."""
    is_shaped, is_uniform = (getattr(arguments, flag, False) for flag in ("shaped", "uniform"))
    if is_shaped and (is_uniform or in_file is None):
        raise ChannelError(
            "--shaped needs a file with probabilities, and does not go with --uniform."
        )
    is_wanted = is_shaped or arguments.command == "snr" or getattr(arguments, "bitwise", False)
    if in_file is None or (is_wanted and not is_uniform):
        return in_file
    reason = "--uniform makes them equal" if is_uniform else "a capacity has the best ones"
    print(f"The file's probabilities are not used, since {reason}.", file=sys.stderr)
    return None


def _at_their_power(
    points: FiniteSet | NotedPoints, probabilities: list[Exact] | None, arguments: Namespace
) -> FiniteSet | NotedPoints:
    """The points, scaled if ``--gain`` asks for it.

    A channel remarks on the power of equally likely points. For others, that is done here.
    """
    values = _as_array(points)
    if isinstance(points, FiniteSet) and probabilities is None:
        return points if arguments.gain is None else scaled(values, arguments.gain)
    power = mean_power(points, probabilities)
    is_named = arguments.snr_db is not None or _varied(arguments) == "snr_db"
    if not 1e-200 < power < 1e200:
        raise ChannelError("The mean power of the points is 0, tiny or huge.")
    if arguments.gain is not None:
        values *= float(positive(arguments.gain, "gain")) / np.sqrt(power)
    elif abs(power - 1) > 1e-3 and is_named:
        print(
            f"The points have the mean power {power:.4g}, not 1, so their SNR is"
            f" {10 * np.log10(power):+.2f} dB from --snr-db. Scale them with --gain 1.",
            file=sys.stderr,
        )
    if isinstance(points, NotedPoints):
        return points if arguments.gain is None else NotedPoints(map(tuple, values.tolist()))
    # The channel's own remark would be for equal probabilities.
    exact = points.points if arguments.gain is None else values.tolist()
    return FiniteSet(ScaledPoints(exact)) if is_named or arguments.gain is not None else points


def _as_array(points: FiniteSet | NotedPoints) -> NDArray[Any]:
    values = np.array(points.points if isinstance(points, FiniteSet) else points)
    return values if values.dtype.kind == "c" else values.astype(float)


def mean_power(points: FiniteSet | NotedPoints, probabilities: list[Exact] | None) -> float:
    """About the mean of ``|x|^2``. Without probabilities they are equal."""
    with np.errstate(over="ignore", invalid="ignore"):
        powers = (np.abs(_as_array(points)) ** 2).reshape(len(points), -1).sum(axis=1)
        weights = None if probabilities is None else np.array(probabilities, dtype=float)
        return float(np.average(powers, weights=weights))


def is_in_space(arguments: Namespace) -> bool:
    """Whether a file has given points with three or four coordinates."""
    return isinstance(arguments.points, NotedPoints)


def refuse_space(arguments: Namespace) -> None:
    if is_in_space(arguments):
        advice = "" if arguments.command == "certify" else " Or add --uniform or --bitwise."
        raise ChannelError(too_many_dimensions(len(arguments.points[0])) + advice)


def width_asked(arguments: Namespace, usual: float, in_space: float) -> float:
    """``--tol``, or its default for these points."""
    default = in_space if is_in_space(arguments) else usual
    return positive_number(default if arguments.tol is None else arguments.tol, "--tol")


def points_of(arguments: Namespace, purpose: str) -> Any:
    """The points that go into Gaussian noise. ``purpose`` says in an error what needs them."""
    if not arguments.source and arguments.points is not None and arguments.model is None:
        arguments = Namespace(**vars(arguments) | {"source": "gaussian"})
    if is_in_space(arguments):
        others = {*family_parameters(), "set"} - {"sigma", "snr_db"}
        if arguments.source != "gaussian" or any(getattr(arguments, n) is not None for n in others):
            raise ChannelError("Points with three or four coordinates take only Gaussian noise.")
        return arguments.points
    if arguments.source in ("pam", "psk", "qam", "gaussian"):
        channel = subject.channel(arguments)
        if isinstance(channel, AWGNChannel) and isinstance(channel.inputs, FiniteSet):
            return channel.inputs
    raise ChannelError(
        f"{purpose} needs a constellation: pam, psk or qam with --order, --points, or a file of"
        " coordinates."
    )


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
    if arguments.file_labels is not None:
        print("--bit-labels replaces the labels of the file.", file=sys.stderr)
    if len(arguments.bit_labels) == 1 and (text := arguments.bit_labels[0]).startswith("@"):
        for target in ("output", "plot"):
            output.check_target(getattr(arguments, target, None), text[1:])
        found, account = read_labels(text[1:])
        print(account, file=sys.stderr)
        return found
    return _typed_labels(listed(arguments.bit_labels))


def _typed_labels(words: Sequence[str]) -> Labels:
    if len(words) == 1 and words[0].lower() in ("gray", "grey", "natural"):
        return words[0]
    if not all(word.isascii() and word.isdecimal() and len(word) <= MAX_BITS for word in words):
        raise ChannelError(
            "--bit-labels takes gray, natural, @FILE, strings of bits, or whole numbers."
        )
    bits, were_bits = bits_from_digits(words)
    if were_bits and bits != words:
        print("--bit-labels were read as bits, and leading zeros added.", file=sys.stderr)
    return bits


def _remark_on_gray(index_column: int | None) -> str:
    remark = "No labels were given, so Gray's are used."
    if index_column is not None:
        remark += f" If the index is the label, say --label-column {index_column}."
    return f"{remark} To label the inputs in their order, 0,1,2,..., say --bit-labels natural."
