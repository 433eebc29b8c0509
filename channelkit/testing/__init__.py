"""Checks for the author of a new channel.

The bounds trust that a law is a distribution, that ``R_k`` bounds its tail, and that a declared
Lipschitz constant holds. These checks try to refute all that on a sample of inputs.
"""

import functools
from collections.abc import Callable, Iterable
from typing import cast

from channelkit.channels.base import Channel, statement_of
from channelkit.channels.matrix import as_channel, lists_distributions
from channelkit.common.numpy_settings import default_float_errors
from channelkit.errors import ChannelError
from channelkit.proof.kinds import problem_of
from channelkit.proof.kinds.density import DensityProblem
from channelkit.statement.base import Kind
from channelkit.statement.counts import Counts
from channelkit.testing.checks import COUNTABLE_CHECKS, CountSubject, DensitySubject

__all__ = ["CHECKS", "CheckFailed", "check_channel"]


class CheckFailed(ChannelError, AssertionError):
    """A channel failed checks. ``failures`` maps the name of each to what was found."""

    failures: dict[str, str]


def _checks_for(channel: Channel) -> dict[str, Callable[[], None]]:
    """The checks that apply. A matrix or a constellation was checked when it was made."""
    statement = statement_of(channel)
    if statement.channel.kind is Kind.DENSITY:
        density = DensitySubject(channel, cast(DensityProblem, problem_of(statement)))
        return {name: getattr(density, name) for name in COUNTABLE_CHECKS if hasattr(density, name)}
    if statement.channel.kind is Kind.COUNTS:
        subject = CountSubject(channel, cast(Counts, statement.channel))
        return {name: functools.partial(check, subject) for name, check in COUNTABLE_CHECKS.items()}
    return {}


CHECKS = tuple(COUNTABLE_CHECKS)
"""The names of the checks, in the order in which they run."""


@default_float_errors
def check_channel(channel: Channel, checks: Iterable[str] = CHECKS) -> tuple[str, ...]:
    """Run the named checks on an instance of a channel, and return their names if all pass.

    Raises:
        CheckFailed: It names each check that failed, and where.

    >>> import channelkit as ck
    >>> ck.testing.check_channel(ck.BinomialChannel(3), ["rows_sum_to_one", "lipschitz"])
    ('rows_sum_to_one', 'lipschitz')
    """
    names = (checks,) if isinstance(checks, str) else tuple(checks)
    if lists_distributions(channel):
        channel = as_channel(channel)
    if not isinstance(channel, Channel):
        raise ChannelError(f"check_channel takes an instance of a Channel, not {channel!r}.")
    for name in set(names) - set(CHECKS):
        raise ChannelError(
            f"There is no check called {name!r}; the checks are {', '.join(CHECKS)}."
        )
    failures = {}
    try:
        applying = _checks_for(channel)
    except ChannelError as error:
        failures["interface"] = str(error)
    for name in () if failures else (name for name in names if name in applying):
        try:
            applying[name]()
        except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
            failures[name] = str(error) if isinstance(error, ChannelError) else repr(error)
    if failures:
        listed = "".join(f"\n  {name}: {text}" for name, text in failures.items())
        failed = CheckFailed(f"{type(channel).__name__} failed its checks:{listed}")
        failed.failures = failures
        raise failed
    return names
