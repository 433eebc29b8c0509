"""``channelkit estimate``."""

import json
import sys
from argparse import Namespace
from typing import Any

import attrs

from channelkit.cli import output, subject
from channelkit.cli.arguments import Exit
from channelkit.cli.file_flags import FILE_FLAGS
from channelkit.cli.workers import executor_for
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.estimation.estimator import Settings, estimate_of
from channelkit.estimation.measurements import Measurements, from_channel, from_log
from channelkit.estimation.picture import picture
from channelkit.estimation.result import Estimate
from channelkit.formula.exact import parameter
from channelkit.io.options import Options
from channelkit.io.reader import read
from channelkit.io.samples import read_samples

_PLAIN_FIELDS = (
    "lower", "upper", "value", "unit", "confidence", "leak_shown", "empirical", "decoder",
    "p_value", "noise_floor", "assumptions", "warnings",
)  # fmt: skip


def run(arguments: Namespace) -> int:
    settings = Settings(
        constraints=subject.constraints(arguments),
        confidence=arguments.confidence,
        seed=arguments.seed,
        shuffles=arguments.shuffles,
        bins=_bins(arguments.bins),
        unit=arguments.unit,
    )
    workers = min(whole_number(arguments.jobs, "--jobs"), max(settings.shuffles, 1))
    figure = output.new_figure(arguments.plot, arguments.source, panels=2)
    data = _measurements(arguments)
    with executor_for(workers) as executor:
        found = estimate_of(data, attrs.evolve(settings, executor=executor))
    print(json.dumps(_as_data(found), allow_nan=False) if arguments.json else found)
    for text in found.warnings:
        print(f"channelkit: {text}", file=sys.stderr)
    if figure is not None:
        picture(found, figure.axes)
        output.save_figure(figure, arguments.plot)
    return Exit.OK


def _bins(given: list[str] | None) -> int | list[float] | list[list[float]] | None:
    if given is None:
        return None
    if len(given) == 1 and given[0].isdecimal():
        return int(given[0])
    edges = [
        [float(parameter(edge, "An edge of --bins")) for edge in subject.listed([text])]
        for text in given
    ]
    return edges[0] if len(edges) == 1 else edges


def _measurements(arguments: Namespace) -> Measurements:
    """The samples in the file. What it was taken for goes to standard error."""
    given = {flag: value for flag in FILE_FLAGS if (value := getattr(arguments, flag)) is not None}
    if arguments.counts:
        channel, account = read(arguments.source, Options(**given))
        print(account, file=sys.stderr)
        return from_channel(channel, arguments.ordered, arguments.bins is not None)
    try:
        log = read_samples(arguments.source, attrs.evolve(Options(samples=True), **given))
    except ChannelError as error:
        if arguments.samples or "--counts" in str(error):
            raise
        raise ChannelError(
            f"{error} The file was read as samples; for a table say --counts."
        ) from None
    print(log.account, file=sys.stderr)
    data = from_log(log, (arguments.columns or ())[1:], arguments.ordered)
    if data.tally.sizes.max() == 1:
        print(
            "channelkit: No input occurs twice. For a table of counts say --counts, and if the"
            " inputs are in another column, name it first in --columns.",
            file=sys.stderr,
        )
    return data


def _as_data(found: Estimate) -> dict[str, Any]:
    source = found.input
    return {name: getattr(found, name) for name in _PLAIN_FIELDS} | {
        "shuffles": len(found.shuffled),
        "input": {
            "labels": list(map(output.json_scalar, source.labels or source.points.tolist())),
            "probabilities": source.probabilities.tolist(),
            "samples": found.samples.tolist(),
        },
    }
