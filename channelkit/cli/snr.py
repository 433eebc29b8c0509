"""``channelkit snr``."""

import json
import sys
import warnings
from argparse import Namespace

import numpy as np

from channelkit.alphabets import FiniteSet
from channelkit.channels.families.gaussian import AWGNChannel
from channelkit.cli import constellation, output, rates, subject
from channelkit.cli.arguments import Exit
from channelkit.common.options import positive_number
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.formula.exact import parameter
from channelkit.modulation.rates import required_snr

_PLOTTED_DB = np.linspace(-12, 8, 41)  # Around the SNR that was found.


def run(arguments: Namespace) -> int:
    tol, rate = positive_number(arguments.tol, "--tol"), parameter(arguments.rate, "--rate")
    figure = output.new_figure(arguments.plot, arguments.source, panels=2)
    arguments = constellation.with_file_read(arguments)
    points, labels = _points(arguments), constellation.labels(arguments)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        needed = required_snr(points, rate, labels, tol=tol, unit=arguments.unit)
    print(json.dumps(needed.as_dict(), allow_nan=False) if arguments.json else needed)
    if figure is not None:
        rates.draw_curves(figure, points, needed.upper + _PLOTTED_DB, labels, arguments.unit)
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


def _points(arguments: Namespace) -> FiniteSet:
    if arguments.snr_db is not None or arguments.sigma is not None:
        raise ChannelError("snr finds the noise, so leave out --snr-db and --sigma.")
    if not arguments.source and arguments.points is not None:
        arguments = Namespace(**vars(arguments) | {"source": "gaussian"})
    if arguments.source in ("pam", "psk", "qam", "gaussian"):
        channel = subject.channel(arguments)
        if isinstance(channel, AWGNChannel) and isinstance(channel.inputs, FiniteSet):
            return channel.inputs
    raise ChannelError(
        "snr needs a constellation: pam, psk or qam with --order, --points, or a file of"
        " coordinates."
    )
