"""Run the benchmarks. The peers come with the ``benchmark`` extra. Memory needs Linux."""

import argparse

import peers
import workloads

SECTIONS = {
    "peers": peers.run,
    "strategies": workloads.strategies,
    "poisson": workloads.poisson,
    "certificates": workloads.certificates,
    "reading": workloads.reading,
    "scale": workloads.scale,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS))
    parser.add_argument(
        "--nicta", metavar="PATH", help="matrix1.samples.xz of NICTA's channel-tools"
    )
    parser.add_argument("--cap", type=float, default=60, help="seconds for each solver (60)")
    parser.add_argument("--seeds", type=int, default=3, help="random matrices of each shape (3)")
    options = parser.parse_args()
    for name in options.only:
        SECTIONS[name](options)
