"""Make required-snr.csv: what the usual constellations need with Gray labels, at usual code rates.

python examples/tables/required_snr.py
"""

import math
from fractions import Fraction
from pathlib import Path

import channelkit as ck
from channelkit.common.writing import replacing

CODE_RATES = ["1/2", "2/3", "3/4", "4/5", "5/6", "9/10"]
CONSTELLATIONS = {"BPSK (real)": ck.pam(2), "QPSK": ck.qam(4), "8-PSK": ck.psk(8)}
CONSTELLATIONS |= {f"{order}-QAM": ck.qam(order) for order in (16, 64, 256, 1024, 4096)}


def figure(bounds):
    """Three decimals, on which both ends of the interval must agree."""
    lower, upper = f"{bounds.lower:.3f}", f"{bounds.upper:.3f}"
    if lower != upper:
        raise SystemExit(f"{bounds} lies across a rounding boundary; lower tol.")
    return lower


def table():
    rows = [["Constellation", "dB", *CODE_RATES]]
    for name, points in CONSTELLATIONS.items():
        bits = round(math.log2(len(points)))
        needs = [
            ck.required_snr(points, bits * Fraction(rate), labels="gray", tol=1e-7)
            for rate in CODE_RATES
        ]
        rows.append([name, "SNR", *map(figure, needs)])
        rows.append(["", "Eb/N0", *(figure(need.ebn0_db) for need in needs)])
    return "".join(",".join(row) + "\n" for row in rows)


if __name__ == "__main__":
    with replacing(Path(__file__).with_name("required-snr.csv")) as scratch:
        scratch.write_text(table(), encoding="utf-8")
