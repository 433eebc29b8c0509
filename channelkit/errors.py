"""The errors and warnings that channelkit raises."""

from typing import Any


class ChannelError(ValueError):
    """A channel, cost, file or option is not valid. The message says where and why."""


class InfeasibleError(ChannelError):
    """No input distribution meets the budgets."""


class CertificateError(ValueError):
    """A certificate could not be made, or does not prove what it states."""


class ConvergenceWarning(UserWarning):
    """The interval contains the capacity but is wider than was asked for."""


class SamplingWarning(UserWarning):
    """A figure from measured data may say more about the samples than about the channel."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. ``result`` holds the best true interval found until then."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result
