"""Write poisson_50_digits.csv: the Poisson capacity in bits, dark current 1, from 0 to 14 dB.

A peak of 10**(dB / 10) is irrational. A larger peak allows more inputs and so never has a smaller
capacity; the lower bound is therefore proved for a decimal just below the peak, and the upper bound
for one just above.
"""

from fractions import Fraction
from pathlib import Path

from flint import fmpz

import channelkit as ck

PLACES = 60


def certified(peak):
    return ck.certify(ck.capacity(ck.PoissonChannel(peak, dark_current=1)), digits=50)


def line(db):
    below = Fraction(int(fmpz(10 ** (db + 10 * PLACES)).root(10)), 10**PLACES)
    above = below + Fraction(1, 10**PLACES)
    assert below**10 <= 10**db <= above**10
    lower, upper = certified(below).lower_decimal, certified(above).upper_decimal
    assert Fraction(upper) - Fraction(lower) <= Fraction(1, 10**50)
    return f"{db},{lower},{upper}\n"


if __name__ == "__main__":
    table = "peak_db,lower,upper\n" + "".join(map(line, range(15)))
    print(table, end="")
    path = Path(__file__).with_suffix(".csv")
    path.with_suffix(".part").write_text(table)
    path.with_suffix(".part").replace(path)
