"""``channelkit estimate``."""

import json
import math
import sys
from argparse import Namespace

import attrs

from channelkit.cli import output, subject
from channelkit.cli.arguments import LAYOUT_FLAGS, Exit
from channelkit.cli.file_flags import FILE_FLAGS
from channelkit.cli.workers import executor_for
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.estimation.diagnostics import on_single_samples
from channelkit.estimation.estimator import Settings, estimate_of
from channelkit.estimation.histogram import within_blocks
from channelkit.estimation.leaks.tester import MOST_SHUFFLES, leak_test_of
from channelkit.estimation.measurements import Measurements, from_channel, from_log
from channelkit.estimation.picture import picture
from channelkit.estimation.verdict import Verdict, level_for
from channelkit.formula.exact import parameter
from channelkit.io.logs import shapes
from channelkit.io.options import Options
from channelkit.io.reader import read
from channelkit.io.samples import read_samples

_USUAL_SHUFFLES = 999
_MOST_BY_DEFAULT = 99_999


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
    shuffles = _test_shuffles(arguments.test_shuffles, settings.confidence)
    if arguments.outputs is not None:
        output.check_target(arguments.plot, arguments.outputs)
    figure = output.new_figure(arguments.plot, arguments.source, panels=2)
    data = _measurements(arguments)
    with executor_for(workers) as executor:
        found = estimate_of(data, attrs.evolve(settings, executor=executor))
    verdict = Verdict(found, leak_test_of(data, shuffles, settings.seed) if shuffles else None)
    print(json.dumps(verdict.as_dict(), allow_nan=False) if arguments.json else verdict)
    for text in verdict.warnings:
        print(f"channelkit: {text}", file=sys.stderr)
    if figure is not None:
        shown = attrs.evolve(found, histogram=within_blocks(data) or found.histogram)
        picture(shown, figure.axes)[1].set_title(verdict.title)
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


def _test_shuffles(given: int | None, confidence: float) -> int:
    """By default, enough that the least p-value lies well below the level."""
    if given is not None:
        return whole_number(given, "--test-shuffles", least=0, most=MOST_SHUFFLES)
    return min(max(round(10 / level_for(confidence)) - 1, _USUAL_SHUFFLES), _MOST_BY_DEFAULT)


def _measurements(arguments: Namespace) -> Measurements:
    """The samples in the file. What it was taken for goes to standard error."""
    flags = {flag: getattr(arguments, flag) for flag in (*FILE_FLAGS, *LAYOUT_FLAGS)}
    given = {flag: value for flag, value in flags.items() if value is not None}
    if arguments.counts:
        if arguments.outputs is not None:
            raise ChannelError("--counts reads one file, and two were named.")
        return _from_counts(arguments, Options(**given))
    options = attrs.evolve(Options(samples=True), **given)
    log = read_samples(arguments.source, options, arguments.outputs)
    print(log.account, file=sys.stderr)
    data = from_log(log, arguments.ordered)
    if data.tally.sizes.max() == 1 and not (options.wide or on_single_samples(data)):
        advice = "If the inputs are in another column, name it first in --columns."
        if all(map(shapes.could_be_counts, log.outputs)):
            advice += " For a table of counts say --counts."
        print(f"channelkit: No input occurs twice. {advice}", file=sys.stderr)
    return data


def _from_counts(arguments: Namespace, options: Options) -> Measurements:
    channel, account = read(arguments.source, options)
    print(account, file=sys.stderr)
    data = from_channel(channel, arguments.ordered, arguments.bins is not None)
    full = len(data.tally) == math.prod(channel.shape)
    if channel.input_labels is None and full and shapes.is_tall(*channel.shape):
        remark = f"This table is much longer than it is wide, and has no 0: {shapes.WIDE} instead."
        return attrs.evolve(data, warnings=(*data.warnings, remark))
    return data
