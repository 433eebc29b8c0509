"""``--fading``, and the rates that no ``Channel`` gives: in fading, or in 3 or 4 dimensions."""

import re
from argparse import Namespace
from typing import Any

from flint import arb

from channelkit import fading
from channelkit.cli import constellation, rates, subject
from channelkit.cli.family_flags import listed
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import ball, precision
from channelkit.formula.exact import shorten
from channelkit.modulation.labels import Labels
from channelkit.modulation.signals import signal_of
from channelkit.proof.float64.gaussian_rate import GaussianRate
from channelkit.proof.rates import deviation_at
from channelkit.proof.reporting import BITS
from channelkit.proof.units import NATS_PER_UNIT
from channelkit.solving.information import Information
from channelkit.statement.family_arguments import decibels, positive

_WITH_ONE_VALUE = {"rice": fading.rice, "nakagami": fading.nakagami, "lognormal": fading.lognormal}


def law_of(arguments: Namespace) -> fading.Fading | None:
    """The law that ``--fading`` names."""
    if arguments.fading is None:
        return None
    text = " ".join(arguments.fading).strip()
    name, *rest = re.split(r"\s*[:=(\s]\s*", text, maxsplit=1)
    name, values = name.lower().replace("-", ""), "".join(rest).removesuffix(")")
    if name == "rayleigh" and not values:
        return fading.rayleigh()
    if name in _WITH_ONE_VALUE and len(listed([values])) == 1:
        return _WITH_ONE_VALUE[name](values)
    if name == "gains" and values:
        return fading.gains(subject.numbers_in(values))
    raise ChannelError(
        "--fading takes rayleigh, rice:K, nakagami:M, lognormal:DB, gains:G,G,... or gains:@FILE,"
        f" and not {shorten(text)!r}."
    )


def needs_no_channel(arguments: Namespace) -> bool:
    """Whether the rate is one of those that this module gives."""
    return arguments.fading is not None or constellation.is_in_space(arguments)


class RatesOfPoints:
    """Gives the rate for each of several command lines that differ in one value."""

    def __init__(self, arguments: Namespace, labels: Labels | None, tol: float) -> None:
        if not rates.is_fixed(arguments):
            constellation.refuse_space(arguments)
            raise ChannelError(
                "--fading gives the rate of fixed probabilities, and no capacity; add --uniform or"
                " --bitwise."
            )
        if subject.constraints(arguments) or arguments.max_seconds is not None:
            raise ChannelError("A rate of fixed probabilities takes no cost and no --max-seconds.")
        self._labels, self._probabilities = labels, arguments.probabilities
        self.fading, self._tol, self._unit = law_of(arguments), tol, arguments.unit
        self._points: Any = None

    def check(self, arguments: Namespace) -> None:
        """Raise any error of these arguments, before the work starts."""
        self._deviation(arguments, self._prepared(arguments))

    def __call__(self, arguments: Namespace) -> Information:
        sigma = self._deviation(arguments, self._prepared(arguments))
        lower, upper = self._rates.at_deviation(sigma)
        # The first sentence is on the SNR of rate_curve, which here is not the one that is named.
        assumptions = (*self._rates.assumptions[1:], *self._notes)
        return Information(lower, upper, self._unit, assumptions, upper - lower <= self._tol)

    def _prepared(self, arguments: Namespace) -> int:
        """Set up the rates, unless those of the last points will do. Returns their dimensions."""
        points = constellation.points_of(arguments, "--fading")
        if points is not self._points and points != self._points:
            signal = signal_of(points, self._labels, self._probabilities, self.fading)
            assert signal.modulation is not None
            width = self._tol * NATS_PER_UNIT[self._unit]
            self._rates = GaussianRate(signal.modulation, width, self._unit, self.fading)
            self._points, self._notes, self._dimensions = points, signal.notes, signal.dimensions
        return self._dimensions

    @staticmethod
    def _deviation(arguments: Namespace, dimensions: int) -> arb:
        if arguments.snr_db is not None and arguments.sigma is not None:
            raise ChannelError("Give either --sigma or --snr-db, not both.")
        with precision(BITS):
            if arguments.snr_db is not None:
                return deviation_at(decibels(arguments.snr_db, "--snr-db"), arb(1), dimensions)
            return ball(1 if arguments.sigma is None else positive(arguments.sigma, "--sigma"))
