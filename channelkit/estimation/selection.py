"""Choosing the few columns of a long trace that depend on the input."""

import functools
from collections.abc import Mapping

import numpy as np

from channelkit.common.arrays import Vector
from channelkit.estimation.betting import Decoder, Likelihoods
from channelkit.estimation.columns import OutputColumn
from channelkit.estimation.learners import BuiltIn
from channelkit.estimation.tally import Index, Matrix, Tally

_CHOICES = {1: "the best column", 4: "the best 4 columns", 16: "the best 16 columns"}
_COLUMNS_AT_A_TIME = 256
_MOST_LINES = 2**16


class Selecting:
    """The built-in decoders, on all columns and on the best few of each set of training samples.

    A column that holds only noise adds to a decoder's errors, so among many it hides a good one.
    """

    overfits_little = True

    def __init__(self, columns: tuple[OutputColumn, ...], sizes: Vector) -> None:
        self._columns, self._sizes = columns, sizes
        self._all = BuiltIn(columns, sizes)
        self._counts = [count for count in _CHOICES if 2 * count < len(columns)]
        self.lines = self._all.lines

    def fit(self, samples: Tally, rng: np.random.Generator) -> Mapping[str, Decoder]:
        found = self._all.fit(samples, rng)
        if not self._counts:
            return found
        ranking = best_columns(samples.thinned(_MOST_LINES, rng))
        for count in self._counts:
            chosen = ranking[:count]
            learner = BuiltIn(tuple(self._columns[j] for j in chosen), self._sizes)
            narrow = Tally(samples.x, samples.y[:, chosen], samples.counts, samples.inputs)
            for name, decoder in learner.fit(narrow, rng).items():
                found[f"{name}, on {_CHOICES[count]}"] = functools.partial(_on, chosen, decoder)
        return found


def _on(chosen: Index, decoder: Decoder, y: Matrix) -> Likelihoods:
    return decoder(y[:, chosen])


def best_columns(samples: Tally) -> Index:
    """All columns, with those first whose mean or spread depends most on the input."""
    from scipy.sparse import csr_array

    lines = np.arange(len(samples))
    by_input = csr_array((samples.counts, (samples.x, lines)), shape=(samples.inputs, len(lines)))
    shares, sizes = samples.counts / samples.counts.sum(), np.maximum(samples.sizes, 1)

    def explained(centred: Matrix) -> Vector:
        """The share of each column's variance that lies between the inputs."""
        between = (1 / sizes) @ (by_input @ centred) ** 2
        return between / np.maximum(samples.counts @ centred**2, 1e-300)

    found = []
    for start in range(0, samples.y.shape[1], _COLUMNS_AT_A_TIME):
        levels = _winsorised(samples.y[:, start : start + _COLUMNS_AT_A_TIME])
        levels -= shares @ levels
        spreads = np.abs(levels)
        found.append(np.maximum(explained(levels), explained(spreads - shares @ spreads)))
    return np.argsort(-np.concatenate(found), kind="stable")


def _winsorised(values: Matrix) -> Matrix:
    """Each column between 0 and 1, with its outliers pulled in unless they are all that varies."""
    rising, outliers = np.sort(values, axis=0), len(values) // 50
    low, high = rising[outliers], rising[-1 - outliers]
    flat = low == high
    low, high = np.where(flat, rising[0], low), np.where(flat, rising[-1], high)
    return (np.clip(values, low, high) / 2 - low / 2) / np.maximum(high / 2 - low / 2, 1e-300)
