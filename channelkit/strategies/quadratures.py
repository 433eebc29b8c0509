"""Quadratures: the strategies that choose finitely many inputs from an interval."""

import abc
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from channelkit.common.arrays import FloatArray, Vector
from channelkit.common.options import MAX_ENTRIES, count_field

RowsAt = Callable[[Vector], FloatArray]

MAX_NODES = 10**6

# Two heuristics that trade the size of a grid against the chance that it misses a peak of the
# score: the squared Hellinger distance between neighbouring rows, and the most points. For Gaussian
# noise that distance is about a sixth of a standard deviation.
_NEIGHBOUR_DISTANCE = 0.06**2
_MOST_SCANNED = 4096


class InputQuadrature(abc.ABC):
    """Chooses the inputs that the optimizer may use, and a weight for each.

    The upper bound covers all inputs whatever the nodes are, so poor ones only widen the interval.

    Attributes:
        adaptive: Whether the solver may then move the nodes and add more.
    """

    __slots__ = ()
    adaptive: ClassVar[bool] = False

    @abc.abstractmethod
    def nodes(self, low: float, high: float, rows_at: RowsAt) -> tuple[Vector, Vector]:
        """Points of ``[low, high]`` and their positive weights.

        ``rows_at(points)`` gives the channel's rows, for a rule that wants to look at them.
        """


@attrs.frozen
class UniformGrid(InputQuadrature):
    """``n`` equally spaced inputs, ends included, with the weights of the trapezoidal rule."""

    n: int = count_field("n", least=1, most=MAX_NODES)

    def nodes(self, low: float, high: float, rows_at: RowsAt) -> tuple[Vector, Vector]:
        points = np.linspace(low, high, self.n) if self.n > 1 else np.array([(low + high) / 2])
        return points, trapezoid_weights(points)


@attrs.frozen
class GaussLegendre(InputQuadrature):
    """The ``n`` nodes and weights of Gauss and Legendre. They exclude the two ends."""

    n: int = count_field("n", least=1, most=10**4)

    def nodes(self, low: float, high: float, rows_at: RowsAt) -> tuple[Vector, Vector]:
        from scipy.special import roots_legendre

        points, weights = roots_legendre(self.n)
        return low + (high - low) * (points + 1) / 2, weights


@attrs.frozen
class AdaptiveSupport(InputQuadrature):
    """Find the mass points themselves. This is the default.

    It starts from a grid that is dense where the law changes fast. The solver then adds the peaks
    of the score, and moves the points that carry mass by Newton's method.
    """

    adaptive: ClassVar[bool] = True

    def nodes(self, low: float, high: float, rows_at: RowsAt) -> tuple[Vector, Vector]:
        points = resolved(np.linspace(low, high, 65), rows_at)
        return points, trapezoid_weights(points)


def resolved(points: Vector, rows_at: RowsAt) -> Vector:
    """Add midpoints until neighbouring inputs have similar rows, as far as memory allows."""
    points = np.unique(points)
    roots = np.sqrt(rows_at(points))
    # Use a quarter of the limit on entries at most, since the search adds points later.
    most = min(_MOST_SCANNED, MAX_ENTRIES // (4 * roots.shape[1]))
    # At a jump in the law the rows never become similar, so the halvings are capped.
    for _ in range(40):
        distance = (np.diff(roots, axis=0) ** 2).sum(axis=1) / 2
        far = np.flatnonzero(distance > _NEIGHBOUR_DISTANCE)
        if len(points) + len(far) > most / 2:  # Spend what is left on the widest gaps.
            far = far[distance[far] > distance.max() / 2]
        far = np.sort(far[np.argsort(-distance[far])[: max(most - len(points), 0)]])
        middles = (points[far] + points[far + 1]) / 2
        new = (points[far] < middles) & (middles < points[far + 1])
        if not new.any():
            break
        points = np.insert(points, far[new] + 1, middles[new])
        roots = np.insert(roots, far[new] + 1, np.sqrt(rows_at(middles[new])), axis=0)
    return points


def trapezoid_weights(points: Vector) -> Vector:
    """The weights of the trapezoidal rule on these sorted points, kept positive."""
    if len(points) == 1:
        return np.ones(1)
    gaps = np.diff(points)
    return np.maximum(np.append(gaps, 0) + np.append(0, gaps), 1e-300) / 2
