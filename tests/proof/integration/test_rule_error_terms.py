"""Each error term of a rule for a density's integrals, on panels that need that term.

A panel knows nothing of the others, so the functions here need not integrate to 1.
"""

import itertools
import math
from fractions import Fraction

import attrs
import internals
import pytest
from flint import arb, arb_series
from internals import BITS, integral, mp
from rule_cases import Case, broken, covers, measured, smooth

from channelkit import math as m
from channelkit.common.deadline import Deadline
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof.float64.smooth_panels import settled_in_floats
from channelkit.proof.integration.substitutions import Substitution
from channelkit.proof.integration.variation import Variation

NODE = 0.2114  # Just past the first of two Gauss nodes on [0, 1], where a break costs the most.


@pytest.mark.parametrize(
    ("width", "level", "floor"),
    [
        pytest.param(1, 0, 1, id="plain"),
        # In each of these, one factor of the error is far above 1.
        pytest.param(1e30, 0, 1, id="long panel"),
        pytest.param(1, 70, math.exp(70), id="high density"),
        pytest.param(1, 700, 1, id="large log W"),
        pytest.param(1, 0, Fraction(1, 10**10_000), id="large log q"),
    ],
)
def test_the_gauss_error_holds_near_a_pole(width, level, floor):
    # The pole is just outside the ellipse, so the rule converges about as the theorem says.
    case = Case(lambda y, x: level - m.log(2.25 + (y - x) / width), floor=floor)
    panel = case.panel(-width, width, share=1e-3 * width * math.exp(level))
    assert panel.nodes > 2
    case.check([panel])


def test_no_gauss_error_is_claimed_across_a_zero_of_the_mixture():
    # Every density is entire, but the mixture has a zero near y = 0.2 i, so log q is not.
    case = Case(lambda y, x: -((y - x) ** 2) / 2, (-8, 0, 8), {-8: 0.5, 8: 0.5}, floor=1e-30)
    case.check([case.panel(-1, 1)], breaks=[0])


@pytest.mark.parametrize(
    ("level", "floor"),
    [
        pytest.param(-20, 1, id="low density"),  # Nearly all of the integrand is W log W.
        pytest.param(0, 1e-100, id="low floor"),  # Here it is W log q.
        pytest.param(50, 1e-22, id="high density"),  # Here each gives half.
        pytest.param(0, 0.6, id="mass"),  # The integral of W itself is the larger one.
    ],
)
def test_a_panel_without_nodes_owes_its_whole_integral(level, floor):
    case = Case(lambda y, x: level - (y - x) ** 2 / 1e9, floor=floor)
    panel = case.panel(0, 100, share=1e99)
    assert panel.nodes == 0
    case.check([panel])


def test_a_panel_that_floats_leave_out_owes_its_whole_integral():
    case = Case(lambda y, x: -20 - (y - x) ** 2 / 1e9)
    with precision(BITS):
        start, log_threshold = [internals.panel(0, 100, case.cells)], arb(-100)
        done, left = settled_in_floats(case.integrand, start, arb(1), log_threshold, Deadline())
    assert (len(done), done[0].nodes, left) == (1, 0, [])
    case.check(done)


def with_a_tiny_spike(log):
    """This function for the input 0. The input 1 has a spike at 0.75, which is 1e-6 high."""
    return lambda y, x: log(y) if x < 0.5 else -13.8 - (40 * (y - 0.75)) ** 2


AROUND_THE_SPIKE = (0.6, 0.75, 0.9)


def test_a_negligible_input_is_charged_for_the_nodes_that_it_does_not_get():
    case = Case(with_a_tiny_spike(lambda y: -9 - y / 100), (0, 1))
    panel = case.panel(0, 1, share=1e-12, threshold=1e-5)
    assert len(panel.cells) == 1
    case.check([panel], 1, AROUND_THE_SPIKE)


def test_a_negligible_part_of_the_mixture_is_charged_to_the_other_inputs():
    # The spike is tiny, but it towers over the floor, so that log q has a bump that no node sees.
    case = Case(with_a_tiny_spike(lambda y: -y / 100), (0, 1), {1: 1}, floor=1e-12)
    panel = case.panel(0, 1, threshold=1e-5)
    assert len(panel.cells) == 1
    case.check([panel], 0, AROUND_THE_SPIKE)


