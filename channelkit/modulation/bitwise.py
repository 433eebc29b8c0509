"""The rate of a receiver that decodes bit by bit."""

from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np
from flint import arb

from channelkit.alphabets import FiniteSet, notes_on
from channelkit.channels.base import Channel, stated
from channelkit.channels.families.gaussian import AWGNChannel, deviation
from channelkit.channels.matrix import as_channel
from channelkit.common.display import Plain, html_fields
from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import positive_number
from channelkit.errors import ChannelError
from channelkit.formula.arithmetic.balls import precision
from channelkit.formula.arithmetic.interval_evaluator import ball_of
from channelkit.formula.exact import interval_text
from channelkit.modulation.labels import Labels, as_words, bits_of
from channelkit.proof.float64 import gaussian_rate
from channelkit.proof.rates import Bounds, LabelledSource, Source, enclosure, width_of_each_term
from channelkit.proof.reporting import BITS
from channelkit.proof.units import NATS_PER_UNIT, checked_unit
from channelkit.solving.information import Information, information_bounds, warn_if_wide
from channelkit.solving.input_distribution import weights_in_order, witness_names
from channelkit.statement.indexed import check_order


@attrs.frozen(repr=False)
class BitwiseInformation(Information):
    r"""An interval that contains the bit-wise rate. It is an :class:`Information` with more.

    Attributes:
        per_bit: :class:`Bounds` on :math:`I(B_i; Y)` for each bit, from the left of a label. If
            the bits are independent, as when all :math:`2^m` labels are equally likely, these sum
            to the rate.
        normalized: :class:`Bounds` on :math:`1 - \sum_i H(B_i \mid Y) / m`, with entropies in
            bits. This is the NGMI, the highest rate that the binary code may have.
        labels: The label of each input, as a string of bits.
    """

    # Before attrs 25.4, kw_only on the class would apply to the inherited fields too.
    per_bit: tuple[Bounds, ...] = attrs.field(kw_only=True)
    normalized: Bounds = attrs.field(kw_only=True)
    labels: tuple[str, ...] = attrs.field(kw_only=True)

    def as_dict(self) -> dict[str, Plain]:
        """Plain values under the keys of the command's JSON. Bounds are ``[lower, upper]``."""
        return super().as_dict() | {
            "per_bit": [list(bounds) for bounds in self.per_bit],
            "normalized": list(self.normalized),
            "labels": list(self.labels),
        }

    def _repr_html_(self) -> str:
        return html_fields("Bit-wise rate", self.as_dict())

    def __str__(self) -> str:
        lines = [f"bit-wise rate in {interval_text(self.lower, self.upper)} {self.unit}"]
        lines += [f"  bit {i} carries {bounds}" for i, bounds in enumerate(self.per_bit)]
        return "\n".join([*lines, f"normalized rate in {self.normalized}"])

    def __repr__(self) -> str:
        return f"<BitwiseInformation: {interval_text(self.lower, self.upper)} {self.unit}>"


@default_float_errors
def bitwise_information(
    channel: object,
    labels: Labels = "gray",
    probabilities: object = None,
    *,
    tol: float = 1e-9,
    unit: str = "bits",
) -> BitwiseInformation:
    r"""An interval that contains the rate of a decoder that treats each bit of a label by itself.

    .. math:: R = \max\Bigl(0, H(X) - \sum_{i=1}^m H(B_i \mid Y)\Bigr)

    For equally likely labels this is the BICM capacity, or GMI.

    Args:
        channel: As for :func:`capacity`, with finitely many inputs.
        labels: ``"gray"``, or for each input in order a whole number, a string of bits or a row of
            bits. Numbers with no digit but 0 and 1 are read as bits, as a data frame holds them.
            A mapping gives them by point, or by the name of a matrix's row. ``"gray"`` is
            the reflected code along a line, around a ring or on each axis of a grid. The rows of a
            matrix lie where their names say if those are numbers, and otherwise along a line.
            ``"natural"`` numbers the inputs in their order.
        probabilities: As for :func:`mutual_information`. The noise stays that of the channel.
        tol: The width of interval to reach, in ``unit``.
        unit: ``"bits"`` or ``"nats"``.

    Raises:
        ChannelError: A label is repeated or missing, or the points have no Gray labels.

    Warns:
        ConvergenceWarning: The interval is wider than ``tol``. It still contains the rate.

    >>> import channelkit as ck
    >>> info = ck.bitwise_information(ck.AWGNChannel(snr_db=8, inputs=ck.psk(8)))
    >>> round(info.lower, 6), info.labels[:4]
    (2.382682, ('000', '001', '011', '010'))
    """
    nats = positive_number(tol, "tol") * NATS_PER_UNIT[checked_unit(unit)]
    channel = _with_finite_inputs(channel)
    inputs = channel.inputs
    assert isinstance(inputs, FiniteSet)
    if isinstance(channel, AWGNChannel):
        check_order(len(inputs))
    bits, notes = bits_of(channel, labels)
    source = Source.of(weights_in_order(channel, probabilities))
    width = width_of_each_term(nats, bits.shape[1])
    with precision(BITS):
        labelled = LabelledSource(source, bits)
    if type(channel) is AWGNChannel:  # A subclass may have another law.
        with precision(BITS):
            terms = gaussian_rate.GaussianInputs(inputs.points, labelled.sources, width)
            informations = terms.informations(ball_of(deviation(channel)))
        assumptions: tuple[str, ...] = (*gaussian_rate.ASSUMPTIONS, *notes_on(inputs.points))
    else:
        informations, assumptions = _one_by_one(channel, inputs, labelled.sources, width)
    with precision(BITS):
        (lower, upper), per_bit, normalized = labelled.bounds(informations, unit)
    warn_if_wide(upper - lower, tol, unit)
    return BitwiseInformation(
        lower,
        upper,
        unit,
        (*assumptions, *notes),
        converged=upper - lower <= tol,
        per_bit=per_bit,
        normalized=normalized,
        labels=as_words(bits),
    )


def _with_finite_inputs(given: object) -> Channel:
    is_flat = isinstance(given, list | tuple | np.ndarray) and any(map(np.isscalar, given[:1]))
    if isinstance(given, FiniteSet) or is_flat:
        raise ChannelError(
            "Points alone have no noise: pass ck.AWGNChannel(snr_db=..., inputs=points), or use"
            " ck.rate_curve(points, snr_db, labels)."
        )
    channel = as_channel(given)
    if not hasattr(channel, "inputs"):
        stated(channel)  # It says what the class lacks.
    if not isinstance(channel.inputs, FiniteSet):
        raise ChannelError(
            "Labels need finitely many inputs; give the channel a ck.FiniteSet, such as ck.pam(4)."
        )
    return channel


def _one_by_one(
    channel: Channel, inputs: FiniteSet, sources: Sequence[Source], width: float
) -> tuple[list[arb], tuple[str, ...]]:
    """The information of each input as ``mutual_information`` proves it, and what is assumed."""
    whole, names = stated(channel), witness_names(inputs)
    informations, assumptions = [], list[str]()
    for source in sources:
        total = sum(source.weights)
        weights = np.array([Fraction(weight, total) for weight in source.weights], dtype=object)
        bounds = information_bounds(channel, whole, names[list(source.positions)], weights, width)
        with precision(BITS):
            informations.append(enclosure(bounds, len(weights)))
        assumptions += bounds.assumptions
    return informations, tuple(dict.fromkeys(assumptions))
