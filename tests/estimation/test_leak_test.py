"""The permutation test: closed forms, the steps that make it exact, and what it notices."""

import itertools
import json
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import channelkit as ck
from channelkit.estimation.leaks import arrangements, statistics
from channelkit.estimation.leaks.statistics import Statistic, calibrated
from channelkit.estimation.leaks.views import _edges_of_groups, _word_cells, views_of
from channelkit.estimation.measurements import measured

MANY = 9999


def rng_of(seed=0):
    return np.random.default_rng(seed)


def near(p):
    """Within four standard deviations of a share of MANY shuffles."""
    return pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / MANY) + 1 / MANY)


def of_counts(table, **options):
    return ck.leak_test(ck.MatrixDMC.from_counts(table, as_given=True), **options)


def data_of(x, y, blocks=None):
    return measured(x, y, blocks=blocks, ordered=False, keep_missing=False)


@pytest.mark.parametrize("table", [[[3, 0], [0, 3]], [[7, 3], [2, 8]], [[530, 470], [490, 510]]])
def test_two_outputs_of_equally_frequent_inputs_give_fishers_p_value(table):
    assert of_counts(table, shuffles=MANY).p_value == near(stats.fisher_exact(table).pvalue)


def test_pairs_with_two_outputs_give_the_p_value_of_the_sign_test():
    y = [0, 1] * 9 + [1, 0] * 3 + [1, 1] * 5
    test = ck.leak_test([0, 1] * 17, y, np.arange(34) // 2, shuffles=MANY)
    assert test.p_value == near(stats.binomtest(9, 12).pvalue)


def test_unequal_blocks_give_the_p_value_of_a_full_enumeration():
    x = [[0, 1, 1], [0, 0, 1, 1, 1], [0, 1], [1], [0, 0]]
    y = [[1, 0, 0], [1, 1, 0, 0, 1], [1, 0], [0], [1, 0]]
    ones = [
        [sum(v for u, v in zip(xs, order, strict=True) if u == 0) for order in orders]
        for xs, orders in zip(x, map(itertools.permutations, y), strict=True)
    ]
    totals = np.array([sum(choice) for choice in itertools.product(*ones)])
    exact = np.mean(abs(totals - totals.mean()) >= abs(totals[0] - totals.mean()) - 1e-9)
    blocks = np.repeat(list("abcde"), list(map(len, x)))
    test = ck.leak_test(
        np.concatenate(x), np.array(["no", "yes"])[np.concatenate(y)], blocks, shuffles=MANY
    )
    assert (test.p_value, test.samples, test.blocks) == (near(exact), 10, 3)
    assert "only one input: 3" in " ".join(test.assumptions)


def test_the_data_count_among_the_shuffles():
    assert of_counts([[500, 0], [0, 500]], shuffles=19).p_value == 1 / 20


def test_random_tables_are_those_of_all_permutations():
    x, y = [0, 0, 1, 2, 2, 2], [0, 1, 1, 1, 2, 2]
    tables = [stats.contingency.crosstab(x, order).count for order in itertools.permutations(y)]
    exact = Counter(tuple(table.ravel()) for table in tables)
    drawn = arrangements._random_tables(tables[0], 7200, rng_of())
    seen = Counter(tuple(table.ravel()) for table in drawn)
    assert set(seen) == set(exact)
    assert stats.chisquare([seen[t] for t in exact], [10 * n for n in exact.values()]).pvalue > 1e-3


@pytest.mark.parametrize("size", [4, 400])
def test_differences_between_blocks_are_no_leak(size):
    # In each block, both inputs have the output 1 equally often.
    x = np.repeat([0, 0, 1, 1, 0, 0, 1, 1], np.array([12, 4, 3, 1, 1, 3, 4, 12]) * size // 4)
    y = np.repeat([0, 1, 0, 1, 0, 1, 0, 1], np.array([12, 4, 3, 1, 1, 3, 4, 12]) * size // 4)
    blocks = np.arange(len(x)) >= len(x) // 2
    assert ck.leak_test(x, y, blocks).p_value == 1
    assert ck.leak_test(x, y).p_value < 0.2


def test_permutations_are_uniform_within_blocks():
    x, blocks = np.array([0, 1, 1, 0, 1, 0, 1, 0]), np.array([0, 1, 2, 1, 0, 2, 2, 1])
    tally = data_of(x, np.arange(8)).tally
    dealer = arrangements.ByPermutation.of(tally, tally.counts, blocks, rng_of())
    drawn = np.vstack([(batch @ np.eye(8))[1::2] for batch in dealer.draw(1800, rng_of())])
    assert np.all(drawn @ np.eye(3)[blocks] == [1, 1, 2])
    times = np.unique(drawn, axis=0, return_counts=True)[1]
    assert len(times) == 2 * 3 * 3
    assert stats.chisquare(times).pvalue > 1e-3


def test_large_blocks_are_shuffled_apart():
    # Mixing the blocks would make the sums vary more. The first is then the whole test.
    x = np.repeat([0, 0, 1, 1, 0, 1], [60, 40, 45, 55, 300, 300])
    y = np.repeat([0, 1, 0, 1, 1, 1], [60, 40, 45, 55, 300, 300])
    test = ck.leak_test(x, y, np.arange(800) < 200, shuffles=MANY)
    assert test.p_value == near(stats.fisher_exact([[60, 40], [45, 55]]).pvalue)


OUTPUTS = st.sampled_from([0.1, 0.2, 0.3, 0.7, 1e16, -1e16, "1", "1.0", "late"]) | st.floats(-9, 9)


@given(st.lists(st.tuples(st.integers(0, 3), OUTPUTS), min_size=2, max_size=60), st.randoms())
def test_a_shuffle_within_blocks_changes_no_cell_and_no_feature(lines, random):
    blocks, x = [block for block, _ in lines], np.arange(len(lines)) % 2
    moved = np.empty(len(lines), dtype=int)
    moved[np.argsort(blocks, kind="stable")] = sorted(
        range(len(lines)), key=lambda i: (blocks[i], random.random())
    )
    seen = []
    for order in (range(len(lines)), moved):
        data = data_of(x, [lines[i][1] for i in order], blocks)
        seen.append(list(views_of(data.tally, data.columns, data.blocks, rng_of())))
    for before, after in zip(*seen, strict=True):
        assert np.array_equal(before.cells[moved], after.cells)
        for old, new in zip(before.features, after.features, strict=True):
            assert np.array_equal(old.values, new.values)


def test_two_spellings_of_a_number_are_not_ordered_by_their_appearance():
    labels = [
        data_of([0, 1, 0], [*two, 5]).columns[0].labels for two in (["1", "1.0"], ["1.0", "1"])
    ]
    assert labels[0] == labels[1]


def test_which_words_share_a_cell_does_not_follow_from_their_codes():
    codes, alone = np.arange(12), np.zeros(12)
    for seed in range(300):
        cells = _word_cells(codes, np.full(12, 2.0), 8, rng_of(seed))
        alone += np.bincount(cells)[cells] == 1
    assert stats.chisquare(alone).pvalue > 1e-3


def p_of(values):
    about = [Statistic(j, "shift", 1 / (j + 1), True) for j in range(len(values))]
    return calibrated([(about, np.array(values, dtype=float))], len(values[0]) - 1).p_value


@given(st.lists(st.lists(st.integers(0, 9) | st.floats(0, 99), min_size=8, max_size=8), min_size=1))
def test_of_any_arrangements_at_most_k_have_a_p_value_of_k_over_their_number(values):
    found = sorted(p_of(np.roll(values, -first, axis=1)) for first in range(8))
    assert all(p >= (k + 1) / 8 for k, p in enumerate(found))


def test_ties_that_rounding_blurs_count_against_a_leak():
    assert p_of([[0.1 + 0.2, 0.3, 0.3, 0.1]]) == 3 / 4
    # Each of two arrangements is the highest in one statistic, and by the same margin.
    about = [Statistic(0, "shift", 0.1 + 0.2, True), Statistic(1, "shift", 0.3 - 1e-15, True)]
    assert calibrated([(about, np.eye(4)[:2])], 3).p_value == 2 / 4


@pytest.mark.parametrize("kept", [0, 2**23])
def test_copies_of_a_column_see_the_same_shuffles(monkeypatch, kept):
    monkeypatch.setattr(statistics, "_MOST_KEPT", kept)
    x = np.arange(40) % 2
    y = (rng_of(2).normal(size=40) + 0.5 * x)[:, None]
    few, many = (ck.leak_test(x, np.tile(y, copies)).p_value for copies in (9, 60))
    assert 0.01 < few == many < 0.9


def designs():
    rng = rng_of()
    yield rng.choice(4, p=[0.6, 0.3, 0.099, 0.001], size=30000), np.zeros(30000, dtype=int)
    yield rng.integers(3, size=30000), np.arange(30000) // 3
    yield rng.integers(2, size=30000), np.minimum(np.arange(30000) // 2, 5000)


@pytest.mark.parametrize(("x", "blocks"), list(designs()))
def test_bundles_that_change_places_hold_equally_many_samples_of_each_block(x, blocks):
    found = arrangements.bundled(x, blocks, rng_of())
    assert len(found.x) < len(x) / 2
    assert np.array_equal(found.x[found.of_sample], x)
    contents = [[] for _ in found.x]
    for bundle, block in zip(found.of_sample.tolist(), blocks.tolist(), strict=True):
        contents[bundle].append(block)
    kinds = {(new, tuple(sorted(old))) for new, old in zip(found.blocks, contents, strict=True)}
    assert len(kinds) == len(set(found.blocks))


def test_bundles_do_not_follow_the_order_of_the_log():
    x = np.arange(20000) % 2
    found = arrangements.bundled(x, np.zeros_like(x), rng_of())
    sizes = np.bincount(found.of_sample)
    middles = np.bincount(found.of_sample, np.arange(20000) / 20000)[sizes == 4] / 4
    assert middles.var() == pytest.approx(1 / 12 / 4, rel=0.15)  # That of four uniform draws.


@pytest.mark.parametrize("paired", [False, True])
def test_a_long_log_keeps_a_faint_shift_and_a_rare_input(paired):
    x, y = np.arange(40000) % 2, rng_of().normal(size=(40000, 3))
    blocks = np.arange(40000) // 2 if paired else None
    shifted = y + np.outer(x, [0, 0.06, 0])
    test = ck.leak_test(x, shifted, blocks, shuffles=199)
    assert (test.p_value, test.column, test.difference) == (0.005, 1, "shift")
    x[1:60:2] = 2
    y[x == 2, 2] += 3
    test = ck.leak_test(x, y, blocks, shuffles=199)
    assert (test.p_value, test.column) == (0.005, 2)


def test_huge_counts_are_thinned_at_random_and_say_so():
    null = [of_counts([[10**14] * 2, [3 * 10**14] * 2], shuffles=99, seed=s) for s in range(40)]
    # A thinning that kept the proportions would give 1 every time.
    assert 0.3 < np.mean([test.p_value for test in null]) < 0.7
    assert f"uses {null[0].samples:,} of them" in " ".join(null[0].assumptions)
    assert of_counts([[10**14, 10**14], [0, 40]]).p_value == 0.001


def test_numbers_that_look_like_codes_get_the_larger_of_two_p_values():
    x = np.repeat([0, 1], 60)
    codes = pd.factorize(rng_of().integers(300, size=120))[0]
    with pytest.warns(ck.SamplingWarning, match="numbered as they first appeared"):
        assert ck.leak_test(x, codes).p_value > 0.05
    assert ck.leak_test(x, codes, ordered=True).p_value == 0.001
    # As labels, the odd values give the first input away. As numbers they lie among the even ones.
    x, y = np.repeat([0, 1], [40, 21]), np.r_[0:40, 0:41:2]
    assert ck.leak_test(x, [f"value {v}" for v in y]).p_value < 0.01
    with pytest.warns(ck.SamplingWarning, match="numbered as they first appeared"):
        assert ck.leak_test(x, y).p_value > 0.5


def test_the_level_holds_with_unequal_inputs_ties_words_and_blocks():
    x, blocks, found = np.minimum(np.arange(40) % 10, 2), np.arange(40) // 7, []
    for seed in range(200):
        rng = rng_of(seed)
        y = {"count": rng.poisson(1 + blocks), "word": rng.choice(list("abc"), 40)}
        found.append(ck.leak_test(x, y, blocks, shuffles=19, seed=seed).p_value)
    for level in (0.05, 0.25):
        assert np.sum(np.array(found) <= level) <= stats.binom.ppf(0.999, 200, level)


X = np.arange(2000) % 2
NOISE = rng_of(1).normal(size=2000)
PEAKS = rng_of(2).choice([-0.9, 0.9], size=2000) + 0.44 * NOISE


@pytest.mark.parametrize(
    ("y", "difference"),
    [
        (NOISE + 0.3 * X, "shift"),
        (NOISE + 100 * X, "shift"),
        (np.exp(NOISE) + X, "shift"),
        (NOISE * (1 + 0.4 * X), "spread"),
        (NOISE * (1 + 100 * X), "spread"),
        (np.where(X, PEAKS, NOISE), "shape"),
        (2 * rng_of().integers(50, size=2000) + X, "shape"),
        (np.where(NOISE + X > 1, "slow", "fast"), "shape"),
        (
            ["timeout" if x and v > 1.5 else abs(v) % 0.1 for x, v in zip(X, NOISE, strict=True)],
            "shape",
        ),
    ],
)
def test_it_names_the_difference_and_its_column(y, difference):
    frame = {"constant": np.zeros(2000), "leaky": y, "noise": rng_of(3).normal(size=2000)}
    test = ck.leak_test(X, frame, shuffles=199)
    assert (test.p_value, test.column, test.difference) == (0.005, "leaky", difference)


@pytest.mark.parametrize("rare", [4, 40])
def test_the_shift_of_a_rare_input_is_called_a_shift(rare):
    x = np.arange(2000) < rare
    test = ck.leak_test(x, NOISE + 5 * x, shuffles=199)
    assert (test.p_value, test.difference) == (0.005, "shift")


@pytest.mark.parametrize(
    ("inputs", "each", "slow", "factor"),
    [(256, 100, 10, 6), (2, 1000, 20, 6), (32, 500, 10, 6), (64, 100, 8, 1 / 6)],
)
@pytest.mark.parametrize("paired", [False, True])
def test_a_rare_path_of_one_input_is_found(inputs, each, slow, factor, paired):
    x, blocks = np.arange(inputs * each) % inputs, np.arange(inputs * each) // inputs
    y = np.round(rng_of().normal(1000, 30, len(x)))
    y[1 : inputs * slow : inputs] *= factor
    test = ck.leak_test(x, y, blocks if paired else None, shuffles=199)
    assert test.p_value <= 0.01
    assert inputs == 2 or f"unusually {'large' if factor > 1 else 'small'} values" in str(test)


def test_a_rare_input_that_holds_one_extreme_value_hides_no_slow_path():
    # In most shuffles one of 300 inputs with a single sample holds one of the largest values.
    x = np.r_[np.arange(2000) % 2, 2:302]
    y = rng_of().normal(size=len(x))
    y[:40:2] += 50
    assert ck.leak_test(x, y).p_value < 0.05


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9)), min_size=1, max_size=700))
def test_a_group_of_extremes_is_the_largest_that_parts_no_tie(lines):
    numbers, counts = np.array(lines, dtype=float).T
    falling = np.sort(np.repeat(numbers, counts.astype(int)))[::-1]
    sizes = [size for size in (4, 8, 16, 32, 128, 512) if 8 * size <= len(falling)]
    groups = [falling[falling > falling[size]] for size in sizes]
    assert _edges_of_groups(numbers, counts).tolist() == sorted({g[-1] for g in groups if len(g)})


