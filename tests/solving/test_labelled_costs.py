"""Each cost reaches the input that it was meant for, at any scale."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from helpers import h2
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import channelkit as ck
from channelkit.constraints import by_label

# Two inputs with one output, and a third with its own. Only that third costs nothing.
W = np.array([[1.0, 0], [1, 0], [0, 1]])
COSTS = [1, 2, 0]
BITS = h2(0.25)


def bits(channel, *constraints):
    result = ck.capacity(channel, constraints=constraints)
    return pytest.approx(result.lower, abs=2e-9)


@settings(max_examples=60)
@given(
    st.sampled_from([[0, 1, 2], [2, 0, 1], ["a", "b", "c"], [10, 0.5, 1]]),
    st.permutations(range(3)),
    st.permutations(range(3)),
)
def test_reordering_a_frame_or_its_costs_changes_nothing(labels, rows, costs):
    frame, series = pd.DataFrame(W, index=labels), pd.Series(COSTS, index=labels)
    assert bits(frame.iloc[rows], ck.AverageCost(series.iloc[costs], 0.25)) == BITS


def test_a_copied_constraint_still_goes_by_label():
    frame, cost = pd.DataFrame(W).iloc[[2, 0, 1]], ck.AverageCost(pd.Series(COSTS), 1)
    copy = pickle.loads(pickle.dumps(attrs.evolve(cost, budget=0.25)))
    probabilities = ck.capacity(frame, constraints=[copy]).input.as_dict()
    assert probabilities[2] == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("labels", "index"),
    [([0, 1, 0], [0, 1, 0]), ("aab", "aab"), ("abc", [0, 1, 2])],
)
def test_series_that_go_by_position(labels, index):
    frame, series = pd.DataFrame(W, index=list(labels)), pd.Series(COSTS, index=list(index))
    assert bits(frame, ck.AverageCost(series, 0.25)) == BITS


@pytest.mark.parametrize(
    ("labels", "index", "message"),
    [
        ("aab", "aba", "several for the input 'a'"),
        ([0, 1, 0], [0, 1, 2], "by position or by label"),
        ([1, 2, 3], [0, 1, 2], "by position or by label"),
        ("abc", "abd", "none for the input 'c'"),
    ],
)
def test_ambiguous_series(labels, index, message):
    frame, series = pd.DataFrame(W, index=list(labels)), pd.Series(COSTS, index=list(index))
    with pytest.raises(ck.ChannelError, match=message):
        bits(frame, ck.AverageCost(series, 0.25))


def test_a_series_of_probabilities_loses_no_entry():
    assert by_label(pd.Series([0.25, 0.75]), [1, 0]) == {0: 0.25, 1: 0.75}
    with pytest.raises(ck.ChannelError, match="repeats the label 'a'"):
        by_label(pd.Series([0.25, 0.75], index=["a", "a"]))


def test_masks_are_not_dropped():
    row = np.ma.array([0.5, 0.5], mask=[False, True])
    for make in (
        lambda: ck.AverageCost(row, 1),
        lambda: ck.AverageCost(list(row), 1),
        lambda: ck.MatrixDMC([row, row]),
        lambda: ck.MatrixDMC.from_counts(([1, 2], row)),
    ):
        with pytest.raises(ck.ChannelError, match="masked"):
            make()


def test_a_boolean_stored_twice_counts_once():
    table = sparse.coo_array(([True] * 4, ([0, 0, 0, 1], [0, 0, 1, 1])))
    assert ck.MatrixDMC.from_counts(table).to_array().tolist() == [[0.5, 0.5], [0, 1]]


@settings(max_examples=150)
@given(st.permutations(range(3)), *[st.sampled_from([1e-280, 1e-170, 1, 1e170, 1e280])] * 2)
def test_the_unit_of_each_cost_does_not_matter(order, first, second):
    """Each budget holds one input of a noiseless channel to the probability 1/4."""
    costs = np.eye(3)[order]
    constraints = [ck.AverageCost(costs[k] * s, s / 4) for k, s in enumerate((first, second))]
    assert bits(np.eye(3), *constraints) == 1.5


def test_budgets_that_one_input_meets_at_scales_far_apart():
    """The budgets are the costs of the first input, and any mixture with the others breaks one."""
    costs = np.array([[2, 2, 3, 1], [3, 3, 3, 2], [1, 3, 0, 3]])
    scaled = costs * np.array([[2.0**-565], [1], [2.0**565]])
    constraints = [ck.AverageCost(row, row[0]) for row in scaled]
    assert bits(np.eye(4), *constraints) == 0
