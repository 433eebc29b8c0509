"""Each error term, tail and share of the confidence level, where leaving it out would show.

``tests/sabotage/estimation.toml`` leaves them out, one at a time.
"""

import math
from types import SimpleNamespace

import attrs
import mpmath
import numpy as np
import pytest
from helpers import h2
from scipy import optimize, stats

import channelkit as ck
from channelkit.estimation import betting, binary, bins, diagnostics, estimator, lower, upper
from channelkit.estimation.betting import Budgets
from channelkit.estimation.measurements import from_pairs
from channelkit.estimation.tally import Tally

counted = ck.MatrixDMC.from_counts
LN2 = math.log(2)
USUAL = np.array([[0.0], [1.0]])


def tally_of(counts):
    x, y = np.nonzero(counts)
    return Tally(x, y[:, None] * 1.0, np.asarray(counts, float)[x, y], len(counts))


def believing(table):
    return lambda y: betting.Likelihoods.of(np.array(table, float), y[:, 0].astype(int))


@pytest.fixture
def watch(monkeypatch):
    """Keep the arguments of each call of a function, which still runs."""

    def start(owner, name):
        calls, function = [], getattr(owner, name)

        def watched(*arguments):
            calls.append(arguments)
            return function(*arguments)

        monkeypatch.setattr(owner, name, watched)
        return calls

    return start


# How the parts are put together


def test_each_side_gets_half_of_the_chance_to_miss(watch):
    lows, highs = watch(lower, "lower_bound"), watch(estimator, "upper_bound")
    both = watch(binary, "binary_bounds")
    ck.estimate(counted(40 * np.eye(3)), confidence=0.9)
    ck.estimate(counted(900 * np.eye(2)), confidence=0.9)
    assert [calls[0][-1] for calls in (lows, highs, both)] == pytest.approx([0.05] * 3)


def test_the_pilot_takes_no_part_in_the_bounds(watch):
    both, highs = watch(binary, "binary_bounds"), watch(estimator, "upper_bound")
    ck.estimate(counted(900 * np.eye(2)))
    assert both[0][0].sizes == pytest.approx([870, 870], abs=1)
    ck.estimate(counted([[500, 300, 100], [100, 300, 500]]))
    table, sizes, observed = highs[0][:3]
    assert sizes == pytest.approx([870, 870], abs=1)
    assert observed.channel.to_array() == pytest.approx(table / sizes[:, None])


def test_binomial_tails_are_not_used_under_a_cost():
    found = ck.estimate(counted([[900, 100], [100, 900]]), None, ck.AverageCost([0, 1], 0.1))
    assert found.lower < h2(0.18) - h2(0.1) < found.upper


def test_real_outputs_get_no_upper_bound_from_coarse_bins():
    x = np.arange(2000) % 2
    y = (2 * np.random.default_rng(0).integers(10**6, size=2000) + x) / 4  # Its last bit is x.
    assert ck.estimate(x, y).upper >= 1


def test_the_samples_that_choose_the_bins_are_not_used_again():
    rng = np.random.default_rng(0)
    data = from_pairs(np.arange(320) % 2, rng.normal(size=320))
    assert bins.binned(data, 4, rng)[0].tally.sizes.tolist() == [150, 150]


@pytest.mark.parametrize("each", [500, 10**6])
def test_samples_are_dealt_without_regard_to_their_output(each):
    first, second = tally_of([[each, each]]).nested_subsets([0.25, 0.5], np.random.default_rng(0))
    for part in (first, second - first):
        assert part == pytest.approx([each / 4] * 2, abs=2 * math.sqrt(each))


def test_printed_bounds_are_rounded_outward():
    found = attrs.evolve(ck.estimate(counted(9 * np.eye(2))), lower=0.119, value=0.5, upper=0.881)
    assert "[0.11, 0.89]" in str(found)


# The lower bound


def test_each_bet_is_made_without_the_samples_that_settle_it(watch):
    trained = []

    def fit(samples, rng):
        trained.append(set(samples.y[:, 0]))
        return {"flat": lambda y: betting.Likelihoods.of(np.ones((2, 1)), np.zeros(len(y), int))}

    plans, rounds = watch(lower.Planner, "bet"), watch(lower, "settle")
    tally = Tally(np.arange(320) % 2, np.arange(320.0)[:, None], np.ones(320), 2)
    learner = SimpleNamespace(fit=fit, lines=1000, overfits_little=True)
    lower.decode(tally, learner, Budgets((), 2, None), 0.05, np.random.default_rng(0))
    blocks = [set(block.y[:, 0]) for _, _, block, _ in rounds]
    assert sum(map(len, blocks)) == len(set().union(*blocks)) == 280
    for block, past, (_, trials) in zip(blocks, trained[1:], plans, strict=True):
        assert block.isdisjoint(past.union(*(trial.samples.y[:, 0] for trial in trials)))


