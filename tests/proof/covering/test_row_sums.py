"""The covering that looks for a row which is not a distribution."""

import internals
import pytest
from flint import arb, arb_poly, arb_series
from internals import BITS, mp, real

import channelkit as ck
from channelkit.common.deadline import Deadline
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof.covering import row_sums
from channelkit.proof.rows import CountRows


def unsettled(row):
    channel = internals.channel_of(ck.Interval(0, 1), n_outputs=2, W_row=lambda _, x, M: row(x))
    with precision(BITS):
        law = internals.problem(channel).law
        return row_sums.unsettled_input(CountRows(law, 2), law.cells, Deadline())


def dip(x):
    """It is negative only within 0.001 of 0.3."""
    return (x - 0.3) ** 2 - 1e-6


def test_a_negative_entry_is_found_although_the_row_sums_to_one():
    with pytest.raises(row_sums.UnsoundRow) as caught:
        unsettled(lambda x: [1 - dip(x), dip(x)])
    assert dip(caught.value.x) < 0


def test_an_entry_that_stays_just_above_zero_is_sound():
    assert unsettled(lambda x: [1 - (dip(x) + 2e-6), dip(x) + 2e-6]) is None


@pytest.mark.parametrize("is_log", [False, True])
@pytest.mark.parametrize("radius", [2.0**-6, 0.25])
def test_the_expansion_of_an_entry_holds_all_its_values(radius, is_log):
    def series(centre, terms):
        return 1 / arb_series([centre, 1], prec=terms)

    terms, offsets = row_sums._TERMS, arb(0, radius)
    with precision(BITS):
        near, wide = series(arb(1), terms), series(1 + offsets, terms + 1)
        found = row_sums._expansion(near, wide, offsets, is_log)
        for step in (-radius, 0, radius):
            truth = 1 / (1 + mp.mpf(step))
            truth = mp.exp(truth) if is_log else truth
            low, high = internals.ends(arb_poly(found.series.coeffs())(step) + found.remainder)
            assert low <= truth <= high
            assert real(found.interval.low) <= truth <= real(found.interval.high)