@pytest.mark.parametrize("slope", [0.01, 100], ids=["with nodes", "without nodes"])
def test_a_part_of_a_panel_still_owes_for_its_negligible_inputs(slope):
    case = Case(with_a_tiny_spike(lambda y: -9 - slope * y), (0, 1))
    part = case.panel(0, 1, share=1e-12, threshold=1e-5).part(Fraction(1, 2), Fraction(1))
    assert len(part.cells) == 1
    part = internals.assessed_panel(case.integrand, part, share=1e-12, threshold=1e-5)
    case.check([part], 1, AROUND_THE_SPIKE)


def error_at_a_pole(power, length, floor):
    case = Case(lambda y, x: (x - 1) * m.log(y), [power], floor=floor)
    substitution = Substitution(
        Fraction(0), Fraction(length * math.e)
    )  # Its last panel ends at this length.
    return internals.rule_of([case.panel(-math.inf, -1, share=1e99, substitution=substitution)])[2]


@pytest.mark.parametrize(
    ("power", "length", "floor"),
    [
        pytest.param(1 / 128, 1 / 8, 1, id="steep"),
        pytest.param(1 / 2, 2.0**-200, 1, id="short"),
        pytest.param(1 / 2, 1 / 8, 1e-100, id="low floor"),
    ],
)
def test_a_panel_at_a_pole_owes_its_whole_integral(power, length, floor):
    # With t = y ** power, the density y ** (power - 1) dy becomes dt / power, and the pole is gone.
    top = mp.mpf(length) ** power
    mean = integral(lambda s: (1 - 1 / power) * mp.log(top * s) - mp.log(floor), [0, 1])
    assert top / power * mean <= error_at_a_pole(power, length, floor) < 10 * top / power * mean


def test_a_pole_in_a_sum_owes_for_its_steepest_term():
    case = Case(lambda y, x: m.log(y ** (x - 1) + 3 * y**-0.25), [1 / 128])
    substitution = Substitution(Fraction(0), Fraction(math.e / 2**40))
    panel = case.panel(-math.inf, -1, share=1e99, substitution=substitution)
    assert internals.rule_of([panel])[2] >= 128 * 2 ** (-40 / 128)


def test_a_pole_with_no_integral_has_no_finite_error():
    assert error_at_a_pole(-0.5, 1 / 8, 1) == mp.inf


def step(y, x):
    return 0 * y if y > x else -math.inf


def kink(y, x):
    return m.log(1 + abs(y - x) / 100)


@pytest.mark.parametrize("subpanels", [1, 8], ids=["whole", "in pieces"])
@pytest.mark.parametrize("log", [step, kink])
def test_a_break_at_its_worst_place_is_within_the_error(log, subpanels):
    # Here the rule misses by more than nine tenths of what its Peano kernel allows.
    x = NODE / subpanels
    case = Case(log, [x])
    case.check([attrs.evolve(case.panel(0, 1), subpanels=subpanels)], x, [x])


def test_two_jumps_on_one_panel_are_both_counted():
    # The density is 1 on all of the panel between the two nodes, but at neither of them.
    case = Case(lambda y, x: step(y, x) if y < 1 - x else step(y, 2), [NODE])
    case.check([case.panel(0, 1)], NODE, [NODE, 1 - NODE])


def test_a_comparison_that_turns_twice_is_not_counted_as_one_jump():
    case = Case(lambda y, x: 0 * y if (y - 0.5) ** 2 < x * x else -math.inf, [0.5 - NODE])
    case.check([case.panel(0, 1)], 0.5 - NODE, [NODE, 1 - NODE])


def test_a_smooth_input_on_a_nonsmooth_panel_owes_for_its_curvature():
    # The kink of the other input leaves the panel with two nodes, which miss this wave.
    case = Case(lambda y, x: m.cos(11 * y - 5.5) / 10 if x < 0.25 else kink(y, x), (0, 0.5))
    case.check([case.panel(0, 1)])


