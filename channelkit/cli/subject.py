"""From the arguments to a channel and its constraints."""

import contextlib
import math
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from channelkit.alphabets import FiniteSet, Inputs, Interval
from channelkit.channels.base import Channel
from channelkit.channels.families.declaration import all_recipes
from channelkit.channels.families.gaussian import PowerWarning
from channelkit.channels.matrix import notes_on
from channelkit.channels.parametric import ParametricChannel
from channelkit.cli.family_flags import built, family_parameters, listed
from channelkit.cli.file_flags import FILE_FLAGS, TABLE_FLAGS
from channelkit.cli.model import read_listed, read_model
from channelkit.constraints import AverageCost
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, parameter, shorten
from channelkit.io.left_out import Trimmed
from channelkit.io.options import Options, Report
from channelkit.io.parsing import source
from channelkit.io.reader import read

_INPUT_FLAGS = ("interval", "points")
_PARAMETER_FLAGS = ("label_column", *TABLE_FLAGS)


def _given(arguments: Namespace, flags: Iterable[str]) -> dict[str, Any]:
    return {flag: value for flag in flags if (value := getattr(arguments, flag)) is not None}


def _refuse(arguments: Namespace, flags: Iterable[str], subject: str) -> None:
    for flag in sorted(_given(arguments, flags)):
        name = "no-comments" if flag == "comments" else flag.replace("_", "-")
        raise ChannelError(f"--{name} does not apply to {subject}.")


def refuse_channel_flags(arguments: Namespace, subject: str) -> None:
    """Refuse every flag of a family or a file, for a subject that is neither."""
    _refuse(arguments, [*family_parameters(), *FILE_FLAGS, "set"], subject)


def names_file(arguments: Namespace) -> bool:
    """A family's name means a file only if there is one, and no family's flag is given."""
    if arguments.source not in all_recipes():
        return arguments.model is None
    flags = _given(arguments, [*family_parameters(), *_INPUT_FLAGS])
    return not flags and os.path.isfile(arguments.source)


def channel(arguments: Namespace, says_how: bool = True) -> Channel:
    """The channel that the arguments describe. What a file was taken for goes to standard error.

    Args:
        says_how: Whether that holds for a table of parameters too. A sweep reads one many times.
    """
    is_family = arguments.source in all_recipes() and not os.path.isfile(arguments.source)
    if arguments.model is not None and arguments.source and not is_family:
        return _listed(arguments, says_how)
    if bool(arguments.source) == (arguments.model is not None):
        raise ChannelError(
            "Give either a file, a family or --model. Only a table goes with --model."
        )
    if arguments.model is not None:
        _refuse(arguments, [*family_parameters(), *FILE_FLAGS], "--model; see --set")
        law = read_model(arguments.model, settings(arguments))
        if (inputs := _inputs(arguments)) is None:
            raise ChannelError("--model needs its inputs: --interval LOW HIGH, or --points.")
        return ParametricChannel(law, inputs)
    if not names_file(arguments):
        _refuse(arguments, [*FILE_FLAGS, "set"], f"the {arguments.source} family")
        given = _given(arguments, family_parameters())
        inputs = _inputs(arguments)
        return built(arguments.source, given | ({} if inputs is None else {"inputs": inputs}))
    subject = f"a file; the families are {', '.join(all_recipes())}"
    _refuse(arguments, [*family_parameters(), *_INPUT_FLAGS, "set"], subject)
    found, account = read(arguments.source, Options(**_given(arguments, FILE_FLAGS)))
    print(account, *notes_on(found), sep="\n", file=sys.stderr)
    if isinstance(found, Trimmed):
        for text in found.losses.warnings:
            print(f"channelkit: {text}", file=sys.stderr)
    return found


def _listed(arguments: Namespace, says_how: bool) -> Channel:
    """A model with a row of a table for each input."""
    others = [flag for flag in FILE_FLAGS if flag not in _PARAMETER_FLAGS]
    _refuse(arguments, [*family_parameters(), *_INPUT_FLAGS, *others], "a table of parameters")
    if arguments.source == "-" and arguments.command == "sweep":
        raise ChannelError("A sweep reads the table once for each value, so give it as a file.")
    options = Options(**_given(arguments, _PARAMETER_FLAGS))
    found, account = read_listed(arguments.model, settings(arguments), arguments.source, options)
    if says_how:
        print(account, file=sys.stderr)
    return found


@contextlib.contextmanager
def remark_on_power() -> Iterator[None]:
    """Of the channels that are built within, say once if ``--snr-db`` is not their SNR."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PowerWarning)
        yield
    about_power = [each.message for each in caught if isinstance(each.message, PowerWarning)]
    for first in about_power[:1]:
        advice = "Scale them (for a file, with --gain 1), or give --sigma."
        print(f"channelkit: {first.finding} {advice}", file=sys.stderr)
    for other in caught:
        if other.message not in about_power:
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)


def job(arguments: Namespace) -> tuple[Channel, tuple[AverageCost, ...]]:
    """The one channel of a command, and its constraints."""
    limits = constraints(arguments)
    with remark_on_power():
        return channel(arguments), limits


def settings(arguments: Namespace) -> dict[str, Exact]:
    """The value of each named parameter of a model."""
    found = {}
    for setting in arguments.set or ():
        name, _, value = setting.partition("=") if isinstance(setting, str) else setting
        if name.strip() in found or value == "":
            raise ChannelError(f"Give each parameter one value, as in --set {name.strip()}=2.")
        found[name.strip()] = parameter(value, f"The value of {name}")
    return found


def _inputs(arguments: Namespace) -> Inputs | None:
    if arguments.interval is not None and arguments.points is not None:
        raise ChannelError("Give either --interval or --points, not both.")
    if isinstance(arguments.points, FiniteSet):  # They come from a file.
        return arguments.points
    if arguments.points is not None:
        return FiniteSet(map(_point, listed(arguments.points)))
    if arguments.interval is None:
        return None
    infinite = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
    return Interval(*(infinite.get(end, end) for end in arguments.interval))


def _point(word: str) -> str | complex:
    try:
        return complex(word) if word.endswith("j") else word
    except ValueError:
        raise ChannelError(f"Write a complex point like 1-0.5j, not {shorten(word)!r}.") from None


def constraints(arguments: Namespace) -> tuple[AverageCost, ...]:
    """Each ``--cost`` in order, then ``--mean``, then ``--power``."""
    costs, budgets = arguments.cost or [], arguments.budget or []
    if len(costs) != len(budgets):
        raise ChannelError(
            f"Each --cost needs one --budget, but there are {len(costs)} and {len(budgets)}."
        )
    found = [
        AverageCost(numbers_in(cost), budget) for cost, budget in zip(costs, budgets, strict=True)
    ]
    named = _given(arguments, ["mean", "power"])
    return (*found, *(getattr(AverageCost, name)(budget) for name, budget in named.items()))


def numbers_in(text: str) -> list[str]:
    """The items of a list, or of the file that ``@FILE`` names."""
    if text.startswith("@"):
        with Path(text[1:]).open("rb") as file:
            text = source.decode(source.seekable(file).read(), Options(), Report())
    return listed([text])
