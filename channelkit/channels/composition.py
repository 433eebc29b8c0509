"""Channels one after the other, and side by side."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from channelkit.channels.alphabets import Inputs
from channelkit.channels.base import MAX_ENTRIES, Channel, declares_lipschitz
from channelkit.channels.laws.choice import law_of
from channelkit.channels.laws.countable import CountableLaw
from channelkit.channels.matrix import MatrixDMC, as_channel, entries_of, notes_on, proportional
from channelkit.errors import ChannelError
from channelkit.math import lift

MAX_PRODUCT = 2**27
"""The most entries of a product, or for a sparse one the most that are not zero."""

_EXACT_IF_WANTED = 2 * 10**6
_ALWAYS_EXACT = 20_000

Row = dict[int, Fraction]


def cascade(first: Any, second: Any) -> Channel:
    r"""The output of ``first`` is the input of ``second``.

    .. math:: W(z \mid x) = \sum_y W_1(y \mid x)\, W_2(z \mid y)

    Args:
        first: A matrix, or a channel with a law and finitely many outputs.
        second: A matrix with a row for each output of ``first``. If both have labels there, and
            they are the same ones, they are matched by label.

    Entries given as text, fractions or counts stay exact, and so do those of small matrices. Larger
    products are rounded to floats, and the result's assumptions say so.

    >>> import channelkit as ck
    >>> twice = ck.cascade(ck.binary_symmetric("0.1"), ck.binary_symmetric("0.1"))
    >>> twice.to_array()
    array([[0.82, 0.18],
           [0.18, 0.82]])
    """
    first, second = as_channel(first), _matrix(second, "The second channel of a cascade")
    if not isinstance(first, MatrixDMC):
        return Cascade(first, second)
    _check_fit(first.shape[1], second)
    order = _matched(first.output_labels, second.input_labels)
    left, right = entries_of(first).current(), entries_of(second).current()
    shape, sparse = (first.shape[0], second.shape[1]), left.sparse and right.sparse
    steps = int(_pattern(left.data, 0) @ _pattern(right.data, 1)[order])
    _check_size(min(steps, math.prod(shape)) if sparse else math.prod(shape))
    labels = first.input_labels, second.output_labels
    if not _stays_exact(first, second, steps):
        return _rounded(_floats(first) @ _floats(second)[order], labels, first, second)
    after = [_exact_row(second, i) for i in np.arange(second.shape[0])[order]]
    rows: list[Row] = [{} for _ in range(shape[0])]
    for x, row in enumerate(rows):
        for y, weight in _exact_row(first, x).items():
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
    if not _stays_exact(first, second, steps):
        from scipy.sparse import kron

        product = (kron if sparse else np.kron)(_floats(first), _floats(second))
        return _rounded(product, labels, first, second)
    parts = (
        [_exact_row(channel, i) for i in range(channel.shape[0])] for channel in (first, second)
    )
    rows = [
        {y * other_m + z: a * b for y, a in row.items() for z, b in other.items()}
        for row, other in itertools.product(*parts)
    ]
    return _from_exact(rows, m * other_m, sparse, labels, first, second)


def _matrix(given: Any, role: str) -> MatrixDMC:
    if not isinstance(channel := as_channel(given), MatrixDMC):
        raise ChannelError(f"{role} must be a matrix, not {type(channel).__name__}.")
    return channel


def _check_fit(outputs: int, second: MatrixDMC) -> None:
    if outputs != second.shape[0]:
        raise ChannelError(
            f"The first channel has {outputs:,} outputs, but the second has {second.shape[0]:,}"
            " inputs; a cascade needs as many."
        )


def _check_size(entries: int) -> None:
    if entries > MAX_PRODUCT:
        raise ChannelError(
            f"The product would have {entries:,} entries, and the limit is {MAX_PRODUCT:,}."
        )


def _matched(outputs: Sequence[Any] | None, inputs: Sequence[Any] | None) -> Any:
    """For each output of the first channel, the row of the second that takes it."""
    if outputs is None or inputs is None or outputs == inputs or set(outputs).isdisjoint(inputs):
        return slice(None)
    if set(outputs) != set(inputs) or len(set(inputs)) < len(inputs):
        raise ChannelError(
            "The outputs of the first channel and the inputs of the second share some labels but"
            " not all, or repeat one; give them the same labels, or leave one side's out."
        )
    position = {label: i for i, label in enumerate(inputs)}
    return np.array([position[label] for label in outputs])


def _pairs(first: Any, count: int, second: Any, other_count: int) -> list[Any] | None:
    if first is None and second is None:
        return None
    return list(itertools.product(first or range(count), second or range(other_count)))


def _pattern(data: Any, axis: int) -> Any:
    """The number of non-zero entries in each column or row."""
    return np.asarray((data != 0).sum(axis=axis), dtype=float).ravel()


def _floats(channel: MatrixDMC) -> Any:
    rows = entries_of(channel).current()
    return rows.data.multiply(rows.scale[:, None]).tocsr() if rows.sparse else channel.to_array()


def _stays_exact(first: MatrixDMC, second: MatrixDMC, steps: int) -> bool:
    given = (entries_of(channel) for channel in (first, second))
    wanted = all(e.exact is not None or e.counts or e.rows.data.dtype.kind != "f" for e in given)
    return steps <= (_EXACT_IF_WANTED if wanted else _ALWAYS_EXACT)


def _exact_row(channel: MatrixDMC, i: int) -> Row:
    columns, values = entries_of(channel).row(i)
    total = sum(Fraction(value) for value in values)
    return {j: Fraction(value) / total for j, value in zip(columns, values, strict=True)}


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
    if not sparse:
        table = [[row.get(j, 0) for j in range(width)] for row in rows]
        return proportional(np.array(table, dtype=object), *labels, note=_note(*parts))
    from scipy.sparse import csr_array

    # A sparse matrix holds floats, so a row keeps its exact ratios as short whole numbers.
    values, exact = [], True
    for row in rows:
        scale = math.lcm(*(entry.denominator for entry in row.values()))
        if scale > 2**53:
            scale, exact = 1, exact and all(float(entry) == entry for entry in row.values())
        values += [float(entry * scale) for entry in row.values()]
    ends = np.cumsum([0, *map(len, rows)])
    product = csr_array((values, [j for row in rows for j in row], ends), (len(rows), width))
    return (
        proportional(product, *labels, note=_note(*parts))
        if exact
        else _rounded(product, labels, *parts)
    )


@attrs.frozen
class Cascade(Channel):
    """A law with finitely many outputs, and then a matrix."""

    first: Channel
    second: MatrixDMC

    def __attrs_post_init__(self) -> None:
        law = law_of(self.first)
        if not isinstance(law, CountableLaw) or law.n_outputs is None:
            raise ChannelError(
                f"A cascade must start with finitely many outputs, and {law.name} has more."
            )
        _check_fit(law.n_outputs, self.second)
        if (steps := _pattern(entries_of(self.second).rows.data, 1).sum()) > MAX_ENTRIES // 128:
            raise ChannelError(
                f"After a law, a matrix may have {MAX_ENTRIES // 128:,} entries that are not zero,"
                f" and this one has {steps:,.0f}."
            )

    @property
    def inputs(self) -> Inputs:
        return self.first.inputs

    @property
    def n_outputs(self) -> int:
        return self.second.shape[1]

    @property
    def output_labels(self) -> Sequence[Any] | None:
        return self.second.output_labels

    def W_row(self, x: Any, M: int) -> Sequence[Any]:
        law = law_of(self.first)
        assert isinstance(law, CountableLaw)
        row: list[Any] = [0] * max(M, self.n_outputs)
        for y, weight in enumerate(law.row(x, self.second.shape[0])):
            for z, entry in _exact_row(self.second, y).items():
                row[z] = row[z] + weight * lift(entry, x)
        return row[:M]

    def on_trust(self) -> tuple[str, ...]:
        return self.first.on_trust()

    def lipschitz(self) -> float:
        if not declares_lipschitz(self.first):
            return Channel.lipschitz(self)
        columns = entries_of(self.second).rows.combine(np.ones(self.second.shape[0]))
        return self.first.lipschitz() * float(columns.max()) * (1 + 1e-9)
