"""
The paper's erasure channel
===========================

The second example of the paper is a channel whose zeros Algorithm 1 has to perturb. The capacity is
0.6 bits. Our bounds are for the unperturbed channel, so they need no continuity bound. They are
printed rounded to nearest, as the paper's are. The picture shows the last run.
"""

import channelkit as ck

# For each perturbation: the bounds, the gap and the iterations that the paper reports.
PAPER = {
    1e-4: ("0.5949, 0.6024", 7.5e-3, 9056),
    1e-5: ("0.5994, 0.6003", 9.2e-4, 7402),
    1e-6: ("0.5999, 0.6000", 1.1e-4, 8523),
    1e-7: ("0.6000, 0.6000", 1.2e-5, 9896),
}

if __name__ == "__main__":
    print("All rows are run, each to an a priori error of 0.01.")
    print(f"epsilon  {'our bounds':26}{'gap':>9}{'iterations':>12}   | the paper's")
    for epsilon, (bounds, gap, iterations) in PAPER.items():
        solver = ck.Solver(optimizer=ck.FastGradient(stop="a_priori", perturbation=epsilon))
        result = solver.solve(ck.binary_erasure("0.4"), tol=0.01)
        ours = f"{result.lower:.10f}, {result.upper:.10f}{result.gap:>9.1e}{result.iterations:>12,}"
        print(f"{epsilon:>7.0e}  {ours}   | {bounds}{gap:>9.1e}{iterations:>7,}")
    ck.plot.convergence(result).figure.savefig("paper_erasure.png", dpi=120)
