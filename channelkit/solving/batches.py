"""The capacities of many small matrices of one shape."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from channelkit.channels.matrix import MatrixDMC, entries_of, lists_distributions, notes_on
from channelkit.channels.tables.inspection import is_frame
from channelkit.common.display import MOST_ROWS, Columns, html_columns
from channelkit.common.numpy_settings import default_float_errors
from channelkit.common.options import positive_number
from channelkit.errors import ChannelError, ConvergenceWarning
from channelkit.proof.float64.matrices import ASSUMPTION, Stack, StackBounds
from channelkit.proof.units import NATS_PER_UNIT, checked_unit, outward
from channelkit.solving.solver import DEFAULT_SOLVER, outcome_of
from channelkit.statement.matrices.checks import is_sparse, sum_tolerance
from channelkit.strategies.optimizers.batched import solve_stack

_BLOCK = 2**17  # Entries that are worked on together.
# With more rows, or more products in a Newton step, one matrix at a time is quicker.
_MOST_ROWS, _MOST_PRODUCTS = 1000, 2**16
_ASSUMPTIONS = (ASSUMPTION, "Each row is divided by its sum.")
_SHAPE = "a stack has the shape (count, inputs, outputs)"


@attrs.frozen(eq=False, repr=False)
class Batch:
    """For each matrix of a stack, an interval that contains its capacity.

    Attributes:
        lower: A lower bound on each capacity.
        upper: An upper bound on each capacity.
        inputs: For each matrix a row: an input distribution that achieves its lower bound.
        converged: Whether each interval is as narrow as was asked.
        unit: ``"bits"`` or ``"nats"``, per use of the channel.
        assumptions: What the bounds take on trust, in words.
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    inputs: NDArray[np.float64]
    converged: NDArray[np.bool_]
    unit: str
    assumptions: tuple[str, ...] = _ASSUMPTIONS

    @property
    def gap(self) -> NDArray[np.float64]:
        """The width of each interval."""
        return self.upper - self.lower

    def as_dict(self) -> Columns:
        """Columns of plain values, with an entry for each matrix."""
        return self._columns(slice(None))

    def _columns(self, rows: slice) -> Columns:
        lower, upper = self.lower[rows], self.upper[rows]
        return {
            "lower": lower.tolist(),
            "upper": upper.tolist(),
            "gap": (upper - lower).tolist(),
            "unit": [self.unit] * len(lower),
            "converged": self.converged[rows].tolist(),
            "input": self.inputs[rows].tolist(),
        }

    def _repr_html_(self) -> str:
        return html_columns("Capacities", self._columns(slice(MOST_ROWS)), len(self))

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        done = np.count_nonzero(self.converged)
        return f"<Batch of {len(self):,} capacities in {self.unit}, {done:,} converged>"


