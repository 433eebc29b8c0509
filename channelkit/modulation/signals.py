"""What is sent: the ``points``, ``labels``, ``probabilities`` and ``fading`` of a caller."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from channelkit.alphabets import (
    FiniteSet,
    NotedPoints,
    as_inputs,
    is_complex,
    notes_on,
    points_in_space,
)
from channelkit.channels.base import Channel
from channelkit.common.options import positive_number
from channelkit.constraints import is_series
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, shorten
from channelkit.modulation.labels import Labels, asks_for_gray, bits_of, gray_codes_in_space
from channelkit.proof.float64.gaussian_rate import GaussianRate, Modulation
from channelkit.proof.rates import Bounds, Point, Source, coordinates_of
from channelkit.proof.shannon_rate import ShannonRate
from channelkit.solving.input_distribution import weights_in_order
from channelkit.statement.gains import Fading, ListedGains
from channelkit.statement.indexed import check_order

GAUSSIAN_INPUTS = {"real-gaussian": 1, "gaussian": 2}
"""The names of the inputs that only their power limits, with their dimensions."""


class Rates(Protocol):
    """Gives bounds on a rate at any SNR."""

    assumptions: tuple[str, ...]

    def at(self, snr_db: Exact) -> Bounds: ...


class Signal(NamedTuple):
    """An input, and the fading that it meets.

    Attributes:
        modulation: ``None`` for a Gaussian input.
        notes: Sentences on how the arguments were read.
    """

    modulation: Modulation | None
    dimensions: int
    fading: Fading | None
    notes: tuple[str, ...]

    @property
    def is_bitwise(self) -> bool:
        return self.modulation is not None and self.modulation.bits is not None

    @property
    def kind(self) -> str:
        return kind_of_rate(self.is_bitwise)

    @property
    def is_in_space(self) -> bool:
        """Whether the points have more than two coordinates, which makes their rates slow."""
        return self.dimensions > 2

    def width_asked(self, tol: float | None, usual: float, in_space: float) -> float:
        """``tol``, or its default for these points."""
        default = in_space if self.is_in_space else usual
        return positive_number(default if tol is None else tol, "tol")

    def rates(self, width: float, unit: str) -> Rates:
        """Bounds in ``unit`` that are at most about ``width`` nats apart."""
        if self.modulation is None:
            return ShannonRate(self.dimensions, width, unit, self.fading)
        return GaussianRate(self.modulation, width, unit, self.fading)


def kind_of_rate(bitwise: bool) -> str:
    return "bit-wise" if bitwise else "symbol-wise"


def signal_of(
    points: object, labels: Labels | None, probabilities: object, fading: object = None
) -> Signal:
    """Check the arguments of :func:`~channelkit.rate_curve` and its like."""
    if not (fading is None or isinstance(fading, Fading)):
        raise ChannelError(
            "fading must be a law from ck.fading, such as ck.fading.rayleigh() or"
            f" ck.fading.gains([...]), not {shorten(repr(fading))}."
        )
    if not isinstance(points, str):
        modulation, notes = _modulation(points, labels, probabilities)
        return Signal(modulation, modulation.dimensions, fading, (*notes, *notes_on_fading(fading)))
    if points not in GAUSSIAN_INPUTS:
        raise ChannelError(
            f'The points may be named "gaussian" or "real-gaussian", but not {shorten(points)!r}.'
            " For a constellation, give its points, such as ck.qam(16)."
        )
    if labels is not None or probabilities is not None:
        raise ChannelError("A Gaussian input has no points, and so no labels or probabilities.")
    return Signal(None, GAUSSIAN_INPUTS[points], fading, notes_on_fading(fading))


def notes_on_fading(fading: Fading | None) -> tuple[str, ...]:
    if fading is None:
        return ()
    note = f"There is {fading}. The receiver knows each gain, and the sender does not."
    if isinstance(fading, ListedGains):
        note += f" The SNR is that at the gain 1, and the mean gain is {float(fading.mean):.9g}."
    return (note,)


@attrs.frozen
class _Alphabet(Channel):
    """Stands in for a channel, so that labels and probabilities are matched to inputs as usual."""

    inputs: FiniteSet
    input_labels: tuple[Any, ...] | None = None


def _modulation(
    given: object, labels: Any, probabilities: object
) -> tuple[Modulation, tuple[str, ...]]:
    points: Sequence[Point]
    notes: tuple[str, ...]
    if (in_space := points_in_space(given)) is not None:
        check_order(len(points := in_space))
        alphabet, dimensions = _Alphabet(FiniteSet(range(len(points))), in_space), len(in_space[0])
        labels, probabilities = (_by_row(each, in_space) for each in (labels, probabilities))
        if asks_for_gray(labels):
            labels = gray_codes_in_space(np.array(points)).tolist()
        notes = (f"There are {len(points):,} points with {dimensions} real coordinates each.",)
        notes += notes_on(points)
    else:
        inputs = given if isinstance(given, Channel) else as_inputs(given, "points")
        if not isinstance(inputs, FiniteSet):
            raise ChannelError(
                "Give the points of a constellation, such as ck.qam(16), and not a channel or an"
                " interval. For those, use ck.sweep or ck.crossing."
            )
        check_order(len(inputs))
        alphabet, dimensions = _Alphabet(inputs), 2 if is_complex(inputs) else 1
        points, notes = inputs.points, notes_on(inputs.points)
    source = Source.of(weights_in_order(alphabet, probabilities))
    if not any(any(coordinates_of(points[i])) for i in source.positions):
        raise ChannelError("Every point that is sent is 0, so there is no SNR.")
    bits, on_labels = (None, ()) if labels is None else bits_of(alphabet, labels)
    return Modulation(points, dimensions, source, bits), (*notes, *on_labels)


def _by_row(values: Any, points: NotedPoints) -> Any:
    """A column of the data frame that the points came from goes with them row by row."""
    if is_series(values):
        return values.tolist() if tuple(values.index) == points.frame_index else values
    return values
