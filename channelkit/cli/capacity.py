"""``channelkit capacity``."""

import json
import sys
import warnings
from argparse import Namespace
from typing import Any

from channelkit.cli import constellation, fading, output, rates, subject
from channelkit.cli.arguments import Exit
from channelkit.errors import ChannelError, Interrupted
from channelkit.modulation.labels import Labels
from channelkit.solving.result import Result
from channelkit.solving.sampling_warnings import sampling_remarks
from channelkit.solving.solver import DEFAULT_SOLVER, outcome_of


def run(arguments: Namespace) -> int:
    arguments = constellation.with_file_read(arguments)
    tol, unit = constellation.width_asked(arguments, 1e-9, 1e-4), arguments.unit
    labels = constellation.labels(arguments)
    if rates.is_fixed(arguments) or fading.needs_no_channel(arguments):
        return _run_fixed(arguments, labels, tol)
    figure = output.new_figure(arguments.plot, arguments.source, panels=2)
    channel, constraints = subject.job(arguments)
    try:
        with output.progress(tol, unit) as show:
            # A picture of the bounds wants them checked at every iteration.
            result, warning = outcome_of(
                DEFAULT_SOLVER,
                channel,
                constraints,
                tol,
                unit,
                arguments.max_seconds,
                show,
                figure is not None,
            )
        code = Exit.OK if result.converged else Exit.FELL_SHORT
    except Interrupted as interrupt:
        result, warning = interrupt.result, "Interrupted; this is the best true interval so far."
        code = Exit.INTERRUPTED
    print(json.dumps(result.as_dict(), allow_nan=False) if arguments.json else result)
    remarks = sampling_remarks(result) + rates.power_remarks([result])
    for text in ([warning] if warning else []) + remarks:
        print(f"channelkit: {text}", file=sys.stderr)
    if figure is not None:
        _draw(result, figure)
        output.save_figure(figure, arguments.plot)
    return code


def _run_fixed(arguments: Namespace, labels: Labels | None, tol: float) -> int:
    if arguments.plot is not None and rates.is_fixed(arguments):
        raise ChannelError(f"With {rates.flag_of(arguments)}, only sweep has something to draw.")
    if fading.needs_no_channel(arguments):
        with subject.remark_on_power():
            rate = fading.RatesOfPoints(arguments, labels, tol)(arguments)
    else:
        job = subject.job(arguments)
        rates.check_fixed(job, arguments)
        asked = rates.Fixed(labels, arguments.probabilities, tol, arguments.unit)
        rate = rates.fixed_rate(job[0], asked)
    print(json.dumps(rate.as_dict(), allow_nan=False) if arguments.json else rate)
    if rate.converged:
        return Exit.OK
    print(
        f"channelkit: The interval is true but {rate.gap:.2g} wide. Raise --tol.", file=sys.stderr
    )
    return Exit.FELL_SHORT


def _draw(result: Result, figure: Any) -> None:
    """The input and the output, and the gap too if it was measured more than a few times."""
    from channelkit import plot

    first = plot.constellation if result.input.points.dtype.kind == "c" else plot.score
    panels = [first, plot.output, *([plot.convergence] if len(result.history) > 4 else [])]
    figure.clear()
    figure.set_size_inches(5.4 * len(panels), 4.2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        for draw, axes in zip(panels, figure.subplots(1, len(panels)), strict=True):
            draw(result, axes)
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"channelkit: {text}", file=sys.stderr)
