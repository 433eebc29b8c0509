"""Where decoders come from: the built-in choice, or a user's classifier."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import Vector
from channelkit.errors import ChannelError
from channelkit.estimation.betting import Decoder, Likelihoods
from channelkit.estimation.cloning import check_forgets, fresh_copy
from channelkit.estimation.columns import OutputColumn, Scale
from channelkit.estimation.decoders import smooth_decoders
from channelkit.estimation.measurements import Measurements
from channelkit.estimation.tables import CountDecoder
from channelkit.estimation.tally import Matrix, Tally, even_edges
from channelkit.formula.exact import shorten

_MOST_TRAINED_ON = 10**6


def _lines_for_dense_answers(inputs: int) -> int:
    return max(2**20 // inputs, 2**13)


class BuiltIn:
    """Tables of counts and polynomial models, as far as each suits the data."""

    modest = True

    def __init__(self, columns: tuple[OutputColumn, ...], sizes: Vector) -> None:
        self._ordered = [column.kind is not Scale.LABELS for column in columns]
        inputs, single = len(sizes), len(columns) == 1
        self._smooth = self._ordered != [False] and inputs <= (2**14 if single else 2**8)
        self.lines = _lines_for_dense_answers(inputs) if self._smooth and not single else 2**17
        self._exact = all(column.kind is not Scale.REALS for column in columns)
        # A grid needs a few samples of each input in a cell, or else many inputs to tell apart.
        room, sides = int(sizes.sum()) // min(4 * inputs, 32), sum(self._ordered)
        grids = (16, 128, 2048) if single else (2, 4, 8, 32)
        self._grids = [bins for bins in grids if sides and bins**sides <= max(room, 16)]
        if not (self._grids or self._smooth):
            self._grids = [2]

    def fit(self, samples: Tally, rng: np.random.Generator) -> dict[str, Decoder]:
        found: dict[str, Decoder] = {}
        if self._exact:
            found["a table of counts"] = CountDecoder(samples, [None] * len(self._ordered))
        if self._smooth:
            found.update(smooth_decoders(samples, self._ordered, rng))
        for bins in self._grids:
            edges = [
                even_edges(column, samples.counts, bins) if ordered else None
                for column, ordered in zip(samples.y.T, self._ordered, strict=True)
            ]
            found[f"a table of counts in {bins} bins a column"] = CountDecoder(samples, edges)
            if all(inner is None or len(inner) < bins / 2 for inner in edges):
                break  # The values are too few for finer bins to differ.
        return found


class Classifier:
    """Fresh copies of a classifier in the style of scikit-learn."""

    modest = False

    def __init__(self, model: Any, data: Measurements) -> None:
        answers = hasattr(model, "predict_proba") or hasattr(model, "predict")
        if isinstance(model, type) or not (hasattr(model, "fit") and answers):
            raise ChannelError(
                "The decoder must be an object with the methods fit and either predict_proba or"
                f" predict, not {shorten(repr(model))}."
            )
        check_forgets(model, data.tally.y[:, 0])
        labels, inputs = data.input_labels, data.tally.inputs
        # Classifiers take integers and text for classes, but a float for a target of regression.
        plain = labels is not None and set(map(type, labels)) in ({int}, {str})
        self._classes = np.array(labels) if plain else np.arange(inputs)
        if self._classes.dtype.kind not in "iU" or len(np.unique(self._classes)) < inputs:
            self._classes = np.arange(inputs)
        self._model, self._name = model, type(model).__name__
        self.lines = _lines_for_dense_answers(inputs)
        self._failures: list[str] = []
        self._learned = False

    def fit(self, samples: Tally, rng: np.random.Generator) -> dict[str, Decoder]:
        counts = samples.counts.astype(np.int64)
        counts = rng.binomial(counts, min(1, _MOST_TRAINED_ON / counts.sum()))
        lines = rng.permutation(np.repeat(np.arange(len(samples)), counts))
        x, model = samples.x[lines], fresh_copy(self._model, rng)
        decoder = functools.partial(self._decode, model, np.bincount(x, minlength=samples.inputs))
        try:
            model.fit(samples.y[lines], self._classes[x])
            decoder(samples.y[:2])  # Some say only now that they had too few samples.
        except ValueError as error:
            self._failures.append(f"{self._name} failed on {len(x):,} samples: {error}")
            self._learned = False
            return {}
        self._learned = True
        return {self._name: decoder}

    def remarks(self) -> list[str]:
        """What failed on the smaller sets of samples. A failure on the largest is an error."""
        if self._failures and not self._learned:
            raise ChannelError(f"The decoder {self._failures[-1]}")
        return [f"The lower bound is weaker, because {text}" for text in self._failures[-1:]]

    def _decode(self, model: Any, sizes: NDArray[np.intp], y: Matrix) -> Likelihoods:
        # The order of the lines would give their inputs away.
        rows, cells = np.unique(y, axis=0, return_inverse=True)
        classes = np.asarray(getattr(model, "classes_", self._classes[sizes > 0]))
        if hasattr(model, "predict_proba"):
            chances = np.array(model.predict_proba(rows), dtype=float)
        else:
            chances = 1.0 * (np.reshape(model.predict(rows), (-1, 1)) == classes)
            if not chances.any(axis=1).all():
                raise ChannelError(
                    "Its predict must name one of the classes, as a classifier's does."
                )
        positions = {label: x for x, label in enumerate(self._classes.tolist())}
        inputs = [positions.get(label, -1) for label in classes.tolist()]
        if chances.shape != (len(rows), len(classes)) or -1 in inputs:
            raise ChannelError(
                f"The decoder must answer with one row for each of {len(rows):,} outputs and one"
                f" column for each class that it was given, but it gave the shape {chances.shape}"
                f" for the classes {shorten(str(classes.tolist()))}."
            )
        table = np.zeros((len(sizes), len(rows)))
        table[inputs] = _tidied(chances).T
        return Likelihoods.of(table * _inverse_shares(sizes)[:, None], cells.ravel())


def _tidied(chances: Matrix) -> Matrix:
    """Rows that sum to 1 or 0, with 0 for whatever was negative or not a number."""
    chances = np.clip(np.nan_to_num(chances), 0, 1e100)
    return chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)


def _inverse_shares(sizes: NDArray[np.intp]) -> Vector:
    return sizes.mean() / np.maximum(sizes, 1)
