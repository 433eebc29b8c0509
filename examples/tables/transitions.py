"""The peaks at which a mass point appears, by Newton's method in mpmath. Nothing here is a proof.

At such a peak the optimality conditions hold with one to spare. Either the score touches the
capacity at an input without mass, where a point is then born, or it loses its curvature at a mass
point, which then splits in two.
"""

import mpmath

mp = mpmath.MPContext()
mp.dps = 40

# The channel, its number of points before the transition, and the arguments of `peak`.
GUESSES = [
    ("gaussian", 2, (1.67, [], [0.5], 0.01)),
    ("gaussian", 3, (2.9, [0.01], [0.36, 0.27])),
    ("gaussian", 4, (4.02, [-1.27, 1.27], [0.3, 0.2, 0.2], 0.01)),
    ("poisson", 2, (3.37, [], [0.53], 0.9)),
    ("poisson", 3, (9.7535, [2.693], [0.3847, 0.2723], 3.275)),
    ("poisson", 4, (18.1, [2.53, 8.15], [0.31, 0.207, 0.2], 5.7)),
]


def gaussian(x):
    """On a lattice of outputs, the probabilities and two derivatives of their logarithms."""
    step = mp.mpf(1) / 10
    offsets = [k * step - x for k in range(-165, 166)]
    return [(step * mp.npdf(z), z, -1) for z in offsets]


def poisson(x):
    if x == 0:
        return [(mp.mpf(y == 0), 0, 0) for y in range(90)]
    return [(mp.exp(-x) * x**y / mp.factorial(y), y / x - 1, -y / x**2) for y in range(90)]


def _score(row, q):
    """The divergence from q, and its first two derivatives in x."""
    terms = [(w, mp.log(w / r), a, b) for (w, a, b), r in zip(row, q, strict=True) if w]
    return (
        mp.fsum(w * log for w, log, _, _ in terms),
        mp.fsum(w * a * log for w, log, a, _ in terms),
        mp.fsum(w * ((a * a + b) * log + a * a) for w, log, a, b in terms),
    )


def peak(name, guess, inner, masses, born=None):
    """The peak, from guesses at it, at the inner mass points, and at all masses but the last.

    ``born`` is about where the new point appears. Without it, the first inner point splits.
    """
    law = gaussian if name == "gaussian" else poisson

    def conditions(top, *rest):
        places, weights = rest[: len(inner)], rest[len(inner) : len(inner) + len(masses)]
        rows = [law(x) for x in (-top if law is gaussian else 0, *places, top)]
        weights = [*weights, 1 - mp.fsum(weights)]
        q = [mp.fdot(weights, (w for w, _, _ in column)) for column in zip(*rows, strict=True)]
        first, *scores = (_score(row, q) for row in rows)
        found = [score[0] - first[0] for score in scores] + [score[1] for score in scores[:-1]]
        if born is None:
            return [*found, scores[0][2]]
        height, slope, _ = _score(law(rest[-1]), q)
        return [*found, height - first[0], slope]

    start = [guess, *inner, *masses, *([] if born is None else [born])]
    return mp.findroot(conditions, [mp.mpf(value) for value in start], tol=1e-50)[0]
