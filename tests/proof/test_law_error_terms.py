"""What the two bounds of a law add for tails, floors, rules, windows and rounded constants."""

import functools
import json
import math
from fractions import Fraction

import forging
import internals
import pytest
from flint import arb
from helpers import DATA, binary
from internals import BITS, divergence, integral, mp, real

import channelkit as ck
from channelkit import checker
from channelkit import math as m
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof.entropy import x_log_x
from channelkit.proof.kinds import density
from channelkit.proof.kinds.law import is_ruled_out

NO_FLOOR = Fraction(1, 10**24)


def mean_divergence(rows):
    """The information of equally likely rows."""
    output = [mp.fsum(column) / len(rows) for column in zip(*rows, strict=True)]
    return mp.fsum(divergence(row, output) for row in rows) / len(rows)


def symmetric_capacity(p):
    return mean_divergence([[p, 1 - p], [1 - p, p]])


@functools.cache
def antipodal_capacity(a):
    """Of the inputs -a and a in standard normal noise."""
    lost = integral(lambda y: mp.npdf(y, a) * mp.log1p(mp.exp(-2 * a * y)), range(-12, 17, 4))
    return mp.log(2) - lost


def check_antipodal(a, cut, floor, slack):
    """By symmetry, the information of equal weights is the capacity."""
    problem = internals.problem(ck.AWGNChannel(sigma=1, inputs=ck.FiniteSet([-a, a])))
    witness = internals.density_witness({-a: 1, a: 1}, cut, floor)
    least, most = internals.information(problem, witness, slack)
    assert least <= antipodal_capacity(a) <= most < 2
    assert antipodal_capacity(a) <= internals.upper(problem, witness, slack) < 2


def test_a_coarse_rule_widens_both_bounds_of_a_density():
    # The floor and the tail are negligible, and the rule errs upward for some of these channels
    # and downward for others.
    for a, slack in [(0.5, 1e-2), (1, 1e-2), (2, 1e-2), (0.5, 1e-5), (1, 1e-5), (2, 1e-5)]:
        check_antipodal(a, 13, NO_FLOOR, slack)


def test_a_high_floor_is_paid_for():
    # It raises q, and so lowers every divergence.
    check_antipodal(1, 8, Fraction(1, 2), 1e-6)


def test_an_early_cut_of_a_density_is_paid_for():
    # The outputs beyond the cut are those that tell the most about the input.
    check_antipodal(1, 2, NO_FLOOR, 1e-6)


@pytest.mark.parametrize(
    ("side", "floor", "multiplier", "budget", "x"),
    [
        # With this low multiplier the score peaks far beyond the window, in the heavy tail of q.
        pytest.param(1, Fraction(1, 10**6), 1e-4, 1, 100, id="right"),
        pytest.param(-1, Fraction(1, 10**6), 1e-4, 1, -100, id="left"),
        pytest.param(1, 1, 1e-4, 10**5, 100, id="large budget"),
        # With this one it peaks inside, where the heavy tail only adds to the mass of q.
        pytest.param(1, 1, 20, 1, 0, id="inside"),
    ],
)
def test_a_window_bound_covers_the_divergence_from_its_q(side, floor, multiplier, budget, x):
    sigma, cut, f = 0.125, 3, real(floor)
    inputs, window = (ck.Interval(*sorted([0, side * end])) for end in (math.inf, 1))
    channel = ck.AWGNChannel(sigma=sigma, inputs=inputs)
    problem = internals.problem(channel, [ck.AverageCost.power(budget)], floats=True)
    witness = internals.density_witness({0: 1}, cut, floor, window, [multiplier])

    def q(y):
        return mp.npdf(y, 0, sigma) + f * (abs(y) < cut) / (2 * cut) + f / (2 * (1 + abs(y)) ** 2)

    mass = integral(q, [-math.inf, -cut, -1, 0, 1, cut, math.inf])
    score = integral(
        lambda y: mp.npdf(y, x, sigma) * mp.log(mp.npdf(y, x, sigma) * mass / q(y)),
        [x - 1, x, x + 1],
    )
    score -= multiplier * (x**2 - budget)
    bound = internals.upper(problem, witness, 1e-4)
    assert score <= bound
    # A peak outside the window is not bounded sharply, since the search then widens the window.
    assert x not in window or bound < score + 0.5


