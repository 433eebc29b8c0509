"""Gaussian noise followed by a quantizer."""

import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit import math as ckmath
from channelkit.channels.alphabets import Interval
from channelkit.channels.base import MAX_OUTPUTS, Channel
from channelkit.common.options import whole_number
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, not_negative, parameter


def _thresholds(values: Any) -> tuple[Exact, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ChannelError(f"thresholds must be a sequence of numbers, not {values!r}.")
    found = tuple(parameter(value, f"thresholds[{i}]") for i, value in enumerate(values))
    whole_number(len(found), "The number of thresholds", 0, MAX_OUTPUTS - 1)
    for i, (left, right) in enumerate(itertools.pairwise(found), start=1):
        if not left < right:
            raise ChannelError(
                f"thresholds must increase, but thresholds[{i}] = {right} follows {left}."
            )
    return found


def _positive(value: Any, name: str) -> Exact:
    number = parameter(value, name)
    if not number > 1e-300:
        raise ChannelError(f"{name} must be positive, but it is {value}.")
    return number


def _sigma(value: Any) -> Exact:
    return _positive(value, "sigma")


def _peak(value: Any) -> Exact | None:
    return None if value is None else not_negative(value, "peak")


@attrs.frozen
class QuantizedAWGN(Channel):
    """The output is the bin in which ``x + noise`` falls, with noise normal of deviation ``sigma``.

    Args:
        thresholds: The edges between the bins, increasing. Output 0 lies below the first.
        sigma: The standard deviation of the noise.
        peak: Inputs lie in ``[-peak, peak]``. With ``None`` they are unbounded, and the channel
            needs a budget such as :meth:`AverageCost.power`.

    >>> import channelkit as ck
    >>> adc = ck.QuantizedAWGN(thresholds=[-1, 0, 1], sigma=1, peak=None)
    >>> round(ck.capacity(adc, constraints=[ck.AverageCost.power(1)]).lower, 6)
    0.453698
    """

    thresholds: tuple[Exact, ...] = attrs.field(converter=_thresholds)
    sigma: Exact = attrs.field(default=1, converter=_sigma)
    peak: Exact | None = attrs.field(default=None, converter=_peak)

    @classmethod
    def uniform(cls, bits: int, step: Any, sigma: Any = 1, peak: Any = None) -> "QuantizedAWGN":
        """A converter with ``2**bits`` bins, with thresholds ``step`` apart around 0."""
        half = 2 ** (whole_number(bits, "bits", 1, 17) - 1)
        width = Fraction(_positive(step, "step"))
        return cls([i * width for i in range(1 - half, half)], sigma, peak)

    @property
    def inputs(self) -> Interval:
        reach = math.inf if self.peak is None else self.peak
        return Interval(-reach, reach)

    @property
    def n_outputs(self) -> int:
        return len(self.thresholds) + 1

    def W_row(self, x: Any, M: int) -> Sequence[Any]:
        if isinstance(x, int | float | Fraction):
            return list(QuantizedAWGN.W_rows(self, np.array([float(x)]), M)[0])
        row = QuantizedAWGN._entries(self, x, range(min(M, len(self.thresholds) + 1)))
        return row + [0] * (M - len(row))

    def _entries(self, x: Any, outputs: Sequence[int]) -> Any:
        scale = 1 / (ckmath.lift(self.sigma, x) * ckmath.sqrt(ckmath.lift(2, x)))
        # Twice the probability of lying above each edge; the outer edges are infinite.
        twice_above = {-1: ckmath.lift(2, x), len(self.thresholds): ckmath.lift(0, x)}
        for edge in {edge for y in outputs for edge in (y - 1, y)} - twice_above.keys():
            twice_above[edge] = ckmath.erfc((ckmath.lift(self.thresholds[edge], x) - x) * scale)
        return [(twice_above[y - 1] - twice_above[y]) * 0.5 for y in outputs]

    def W_rows(self, x: NDArray[np.float64], M: int) -> NDArray[np.float64]:
        from scipy.special import ndtr

        edges = np.array([-np.inf, *map(float, self.thresholds), np.inf])
        z = (edges - x[:, None]) / float(self.sigma)
        # Subtract the two small tails, on whichever side of x the bin lies.
        rows = np.where(z[:, :-1] > 0, -np.diff(ndtr(-z)), np.diff(ndtr(z)))[:, :M]
        return np.pad(rows, ((0, 0), (0, M - rows.shape[1])))

    def lipschitz(self) -> float:
        """The peak of the noise density, because the slope is a difference of two densities."""
        return (1 + 1e-12) / (float(self.sigma) * math.sqrt(2 * math.pi))
