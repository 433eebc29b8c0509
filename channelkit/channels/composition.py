"""Channels one after the other, and side by side."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from channelkit.alphabets import Inputs
from channelkit.channels.base import Channel, stated
from channelkit.channels.matrix import (
    MatrixDMC,
    as_channel,
    entries_of,
    lists_distributions,
    notes_on,
    proportional,
)
from channelkit.errors import ChannelError
from channelkit.math import lift
from channelkit.proof.constants import steepest_slope
from channelkit.recording.counts import checked_row
from channelkit.recording.laws import law_of
from channelkit.recording.meaning import is_own, meaning_of, refuse_own_row
from channelkit.statement.base import StatedChannel
from channelkit.statement.cascade import CascadedCounts, cascaded, check_fit, slope_through
from channelkit.statement.counts import Counts
from channelkit.statement.matrices.rows import DenseRows
from channelkit.tracing.symbol import Number

MAX_PRODUCT = 2**27
"""The most entries of a product, or for a sparse one the most that are not zero."""

_MOST_EXACT_STEPS = 2 * 10**6
_MOST_STEPS_FOR_FLOATS = 20_000
_WHOLE = 2**53  # Floats hold every whole number up to this.

Row = dict[int, Fraction]


def cascade(first: Any, second: Any) -> Channel:
    r"""The output of ``first`` is the input of ``second``.

    .. math:: W(z \mid x) = \sum_y W_1(y \mid x)\, W_2(z \mid y)

    Args:
        first: A matrix, or a channel with a law and finitely many outputs.
        second: A matrix with a row for each output of ``first``. If both have labels there, and
            they are the same ones, they are matched by label. After a matrix, it may also be a
            plain list or dict of distributions.

    If both are given as text, fractions or counts, the product is exact, or else refused as too
    large. A large product of floats is rounded, and the result's assumptions say so.

    >>> import channelkit as ck
    >>> twice = ck.cascade(ck.binary_symmetric("0.1"), ck.binary_symmetric("0.1"))
    >>> twice.to_array()
    array([[0.82, 0.18],
           [0.18, 0.82]])
    """
    first = as_channel(first)
    if isinstance(first, MatrixDMC) and lists_distributions(second):
        return _before_a_list(first, second)
    second = _matrix(second, "The second channel of a cascade")
    if not isinstance(first, MatrixDMC):
        return _after_a_law(first, second)
    refuse_own_row(first)
    check_fit(first.shape[1], second.shape[0])
    order = _matched(first.output_labels, second.input_labels)
    left, right = entries_of(first).current(), entries_of(second).current()
    shape, sparse = (first.shape[0], second.shape[1]), left.sparse and right.sparse
    steps = int(_pattern(left.data, 0) @ _pattern(right.data, 1)[order])
    _check_size(min(steps, math.prod(shape)) if sparse else math.prod(shape))
    labels = first.input_labels, second.output_labels
    if _is_whole(first) and _is_whole(second) and (scale := _common_sum(right, left)):
        product = _scaled(left, 1) @ _scaled(right, scale / right.sums)[order]
        return proportional(product, *labels, note=_note(first, second))
    if not _stays_exact(first, second, steps):
        return _rounded(_floats(first) @ _floats(second)[order], labels, first, second)
    after = [entries_of(second).probabilities(i) for i in np.arange(second.shape[0])[order]]
    rows: list[Row] = [{} for _ in range(shape[0])]
    for x, row in enumerate(rows):
        for y, weight in entries_of(first).probabilities(x).items():
            for z, entry in after[y].items():
                row[z] = row.get(z, 0) + weight * entry
    return _from_exact(rows, shape[1], sparse, labels, first, second)


def parallel(first: Any, second: Any) -> MatrixDMC:
    r"""Two matrices used at once, each with its own input and noise. Their capacities add.

    .. math:: W(y_1, y_2 \mid x_1, x_2) = W_1(y_1 \mid x_1)\, W_2(y_2 \mid x_2)

    Inputs and outputs are pairs, with the second part changing fastest; where either channel has
    labels, so are the labels. Entries stay exact as in :func:`cascade`.

    >>> import channelkit as ck
    >>> both = ck.parallel(ck.binary_erasure("0.5"), ck.binary_erasure("0.25"))
    >>> both.shape, round(ck.capacity(both).upper, 6)
    ((4, 9), 1.25)
    """
    first, second = (_matrix(channel, "Each part of parallel") for channel in (first, second))
    left, right = entries_of(first).current(), entries_of(second).current()
    (n, m), (other_n, other_m), sparse = first.shape, second.shape, left.sparse or right.sparse
    steps = int(_pattern(left.data, 1).sum()) * int(_pattern(right.data, 1).sum())
    _check_size(max(steps, m * other_m) if sparse else n * m * other_n * other_m)
    labels = (
        _pairs(first.input_labels, n, second.input_labels, other_n),
        _pairs(first.output_labels, m, second.output_labels, other_m),
    )
    kron = _sparse_kron if sparse else np.kron
    if _is_whole(first) and _is_whole(second) and left.sums.max() * right.sums.max() < _WHOLE:
        product = kron(_scaled(left, 1), _scaled(right, 1))
        return proportional(product, *labels, note=_note(first, second))
    if not _stays_exact(first, second, steps):
        return _rounded(kron(_floats(first), _floats(second)), labels, first, second)
    parts = (
        [entries_of(channel).probabilities(i) for i in range(channel.shape[0])]
        for channel in (first, second)
    )
    rows = [
        {y * other_m + z: a * b for y, a in row.items() for z, b in other.items()}
        for row, other in itertools.product(*parts)
    ]
    return _from_exact(rows, m * other_m, sparse, labels, first, second)


def _before_a_list(first: MatrixDMC, second: Any) -> Channel:
    """Each input gets the mixture of the distributions that its row weighs."""
    from channelkit.channels.listed import ListedChannel, checked_entries
    from channelkit.distributions import Mixture

    refuse_own_row(first)
    parts, labels = checked_entries(second)
    check_fit(first.shape[1], len(parts))
    parts = [parts[i] for i in np.arange(len(parts))[_matched(first.output_labels, labels)]]
    rows = (entries_of(first).probabilities(x) for x in range(first.shape[0]))
    mixtures = [Mixture([row.get(y, 0) for y in range(len(parts))], parts) for row in rows]
    if first.input_labels is None:
        return ListedChannel(mixtures)
    if len(set(first.input_labels)) < len(mixtures):
        raise ChannelError("The inputs of the first channel repeat a label; leave the labels out.")
    return ListedChannel(dict(zip(first.input_labels, mixtures, strict=True)))


def _after_a_law(first: Channel, second: MatrixDMC) -> "Cascade":
    """A law and then a matrix, whose rows are put in the order of the law's outputs.

    The order must carry the matching, because a certificate has no labels.
    """
    by_position = Cascade(first, second)  # This checks that the two fit.
    labels = getattr(first, "output_labels", None)
    if not (isinstance(labels, Sequence | np.ndarray) and len(labels) == second.shape[0]):
        labels = None
    order = _matched(None if labels is None else tuple(labels), second.input_labels)
    if isinstance(order, slice):
        return by_position
    entries = entries_of(second)
    rows = entries.current().data if entries.exact is None else entries.exact
    return Cascade(
        first, proportional(rows[order], labels, second.output_labels, note=_note(second))
    )


def _matrix(given: Any, role: str) -> MatrixDMC:
    if not isinstance(channel := as_channel(given), MatrixDMC):
        raise ChannelError(f"{role} must be a matrix, not {type(channel).__name__}.")
    refuse_own_row(channel)
    return channel


def _check_size(entries: int) -> None:
    if entries > MAX_PRODUCT:
        raise ChannelError(
            f"The product would have {entries:,} entries, and the limit is {MAX_PRODUCT:,}."
        )


def _matched(outputs: Sequence[Any] | None, inputs: Sequence[Any] | None) -> Any:
    """For each output of the first channel, the row of the second that takes it."""
    if outputs is None and inputs is not None and _is_shuffled(inputs):
        warnings.warn(
            "The inputs of the second channel are labelled 0, 1, ... in another order, but the"
            " outputs of the first have no labels, so they are matched by position. Sort the rows"
            " of the second to match them by number.",
            stacklevel=3,
        )
    if outputs is None or inputs is None or outputs == inputs or set(outputs).isdisjoint(inputs):
        return slice(None)
    if set(outputs) != set(inputs) or len(set(inputs)) < len(inputs):
        raise ChannelError(
            "The outputs of the first channel and the inputs of the second share some labels but"
            " not all, or repeat one; give them the same labels, or leave one side's out."
        )
    position = {label: i for i, label in enumerate(inputs)}
    return np.array([position[label] for label in outputs])


def _is_shuffled(labels: Sequence[Any]) -> bool:
    positions = list(range(len(labels)))
    return (
        list(labels) != positions
        and all(isinstance(label, int) for label in labels)
        and sorted(labels) == positions
    )


def _pairs(first: Any, count: int, second: Any, other_count: int) -> list[Any] | None:
    if first is None and second is None:
        return None
    return list(itertools.product(first or range(count), second or range(other_count)))


def _pattern(data: Any, axis: int) -> Any:
    """The number of non-zero entries in each column or row."""
    return np.asarray((data != 0).sum(axis=axis), dtype=float).ravel()


def _sparse_kron(first: Any, second: Any) -> Any:
    from scipy.sparse import kron

    return kron(first, second, format="csr")


def _scaled(rows: DenseRows, factors: Any) -> Any:
    """The stored entries in float64, with each row times its factor."""
    column = np.reshape(factors, (-1, 1)).astype(float)
    return rows.data.multiply(column).tocsr() if rows.sparse else rows.data * column


def _floats(channel: MatrixDMC) -> Any:
    rows = entries_of(channel).current()
    return _scaled(rows, 1 / rows.sums)


def _is_whole(channel: MatrixDMC) -> bool:
    """Whether it is stored as whole numbers, which floats add and multiply exactly."""
    rows = (entries := entries_of(channel)).current()
    values = rows.data.data if rows.sparse else rows.data
    return entries.exact is None and bool(np.all(values == values // 1))


def _common_sum(rows: DenseRows, weights: DenseRows) -> int | None:
    """A common multiple of the row sums, or ``None`` if floats would round the product."""
    common = 1
    for total in np.unique(rows.sums).tolist():
        if not (common := math.lcm(common, int(total))) * weights.sums.max() < _WHOLE:
            return None
    return common


def _given_exactly(*parts: MatrixDMC) -> bool:
    return all(entries_of(part).exact is not None or _is_whole(part) for part in parts)


def _stays_exact(first: MatrixDMC, second: MatrixDMC, steps: int) -> bool:
    if not _given_exactly(first, second):
        return steps <= _MOST_STEPS_FOR_FLOATS
    if steps > _MOST_EXACT_STEPS:
        raise _too_long(f"takes {steps:,} products of fractions")
    return True


def _too_long(reason: str) -> ChannelError:
    return ChannelError(
        f"The exact product {reason}, and the limit is {_MOST_EXACT_STEPS:,}; pass one part as"
        " floats, from to_array(), to have it rounded."
    )


def _note(*parts: MatrixDMC, more: str = "") -> str:
    return " ".join(
        [*dict.fromkeys(note for part in parts for note in notes_on(part)), more]
    ).strip()


def _rounded(product: Any, labels: Any, *parts: MatrixDMC) -> MatrixDMC:
    more = "The entries of the composed channel were rounded to floats."
    return proportional(product, *labels, note=_note(*parts, more=more))


def _from_exact(
    rows: list[Row], width: int, sparse: bool, labels: Any, *parts: MatrixDMC
) -> MatrixDMC:
    if sparse:
        product, exact = _as_sparse(rows, width)
        if exact:
            return proportional(product, *labels, note=_note(*parts))
        if not _given_exactly(*parts):
            return _rounded(product, labels, *parts)
        if len(rows) * width > _MOST_EXACT_STEPS:
            raise _too_long(f"fits no sparse matrix, but has {len(rows) * width:,} entries")
    table = [[row.get(j, 0) for j in range(width)] for row in rows]
    return proportional(np.array(table, dtype=object), *labels, note=_note(*parts))


def _as_sparse(rows: list[Row], width: int) -> tuple[Any, bool]:
    """The rows in floats, as whole numbers where those are short; and whether all are exact."""
    from scipy.sparse import csr_array

    values, exact = [], True
    for row in rows:
        scale = math.lcm(*(entry.denominator for entry in row.values()))
        if scale > _WHOLE:
            scale, exact = 1, exact and all(float(entry) == entry for entry in row.values())
        values += [float(entry * scale) for entry in row.values()]
    ends = np.cumsum([0, *map(len, rows)])
    return csr_array((values, [j for row in rows for j in row], ends), (len(rows), width)), exact


@attrs.frozen
class Cascade(Channel):
    """A law with finitely many outputs, and then a matrix."""

    first: Channel
    second: MatrixDMC

    def __attrs_post_init__(self) -> None:
        _of_parts(self)  # Parts that do not fit are an error now, not later.

    @property
    def inputs(self) -> Inputs:
        return self.first.inputs

    @property
    def n_outputs(self) -> int:
        return self.second.shape[1]

    @property
    def output_labels(self) -> Sequence[object] | None:
        return self.second.output_labels

    def W_row(self, x: Number, M: int) -> Sequence[Number]:
        row: list[Number] = [0] * max(M, self.n_outputs)
        for y, weight in enumerate(checked_row(self.first, x, self.second.shape[0], True)):
            for z, entry in entries_of(self.second).probabilities(y).items():
                row[z] = row[z] + weight * lift(entry, x)
        return row[:M]

    def on_trust(self) -> tuple[str, ...]:
        return _of_parts(self).premises

    def lipschitz(self) -> float:
        if _is_overridden(self) and not is_own(self, "lipschitz"):
            return Channel.lipschitz(self)
        parts = _of_parts(self)
        if parts.code is not None and (declared := parts.code.lipschitz()) is not None:
            return declared
        with contextlib.suppress(ChannelError):
            return steepest_slope(parts)
        # The first part may know a constant that no enclosure gives, or else says what it lacks.
        return slope_through(self.first.lipschitz(), parts.second)

    def _channelkit_stated(self) -> StatedChannel:
        parts = _of_parts(self)
        law = law_of(self, meaning_of(self)) if _is_overridden(self) else parts
        law = attrs.evolve(law, premises=tuple(dict.fromkeys([*law.premises, *parts.premises])))
        labels = self.output_labels
        if isinstance(law, Counts) and labels is not None and len(labels) == law.n_outputs:
            return attrs.evolve(law, output_labels=labels)
        return law


def _of_parts(channel: Cascade) -> CascadedCounts:
    """The two parts in a row, whatever a subclass has replaced."""
    return cascaded(stated(channel.first), channel.second._channelkit_stated())


def _is_overridden(channel: Cascade) -> bool:
    """Whether a subclass says more than its parts do. It is then recorded as any author's is."""
    methods = ("W_row", "log_W", "R_k", "lipschitz", "on_trust")
    alphabets = channel.first.inputs, channel.second.shape[1]
    has_own_method = any(is_own(channel, method) for method in methods)
    return has_own_method or (channel.inputs, channel.n_outputs) != alphabets
