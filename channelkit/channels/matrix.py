"""The discrete memoryless channel given by a matrix."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from channelkit.alphabets import FiniteSet
from channelkit.channels.base import Channel
from channelkit.channels.tables.inspection import as_labelled
from channelkit.channels.tables.samples import count_pairs, encode
from channelkit.common.numpy_settings import default_float_errors
from channelkit.errors import ChannelError
from channelkit.recording.meaning import refuse_own_row
from channelkit.statement.indexed import Matrix
from channelkit.statement.matrices.entries import Entries

EMPIRICAL = "This is the capacity of the empirical channel"


class MatrixDMC(Channel):
    r"""A discrete memoryless channel, given by a matrix with a row for each input.

    .. math:: W(y \mid x) = W_{xy} \Big/ \sum_z W_{xz}

    Args:
        W: A nested sequence, an array of any real type, a ``scipy.sparse`` matrix or a pandas
            ``DataFrame``. Rows are inputs. Text such as ``"1/3"``, a ``Fraction`` and a SymPy
            rational are exact.
        input_labels: A name for each row. A ``DataFrame`` supplies its index.
        output_labels: A name for each column. A ``DataFrame`` supplies its columns.
        as_given: Take every row as an input and every column as an output. Otherwise a table gets
            the checks that a file gets: its totals are left out, and the result says so.

    Each row's exact sum must be close to 1. A large dense array is used in place, and ``W`` is
    never changed.

    >>> import channelkit as ck
    >>> channel = ck.MatrixDMC([["1/2", "1/2", 0], [0, "1/2", "1/2"]], input_labels=["off", "on"])
    >>> round(ck.capacity(channel).upper, 9)
    0.5
    """

    def __init__(
        self, W: Any, *, input_labels: Any = None, output_labels: Any = None, as_given: bool = False
    ) -> None:
        self._load(W, input_labels, output_labels, counts=False, as_given=as_given)

    @default_float_errors
    def _load(
        self, data: Any, input_labels: Any, output_labels: Any, *, counts: bool, as_given: bool
    ) -> None:
        if lists_distributions(data):
            raise ChannelError(
                "These are distributions, and no matrix of numbers. Pass them to ck.capacity or"
                " ck.sweep, or make a ck.ListedChannel of them."
            )
        table = as_labelled(data, input_labels, output_labels)
        notes: tuple[str, ...] = ()
        # Bare probabilities need no inspection: totals would show in the sums of their rows.
        if not as_given and (counts or table.has_labels):
            from channelkit.channels.tables.inspection import inspected

            table, notes = inspected(table, counts)
        self._stored = Entries.of(table.values, table.exact, counts)
        if notes:
            add_notes(self, notes)
        self._input_labels, self._output_labels = table.row_labels, table.column_labels

    @classmethod
    def from_counts(
        cls,
        counts: Any,
        *,
        input_labels: Any = None,
        output_labels: Any = None,
        as_given: bool = False,
    ) -> Self:
        """The empirical channel: each row of ``counts`` divided by its sum.

        The keywords are those of :class:`MatrixDMC`.

        >>> import channelkit as ck
        >>> ck.MatrixDMC.from_counts([[9, 1], [1, 3]]).to_array().tolist()
        [[0.9, 0.1], [0.25, 0.75]]
        """
        channel = cls.__new__(cls)
        channel._load(counts, input_labels, output_labels, counts=True, as_given=as_given)
        note = (
            f"{EMPIRICAL}, which overstates the true one when samples are few; the rarest input has"
            f" {channel._stored.rows.sums.min():,.10g}."
        )
        add_notes(channel, [note])
        return channel

    @classmethod
    def from_samples(cls, x: Any, y: Any) -> Self:
        """The empirical channel of the observed pairs ``(x[i], y[i])``, which are any hashables.

        Labels are sorted if they can be, and otherwise stand in order of first appearance.

        >>> import channelkit as ck
        >>> ck.MatrixDMC.from_samples([0, 0, 1], ["slow", "fast", "slow"]).output_labels
        ('fast', 'slow')
        """
        (inputs, rows), (outputs, columns) = encode(x, "input"), encode(y, "output")
        counts = count_pairs(rows, columns, (len(inputs), len(outputs)))
        return cls.from_counts(counts, input_labels=inputs, output_labels=outputs, as_given=True)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of inputs and of outputs."""
        return self._stored.rows.shape

    @property
    def inputs(self) -> FiniteSet:
        """The row indices."""
        return FiniteSet(range(self.shape[0]))

    @property
    def n_outputs(self) -> int:
        """The number of columns."""
        return self.shape[1]

    @property
    def input_labels(self) -> Sequence[Any] | None:
        """The names of the rows, if they have any."""
        return self._input_labels

    @property
    def output_labels(self) -> Sequence[Any] | None:
        """The names of the columns, if they have any."""
        return self._output_labels

    def to_array(self) -> NDArray[np.float64]:
        """The normalised matrix, as a new dense array."""
        return self._dense(np.arange(self.shape[0]))

    @default_float_errors
    def _dense(self, index: NDArray[np.intp]) -> NDArray[np.float64]:
        block = entries_of(self).rows.take(index)
        return block if isinstance(block, np.ndarray) else block.toarray()

    def W_row(self, x: int, M: int) -> Sequence[float]:
        """The first ``M`` entries of the row with the index ``x``, as floats."""
        if x not in self.inputs:
            raise ChannelError(f"The matrix has the rows 0 to {self.shape[0] - 1}, and no row {x}.")
        return self._dense(np.array([int(x)]))[0, :M].tolist() + [0.0] * (M - self.shape[1])

    @default_float_errors
    def R_k(self, M: int, k: float) -> float:
        """The sum over the columns from ``M`` on of the largest entry to the power ``k``."""
        peaks = np.zeros(self.shape[1])
        for start in range(0, self.shape[0] if self.shape[1] > M else 0, 256):
            block = self._dense(np.arange(start, min(start + 256, self.shape[0])))
            peaks = np.maximum(peaks, block.max(axis=0))
        return float(np.sum(peaks[M:] ** k)) * (1 + 1e-9)

    def lipschitz(self) -> float:
        """1, because two row indices lie at least 1 apart."""
        return 1.0

    def _log2_least_entry(self, M: int) -> float:
        rows = entries_of(self).rows
        if rows.least == 0:
            return -math.inf
        least = rows.data.min(axis=1)
        least = least.toarray().ravel() if rows.sparse else least
        return float(np.min(np.log2(least.astype(float)) - np.log2(rows.sums))) - 1e-11

    def _channelkit_stated(self) -> Matrix:
        refuse_own_row(self)
        return Matrix(
            entries=entries_of(self),
            input_labels=self.input_labels,
            output_labels=self.output_labels,
        )

    def __repr__(self) -> str:
        return f"<MatrixDMC with {self.shape[0]:,} inputs and {self.shape[1]:,} outputs>"