@default_float_errors
def capacities(stack: ArrayLike, *, tol: float = 1e-9, unit: str = "bits") -> Batch:
    """Both bounds for each of many small matrices, far sooner than by a loop over them.

    Args:
        stack: An array or nested sequence of the shape ``(count, inputs, outputs)``. An array is
            read a block at a time and never changed, so it may be memory-mapped. A data frame in a
            sequence is read as :class:`MatrixDMC` reads it. Lists of distributions of one length
            are taken too, but are solved one by one.
        tol: The width of interval to reach, in ``unit``.
        unit: ``"bits"`` or ``"nats"``.

    Raises:
        ChannelError: A matrix is not valid. The error gives its index, before any is solved.

    Warns:
        ConvergenceWarning: Some intervals are wider than ``tol``. They still contain the capacity.

    >>> import channelkit as ck
    >>> batch = ck.capacities([[[1 - e, e, 0], [0, e, 1 - e]] for e in (0, 0.25, 0.5)])
    >>> batch.lower.round(8).tolist(), bool(batch.converged.all())
    ([1.0, 0.75, 0.5], True)
    """
    tol, unit = positive_number(tol, "tol"), checked_unit(unit)
    if isinstance(stack, Sequence) and stack and lists_distributions(stack[0]):
        batch = _of_lists(stack, tol, unit)
    else:
        batch = _of_matrices(stack, tol, unit)
    if not batch.converged.all():
        count, widest = len(batch), int(batch.gap.argmax())
        warnings.warn(
            f"{count - np.count_nonzero(batch.converged):,} of the {count:,} intervals are true but"
            f" wider than {tol:g}, up to {batch.gap[widest]:.2g} {unit} for matrix {widest}."
            " Raise tol, or use ck.certify on single matrices for more digits.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return batch


def _of_matrices(stack: ArrayLike, tol: float, unit: str) -> Batch:
    matrices, notes = _checked(stack)
    count, n, m = matrices.shape
    lower, upper, inputs = np.empty(count), np.empty(count), np.empty((count, n))
    alone = np.ones(count, dtype=bool)
    if n <= _MOST_ROWS and n * m * min(n, m) <= _MOST_PRODUCTS:
        for place, entries in _blocks(matrices):
            lower[place], upper[place], inputs[place], alone[place] = _together(entries, tol, unit)
    for i in np.flatnonzero(alone):
        result, _ = outcome_of(DEFAULT_SOLVER, matrices[i], (), tol, unit)
        lower[i], upper[i], inputs[i] = result.lower, result.upper, result.input.probabilities
    return Batch(lower, upper, inputs, upper - lower <= tol, unit, (*_ASSUMPTIONS, *notes))


def _of_lists(stack: Sequence[Any], tol: float, unit: str) -> Batch:
    from channelkit.channels.listed import ListedChannel  # Matrices do not load the distributions.

    channels = []
    for i, given in enumerate(stack):
        try:
            channels.append(ListedChannel(given))
        except ChannelError as error:
            raise ChannelError(f"List {i} of the stack is not valid. {error}") from None
    if len({len(channel.inputs) for channel in channels}) > 1:
        raise ChannelError("The lists of the stack differ in length. For those, use ck.sweep.")
    results = [outcome_of(DEFAULT_SOLVER, channel, (), tol, unit)[0] for channel in channels]
    lower, upper = np.array([(result.lower, result.upper) for result in results]).T
    inputs = np.array([result.input.probabilities for result in results])
    assumptions = dict.fromkeys(text for result in results for text in result.assumptions)
    return Batch(lower, upper, inputs, upper - lower <= tol, unit, tuple(assumptions))


def _together(entries: Stack, tol: float, unit: str) -> tuple[NDArray[Any], ...]:
    """The bounds, the inputs, and which matrices the general solver might do better on."""
    bounds, tol = StackBounds(entries), tol * NATS_PER_UNIT[unit] * 0.999
    goal = max((tol - bounds.resolution) / 2, bounds.resolution / 20)
    p, q = solve_stack(bounds.rows, bounds.neg_entropy, goal)
    lower, upper = bounds.lower(p), bounds.upper(np.minimum(q, 1))
    unsolved = ~(upper - lower <= max(tol, 2 * bounds.resolution))
    return *outward(lower, upper, unit), p.T, unsolved  # type: ignore[arg-type, return-value]


def _blocks(matrices: NDArray[Any]) -> Iterator[tuple[slice, Stack]]:
    """Each run of matrices in floats, with the axis that counts them last."""
    count, n, m = matrices.shape
    step = max(1, _BLOCK // (n * m))
    for start in range(0, count, step):
        place = slice(start, start + step)
        yield place, np.ascontiguousarray(matrices[place].transpose(1, 2, 0), dtype=np.float64)


def _checked(stack: Any) -> tuple[NDArray[Any], list[str]]:
    """The stack as an array in which :class:`MatrixDMC` would take every matrix, and any notes."""
    if is_sparse(stack) or isinstance(stack, Iterator):
        raise ChannelError(f"Expected a dense array or a list: {_SHAPE}. ck.sweep takes others.")
    if isinstance(stack, np.ma.MaskedArray) and np.ma.is_masked(stack):
        raise ChannelError("The stack has masked entries; fill them in or remove their matrices.")
    notes: list[str] = []
    if isinstance(stack, Sequence) and any(map(_is_more_than_numbers, stack)):
        matrices, notes = _one_by_one(stack)
    else:
        try:
            matrices = np.asarray(stack)
        except ValueError:
            matrices, notes = _one_by_one(stack)
    if matrices.shape == (0,):
        return np.empty((0, 1, 1)), notes
    numeric = matrices.dtype.kind in "biuf" and matrices.itemsize <= 8
    if not numeric and matrices.ndim not in (0, 2) and len(matrices):
        matrices, notes = _one_by_one(stack)
    if matrices.ndim != 3 or 0 in matrices.shape[1:]:
        advice = " For one matrix, use ck.capacity." if matrices.ndim == 2 else ""
        raise ChannelError(f"The shape is {matrices.shape}, but {_SHAPE}.{advice}")
    for place, entries in _blocks(matrices):
        with np.errstate(all="ignore"):
            misses = np.abs(entries.sum(axis=1) - 1).max(axis=0)
        valid = (entries.min(axis=(0, 1)) >= 0) & (misses <= sum_tolerance(matrices.dtype))
        for i in place.start + np.flatnonzero(~valid):
            _channel(matrices[i], i)
    return matrices, notes


def _is_more_than_numbers(matrix: object) -> bool:
    """Whether stacking it would lose labels or a mask."""
    return is_frame(matrix) or isinstance(matrix, np.ma.MaskedArray)


def _one_by_one(stack: Any) -> tuple[NDArray[np.float64], list[str]]:
    """Read matrices that NumPy cannot: frames, text, fractions, sparse ones, or uneven shapes."""
    found: list[NDArray[np.float64]] = []
    notes: list[str] = []
    for i, matrix in enumerate(stack):
        channel = _channel(matrix, i)
        notes += [f"Matrix {i}: {note}" for note in notes_on(channel)]
        entries = entries_of(channel).rows.data
        found.append(entries.toarray() if is_sparse(entries) else entries)
        if found[i].shape != found[0].shape:
            raise ChannelError(
                f"Matrix {i} of the stack has the shape {found[i].shape}, and matrix 0 has"
                f" {found[0].shape}. For matrices of several shapes, use ck.sweep."
            )
    return np.array(found), notes


def _channel(matrix: Any, index: int) -> MatrixDMC:
    try:
        return MatrixDMC(matrix)
    except ChannelError as error:
        raise ChannelError(f"Matrix {index} of the stack is not valid. {error}") from None
