"""What a decoder sees of a label: a number that follows from its value and the training samples.

The codes in a tally were given with all the samples in view. If labels are numbered as they first
appear in a log that is sorted by input, the code of a held-out sample gives its input away.
"""

import functools
import sys
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from channelkit.common.arrays import Vector
from channelkit.estimation.betting import Decoder, Likelihoods
from channelkit.estimation.columns import Coding, OutputColumn
from channelkit.estimation.lower import Learner
from channelkit.estimation.tally import Index, Matrix, Tally


class Renumbering:
    """A learner whose labels are numbered afresh from each set of training samples."""

    def __init__(self, learner: Learner, columns: Sequence[OutputColumn]) -> None:
        self._learner, self._columns = learner, columns
        self.lines, self.overfits_little = learner.lines, learner.overfits_little

    def fit(self, samples: Tally, rng: np.random.Generator) -> Mapping[str, Decoder]:
        tables = {}
        for j, column in enumerate(self._columns):
            if column.coding is not None and column.labels is not None:
                seen = np.unique(samples.y[:, j]).astype(np.intp)
                tables[j] = _numbers_for(column.coding, len(column.labels), seen, rng)
        if not tables:
            return self._learner.fit(samples, rng)
        samples = attrs.evolve(samples, y=_renumbered(tables, samples.y))
        # The lines stood in the order of the old codes, which must leave no trace.
        samples = samples.lines(np.lexsort([samples.x, *samples.y.T[::-1]]))
        return {
            name: functools.partial(_decode, decoder, tables)
            for name, decoder in self._learner.fit(samples, rng).items()
        }


def _numbers_for(coding: Coding, size: int, seen: Index, rng: np.random.Generator) -> Vector:
    """A number for each of ``size`` codes, of which the training samples hold those in ``seen``."""
    numbers, words = seen[seen < coding.numbers], seen[seen >= coding.numbers]
    table = np.empty(size)
    if coding.values is not None:
        table[: coding.numbers] = coding.values
    else:  # The rank among the training samples, with a half for what lies between two of them.
        codes = np.arange(coding.numbers)
        below, up_to = np.searchsorted(numbers, codes), np.searchsorted(numbers, codes, "right")
        table[: coding.numbers] = (below + up_to - 1) / 2

    # Words stand above the numbers of the training samples, and unseen words share the last place.
    first, step = 0.0, 1.0
    if len(numbers):
        least, most = float(table[numbers[0]]), float(table[numbers[-1]])
        step = most / 2 - least / 2 or max(abs(most), 1.0)
        first = most + step
    places = np.array([min(first + k * step, sys.float_info.max) for k in range(len(words) + 1)])
    table[coding.numbers :] = places[-1]
    table[words if coding.sorted_words else rng.permutation(words)] = places[:-1]
    return table


def _renumbered(tables: Mapping[int, Vector], y: Matrix) -> Matrix:
    y = y.copy()
    for j, table in tables.items():
        y[:, j] = table[y[:, j].astype(np.intp)]
    return y


def _decode(decoder: Decoder, tables: Mapping[int, Vector], y: Matrix) -> Likelihoods:
    return decoder(_renumbered(tables, y))