def test_a_decoder_answers_with_a_distribution():
    likelihoods = betting.Likelihoods(
        np.array([0]), np.array([[3.0], [0.0]]), np.array([1.0, 2.0]), np.array([0.5])
    )
    p = np.array([0.25, 0.75])
    assert p @ betting.Trial(lambda y: likelihoods, tally_of([[1], [1]])).ratios(
        p
    ) == pytest.approx(1)


def test_doubt_takes_its_share_and_bounds_the_score():
    assert np.exp(betting.gains(np.array([0.0, 1, 2]), 0.1)) == pytest.approx([0.1, 1, 1.9])


def test_a_stake_never_risks_everything():
    block = tally_of(4 * np.eye(2))
    planner = lower.Planner(block.sizes, 1, 30, Budgets((), 2, None))
    bet = planner.bet([betting.Trial(believing(np.eye(2)), tally_of(10**4 * np.eye(2)))])
    assert np.all(bet.stake * bet.p / 4 * (bet.centres - math.log(bet.shrinkage)) < 1)


def test_a_score_that_has_never_varied_still_may():
    trial = betting.Trial(believing(np.eye(2)), tally_of(10 * np.eye(2)))
    record = lower._record_at([trial], np.full(2, 0.5))
    assert np.all(record.variances > LN2**2 / 20)  # As if one sample in 20 had scored 0.


def test_a_bet_meets_the_budget_exactly(monkeypatch):
    monkeypatch.setattr(lower.Planner, "_input", lambda *_: np.array([0.7499, 0.2501]))
    block, budgets = tally_of(50 * np.eye(2)), Budgets([ck.AverageCost([0, 1], 0.25)], 2, None)
    planner = lower.Planner(block.sizes, 1, 3, budgets)
    assert planner.bet([betting.Trial(believing(np.eye(2)), block)]).p[1] <= 0.25


def test_an_input_that_stays_over_budget_is_not_used(monkeypatch):
    unmoved = "channelkit.estimation.betting.feasible_input"
    monkeypatch.setattr(unmoved, lambda costs, p: (np.arange(2), p))
    assert Budgets([ck.AverageCost([0, 1], 0.25)], 2, None).exactly(np.full(2, 0.5)) is None


def test_the_bet_is_that_of_the_formula():
    bet = betting.Bet(np.array([0.5, 0.5]), 0.2, np.array([0.1, 0.3]), 0.8)
    won = betting.settle(bet, believing(np.eye(2)), tally_of([[1, 1], [0, 4]]), 10)
    right, wrong = math.log(1.8), math.log(0.2)
    wealth = (1 + 0.2 * (right - 0.1)) * (1 + 0.2 * (wrong - 0.1)) * (1 + 0.1 * (right - 0.3)) ** 4
    assert won.log_wealth == pytest.approx(0.8 * 0.2 + math.log(wealth))


def test_the_rounds_share_one_unit_of_wealth():
    rounds = [betting.Winnings(), betting.Winnings(10, 2)]
    assert betting.lower_bound(rounds, [3, 1], 0.05) == pytest.approx((10 - math.log(20)) / 2)


# The upper bound


def test_the_most_entropy_allows_for_rounding():
    with mpmath.workdps(40):
        for inputs in range(2, 12):
            assert Budgets((), inputs, None).most_entropy() >= mpmath.log(inputs)


def test_the_plain_bound_is_where_the_best_stake_just_fails():
    capacity = upper.plain_bound(0.3, 200, 4)
    s = np.linspace(0.01, 1, 10**5)
    assert np.max((1 - s) * capacity - 4 / (s * 200)) == pytest.approx(0.3)


def test_the_sharp_bound_is_a_capacity_that_the_data_refute():
    for observed in (0.01, 0.3, 2):
        assert upper.least_empirical(upper.sharp_bound(observed, 500, 4), 4 / 500) > observed


def depth(mean, above):
    """How far below its mean a gain with two values lies, if exp(-gain) averages 1."""

    def excess(below):
        return (above * math.exp(below) + below * math.exp(-above)) / (above + below)

    return optimize.brentq(lambda below: excess(below) - math.exp(mean), 0, 50, xtol=1e-15)


