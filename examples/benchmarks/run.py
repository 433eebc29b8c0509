"""Run the benchmarks. The peers come with the ``benchmark`` extra. Memory needs Linux."""

import argparse

import bitwise
import checkers
import earlier
import fading
import families
import laws
import literature
import many_inputs
import models
import peers
import workloads

SECTIONS = {
    "peers": peers.run,
    "many-inputs": many_inputs.table,
    "mix": many_inputs.mix,
    "deletion": many_inputs.deletion,
    "cut-short": many_inputs.early,
    "batches": families.batches,
    "sweeps": families.sweeps,
    "strategies": workloads.strategies,
    "poisson": workloads.poisson,
    "own-laws": models.own,
    "real-outputs": models.real,
    "literature": literature.run,
    "laws": laws.run,
    "bitwise": bitwise.run,
    "fading": fading.run,
    "peaks": workloads.peaks,
    "certificates": workloads.certificates,
    "checkers": checkers.run,
    "reading": workloads.reading,
    "scale": workloads.scale,
    "earlier": earlier.run,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS))
    parser.add_argument(
        "--nicta", metavar="PATH", help="matrix1.samples.xz of NICTA's channel-tools"
    )
    parser.add_argument("--cap", type=float, default=60, help="seconds for each solver (60)")
    parser.add_argument("--seeds", type=int, default=3, help="random matrices of each shape (3)")
    parser.add_argument(
        "--patience", type=float, default=3, help="seconds for Blahut-Arimoto once it is behind (3)"
    )
    parser.add_argument("--peers", nargs="*", choices=list(peers.PEERS), default=list(peers.PEERS))
    parser.add_argument("--mix", type=int, default=56, help="matrices in the mix (56)")
    parser.add_argument("--earlier", metavar="PATH", help="an earlier checkout to compare with")
    parser.add_argument("--figures", nargs="+", metavar="WORD", help="compare only these titles")
    options = parser.parse_args()
    for name in options.only:
        SECTIONS[name](options)
