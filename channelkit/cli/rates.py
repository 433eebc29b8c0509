"""The rates of fixed probabilities, and a remark on optimal ones that use more power."""

import functools
import math
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, NamedTuple

from channelkit.alphabets import FiniteSet, Interval, NotedPoints
from channelkit.channels.base import Channel
from channelkit.common.arrays import Vector
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.formula.exact import Exact
from channelkit.modulation.bitwise import bitwise_information
from channelkit.modulation.labels import Labels
from channelkit.modulation.rates import rate_curve
from channelkit.solving.information import Information, mutual_information
from channelkit.solving.result import Result
from channelkit.solving.sweeps import Failure, Job
from channelkit.statement.gains import Fading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN_TOL, _DRAWN_TOL_IN_SPACE = 1e-6, 1e-3


def is_fixed(arguments: Namespace) -> bool:
    """Whether the probabilities are fixed: equal, or those of a file."""
    return bool(arguments.uniform or arguments.bitwise or arguments.shaped)


def flag_of(arguments: Namespace) -> str:
    return next(f"--{flag}" for flag in ("bitwise", "uniform", "shaped") if vars(arguments)[flag])


def check_fixed(job: Job, arguments: Namespace) -> None:
    """Refuse what a rate of fixed probabilities cannot honour."""
    (channel, constraints), flag = job, flag_of(arguments)
    if constraints:
        raise ChannelError(f"{flag} fixes the probabilities, so it takes no cost or budget.")
    if isinstance(channel.inputs, Interval):
        raise ChannelError(f"{flag} needs finitely many inputs; give them with --points.")
    if arguments.max_seconds is not None:
        raise ChannelError(f"--max-seconds does not apply to {flag}, which runs no search.")


class Fixed(NamedTuple):
    """Which rate is asked for. Without probabilities they are equal."""

    labels: Labels | None
    probabilities: list[Exact] | None
    tol: float
    unit: str


def fixed_rate(channel: Channel, asked: Fixed) -> Information:
    """The caller reports an interval that is too wide, in the command's own way."""
    labels, probabilities, tol, unit = asked
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        if labels is None:
            return mutual_information(channel, probabilities, tol=tol, unit=unit)
        return bitwise_information(channel, labels, probabilities, tol=tol, unit=unit)


def attempted(
    rate_of: Callable[[Any], Information], subjects: list[Any], executor: Executor | None
) -> Iterator[Information | Failure]:
    attempt = functools.partial(_attempt, rate_of)
    return (executor.map if executor else map)(attempt, enumerate(subjects))


def _attempt(
    rate_of: Callable[[Any], Information], numbered: tuple[int, Any]
) -> Information | Failure:
    try:
        return rate_of(numbered[1])
    except ChannelError as error:
        return Failure(numbered[0], error)


def draw_curves(
    figure: "Figure", points: object, snr_db: Vector, asked: Fixed, fading: Fading | None
) -> None:
    """The symbol-wise rate and, with labels, the bit-wise one; and beside them their gaps."""
    from channelkit import plot

    tol = _DRAWN_TOL_IN_SPACE if isinstance(points, NotedPoints) else _DRAWN_TOL
    curves = [
        rate_curve(points, snr_db, labels, asked.probabilities, fading, tol=tol, unit=asked.unit)
        for labels in ([None] if asked.labels is None else [None, asked.labels])
    ]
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