def test_the_depth_of_the_worst_score_is_rounded_up():
    above = np.array([0.1, 0.5, 2, 6])
    excess = upper._depth(0.4, above) - [depth(0.4, each) for each in above]
    assert np.all((excess > -1e-14) & (excess < 1e-9))


@pytest.mark.parametrize("shares", [[0.001, 0.999, 1], [0.999, 1], upper._SHARES])
def test_the_ranges_of_an_inputs_mass_cover_every_mass(monkeypatch, shares):
    capacity, rate = 0.4, 0.003
    above = np.linspace(0.01, 7, 300)
    below = np.array([depth(capacity, each) for each in above])
    s = np.linspace(0.01, 1.4, 2000)[:, None]
    t = s * np.exp(-capacity - above)
    moments = (above * np.exp(t * below) + below * np.exp(-t * above)) / (above + below)
    level = capacity - np.min((np.log(moments) / t).max(axis=1) + rate / s[:, 0])
    monkeypatch.setattr(upper, "_SHARES", np.array(shares))
    assert 0.2 < upper.least_empirical(capacity, rate) <= level


def test_stakes_beyond_the_lemma_refute_nothing():
    assert upper.least_empirical(0.1, 1) == -math.inf


def test_choices_of_inputs_to_set_aside_share_the_chance(monkeypatch, watch):
    monkeypatch.setattr(upper, "_fewest_kept", lambda *_: [2, 100])
    table, calls = np.array([[90, 10], [10, 90], [1, 1]]), watch(upper, "sharp_bound")
    upper.upper_bound(table, table.sum(axis=1), upper.empirical(table, (), 1e-6), (), 0.05)
    assert [samples for _, samples, _ in calls] == [2, 100]
    assert sum(math.exp(-surprise) for *_, surprise in calls) == pytest.approx(0.05)


def test_inputs_that_are_set_aside_may_be_noiseless(monkeypatch):
    monkeypatch.setattr(upper, "_fewest_kept", lambda *_: [100])
    table = np.array([[90, 10], [10, 90], [1, 0], [1, 0]])
    bound = upper.upper_bound(table, table.sum(axis=1), None, (), 0.05)
    # 10 errors in 100 are no surprise at a chance of 0.07.
    assert bound > math.log(2 + 2 ** (1 - h2(0.07)))


@pytest.mark.parametrize("fewest", [50, 100])
def test_an_unfinished_empirical_capacity_counts_at_its_upper_end(monkeypatch, fewest):
    loose = SimpleNamespace(lower=0.0, upper=LN2)
    monkeypatch.setattr(upper, "_fewest_kept", lambda *_: [fewest])
    monkeypatch.setattr(upper, "empirical", lambda *_: loose)
    bound = upper.upper_bound(np.ones((3, 2)), np.array([100, 100, 50]), loose, (), 0.05)
    assert bound > math.log(2 if fewest == 50 else 3)


def test_costs_get_the_bound_that_holds_under_them():
    observed, costs = SimpleNamespace(upper=0.3), [ck.AverageCost([0, 1], 0.2)]
    bound = upper.upper_bound(None, np.array([100, 100]), observed, costs, math.exp(-4))
    assert bound == pytest.approx((math.sqrt(0.34) + 0.2) ** 2)


# Two inputs with two outputs


def test_the_binomial_tails_of_each_side_add_up_to_its_chance(watch):
    normal, binomial = watch(binary, "normal_limit"), watch(binary, "binomial_limit")
    binary.binary_bounds(tally_of([[90, 10], [10, 90]]), USUAL, 0.04)
    (line, side), (other_line, other_side) = np.reshape(normal, (2, 2))
    alone = sum(tail for *_, tail in binomial if np.ndim(tail) == 0)
    assert line + 2 * side == pytest.approx(0.04)
    assert other_line + 2 * other_side + 2 * alone == pytest.approx(0.04)


@pytest.mark.parametrize("steps", [2, 256])
@pytest.mark.parametrize("sizes", [(100, 100), (100, 900)])
def test_the_staircase_holds_two_normals_often_enough(monkeypatch, steps, sizes):
    monkeypatch.setattr(binary, "_STEPS", steps)
    first, second = stats.norm.cdf(binary._corners(np.array(sizes), 0.05, 0.9)).T
    assert np.diff(first, prepend=0) @ second >= 0.95


def test_a_chance_of_error_is_taken_at_its_limit():
    chance = binary._most(np.zeros(1), np.array([50.0]), np.array([2.0]))
    assert (1 - chance) ** 50 == pytest.approx(stats.norm.sf(2))


