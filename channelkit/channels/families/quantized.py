"""Gaussian noise followed by a quantizer."""

from fractions import Fraction
from typing import Any

import attrs

from channelkit.alphabets import Inputs, as_inputs, real_inputs
from channelkit.channels.families.declaration import Family, described, family, recipe
from channelkit.channels.families.gaussian import INPUTS, PEAK, SIGMA
from channelkit.common.options import whole_number
from channelkit.distributions.real import Quantized
from channelkit.distributions.symmetric import Normal
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact, not_negative
from channelkit.statement.family_arguments import bin_edges, peak_or_inputs, positive
from channelkit.tracing.symbol import Number


def _checked_inputs(inputs: object, name: str) -> Inputs:
    return real_inputs(as_inputs(inputs, name), name)


class _RoomForInputs(Family):
    """Reserves the slot of ``_OnInputs``, since ``__class__`` can change only within one layout."""

    __slots__ = ("_inputs",)


@attrs.frozen(repr=False, init=False)
class QuantizedAWGN(_RoomForInputs):
    r"""Gaussian noise and a converter: the output is the bin in which :math:`x + \sigma Z` falls.

    .. math:: W(y \mid x) = \Phi\Big(\frac{t_y - x}{\sigma}\Big)
              - \Phi\Big(\frac{t_{y-1} - x}{\sigma}\Big)

    Args:
        thresholds: The edges :math:`t_0 < t_1 < \dots` of the bins. Output 0 lies below the first.
        sigma: The standard deviation of the noise.
        peak: Inputs lie in ``[-peak, peak]``. With ``None`` they are unbounded, and the channel
            needs a budget such as :meth:`AverageCost.power`.
        inputs: In place of a peak, any :class:`Interval`, or real points as :class:`FiniteSet`
            takes them.

    >>> import channelkit as ck
    >>> adc = ck.QuantizedAWGN(thresholds=[-1, 0, 1], sigma=1, peak=None)
    >>> round(ck.capacity(adc, constraints=[ck.AverageCost.power(1)]).lower, 6)
    0.453698
    >>> clean = ck.QuantizedAWGN([-0.9, 0, 0.9], sigma=0.01, inputs=ck.pam(4))
    >>> round(ck.capacity(clean).lower, 6)
    2.0
    """

    thresholds: tuple[Exact, ...] = described("the edges of the bins", bin_edges)
    sigma: Exact = described(SIGMA, positive, default=1)
    peak: Exact | None = described(PEAK, not_negative, default=None)

    def __init__(
        self, thresholds: Any, sigma: Any = 1, peak: Any = None, *, inputs: object = None
    ) -> None:
        # Users' programs rely on this class having just three fields: they list them, or add one
        # called inputs in a subclass. So a channel with ``inputs`` becomes an _OnInputs, which has
        # that fourth field.
        if type(self) in (QuantizedAWGN, _OnInputs):
            object.__setattr__(self, "__class__", QuantizedAWGN if inputs is None else _OnInputs)
        elif inputs is not None:
            raise ChannelError(
                f"{type(self).__name__} is a subclass; give it inputs as an attribute."
            )
        more = {} if inputs is None else {"inputs": inputs}
        self.__attrs_init__(thresholds, sigma, peak, **more)  # type: ignore[attr-defined]

    @classmethod
    def uniform(
        cls, bits: int, step: Any, sigma: Any = 1, peak: Any = None, *, inputs: Any = None
    ) -> "QuantizedAWGN":
        """A converter with ``2**bits`` bins, with thresholds ``step`` apart around 0."""
        half = 2 ** (whole_number(bits, "bits", 1, 17) - 1)
        width = Fraction(positive(step, "step"))
        edges = tuple(i * width for i in range(1 - half, half))
        return cls(edges, sigma, peak, **({} if inputs is None else {"inputs": inputs}))

    @property
    def inputs(self) -> Inputs:
        return peak_or_inputs(self.peak, getattr(self, "_inputs", None))

    def law(self, x: Number) -> Quantized:
        return Quantized(Normal(x, self.sigma), self.thresholds)


@family("awgn")
@attrs.frozen(repr=False, init=False)
class _OnInputs(QuantizedAWGN):
    _inputs: Inputs | None = described(INPUTS, _checked_inputs, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        peak_or_inputs(self.peak, self._inputs)


_OnInputs.__name__ = QuantizedAWGN.__name__  # For messages. Pickles use the qualified name.

recipe(
    "awgn",
    bits="a uniform converter with 2^BITS bins",
    step="the width of its bins",
    sigma=SIGMA,
    peak=PEAK,
    inputs=INPUTS,
)(QuantizedAWGN.uniform)