def entries_of(channel: MatrixDMC) -> Entries:
    return channel._stored.checked()


def notes_on(channel: Channel) -> tuple[str, ...]:
    """What a reader of a result should know about the channel."""
    return entries_of(channel).notes if isinstance(channel, MatrixDMC) else ()


def add_notes(channel: MatrixDMC, notes: Sequence[str]) -> None:
    """Add to what a result says about a channel that has just been made."""
    channel._stored = attrs.evolve(channel._stored, notes=(*channel._stored.notes, *notes))


def proportional(
    weights: Any, input_labels: Any = None, output_labels: Any = None, *, note: str | None = None
) -> MatrixDMC:
    """The channel whose rows are proportional to those of ``weights``, whatever they hold."""
    channel = MatrixDMC.__new__(MatrixDMC)
    channel._load(weights, input_labels, output_labels, counts=True, as_given=True)
    add_notes(channel, [note] if note else [])
    return channel


def holding(entries: Entries) -> MatrixDMC:
    """The channel of entries that have been checked already."""
    channel = MatrixDMC.__new__(MatrixDMC)
    channel._stored, channel._input_labels, channel._output_labels = entries, None, None
    return channel


def as_channel(given: Any) -> Channel:
    """A channel as it is, distributions as their list, and anything else as a matrix."""
    if isinstance(given, Channel):
        return given
    if lists_distributions(given):
        from channelkit.channels.listed import ListedChannel

        return ListedChannel(given)
    return MatrixDMC(given)


def lists_distributions(given: object) -> bool:
    """Whether it is a list, a dict or a column with a distribution among its entries."""
    is_column = getattr(given, "ndim", None) == 1 and str(getattr(given, "dtype", "")) == "object"
    if not (is_column or isinstance(given, list | tuple | Mapping)):
        return False
    entries: Any = given.values() if isinstance(given, Mapping) else given
    others = [entry for entry in entries if not isinstance(entry, list | tuple | np.ndarray | dict)]
    if not others:  # These are rows, and a matrix does not load the distributions.
        return False
    from channelkit.distributions.from_scipy import is_distribution

    return any(map(is_distribution, others))
