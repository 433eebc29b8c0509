"""The built-in decoders: models of how likely each output is under each input.

:class:`CountDecoder` uses the contingency table of inputs and binned outputs. The smooth decoders
have log likelihoods that are polynomials of the outputs or of their ranks: normal laws, and
logistic regression. A poor decoder only lowers the lower bound, so no guarantee rests on this file.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from channelkit.channels.tables.samples import count_pairs
from channelkit.common.arrays import Vector
from channelkit.estimation.betting import Decoder, Likelihoods
from channelkit.estimation.quantiles import normal_limit
from channelkit.estimation.tally import Index, Matrix, Tally, even_edges, ranked

Features = Callable[[Matrix], Matrix]

# For the decoder that counts.
_STRENGTHS = 4.0 ** np.arange(-1, 11)
_LINES_COMPARED = 2**14

# For the smooth decoders.
_KNOTS = 256
_MOST_FEATURES = 32
_MOST_INDICATORS = 8
_MOST_LINES = 2**15
_MOST_COEFFICIENTS = 300
_MOST_WORK = 1e8
_RIDGE = 0.02


class CountDecoder:
    """Each input's frequencies, shrunk towards those of all inputs together.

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
        """The pooled distribution's weight, in samples, by leave-one-out cross-validation."""
        some = slice(None, None, len(cells) // _LINES_COMPARED + 1)
        x, cells, counts = samples.x[some], cells[some], samples.counts[some]
        own, others = self._counts[x, cells] - 1, samples.sizes[x] - 1
        pooled = np.where(totals[cells] > 1, totals[cells] - 1, totals[-1]) / totals.sum()
        fits = [counts @ np.log((own + s * pooled) / (others + s)) for s in _STRENGTHS]
        return float(_STRENGTHS[np.argmax(fits)])


def smooth_decoders(
    samples: Tally, ordered: Sequence[bool], rng: np.random.Generator
) -> Iterator[tuple[str, Decoder]]:
    """Those of the polynomial decoders that are affordable, by name."""
    if list(ordered) == [True]:
        # A single column is rounded to a few knots, so the work does not grow with the samples.
        knots = min(max(2**18 // samples.inputs, 64), _KNOTS)
        edges = even_edges(samples.y[:, 0], samples.counts, knots)
        outputs, run = samples.runs
        cells, size = np.searchsorted(edges, outputs[:, 0])[run], len(edges) + 1
        counts = samples.dense_table(cells, size)
        shares = samples.counts / np.maximum(counts.sum(axis=0), 1)[cells]
        points = np.bincount(cells, shares * samples.y[:, 0], size).astype(float)[:, None]
        for name, model in _models(points, counts, ordered):
            yield name, functools.partial(_rounded, edges, model(points))
    else:
        samples = samples.thinned(_MOST_LINES, rng)
        counts = samples.dense_table(np.arange(len(samples)), len(samples))
        for name, model in _models(samples.y, counts, ordered):
            yield name, functools.partial(_direct, model)


def _rounded(edges: Vector, table: Matrix, y: Matrix) -> Likelihoods:
    return Likelihoods.of(table, np.searchsorted(edges, y[:, 0]))


def _direct(model: Features, y: Matrix) -> Likelihoods:
    pieces = [model(y[start : start + 4096]) for start in range(0, max(len(y), 1), 4096)]
    return Likelihoods.of(np.hstack(pieces), np.arange(len(y)))


def _models(
    points: Matrix, counts: Matrix, ordered: Sequence[bool]
) -> Iterator[tuple[str, Features]]:
    """Functions from outputs to a table of likelihoods. ``counts`` has a column for each point."""
    for scale, by_rank in (("ranks", True), ("values", False)):
        features = _features(points, counts, ordered, by_rank)
        values = features(points)
        for degree, spread in ((1, "one spread"), (2, "their own spreads")):
            model = functools.partial(_softmax, features, degree, _normal(values, counts, degree))
            yield f"normal laws of the {scale}, with {spread}", model
        for degree in (1, 2, 3, 5) if by_rank else ():
            unknowns = len(counts) * math.comb(values.shape[1] + degree, degree)
            if unknowns <= _MOST_COEFFICIENTS and unknowns**2 * len(points) <= _MOST_WORK:
                fitted = _logistic(_monomials(values, degree), counts)
                model = functools.partial(_softmax, features, degree, fitted)
                yield f"logistic regression of degree {degree}", model


def _softmax(features: Features, degree: int, coefficients: Matrix, y: Matrix) -> Matrix:
    logs = coefficients @ _monomials(features(y), degree).T
    return np.exp(np.maximum(logs - logs.max(axis=0), -50))


def _monomials(values: Matrix, degree: int) -> Matrix:
    """All products of at most ``degree`` columns: 1, then each column, then pairs, and so on."""
    products: dict[tuple[int, ...], Vector] = {(): np.ones(len(values))}
    for order in range(1, degree + 1):
        for factors in itertools.combinations_with_replacement(range(values.shape[1]), order):
            products[factors] = products[factors[:-1]] * values[:, factors[-1]]
    return np.array(list(products.values())).T


def _features(points: Matrix, counts: Matrix, ordered: Sequence[bool], by_rank: bool) -> Features:
    """A map from outputs to a few columns of about unit size."""
    weights = counts.sum(axis=0)
    makers = [
        _numeric(column, weights, by_rank) if numeric else _indicators(column, weights)
        for column, numeric in zip(points.T, ordered, strict=True)
    ]

    def every(y: Matrix) -> Matrix:
        return np.column_stack([make(column) for make, column in zip(makers, y.T, strict=True)])

    values = every(points)
    if values.shape[1] <= _MOST_FEATURES:
        return every
    # Keep the columns whose mean or spread depends most on the input, and the main mean shifts.
    roots = np.sqrt(np.maximum(counts.sum(axis=1), 1))[:, None]
    shifts, spreads = (
        counts @ (v - np.average(v, axis=0, weights=weights)) / roots for v in (values, abs(values))
    )
    directions = np.linalg.svd(shifts, full_matrices=False)[2][: min(len(counts) - 1, 8)]
    kept = np.argsort(-(shifts**2 + spreads**2).sum(axis=0))[: _MOST_FEATURES - len(directions)]
    return lambda y: np.hstack([(values := every(y))[:, kept], values @ directions.T])


def _numeric(column: Vector, weights: Vector, by_rank: bool) -> Callable[[Vector], Vector]:
    """Normal scores, or else the values on a scale that outliers do not set."""
    distinct, ranks = ranked(column[weights > 0], weights[weights > 0])
    if by_rank:
        some = np.unique(np.linspace(0, len(ranks) - 1, _KNOTS).astype(int))
        knots, levels = distinct[some], -normal_limit(np.clip(ranks[some], 1e-6, 1 - 1e-6))
        size = np.abs(knots).max() or 1.0  # Differences of huge values would overflow.
        return lambda values: np.interp(np.clip(values, -size, size) / size, knots / size, levels)
    low, middle, high = distinct[np.searchsorted(ranks[:-1], [0.05, 0.5, 0.95])] / 4
    width = (high - low) / 3 or distinct[-1] / 4 - distinct[0] / 4 or 1.0
    return lambda values: np.clip((values / 4 - middle) / 30, -width, width) / width * 30


def _indicators(column: Vector, weights: Vector) -> Callable[[Vector], Matrix]:
    labels, codes = np.unique(column, return_inverse=True)
    common = labels[np.argsort(-np.bincount(codes, weights), kind="stable")[:_MOST_INDICATORS]]
    return lambda values: 2.0 * (values[:, None] == common)


def _normal(values: Matrix, counts: Matrix, degree: int) -> Matrix:
    """The coefficients of a normal law for each input. At degree 1 they share one covariance."""
    sizes, width = counts.sum(axis=1), values.shape[1]
    means = counts @ values / np.maximum(sizes, 1)[:, None]
    centre = sizes @ means / sizes.sum()
    within = (values.T * counts.sum(axis=0)) @ values - (means.T * sizes) @ means
    within = (within + 0.1 * np.eye(width)) / max(sizes.sum() - np.count_nonzero(sizes), 1)
    within += np.diag(np.diag(within)) * width / sizes.sum() + 1e-9 * np.eye(width)
    # Differences between the means shrink by the part of them that noise explains.
    noise = np.diag(within) / np.maximum(sizes, 1e-9)[:, None]
    between = sizes @ (means - centre) ** 2 / sizes.sum()
    signal = np.maximum(between - np.diag(within) * (len(sizes) - 1) / sizes.sum(), between / 10)
    shrunk = centre + (means - centre) * signal / (signal + noise)
    if degree == 1:
        linear = np.linalg.solve(within, shrunk.T).T
        return np.column_stack([-np.vecdot(linear, shrunk) / 2, linear])
    i, j = np.triu_indices(width)
    scatter = np.empty((len(sizes), width, width))
    scatter[:, i, j] = scatter[:, j, i] = counts @ (values[:, i] * values[:, j])
    scatter -= sizes[:, None, None] * means[:, :, None] * means[:, None, :]
    prior = 2 * width + 2
    inverse = np.linalg.inv((scatter + prior * within) / (sizes + prior)[:, None, None])
    linear = np.vecdot(inverse, shrunk[:, None, :])
    constant = (np.linalg.slogdet(inverse)[1] - np.vecdot(linear, shrunk)) / 2
    return np.column_stack([constant, linear, -inverse[:, i, j] / np.where(i == j, 2, 1)])


def _logistic(terms: Matrix, counts: Matrix) -> Matrix:
    """Multinomial regression by damped Newton steps, with the inputs' frequencies taken out."""
    inputs, width, totals = len(counts), terms.shape[1], counts.sum(axis=0)
    prior = np.log(counts.sum(axis=1) + 0.5)[:, None]
    ridge = np.tile(_RIDGE * np.average(terms**2, axis=0, weights=totals) + _RIDGE, inputs)
    ridge *= max(1, totals.sum() * 1e-9)

    def loss(flat: Vector) -> tuple[float, Matrix]:
        logs = flat.reshape(inputs, width) @ terms.T + prior
        logs -= logs.max(axis=0)
        logs -= np.log(np.exp(logs).sum(axis=0))
        return ridge @ flat**2 / 2 - np.vdot(counts, logs), np.exp(np.maximum(logs, -50))

    flat = np.zeros(inputs * width)
    value, chances = loss(flat)
    for _ in range(30):
        slope = ((chances * totals - counts) @ terms).ravel() + ridge * flat
        spread = (chances[:, None, :] * terms.T).reshape(len(flat), -1)
        curvature = np.diag(ridge) - (spread * totals) @ spread.T
        blocks = ((spread * totals) @ terms).reshape(inputs, width, width)
        curvature.reshape(inputs, width, inputs, width)[range(inputs), :, range(inputs)] += blocks
        step = np.linalg.solve(curvature, slope)
        if slope @ step < 0.1:  # Far less than the noise in the likelihood.
            break
        for length in 0.5 ** np.arange(12):
            if (tried := loss(flat - length * step))[0] < value:
                flat, (value, chances) = flat - length * step, tried
                break
        else:
            break
    return flat.reshape(inputs, width)
