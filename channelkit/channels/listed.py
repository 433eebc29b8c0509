"""The channel that has one distribution for each of finitely many inputs."""

import functools
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import attrs

from channelkit.alphabets import FiniteSet
from channelkit.channels.parametric import DistributionChannel
from channelkit.constraints import SeriesIndex, is_series
from channelkit.distributions.base import OutputDistribution
from channelkit.distributions.from_scipy import as_distribution
from channelkit.errors import ChannelError
from channelkit.formula.exact import Exact
from channelkit.recording.distributions import RecordedLaw
from channelkit.statement.base import StatedChannel
from channelkit.statement.law import Law


@attrs.frozen(init=False, repr=False)
class ListedChannel(DistributionChannel):
    """One distribution for each input, such as a fit for each dose, symbol or level.

    It is to distributions what :class:`MatrixDMC` is to rows. The inputs are 0, 1, 2, ... in the
    order of the list, and costs and probabilities may go by their labels. Any function that takes a
    channel also takes the plain list or dict.

    Args:
        distributions: A list, or a dict or a pandas series whose keys label the inputs. Each entry
            is one of :mod:`channelkit.distributions` or a frozen distribution of ``scipy.stats``.
            They may be of different families, but must be all counts or all densities.

    Attributes:
        input_labels: The keys, or ``None`` for a list.

    >>> import channelkit as ck
    >>> d = ck.distributions
    >>> result = ck.capacity(ck.ListedChannel({"off": d.Normal(-1, 1), "on": d.Normal(1, 1)}))
    >>> round(result.lower, 6), result.input.labels
    (0.485944, ('off', 'on'))
    """

    law: RecordedLaw
    inputs: FiniteSet
    input_labels: Sequence[Any] | None

    def __init__(self, distributions: Iterable[Any] | Mapping[Any, Any]) -> None:
        entries, labels = checked_entries(distributions)
        given: dict[Exact, OutputDistribution] = dict(enumerate(entries))
        law = RecordedLaw.of_each(given, functools.partial(_place, labels))
        inputs = FiniteSet(range(len(entries)))
        self.__attrs_init__(law, inputs, labels)  # type: ignore[attr-defined]

    def _channelkit_stated(self) -> StatedChannel:
        law = DistributionChannel._channelkit_stated(self)
        assert isinstance(law, Law)
        return attrs.evolve(law, input_labels=self.input_labels or range(len(self.inputs)))

    def __repr__(self) -> str:
        return f"<ListedChannel of {len(self.inputs):,} distributions>"


def checked_entries(given: Any) -> tuple[list[OutputDistribution], tuple[Any, ...] | None]:
    """The distributions of a list, a dict or a series as ours, and any labels."""
    labels = None
    if isinstance(given, Mapping):
        given, labels = given.values(), tuple(given)
    elif isinstance(given, str | Set) or not isinstance(given, Iterable):
        raise ChannelError(
            f"A ListedChannel takes a list or a dict of distributions, not {type(given).__name__}."
        )
    elif is_series(given) and not (index := SeriesIndex.of(given)).is_default:
        labels = index.values
        if len(set(labels)) < len(labels):
            raise ChannelError("The index of the series repeats a label; pass its .tolist().")
    if not (entries := list(given)):
        raise ChannelError("A ListedChannel needs at least one distribution.")
    for x, entry in enumerate(entries):
        try:
            entries[x] = as_distribution(entry, "It must be")
        except ChannelError as error:
            place = _place(labels, x)
            raise ChannelError(f"The distribution of {place} cannot be used. {error}") from None
    return entries, labels


def _place(labels: Sequence[Any] | None, x: int) -> str:
    return f"the input {x if labels is None else labels[x]!r}"