def test_a_certificate_that_holds_only_within_its_window_is_refused():
    # It states 0.078 bits for Rayleigh fading with no limit on the input, whose capacity is
    # infinite. Only the inputs from 0 to 1 score that little.
    with pytest.raises(ck.CertificateError, match=r"upper bound .* is not proved"):
        ck.verify(DATA / "inputs" / "false_window.json")


@pytest.mark.parametrize("source", [{-4: 1, 4: 1}, {-4: 1, 0: 4, 4: 1}])
def test_the_first_pass_of_a_certificate_leaves_every_peak_to_the_second(source, monkeypatch):
    # With two points the score peaks at 0, where the witness has none. With three it peaks at 4.
    passes, sifted = [], density.sifted
    monkeypatch.setattr(density, "_MANY_NODES", 0)
    monkeypatch.setattr(density, "sifted", lambda *a: passes.append(sifted(*a)) or passes[-1])

    def score(x):
        def q(y):
            return mp.fsum(v * mp.npdf(y, a) for a, v in source.items()) / sum(source.values())

        return integral(lambda y: mp.npdf(y, x) * mp.log(mp.npdf(y, x) / q(y)), range(-16, 17, 2))

    problem = internals.problem(ck.AWGNChannel(peak=4))
    upper = internals.upper(problem, internals.density_witness(source, 14, NO_FLOOR), 1e-13)
    assert passes[0] is not None and 0 <= upper - max(score(0), score(4)) < 1e-11


@pytest.mark.parametrize(
    ("cost", "budget", "side", "expected"),
    [
        (lambda x: m.maximum(x - 2, 0), 0, (3, math.inf), True),
        (lambda x: m.maximum(x - 2, 0), 0, (1, math.inf), False),  # The inputs up to 2 are free.
        (lambda x: m.maximum(x - 2, 0), 0, (-math.inf, -3), False),
        (lambda x: m.maximum(x - 2, 0), 0.25, (3, math.inf), False),  # Others leave room.
        (lambda x: m.maximum(x - 2, 0) - (1 if x < -50 else 0), 0, (3, math.inf), False),
    ],
)
def test_a_side_is_ruled_out_only_if_no_other_input_can_pay_for_it(cost, budget, side, expected):
    problem = internals.problem(ck.AWGNChannel(), [ck.AverageCost(cost, budget)])
    with precision(BITS):
        assert is_ruled_out(problem.law, problem.costs, side) == expected


def test_a_peak_that_a_positive_budget_would_lift_is_not_accepted(tmp_path, capsys):
    cost = ck.AverageCost(lambda x: 1 if abs(x) > 1 else 0, 0)
    ck.certify(ck.capacity(ck.AWGNChannel(), cost, tol=1e-4), digits=2).save(path := tmp_path / "c")
    document = json.loads(path.read_text())
    # The capacity is then infinite. The upper bound is raised to pass the inputs in the window.
    forged = forging.edited(document, ("costs", 0, "budget"), "1e-9") | {"upper": "0.6"}
    path.write_text(json.dumps(forged))
    with pytest.raises(ck.CertificateError, match="not proved"):
        ck.verify(path)
    assert checker.main([str(path)]) == 3 and "outside the window" in "".join(capsys.readouterr())


def test_the_score_of_finitely_many_inputs_allows_for_the_rounding_of_their_entries():
    # In floats, 1 + x / 2**54 is 1, so the second entry seems to be 1/2.
    channel = binary(
        lambda x: 0.5 + ((1 + x * 2.0**-54) - 1) * 2.0**36, inputs=ck.FiniteSet([0, 1])
    )
    problem, q = internals.problem(channel, floats=True), [0.75, 0.25]
    score = divergence([mp.mpf(0.5) - 2.0**-18, mp.mpf(0.5) + 2.0**-18], q)
    assert score <= internals.upper(problem, internals.witness({0: 1}, q), 1e-9) < score + 1e-8


