"""
Strategies of your own
======================

A smoother and an optimizer of your own, composed with each other and with the built-in ones. The
picture shows the last of the four runs.
"""

import attrs
import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import logsumexp, softmax

import channelkit as ck


@attrs.frozen
class TsallisSmoother(ck.Smoother):
    """The prox term is 2 (sqrt(N) - sum sqrt(p))."""

    def maximize(self, scores, weights, nu):
        # The maximiser is p = 1 / (level + behind)^2, at the level where that sums to 1.
        behind, root = (scores.max() - scores) / nu, np.sqrt(len(scores))
        level = brentq(lambda level: np.sum((level + behind) ** -2.0) - 1, 0.5, root + 1)
        p = (level + behind) ** -2.0
        return p @ scores - 2 * nu * (root - np.sqrt(p).sum()), p

    def lipschitz(self, problem, nu):
        return 2 * np.sqrt(problem.shape[0]) / nu

    def distance(self, problem, nu):
        return 2 * nu * (np.sqrt(problem.shape[0]) - 1)


@attrs.frozen
class QuasiNewton(ck.Optimizer):
    """Minimise the smoothed dual with L-BFGS, for ever less smoothing."""

    smoother: ck.Smoother = attrs.field(factory=ck.EntropySmoother)

    def with_smoother(self, smoother):
        return attrs.evolve(self, smoother=smoother)

    def iterate(self, problem, tol):
        def dual(lam, nu):
            smoothed = self.smoother.smooth(problem, lam, nu)
            return logsumexp(-lam) + smoothed.value, problem.output(smoothed.p) - softmax(-lam)

        lam, options = np.zeros(problem.shape[1]), {"ftol": 0, "gtol": 1e-9}
        for nu in 0.5 ** np.arange(30):
            lam = minimize(dual, lam, (nu,), "L-BFGS-B", jac=True, options=options).x
            smoothed = self.smoother.smooth(problem, lam, nu)
            yield ck.Proposal(smoothed.p, softmax(-lam), smoothed.multipliers)


if __name__ == "__main__":
    W = np.random.default_rng(0).random((40, 6))
    channel = ck.MatrixDMC(W / W.sum(axis=1, keepdims=True))
    print(f"{'the default solver':44}{ck.capacity(channel)!r}")
    for optimizer in (QuasiNewton(), ck.AdaptiveFastGradient()):
        for smoother in (TsallisSmoother(), ck.EntropySmoother()):
            result = ck.Solver(smoother=smoother, optimizer=optimizer).solve(channel, tol=1e-4)
            print(f"{type(optimizer).__name__:22}{type(smoother).__name__:22}{result!r}")
    ck.plot.convergence(result).figure.savefig("own_strategies.png", dpi=120)
