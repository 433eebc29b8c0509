"""Decoders that count: how often each input fell into each cell of the outputs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables.samples import count_pairs
from channelkit.common.arrays import Vector
from channelkit.estimation.betting import Likelihoods
from channelkit.estimation.tally import Index, Matrix, Tally

_STRENGTHS = 4.0 ** np.arange(-1, 11)
_LINES_COMPARED = 2**14


class CountDecoder:
    """Each input's frequencies, drawn towards those of all inputs together.

    Args:
        edges: For each column the edges of its bins, or ``None`` to keep its values apart.
    """

    def __init__(self, samples: Tally, edges: Sequence[Vector | None]) -> None:
        self._edges = edges
        outputs, run = samples.runs
        keys = self._keys(outputs)
        self._known = np.unique(keys)
        cells, size = np.searchsorted(self._known, keys)[run], len(self._known) + 1
        self._counts = count_pairs(samples.x, cells, (samples.inputs, size), samples.counts)
        totals = np.bincount(cells, samples.counts, size).astype(float)
        totals[-1] = 1 + np.count_nonzero(totals == 1)  # Stands for all that has not been seen.
        strength = self._strength(samples, cells, totals)
        self._floor = strength * totals / totals.sum()
        self._scale = 1 / (samples.sizes + strength)

    def __call__(self, y: Matrix) -> Likelihoods:
        keys = self._keys(y)
        cells = np.searchsorted(self._known, keys)
        cells[self._known.take(cells, mode="clip") != keys] = len(self._known)
        return Likelihoods(cells, self._counts, self._scale, self._floor)

    def _keys(self, y: Matrix) -> NDArray[np.uint64]:
        """A hash of each row's cell. A collision would only make a poorer decoder."""
        keys = np.zeros(len(y), dtype=np.uint64)
        for values, edges in zip(y.T, self._edges, strict=True):
            keys ^= keys >> np.uint64(29)
            keys *= np.uint64(0x9E3779B97F4A7C15)
            cells = values if edges is None else np.searchsorted(edges, values)
            keys += (cells + 0.0).view(np.uint64)  # Adding 0 turns -0 into 0.
        return keys

    def _strength(self, samples: Tally, cells: Index, totals: Vector) -> float:
        """How many samples of the pooled distribution best predict a sample that is left out."""
        some = slice(None, None, len(cells) // _LINES_COMPARED + 1)
        x, cells, counts = samples.x[some], cells[some], samples.counts[some]
        own, others = self._counts[x, cells] - 1, samples.sizes[x] - 1
        pooled = np.where(totals[cells] > 1, totals[cells] - 1, totals[-1]) / totals.sum()
        fits = [counts @ np.log((own + s * pooled) / (others + s)) for s in _STRENGTHS]
        return float(_STRENGTHS[np.argmax(fits)])
