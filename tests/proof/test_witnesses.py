"""Witnesses of an unusual shape: repeated points, too few or too many weights, very many points."""

import itertools
import json
from fractions import Fraction

import attrs
import internals
import numpy as np
import pytest
from forging import edited, verifier
from helpers import DATA
from internals import BITS, divergence, mp
from score_cases import UNIT, Case

import channelkit as ck
from channelkit import math as m
from channelkit.formula.arithmetic.balls import precision


def test_a_point_that_is_listed_twice_has_the_sum_of_its_weights():
    # The channel is noiseless at these inputs, so the information is the entropy of the input.
    witness = attrs.evolve(
        internals.witness({0: 1}, q=(1, 1)),
        points=np.array([0, 1, 0], dtype=object),
        weights=np.array([Fraction(5, 7), Fraction(1, 7), Fraction(1, 7)]),
    )
    least, most = internals.information(internals.problem(ck.BinomialChannel(1)), witness)
    assert least <= -divergence([mp.mpf(6) / 7, mp.one / 7], [1, 1]) <= most < least + 1e-9


@pytest.fixture
def binomial():
    """A certificate for a channel with three outputs."""
    return json.loads((DATA / "v1-binomial.json").read_text())


def test_a_file_with_more_weights_than_outputs_is_refused(binomial, tmp_path):
    weights = [*binomial["witness"]["output_weights"], "1e-40"]
    with pytest.raises(ck.CertificateError, match="more output weights"):
        verifier(tmp_path)(edited(binomial, ("witness", "output_weights"), weights))


def test_an_input_with_no_points_is_refused():
    problem = internals.problem(ck.BinomialChannel(1))
    with pytest.raises(ck.CertificateError, match="at least one point"):
        problem.check(internals.witness({}, q=(1, 1)), 10)


@pytest.mark.parametrize("place", [0, -1], ids=["first", "last"])
def test_a_mixture_in_floats_keeps_the_errors_of_every_block_of_points(place):
    # The sine passes on the rounding of its angle at 0.7. At the other points it has next to none.
    case, count = Case(lambda x: 0.25 + m.sin(1_000_000 * x) / 8), 2**15 + 1
    points, weights = [0.0] * count, [Fraction(1, 2 * (count - 1))] * count
    points[place], weights[place] = 0.7, Fraction(1, 2)
    rows, problem = internals.rows(case.channel, 2), internals.problem(case.channel, floats=True)
    with precision(BITS):
        value, output = problem.arithmetic.mixed(
            rows, points, weights, internals.goal(1e-6), lambda *_: pytest.fail("Arb was asked")
        )
    first, second = case.row(mp.zero), case.row(mp.mpf(0.7))
    totals = [divergence(first + second, [1] * 4), first[0] + second[0], first[1] + second[1]]
    for found, total in zip([value, *output], totals, strict=True):
        low, high = internals.ends(found)
        assert low <= total / 2 <= high


@pytest.mark.parametrize("q", [1e-300, 1e-100])
def test_a_lipschitz_covering_allows_for_a_long_sum_over_tiny_weights(q):
    # The law's floats are as far below the true 1 / M as is assumed of them.
    M, low = 2**9, 1 - 0.99e-13
    members = {"lipschitz": lambda _: 0, "W_row": lambda _, x, M: [low / M + 0 * float(x)] * M}
    problem = internals.problem(internals.channel_of(UNIT, n_outputs=M, **members), floats=True)
    bound = internals.upper(problem, internals.witness({0: 1}, [q] * M), target=1000)
    # The bound adds the logarithm of the sum of the weights, so their scale cancels.
    assert 0 <= bound < 1e-8


def test_the_search_for_a_feasible_input_sees_every_combination_of_costs():
    # One that it missed could make it call the budgets infeasible.
    pairs = list(itertools.product([0.0, 1.0, 2.5], [-1.0, 3.0])) * 2
    table = internals.cost_table(np.transpose(pairs), [1, 1], len(pairs))
    chosen = table.distinct(np.arange(len(pairs)), np.arange(2))
    assert sorted(pairs[i] for i in chosen) == sorted(set(pairs))