def test_a_word_leaves_the_numbers_their_order():
    test = ck.leak_test(X, ["timeout", *(NOISE + 0.3 * X)[1:]])
    assert (test.p_value, test.difference) == (0.001, "shift")


def test_blocks_take_drift_away_and_keep_the_spread():
    blocks = np.arange(2000) // 2
    y = 50 * rng_of(4).normal(size=1000)[blocks] + NOISE + 0.3 * X
    assert ck.leak_test(X, y).p_value > 0.5
    assert ck.leak_test(X, y, blocks).p_value == 0.001
    wider = ck.leak_test(X, NOISE * (1 + 0.5 * X), blocks)
    assert (wider.p_value, wider.difference) == (0.001, "spread")


def test_one_column_of_many_is_found_and_bounded():
    rng = rng_of()
    x, y = rng.integers(16, size=1200), rng.normal(size=(1200, 150))
    assert not ck.estimate(x, y).leak_shown
    y[:, 117] += np.bitwise_count(x)
    test, found = ck.leak_test(x, y, shuffles=99), ck.estimate(x, y)
    assert (test.p_value, test.column) == (0.01, 117)
    assert found.histogram.name == "output column 117"
    # The mean spans 4 deviations, so the power is at most 4 times that of the noise.
    assert 0.7 * ck.estimate(x, y[:, 117]).lower < found.lower < math.log2(1 + 4) / 2