def test_an_early_cut_of_counts_is_paid_for():
    channel = ck.ParametricChannel(ck.distributions.Poisson, ck.FiniteSet([1, 4]))
    rows = [[mp.exp(-x) * mp.mpf(x) ** y / mp.factorial(y) for y in range(60)] for x in (1, 4)]
    q = [float(a + b) / 2 for a, b in zip(*rows, strict=True)][:6]
    problem, witness = internals.problem(channel), internals.witness({1: 1, 4: 1}, q)
    least, most = internals.information(problem, witness)
    assert least <= mean_divergence(rows) <= min(most, internals.upper(problem, witness)) < 1


@pytest.mark.parametrize(
    "channel",
    [
        pytest.param(ck.binary_symmetric("1/4"), id="matrix"),
        pytest.param(
            ck.ParametricChannel(
                lambda x: ck.distributions.Binomial(1, 0.25 + x / 2), ck.Interval(0, 1)
            ),
            id="law",
        ),
    ],
)
def test_output_weights_that_sum_to_more_than_one_gain_nothing(channel):
    bound = internals.upper(internals.problem(channel), internals.witness({0: 1, 1: 1}, [1, 1]))
    assert 0 <= bound - symmetric_capacity(mp.mpf(0.25)) < 1e-9


@pytest.mark.parametrize(
    ("ratio", "M"), [(Fraction(1, 3), 40), (Fraction(1, 2), 2000)], ids=["rounded", "underflow"]
)
def test_a_tail_bound_in_floats_is_widened_to_the_true_one(ratio, M):
    channel = internals.channel_of(
        [0],
        W_row=lambda _, x, M: [(1 - ratio) * ratio**y for y in range(M)],
        R_k=lambda _, M, k: float(ratio) ** M,
    )
    assert channel.R_k(M, 1) < ratio**M <= internals.tail(channel, M)


def test_a_tail_bound_that_was_made_for_another_law_is_checked_at_every_input():
    class Brighter(ck.PoissonChannel):
        """Its mean is far above the family's, but only on a short range of the inputs."""

        def W_row(self, x, M):
            mean = 1 + x + 5 * m.exp(-((1000 * (x - 0.3137)) ** 2))
            return [m.exp(-mean) * mean**y / math.factorial(y) for y in range(M)]

    problem = internals.problem(Brighter(1, 1))
    with pytest.raises(ck.ChannelError, match=r"not seen to hold near x = 0\.31"):
        internals.upper(problem, internals.witness({0: 1}, [1] * 10), slack=1e-3)


def nearly_symmetric(scale):
    """A binary symmetric channel whose author normalised it by a constant with nine digits."""
    return internals.channel_of(
        [0.125, 0.875], n_outputs=2, W_row=lambda _, x, M: [scale * x, scale * (1 - x)]
    )


@pytest.mark.parametrize("scale", [1 - 4e-9, 1 + 4e-9], ids=["short", "long"])
@pytest.mark.parametrize("solve", [ck.capacity, ck.mutual_information])
def test_rows_that_slightly_miss_their_sum_widen_the_interval(solve, scale):
    found = solve(nearly_symmetric(scale), tol=1e-6, unit="nats")
    assert found.lower <= symmetric_capacity(mp.mpf(0.125)) <= found.upper


def test_rows_that_slightly_miss_their_sum_get_no_certificate():
    with pytest.raises(ck.CertificateError, match="miss the sum 1"):
        ck.certify_input(nearly_symmetric(1 + 4e-9), [0.5, 0.5], digits=12)


def check_with_allowance(channel, points, M, truth):
    problem = internals.problem(channel)
    witness = internals.witness(dict.fromkeys(points, 1), [1] * M)
    least, most = internals.information(problem, witness)
    assert not least <= truth <= most
    allowance = internals.allowance(problem, witness)
    assert least - allowance <= truth <= most + allowance


