"""The panels that floats settle: their Gauss errors, and that together they leave no gap."""

import itertools
import math

import internals
import pytest
from flint import arb
from internals import BITS
from rule_cases import Case

from channelkit import math as m
from channelkit.common.deadline import Deadline
from channelkit.formula.arithmetic.balls import precision
from channelkit.proof.float64.smooth_panels import settled_in_floats


def settled(case, low, high, share):
    with precision(BITS):
        start, log_threshold = [internals.panel(low, high, case.cells)], arb(-1e6)
        done, left = settled_in_floats(case.integrand, start, arb(share), log_threshold, Deadline())
    assert not left
    return sorted(done, key=lambda panel: panel.low)


@pytest.mark.parametrize(
    ("width", "level", "log_q"),
    [
        pytest.param(1, 0, 0, id="plain"),
        pytest.param(1e30, 0, 0, id="long panel"),
        pytest.param(1, 70, 70, id="high density"),
        pytest.param(1, 450, 0, id="large log W"),
        pytest.param(1, 0, -450, id="large log q"),
    ],
)
def test_the_gauss_error_in_floats_holds_near_a_pole(width, level, log_q):
    # The pole is just outside the ellipse, so the rule converges about as the theorem says.
    def log(y, x):
        return level - 1000 * x - m.log(2.25 + y / width)

    # The input 1 is a negligible part of q. With no part at all, a panel gets twice the nodes.
    case = Case(log, (0, 1), {1: 1}, floor=math.exp(log_q))
    (panel,) = settled(case, -width, width, share=1e-3 * width * math.exp(level))
    assert panel.nodes > 2
    case.check([panel])


@pytest.mark.parametrize(("low", "high"), [(1, 33), (-33, -1), (-7, 25)])
def test_the_parts_of_a_long_panel_cover_it_exactly_once(low, high):
    # The density has poles at a distance of 1 from the panel, so it must be cut.
    case = Case(lambda y, x: -m.log(1 + (y - x) ** 2), [low + 11], floor=0.01)
    panels = settled(case, low, high, share=1e-6)
    assert len(panels) > 1
    assert (panels[0].low, panels[-1].high) == (low, high)
    assert all(a.low < a.high == b.low < b.high for a, b in itertools.pairwise(panels))
    case.check(panels, low + 11, [panel.low for panel in panels])
