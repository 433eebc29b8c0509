"""
The paper's Poisson channel
===========================

The third example of the paper is the Poisson channel with dark current 1. This runs its Algorithm 1
again, and draws the figure that :doc:`/proofs/paper` shows.
"""

# sphinx_gallery_thumbnail_path = "images/poisson.png"

import argparse
import importlib.util
import warnings
from typing import NamedTuple

import numpy as np

import channelkit as ck
from channelkit import theory


class Published(NamedTuple):
    M: int
    steps: int
    nu: float
    information: float
    dual: float
    truncation: float
    lower: float
    upper: float


# One for each peak from 0 to 14 dB. The last two numbers are the curves of the paper's figure.
PAPER = [
    Published(16, 40_000, 0.0026, 0.1105, 0.1144, 9.3e-4, 0.1058, 0.1191),
    Published(17, 40_000, 0.0029, 0.1583, 0.1626, 9.7e-4, 0.1530, 0.1679),
    Published(19, 40_000, 0.0036, 0.2206, 0.2263, 4.8e-4, 0.2143, 0.2325),
    Published(20, 50_000, 0.0029, 0.3015, 0.3063, 8.5e-4, 0.2959, 0.3119),
    Published(22, 60_000, 0.0027, 0.3979, 0.4029, 8.2e-4, 0.3922, 0.4086),
    Published(25, 70_000, 0.0029, 0.5072, 0.5129, 4.9e-4, 0.5010, 0.5192),
    Published(28, 90_000, 0.0026, 0.6234, 0.6293, 5.0e-4, 0.6170, 0.6357),
    Published(31, 120_000, 0.0022, 0.7365, 0.7423, 9.5e-4, 0.7297, 0.7490),
    Published(36, 200_000, 0.0016, 0.8351, 0.8410, 7.5e-4, 0.8285, 0.8476),
    Published(42, 500_000, 7.1e-5, 0.9388, 0.9422, 7.1e-4, 0.9347, 0.9463),
    Published(49, 2_000_000, 8.0e-4, 1.0547, 1.0591, 8.0e-4, 1.0479, 1.0693),
    Published(59, 3_000_000, 8.3e-4, 1.1788, 1.1835, 6.2e-4, 1.1734, 1.1889),
    Published(71, 4_000_000, 9.7e-4, 1.3013, 1.3070, 5.2e-4, 1.2950, 1.3133),
    Published(85, 9_000_000, 6.2e-4, 1.4219, 1.4343, 9.0e-4, 1.4214, 1.4412),
    Published(104, 15_000_000, 5.8e-4, 1.5605, 1.5671, 6.7e-4, 1.5532, 1.5743),
]


def poisson(db):
    return ck.PoissonChannel(peak=10 ** (db / 10), dark_current=1)


def rerun(db, paper):
    """Algorithm 1 with the paper's M, steps and smoothing."""
    solver = ck.Solver(
        truncator=ck.UniformTail(M=paper.M),
        quadrature=ck.GaussLegendre(128),
        optimizer=ck.FastGradient(stop="a_priori", steps=paper.steps, nu=paper.nu),
    )
    with warnings.catch_warnings(action="ignore", category=ck.ConvergenceWarning):
        return solver.solve(poisson(db), tol=1e-5)


def draw(results, path):
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=(10, 3.8), layout="constrained")
    whole, close = figure.subplots(1, 2)
    dbs, fine = np.arange(len(PAPER)), np.linspace(8.6, 14, 60)
    lower, upper = np.array([(row.lower, row.upper) for row in PAPER]).T
    whole.fill_between(dbs, lower, upper, color="C1", alpha=0.6, label="Sutter et al.")
    ck.plot.curve(dbs, results, whole, label="channelkit", xlabel="peak (dB)")
    older = [theory.poisson_lower_bound(10 ** (db / 10), 1) for db in fine]
    whole.plot(fine, older, ":", color="C2", label="lower bound of Lapidoth and Moser")
    whole.set(title="Poisson channel, dark current 1", ylim=(0, None))
    whole.legend(frameon=False)
    ours = np.array([(result.lower, result.upper) for result in results]).T
    close.fill_between(dbs, lower - ours[0], upper - ours[0], color="C1", alpha=0.35, linewidth=0)
    close.errorbar(
        dbs, 0 * dbs, [0 * dbs, ours[1] - ours[0]], fmt="o-", markersize=3, linewidth=1.2
    )
    close.set(xlabel="peak (dB)", ylabel="bound less capacity (bits)")
    close.set_title("Close up: our intervals are under 1e-9 wide")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--up-to", type=int, default=8, help="Algorithm 1's last peak in dB (8)")
    parser.add_argument("--figure", default="poisson.png", help="where to draw (poisson.png)")
    options = parser.parse_args()
    results = list(ck.sweep(map(poisson, range(len(PAPER)))))

    print(
        f"dB  {'capacity':13}{'its figure':18}|  M  {'E':9}{'its E':9}| {'Algorithm 1':18}its table"
    )
    for db, (result, paper) in enumerate(zip(results, PAPER, strict=True)):
        tails = (theory.poisson_tail(10 ** (db / 10), 1, paper.M, k) for k in (1, 0.5))
        E, ours = theory.truncation_error(paper.M, 0.5, *tails), f"see --up-to {db}"
        if db <= options.up_to:
            again = rerun(db, paper)
            ours = f"{again.lower:.4f}, {again.upper:.4f}"
        print(
            f"{db:2}  {result.lower:.9f}  {paper.lower:.4f}, {paper.upper:.4f}"
            f"    |{paper.M:3}  {E:.1e}"
            f"  {paper.truncation:.1e}  | {ours:18}{paper.information:.4f}, {paper.dual:.4f}",
            flush=True,
        )
    print('"its" is the paper\'s, and E is the a priori error of truncation.')
    if importlib.util.find_spec("matplotlib"):
        draw(results, options.figure)
        print(f"Drew {options.figure}.")
    else:
        print("The figure needs the 'plot' extra.")