def test_a_constant_that_was_rounded_to_a_float_is_allowed_for():
    # The rows sum to exactly 1, so nothing shows that the author meant one third.
    channel = internals.channel_of(
        [0, 1], n_outputs=2, W_row=lambda _, x, M: [1 - x * (1 / 3), x * (1 / 3)]
    )
    third = mp.one / 3
    check_with_allowance(channel, [0, 1], 2, mean_divergence([[1, 0], [1 - third, third]]))


def test_the_allowance_for_a_wrong_sum_grows_with_the_outputs():
    # The channel is all but noiseless, and the wrong factor scales all of its log(80) nats.
    points = list(range(80))
    channel = internals.channel_of(
        points, n_outputs=80, log_W=lambda _, y, x: -4e-9 - 200 * (y - x) ** 2
    )
    check_with_allowance(channel, points, 80, mp.log(80))


@pytest.mark.parametrize("radius", [0.125, 1], ids=["small", "past the minimum"])
def test_w_log_w_is_enclosed_on_a_ball_that_reaches_zero(radius):
    with precision(BITS):
        low, high = internals.ends(x_log_x(arb(0, radius)))
    assert all(low <= w * mp.log(w) <= high for w in mp.linspace(1e-9, radius, 9))


def test_an_irrational_cost_is_rounded_against_the_input():
    # The budget is below the cost of the only input, by less than Arb resolves at this precision.
    budget = Fraction(int(mp.e * 10**45), 10**45)
    problem = internals.problem(ck.BinomialChannel(1), [ck.AverageCost(m.exp, budget)])
    with precision(BITS), pytest.raises(ck.CertificateError, match="infeasible"):
        problem.lower(internals.witness({1: 1}, [1, 1], [0]), internals.goal(1e-9))


def test_a_cost_is_still_enclosed_by_its_formula_after_another_cell_needed_floats():
    cost = ck.AverageCost(lambda x: m.expm1(x) / x if x > 0 else 1, 2, lipschitz=2)
    costs = internals.problem(ck.BinomialChannel(1), [cost]).costs
    with precision(BITS):
        costs.functions[0].ranges(0, Fraction(1, 10**7), [0])  # The formula has a 0 / 0 here.
        assert costs.functions[0].used_floats
        low, high = costs.range_at(0, 0.5)
    assert real(low) < 2 * mp.expm1(0.5) < real(high)


def test_an_irrational_cost_is_rounded_down_in_the_score():
    # Here the budget is just above that cost, so the penalty of the input is negative.
    budget = Fraction(int(mp.e * 10**45) + 1, 10**45)
    channel = internals.channel_of([1], n_outputs=1, W_row=lambda _, x, M: [1])
    problem = internals.problem(channel, [ck.AverageCost(m.exp, budget)])
    bound = internals.upper(problem, internals.witness({1: 1}, [1], [10**20]))
    assert 10**20 * (real(budget) - mp.e) <= bound < 1e-6


@pytest.fixture(scope="module")
def certificate():
    return ck.certify_input(ck.binary_symmetric("1/4"), [0.5, 0.5], digits=6, unit="nats")


def test_stated_decimals_are_rounded_outward(certificate):
    lower, upper = map(mp.mpf, (certificate.lower_decimal, certificate.upper_decimal))
    assert lower < symmetric_capacity(mp.mpf(0.25)) < upper


def test_stated_decimals_are_rounded_outward_to_binary(certificate):
    assert mp.mpf(certificate.lower) < mp.mpf(certificate.lower_decimal)
    assert mp.mpf(certificate.upper) > mp.mpf(certificate.upper_decimal)


@pytest.mark.parametrize(
    ("bound", "move"), [("lower", 1e-12), ("upper", -1e-12)], ids=["lower", "upper"]
)
def test_a_bound_that_is_false_only_past_its_last_place_is_refused(
    certificate, tmp_path, bound, move
):
    certificate.save(path := tmp_path / "true.json")
    false = mp.nstr(symmetric_capacity(mp.mpf(0.25)) + move, 15)
    with pytest.raises(ck.CertificateError, match=f"{bound} bound .*is not proved"):
        forging.verifier(tmp_path)(json.loads(path.read_text()) | {bound: false})
