"""The score of a continuous input in floats: its peaks, and the mass points that belong there."""

import copy
import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from channelkit.common.arrays import TINY, FloatArray, Vector
from channelkit.common.numpy_settings import one_thread
from channelkit.search.newton.flat_score import descend
from channelkit.search.newton.method import FeatureModel, Support, refine
from channelkit.search.newton.spacing import fisher_lengths, patterned, reaches
from channelkit.strategies.quadratures import RowsAt

_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])  # The offsets of the five-point central differences.
_ZOOM = np.linspace(0, 1, 9)  # Samples of a peak's bracket, which shrinks fourfold in each round.


class ScoreOnGrid(FeatureModel):
    """A truncated channel on an interval, seen through a grid that resolves its law.

    It only proposes points. A peak that it misses is found by the covering.
    """

    _stride = 1 / 32  # The step of the differences, as a share of a point's reach.

    def __init__(
        self,
        rows_at: RowsAt,
        excess_at: Callable[[Vector], FloatArray],
        ends: tuple[float, float],
        grid: Vector,
        tol: float,
    ) -> None:
        self.rows_at, self._excess_at, self._tol = rows_at, excess_at, tol
        self.ends, self.grid = ends, grid
        rows = rows_at(grid)
        self.M = rows.shape[1]
        # The floor adds 1e-4 of the tolerance to the mass of q, and so to the upper bound.
        self.floor = max(tol * 1e-4 / self.M, TINY)
        self._on_grid = self.at(grid, rows)

    def at(self, points: Vector, rows: FloatArray | None = None) -> FloatArray:
        """The features of these inputs, one row each."""
        rows = self.rows_at(points) if rows is None else rows
        neg_entropy = np.vecdot(rows, np.log(np.maximum(rows, TINY)))
        return np.column_stack([rows, neg_entropy, self._excess_at(points).T])

    def features(self, points: Vector, reach: Vector) -> tuple[Vector, Vector, Vector]:
        moving = reach > 0
        step = self._step(points[moving], reach[moving])[:, None]
        sampled = self.at(np.append(points, points[moving][:, None] + step * _STENCIL))
        values = sampled[: len(points)]
        around = sampled[len(points) :].reshape(-1, 4, sampled.shape[1]) - values[moving][:, None]
        slopes = np.array([1, -8, 8, -1]) @ around / (12 * step)
        return values, slopes, np.array([-1, 16, 16, -1]) @ around / (12 * step) / step

    def _step(self, points: Vector, reach: Vector) -> Vector:
        """The step of the differences. Even the four steps of ``_smooth`` stay within the ends."""
        return np.minimum(
            reach * self._stride, np.minimum(points - self.ends[0], self.ends[1] - points) / 8
        )

    def _spacing(self, points: Vector) -> Vector:
        """The length of the grid's cell around each point."""
        after = np.clip(np.searchsorted(self.grid, points), 1, len(self.grid) - 1)
        return self.grid[after] - self.grid[after - 1]

    def snapped(self, points: Vector) -> Vector:
        """The points, with 0 in place of one that differs from 0 only by numerical error."""
        inside = self.ends[0] < 0 < self.ends[1]
        return np.where(inside & (np.abs(points) < 1e-8 * self._spacing(points)), 0.0, points)

    @staticmethod
    def coefficients(q: Vector, multipliers: Vector) -> Vector:
        """The vector whose product with an input's features is its score."""
        return np.concatenate([-np.log(q), [1], -multipliers])

    def peaks(self, coefficients: Vector) -> tuple[Vector, Vector]:
        """The place and height of each local maximum of the score that could be the highest."""
        scores, grid = self._on_grid @ coefficients, self.grid
        padded = np.concatenate([[-np.inf], scores, [-np.inf]])
        index = np.flatnonzero((scores > padded[:-2]) & (scores >= padded[2:]))
        # An optimum needs no more than about M points. The cap keeps a flat score, on which
        # rounding makes many local maxima, from taking too long.
        index = np.sort(index[np.argsort(-scores[index])[: 2 * self.M + 8]])
        places, heights = grid[index], scores[index]
        left, right = grid[np.maximum(index - 1, 0)], grid[np.minimum(index + 1, len(grid) - 1)]
        open_ = np.arange(len(index))
        # Zoom in on all peaks at once. `open_` lists those that are not yet located.
        for _ in range(40):
            trial = left[open_, None] + (right - left)[open_, None] * _ZOOM
            trial = np.clip(trial, *self.ends)
            values = (self.at(trial.ravel()) @ coefficients).reshape(trial.shape)
            each, top = np.arange(len(open_)), values.argmax(axis=1)
            higher = values[each, top] > heights[open_]
            places[open_[higher]] = trial[each, top][higher]
            heights[open_] = np.maximum(heights[open_], values[each, top])
            sides = np.maximum(top - 1, 0), np.minimum(top + 1, len(_ZOOM) - 1)
            left[open_], right[open_] = trial[each, sides[0]], trial[each, sides[1]]
            # The fall from the best sample to its lower neighbour estimates the error of the
            # height.
            drop = values[each, top] - np.minimum(values[each, sides[0]], values[each, sides[1]])
            # Stop early at an end of the inputs that stays best in a much smaller bracket, and at a
            # peak that is far below the highest even with a generous allowance for that error.
            at_end = (
                np.isin(places[open_], self.ends)
                & (right - left < self._spacing(places) / 50)[open_]
            )
            too_low = heights[open_] + 8 * drop < heights.max() - 1e-3
            open_ = open_[(drop > self._tol / 20) & ~at_end & ~too_low]
            if not len(open_):
                break
        return places, heights

    def gathered(
        self,
        points: Vector,
        masses: Vector,
        multipliers: Vector,
        coefficients: Vector,
        peaks: Vector,
    ) -> tuple[Support, Vector]:
        """Gather the mass around each peak into one point, and optimise those points."""
        peaks = np.unique(peaks)
        owner = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, points)
        gathered = np.bincount(owner, masses, len(peaks))
        centres = np.bincount(owner, masses * points, len(peaks)) / np.maximum(gathered, TINY)
        reach = 2 * self._spacing(peaks) * self._smooth(peaks, coefficients)
        inside = (self.ends[0] < centres) & (centres < self.ends[1])
        start = np.where((reach > 0) & (gathered > 1e-200) & inside, centres, peaks)
        return self._optimised(Support(start, gathered / gathered.sum(), multipliers, reach), 1)

    def joined(
        self, support: Support, coefficients: Vector, peaks: Vector, damping_factor: int
    ) -> tuple[Support, Vector]:
        """Optimise the mass points again, with these peaks free to take mass too."""
        used = support.masses > 0
        reach = 2 * self._spacing(peaks) * self._smooth(peaks, coefficients)
        points = np.append(support.points[used], peaks)
        order = np.argsort(points)
        masses = np.append(support.masses[used], 0 * peaks)
        reach = np.append(support.reach[used], reach)
        return self._optimised(
            Support(points[order], masses[order], support.multipliers, reach[order]), damping_factor
        )

    @functools.cached_property
    def lengths(self) -> Vector:
        """The Fisher length from the first point of the grid to each."""
        return fisher_lengths(self._on_grid[:, : self.M])

    def pattern(self, tol: float, more: int) -> Vector:
        """The points that a long channel is expected to have; see :func:`spacing.patterned`."""
        largest_entries = self._on_grid[[0, -1], : self.M].max(axis=1)
        return patterned(self.grid, self.lengths, largest_entries, tol, more)

    def settled(
        self, points: Vector, masses: Vector, multipliers: Vector
    ) -> tuple[Support, Vector]:
        """Optimise points that are already close to their places, by the method for flat scores."""
        start = Support(points, masses, multipliers, reaches(points, self.grid, self.lengths))
        flat = copy.copy(self)
        # On a flat score, rounding error outweighs truncation error, so take wider differences.
        flat._stride = 1 / 4
        with np.errstate(all="ignore"), one_thread():
            # A loss of 3e-13 is put down to rounding, and there are at most 80 steps.
            state = descend(flat, self.rows_at, start, max(self._tol / 4, 1e-15), 3e-13, 80)
        return state.support, state.output

    def _optimised(self, support: Support, damping_factor: int) -> tuple[Support, Vector]:
        with np.errstate(all="ignore"), one_thread():
            # Aim far below the tolerance, which takes few more steps once Newton's method
            # converges. It has at most 60 steps, and a patience of 8.
            support, output, _ = refine(
                self, support, max(self._tol * 2e-3, 1e-15), 60, 8, damping_factor
            )
        return support, output

    def _smooth(self, peaks: Vector, coefficients: Vector) -> NDArray[np.bool_]:
        """Whether each peak is rounded and not at an end. Newton's method cannot use a kink."""
        step = self._step(peaks, 2 * self._spacing(peaks))
        offsets = np.array([0, -4, 4, -1, 1])
        trial = np.clip(peaks[:, None] + step[:, None] * offsets, *self.ends)
        scores = (self.at(trial.ravel()) @ coefficients).reshape(trial.shape)
        wide, narrow = (2 * scores[:, 0] - scores[:, k] - scores[:, k + 1] for k in (1, 3))
        # With four times the step, a second difference grows 16 times on a parabola, but only 4
        # times at a kink. The 1e-13 allows for rounding.
        return (step > 0) & (np.abs(wide - 16 * narrow) < np.abs(wide) / 2 + 1e-13)
