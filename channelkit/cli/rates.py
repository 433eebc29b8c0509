"""The rate of equally likely inputs, and the power that the best ones take instead."""

import functools
import math
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor

from channelkit.alphabets import FiniteSet, Interval
from channelkit.channels.base import Channel
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.information import Information, mutual_information
from channelkit.result import Result
from channelkit.sweeps import Failure, Job


def check_uniform(job: Job, arguments: Namespace) -> None:
    """Refuse what ``--uniform`` cannot honour."""
    channel, constraints = job
    if constraints:
        raise ChannelError("--uniform fixes the probabilities, so it takes no cost or budget.")
    if isinstance(channel.inputs, Interval):
        raise ChannelError("--uniform needs finitely many inputs; give them with --points.")
    if arguments.max_seconds is not None:
        raise ChannelError("--max-seconds does not apply to --uniform, which runs no search.")


def uniform_rate(channel: Channel, tol: float, unit: str) -> Information:
    """The caller compares the gap with ``tol``, and reports it in the command's own way."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return mutual_information(channel, tol=tol, unit=unit)


def uniform_rates(
    jobs: list[Job], executor: Executor | None, tol: float, unit: str
) -> Iterator[Information | Failure]:
    attempt = functools.partial(_attempt, tol, unit)
    return (executor.map if executor else map)(attempt, enumerate(jobs))


def _attempt(tol: float, unit: str, numbered: tuple[int, Job]) -> Information | Failure:
    index, (channel, _) = numbered
    try:
        return uniform_rate(channel, tol, unit)
    except ChannelError as error:
        return Failure(index, error)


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
