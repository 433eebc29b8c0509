"""``channelkit snr``."""

import json
import sys
import warnings
from argparse import Namespace

import numpy as np

from channelkit.cli import constellation, fading, output, rates, subject
from channelkit.cli.arguments import Exit
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.formula.exact import parameter
from channelkit.modulation.signals import GAUSSIAN_INPUTS
from channelkit.modulation.thresholds import required_snr

_PLOTTED_DB = np.linspace(-12, 8, 41)  # Around the SNR that was found.


def run(arguments: Namespace) -> int:
    rate, law = parameter(arguments.rate, "--rate"), fading.law_of(arguments)
    figure = output.new_figure(arguments.plot, arguments.source, panels=2)
    arguments = constellation.with_file_read(arguments)
    tol, points = constellation.width_asked(arguments, 1e-6, 1e-3), _points(arguments)
    labels, probabilities = constellation.labels(arguments), arguments.probabilities
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        needed = required_snr(
            points, rate, labels, probabilities, tol, fading=law, unit=arguments.unit
        )
    print(json.dumps(needed.as_dict(), allow_nan=False) if arguments.json else needed)
    if figure is not None:
        asked = rates.Fixed(labels, probabilities, tol, arguments.unit)
        rates.draw_curves(figure, points, needed.upper + _PLOTTED_DB, asked, law)
        figure.axes[0].plot(needed.upper, needed.rate, "o", color="black")
        figure.axes[1].plot(needed.rate, needed.shannon_gap_db.upper, "o", color="black")
        output.save_figure(figure, arguments.plot)
    if needed.converged:
        return Exit.OK
    print(
        f"channelkit: The interval is true but {needed.gap:.2g} dB wide. Raise --tol.",
        file=sys.stderr,
    )
    return Exit.FELL_SHORT


def _points(arguments: Namespace) -> object:
    if arguments.snr_db is not None or arguments.sigma is not None:
        raise ChannelError("snr finds the noise, so leave out --snr-db and --sigma.")
    limits = (arguments.points, arguments.interval, arguments.peak, arguments.model)
    if arguments.source in GAUSSIAN_INPUTS and all(limit is None for limit in limits):
        subject.refuse_channel_flags(arguments, "a Gaussian input, which has no points")
        if arguments.bitwise or arguments.uniform:
            flag = rates.flag_of(arguments)
            raise ChannelError(f"{flag} does not apply to a Gaussian input, which has no points.")
        if arguments.source == "gaussian":
            print(
                "The input is Gaussian and complex. A real one is real-gaussian.", file=sys.stderr
            )
        return arguments.source
    return constellation.points_of(arguments, "snr")
