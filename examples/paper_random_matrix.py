"""
The paper's random matrix
=========================

The first example of the paper is a random 10,000 x 100 matrix, solved for a priori errors. Its
matrix is not published, so its bounds differ a little from ours, and so do the steps, which follow
from the smallest entry.
"""

import argparse
import math
import time
import warnings

import numpy as np

import channelkit as ck
from channelkit import theory

# For each a priori error: the steps, the bounds and the seconds that the paper reports.
PAPER_BLAHUT = {
    1: (14, "0.2930", 7.4),
    0.1: (133, "0.4008", 69),
    0.01: (1329, "0.4088", 693),
    0.001: (13_288, "0.4088", 7306),
}
PAPER_FAST = {
    1: (27_797, "0.3094, 0.4419", 114),
    0.1: (273_447, "0.4069, 0.4131", 1127),
    0.01: (2_729_860, "0.4088, 0.4092", 11_036),
    0.001: (27_294_000, "0.4088, 0.4088", 110_987),
}


def row(channel, error, optimizer, tol, paper):
    start = time.perf_counter()
    result = ck.Solver(optimizer=optimizer).solve(channel, tol=tol)
    ours = f"{result.iterations:>11,}  {result.lower:.4f}, {result.upper:.4f}"
    ours += f"{time.perf_counter() - start:>9.2f}"
    print(f"{error:>7}{ours}   |{paper[0]:>11,}  {paper[1]:14}{paper[2]:>9,}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--down-to", type=float, default=1, help="Algorithm 1's least error (1)")
    least = parser.parse_args().down_to
    W = np.random.default_rng(0).random((10_000, 100))
    channel = ck.MatrixDMC(W / W.sum(axis=1, keepdims=True))
    warnings.simplefilter("ignore", ck.ConvergenceWarning)  # These runs stop by their step count.

    print(f"The capacity of our matrix: {ck.capacity(channel)!r}")
    print(f"Its smallest entry is {channel.gamma(100):.4e}; the paper's is 1.0742e-08.")
    print(f"{'error':>7}{'iterations':>11}  {'our bounds':14}{'seconds':>9}   | the paper's")
    print("Blahut-Arimoto")
    for error, paper in PAPER_BLAHUT.items():
        steps = theory.blahut_arimoto_steps(error, 10_000)
        row(channel, error, ck.BlahutArimoto(max_iterations=steps), 1e-12, paper)
    print("Algorithm 1")
    for error, paper in PAPER_FAST.items():
        if error >= least:
            row(channel, error, ck.FastGradient(stop="a_priori"), error, paper)
        else:
            steps = math.ceil(theory.finite_steps(error, 10_000, 100, channel.log2_gamma(100)))
            print(f"{error:>7}{steps:>11,}  left to --down-to {error}")
