"""The allowances for a stack of matrices cover the worst case of the standard rounding model.

No real sum rounds that badly, so these tests take rows on which floats are all but exact, and ask
how much room the bounds leave. In that model a sum of ``m`` terms is off by up to ``(m - 1) u`` of
their total size. An entropy meets two such sums: the one that normalises the row, and its own.
"""

import numpy as np
import pytest
from internals import mp

from channelkit.proof.float64.matrices import StackBounds

U = mp.mpf(2) ** -53


def worst_error_of_entropy(outcomes, terms):
    """For equally likely outcomes, when each sum has so many terms."""
    factor, entropy = 1 + (terms - 1) * U, mp.log(outcomes)
    return factor**2 * (entropy - mp.log(factor)) - entropy


@pytest.mark.parametrize("m", [2**4, 2**14])
def test_the_upper_bound_has_room_for_the_entropy_of_a_row(m):
    # A single row has the capacity 0.
    bound = StackBounds(np.full((1, m, 1), 1 / m)).upper(np.ones((m, 1))).item()
    assert worst_error_of_entropy(m, m) <= bound < 1e-9


@pytest.mark.parametrize("m", [2**4, 2**14])
def test_the_lower_bound_has_room_for_the_entropies_of_the_rows_and_the_output(m):
    # Each of two rows is even on its own half of the outputs, so they carry one bit.
    rows = np.repeat(np.eye(2), m // 2, axis=1) * (2 / m)
    room = mp.log(2) - StackBounds(rows[:, :, None]).lower(np.ones((2, 1))).item()
    assert worst_error_of_entropy(m // 2, m) + worst_error_of_entropy(m, m) <= room < 1e-9
