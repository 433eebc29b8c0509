"""From the arguments to a channel and its constraints."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from channelkit.channels.awgn import QuantizedAWGN
from channelkit.channels.base import Channel
from channelkit.channels.binomial import BinomialChannel
from channelkit.channels.matrix import notes_on
from channelkit.channels.poisson import PoissonChannel
from channelkit.cli.arguments import FAMILY_FLAGS
from channelkit.cli.file_flags import FILE_FLAGS
from channelkit.constraints import AverageCost
from channelkit.errors import ChannelError
from channelkit.formula.exact import parameter, shorten
from channelkit.io import source
from channelkit.io.options import Options, Report
from channelkit.io.reader import read

_ALL_FAMILY_FLAGS = {flag for flags in FAMILY_FLAGS.values() for flag in flags}


def _given(arguments: Namespace, flags: Iterable[str]) -> dict[str, Any]:
    return {flag: value for flag in flags if (value := getattr(arguments, flag)) is not None}


def _refuse(arguments: Namespace, flags: Iterable[str], subject: str) -> None:
    for flag in sorted(_given(arguments, flags)):
        name = "no-comments" if flag == "comments" else flag.replace("_", "-")
        raise ChannelError(f"--{name} does not apply to {subject}.")


def names_family(arguments: Namespace) -> bool:
    """A family's name means a file only if there is one, and no family's flag is given."""
    if arguments.source not in FAMILY_FLAGS:
        return False
    return bool(_given(arguments, _ALL_FAMILY_FLAGS)) or not os.path.isfile(arguments.source)


def channel(arguments: Namespace) -> Channel:
    """The channel that the arguments describe. What a file was taken for goes to standard error."""
    if names_family(arguments):
        return _family(arguments)
    _refuse(arguments, _ALL_FAMILY_FLAGS, f"a file; the families are {', '.join(FAMILY_FLAGS)}")
    found, account = read(arguments.source, Options(**_given(arguments, FILE_FLAGS)))
    print(account, *notes_on(found), sep="\n", file=sys.stderr)
    return found


def _family(arguments: Namespace) -> Channel:
    name = arguments.source
    _refuse(
        arguments,
        (_ALL_FAMILY_FLAGS - set(FAMILY_FLAGS[name])) | set(FILE_FLAGS),
        f"the {name} family",
    )
    given = _given(arguments, FAMILY_FLAGS[name])
    for flag in given.keys() & {"n", "bits"}:
        number = parameter(given[flag], f"--{flag}")
        given[flag] = int(number) if number == int(number) else float(number)
    if name == "poisson" and "peak" in given:
        return PoissonChannel(**given)
    if name == "binomial" and "n" in given:
        return BinomialChannel(**given)
    if given.keys() & {"thresholds", "bits", "step"} == {"thresholds"}:
        return QuantizedAWGN(**given | {"thresholds": listed(given["thresholds"])})
    if given.keys() & {"thresholds", "bits", "step"} == {"bits", "step"}:
        return QuantizedAWGN.uniform(**given)
    needs = {
        "poisson": "--peak",
        "binomial": "--n",
        "awgn": "either --thresholds, or --bits and --step",
    }
    raise ChannelError(f"The {name} family needs {needs[name]}.")


def listed(words: Iterable[str]) -> list[str]:
    """The items of a list that is separated by commas or by spaces."""
    text = " ".join(words)
    if re.search(r"\d,\d", text) and re.search(r"\d\s+[-\d]", text):
        raise ChannelError(
            f"Write decimal points, and use either commas or spaces: {shorten(text)!r}."
        )
    return re.findall(r"[^\s,]+", text)


def constraints(arguments: Namespace) -> tuple[AverageCost, ...]:
    """Each ``--cost`` in order, then ``--mean``, then ``--power``."""
    costs, budgets = arguments.cost or [], arguments.budget or []
    if len(costs) != len(budgets):
        raise ChannelError(
            f"Each --cost needs one --budget, but there are {len(costs)} and {len(budgets)}."
        )
    found = [AverageCost(_cost(cost), budget) for cost, budget in zip(costs, budgets, strict=True)]
    named = _given(arguments, ["mean", "power"])
    return (*found, *(getattr(AverageCost, name)(budget) for name, budget in named.items()))


def _cost(text: str) -> list[str]:
    if text.startswith("@"):
        with Path(text[1:]).open("rb") as file:
            text = source.decode(source.seekable(file).read(), Options(), Report())
    return listed([text])
