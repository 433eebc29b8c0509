"""The rates of equally likely inputs, and a remark on optimal inputs that use more power."""

import functools
import math
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import TYPE_CHECKING

from channelkit.alphabets import FiniteSet, Interval
from channelkit.channels.base import Channel
from channelkit.common.arrays import Vector
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.modulation.bitwise import bitwise_information
from channelkit.modulation.labels import Labels
from channelkit.modulation.rates import rate_curve
from channelkit.solving.information import Information, mutual_information
from channelkit.solving.result import Result
from channelkit.solving.sweeps import Failure, Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN_TOL = 1e-6


def is_uniform(arguments: Namespace) -> bool:
    """Whether the probabilities are equal, as they are for a bit-wise rate too."""
    return arguments.uniform or arguments.bitwise


def flag_of(arguments: Namespace) -> str:
    return "--bitwise" if arguments.bitwise else "--uniform"


def check_uniform(job: Job, arguments: Namespace) -> None:
    """Refuse what ``--uniform`` or ``--bitwise`` cannot honour."""
    (channel, constraints), flag = job, flag_of(arguments)
    if constraints:
        raise ChannelError(f"{flag} fixes the probabilities, so it takes no cost or budget.")
    if isinstance(channel.inputs, Interval):
        raise ChannelError(f"{flag} needs finitely many inputs; give them with --points.")
    if arguments.max_seconds is not None:
        raise ChannelError(f"--max-seconds does not apply to {flag}, which runs no search.")


def uniform_rate(channel: Channel, labels: Labels | None, tol: float, unit: str) -> Information:
    """The caller reports an interval that is too wide, in the command's own way."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        if labels is None:
            return mutual_information(channel, tol=tol, unit=unit)
        return bitwise_information(channel, labels, tol=tol, unit=unit)


def uniform_rates(
    jobs: list[Job], executor: Executor | None, labels: Labels | None, tol: float, unit: str
) -> Iterator[Information | Failure]:
    attempt = functools.partial(_attempt, labels, tol, unit)
    return (executor.map if executor else map)(attempt, enumerate(jobs))


def _attempt(
    labels: Labels | None, tol: float, unit: str, numbered: tuple[int, Job]
) -> Information | Failure:
    index, (channel, _) = numbered
    try:
        return uniform_rate(channel, labels, tol, unit)
    except ChannelError as error:
        return Failure(index, error)


def draw_curves(
    figure: "Figure", points: FiniteSet, snr_db: Vector, labels: Labels | None, unit: str
) -> None:
    """The symbol-wise rate and, with labels, the bit-wise one; and beside them their gaps."""
    from channelkit import plot

    kinds = [None] if labels is None else [None, labels]
    curves = [rate_curve(points, snr_db, kind, tol=_DRAWN_TOL, unit=unit) for kind in kinds]
    figure.clear()
    figure.set_size_inches(11, 4.2)
    plot.rates(curves, figure.add_subplot(1, 2, 1))
    plot.shannon_gap(curves, figure.add_subplot(1, 2, 2))


def power_remarks(outcomes: Iterable[object]) -> list[str]:
    """Say so if a constellation with no budget was used above the SNR that names its noise."""
    power = max(
        (
            float(result.input.probabilities @ abs(result.input.points) ** 2)
            for result in outcomes
            if isinstance(result, Result)
            and getattr(result.channel, "snr_db", None) is not None
            and isinstance(result.channel.inputs, FiniteSet)
            and not result.constraints
        ),
        default=0.0,
    )
    if power < 1.002:  # It would print as 0.00 dB.
        return []
    return [
        f"The best probabilities raise the SNR by up to {10 * math.log10(power):.2f} dB above"
        " --snr-db. Add --power 1 to hold it, or --uniform for equally likely points."
    ]