def test_constant_outputs_and_blocks_of_one_give_a_p_value_of_1():
    test = ck.leak_test([0, 1, 0, 1], np.ones((4, 3)))
    assert (test.p_value, test.column, test.difference) == (1, None, None)
    with pytest.warns(ck.SamplingWarning, match="nothing to compare"):
        assert ck.leak_test(X, X, np.arange(2000)).p_value == 1


@pytest.mark.parametrize("function", [ck.leak_test, ck.estimate])
def test_inputs_that_never_repeat_must_be_binned(function):
    with pytest.warns(ck.SamplingWarning, match="bin the inputs"):
        function(NOISE[:50], NOISE[:50])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": [0, 1]}, "one for each sample"),
        ({"blocks": "round"}, "not the name"),
        ({"blocks": [0, 0, None, 1]}, "sample 2 is missing"),
        ({"blocks": [0, 0, np.nan, 1]}, "sample 2 is missing"),
        ({"shuffles": 0}, "at least 1"),
        ({"seed": -1}, "seed"),
        ({"y": [1, 2, np.nan, 4]}, "keep_missing"),
        ({"x": ck.MatrixDMC.from_counts([[1, 2], [2, 1]]), "y": None, "blocks": [0]}, "as x and y"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ck.ChannelError, match=message):
        ck.leak_test(**{"x": [0, 1, 0, 1], "y": [1, 2, 3, 4]} | options)


def test_results_are_rows_of_a_data_frame():
    x, y = np.array(["a", "b"])[X[:200]], pd.DataFrame({"t": NOISE[:200] + 9 * X[:200]})
    for function, key, value in ((ck.leak_test, "column", "t"), (ck.estimate, "leak_shown", True)):
        rows = [function(x, y, seed=seed).as_dict() for seed in range(2)]
        assert json.loads(json.dumps(rows, allow_nan=False)) == rows
        assert pd.DataFrame(rows)[key].tolist() == [value, value]
