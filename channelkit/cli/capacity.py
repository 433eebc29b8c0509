"""``channelkit capacity``."""

import json
import sys
from argparse import Namespace

from channelkit.cli import output, subject
from channelkit.cli.arguments import Exit
from channelkit.common.options import positive_number
from channelkit.errors import Interrupted
from channelkit.solver import DEFAULT_SOLVER, outcome_of


def run(arguments: Namespace) -> int:
    tol, unit = positive_number(arguments.tol, "--tol"), arguments.unit
    figure = output.new_figure(arguments.plot, arguments.source, panels=2)
    constraints, channel = subject.constraints(arguments), subject.channel(arguments)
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
    print(json.dumps(output.as_data(result), allow_nan=False) if arguments.json else result)
    if warning is not None:
        print(f"channelkit: {warning}", file=sys.stderr)
    if figure is not None:
        from channelkit import plot

        plot.score(result, figure.axes[0])
        plot.convergence(result, figure.axes[1])
        output.save_figure(figure, arguments.plot)
    return code