@pytest.mark.parametrize("log", [step, kink])
def test_a_smooth_input_owes_for_a_break_of_the_mixture(log):
    case = Case(lambda y, x: 0 * y if x < 0.1 else log(y, x), (0, NODE), {NODE: 1}, floor=0.01)
    smooth_one = case.panel(0, 1)
    assert smooth_one.cells[0].low == 0
    case.check(
        [attrs.evolve(smooth_one, nonsmooth_errors=smooth_one.nonsmooth_errors[:1])], 0, [NODE]
    )


def test_a_jump_is_weighted_by_the_logarithm_of_the_density():
    case = Case(step, [NODE], floor=1e-40)
    case.check([case.panel(0, 1)], NODE, [NODE])


@pytest.mark.parametrize(
    ("base", "floor", "length"),
    [
        pytest.param(0.3, 1, 1, id="mass"),  # Near 1 / e, W varies and W log W does not.
        pytest.param(1, 1e-100, 1, id="divergence"),
        pytest.param(1e6, 1e6, 1, id="high"),
        pytest.param(1, 1, 1e4, id="long"),
    ],
)
def test_a_cusp_is_charged_by_the_range_of_the_integrand(base, floor, length):
    # At a cusp the slope has no bound, so the Peano kernels say nothing.
    x = NODE * length
    case = Case(lambda y, x: m.log(base * (1 + m.sqrt(abs(y - x) / length) / 2)), [x], None, floor)
    case.check([case.panel(0, length)], x, [x])


def test_the_errors_of_panels_add_up():
    case = Case(lambda y, x: -20 - (y - x) ** 2 / 1e9)
    case.check([case.panel(k, k + 1, share=1) for k in range(4)])


@pytest.mark.parametrize("shared", [True, False], ids=["one cell", "overlapping cells"])
def test_the_errors_of_nonsmooth_panels_add_up_for_an_input(shared):
    # A staircase, with a step at the worst place of both panels.
    case = Case(lambda y, x: m.log(1 + ((y > x) + (y > x + 1)) / 100), [NODE])
    first = case.panel(0, 1)
    case.cells = case.cells if shared else internals.point_cells([NODE], case.cells[0].piece)
    case.check([first, case.panel(1, 2)], NODE, [NODE, 1, 1 + NODE])


# A constant, a line, a parabola, a step and a ramp. Each term of the product rule is the only one
# that some pair of these has.
SHAPES = [smooth(1), smooth(0, 1), smooth(0, 0, 1), broken([0], [1]), broken([0], [-0.5, 1])]


def test_the_variation_of_a_product_covers_the_true_one():
    for first, second in itertools.product(SHAPES, repeat=2):
        sides = [lambda y, f=f, g=g: f(y) * g(y) for f, g in zip(first, second, strict=True)]
        a, b = (Variation(*map(arb, measured(*shape))) for shape in (first, second))
        assert covers(a * b, measured(*sides))


def test_the_variation_from_series_covers_the_true_one():
    with precision(BITS):
        line = arb_series([arb(0.5, 0.5), 1], prec=3)
        for shape in SHAPES:
            assert covers(Variation.of([side(line) for side in shape], 1), measured(*shape))


@pytest.mark.parametrize(
    "shape",
    [smooth(1, 1), smooth(1, 0, 0.125), broken([1, 1], [2, 1]), broken([1], [0.9375, 0.125])],
    ids=["line", "parabola", "line with a step", "ramp"],
)
def test_the_variation_of_log_q_covers_the_true_one(shape):
    left, right = shape

    def log(y, x):
        return m.log(left(y) if left is right or y < x else right(y))

    case = Case(log, [0.5], {0.5: 1}, floor=1e-30)
    found = internals.log_q_variation(case.integrand, internals.panel(0, 1, case.cells))
    # The logarithm is measured from the largest value of q.
    logs = [lambda y, side=side: mp.log(side(y) / right(1)) for side in shape]
    assert covers(attrs.evolve(found, size=found.size + 1e-6), measured(*logs))