def test_errors_that_may_be_a_coin_toss_show_no_leak():
    assert binary.binary_bounds(tally_of([[20, 80], [80, 20]]), USUAL, 0.025)[0] == 0


def test_a_third_output_counts_against_the_lower_bound():
    counts = [[500, 0, 500], [0, 500, 500]]  # An erasure channel of half a bit.
    assert binary.binary_bounds(tally_of(counts), USUAL, 0.025)[0] < LN2 / 2


def test_the_usual_outputs_may_be_the_wrong_way_round():
    top = binary.binary_bounds(tally_of([[100, 900], [900, 100]]), USUAL, 0.025)[1]
    assert top > (1 - h2(0.09)) * LN2


def test_a_third_output_that_was_never_seen_may_reveal_the_input(watch):
    calls = watch(binary, "_capacities")
    binary._upper(np.array([10.0, 10]), np.zeros(2), np.array([100.0, 100]), 0.025)
    first, second = calls[0]
    for own, other in ((first[2], second[2]), (second[3], first[3])):
        assert np.all((1 - own) ** 100 <= 0.025 / 100)
        assert not other.any()


def test_limits_that_leave_no_channel_give_the_trivial_bound():
    counts = [[1, 50, 49], [50, 1, 49]]
    assert binary.binary_bounds(tally_of(counts), USUAL, 0.025)[1] == LN2


def test_capacities_of_two_rows_allow_for_rounding():
    errors = np.arange(1, 64) / 128
    rows = np.array([1 - errors, errors])
    with mpmath.workdps(40):
        for e, low, high in zip(errors, *binary._capacities(rows, rows[::-1]), strict=True):
            exact = mpmath.log(2) + e * mpmath.log(e) + (1 - e) * mpmath.log(1 - e)
            assert float(low) <= exact <= float(high)


def test_capacities_of_two_rows_allow_for_an_unfinished_search():
    low, high = binary._capacities(np.array([[1.0], [0]]), np.array([[0.5], [0.5]]))
    assert low[0] <= math.log(5 / 4) <= high[0] < low[0] + 1e-9


# Shuffles, and the order of a log


def test_the_data_count_among_their_shuffles():
    assert ck.estimate(counted(50 * np.eye(2)), shuffles=4).p_value == 1 / 5


def test_a_shuffle_that_may_tie_counts_against_a_leak(monkeypatch):
    def empirical(table, *_):
        if table[0, 0] == 50:  # The data themselves.
            return SimpleNamespace(lower=0.15, upper=0.25)
        return SimpleNamespace(lower=0.1, upper=0.2)

    monkeypatch.setattr(upper, "empirical", empirical)
    assert ck.estimate(counted(50 * np.eye(2)), shuffles=4).p_value == 1


def test_the_noise_floor_holds_its_share_of_the_shuffles():
    found = ck.estimate(counted([[500, 300, 200], [400, 300, 300]]), shuffles=10)
    assert np.mean(found.shuffled <= found.noise_floor) >= 0.95


@pytest.mark.parametrize("columns", [1, 3])
def test_the_tests_of_order_share_one_false_alarm_in_a_thousand(watch, columns):
    limits, drifts = watch(diagnostics, "normal_limit"), watch(diagnostics, "_drift")
    rng = np.random.default_rng(0)
    diagnostics.order_remarks(
        from_pairs(rng.integers(2, size=200), rng.normal(size=(200, columns)))
    )
    assert 2 * (len(limits) + len(drifts)) * limits[0][0] == pytest.approx(1e-3)


def test_drift_is_judged_by_the_tail_of_a_brownian_bridge():
    # The sum of 64 steps strays by 32, and the tail is exp(-2 * 32**2 / 64).
    assert diagnostics._drift(np.repeat([1.0, -1], 32), np.ones(1), np.array([64.0])) == 32


def test_taking_out_the_means_is_no_serial_dependence():
    y = np.random.default_rng(0).normal(size=(500, 4))
    residuals, x = y - y.mean(axis=1, keepdims=True), np.repeat(np.arange(500), 4)
    assert (
        abs(diagnostics._serial(x, residuals.ravel(), y.var(axis=1, ddof=1), np.full(500, 4))[0])
        < 3
    )


def test_one_pair_of_rare_outputs_is_no_serial_dependence():
    y = np.zeros(1000)
    y[[100, 101, 400, 700, 900]] = 1
    variance, sizes = np.array([y.var(ddof=1)]), np.array([1000])
    assert abs(diagnostics._serial(np.zeros(1000, int), y - y.mean(), variance, sizes)[0]) < 3
