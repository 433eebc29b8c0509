"""The information of inputs in Gaussian noise, as a mean over a gain that the receiver knows.

The mean is a weighted sum of informations without fading, which ``lattice_information.py``
encloses. Its nodes lie evenly in the logarithm of the SNR, so all the SNRs of a curve share them.
``docs/proofs/fading.rst`` has the proofs. ``u`` is the unit roundoff.
"""

import math

import numpy as np
from flint import arb

from channelkit.common.arrays import FloatArray, Indices, Vector
from channelkit.formula.arithmetic.balls import ZERO, above, ball
from channelkit.formula.arithmetic.taylor_models import U
from channelkit.proof.float64.lattice_information import Mixtures
from channelkit.proof.float64.taylor_covering import rounded
from channelkit.proof.integration.over_gains import GainRule, equivocation_sector
from channelkit.statement.gains import Fading, GainDensity, ListedGains

_NEIGHBOURS = np.arange(-7, 9)  # The nodes from which a value between 0 and 1 is interpolated.
_SHARED_BY = 8  # A guess at the number of SNRs that will be asked for. It affects only the effort.


class _Nodes:
    """The informations where ``1 / sigma^2`` is ``exp(j * step)``. Each is computed once."""

    def __init__(self, mixtures: Mixtures, step: float, slack: float) -> None:
        self._mixtures, self._step, self._slack = mixtures, step, slack
        self._known: dict[int, tuple[FloatArray, FloatArray]] = {}

    def weighted(self, nodes: Indices, weights: Vector, errors: Vector) -> list[arb]:
        """Each input's weighted sum over these nodes. The weights may be off by ``errors``."""
        # Where a node counts for little, it is enough that its information lies below a ceiling.
        ceilings, moduli = (
            self._mixtures.ceilings(nodes.astype(float) * self._step),
            np.abs(weights),
        )
        values = np.tile(ceilings[:, None] / 2, self._mixtures.count)
        radii = values.copy()
        for i in np.flatnonzero(moduli * ceilings > self._slack / len(nodes)).tolist():
            values[i], radii[i] = self._at(int(nodes[i]))
        # The errors of the values and of the weights, and one rounding for each term of the sums.
        # 1.01 covers the rounding of this bound, and the last term any underflow.
        spreads = moduli @ radii + (errors + len(nodes) * U * moduli) @ (np.abs(values) + radii)
        pairs = zip((weights @ values).tolist(), spreads.tolist(), strict=True)
        return [arb(mean, 1.01 * spread + 1e-290) for mean, spread in pairs]

    def _at(self, node: int) -> tuple[FloatArray, FloatArray]:
        if node not in self._known:
            sigma = (-node * arb(self._step) / 2).exp()
            self._known[node] = rounded(self._mixtures.informations(sigma))
        return self._known[node]


class OverGainDensity:
    """The mean over a law with a density. It adds about ``slack`` to the width of an enclosure."""

    def __init__(self, mixtures: Mixtures, fading: GainDensity, slack: float) -> None:
        sector = equivocation_sector(mixtures.lightest, mixtures.dimensions)
        self._rule = GainRule(fading, sector, slack / 2)
        self._nodes = _Nodes(mixtures, self._rule.step, slack / 4)

    def informations(self, sigma: arb) -> list[arb]:
        nodes, weights, rest = self._rule.weights(-2 * sigma.log())
        return [mean + rest for mean in self._nodes.weighted(np.array(nodes), *rounded(weights))]


class OverFewGains:
    """The weighted sum over listed gains, with a lattice for each."""

    def __init__(self, mixtures: Mixtures, fading: ListedGains) -> None:
        self._mixtures = mixtures
        self._parts = [(gain.sqrt(), share) for gain, share in _positive_gains(fading)]

    def informations(self, sigma: arb) -> list[arb]:
        totals = [ZERO] * self._mixtures.count
        for amplitude, share in self._parts:
            values = self._mixtures.informations(sigma / amplitude)
            totals = [total + share * value for total, value in zip(totals, values, strict=True)]
        return totals


class OverManyGains:
    """The same sum, where the information at each gain is interpolated from the 16 nearest nodes.

    Attributes:
        node_count: About how many nodes one SNR needs.
    """

    def __init__(self, mixtures: Mixtures, fading: ListedGains, slack: float) -> None:
        gains, shares = zip(*_positive_gains(fading), strict=True)
        self._logs = np.array([float(gain.log()) for gain in gains])
        self._shares, self._dimensions = np.array(shares, dtype=float), mixtures.dimensions
        # By Cauchy's estimate, the 16th derivative in log(snr), over 16!, is at most
        # size / angle^16. The product of the distances to the nodes is largest halfway.
        angle, size, _ = equivocation_sector(mixtures.lightest, mixtures.dimensions)
        factor = size * math.prod(arb(abs(k - 0.5)) for k in _NEIGHBOURS.tolist())
        self._step = angle * (slack / 4 / float(factor)) ** (1 / len(_NEIGHBOURS))
        self._error = above(factor * (arb(self._step) / angle) ** len(_NEIGHBOURS))
        self._nodes = _Nodes(mixtures, self._step, slack / 4)
        self.node_count = min(np.ptp(self._logs) / self._step, 16 * len(gains)) + 16

    def informations(self, sigma: arb) -> list[arb]:
        log_snr = float(-2 * sigma.log())
        places = (self._logs + log_snr) / self._step
        whole = np.floor(places)
        terms = self._shares[:, None] * _lagrange_basis(places - whole)
        nodes, which = np.unique(whole.astype(int)[:, None] + _NEIGHBOURS, return_inverse=True)
        weights, moduli, counts = (
            np.bincount(which.ravel(), part.ravel()).astype(float)
            for part in (terms, np.abs(terms), np.ones(terms.shape))
        )
        # Each term is within 40 u, and each addition counts u.
        means = self._nodes.weighted(nodes, weights, (40 + counts) * U * moduli)
        # Rounding has moved the logarithm of each SNR by at most this. The slope of an information
        # against it is at most half the number of dimensions.
        moved = 8 * U * (np.abs(self._logs).max() + abs(log_snr) + self._step)
        return [mean + arb(0, above(self._error + moved * self._dimensions / 2)) for mean in means]


def _lagrange_basis(places: Vector) -> FloatArray:
    """For each place from 0 to 1, the weight of each neighbour in the polynomial through them."""
    distances, columns = places[:, None] - _NEIGHBOURS, []
    for k in _NEIGHBOURS.tolist():
        others = k != _NEIGHBOURS
        divisor = math.prod((k - _NEIGHBOURS[others]).tolist())  # At most 15!, so it is exact.
        columns.append(distances[:, others].prod(axis=1) / divisor)
    return np.transpose(columns)


def _positive_gains(fading: ListedGains) -> list[tuple[arb, arb]]:
    """Each with its probability. At the gain 0 there is no information."""
    pairs = zip(fading.values, fading.probabilities, strict=True)
    return [(ball(gain), ball(share)) for gain, share in pairs if gain]


def faded(
    mixtures: Mixtures, fading: Fading, slack: float
) -> OverGainDensity | OverFewGains | OverManyGains:
    """What gives the mean informations of these inputs, for the noise at the gain 1."""
    if isinstance(fading, GainDensity):
        return OverGainDensity(mixtures, fading, slack)
    assert isinstance(fading, ListedGains)
    interpolated = OverManyGains(mixtures, fading, slack)
    is_quicker = interpolated.node_count < _SHARED_BY * len(fading.values)
    return interpolated if is_quicker else OverFewGains(mixtures, fading)
